"""Variograms and kriging."""

import warnings
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

import neighbours as nb

from .truths import pcod, smooth_fields

UNITS = np.array([1e-3, 1, 1e4])
NOISE = np.array([[0.3, 0.1, 0], [0.1, 0.2, -0.05], [0, -0.05, 0.25]])
SILLS = np.array([[1, 0.8, -0.5], [0.8, 1, -0.3], [-0.5, -0.3, 1]])
LAGS = np.linspace(0, 0.3, 16)
HOOD = nb.Neighbourhood(24)


def covered(truth, estimate, variance) -> float:
    """The share of the true values within 1.96 standard errors."""
    return float(np.mean(np.asarray(estimate - truth) ** 2 <= 1.96**2 * np.asarray(variance)))


def noise_of(kind: str, shape: tuple[int, int], rng) -> np.ndarray:
    """Variance 1: "normal", "heavy" (Student's t on 3 degrees), or "shared" between columns."""
    if kind == "heavy":
        return rng.standard_t(3, shape) / 3**0.5
    white = rng.normal(size=shape)
    return 0.5**0.5 * (white + rng.normal(size=(shape[0], 1))) if kind == "shared" else white


def coregionalisation_recovery(runs: int = 40, n: int = 1200) -> dict:
    """Three variables in units 10⁷ apart, with an exponential range of 0.04: mean fitted values.

    In the second case, the first is sampled at a third of the points and the last at two thirds.
    """
    rng, found = np.random.default_rng(0), {}
    points = rng.random((n, 2))
    fields = smooth_fields(points, 0.04, 3 * runs, rng).reshape(n, runs, 3)
    noise = rng.normal(size=fields.shape) @ np.linalg.cholesky(NOISE).T
    tables = (fields @ np.linalg.cholesky(SILLS).T + noise) * UNITS
    for case, shares in {"complete": [1, 1, 1], "with gaps": [1 / 3, 1, 2 / 3]}.items():
        models = [
            nb.fit_coregionalisation(
                nb.variogram(table, points, LAGS, missing="pairwise"), ("nugget", "exponential")
            )
            for table in np.where(rng.random(tables.shape) < shares, tables, np.nan).swapaxes(0, 1)
        ]
        ranges = np.array([m.models[1].structures[0].range for m in models]) / 0.04
        sills = np.array([m.sills for m in models]) / np.outer(UNITS, UNITS)
        errors = sills - np.array([NOISE, SILLS])
        found |= {
            f"{case}: range / true": ranges.mean(),
            f"{case}: its sd": ranges.std(),
            f"{case}: largest bias of a sill": np.abs(errors.mean(axis=0)).max(),
            f"{case}: rms error of a sill": np.sqrt(np.mean(errors**2)),
            f"{case}: least eigenvalue": np.linalg.eigvalsh(sills).min(),
        }
    return found


def anisotropy_recovery(runs: int = 40, n: int = 1500) -> dict:
    """A range of 0.08 along 40°, and 0.4 of that across it; and a field with no anisotropy."""
    rng, found = np.random.default_rng(1), {}
    points, turn = rng.random((n, 2)), np.radians(40)
    axes = np.array([[np.sin(turn), np.cos(turn)], [np.cos(turn), -np.sin(turn)]])
    for ratio in (0.4, 1):
        fields = smooth_fields(points @ axes.T / [1, ratio], 0.08, runs, rng)
        fields += 0.3 * rng.normal(size=fields.shape)
        around = [nb.variogram(fields, points, LAGS, d) for d in (0, 45, 90, 135)]
        models = nb.fit_variogram(around, ("nugget", "exponential")).values()
        fitted = pd.DataFrame([model.structures[-1] for model in models])
        for name in ("range", "direction", "ratio") if ratio < 1 else ("ratio",):
            found[f"ratio {ratio}: median {name}"] = fitted[name].median()
            found[f"ratio {ratio}: sd of {name}"] = fitted[name].std()
    return found


