"""The sparse EOF."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import splu
from sklearn.metrics import roc_auc_score

import neighbours as nb

from .truths import pcod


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


STUDIES = [sparse_recovery]
SURVEYS = [pcod_held_out]
