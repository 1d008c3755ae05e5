"""Structure that is not there: noise of uneven spread, and rows that share a place.

Each level stands beside a power, and beside that of the shuffles alone where a result gives it.
"""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from unittest import mock

import numpy as np
import pandas as pd

import neighbours as nb
from neighbours.algebra.permutation import sequential
from neighbours.eigenmaps.stepwise import StepwiseSearch
from neighbours.factors import real_factors

from .real_factors import waves
from .reports import claims, no_figures

SITES = 150
COLUMNS = 10


def growing(points: np.ndarray, fold: float) -> np.ndarray:
    """A column that grows by this factor from west to east, with a mean square of 1."""
    values = fold ** points[:, :1]
    return values / np.sqrt(np.mean(values**2))


def uneven(fold: float, draw: str = "standard_normal") -> Callable:
    """Independent noise of mean 0, whose spread grows by this factor across the map."""
    mean = 1.0 if draw == "standard_exponential" else 0.0
    return lambda points, p, rng: (
        growing(points, fold) * (getattr(rng, draw)((len(points), p)) - mean)
    )


def loud_patch(points: np.ndarray, p: int, rng) -> np.ndarray:
    """Noise that is six times as large in a disc that holds an eighth of the sites."""
    inside = np.linalg.norm(points - 0.5, axis=1, keepdims=True) < 0.2
    return (1 + 5 * inside) * rng.normal(size=(len(points), p)) / 2.3


def poisson_rates(points: np.ndarray, p: int, rng) -> np.ndarray:
    """One rate everywhere, measured with an effort that gives from 1 to 144 events."""
    effort = 144 ** points[:, :1]
    return 2.2 * rng.poisson(effort, (len(points), p)) / effort


NOISES = {
    "even": uneven(1),
    "3-fold": uneven(3),
    "12-fold": uneven(12),
    "12-fold, skewed": uneven(12, "standard_exponential"),
    "loud patch": loud_patch,
    "Poisson rates": poisson_rates,
    "even, skewed": uneven(1, "standard_exponential"),
}


def surveys(noise: str, p: int, runs: int, maps: int = 0, strength: float = 0.6) -> Iterator:
    """Tables of noise and planted maps, each with a generator. Every tenth has new sites."""
    rng = np.random.default_rng([list(NOISES).index(noise), p, maps])
    for run in range(runs):
        if run % 10 == 0:
            points = rng.random((SITES, 2))
            graph = nb.graphs.gabriel(points)
        amplitudes = np.linalg.qr(rng.normal(size=(p, p))).Q[:maps] * strength * np.sqrt(p)
        data = waves(points, maps) @ amplitudes + NOISES[noise](points, p, rng)
        yield data, graph, np.random.default_rng(run)


@contextmanager
def shuffles_alone() -> Iterator[None]:
    """The tests of factors and of eigenmaps without their random signs, for comparison."""

    def first_null(observed, nulls, *sizes):
        p, (extremes,) = sequential.sequential_test(observed, nulls[:1], *sizes)
        return sequential.Sequential(p, np.array([extremes, extremes]))

    with (
        mock.patch.object(real_factors, "sequential_test", first_null),
        mock.patch.object(StepwiseSearch, "global_test", lambda _, p, statistic: p),
    ):
        yield


def with_and_without_signs(share: Callable[..., float], *arguments) -> str:
    both = share(*arguments)
    with shuffles_alone():
        return f"{both:.3f} (shuffles alone {share(*arguments):.3f})"


def counted_exactly(method, noise: str, maps: int, runs: int, strength=0.6, draws=39) -> float:
    """How often `n_real` is the number of planted maps."""
    tables = surveys(noise, COLUMNS, runs, maps, strength)
    counts = [method(x, graph, permutations=draws, rng=rng).n_real for x, graph, rng in tables]
    return np.mean(np.equal(counts, maps))


def any_real_factor(method, noise: str, runs: int) -> float:
    return 1 - counted_exactly(method, noise, 0, runs)


