"""``regress`` on data as they are collected: visits, groups, curves, strata and surveys."""

from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import neighbours as nb
from neighbours.report.page import Report
from neighbours.report.section import Section

COLUMBUS = nb.datasets.path("columbus.gpkg")
CRIME = (COLUMBUS, "--response", "CRIME", "--covariates", "INC", "HOVAL")


@pytest.fixture(autouse=True)
def without_the_page(monkeypatch, request):
    """Drawing takes most of a command's time, so only a test that asks for the `page` has one."""
    if "page" not in request.fixturenames:
        monkeypatch.setattr(Section, "figure", lambda *_: None)
        monkeypatch.setattr(Report, "html", lambda _: "")


@pytest.fixture
def page():
    return lambda: Path("out/report.html").read_text("utf-8")


@pytest.fixture
def regress(run):
    def _regress(*arguments, status=0):
        printed = run("regress", *arguments, "--out", "out", "--overwrite", status=status)
        return printed.out + printed.err

    return _regress


def written(name, levels=1):
    return pd.read_csv(f"out/{name}.csv", index_col=list(range(levels)))


@pytest.fixture
def stations(rng):
    table = pd.DataFrame(rng.uniform(0, 10, (25, 2)), columns=["x", "y"])
    return table.set_axis(pd.Index([f"S{i}" for i in range(25)], name="station"))


@pytest.fixture
def visits(run, stations, rng):
    """Three years at each station, in no order, where v = 2 wet, and 3 more in 2002."""
    table = pd.concat([stations.assign(year=year) for year in (2001, 2002, 2004)]).reset_index()
    table["wet"] = rng.normal(size=75)
    table["v"] = 2 * table.wet + 3 * (table.year == 2002) + np.sin(table.x / 2)
    table["v"] += rng.normal(0, 0.2, 75)
    table = table.sample(frac=1, random_state=0, ignore_index=True)
    table.to_csv("visits.csv", index=False)
    return table


MODEL = ("--response", "v", "--covariates", "wet")


@pytest.mark.slow
@pytest.mark.parametrize("layout", ["ids", "joined", "joined to", "places", "jitter"])
def test_visits_become_sites_however_the_files_hold_them(regress, visits, stations, layout, rng):
    stations.to_csv("stations.csv")
    visits.drop(columns=["x", "y"]).to_csv("bare.csv", index=False)
    visits.drop(columns="station").to_csv("places.csv", index=False)
    visits.assign(x=visits.x + rng.normal(0, 1e-5, 75)).to_csv("jitter.csv", index=False)
    files = {
        "ids": ["visits.csv"],
        "joined": ["bare.csv", "--join", "stations.csv"],
        "joined to": ["stations.csv", "--join", "bare.csv"],
        "places": ["places.csv"],
        "jitter": ["jitter.csv"],
    }
    regress(*files[layout], *MODEL, "--time", "year", "--space", "graph")
    graph = nb.graphs.gabriel(stations)
    fit = nb.regress(
        visits.v, visits[["wet"]], graph, "graph", sites=visits.station, time=visits.year
    )
    assert_allclose(written("coefficients").loc["wet"], fit.coefficients.loc["wet"], atol=1e-3)
    assert len(geopandas.read_file("out/maps.gpkg")) == 25
    fitted = written("fitted", 2)
    if layout == "places":
        assert fitted.index.names == ["place", "year"]
    else:
        keys = pd.MultiIndex.from_frame(visits[["station", "year"]])
        assert_allclose(fitted.loc[keys, ["v", "fitted"]], np.c_[visits.v, fit.fitted], atol=1e-2)


@pytest.mark.slow
def test_ids_or_places_that_repeat_are_sites_with_no_dates_too(regress, visits):
    said = regress("visits.csv", *MODEL)
    assert "25, by 'station', in 75 rows" in said
    assert "pass --time" in said
    assert written("fitted").index.tolist() == visits.station.tolist()
    visits.rename_axis("sample_id").to_csv("own.csv")
    assert "25, by 'station', in 75 rows" in regress("own.csv", *MODEL)
    assert written("fitted").index.name == "sample_id"
    assert written("fitted")["station"].tolist() == visits.station.tolist()


