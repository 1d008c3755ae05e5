"""The choice of the few eigenmaps that a response needs, and of the graph that they come from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from ..algebra.least_squares import orthonormal_basis, qr_reduce
from ..core.checks import generator, number, one_of, whole_number
from ..core.errors import InputError, counted
from ..core.graph import Graph, as_graph, require_edges, same_sites
from ..core.labels import label
from ..core.places import warn_of_shared_places
from ..core.result import Result
from ..core.table import Table
from ..core.types import Data, Labelled, Missing, Seed
from .moran import LARGE_GRAPH, MAPS_IF_LARGE, Eigenmaps, broad_scale_maps, solve_eigenmaps
from .predictors import centred_response, with_predictors
from .stepwise import ForwardSelection, MoranMinimisation, SearchOptions, StepwiseSearch, sidak


@dataclass(frozen=True, repr=False, eq=False)
class Selection(Result):
    """The eigenmaps that were chosen, and how.

    Attributes
    ----------
    maps : DataFrame or DataArray
        Sites × the chosen maps, in the order of their choice. It may have no column.
    steps : DataFrame
        For each chosen map: its ``r2``, the ``cumulative_r2``, the ``adjusted_r2`` so far, and
        ``p``: that of its addition ("forward"), or of the residuals' ``moran`` after it.
    global_p : float
        The p-value of the global test, corrected for the number of graphs.
    adjusted_r2, global_adjusted_r2 : float
        What the chosen maps, and all the candidates, explain beyond the covariates.
    eigenmaps : Eigenmaps
        The chosen maps, for `Eigenmaps.extend`; its ``graph`` is the graph that was picked.
    graphs : DataFrame
        For each graph: ``candidates``, ``global_p``, ``adjusted_r2`` and whether it was ``chosen``.
    candidates : Eigenmaps
        All the maps that they were chosen from.
    """

    maps: Labelled
    steps: pd.DataFrame
    global_p: float
    adjusted_r2: float
    global_adjusted_r2: float
    eigenmaps: Eigenmaps
    graphs: pd.DataFrame
    candidates: Eigenmaps | None = None

    def _headline(self) -> str:
        return (
            f"{counted(len(self.steps), 'eigenmap')} chosen, with an adjusted R² of "
            f"{self.adjusted_r2:.3f} (global p = {self.global_p:.3g})"
        )

    def _overview(self) -> pd.DataFrame:
        return self.steps


def select_eigenmaps(
    response: Data,
    graph: Graph | Sequence[Graph] | Mapping[Any, Graph],
    method: Literal["forward", "moran"] = "forward",
    covariates: Data = None,
    k: int | None = None,
    alpha: float = 0.05,
    rng: Seed = None,
    *,
    permutations: int = 999,
    missing: Missing = "raise",
) -> Selection:
    """Choose eigenmaps, of uniform weights, as spatial covariates of a response.

    Nothing is chosen unless a global test passes, so noise yields maps at the rate `alpha`, even
    where it is larger in one part of the map, or where rows share a place.

    Parameters
    ----------
    response : array, Series, DataFrame or DataArray
        One column or many. Columns count by their variance, as in redundancy analysis.
    graph : Graph, or a list or dict of them
        Among several, the one whose maps explain most ("forward") or are fewest ("moran") is
        picked, and each global p is corrected by Šidák's rule (Bauman et al. 2018).
    method : {"forward", "moran"}
        "forward" tests all the candidates together, then adds the best until one is not
        significant or would pass their adjusted R² (Blanchet, Legendre and Borcard 2008). The map
        that passes it is kept only if it beats the best of all remaining maps on shuffled data.
        "moran" adds the map that most lowers the residuals' Moran's I until that is no longer
        significant.
    covariates : table, optional
        Predictors that are always in the model. Text and categories become indicators.
    k : int, optional
        The most candidates. By default they are all the maps of positive eigenvalue, or 200 beyond
        2,000 sites. Where k leaves some out, the first k of uniform weights would each sit on one
        patch of the graph, so those of degree weights are used, made uncorrelated over the sites.
    alpha : float
    rng, permutations
        The global test shuffles the residuals on the covariates (Freedman and Lane 1983). It also
        gives them random signs, one for each place, and takes the larger of the two p-values. The
        steps share one set of shuffles. A step's p-value makes no allowance for the search.
    missing : {"raise", "drop"}
        For the response and the covariates.

    Returns
    -------
    Selection
        The chosen ``maps`` (sites × maps, perhaps none), the ``global_p``, and a table of the
        ``steps``, with the columns ``r2``, ``cumulative_r2``, ``adjusted_r2``, ``p`` and, for the
        method "moran", ``moran``. Its class describes the rest.

    Examples
    --------
    >>> import neighbours as nb
    >>> mites = nb.datasets.mites()
    >>> list(nb.select_eigenmaps(nb.hellinger(mites.data), mites.graph, rng=0).maps)[:3]
    ['MEM2', 'MEM1', 'MEM3']
    """
    one_of("method", method, ("forward", "moran"))
    named = _named(graph)
    options = SearchOptions(
        alpha=number("alpha", alpha, above=0, most=1),
        permutations=whole_number("permutations", permutations),
        rng=generator(rng),
        n_graphs=len(named),
    )
    first, *others = same_sites(list(named.values()))
    smallest_p = sidak(1 / (1 + options.permutations), options.n_graphs)
    if smallest_p > options.alpha:
        raise InputError(
            f"{options.permutations} permutations can never reach alpha={options.alpha}. Use more."
        )
    table, (x,), kept = with_predictors(response, [covariates], first.ids, missing)
    graphs = [require_edges(first.take(kept)), *(other.take(kept) for other in others)]
    y = qr_reduce(centred_response(table))
    basis = orthonormal_basis(x)

    search_class = ForwardSelection if method == "forward" else MoranMinimisation
    searches: dict[Any, StepwiseSearch] = {}
    for name, each in zip(named, graphs, strict=True):
        searches[name] = search_class(y, basis, _candidates(each, k), options)
        searches[name].run()
    return _best_selection(searches, table)


def _best_selection(searches: dict[Any, StepwiseSearch], response: Table) -> Selection:
    """The result of the best graph's search, with a line on each of the others."""
    best = max(searches.values(), key=lambda search: (bool(search.chosen), search.merit()))
    rows = [
        (len(search.eigenmaps.names), search.global_p, search.adjusted_r2, search is best)
        for search in searches.values()
    ]
    columns = ["candidates", "global_p", "adjusted_r2", "chosen"]
    chosen = best.eigenmaps.take(np.array(best.chosen, int))
    if best.chosen:
        warn_of_shared_places(
            best.eigenmaps.graph,
            "The global test takes each place as one unit, but the steps and the adjusted R² count "
            "each row, so too many maps may be chosen. Average the rows of each place first.",
        )
    return Selection(
        maps=label(chosen.map_values, response.sites, chosen.names, "maps"),
        steps=pd.DataFrame(best.steps, chosen.names.index, list(best.COLUMNS), dtype=float),
        global_p=best.global_p,
        adjusted_r2=best.adjusted_r2,
        global_adjusted_r2=best.global_adjusted_r2,
        eigenmaps=chosen,
        graphs=pd.DataFrame(rows, pd.Index(list(searches), name="graph"), columns),
        candidates=best.eigenmaps,
    )


def _named(graph: Any) -> dict[Any, Graph]:
    if isinstance(graph, Mapping) and graph:
        return dict(graph)
    if isinstance(graph, list | tuple) and graph:
        return dict(enumerate(graph))
    return {0: as_graph(graph)}


def _candidates(graph: Graph, k: int | None) -> Eigenmaps:
    """adespatial's maps if all the positive ones are wanted, or else k maps that spread."""
    if graph.n > LARGE_GRAPH:
        eigenmaps = broad_scale_maps(graph, whole_number("k", MAPS_IF_LARGE if k is None else k))
    else:
        wanted = None if k is None else min(whole_number("k", k) + 1, graph.n - 1)
        eigenmaps = solve_eigenmaps(graph, wanted, weights="uniform")
        if k is not None and np.sum(eigenmaps.spectrum > 1e-10) > k:
            eigenmaps = broad_scale_maps(graph, k)
    return eigenmaps.take(np.flatnonzero(eigenmaps.spectrum > 1e-10))