def uneven_factors(runs: int = 200) -> dict:
    """How often noise has a real factor. Those of `eom` are those of `maf`."""
    return {
        f"{method.__name__}, {noise}": with_and_without_signs(any_real_factor, method, noise, runs)
        for method in (nb.maf, nb.moran_analysis)
        for noise in NOISES
    }


def uneven_factors_counted(runs: int = 100) -> dict:
    """How often planted maps are counted exactly; and a faint one, where power is easiest lost."""
    figures = {}
    for method in (nb.maf, nb.moran_analysis):
        for noise, maps in [("12-fold", 1), ("12-fold", 2), ("even", 2)]:
            figures[f"{method.__name__}, {maps} in {noise}"] = with_and_without_signs(
                counted_exactly, method, noise, maps, runs
            )
        figures[f"{method.__name__}, a faint map in even"] = with_and_without_signs(
            counted_exactly, method, "even", 1, 2 * runs, 0.2, 199
        )
    return figures


def rejections(noise: str, runs: int, strength: float = 0.0, build=nb.graphs.gabriel) -> dict:
    """How often each global test finds a pattern. The commands ask for both shuffles and signs."""
    rng = np.random.default_rng(list(NOISES).index(noise))
    rows = []
    for _ in range(runs // 200):
        points = rng.random((SITES, 2))
        graph = build(points)
        x = NOISES[noise](points, 200, rng) + strength * waves(points, 3)[:, 2:]
        trend = waves(points, 2)
        moran = nb.moran(x, graph, rng=rng)
        geary = nb.geary(x, graph, rng=rng)
        residual = nb.moran(x + trend[:, :1], graph, 0, covariates=trend)
        p = {
            "moran, shuffles": moran["p_permutation"],
            "geary, shuffles": geary["p_permutation"],
            "p_signs": moran["p_signs"],
            "both": moran[["p_permutation", "p_signs"]].max(axis=1),
            "covariates, p_normal": residual["p_normal"],
            "covariates, p_signs": residual["p_signs"],
        }
        rows.append(pd.DataFrame(p) <= 0.05)
    return pd.concat(rows).mean().to_dict()


def uneven_global_tests(runs: int = 2000) -> dict:
    """The level of `moran` and `geary` in each noise, and their power for a faint wave."""
    cases = {noise: rejections(noise, runs) for noise in NOISES}
    cases["12-fold, 12 nearest"] = rejections("12-fold", runs, build=partial(nb.graphs.knn, k=12))
    for noise in ("even", "even, skewed", "12-fold"):
        cases[f"{noise}, a wave (power)"] = rejections(noise, runs, 0.4)
    return {f"{case}: {test}": rate for case, row in cases.items() for test, rate in row.items()}


def selects(method: str, noise: str, runs: int, strength: float = 0.0) -> float:
    """How often the global test of `select_eigenmaps` passes."""
    tables = surveys(noise, 1, runs, 1, strength)
    chosen = (nb.select_eigenmaps(y, g, method, rng=rng, permutations=199) for y, g, rng in tables)
    return np.mean([each.global_p <= 0.05 for each in chosen])


def uneven_selection(runs: int = 300) -> dict:
    """The level of `select_eigenmaps`, and its power for a faint wave."""
    cases = {noise: (noise, runs) for noise in ("even", "12-fold", "Poisson rates")}
    cases["even, a wave (power)"] = ("even", runs, 0.45)
    return {
        f"{method}, {name}": with_and_without_signs(selects, method, *case)
        for method in ("forward", "moran")
        for name, case in cases.items()
    }


def local_outcomes(test, noise: str, runs: int, rise: float = 0.0) -> dict:
    """How often a local test finds a cluster, warns of the spread, and finds one in silence.

    The 15 sites nearest the middle are raised by `rise`.
    """
    rows = []
    for x, graph, rng in surveys(noise, 1, runs):
        distance = np.linalg.norm(graph.coords - 0.5, axis=1)
        raised = distance <= np.sort(distance)[14]
        with warnings.catch_warnings(record=True, action="always") as caught:
            found = test(x[:, 0] + rise * raised, graph, rng=rng)["p_fdr"].min() <= 0.05
        warned = any("spread is uneven" in str(each.message) for each in caught)
        rows.append({"cluster": found, "warned": warned, "silent cluster": found and not warned})
    return pd.DataFrame(rows).mean().to_dict()


def uneven_clusters(runs: int = 200) -> dict:
    """`local_outcomes` in each noise, and for a real cluster in even noise."""
    cases = {noise: (noise, runs) for noise in NOISES}
    cases["even, a patch of 3 sd (power)"] = ("even", runs, 3.0)
    return {
        f"{test.__name__}, {name}": ", ".join(
            f"{outcome} {rate:.3f}" for outcome, rate in local_outcomes(test, *case).items()
        )
        for test in (nb.local_moran, nb.local_geary)
        for name, case in cases.items()
    }


def cores(stations: int, rng, strength: float = 0.0) -> tuple[np.ndarray, nb.Graph]:
    """Five variables in three cores at each independent station, and a gradient in them all."""
    places = rng.random((stations, 2))
    levels = rng.normal(size=(stations, 5)) + strength * waves(places, 1)
    values = np.repeat(levels, 3, axis=0) + rng.normal(0, 0.5, (3 * stations, 5))
    return values, nb.graphs.gabriel(np.repeat(places, 3, axis=0))


def found_in_cores(stations: int, runs: int, strength: float = 0.0) -> dict:
    """How often each test finds space in `cores`."""
    rng = np.random.default_rng(stations)
    rows = []
    with warnings.catch_warnings(action="ignore", category=nb.NeighboursWarning):
        for _ in range(runs):
            x, graph = cores(stations, rng, strength)
            test = {"permutations": 99, "rng": rng}
            moran = nb.moran(x[:, 0], graph, **test).iloc[0]
            row = {
                "moran, shuffles": moran["p_permutation"] <= 0.05,
                "moran, p_signs": moran["p_signs"] <= 0.05,
                "select_eigenmaps": nb.select_eigenmaps(x, graph, **test).global_p <= 0.05,
                "maf": nb.maf(x, graph, **test).n_real > 0,
                "moran_analysis": nb.moran_analysis(x, graph, **test).n_real > 0,
            }
            rows.append(row)
    return pd.DataFrame(rows).mean().to_dict()


def shared_places(runs: int = 100) -> dict:
    """The level and the power on 15 stations of three cores each."""
    cases = {"noise": found_in_cores(15, runs), "gradient (power)": found_in_cores(15, runs, 1.0)}
    return {f"{case}: {test}": rate for case, row in cases.items() for test, rate in row.items()}


def sorted_rows(runs: int = 400) -> dict:
    """Noise in ten rows at each of 40 places, on `knn`: as drawn, and sorted by value."""
    rng = np.random.default_rng(0)
    rows = []
    with warnings.catch_warnings(action="ignore", category=nb.NeighboursWarning):
        for _ in range(runs):
            points = np.repeat(rng.random((40, 2)), 10, axis=0)
            x = rng.normal(size=400)
            drawn, ordered = (
                nb.moran(x[order], nb.graphs.knn(points[order], 4), 0).iloc[0]
                for order in (np.arange(400), np.argsort(x))
            )
            rows.append((np.abs(drawn - ordered).max(), ordered["p_signs"] <= 0.05))
    change, found = np.transpose(rows)
    return {"largest change in any column": change.max(), "level of p_signs": found.mean()}


def uneven_reports(runs: int = 60) -> dict:
    """How often `analyse` opens with a finding, of six variables."""
    rng = np.random.default_rng(0)
    cases = {noise: surveys(noise, 6, runs) for noise in ("12-fold", "Poisson rates")}
    cases["12-fold, a map (power)"] = surveys("12-fold", 6, runs, 1)
    cases["cores"] = ((*cores(15, rng), rng) for _ in range(runs))
    with no_figures():
        return {
            name: np.mean([claims(nb.analyse(x, graph, permutations=199)) for x, graph, _ in each])
            for name, each in cases.items()
        }


STUDIES = [
    uneven_factors,
    uneven_factors_counted,
    uneven_global_tests,
    uneven_selection,
    uneven_clusters,
    shared_places,
    sorted_rows,
    uneven_reports,
]
