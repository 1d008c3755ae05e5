"""Communities: space where there is none, the surface, and the RDA's tests of terms and axes."""

from unittest import mock

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

import neighbours as nb
from neighbours.core.errors import held_warnings
from neighbours.studies.regression.community import model

from .covariates import rejected
from .reports import no_figures
from .truths import smooth_fields

SITES = 130


def report_on(response, covariates, points, rng):
    """What `neighbours regress` reports, with 199 draws in the tests that follow the selection."""
    graph = nb.graphs.gabriel(points)
    with no_figures(), held_warnings(), mock.patch.object(model, "PERMUTATIONS", 199):
        return nb.studies.regress(response, covariates, graph, rng=int(rng.integers(2**31)))


def standard_fields(points, reach: float, count: int, rng) -> np.ndarray:
    fields = smooth_fields(points, reach, count, rng)
    return (fields - fields.mean(axis=0)) / fields.std(axis=0)


def humped_community(points, rng, width: float = 1.0, patches: float = 0.0):
    """The Hellinger table of 20 species' counts, each with an optimum on two smooth gradients.

    `patches` is the standard deviation of each species' own smooth field, on the log scale.
    """
    gradients = standard_fields(points, 0.3, 2, rng)
    distances = cdist(gradients, rng.uniform(-2, 2, (20, 2)))
    own = patches * standard_fields(points, 0.15, 20, rng)
    counts = rng.poisson(20 * np.exp(own - distances**2 / (2 * width**2)) + 0.1)
    with held_warnings():
        return nb.hellinger(counts), gradients


def humped_niches(trials: int = 60, only: tuple = ()) -> dict:
    """How often the report finds space alone, and how often it would with straight lines."""
    cases = {  # The niches' width, the patches, and what is measured of the gradients.
        "level": (1.0, 0.0, lambda g, rng: g),
        "level, narrow niches": (0.6, 0.0, lambda g, rng: g),
        "level, skewed covariates": (1.0, 0.0, lambda g, rng: np.exp(g)),
        "level, two idle covariates": (1.0, 0.0, lambda g, rng: np.c_[g, rng.normal(size=g.shape)]),
        "power": (1.0, 0.3, lambda g, rng: g),
    }
    figures = {}
    for name in only or cases:
        width, patches, measured = cases[name]
        rng = np.random.default_rng([0, list(cases).index(name)])
        rows = []
        for _ in range(trials):
            points = rng.random((SITES, 2))
            fauna, gradients = humped_community(points, rng, width, patches)
            tables = report_on(fauna, measured(gradients, rng), points, rng).tables
            leading = tables["partition"].loc["space"]
            straight = tables.get("partition_straight", tables["partition"]).loc["space"]
            rows.append(
                {
                    "space is significant": leading["p"] <= 0.05,
                    "the same with straight lines": straight["p"] <= 0.05,
                    "the surface leads": "partition_straight" in tables,
                    "space alone": leading["classical"],
                    "space alone with straight lines": straight["classical"],
                }
            )
        figures |= pd.DataFrame(rows).mean().add_prefix(f"{name}: ").to_dict()
    return figures


def one_spatial_covariate(trials: int = 60, only: tuple = ()) -> dict:
    """One smooth covariate acts on ten responses in straight lines, and a second does nothing.

    The patches are smooth fields that hold a fifth of the variance that the covariate leaves.
    """
    cases = {"level": 0.0, "power": 0.5}
    figures = {}
    for name in only or cases:
        rng = np.random.default_rng([1, list(cases).index(name)])
        rows = []
        for _ in range(trials):
            points = rng.random((SITES, 2))
            x = pd.DataFrame(standard_fields(points, 0.3, 2, rng), columns=["cause", "idle"])
            patches = cases[name] * standard_fields(points, 0.15, 10, rng)
            y = np.outer(x["cause"], rng.normal(size=10)) + patches + rng.normal(size=(SITES, 10))
            report = report_on(y, x, points, rng)
            terms = report.tables["term_tests"]
            matters = terms[["p", "p_surrogate"]].max(axis=1) <= 0.05
            rows.append(
                {
                    "space alone": report.printed["adjusted_r2"]["space alone"],
                    "discount": report.printed["adjusted_r2"]["discount"],
                    "space is significant": report.printed["p"]["space alone"] <= 0.05,
                    "the surface leads": "partition_straight" in report.tables,
                    "the cause matters": matters["cause"],
                    "the idle covariate matters": matters["idle"],
                    "the same by shuffles alone": terms["p"]["idle"] <= 0.05,
                }
            )
        figures |= pd.DataFrame(rows).mean().add_prefix(f"{name}: ").to_dict()
    return figures


