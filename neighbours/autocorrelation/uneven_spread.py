"""Whether the noise is much larger in one part of the map, which misleads the local tests.

Their shuffles give every site neighbours of the whole map's spread. So noisy sites pass for
clusters of high and of low values, and quiet ones for clusters of similar values. Random signs are
no remedy here: with k neighbours, no p could be under 2⁻ᵏ.

The spread is called uneven if all of these hold:

1. The map is rough: the sites differ from their neighbours by much of its variance. On a smooth
   map those differences are slopes, and no noise.
2. The noise is larger in a patch, or grows across the map. Ranks are tested, as exponential scores,
   which stress the large values and let no outlier rule. In a patch, the sites that are far from
   the median lie together, by Moran's test of that distance. In a trend, both that distance and
   the sites' differences from their neighbours' mean rise with the coordinates. Each test has a
   level of about 1 in 1,000, and that of a trend sees much fainter ones than Moran's does.
3. In the quarter of the map where the scores of that distance are highest, the sites differ from
   their neighbours' mean more than in the half where they are lowest: by `PATCH_RATIO`, or for a
   trend by `TREND_RATIO`. A cluster passes Moran's test, but not this.

A large map is first judged on a sample, which clears most maps of even noise at little cost.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from ..core.errors import AssumptionWarning, listed, warn
from ..core.graph import Graph
from ..core.names import north_first
from ..core.types import Floats, Integers
from .moments import moran_moments

LEAST_ROUGHNESS = 0.5
LEAST_Z = 3.1
TREND_LEVEL = 0.001
PATCH_RATIO = 2.0
TREND_RATIO = 1.5
LEAST_SAMPLE = 1000
LEAST_CORRELATION = 0.02
SMOOTHING_STEPS = 8

_COMPASS = (
    "east",
    "north-east",
    "north",
    "north-west",
    "west",
    "south-west",
    "south",
    "south-east",
)


class UnevenSpread(NamedTuple):
    """The noisiest quarter of the sites, noisiest first, and its spread over the quieter half's."""

    loud: Integers
    ratio: float

    def in_words(self, graph: Graph, labels: list[str] | None = None) -> str:
        """How much larger the spread is, and where. `labels` name the sites, or their ids do."""
        first = self.loud[:3]
        names = graph.ids[first] if labels is None else [labels[site] for site in first]
        where = f"around the sites {listed(names)}"
        if side := _side_of_map(graph, self.loud):
            where = f"in the {side}, {where},"
        times = f"{self.ratio:,.{1 if self.ratio < 3 else 0}f} times"
        return f"neighbours differ {times} as much {where} as in the quieter half of the map"


