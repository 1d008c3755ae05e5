"""The choice of the few eigenmaps that a response needs, and of the graph that they come from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from ..algebra.least_squares import basis_of
from ..core.align import following
from ..core.checks import generator, number, one_of, whole_number
from ..core.errors import InputError, counted
from ..core.graph import Graph, as_graph, on_graph, same_sites
from ..core.ids import match
from ..core.labels import label
from ..core.result import Result
from ..core.types import Data, Floats, Labelled, Missing, Seed
from .moran import Eigenmaps, solve
from .predictors import centred_response, predictors
from .stepwise import Forward, LeastMoran, corrected

LARGE_GRAPH = 2000
CANDIDATES_IF_LARGE = 200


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
    """

    maps: Labelled
    steps: pd.DataFrame
    global_p: float
    adjusted_r2: float
    global_adjusted_r2: float
    eigenmaps: Eigenmaps
    graphs: pd.DataFrame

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

    Nothing is chosen unless a global test passes, so noise yields maps at the rate `alpha`.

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
        The candidates are the maps of positive eigenvalue among the first k. By default that is
        all of them, or the first 200 beyond 2,000 sites.
    alpha : float
    rng, permutations
        The tests shuffle the residuals of the model so far (Freedman and Lane 1983).
    missing : {"raise", "drop"}
        For the response.

    Examples
    --------
    >>> import neighbours as nb
    >>> mites = nb.datasets.mites()
    >>> hellinger = mites.data.div(mites.data.sum(axis=1), axis=0) ** 0.5
    >>> list(nb.select_eigenmaps(hellinger, mites.graph, rng=0).maps)[:3]
    ['MEM2', 'MEM1', 'MEM3']
    """
    search = Forward if one_of("method", method, ("forward", "moran")) == "forward" else LeastMoran
    alpha = number("alpha", alpha, above=0, most=1)
    permutations, rng = whole_number("permutations", permutations), generator(rng)
    named = _named(graph)
    given = same_sites(list(named.values()))
    if corrected(1 / (1 + permutations), len(given)) > alpha:
        raise InputError(f"{permutations} permutations can never reach alpha={alpha}. Use more.")
    table, first = on_graph(response, given[0], missing=missing)
    covariates = following(covariates, response)
    kept = given[0].ids.isin(first.ids)
    if covariates is not None and len(covariates) == given[0].n > first.n:
        covariates = _at_kept_sites(covariates, given[0], kept)
    y, basis = centred_response(table), basis_of(predictors(covariates, first.ids))

    searches = []
    for each in [first, *(other.take(kept) for other in given[1:])]:
        searches.append(attempt := search(y, basis, _candidates(each, k), permutations, rng))
        attempt.run(alpha, len(given))
    best = max(searches, key=lambda attempt: (bool(attempt.chosen), attempt.merit()))
    graphs = pd.DataFrame(
        [(len(s.eigenmaps.names), s.global_p, s.explained, s is best) for s in searches],
        pd.Index(list(named), name="graph"),
        ["candidates", "global_p", "adjusted_r2", "chosen"],
    )
    eigenmaps = best.eigenmaps.take(np.array(best.chosen, int))
    return Selection(
        label(eigenmaps.map_values, table.sites, eigenmaps.names, "maps"),
        pd.DataFrame(best.steps, eigenmaps.names.index, list(best.COLUMNS), dtype=float),
        best.global_p,
        best.explained,
        best.ceiling,
        eigenmaps,
        graphs,
    )


def _named(graph: Any) -> dict[Any, Graph]:
    if isinstance(graph, Mapping) and graph:
        return dict(graph)
    return dict(
        enumerate(graph if isinstance(graph, list | tuple) and graph else [as_graph(graph)])
    )


def _at_kept_sites(covariates: Data, graph: Graph, kept: Any) -> Floats:
    """Covariates given for every site, less the sites that the response lacks."""
    if not isinstance(covariates, pd.Series | pd.DataFrame):
        return np.asarray(covariates)[kept]
    rows = match(covariates.index, graph.ids, ("the covariates", "the graph"))
    return covariates.iloc[kept if rows is None else rows[kept]].set_axis(graph.ids[kept])


def _candidates(graph: Graph, k: int | None) -> Eigenmaps:
    if k is None and graph.n > LARGE_GRAPH:
        k = CANDIDATES_IF_LARGE
    eigenmaps = solve(graph, k and min(whole_number("k", k), graph.n - 1), 0, "uniform")
    return eigenmaps.take(np.flatnonzero(eigenmaps.spectrum > 1e-10))