def terms_and_axes(trials: int = 400, only: tuple = ()) -> dict:
    """The RDA of 8 responses at 50 sites, on covariates that are correlated with each other.

    One has a strong effect, one a weak effect and one none. So the fit has two true axes.
    """
    figures = {}
    kinds = ("normal", "counts", "one loud direction", "autocorrelated")
    for kind in only or kinds:
        rng = np.random.default_rng([2, kinds.index(kind)])
        rows = []
        for _ in range(trials):
            x, noise = np.hsplit(rng.normal(size=(50, 12)), [4])
            if kind == "autocorrelated":
                x, noise = np.hsplit(smooth_fields(rng.random((50, 2)), 0.2, 12, rng), [4])
            if kind == "one loud direction":
                noise = 0.5 * noise + rng.standard_t(5, (50, 1))
            x = x[:, :3] + 0.5 * x[:, 3:]
            y = x[:, :2] @ (rng.normal(size=(2, 8)) * [[1.0], [0.25]]) + noise
            if kind == "counts":  # The means stay straight lines, and the variances follow them.
                y = rng.poisson(np.clip(10 + 2 * (y - noise), 0, None))
            result = nb.rda(y, x, permutations=199, rng=rng)
            rows.append([*result.term_tests["p"].iloc[[2, 1]], *result.summary["p"].iloc[[2, 1]]])
        names = ("term, level", "term, power", "axis, level", "axis, power")
        for name, p in zip(names, np.transpose(rows), strict=True):
            figures[f"{kind}: {name}"] = rejected(p)
    return figures


def smooth_terms(trials: int = 200) -> dict:
    """With ``smooth=True`` at 80 sites: a covariate that acts only by a hump, and an idle one."""
    rng = np.random.default_rng(3)
    rows = []
    for _ in range(trials):
        x = rng.normal(size=(80, 2)) + 0.5 * rng.normal(size=(80, 1))
        y = np.exp(-(x[:, :1] ** 2)) * rng.normal(0, 1.5, 8) + rng.exponential(size=(80, 8))
        fits = [nb.rda(y, x, permutations=99, rng=rng, smooth=bent) for bent in (True, False)]
        rows.append([*fits[0].term_tests["p"], fits[1].term_tests["p"].iloc[0]])
    names = ("power", "level", "power of a straight line")
    return {name: rejected(p) for name, p in zip(names, np.transpose(rows), strict=True)}


def unrelated_surface(trials: int = 100) -> dict:
    """The partition with ``smooth=True``, where covariates and responses are unrelated fields."""
    rng = np.random.default_rng(4)
    rows = []
    for _ in range(trials):
        points = rng.random((100, 2))
        graph = nb.graphs.gabriel(points)
        x, y = np.hsplit(smooth_fields(points, 0.2, 7, rng), [2])
        y += rng.normal(0, 0.5, y.shape)
        maps = nb.moran_eigenmaps(graph, 10)
        shares = nb.partition_variation(y, x, maps, graph, rng, permutations=99, smooth=True)
        rows.append(
            {
                "share": shares["environment"] + shares["shared"],
                "alone rejects": shares.attrs["p"]["environment"] <= 0.05,
                "total rejects": shares.attrs["p_total"]["environment"] <= 0.05,
            }
        )
    return pd.DataFrame(rows).mean().to_dict()


STUDIES = [humped_niches, one_spatial_covariate, terms_and_axes, smooth_terms, unrelated_surface]