@pytest.mark.slow
def test_a_graph_file_finds_the_column_of_its_sites(regress, visits, stations):
    table = visits.drop(columns=["x", "y"]).rename(columns={"station": "zone"})
    table.insert(0, "boat", np.arange(75) % 4)
    table.to_csv("bare.csv", index=False)
    nb.write_graph(nb.graphs.gabriel(stations), "g.gal")
    said = regress("bare.csv", *MODEL, "--time", "year", "--graph", "g.gal", "--space", "none")
    assert "25, by 'zone'" in said


@pytest.mark.slow
def test_the_dates_to_predict_at_are_read_as_the_data_s_are(regress, visits):
    visits.assign(day=visits.year.map("25/03/{}".format)).to_csv("days.csv", index=False)
    regress("days.csv", *MODEL, "--time", "day", "--space", "none", "--predict", "days.csv")
    predicted = written("predictions", 2)["mean"]
    pd.testing.assert_series_equal(predicted, written("fitted", 2)["fitted"], check_names=False)


@pytest.mark.slow
def test_a_number_that_starts_again_each_year_is_no_site(regress, visits):
    hauls = visits.drop(columns="station").assign(haul_id=visits.groupby("year").cumcount())
    hauls.to_csv("hauls.csv", index=False)
    said = regress("hauls.csv", *MODEL, "--time", "year", "--space", "none")
    assert "'haul_id'" in said
    assert "25, by 'place'" in said


@pytest.mark.slow
def test_a_row_with_a_gap_leaves_and_the_others_keep_their_ids(regress, visits):
    visits.assign(wet=visits.wet.mask(visits.index == 4)).to_csv("gap.csv", index=False)
    model = ("gap.csv", *MODEL, "--time", "year", "--space", "none")
    assert "(6)" in regress(*model, status=2)
    assert "1 row (6)" in regress(*model, "--missing", "drop")
    kept = visits.drop(4).set_index(["station", "year"])
    pd.testing.assert_series_equal(written("fitted", 2)["v"], kept["v"])


@pytest.mark.slow
def test_the_page_says_what_the_dates_found_and_predicts_each(regress, page, visits, stations):
    stations.assign(wet=1.0).to_csv("new.csv")
    said = regress("visits.csv", *MODEL, "--time", "year", "--predict", "new.csv")
    assert "higher in 2002 (the highest)" in said
    mean = written("predictions", 2)["mean"].unstack().loc[stations.index]
    truth = 2 + np.sin(stations.x.to_numpy()[:, None] / 2) + [0, 3, 0]
    assert np.abs(mean - truth).max(axis=None) < 0.6
    layer = geopandas.read_file("out/predictions.gpkg").set_index("station")
    assert_allclose(layer.loc[stations.index, "mean_2002"], mean[2002])
    assert "How do the dates differ?" in page()

    regress("visits.csv", *MODEL, "--time", "year", "--predict", "visits.csv")
    assert_allclose(written("predictions", 2)["mean"], written("fitted", 2)["fitted"], atol=1e-6)


@pytest.fixture
def trial(run, rng):
    """No coordinates: a hump at 6, and a level for each of eight observers."""
    table = pd.DataFrame({"depth": rng.uniform(0, 10, 160), "observer": np.arange(160) % 8})
    table["n"] = rng.integers(1, 20, 160)
    table["v"] = (
        -((table.depth - 6) ** 2) + 2 * table.observer + rng.normal(size=160) / table.n**0.5
    )
    table.to_csv("t.csv", index=False)
    return table


@pytest.mark.slow
def test_a_curve_groups_and_weights_need_no_coordinates(regress, trial):
    model = ("t.csv", "--response", "v", "--smooth", "Depth", "--groups", "observer")
    assert "--space none" in regress(*model, status=2)
    pd.DataFrame({"depth": 6, "observer": [0, 7]}).to_csv("new.csv", index=False)
    said = regress(*model, "--weights", "n", "--space", "none", "--predict", "new.csv")
    terms = {"smooth": "depth", "groups": trial.observer, "weights": trial.n}
    fit = nb.regress(trial.v, trial[["depth"]], None, None, **terms)
    assert_allclose(written("curves", 2).loc["depth"], fit.curves["depth"], rtol=1e-4)
    assert_allclose(written("term_tests")["statistic"], fit.term_tests["statistic"], rtol=1e-4)
    assert_allclose(written("group_effects", 2), fit.group_effects["observer"], rtol=1e-4)
    assert_allclose(written("predictions")["mean"], [0, 14], atol=0.3)
    assert written("fitted")["observer"].tolist() == trial.observer.tolist()
    assert float(said.split("peak near depth ")[1].split()[0]) == pytest.approx(6, abs=0.3)
    assert "for 7 (the highest) than for 0 (the lowest)" in said


