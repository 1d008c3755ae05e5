"""Moran's test of what covariates leave unexplained: ``moran(covariates=)``.

The statistic and its moments are in `residuals`. This module adds the shuffles and the signs.
"""

import numpy as np
import pandas as pd

from ..algebra.forms.quadratic import column_forms, standardised
from ..algebra.least_squares import residualise
from ..algebra.permutation.p_values import TIE, counted_p, over_shuffles
from ..core.align import align, keyed
from ..core.design import design
from ..core.errors import InputError, counted, listed, warn
from ..core.graph import Graph, as_graph, require_edges
from ..core.table import Table
from ..core.types import Data, Floats, Missing
from .multiplicity import holm_of_shuffles
from .options import Inference
from .rates import align_counts, standardised_rates
from .residuals import residual_moran
from .sign_test import SignTest


def align_covariates(
    data: Data, covariates: Data, graph: Graph, *, population: Data | None, missing: Missing
) -> tuple[Table, Floats, Graph]:
    """The table, an orthonormal basis of the intercept and the covariates, and their graph."""
    ids = as_graph(graph).ids
    data, population, covariates = keyed(ids, data, population, covariates)
    if population is None:
        table, kept = align(data, ids, missing=missing)
    else:
        table, at_risk, kept = align_counts(data, population, ids, missing)
    terms, complete = design(covariates, ids, kept, missing=missing)
    table = table.take_sites(complete[kept])
    if population is not None:
        table = standardised_rates(table, at_risk[complete[kept]])
    n, k = terms.basis.shape
    if n < k + 3:
        raise InputError(
            f"An intercept and {counted(k - 1, 'term')} leave too little of {counted(n, 'site')} "
            "to test. Use fewer covariates."
        )
    return table, terms.basis, require_edges(graph.take(complete))


def residual_moran_test(
    table: Table, basis: Floats, graph: Graph, options: Inference
) -> pd.DataFrame:
    """The columns of `moran`, for the residuals. There are no moments over shuffles."""
    permutations = options.permutations
    z = standardised(table.values)
    names = table.columns.index
    test = residual_moran(z, basis, graph, options.alternative).set_axis(names.copy())
    tested = test["statistic"].notna().to_numpy()
    p = np.full(len(names), np.nan)
    if not tested.all():
        warn(
            "Constant, or explained in full by the covariates, so not tested: "
            f"{listed(names[~tested], quote=True)}."
        )
    if test["variance"].isna().any():
        warn("The residuals' statistic cannot vary, as on a complete graph, so it has no z.")
    residuals = residualise(basis, z[:, tested])
    p_signs = np.full(len(names), np.nan)
    if tested.any():
        p_signs[tested] = SignTest(graph, basis).p(standardised(residuals), options.alternative)
    if permutations and tested.any():
        above, below = _count_extremes(residuals, basis, graph, options)
        p[tested] = counted_p(above, below, permutations, options.alternative)
    return test[["statistic", "expected"]].assign(
        z_normal=test["z"],
        p_normal=test["p"],
        z_random=np.nan,
        p_random=np.nan,
        p_permutation=p,
        p_adjusted=holm_of_shuffles(
            p if permutations else test["p"].to_numpy(), permutations, options.alternative
        ),
        p_signs=p_signs,
    )


def _count_extremes(
    residuals: Floats, basis: Floats, graph: Graph, options: Inference
) -> tuple[Floats, Floats]:
    """How many shuffles give at least, and at most, the observed I (Freedman and Lane 1983).

    Each shuffle is regressed again, so that it has the correlation that a fit leaves.
    """
    s = graph.symmetric * (graph.n / graph.symmetric.data.sum())

    def moran_i(values: Floats) -> Floats:
        e = residualise(basis, values.reshape(graph.n, -1))
        squares = np.maximum(np.einsum("ij,ij->j", e, e), 1e-300)
        return (column_forms(e, s) / squares).reshape(values.shape[1:])

    observed = moran_i(residuals)
    above = np.zeros(len(observed))
    below = np.zeros(len(observed))
    for null in over_shuffles(moran_i, residuals, options.permutations, options.rng):
        excess = null - observed
        above += np.sum(excess >= -TIE, axis=0)
        below += np.sum(excess <= TIE, axis=0)
    return above, below