def uneven_spread(z: Floats, graph: Graph) -> UnevenSpread | None:
    """Where standardised columns, taken together, are noisiest; or None if they are even enough."""
    if graph.n > 2 * LEAST_SAMPLE and _sample_is_even(z, graph):
        return None
    w = graph.symmetric
    links = np.diff(w.indptr)
    linked = np.flatnonzero(links)
    if len(linked) < 20 or not np.nan_to_num(z).any():
        return None
    degree = np.where(links, graph.degree, 1)
    departure = np.linalg.norm(z - w @ z / degree[:, None], axis=1) / np.sqrt(1 + 1 / links.clip(1))
    if np.mean(departure[linked] ** 2) < LEAST_ROUGHNESS * np.sum(z**2) / graph.n:
        return None

    level = _exponential_scores(np.linalg.norm(z - np.median(z, axis=0), axis=1))
    if _has_trend(level, graph) and _has_trend(_exponential_scores(departure), graph):
        least_ratio = TREND_RATIO
    elif _moran_z(level, graph) > LEAST_Z:
        least_ratio = PATCH_RATIO
    else:
        return None

    for _ in range(SMOOTHING_STEPS):
        level = (level + 2 * (w @ level) / degree) / 3
    loudest_first = linked[np.argsort(-level[linked], kind="stable")]
    loud = loudest_first[: len(linked) // 4]
    quiet = loudest_first[len(linked) // 2 :]

    # One outlier is no spread, but it sets itself and all its neighbours apart.
    outlier = np.argmax(departure * (links > 0))
    departure[[outlier, *w[[outlier]].indices]] = np.median(departure[linked])
    if departure[quiet].mean() < 1e-12:  # Half the map is flat, so the rest is a pattern.
        return None
    ratio = departure[loud].mean() / departure[quiet].mean()
    return UnevenSpread(loud, ratio) if ratio >= least_ratio else None


def warn_of_uneven_spread(z: Floats, graph: Graph) -> None:
    """Say where the spread is large, if it is uneven."""
    if (found := uneven_spread(z, graph)) is not None:
        warn(
            f"The spread is uneven: {found.in_words(graph)}. This test assumes one spread "
            "everywhere, so clusters may be false. Test rates with their population, or transform "
            "values whose spread grows with their level.",
            AssumptionWarning,
        )


def _sample_is_even(z: Floats, graph: Graph) -> bool:
    """Whether a step between neighbours says nothing of how far a third lies from the median.

    The two are unrelated in even noise of any distribution. The edges of a few clusters relate
    them faintly, so however large the sample, their correlation must reach `LEAST_CORRELATION`.
    """
    w = graph.symmetric
    sites = np.arange(0, graph.n, min(graph.n // LEAST_SAMPLE, 25))
    sites = sites[w.indptr[sites + 1] - w.indptr[sites] >= 2]
    if len(sites) < LEAST_SAMPLE / 2:
        return False
    first = z[w.indices[w.indptr[sites]]]
    last = z[w.indices[w.indptr[sites + 1] - 1]]
    step = _exponential_scores(np.linalg.norm(z[sites] - first, axis=1))
    level = _exponential_scores(np.linalg.norm(last - np.median(last, axis=0), axis=1))
    covariance = np.mean((step - step.mean()) * level)
    least = max(1.5 / np.sqrt(len(sites)), LEAST_CORRELATION)
    return bool(covariance < least * step.std() * level.std())


def _has_trend(values: Floats, graph: Graph) -> bool:
    """Whether a plane in the coordinates fits: without a trend, (n − 1) R² is χ²."""
    if graph.coords is None or not np.isfinite(graph.coords).all() or not np.ptp(values):
        return False
    xy = graph.coords - graph.coords.mean(axis=0)
    slopes, _, rank, _ = np.linalg.lstsq(xy, values - values.mean(), rcond=1e-9)
    r2 = np.var(xy @ slopes) / np.var(values)
    return bool(rank and (graph.n - 1) * r2 > chdtri(rank, TREND_LEVEL))


def _exponential_scores(values: Floats) -> Floats:
    """−log(1 − rank / (n + 1)). Values that only rounding separates share their mean rank."""
    _, which, ties = np.unique(values.round(10), return_inverse=True, return_counts=True)
    ranks = ties.cumsum() - (ties - 1) / 2
    return -np.log1p(-ranks / (len(values) + 1))[which]


def _moran_z(values: Floats, graph: Graph) -> float:
    """Moran's I in standard deviations over all shuffles, or NaN if it cannot vary."""
    if not np.ptp(values):
        return np.nan
    z = (values - values.mean()) / values.std()
    w = graph.symmetric
    null = moran_moments(graph, np.mean(z**4))
    return float((z @ (w @ z) / w.data.sum() - null.expected) / np.sqrt(null.randomisation))


def _side_of_map(graph: Graph, sites: Integers) -> str | None:
    """The point of the compass at which some sites lie, if they are well off the centre."""
    if graph.coords is None or graph.layout in ("transect", "circle"):
        return None
    xy = graph.coords[:, 1::-1] if north_first(graph.axes) else graph.coords[:, :2]
    if graph.metric == "haversine" and np.ptp(xy[:, 0]) > 180:  # The map may wrap round.
        return None
    deviation = xy.std(axis=0)
    east, north = (xy[sites].mean(axis=0) - xy.mean(axis=0)) / np.where(deviation, deviation, 1)
    if np.hypot(east, north) < 0.7:
        return None
    return _COMPASS[round(np.arctan2(north, east) / (np.pi / 4)) % 8]
