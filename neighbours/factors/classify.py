"""A typology of dates, from their amplitudes."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy import stats
from scipy.cluster import hierarchy
from scipy.spatial.distance import pdist, squareform

from ..algebra.permutation.p_values import p_values
from ..core.checks import generator, require_memory, whole_number
from ..core.errors import InputError, counted
from ..core.labels import Axis, label
from ..core.result import Result
from ..core.types import Floats, Labelled, Seed
from ..runtime.progress import track
from .result import Factors, as_factors
from .serial import ar1_coefficient, time_order

TESTED_DATES = 250
"""A series of twice as many or more is thinned evenly for the test, which builds many trees."""


@dataclass(frozen=True, repr=False, eq=False)
class Classification(Result):
    """Groups of dates whose maps are alike.

    Attributes
    ----------
    labels : Series
        Each date's group, numbered from 1 in order of first appearance.
    linkage : array
        Ward's tree, in SciPy's form.
    mean_maps : DataFrame or DataArray
        Sites × groups, in the data's units, from the factors that were used.
    anova : DataFrame
        Each factor's ``F`` and ``p`` between the groups. The groups were chosen on these same
        amplitudes, so p ranks the factors and is not a test that the groups exist.
    amplitudes : DataFrame
        Dates × the factors that were used.
    p : float or None
        The test of whether there are groups at all: the chance that one Gaussian cloud of dates,
        as elongated and as persistent in time as this one, would split as cleanly.
    """

    labels: pd.Series
    linkage: Floats
    mean_maps: Labelled
    anova: pd.DataFrame
    amplitudes: pd.DataFrame
    p: float | None = None

    @property
    def distances(self) -> pd.DataFrame:
        """Dates × dates: the Euclidean distances between their amplitudes.

        Returns
        -------
        DataFrame
            Symmetric, with the dates as its index and as its columns.
        """
        return pd.DataFrame(
            squareform(pdist(self.amplitudes)), self.labels.index, self.labels.index
        )

    def _headline(self) -> str:
        sizes = ", ".join(map(str, np.bincount(self.labels)[1:]))
        what = f"{counted(len(self.labels), 'date')} in groups of {sizes}"
        if self.p is None:
            return what
        finding = "more distinct than" if self.p <= 0.05 else "no more distinct than"
        return f"{what}, {finding} the parts of a single cloud (p = {self.p:.3g})"

    def _overview(self) -> pd.DataFrame:
        return self.anova


def classify(
    factors: Factors, k: int = 10, groups: int = 2, *, simulations: int = 199, rng: Seed = 0
) -> Classification:
    """Cut Ward's tree of the dates into groups, by their amplitudes on the first k factors.

    With orthonormal maps, the distance between two dates' amplitudes is the distance between their
    maps (Petitgas et al. 2020, Bez et al. 2023). If there are fewer than k factors, all are used.

    A tree splits any cloud. So ``p`` compares the share of the variance that lies between the
    groups with that in `simulations` Gaussian clouds that have none (after Liu et al. 2008). They
    are drawn from `rng`, whose default gives the same p each time; 0 of them skips the test.

    Returns
    -------
    Classification
        Each date's group in ``labels``, the groups' ``mean_maps``, an ``anova`` with each factor's
        ``F`` and ``p``, and the ``p`` of there being groups at all.

    Examples
    --------
    >>> import neighbours as nb
    >>> nb.classify(nb.eof(nb.datasets.sst().data), k=3, groups=2).anova["F"].idxmax()
    'EOF1'
    """
    k = min(whole_number("k", k), as_factors(factors).k)
    amplitudes = factors.amplitude_values[:, :k]
    dates = factors.analysed_columns.index
    if len(dates) < 3:
        raise InputError(f"A classification needs at least 3 dates, and there are {len(dates)}.")
    groups = whole_number("groups", groups, 2, len(dates) - 1)
    require_memory(12.0 * len(dates) ** 2, f"A tree of {len(dates):,} dates", "Use fewer dates.")
    simulations = whole_number("simulations", simulations, 0)
    linkage = hierarchy.ward(amplitudes)
    group = pd.factorize(hierarchy.cut_tree(linkage, groups)[:, 0])[0]
    averaging = np.eye(groups)[:, group] / np.bincount(group)[:, None]

    terms = factors.terms(k)
    used = factors.scaling.varying
    means = terms._replace(
        loadings=averaging @ terms.loadings[used], offset=averaging @ terms.offset[used]
    )
    names = factors.names.index[:k]
    group_names = Axis(pd.RangeIndex(1, groups + 1, name="group"))
    mean_maps = label(means.table(), factors.sites, group_names)
    p = None
    if simulations:
        p = _single_cloud_test(amplitudes[time_order(dates)], groups, simulations, generator(rng))
    return Classification(
        labels=pd.Series(group + 1, dates, name="group"),
        linkage=linkage,
        mean_maps=mean_maps,
        anova=pd.DataFrame(_anova(amplitudes, (averaging @ amplitudes)[group], groups), names),
        amplitudes=pd.DataFrame(amplitudes, dates, names, copy=True),
        p=p,
    )


def _anova(amplitudes: Floats, fitted: Floats, groups: int) -> dict[str, Floats]:
    """Each factor's F between the groups, and its p. `fitted` has each date's group mean."""
    df_between = groups - 1
    df_within = len(amplitudes) - groups
    with np.errstate(divide="ignore", invalid="ignore"):
        f = fitted.var(axis=0) / (amplitudes - fitted).var(axis=0) * df_within / df_between
    return {"F": f, "p": stats.f.sf(f, df_between, df_within)}


def _single_cloud_test(
    amplitudes: Floats, groups: int, simulations: int, rng: np.random.Generator
) -> float:
    """The p of the groups, against independent AR(1) series along the cloud's principal axes."""
    stride = max(len(amplitudes) // max(TESTED_DATES, 2 * groups), 1)
    cloud = amplitudes[::stride]
    u, spread, _ = np.linalg.svd(cloud - cloud.mean(axis=0), full_matrices=False)
    if spread[0] <= 1e-12 * np.abs(cloud).max():
        return 1.0
    # Within the groups, since a shift from one regime to another would look like persistence.
    group = hierarchy.cut_tree(hierarchy.ward(cloud), groups)[:, 0]
    phi = ar1_coefficient(u - pd.DataFrame(u).groupby(group).transform("mean").to_numpy())

    def share_between(cloud: Floats) -> float:
        squares = hierarchy.ward(cloud)[:, 2] ** 2
        return squares[1 - groups :].sum() / squares.sum()

    drawn = rng.standard_normal((len(u), simulations, len(spread)))
    for before, date in pairwise(drawn):
        date[:] = phi * before + np.sqrt(1 - phi**2) * date
    null = [share_between(each * spread) for each in track(drawn.swapaxes(0, 1), "Simulating")]
    return float(p_values(share_between(cloud), np.array(null)))
