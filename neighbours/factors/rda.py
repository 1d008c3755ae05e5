"""Redundancy analysis, and the transformation that suits it to counts of species."""

import numpy as np
import pandas as pd

from ..algebra.eigen.dense import NULL_VARIANCE
from ..algebra.least_squares import (
    adjusted_r2,
    explained,
    orthonormal_basis,
    partial_f_test,
    residual_basis,
)
from ..core.align import as_table
from ..core.checks import generator, whole_number
from ..core.errors import InputError, counted, listed, warn
from ..core.labels import Axis
from ..core.points import Points
from ..core.types import Booleans, Data, Floats, Labelled, Missing, Seed
from ..eigenmaps.predictors import with_predictors
from .result import Factors, refits
from .scaling import centre


def hellinger(table: Data, *, missing: Missing = "raise", dim: str = "time") -> Labelled:
    """√(y / the site's total), for each abundance y (Legendre and Gallagher 2001).

    Sites are then compared by their composition: neither a large catch nor a shared absence makes
    two of them alike. A site where nothing was found stays 0, with a warning.

    Parameters
    ----------
    table : array, DataFrame or DataArray
        Sites × species. No value may be negative.
    missing : {"raise", "drop"}
    dim : str
        The dimension of a DataArray that holds the species.

    Returns
    -------
    DataFrame or DataArray
        With the table's labels. The squares of each site's values sum to 1.

    Examples
    --------
    >>> import neighbours as nb
    >>> nb.hellinger([[9, 16], [1, 0]]).to_numpy().tolist()
    [[0.6, 0.8], [1.0, 0.0]]
    """
    counts = as_table(table, missing=missing, dim=dim)
    if len(counts.columns) < 2:
        raise InputError(
            "The Hellinger transformation compares the species at each site, so it needs two "
            "columns or more. For one, take its square root."
        )
    if (negative := counts.values < 0).any():
        raise InputError(
            f"The Hellinger transformation needs abundances, and "
            f"{listed(counts.columns.index[negative.any(axis=0)], quote=True)} is negative at "
            f"{listed(counts.sites.index[negative.any(axis=1)])}. Leave out what is not a species."
        )
    total = counts.values.sum(axis=1)
    if (empty := total == 0).any():
        warn(
            f"Nothing was found at {counted(empty.sum(), 'site')} "
            f"({listed(counts.sites.index[empty])}), so there is no composition, and every species "
            "stays 0 there. Leave such sites out, unless emptiness is of interest."
        )
    return counts.like(np.sqrt(counts.values / np.where(empty, 1, total)[:, None]))


def rda(
    response: Data,
    covariates: Data,
    conditions: Data = None,
    permutations: int = 999,
    rng: Seed = None,
    *,
    standardise: bool = False,
    missing: Missing = "raise",
) -> Factors:
    """Redundancy analysis: the principal axes of what the covariates explain (Rao 1964).

    Each column of the response is regressed on the covariates, and the fitted values Ŷ give the
    axes of Ŷᵀ Ŷ / (n − 1), as in vegan. Whatever the conditions explain is taken out first.

    The test shuffles the residuals on the conditions (Freedman and Lane 1983), so it takes the
    sites as independent. Where they are not, use `partition_variation` with a graph.

    Parameters
    ----------
    response : array, DataFrame or DataArray
        Sites × columns, such as the `hellinger` of a table of species.
    covariates, conditions : table, Eigenmaps or the result of `select_eigenmaps`
        Text and categories become indicators. Collinear columns count once.
    permutations : int
        With 0, p is NaN.
    rng : int or Generator, optional
    standardise : bool
        Divide each column of the response by its standard deviation.
    missing : {"raise", "drop"}

    Returns
    -------
    Factors
        ``maps`` are the sites' scores, as combinations of the covariates, and ``amplitudes`` the
        columns'. ``explained`` is a share of the response's total variance. ``reconstruct`` gives
        Ŷ with the means put back; ``transform`` scores sites by their response alone. ``test`` has
        ``r2`` and ``adjusted_r2``, which are what the covariates add to the conditions as shares
        of the total variance, the ratio ``f``, and its ``p``.

    Examples
    --------
    >>> import neighbours as nb
    >>> mites = nb.datasets.mites()
    >>> result = nb.rda(nb.hellinger(mites.data), mites.environment, rng=0)
    >>> result.test.round(3).to_dict()
    {'r2': 0.527, 'adjusted_r2': 0.437, 'f': 5.863, 'p': 0.001}
    """
    permutations = whole_number("permutations", permutations, 0)
    rng = generator(rng)
    table, (x, w), _ = with_predictors(response, [covariates, conditions], None, missing)
    n = len(table.sites)
    z, scaling = centre(table, table.values, np.full(n, 1 / n), standardise)
    conditioned = orthonormal_basis(w)
    added = residual_basis(conditioned, x)
    if added.size == 0:
        raise InputError(
            "The covariates are constant, or add nothing to the conditions, so they can explain "
            "nothing. Give others, or use pca for an ordination without any."
        )
    total = np.sum(z**2)
    test = _test(z, total, conditioned, added, permutations=permutations, rng=rng)

    scores, lengths, axes = np.linalg.svd(added.T @ z, full_matrices=False)
    rounding = NULL_VARIANCE * (n * scaling.variances @ axes.T**2)
    lengths *= lengths**2 > rounding
    k = int(np.count_nonzero(lengths)) or 1
    return Factors.signed(
        maps=added @ (scores * lengths)[:, :k],
        amplitudes=axes[:k].T,
        coefficients=axes[:k].T,
        method="rda",
        sites=table.sites,
        columns=table.columns,
        names=Axis.numbered("RDA", range(k)),
        statistics={
            "eigenvalue": lengths[:k] ** 2 / (n - 1),
            "explained": lengths[:k] ** 2 / total,
        },
        scaling=scaling,
        test=test,
        recipe={"covariates": x, "conditions": w, "standardise": bool(standardise)},
    )


def _test(
    z: Floats,
    total: float,
    conditioned: Floats,
    added: Floats,
    *,
    permutations: int,
    rng: np.random.Generator,
) -> pd.Series:
    """What the covariates add to the conditions, from a basis of each and Z's sum of squares."""
    n = len(z)
    terms = conditioned.shape[1] + added.shape[1]
    r2_before = explained(conditioned, z) / total
    r2 = explained(added, z) / total
    adjusted = adjusted_r2(r2_before + r2, n, terms) - adjusted_r2(
        r2_before, n, conditioned.shape[1]
    )
    mean_residual = (1 - r2_before - r2) / (n - 1 - terms)
    test = {
        "r2": r2,
        "adjusted_r2": adjusted,
        "f": r2 / added.shape[1] / mean_residual if mean_residual > 0 else np.inf,
        "p": partial_f_test(z, conditioned, added, permutations, rng),
    }
    return pd.Series(test, name="test")


@refits("rda")
def _refit(factors: Factors, data: pd.DataFrame, kept: Booleans, _: Points | None) -> Factors:
    recipe = factors.recipe or {}
    return rda(
        data,
        covariates=recipe["covariates"][kept],
        conditions=recipe["conditions"][kept],
        permutations=0,
        standardise=recipe["standardise"],
    )