def cokriging_coverage(runs: int = 30, noises: tuple = ("normal", "heavy", "shared")) -> dict:
    """One variable at 150 points and its partner at 600, to 200 others, with the fitted model.

    The truth has two exponential scales, and the model is a nugget and one spherical.
    """
    rng, found = np.random.default_rng(2), {}
    points = rng.random((800, 2))
    broad, fine = (smooth_fields(points, r, 2 * runs, rng).reshape(800, -1, 2) for r in (0.1, 0.03))
    fields = broad @ [[1, 0.9], [0, 0.3]] + fine @ [[0.5, 0.4], [0, 0.3]]
    for kind in noises:
        scores = []
        for field in fields.swapaxes(0, 1):
            truth = field + 0.4 * noise_of(kind, field.shape, rng)
            data, sites, wanted = truth[:600].copy(), points[:600], truth[600:, 0]
            data[150:, 0] = np.nan
            v = nb.variogram(data, sites, LAGS, missing="pairwise")
            with warnings.catch_warnings(action="ignore", category=nb.NeighboursWarning):
                joint, alone = nb.fit_coregionalisation(v), nb.fit_variogram(v)[0]
            both = nb.krige(data, sites, points[600:], joint, HOOD)
            one = nb.krige(data[:150, 0], sites[:150], points[600:], alone, HOOD)
            errors = [np.mean((e - wanted) ** 2) for e in (both.estimate[0], one.estimate)]
            cover = [covered(truth[600:, j], both.estimate[j], both.variance[j]) for j in (0, 1)]
            scores.append([*cover, *errors])
        sparse, dense, together, apart = np.mean(scores, axis=0)
        found[f"{kind}: coverage of the sparse one"] = sparse
        found[f"{kind}: coverage of the dense one"] = dense
        found[f"{kind}: RMSE / kriging's"] = (together / apart) ** 0.5
    return found


def _partly_sampled(tables: list, points: np.ndarray, rng) -> dict:
    """The first column is kept at a third of the points, and cokriged at the others."""
    scores = []
    for truth in tables:
        data, hidden = truth.copy(), rng.random(len(points)) > 1 / 3
        data[hidden, 0] = np.nan
        v = nb.variogram(data, points, missing="pairwise")
        with warnings.catch_warnings(action="ignore", category=nb.NeighboursWarning):
            joint = nb.fit_coregionalisation(v)
        both = nb.krige(data, points, points[hidden], joint)
        one = nb.krige(data[:, :1], points, points[hidden], joint)
        errors = [np.mean((k.estimate[0] - truth[hidden, 0]) ** 2) for k in (both, one)]
        scores.append([covered(truth[hidden, 0], both.estimate[0], both.variance[0]), *errors])
    cover, together, apart = np.transpose(scores)
    return {
        "coverage": cover.mean(),
        "least coverage": cover.min(),
        "RMSE / kriging's": (together.mean() / apart.mean()) ** 0.5,
    }


def cokriging_of_close_partners(runs: int = 40) -> dict:
    """Two skewed columns, correlated at about 0.95, at 150 points: a fit near its constraint."""
    rng = np.random.default_rng(5)
    points = rng.random((150, 2))
    fields = smooth_fields(points, 0.15, 2 * runs, rng) + 0.4 * rng.normal(size=(150, 2 * runs))
    pairs = np.exp(0.3 * fields.reshape(150, runs, 2) @ [[1, 1], [0, 0.3]])
    return _partly_sampled(list(pairs.swapaxes(0, 1)), points, rng)


def meuse_cokriging(folder: Path) -> dict:
    """Log zinc from 40 random thirds of the Meuse samples, with log lead at all of them."""
    meuse = pd.read_csv(folder / "meuse.csv")
    tables = [meuse[["log_zinc", "log_lead"]].to_numpy()] * 40
    return _partly_sampled(tables, meuse[["x", "y"]].to_numpy(), np.random.default_rng(6))


def drift_coverage(runs: int = 30, noises: tuple = ("normal", "heavy")) -> dict:
    """300 points to 200 others, some beyond them, with the model fitted to the residuals."""
    rng, found = np.random.default_rng(3), {}
    points = np.vstack([rng.random((300, 2)), rng.uniform(-0.1, 1.1, (200, 2))])
    fields, depths = (smooth_fields(points, reach, runs, rng).T for reach in (0.06, 0.1))
    for kind, linear in product(noises, (True, False)):
        scores = []
        for field, depth in zip(fields, depths, strict=True):
            truth = field + 0.4 * noise_of(kind, (500, 1), rng)[:, 0]
            truth += points @ [12, -8] if linear else 2 * depth
            for drift in ("linear" if linear else (depth[:300], depth[300:]), None):
                v = nb.variogram(truth[:300], points[:300], LAGS, drift=drift)
                model = nb.fit_variogram(v, ("nugget", "spherical"))
                k = nb.krige(truth[:300], points[:300], points[300:], model, HOOD, drift=drift)
                error = np.mean((k.estimate - truth[300:]) ** 2)
                scores.append([covered(truth[300:], k.estimate, k.variance), error])
        (cover, error), (_, plain) = np.reshape(scores, (runs, 2, 2)).mean(axis=0)
        name = f"{'linear' if linear else 'external'}, {kind}"
        found |= {f"{name}: coverage": cover, f"{name}: RMSE / ordinary": (error / plain) ** 0.5}
    return found


