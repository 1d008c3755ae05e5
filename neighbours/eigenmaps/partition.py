"""The partition of variation between environment and space."""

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
from .stepwise import corrected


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
    candidates, tries = (
        (maps.candidates, len(maps.graphs)) if isinstance(maps, Selection) else (None, 1)
    )
    table, (w, x, pool), kept = with_predictors(
        response, [maps, covariates, candidates], ids, missing
    )
    y = qr_reduce(centred_response(table))
    pool = w if candidates is None else pool
    environment = orthonormal_basis(x)
    space = orthonormal_basis(w)
    nothing = x[:, :0]
    alone = residual_basis(space, x)
    a, b, both = (
        adjusted_r2(explained(basis, y), len(y), basis.shape[1])
        for basis in (environment, space, np.hstack([space, alone]))
    )

    def test(old: Floats, new: Floats) -> float:
        return partial_f_test(y, old, residual_basis(old, new), permutations, rng)

    if graph is None or environment.size == 0:
        p, p_total = test(space, x), test(nothing, x)
    else:
        graph = require_edges(graph.take(kept))
        residual = residualise(space, y)
        targets = np.hstack([y, space, residual])
        q = y.shape[1]
        whole = []
        partial = []
        for basis in surrogate_bases(graph):
            drawn = surrogate_products(environment, targets, basis, graph, permutations, rng)
            whole.append(np.sum(drawn[..., :q] ** 2, axis=(1, 2)))
            partial.append(np.sum(partial_products(drawn[..., q:], space.shape[1]) ** 2, (1, 2)))
        a, p_total = _against_surrogates(whole, environment, y)
        share, p = _against_surrogates(partial, alone, residual)
        both = b + (1 - b) * share
    p_space, p_all_space = (corrected(test(old, pool), tries) for old in (environment, nothing))
    columns = {
        "adjusted_r2": [both - b, a + b - both, both - a, 1 - both],
        "p": [p, np.nan, p_space, np.nan],
        "total": [a, np.nan, b, np.nan],
        "p_total": [p_total, np.nan, p_all_space, np.nan],
    }
    fractions = pd.Index(["environment", "shared", "space", "residual"], name="fraction")
    return pd.DataFrame(columns, fractions)


def _against_surrogates(gains: list[Floats], basis: Floats, y: Floats) -> tuple[float, float]:
    """The adjusted share of y that a basis explains, and its p, by the most cautious surrogates."""
    total = np.sum(y**2)
    if total <= NOTHING_LEFT or basis.size == 0:
        return 0.0, np.nan
    r2 = explained(basis, y) / total
    null = np.minimum(np.transpose(gains) / total, 1)
    by_chance = null.mean(axis=0).max()
    # Predictors that are whole eigenmaps are their own surrogates, and can never beat them.
    adjusted = 1 - (1 - r2) / (1 - by_chance) if by_chance < 1 - 1e-12 else 0.0
    return adjusted, float(p_values(r2, null).max())