@pytest.mark.slow
def test_a_bend_that_was_not_asked_for_names_its_flag(regress, trial):
    said = regress("t.csv", "--response", "v", "--covariates", "depth", "--space", "none")
    assert "--smooth depth" in said


@pytest.mark.slow
@pytest.mark.parametrize("space", ["lag", "durbin", "error"])
def test_the_lag_and_error_models_are_those_of_python(regress, space):
    said = regress(*CRIME, "--space", space)
    columbus = nb.datasets.columbus()
    model = (
        columbus.data.CRIME,
        columbus.data[["INC", "HOVAL"]],
        columbus.graph.row_standardised(),
    )
    fit = nb.regress(*model, space)
    plain = nb.regress(*model, None)
    assert_allclose(written("coefficients"), fit.coefficients, rtol=1e-6)
    assert Path("out/impacts.csv").exists() == (space != "error") == ("direct impact" in said)
    if space != "error":
        assert_allclose(written("impacts"), fit.impacts, rtol=1e-6)
    found = written("diagnostics")["value"]
    assert found["moran_before"] == pytest.approx(plain.residual_test["statistic"])
    assert found["moran_after"] == pytest.approx(fit.residual_test["statistic"])
    assert found["score_robust_lag"] == pytest.approx(plain.score_tests.statistic["robust_lag"])
    assert found["aic"] == pytest.approx(2 * (len(fit.coefficients) + 2 - found["log_likelihood"]))
    assert "point to a spatial lag" in said


def test_logs_give_ratios_for_each_doubling_and_predict_in_the_data_s_units(regress, rng):
    area = np.exp(rng.uniform(0, 8, 60))
    species = 5 * area**0.25 * np.exp(rng.normal(0, 1e-3, 60))
    pd.DataFrame({"size": area, "species": species}).to_csv("t.csv", index=False)
    pd.DataFrame({"size": [16, 81]}).to_csv("new.csv", index=False)
    model = ("t.csv", "--response", "species", "--covariates", "size", "--space", "none")
    said = regress(*model, "--log", "size", "species", "--predict", "new.csv")
    assert "species is 19% higher for each doubling of size" in said
    assert written("coefficients").loc["log(size)", "estimate"] == pytest.approx(0.25, abs=1e-3)
    assert_allclose(written("predictions")["back_transformed"], [10, 15], rtol=1e-3)


@pytest.fixture
def strata(run, stations, rng):
    """The old fall ill ten times as often. Only S3 has a raised risk, and S0 is the oldest."""
    table = pd.concat([stations.assign(age=age) for age in ("young", "old")]).reset_index()
    is_old = table.age == "old"
    table["people"] = np.where(is_old & (table.station == "S0"), 40_000, 5_000)
    table["smoke"] = np.tile(rng.random(25), 2)
    rate = np.where(is_old, 0.02, 0.002) * np.where(table.station == "S3", 2.5, 1)
    table["cases"] = rng.poisson(table.people * rate)
    table.to_csv("strata.csv", index=False)
    return table


COUNTS = ("strata.csv", "--response", "cases", "--population", "people", "--strata", "age")


@pytest.mark.slow
def test_strata_give_the_same_relative_risks_as_their_expected_counts(
    regress, page, strata, stations
):
    said = regress(*COUNTS, "--covariates", "smoke")
    of_strata = written("risk")
    rates = strata.groupby("age").cases.sum() / strata.groupby("age").people.sum()
    expected = (strata.people * strata.age.map(rates)).groupby(strata.station).sum()
    assert_allclose(of_strata["expected"], expected[of_strata.index])
    assert of_strata.index[of_strata["above_expected"] > 0.99].tolist() == ["S3"]
    assert "highest in S3" in said
    assert "cases / expected" in page()
    assert " per 10" not in page()

    areas = stations.assign(
        cases=of_strata.observed, e=expected, smoke=strata.smoke[:25].to_numpy()
    )
    areas[::-1].to_csv("areas.csv")
    regress("areas.csv", "--response", "cases", "--expected", "e", "--covariates", "smoke")
    assert written("risk").index.tolist() == stations.index[::-1].tolist()
    assert_allclose(written("risk").loc[of_strata.index], of_strata, atol=1e-2)


