"""Redundancy analysis, and the transformation that suits it to counts of species."""

import numpy as np
import pandas as pd

from ..algebra.eigen.dense import NULL_VARIANCE
from ..algebra.least_squares import orthonormal_basis, residual_basis
from ..core.align import as_table
from ..core.checks import generator, whole_number
from ..core.errors import InputError, counted, listed, warn
from ..core.labels import Axis
from ..core.places import warn_of_shared_places
from ..core.points import Points
from ..core.table import Table
from ..core.types import Booleans, Data, Floats, Labelled, Missing, Seed
from ..eigenmaps.environment import Environment, Smooth
from ..eigenmaps.predictors import graphs_behind, standardised_terms, with_designs
from .rda_tests import Fit, rda_tests, warn_of_replicates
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
    smooth: Smooth = False,
) -> Factors:
    """Redundancy analysis: the principal axes of what the covariates explain (Rao 1964).

    Each column of the response is regressed on the covariates, and the fitted values Ŷ give the
    axes of Ŷᵀ Ŷ / (n − 1), as in vegan. Whatever the conditions explain is taken out first.

    The tests shuffle the residuals on the conditions (Freedman and Lane 1983), so they take the
    sites as independent. Where both tables are autocorrelated, every p is too small: use
    `partition_variation` with a graph. Nor are several cores of one station independent. Rows that
    look like that, having the same covariates and like residuals, get a warning.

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
    smooth : bool, or names of covariates
        These covariates act through one joint smooth surface, which can follow a species' optimum
        along them. True is every covariate that is a number with three values or more. The surface
        adds about a quarter as many terms as there are sites, and a smaller share beyond 150.

    Returns
    -------
    Factors
        ``maps`` are the sites' scores, as combinations of the covariates, and ``amplitudes`` the
        columns'. ``explained`` is a share of the response's total variance. ``reconstruct`` gives
        Ŷ with the means put back; ``transform`` scores sites by their response alone. ``test`` has
        ``r2`` and ``adjusted_r2``, which are what the covariates add to the conditions as shares
        of the total variance, the ratio ``f``, and its ``p``.

        ``summary["p"]`` tests each axis, given those before it (Legendre, Oksanen and ter Braak
        2011). It never falls from one axis to the next, and is 1 after the first that is above 0.5.

        ``term_tests`` has a row for each covariate, given all the others, as from vegan's
        ``by="margin"``: ``df``, the share ``explained``, the F ``statistic`` and ``p``. A smooth
        covariate's row is what the surface adds to a surface in the others. One that can be worked
        out from the others has no df, and no test.

    Examples
    --------
    >>> import neighbours as nb
    >>> mites = nb.datasets.mites()
    >>> result = nb.rda(nb.hellinger(mites.data), mites.environment, rng=0)
    >>> result.test.round(3).to_dict()
    {'r2': 0.527, 'adjusted_r2': 0.437, 'f': 5.863, 'p': 0.001}
    >>> result.term_tests["explained"].round(3).to_dict()
    {'substrate': 0.088, 'shrubs': 0.041, 'topo': 0.048, 'density': 0.039, 'water': 0.094}
    """
    permutations = whole_number("permutations", permutations, 0)
    table, (terms, held), _ = with_designs(response, [covariates, conditions], None, missing)
    if permutations and (known := graphs_behind(covariates, conditions)):
        warn_of_shared_places(known[0])
    return ordinate(
        table,
        Environment.of(terms.without_constants(), smooth),
        standardised_terms(held),
        standardise=standardise,
        permutations=permutations,
        rng=generator(rng),
    )


def ordinate(
    table: Table,
    environment: Environment,
    conditions: Floats,
    *,
    standardise: bool,
    permutations: int,
    rng: np.random.Generator,
) -> Factors:
    """`rda`, of a response, covariates and standardised conditions whose rows are matched."""
    n = len(table.sites)
    z, scaling = centre(table, table.values, np.full(n, 1 / n), standardise)
    conditioned = orthonormal_basis(conditions)
    added = residual_basis(conditioned, environment.terms)
    if added.size == 0:
        raise InputError(
            "The covariates are constant, or add nothing to the conditions, so they can explain "
            "nothing. Give others, or use pca for an ordination without any."
        )

    scores, lengths, axes = np.linalg.svd(added.T @ z, full_matrices=False)
    rounding = NULL_VARIANCE * (n * scaling.variances @ axes.T**2)
    lengths *= lengths**2 > rounding
    k = int(np.count_nonzero(lengths)) or 1
    fit = Fit(z, conditioned, added, k)
    tests = rda_tests(fit, environment, permutations, rng)
    if permutations:
        warn_of_replicates(fit, environment)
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
            "explained": lengths[:k] ** 2 / np.sum(z**2),
            "p": tests.axes,
        },
        scaling=scaling,
        test=tests.whole,
        term_tests=tests.terms,
        recipe={
            "covariates": environment.terms,
            "conditions": conditions,
            "standardise": bool(standardise),
            # For the triplot: the first columns of the covariates are the terms of this coding.
            "coding": dict(environment.design.coding),
        },
    )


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
