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
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..algebra.least_squares import (
    NOTHING_LEFT,
    adjusted_r2,
    explained,
    orthonormal_basis,
    partial_f_test,
    qr_reduce,
    residual_basis,
    residualise,
)
from ..algebra.permutation.p_values import p_values
from ..core.checks import generator, whole_number
from ..core.graph import Graph, as_graph, require_edges
from ..core.types import Data, Floats, Missing, Seed
from .predictors import centred_response, with_predictors
from .randomisation import partial_products, surrogate_bases, surrogate_products
from .selection import Selection
from .stepwise import sidak


class _Bases(NamedTuple):
    """Orthonormal bases of the two sets of predictors, and of what the first adds to the second."""

    environment: Floats
    space: Floats
    environment_alone: Floats


class _PValues(NamedTuple):
    """The tests of one set of predictors: given the other set, and with the other ignored."""

    alone: float
    total: float


class _Share(NamedTuple):
    adjusted_r2: float
    p: float


def partition_variation(
    response: Data,
    covariates: Data,
    maps: Data,
    graph: Graph | None = None,
    rng: Seed = None,
    *,
    permutations: int = 999,
    missing: Missing = "raise",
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

    Returns
    -------
    Series
        ``environment`` alone, ``shared``, ``space`` alone and ``residual``, which sum to 1. A
        negative share is to be read as none. ``.attrs["p"]`` has the p-values of ``environment``
        alone and ``space`` alone, and ``.attrs["p_total"]`` those of each with the other ignored.
        The shared part is a difference, and has no test.

    Examples
    --------
    >>> import neighbours as nb
    >>> mites = nb.datasets.mites()
    >>> maps = nb.moran_eigenmaps(mites.graph, k=5, weights="uniform")
    >>> fauna = nb.hellinger(mites.data)
    >>> shares = nb.partition_variation(fauna, mites.environment, maps, mites.graph, rng=0)
    >>> list(shares.index), shares.attrs["p"]["space"]
    (['environment', 'shared', 'space', 'residual'], 0.001)
    """
    table = partition_table(
        response, covariates, maps, graph, rng, permutations=permutations, missing=missing
    )
    shares = table["adjusted_r2"].rename_axis(None)
    shares.attrs = {p: table.loc[["environment", "space"], p].to_dict() for p in ("p", "p_total")}
    return shares


def partition_table(
    response: Data,
    covariates: Data,
    maps: Data,
    graph: Graph | None = None,
    rng: Seed = None,
    *,
    permutations: int = 999,
    missing: Missing = "raise",
) -> pd.DataFrame:
    """The shares of `partition_variation` and their tests, as one table.

    Returns
    -------
    DataFrame
        A row for each of the four fractions, with its ``adjusted_r2`` and ``p``. For the
        environment and for space, ``total`` adds the shared part, and ``p_total`` tests that sum.
    """
    permutations = whole_number("permutations", permutations, 0 if graph is None else 1)
    rng = generator(rng)
    ids = None if graph is None else as_graph(graph).ids
    candidates = maps.candidates if isinstance(maps, Selection) else None
    n_graphs = len(maps.graphs) if isinstance(maps, Selection) else 1
    table, (map_terms, covariate_terms, candidate_terms), kept = with_predictors(
        response, [maps, covariates, candidates], ids, missing
    )
    y = qr_reduce(centred_response(table))
    space = orthonormal_basis(map_terms)
    bases = _Bases(
        environment=orthonormal_basis(covariate_terms),
        space=space,
        environment_alone=residual_basis(space, covariate_terms),
    )
    nothing = covariate_terms[:, :0]

    def adjusted(basis: Floats) -> float:
        return adjusted_r2(explained(basis, y), len(y), basis.shape[1])

    def test(new: Floats, given: Floats) -> float:
        return partial_f_test(y, given, residual_basis(given, new), permutations, rng)

    r2_env = adjusted(bases.environment)
    r2_space = adjusted(space)
    r2_both = adjusted(np.hstack([space, bases.environment_alone]))
    if graph is None or bases.environment.size == 0:
        p_env = _PValues(
            alone=test(covariate_terms, given=space), total=test(covariate_terms, given=nothing)
        )
    else:
        graph = require_edges(graph.take(kept))
        total, alone = _surrogate_tests(y, bases, graph, permutations, rng)
        r2_env = total.adjusted_r2
        r2_both = r2_space + (1 - r2_space) * alone.adjusted_r2  # (3)
        p_env = _PValues(alone=alone.p, total=total.p)

    tested_maps = map_terms if candidates is None else candidate_terms
    p_space = _PValues(
        alone=sidak(test(tested_maps, given=bases.environment), n_graphs),
        total=sidak(test(tested_maps, given=nothing), n_graphs),
    )
    shared = r2_env + r2_space - r2_both
    rows = {  # (1)
        "environment": [r2_both - r2_space, p_env.alone, r2_env, p_env.total],
        "shared": [shared, np.nan, np.nan, np.nan],
        "space": [r2_both - r2_env, p_space.alone, r2_space, p_space.total],
        "residual": [1 - r2_both, np.nan, np.nan, np.nan],
    }
    fractions = pd.Index(list(rows), name="fraction")
    return pd.DataFrame(list(rows.values()), fractions, ["adjusted_r2", "p", "total", "p_total"])


def _surrogate_tests(
    y: Floats, bases: _Bases, graph: Graph, permutations: int, rng: np.random.Generator
) -> tuple[_Share, _Share]:
    """The environment's share of y, and its share of what space leaves, against surrogates."""
    residual = residualise(bases.space, y)
    targets = np.hstack([y, bases.space, residual])
    n_responses = y.shape[1]
    n_maps = bases.space.shape[1]
    total_gains = []
    partial_gains = []
    for maps in surrogate_bases(graph):
        products = surrogate_products(
            bases.environment, targets, maps, graph, n=permutations, rng=rng
        )
        total_gains.append(np.sum(products[..., :n_responses] ** 2, axis=(1, 2)))
        rest = products[..., n_responses:]
        partial_gains.append(np.sum(partial_products(rest, n_maps) ** 2, axis=(1, 2)))
    total = _against_surrogates(total_gains, bases.environment, y)
    alone = _against_surrogates(partial_gains, bases.environment_alone, residual)
    return total, alone


def _against_surrogates(gains: list[Floats], basis: Floats, y: Floats) -> _Share:
    """The share (2) of y that a basis explains, and its p, by the most cautious surrogates."""
    total = np.sum(y**2)
    if total <= NOTHING_LEFT or basis.size == 0:
        return _Share(0.0, np.nan)
    r2 = explained(basis, y) / total
    null = np.minimum(np.transpose(gains) / total, 1)
    by_chance = null.mean(axis=0).max()
    # Predictors that are whole eigenmaps are their own surrogates, and can never beat them.
    adjusted = 1 - (1 - r2) / (1 - by_chance) if by_chance < 1 - 1e-12 else 0.0
    return _Share(adjusted, float(p_values(r2, null).max()))
