"""How often a report's first sentence claims a finding, on noise and on a planted pattern."""

import warnings
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd

import neighbours as nb
from neighbours.report.section import Section

from .truths import pcod


@contextmanager
def no_figures():
    """The sentences do not depend on the figures, which would take most of the time."""
    drawing = dict.fromkeys(("figure", "maps", "linked"), mock.DEFAULT)
    plots = dict.fromkeys(nb.plot.__all__, mock.DEFAULT)
    quiet = warnings.catch_warnings(action="ignore", category=nb.NeighboursWarning)
    with mock.patch.multiple(Section, **drawing), mock.patch.multiple(nb.plot, **plots), quiet:
        yield


def claims(report) -> bool:
    return not report.findings[0].startswith("Nothing was found")


def pages(points: np.ndarray, values: np.ndarray, rng) -> dict:
    """Each study of a table of six columns, as a function that makes its report."""
    graph, table = nb.graphs.gabriel(points), pd.DataFrame(values).add_prefix("v")
    other = pd.DataFrame(rng.normal(size=(len(points), 2)), columns=["a", "b"])
    long = pd.DataFrame(points, columns=["x", "y"]).assign(value=values[:, 0], date=2000)
    return {
        "analyse": lambda: nb.analyse(table, graph, permutations=199),
        "compare": lambda: nb.studies.compare(table, graph, k=2),
        "regress": lambda: nb.studies.regress(table["v0"], other, graph),
        "regress, several": lambda: nb.studies.regress(table, other, graph),
        "krige": lambda: nb.studies.krige(long, 0.2),
    }


def first_sentences(trials: int = 200) -> dict:
    """The share of reports on skewed noise at 80 sites that open with a finding."""
    rng, rows = np.random.default_rng(0), []
    with no_figures():
        for _ in range(trials):
            made = pages(rng.random((80, 2)), rng.exponential(size=(80, 6)), rng)
            rows.append({name: claims(page()) for name, page in made.items()})
    return pd.DataFrame(rows).mean().to_dict()


def moving_surveys(folder: Path, trials: int = 200) -> dict:
    """The cod trawls' places, with their catches shuffled, and then with one lasting map added.

    On the noise, any real factor is false. Cells of 10 km are filled by `common_cells`, or by
    `regrid` from the nearest trawl.
    """
    trawls, rng, rows = pcod(folder)[0], np.random.default_rng(0), []
    trawls = trawls.rename(columns={"year": "date"})
    with no_figures():
        for _ in range(trials):
            noise = trawls.assign(value=np.log1p(rng.permutation(trawls["density"])))
            lasting = noise.assign(
                value=noise.value + 1.5 * np.sin(noise.x / 25) * np.cos(noise.y / 30)
            )
            row = {}
            for name, samples in {"noise": noise, "one map": lasting}.items():
                table, cells = nb.studies.common_cells(samples, 10)
                graph = nb.graphs.gabriel(cells)
                page = nb.studies.compare(table, graph, k=2, missing="fill")
                row[f"{name}: finds something"] = claims(page)
            for name, count in page.tables["routes"]["real_factors"].dropna().items():
                row[f"one map: exactly one real factor by {name}"] = count == 1
            nearest = nb.regrid(noise, cells, method="nearest", radius=1e3)
            row["noise, by regrid"] = nb.maf(nearest, graph, permutations=99, rng=0).n_real > 0
            rows.append(row)
    return pd.DataFrame(rows).mean().to_dict()


STUDIES = [first_sentences]
SURVEYS = [moving_surveys]