@pytest.mark.slow
def test_risks_over_several_years_carry_each_area_and_year(regress, strata):
    later = strata.assign(year=2020, cases=2 * strata.cases)
    pd.concat([later, strata.assign(year=2010)]).to_csv("strata.csv", index=False)
    regress(*COUNTS, "--time", "year")
    risk = written("risk", 2)["estimate"].unstack()
    assert_allclose(risk[2020] / risk[2010], 2, rtol=0.05)
    layer = geopandas.read_file("out/maps.gpkg").set_index("station")
    assert_allclose(layer["relative_risk_2020"], risk.loc[layer.index, 2020])


@pytest.mark.slow
def test_a_total_in_degrees_needs_no_spatial_term(regress, rng):
    hauls = pd.DataFrame(rng.uniform(50, 51, (40, 2)), columns=["lon", "lat"])
    hauls.assign(year=[2001, 2002] * 20, kg=rng.gamma(2, size=40)).to_csv("t.csv", index=False)
    hauls[:10].to_csv("cells.csv", index=False)
    total = ("--predict", "cells.csv", "--area", 3)
    regress("t.csv", "--response", "kg", "--time", "year", "--space", "none", *total)
    assert_allclose(written("totals")["estimate"], written("totals")["sample_mean"])


def test_a_covariate_that_differs_between_strata_is_refused(regress, strata):
    strata.assign(smoke=strata.smoke + (strata.age == "old")).to_csv("strata.csv", index=False)
    assert "'smoke' differs between the strata" in regress(
        *COUNTS, "--covariates", "smoke", status=2
    )


@pytest.mark.slow
def test_a_survey_s_page_leads_with_totals_that_cover_the_truth(regress, page, rng):
    def density(x, year):
        return np.exp(x / 10) * np.where(year == 2005, 3, 1)

    hauls = pd.DataFrame(rng.uniform(0, 20, (300, 2)), columns=["x", "y"])
    hauls = hauls.assign(year=np.repeat([2001, 2005], 150), swept=rng.uniform(0.5, 2, 300))
    shoals = rng.poisson(density(hauls.x, hauls.year) * hauls.swept / 2)
    hauls["kg"] = rng.gamma(2 * shoals + 1e-300) * (shoals > 0)
    hauls.to_csv("hauls.csv", index=False)
    cells = pd.DataFrame(
        [(x, y) for x in range(1, 20, 2) for y in range(1, 20, 2)], columns=["x", "y"]
    )
    cells = cells.assign(km2=np.where(cells.y < 10, 4, 2), side=np.where(cells.x < 10, "W", "E"))
    cells.to_csv("cells.csv", index=False)
    model = ("hauls.csv", "--response", "kg", "--population", "swept", "--family", "tweedie")
    said = regress(
        *model, "--time", "year", "--predict", "cells.csv", "--area", "km2", "--by", "side"
    )

    totals = written("totals", 2)
    for (year, side), row in totals.iterrows():
        part = cells[cells.side == side]
        assert abs(row.estimate - part.km2 @ density(part.x, year)) < 3 * row.error
        own = hauls[(hauls.year == year) & ((hauls.x < 10) == (side == "W"))]
        assert row.sample_mean == pytest.approx((own.kg / own.swept).mean() * part.km2.sum())
    assert len(totals) == 4
    assert "as in 2001: a clear change" in said
    assert page().index("How much is there in all?") < page().index("What is predicted")
    assert written("fitted", 2).index.names == ["row", "year"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--area", 4], "--predict"),
        (["--by", "station"], "--area"),
        (["--log", "wet"], "'wet' is zero or negative"),
        (["--log", "year"], "neither a response nor a covariate"),
        (["--time", "when"], "no column 'when'"),
        (["--time", "year", "--long", "year", "v"], "--time keeps a row"),
        (["--time", "year", "--space", "lag"], "one row for each site"),
        (["--space", "eigenmaps"], "one row for each site"),
        (["--strata", "year"], "--population"),
        (["--expected", "year", "--family", "binomial"], "no trials"),
        (["--predict", "visits.csv", "--area", "km2", "--space", "none"], "no column 'km2'"),
        (["--predict", "visits.csv", "--area", 4, "--transform", "sqrt"], "--family tweedie"),
    ],
)
def test_flags_that_cannot_go_together_say_what_would(regress, visits, flags, message):
    assert message in regress("visits.csv", *MODEL, *flags, status=2)
