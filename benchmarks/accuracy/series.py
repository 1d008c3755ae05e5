"""Methods along the dates: `cca`, the errors of `eof`, `classify` and `smooth_eof`."""

import numpy as np
from scipy.linalg import subspace_angles
from scipy.signal import lfilter

import neighbours as nb

PROCESSES = {
    "white": ([1], [1]),
    "AR(1) 0.5": ([1], [1, -0.5]),
    "AR(1) 0.8": ([1], [1, -0.8]),
    "AR(2) cycle": ([1], [1, -1.2, 0.6]),
    "running mean of 4": ([1, 1, 1, 1], [1]),
}


def series(process: str, count: int, dates: int, rng, heavy: bool = False) -> np.ndarray:
    """Count × dates: independent stationary series of variance 1."""
    shape = (count, dates + 100)
    shocks = rng.standard_t(3, shape) / np.sqrt(3) if heavy else rng.normal(size=shape)
    deviation = np.linalg.norm(lfilter(*PROCESSES[process], np.eye(1, 200)[0]))
    return lfilter(*PROCESSES[process], shocks)[:, 100:] / deviation


def cca_rejects(process, sites, runs, shared=0.0, dates=60, k=5, heavy=False, **more) -> float:
    """How often the first pair has p ≤ 0.05. `shared` is the size of a series in both fields."""
    rng, rejected = np.random.default_rng([sites, dates]), 0
    for _ in range(runs):
        common = shared * series(process, 1, dates, rng)
        fields = [
            series(process, sites, dates, rng, heavy) + rng.normal(size=(sites, 1)) * common
            for _ in range(2)
        ]
        rejected += (
            nb.cca(*fields, k, permutations=39, rng=rng, **more).p_permutation.iloc[0] <= 0.05
        )
    return rejected / runs


def cca_level_and_power(runs: int = 300) -> dict:
    """Two independent fields of 60 dates, with five EOFs each; then two that share a series."""
    figures = {f"{p}, {n} sites": cca_rejects(p, n, runs) for p in PROCESSES for n in (30, 400)}
    ar = "AR(1) 0.5"
    figures["heavy-tailed"] = cca_rejects(ar, 30, runs, heavy=True)
    figures["20 dates, 3 EOFs"] = cca_rejects(ar, 30, runs, dates=20, k=3)
    figures["level, plain"] = cca_rejects(ar, 30, runs, null="plain")
    for null in ("shuffle", "shift"):
        figures[f"power, {null}"] = cca_rejects(ar, 30, runs, 0.3, null=null)
    return figures


def eof_covers(process: str, dates: int, runs: int) -> np.ndarray:
    """How often λ ± 1.96 errors holds the first eigenvalue: by `errors`, and by North's rule."""
    rng, covered = np.random.default_rng(dates), np.zeros(2)
    pattern = np.sqrt(2) * np.cos(np.pi * np.outer(np.arange(30) + 0.5, [1, 2]) / 30) * [2, 0.7]
    for _ in range(runs):
        f = nb.eof(pattern @ series(process, 2, dates, rng) + rng.normal(size=(30, dates)), 1)
        errors = np.r_[f.errors, f.north_errors]
        covered += abs(f.eigenvalues.iloc[0] - (4 * 30 + 1)) <= 1.96 * errors
    return covered / runs


def eof_coverage(runs: int = 500) -> dict:
    return {
        f"{process}, {dates} dates, {rule}": share
        for process in PROCESSES
        for dates in (50, 100, 200)
        for rule, share in zip(("errors", "North"), eof_covers(process, dates, runs), strict=True)
    }


def groups_found(process, runs, apart=0.0, mixed=False, heavy=False, stretch=1.0) -> float:
    """How often 60 dates have groups at 5%, where their halves are `apart` deviations apart."""
    rng, found = np.random.default_rng(0), 0
    for _ in range(runs):
        amplitudes, later = series(process, 3, 60, rng, heavy), np.arange(60) >= 30
        amplitudes[0] = stretch * amplitudes[0] + apart * (
            rng.permutation(later) if mixed else later
        )
        maps = np.linalg.qr(rng.normal(size=(40, 3)))[0]
        found += nb.classify(nb.eof(maps @ amplitudes), 3, simulations=39, rng=rng).p <= 0.05
    return found / runs


def classify_level_and_power(runs: int = 200) -> dict:
    figures = {f"no groups, {p}": groups_found(p, runs, stretch=3) for p in PROCESSES}
    figures["no groups, round cloud"] = groups_found("white", runs)
    figures["no groups, heavy-tailed"] = groups_found("white", runs, heavy=True)
    for apart in (4, 5):
        figures[f"two regimes, {apart} apart"] = groups_found("white", runs, apart)
        figures[f"two mixed groups, {apart} apart"] = groups_found("white", runs, apart, True)
    return figures


def noisy_modes(rng, noise=11.0, rough=False, steady=True, process="white", heavy=False, side=25):
    """Two maps on a square grid with their 60 amplitudes, of sd 1.6 in all, under noise."""
    x, y = np.pi * np.mgrid[0 : 1 : side * 1j, 0 : 1 : side * 1j].reshape(2, -1)
    turn = 2 * np.pi * np.arange(60) / 60
    maps = 2 * np.column_stack([np.sin(2 * x) * np.cos(y), np.cos(x) * np.sin(2 * y)])
    maps = rng.normal(size=maps.shape) if rough else maps
    amplitudes = np.sqrt(2) * np.array([np.sin(2 * turn), np.cos(3 * turn)])
    amplitudes = amplitudes if steady else rng.normal(size=(2, 60))
    return maps * [1.3, 0.95] @ amplitudes + noise * series(process, side**2, 60, rng, heavy), maps


def recovery(runs: int, **case) -> np.ndarray:
    """The mean cos² of the angles with the planted maps: of `eof`, and of `smooth_eof`."""
    rng, graph, squares = np.random.default_rng(0), nb.graphs.grid((case.get("side", 25),) * 2), []
    for _ in range(runs):
        data, maps = noisy_modes(rng, **case)
        both = nb.eof(data, 2), nb.smooth_eof(data, graph, 2)
        squares.append([np.mean(np.cos(subspace_angles(maps, f.map_values)) ** 2) for f in both])
    return np.mean(squares, axis=0)


def smooth_eof_recovery(runs: int = 30) -> dict:
    cases = {
        "smooth, noise 12": {"noise": 12},
        "smooth, noise 11": {},
        "smooth, noise 4": {"noise": 4},
        "heavy-tailed noise": {"heavy": True},
        "noise correlated between dates": {"noise": 8, "process": "AR(1) 0.5"},
        "rough amplitudes": {"steady": False},
        "rough maps, noise 6": {"noise": 6, "rough": True},
        "all rough, noise 6": {"noise": 6, "rough": True, "steady": False},
        "all rough, noise 11": {"rough": True, "steady": False},
    }
    return {
        f"{name}: {method}": value
        for name, case in cases.items()
        for method, value in zip(("eof", "smooth_eof"), recovery(runs, **case), strict=True)
    }


STUDIES = [cca_level_and_power, eof_coverage, classify_level_and_power, smooth_eof_recovery]
