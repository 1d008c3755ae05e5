"""What a command says names the user's ids, columns and flags, once."""

import re

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely

import neighbours as nb
from benchmarks.accuracy import reports
from neighbours.cli import _parameters

PYTHON = re.compile(r"[a-z_]+=|\b(nb|graph)\.[a-z]|set_index|\bfolds\b|\bnan\b")


@pytest.fixture(autouse=True)
def _no_figures():
    with reports.no_figures():
        yield


@pytest.fixture
def say(run):
    """Run a command on a table, and check that it speaks of no Python, nor of flags it lacks."""

    def _say(command, table, *flags, status=0):
        name = "in.gpkg" if hasattr(table, "crs") else "in.csv"
        table.to_file(name) if hasattr(table, "crs") else table.to_csv(name, index=False)
        printed = run(command, name, *flags, "--out", "out", status=status)
        words = printed.out + printed.err
        own = {flag for each in _parameters([command]) for flag in each.opts + each.secondary_opts}
        assert set(re.findall(r"(?<![\w-])(?:--[a-z][a-z-]+|-k\b)", words)) <= own
        assert not PYTHON.search(re.sub(r"'[^' ][^']*'", "", printed.err)), printed.err
        return words

    return _say


def plots(n=30):
    rng = np.random.default_rng(0)
    x, y = rng.uniform(0, 1000, (2, n)).round(1)
    counts = {name: rng.poisson(3 + x / 100) + 1 for name in "abc"}
    return pd.DataFrame({"site": np.arange(1, n + 1), "x": x, "y": y} | counts)


@pytest.mark.slow
@pytest.mark.parametrize("columns", [["analyse"], ["krige", "--step", 200]])
def test_an_empty_site_is_named_by_its_id(say, columns):
    table = plots()
    table.loc[table.site == 8, ["a", "b", "c"]] = 0
    command, *flags = columns
    words = say(command, table, *flags, "--transform", "hellinger")
    assert re.findall(r"Nothing was found at 1 site \((\w+)\)", words) == ["8"]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["flat", "plot rank=3", 'missing="drop"'])
def test_a_constant_column_is_named_once_and_intact(run, name):
    plots().assign(**{name: 1.5}).to_csv("in.csv", index=False)
    printed = run("analyse", "in.csv", "--regions", 2, "--out", "out")
    assert re.findall(r"onstant.*'(.*)'", printed.err) == [name]


@pytest.mark.slow
def test_samples_at_one_place_are_named_once_by_their_ids(say):
    table = plots().assign(site=lambda t: "p" + t.site.astype(str))
    table.loc[29, ["x", "y"]] = table.loc[4, ["x", "y"]]
    words = say("krige", table, "--step", 200)
    assert re.findall(r"share their places \((.*?)\)", words) == ["p5, p30"]
    assert words.count("nearly all nugget") <= 1


def test_a_stray_sample_is_named(say):
    table = plots().assign(x=lambda t: t.x + 500_000, y=lambda t: t.y + 6_000_000)
    table.loc[table.site == 12, ["x", "y"]] = 0
    words = say("krige", table, "--step", 20_000, status=2)
    assert "(12 at 0, 0)" in words
    assert "lags" not in words


@pytest.mark.slow
def test_too_few_sites_for_a_verdict_are_counted(say):
    words = say("compare", plots(5), "--graph", "gabriel")
    assert "at least 15 sites, and there are 5" in words
    assert "folds" not in words


@pytest.mark.slow
def test_regions_that_cannot_be_made_leave_the_rest_of_the_report(say, tmp_path):
    words = say("analyse", plots(), "--graph", "knn:1", "--regions", 2)
    assert re.search(r"Left out: Which sites form regions\? .* a wider --graph", words)
    assert (tmp_path / "out" / "moran.csv").exists()


def test_too_many_neighbours_are_not_blamed_on_the_flag_k(say):
    assert "--graph knn:40 needs more" in say("analyse", plots(), "--graph", "knn:40", status=2)


@pytest.mark.slow
def test_an_island_among_polygons_is_named_once(say):
    squares = [shapely.box(x, y, x + 1, y + 1) for x in range(5) for y in range(4)]
    table = plots(21).drop(columns=["x", "y"])
    table = geopandas.GeoDataFrame(table, geometry=[*squares, shapely.box(8, 8, 9, 9)], crs=27700)
    words = say("analyse", table)
    assert words.count("(21)") == 1
    assert "--snap" in words


@pytest.mark.slow
@pytest.mark.parametrize("covariates", [[], ["--covariates", "b"]])
def test_a_graph_of_all_pairs_is_why_there_is_no_test(say, covariates):
    flags = ["--response", "a", *covariates, "--graph", "band:5000", "--space", "none"]
    words = say("regress", plots(), *flags)
    assert "links every site to every other" in words
    assert "nan" not in words


def test_a_site_with_no_births_and_no_deaths_can_be_left_out(say):
    table = plots().assign(births=100)
    table.loc[table.site == 8, ["a", "births"]] = 0
    flags = ["--response", "a", "--population", "births", "--family", "poisson", "--space", "none"]
    assert "1 site (8)" in say("regress", table, *flags, "--missing", "drop")


def test_a_narrow_interval_has_digits_that_differ_and_the_method_its_full_stop():
    x = pd.Series(np.linspace(-2, 2, 40), name="x")
    cases = pd.Series(np.rint(2e5 * 1.0127**x), name="cases")
    report = nb.studies.regress(cases, x, nb.graphs.transect(40), space=None, family="poisson")
    numbers = re.search(r"with (\S+) times .* interval (\S+) to (\S+),", report.findings[1])
    estimate, lower, upper = map(float, numbers.groups())
    assert 1.012 <= lower < estimate < upper <= 1.0135
    assert report.method.blocks[0].text.endswith("the covariates' effects.")


@pytest.mark.slow
@pytest.mark.parametrize("barren", ["mud", "sand"])
def test_separation_is_blamed_on_the_class_where_nothing_is_found(say, barren):
    table = plots(40).assign(bed=["mud", "rock", "sand", "weed"] * 10)
    table.loc[table.bed == barren, "a"] = 0
    flags = ["--response", "a", "--covariates", "bed", "b", "--family", "poisson"]
    assert f"Separation: 'bed[{barren}]' can" in say("regress", table, *flags, status=2)


@pytest.mark.slow
def test_a_community_with_no_freedom_left_is_told_why_there_is_no_test(say):
    rng = np.random.default_rng(1)
    table = plots(24)
    responses = {f"r{j}": table.x / 200 + rng.normal(size=24) for j in range(5)}
    covariates = {f"c{j}": rng.normal(size=24) for j in range(14)}
    flags = ["--response", *responses, "--covariates", *covariates]
    words = say("regress", table.assign(**responses, **covariates), *flags)
    assert "Space alone has no test" in words
    assert "nan" not in words
