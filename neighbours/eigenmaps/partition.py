"""The partition of variation between environment and space.

=======  ==================================================================
E, S, B  the adjusted R² of the environment, of space, and of both
R₀²      what unrelated predictors would explain
=======  ==================================================================

The fractions are those of Peres-Neto et al. (2006)::

    environment = B − S      shared   = E + S − B                           (1)
    space       = B − E      residual = 1 − B
    adjusted R² = 1 − (1 − R²) / (1 − R₀²)                                  (2)

For p independent predictors R₀² = p / (n − 1), and (2) is Ezekiel's formula. Given a graph, R₀² for
the environment is the mean R² of its surrogates (Clappe, Dray and Peres-Neto 2018). That gives E,
and the adjusted share A that the environment explains of what space leaves. Then::

    B = S + (1 − S) A                                                       (3)

What that correction takes from the environment, (1) hands to space, though the maps add none of it
to the covariates. That is the discount, and a report shows it apart::

    discount = space − the classical space                                  (4)
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..algebra.least_squares import (
    adjusted_r2,
    explained,
    orthonormal_basis,
    partial_f_test,
    qr_reduce,
    residual_basis,
)
from ..core.checks import generator, whole_number
from ..core.graph import Graph, as_graph, require_edges
from ..core.places import warn_of_shared_places
from ..core.types import Data, Floats, Missing, Seed
from .environment import Environment, Smooth
from .predictors import centred_response, graphs_behind, standardised_terms, with_designs
from .selection import Selection
from .stepwise import sidak
from .surrogate_tests import SurrogateTests


class Space(NamedTuple):
    """The standardised maps, those that they were chosen from, and the number of graphs tried."""

    maps: Floats
    candidates: Floats
    n_graphs: int = 1


class _PValues(NamedTuple):
    """The tests of one set of predictors: given the other set, and with the other ignored."""

    alone: float
    total: float


def partition_variation(
    response: Data,
    covariates: Data,
    maps: Data,
    graph: Graph | None = None,
    rng: Seed = None,
    *,
    permutations: int = 999,
    missing: Missing = "raise",
    smooth: Smooth = False,
) -> pd.Series:
    """The shares of a response's variation, in adjusted R² (Peres-Neto et al. 2006).

    An adjusted R² is 1 − (1 − R²) / (1 − R₀²), where R₀² is what unrelated predictors would
    explain. Smooth maps explain much of each other by chance, so pass the `graph`: R₀² then comes
    from surrogates of the environment, which keep its autocorrelation (Clappe, Dray and Peres-Neto
    2018). Without it, an environment that is autocorrelated gets too much credit.

    Parameters
    ----------
    response : array, Series, DataFrame or DataArray
        One column or many.
    covariates : table
        The environment. Text and categories become indicators.
    maps : table, Eigenmaps or the result of `select_eigenmaps`
        The spatial predictors. If they were selected on this response, pass the result itself and
        not its table: space is then tested on all the candidates, so the choice cannot flatter it.
    graph : Graph, optional
        Correct the environment's shares, and test them, by surrogates on this graph.
    rng : int or Generator, optional
    permutations : int
        The number of shuffles, and of surrogates. Without a graph, 0 skips the tests.
    missing : {"raise", "drop"}
    smooth : bool, or names of covariates
        These act through one joint smooth surface, as in `rda`. Straight lines miss a species'
        optimum along a gradient, and the maps then take it for space.

    Returns
    -------
    Series
        ``environment`` alone, ``shared``, ``space`` and ``residual``, which sum to 1. A
        negative share is to be read as none. ``.attrs["p"]`` has the p-values of ``environment``
        alone and ``space`` alone, and ``.attrs["p_total"]`` those of each with the other ignored.
        The shared part is a difference, and has no test.

        ``.attrs["classical"]`` has the four without the surrogates' correction, as from vegan's
        ``varpart``. **Its** ``space`` **is what the maps add to the covariates: report that as
        space alone.** Given a graph, the Series' own ``space`` also holds ``.attrs["discount"]``:
        pattern that the covariates match, but no better than unrelated maps would.

    Examples
    --------
    >>> import neighbours as nb
    >>> mites = nb.datasets.mites()
    >>> maps = nb.moran_eigenmaps(mites.graph, k=5, weights="uniform")
    >>> fauna = nb.hellinger(mites.data)
    >>> shares = nb.partition_variation(fauna, mites.environment, maps, mites.graph, rng=0)
    >>> list(shares.index), shares.attrs["p"]["space"]
    (['environment', 'shared', 'space', 'residual'], 0.001)
    >>> shares.attrs["classical"]["space"] < shares["space"].item()
    True
    """
    table = partition_table(
        response,
        covariates,
        maps,
        graph,
        rng,
        permutations=permutations,
        missing=missing,
        smooth=smooth,
    )
    return as_shares(table)


def as_shares(table: pd.DataFrame) -> pd.Series:
    """A `partition_table` as `partition_variation` returns it."""
    shares = table["adjusted_r2"].rename_axis(None)
    shares.attrs = {p: table.loc[["environment", "space"], p].to_dict() for p in ("p", "p_total")}
    shares.attrs["classical"] = table["classical"].to_dict()
    shares.attrs["discount"] = float(table["discount"]["space"])
    return shares


def five_parts(shares: pd.Series) -> pd.Series:
    """The shares as a reader should see them, with the discount (4) taken out of space."""
    discount = shares.attrs.get("discount", 0.0)
    parts = {
        "environment alone": shares["environment"],
        "shared": shares["shared"],
        "discount": discount,
        "space alone": shares["space"] - discount,
        "residual": shares["residual"],
    }
    return pd.Series(parts)


def partition_table(
    response: Data,
    covariates: Data,
    maps: Data,
    graph: Graph | None = None,
    rng: Seed = None,
    *,
    permutations: int = 999,
    missing: Missing = "raise",
    smooth: Smooth = False,
) -> pd.DataFrame:
    """The shares of `partition_variation` and their tests, as one table.

    Returns
    -------
    DataFrame
        A row for each of the four fractions, with its ``adjusted_r2`` and ``p``. For the
        environment and for space, ``total`` adds the shared part, and ``p_total`` tests that sum.
        ``discount`` is the part (4) of space's share, and ``classical`` the uncorrected fractions.
    """
    permutations = whole_number("permutations", permutations, 0 if graph is None else 1)
    rng = generator(rng)
    ids = None if graph is None else as_graph(graph).ids
    candidates = maps.candidates if isinstance(maps, Selection) else None
    table, (map_terms, terms, candidate_terms), kept = with_designs(
        response, [maps, covariates, candidates], ids, missing
    )
    space = Space(
        maps=standardised_terms(map_terms),
        candidates=standardised_terms(map_terms if candidates is None else candidate_terms),
        n_graphs=len(maps.graphs) if isinstance(maps, Selection) else 1,
    )
    x = Environment.of(terms.without_constants(), smooth).terms
    if permutations and (known := graphs_behind(maps) if graph is None else [graph]):
        warn_of_shared_places(known[0])
    surrogates = None
    if graph is not None and x.any():
        surrogates = SurrogateTests.on(require_edges(graph.take(kept)), permutations, rng)
    y = qr_reduce(centred_response(table))
    return partition(y, x, space, surrogates, permutations=permutations, rng=rng)


def partition(
    y: Floats,
    x: Floats,
    space: Space,
    surrogates: SurrogateTests | None,
    *,
    permutations: int,
    rng: np.random.Generator,
) -> pd.DataFrame:
    """`partition_table`, of a response with a sum of squares of 1 and standardised covariates."""
    environment = orthonormal_basis(x)
    maps = orthonormal_basis(space.maps)
    nothing = x[:, :0]

    def adjusted(basis: Floats) -> float:
        return adjusted_r2(explained(basis, y), len(y), basis.shape[1])

    def test(new: Floats, given: Floats) -> float:
        return partial_f_test(y, given, residual_basis(given, new), permutations, rng)

    r2_env = adjusted(environment)
    r2_space = adjusted(maps)
    r2_both = adjusted(np.hstack([maps, residual_basis(maps, x)]))
    classical = _fractions(r2_env, r2_space, r2_both)
    if surrogates is None:
        p_env = _PValues(alone=test(x, given=maps), total=test(x, given=nothing))
    else:
        total, alone = surrogates.total_and_partial(y, environment, given=maps)
        r2_env = total.adjusted_r2
        r2_both = r2_space + (1 - r2_space) * alone.adjusted_r2  # (3)
        p_env = _PValues(alone=alone.p, total=total.p)
    p_space = _PValues(
        alone=sidak(test(space.candidates, given=environment), space.n_graphs),
        total=sidak(test(space.candidates, given=nothing), space.n_graphs),
    )

    shares = _fractions(r2_env, r2_space, r2_both)
    columns = {
        "adjusted_r2": shares,
        "p": {"environment": p_env.alone, "space": p_space.alone},
        "total": {"environment": r2_env, "space": r2_space},
        "p_total": {"environment": p_env.total, "space": p_space.total},
        "discount": {"space": shares["space"] - classical["space"]},  # (4)
        "classical": classical,
    }
    return pd.DataFrame(columns, pd.Index(list(shares), name="fraction"))


def _fractions(environment: float, space: float, both: float) -> dict[str, float]:
    """Equation (1)."""
    return {
        "environment": both - space,
        "shared": environment + space - both,
        "space": both - environment,
        "residual": 1 - both,
    }
