"""The residuals of a fit with random terms, and Moran's test of them."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.spatial import KDTree
from scipy.special import ndtr

from ..core.graph import Graph
from ..core.points import Points
from ..core.types import Floats, Integers
from ..latent.henderson import variances
from ..latent.likelihood import Evaluation
from ..latent.model import indicator
from ..runtime.threads import slices
from .sampling import Sampling

EXACT_TRACES = 400
PROBES = 48
"""Up to so many rows the residuals' moments are exact; beyond, they take so many probes."""

_NEAREST_SAMPLES = 4


class LeftOut(NamedTuple):
    """The residuals of leaving out each row in turn, (P z)ᵢ / √Pᵢᵢ, and the √Pᵢᵢ.

    Unlike the response less the fit, they keep a variance of 1 where the field takes all the noise.
    """

    residuals: Floats
    deviation: Floats


def left_out(fit: Evaluation) -> LeftOut:
    """Each row's departure from what the others predict of it, over its standard deviation."""
    system = fit.system
    spare = 1 - system.d * fit.row_variance
    left = spare - system.d * variances(system.rough, system.covariance)
    # A row with a term of its own, such as the only one of its level, cannot be predicted.
    deviation = np.sqrt(system.d * np.where(left > 1e-6 * np.abs(spare), left, np.inf))
    return LeftOut(fit.pull / deviation, deviation)


def residual_test(
    fit: Evaluation, left: LeftOut, graph: Graph, sampling: Sampling, quantiles: Floats | None
) -> pd.Series:
    """Moran's test, with Cliff and Ord's moments for residuals of the correlation matrix M.

    They are E = tr(S M) / tr M and 2 tr((S − E) M)² / (tr² M + 2 tr M²), which are theirs where M
    is a projection. With many rows the traces are means over random signs (Hutchinson 1990).
    Two rows are neighbours if their sites are, and their date is the same.

    Given `quantiles`, those residuals are tested instead. They have the correlation a with the
    others and are otherwise independent, so a² M + (1 − a²) I stands for M.
    """
    residuals = left.residuals
    shared = 1.0
    if quantiles is not None:
        lengths = np.linalg.norm(quantiles) * np.linalg.norm(residuals)
        shared = float(quantiles @ residuals / lengths) ** 2 if lengths else 0.0
        residuals = quantiles - quantiles.mean()
    n = len(residuals)
    members, links = _links(graph, sampling)
    sizes = members.sum(axis=0)
    total = sizes @ (links @ sizes)
    if not total:
        return pd.Series(np.nan, ["statistic", "expected", "variance", "z", "p"])

    def s_times(columns: Floats) -> Floats:
        if sampling.is_plain:
            return links @ columns * (n / total)
        return members @ (links @ (members.T @ columns)) * (n / total)

    def m_times(columns: Floats) -> Floats:
        root = left.deviation[:, None]
        product = fit.system.explain(columns / root)[2] / root
        if quantiles is None:
            return product
        return shared * product + (1 - shared) * (columns - columns.mean(axis=0))

    rng = np.random.default_rng(0)
    sums = np.zeros(5)
    for batch in [slice(0, n)] if n <= EXACT_TRACES else slices(PROBES, 16):
        size = (n, batch.stop - batch.start)
        probes = np.eye(n) if n <= EXACT_TRACES else rng.choice([-1, 1], size) / np.sqrt(PROBES)
        m = m_times(probes)
        ms = m_times(s_times(probes))
        sm = s_times(m)
        sums += [np.vdot(*pair) for pair in ((probes, m), (probes, sm), (m, m), (m, sm), (ms, sm))]
    trace, s_trace, mm, smm, smsm = sums.tolist()
    squares = residuals @ residuals
    expected = s_trace / trace
    statistic = residuals @ s_times(residuals) / squares if squares > 1e-12 else np.nan
    variance = 2 * (smsm - 2 * expected * smm + expected**2 * mm) / (trace**2 + 2 * mm)
    variance = variance if variance > 1e-9 / n else np.nan
    z = (statistic - expected) / np.sqrt(variance)
    moments = {"statistic": statistic, "expected": expected, "variance": variance}
    return pd.Series(moments | {"z": z, "p": ndtr(-z)})


def _links(graph: Graph, sampling: Sampling) -> tuple[sparse.csr_array, sparse.csr_array]:
    """Rows × visits, and the weights between visits. A visit is a site at a date."""
    sites = sampling.site_of_rows(graph)
    if sampling.located is not None and sampling.located.between is not None:
        dates = np.zeros(len(sites), int) if sampling.dates is None else sampling.dates.codes
        return _links_of_points(sampling.located.points, dates)
    if sampling.dates is None:
        return indicator(sites, graph.n), graph.symmetric
    visits, of_rows = np.unique(sampling.dates.codes * np.int64(graph.n) + sites, False, True)
    date, site = np.divmod(visits, graph.n)
    each_date = np.split(site, np.flatnonzero(np.diff(date)) + 1)
    blocks = [graph.symmetric[visited][:, visited] for visited in each_date]
    return indicator(of_rows, len(visits)), sparse.csr_array(sparse.block_diag(blocks))


def _links_of_points(points: Points, dates: Integers) -> tuple[sparse.csr_array, sparse.csr_array]:
    """The same for samples between the sites. A visit is linked to the nearest of its date."""
    keys = dates * np.int64(len(points)) + points.places()[0]
    _, first, of_rows = np.unique(keys, return_index=True, return_inverse=True)
    blocks = []
    for rows in np.split(first, np.flatnonzero(np.diff(dates[first])) + 1):
        coords = points.cartesian[rows]
        nearest = KDTree(coords).query(coords, range(1, min(_NEAREST_SAMPLES + 1, len(rows)) + 1))[
            1
        ]
        pairs = (np.repeat(np.arange(len(rows)), nearest.shape[1] - 1), nearest[:, 1:].ravel())
        links = sparse.csr_array((np.ones(len(pairs[0])), pairs), (len(rows), len(rows)))
        blocks.append((links + links.T).sign())
    return indicator(of_rows, len(first)), sparse.csr_array(sparse.block_diag(blocks))