def factor_kriging_coverage(runs: int = 20, noises: tuple = ("normal", "heavy", "shared")) -> dict:
    """`krige_factors(k=3)` of 20 dates, from 250 sites to 100 points and to 25 blocks.

    The truth is three smooth maps and two weaker ones, and noise whose sd differs by date.
    """
    rng, found = np.random.default_rng(4), {}
    steps = np.array(list(product((np.arange(4) - 1.5) * 0.02, repeat=2)))
    points, centres = rng.random((350, 2)), rng.uniform(0.1, 0.9, (25, 2))
    everywhere = np.vstack([points, *(centres[:, None] + steps)])
    maps = smooth_fields(everywhere, 0.25, 5 * runs, rng).reshape(-1, runs, 5).swapaxes(0, 1)
    sites, graph = points[:250], nb.graphs.knn(points[:250], 6)
    for kind in noises:
        scores = []
        for own in maps:
            signal = own * [1, 1, 1, 0.4, 0.4] @ rng.normal(size=(5, 20))
            truth = signal + noise_of(kind, signal.shape, rng) * rng.uniform(0.5, 1.5, 20)
            means = signal[350:].reshape(25, 16, 20).mean(axis=1)
            cases = [
                (nb.maf(truth[:250], graph), points[250:], None, truth[250:350]),
                (nb.maf(truth[:250], graph, k=3), points[250:], None, truth[250:350]),
                (nb.eof(truth[:250], k=3), points[250:], None, truth[250:350]),
                (nb.maf(truth[:250], graph), centres, (0.08, 0.08), means),
            ]
            for f, targets, block, wanted in cases:
                with warnings.catch_warnings(action="ignore", category=nb.NeighboursWarning):
                    both = nb.krige_factors(
                        f, sites, targets, 3, None, HOOD, block, return_variance=True
                    )
                scores.append(covered(wanted, *both))
        names = ("MAF", "MAF with only 3 kept", "EOF with only 3 kept", "MAF, blocks")
        means = np.reshape(scores, (runs, 4)).mean(axis=0)
        found |= {f"{kind}: {name}": mean for name, mean in zip(names, means, strict=True)}
    return found


def pcod_by_factors(folder: Path) -> dict:
    """Petitgas's procedure on log(1 + density): leave-one-out RMSE at the common sites."""
    trawls, grid = pcod(folder)
    sites, hood = grid[(grid % 12 == 0).all(axis=1)], nb.Neighbourhood(16, 1, None, 4)
    logs = trawls.assign(density=np.log1p(trawls.density))
    with warnings.catch_warnings(action="ignore", category=nb.NeighboursWarning):
        table = nb.regrid(logs, sites, "density", "year", method="nearest").dropna()
        sites = sites.loc[table.index]
        factors = nb.maf(table, nb.graphs.distance_band(sites, 12), standardise=False)
        k = nb.factor_diagnostics(factors).enough(0.8)
        models = nb.fit_variogram(nb.variogram(table, sites))
        scores = {"k": k, "ordinary": nb.cross_validate(table, sites, models, hood).rmse}
        for name, count in {"k MAFs": k, "all MAFs": None}.items():
            scores[name] = nb.cross_validate_factors(factors, table, sites, count, None, hood).rmse
        maps = nb.krige_factors(factors, sites, grid, k, None, hood, block=(6, 6))
    return scores | {"maps": maps.notna().all().sum()}


STUDIES = [
    coregionalisation_recovery,
    anisotropy_recovery,
    cokriging_coverage,
    cokriging_of_close_partners,
    drift_coverage,
    factor_kriging_coverage,
]
SURVEYS = [pcod_by_factors, meuse_cokriging]
