"""The studies behind ``docs/validation.md``. The tests hold their figures to their targets.

Run ``python -m benchmarks.accuracy``; those on real surveys need NEIGHBOURS_TEST_DATA.
"""

import os
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import splu
from scipy.spatial.distance import cdist
from sklearn.metrics import r2_score, roc_auc_score

import neighbours as nb


def smooth_fields(points: np.ndarray, reach: float, count: int, rng) -> np.ndarray:
    """Independent Gaussian fields with an exponential covariance."""
    factor = np.linalg.cholesky(np.exp(-cdist(points, points) / reach))
    return factor @ rng.normal(size=(len(points), count))


def permutation_levels(trials: int = 2000) -> dict:
    """How often the permutation tests reject noise at the 5% level."""
    rng = np.random.default_rng(0)
    graph = nb.graphs.delaunay(rng.random((100, 2)))
    noise = rng.exponential(size=(100, trials))
    tests = {"moran": nb.moran, "geary": nb.geary}
    return {k: (f(noise, graph, rng=1)["p_permutation"] <= 0.05).mean() for k, f in tests.items()}


def selection_on_noise(trials: int = 400) -> dict:
    """How often selection picks anything from noise."""
    rng = np.random.default_rng(0)
    points = rng.random((60, 2))
    graphs = [nb.graphs.gabriel(points), nb.graphs.knn(points, 6), nb.graphs.delaunay(points)]
    cases = {"forward": (graphs[0], "forward"), "moran": (graphs[0], "moran")}
    cases["three graphs"] = (graphs, "forward")

    def picks(case) -> bool:
        return (
            len(nb.select_eigenmaps(rng.normal(size=60), *case, rng=rng, permutations=199).steps)
            > 0
        )

    return {name: np.mean([picks(case) for _ in range(trials)]) for name, case in cases.items()}


def correlation_levels(trials: int = 600) -> dict:
    """How often two independent smooth fields are found correlated at the 5% level."""
    rng = np.random.default_rng(0)
    points = rng.random((150, 2))
    graph = nb.graphs.gabriel(points)
    fields = smooth_fields(points, 0.2, 2 * trials, rng).T.reshape(trials, 2, -1)
    tests = pd.DataFrame([nb.correlation_test(x, y, graph, 199, rng=rng) for x, y in fields])
    return (tests[["p_surrogate", "p_pearson"]] <= 0.05).mean().to_dict()


def extension() -> dict:
    """R² for a smooth field at 400 held-out sites, regressed on 40 eigenmaps at 1,600 others."""
    rng = np.random.default_rng(0)
    points = rng.random((2000, 2))
    field = np.sin(7 * points[:, 0]) * np.cos(5 * points[:, 1]) + points[:, 1]
    y = field + rng.normal(0, 0.1, 2000)
    part = nb.moran_eigenmaps(nb.graphs.gabriel(points[:1600]), 40)
    ways = {"extended": np.vstack([part.maps, part.extend(points[1600:])])}
    ways["included"] = nb.moran_eigenmaps(nb.graphs.gabriel(points), 40).maps.to_numpy()
    scores = {}
    for name, maps in ways.items():
        x = np.column_stack([np.ones(2000), maps])
        scores[name] = r2_score(field[1600:], x[1600:] @ np.linalg.lstsq(x[:1600], y[:1600])[0])
    return scores


def simulated_survey(seed: int, side: int = 32, dates: int = 15, per_date: int = 200):
    """Samples from the sparse EOF's model, half of them zeros; the graph, maps and loadings."""
    rng, graph = np.random.default_rng(seed), nb.graphs.grid((side, side))
    root = splu(sparse.csc_array(graph.laplacian + 72 / side**2 * sparse.eye_array(graph.n)))
    fields = root.solve(rng.normal(size=(graph.n, 3)))
    fields -= fields.mean(axis=0)
    omega, maps = fields[:, 0] / fields[:, 0].std(), np.linalg.qr(fields[:, 1:])[0] * side
    loadings = rng.normal(size=(dates, 2))
    loadings = np.linalg.qr(loadings - loadings.mean(axis=0))[0] * np.sqrt(dates) * [1, 0.6]
    log_s = rng.normal(0, 0.3, dates) + omega[:, None] + maps @ loadings.T
    node, date = rng.integers(graph.n, size=dates * per_date), np.arange(dates).repeat(per_date)
    value = rng.lognormal(log_s[node, date], 0.7) * (rng.logistic(log_s[node, date]) > 0)
    samples = pd.DataFrame(graph.coords[node], columns=["x", "y"]).assign(date=date, value=value)
    return samples, graph, maps, loadings


