from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import special, stats

import neighbours as nb
from benchmarks.accuracy.risks import scores

COLUMNS = ["estimate", "lower", "upper", "exceedance"]


@pytest.fixture(scope="module")
def sids():
    found = nb.datasets.north_carolina()
    deaths, births = found.data["deaths"], found.data["births"]
    return found, nb.regress(deaths, None, found.graph, family="poisson", population=births)


def test_the_column_of_exceedance_is_that_of_the_whole_maps_rate(sids):
    found, fit = sids
    rate = found.data["deaths"].sum() / found.data["births"].sum()
    assert list(fit.risk) == COLUMNS
    assert_allclose(fit.risk["exceedance"], fit.exceedance(rate))
    assert (fit.exceedance(0) == 1).all()
    assert fit.risk["estimate"] @ found.data["births"] == pytest.approx(667, rel=0.01)


def test_the_ends_of_an_interval_have_the_exceedances_that_define_them(sids):
    _, fit = sids
    first = fit.risk.iloc[0]
    assert fit.exceedance(first["lower"]).iloc[0] == pytest.approx(0.975)
    assert fit.exceedance(first["upper"]).iloc[0] == pytest.approx(0.025)


def test_risks_follow_the_callers_order(sids):
    found, fit = sids
    rows = found.data.sample(frac=1, random_state=0)
    again = nb.regress(rows["deaths"], None, found.graph, "auto", "poisson", rows["births"])
    pd.testing.assert_frame_equal(again.risk, fit.risk.loc[rows.index], rtol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("family", ["poisson", "binomial", "negative_binomial"])
def test_risks_are_those_of_integrating_each_rows_own_term(family):
    """With many rows the level and the spread are known, and each posterior is one integral."""
    rng = np.random.default_rng(0)
    size = rng.integers(5, 400, 1500)
    y = rng.binomial(size, special.expit(rng.normal(-3, 0.6, 1500)))
    groups = None if family == "negative_binomial" else np.arange(1500)
    fit = nb.regress(y, None, None, None, family, size, groups=groups)
    level = fit.coefficients["estimate"].iloc[0]
    zeta = np.linspace(-9, 1, 2001)[:, None]
    risk = special.expit(zeta) if family == "binomial" else np.exp(zeta)
    if groups is None:
        shape = fit.parameters["size"]
        prior = stats.gamma.pdf(risk, shape, scale=np.exp(level) / shape) * risk
    else:
        prior = stats.norm.pdf(zeta, level, fit.parameters["group_sd"])
    y, size = y[:60], size[:60]
    binomial = family == "binomial"
    weights = prior * (
        stats.binom.pmf(y, size, risk) if binomial else stats.poisson.pmf(y, size * risk)
    )
    weights /= weights.sum(axis=0)
    ours = fit.risk.iloc[:60]
    assert_allclose(ours["estimate"], (risk * weights).sum(axis=0), rtol=0.01)
    for end, tail in (("lower", 0.975), ("upper", 0.025)):
        assert_allclose((weights * (risk > ours[end].to_numpy())).sum(axis=0), tail, atol=0.005)


def test_with_no_random_term_a_classs_risk_is_its_gamma_posterior():
    kinds = pd.Series(["a", "a", "a", "b", "b", "b"], name="kind")
    fit = nb.regress(pd.Series([2, 5, 3, 20, 9, 11]), kinds, None, None, "poisson", 10)
    assert_allclose(fit.risk["estimate"], np.repeat([10 / 30, 40 / 30], 3), rtol=0.005)
    exact = stats.gamma.ppf([0.025, 0.975], 10) / 30
    assert_allclose(fit.risk[["lower", "upper"]].iloc[0], exact, rtol=0.03)


def test_equal_risks_still_have_intervals_and_none_stands_out():
    fit = nb.regress(np.tile([9, 10, 11], 12), None, nb.graphs.grid((6, 6)), "auto", "poisson", 10)
    assert (fit.risk["upper"] - fit.risk["lower"] > 0.3).all()
    assert fit.risk["exceedance"].between(0.3, 0.7).all()


def test_an_island_and_a_second_component_have_risks_between_their_ratios_and_the_maps():
    rng = np.random.default_rng(0)
    edges = [(i, i + 1) for i in range(38) if i != 19]
    links = np.zeros((40, 40))
    links[tuple(np.transpose(edges))] = 1
    y = np.r_[rng.poisson(20 * rng.lognormal(0, 0.4, 39)), 60]
    graph = nb.Graph.from_sparse(links + links.T)
    with pytest.warns(nb.NeighboursWarning, match="1 island"):
        risk = nb.regress(y, None, graph, family="poisson", population=20).risk
    assert np.isfinite(risk).all(axis=None)
    assert 2 < risk["estimate"].iloc[-1] < 3


def test_risks_save_load_and_export(sids, tmp_path):
    _, fit = sids
    nb.save(fit, tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(nb.load(tmp_path / "fit.nc").risk, fit.risk)
    nb.export(fit, tmp_path / "fit.csv")
    written = pd.read_csv(tmp_path / "fit.csv")
    assert_allclose(written[["risk", "risk_lower", "risk_upper", "exceedance"]], fit.risk)


def test_a_cube_of_counts_has_a_dataset_of_risks(tmp_path):
    counts = np.random.default_rng(0).poisson(5, (5, 6)).astype(float)
    counts[0, 0] = np.nan
    cube = xr.DataArray(counts, {"y": np.arange(5.0), "x": np.arange(6.0)}, name="cases")
    fit = nb.regress(cube, None, nb.graphs.grid(cube.notnull()), family="poisson")
    assert (fit.risk["estimate"].isnull() == cube.isnull()).all()
    nb.export(fit, tmp_path / "fit.nc")
    assert_allclose(xr.load_dataset(tmp_path / "fit.nc")["risk"], fit.risk["estimate"])


@pytest.mark.slow
def test_each_year_has_its_own_risks(tmp_path):
    graph = nb.graphs.transect(30)
    rows = pd.DataFrame({"site": np.tile(np.arange(30), 3), "year": np.repeat([1, 2, 3], 30)})
    truth = np.exp(0.4 * np.sin(rows["site"] / 3)) * np.where(rows.index == 70, 3, 1)
    rows = rows.assign(y=np.random.default_rng(0).poisson(50 * truth)).iloc[:0:-1]
    fit = nb.regress(
        rows["y"], None, graph, "auto", "poisson", 50, sites=rows["site"], time=rows["year"]
    )
    assert fit.risk.index.equals(rows.index)
    assert fit.risk["estimate"].idxmax() == 70
    nb.export(fit, tmp_path / "years.csv")
    written = pd.read_csv(tmp_path / "years.csv")
    assert written["risk_3"][10] == pytest.approx(fit.risk["estimate"][70])
    assert np.isnan(written["risk_1"][0])


def test_a_fit_without_risks_says_why(tmp_path):
    old = nb.load(Path(__file__).parents[1] / "io/format_1/1c7f8c4/poisson_graph.nc")
    with pytest.raises(nb.InputError, match=r"earlier version.*Fit it again"):
        old.risk  # noqa: B018
    nb.export(old, tmp_path / "old.csv")
    gaussian = nb.regress([1.0, 3, 2, 5], None, None, None)
    assert gaussian.risk is None
    with pytest.raises(nb.InputError, match="Risks are for counts"):
        gaussian.exceedance(1)


def test_scotlands_slope_is_that_of_bym2(external):
    """Morris, Spatial Models in Stan: INLA's 0.3707 ± 0.1320 for a tenth of aff."""
    table = geopandas.read_file(external / "scotland.gpkg").set_index("district")
    graph = nb.read_graph(external / "scotland_edges.csv")
    fit = nb.regress(table["cases"], table["aff"] / 10, graph, "auto", "poisson", table["expected"])
    cases = fit.risk["estimate"] * table["expected"]
    assert cases["ross-cromarty"] == pytest.approx(13.8, rel=0.05)
    assert fit.coefficients.loc["aff", "estimate"] == pytest.approx(0.3707, abs=0.1320 / 2)


@pytest.mark.slow
def test_pennsylvanias_slope_and_risks_are_moragas(external):
    """Moraga (2018), The R Journal 10(1): BYM by INLA, for the first six counties."""
    counties = geopandas.read_file(external / "pennsylvania.gpkg").set_index("county")
    rows = pd.read_csv(external / "pennsylvania_lung_cancer.csv")
    strata = rows[["race", "gender", "age"]]
    cases = nb.expected_counts(rows["cases"], rows["population"], rows["county"], strata)
    graph = nb.graphs.contiguity(counties)
    fit = nb.regress(
        cases["observed"], counties["smoking"], graph, "auto", "poisson", cases["expected"]
    )
    ours = fit.risk.iloc[:6]
    assert fit.coefficients.loc["smoking", "estimate"] == pytest.approx(1.1567, abs=0.6247 / 2)
    lower = np.array([0.7633, 1.0068, 0.8556, 0.9270, 0.7979, 0.9184])
    upper = np.array([0.9944, 1.1153, 1.0613, 1.1290, 1.0157, 1.0771])
    assert ours["estimate"].between(lower, upper).all()
    assert_allclose(ours["upper"] - ours["lower"], upper - lower, rtol=0.25)


@pytest.mark.slow
@pytest.mark.parametrize("cases", [3, 20])
def test_risks_that_are_mostly_the_areas_own_beat_smoothed_rates_and_are_covered(cases):
    found = scores("mostly the area's own", cases, runs=10)
    assert found["error"] <= 1
    assert found["covered"] >= 0.92