def sparse_recovery(seeds: int = 10) -> dict:
    """Mean correlations with the planted factors, and the cover of nominal 90% intervals."""
    rows = []
    for seed in range(seeds):
        samples, graph, maps, loadings = simulated_survey(seed)
        fit = nb.sparse_eof(samples, graph)
        with warnings.catch_warnings(action="ignore", category=nb.NeighboursWarning):
            kriged = nb.regrid(samples.assign(value=np.log1p(samples.value)), graph, radius=99)
        # The sparse EOF has a level for each date, so the baseline gets one too.
        row = {}
        for name, f in {"sparse": fit, "kriged": nb.eof(kriged - kriged.mean(), 2)}.items():
            for part, planted in {"maps": maps, "amplitudes": loadings}.items():
                r = np.corrcoef(planted.T, getattr(f, part).T)[:2, 2:]
                row[f"{name} {part}"] = max(np.abs(r).trace(), np.abs(r[::-1]).trace()) / 2
        signed = fit.maps * np.sign((fit.maps * maps).sum())
        rows.append(
            row | {"cover": (abs(signed - maps) < 1.645 * fit.standard_errors).mean(axis=None)}
        )
    return pd.DataFrame(rows).mean().to_dict()


def pcod(folder: Path) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The trawls, and nodes 6 km apart."""
    trawls, grid = (pd.read_csv(folder / name) for name in ("pcod.csv", "pcod_grid.csv"))
    return trawls, grid[(grid % 6 == 0).all(axis=1)]


def pcod_held_out(folder: Path) -> dict:
    """Five folds: AUC for presence and RMSE of log positive catches, beside yearly kriging."""
    trawls, nodes = pcod(folder)
    truth = pd.DataFrame(
        {"presence": trawls.density > 0, "log": np.log(trawls.density.replace(0, np.nan))}
    )
    fold = np.random.default_rng(0).permutation(len(trawls)) % 5
    ours, kriged = truth * np.nan, truth * np.nan
    for held in range(5):
        fit = nb.sparse_eof(trawls[fold != held], nodes, 2, "density", "year")
        guess = fit.predict(trawls[fold == held])
        ours[fold == held] = np.column_stack([guess.presence, np.log(guess.positive)])
        for year in trawls.year.unique():
            train, test = (
                trawls[(trawls.year == year) & rows] for rows in (fold != held, fold == held)
            )
            for name in truth:
                known = truth.loc[train.index, name].dropna()
                points = train.loc[known.index]
                with warnings.catch_warnings(action="ignore", category=nb.NeighboursWarning):
                    model = nb.fit_variogram(nb.variogram(known, points), ("nugget", "spherical"))
                    kriged.loc[test.index, name] = nb.krige(known, points, test, model).estimate
    scores = {}
    for name, guess in {"sparse": ours, "kriged": kriged}.items():
        scores[f"{name} AUC"] = roc_auc_score(truth.presence, guess.presence)
        scores[f"{name} RMSE"] = np.sqrt(((guess.log - truth.log) ** 2).mean())
    return scores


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


def octopus_lags(folder: Path) -> dict:
    """Ten EOMs: the root mean square cross-variogram over ten classes, and the share explained."""
    table = pd.read_csv(folder / "octopus.csv", index_col="cell")
    points, data, lags = (
        table[["x", "y"]],
        table.drop(columns=["x", "y"]),
        np.linspace(0.05, 1.05, 11),
    )
    graphs = {
        "short": nb.graphs.distance_band(points, 0.15, 0.05),
        "wide": nb.graphs.distance_band(points, 1.0),
        "joint": nb.graphs.distance_classes(points, lags),
    }
    result = nb.compare({name: nb.eom(data, graph) for name, graph in graphs.items()}, points, lags)
    return result.table[["cross_variogram", "explained"]].stack().to_dict()


if __name__ == "__main__":
    studies = [
        permutation_levels,
        selection_on_noise,
        correlation_levels,
        extension,
        sparse_recovery,
    ]
    results = {study.__name__: study() for study in studies}
    if folder := os.environ.get("NEIGHBOURS_TEST_DATA"):
        results |= {
            f.__name__: f(Path(folder)) for f in (pcod_held_out, pcod_by_factors, octopus_lags)
        }
    for study, figures in results.items():
        print(study, {name: round(float(value), 4) for name, value in figures.items()})
