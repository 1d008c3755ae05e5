"""The jobs of a geographer or an epidemiologist, by command."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import neighbours as nb

COLUMBUS = nb.datasets.path("columbus.gpkg")


@pytest.mark.slow
def test_row_standardised_weights_give_the_textbooks_morans_i(run, tmp_path):
    printed = run("analyse", COLUMBUS, "--columns", "CRIME", "--row-standardise", "--out", "out")
    # spdep's moran.test, on queen contiguity
    assert pd.read_csv("out/moran.csv")["statistic"][0] == pytest.approx(0.500188557, abs=1e-8)
    assert "weights: row-standardised" in printed.out
    assert "The weights are row-standardised" in (tmp_path / "out/report.html").read_text()


@pytest.mark.slow
@pytest.mark.parametrize(
    "job",
    [
        "regress --response CRIME --covariates INC --out out",
        "compare --columns CRIME INC HOVAL --graph queen --graph knn:4 --out out",
        "covariates -k 3 --out maps.csv",
    ],
)
def test_every_command_with_a_graph_can_row_standardise_it(run, job):
    command, *flags = job.split()
    assert "weights: row-standardised" in run(command, COLUMBUS, "--row-standardise", *flags).out


@pytest.fixture
def survey(tmp_path):
    """Two species at 36 stations in four years. Both rise in the west, from year to year."""
    rng = np.random.default_rng(0)
    levels = [["cod", "ling"], range(2001, 2005), range(36)]
    rows = pd.MultiIndex.from_product(levels, names=["species", "year", "n"]).to_frame(index=False)
    n = rows.pop("n")
    rows = rows.assign(station="s" + n.astype(str), x=n % 6, y=n // 6)
    rows["effort"] = rng.integers(50, 150, len(rows))
    rows["catch"] = rng.poisson(rows["effort"] * (1 + (rows["year"] - 2001) * (rows["x"] < 3)))
    rows.sample(frac=1, random_state=0).to_csv(tmp_path / "survey.csv", index=False)
    return rows


LONG = ["analyse", "survey.csv", "--long", "year", "catch"]


@pytest.mark.slow
def test_by_gives_each_species_its_own_results_and_their_joint_eof(run, survey):
    assert "pass --by species" in run(*LONG, "--out", "no", status=2).err
    run(*LONG, "--by", "species", "--out", "both")
    run(*LONG, "--where", "species=ling", "--out", "ling")
    both = pd.read_csv("both/moran.csv").set_index("species")
    assert_allclose(both.loc["ling", "statistic"], pd.read_csv("ling/moran.csv")["statistic"])
    fields = {
        name: rows.pivot(index="station", columns="year", values="catch")
        for name, rows in survey.groupby("species")
    }
    summary = pd.read_csv("both/multivariate_eof_summary.csv")
    assert_allclose(summary["explained"], nb.multivariate_eof(fields).explained)


@pytest.mark.slow
def test_a_series_with_gaps_is_left_out_by_name_and_the_rest_go_on(run, survey):
    survey.iloc[1:].to_csv("survey.csv", index=False)
    printed = run(*LONG, "--by", "species", "--population", "effort", "--out", "out")
    assert "cod was left out" in printed.out
    assert "needs two series" in printed.err
    assert set(pd.read_csv("out/scan.csv")["species"]) == {"ling"}


@pytest.mark.slow
def test_a_long_table_has_a_population_for_each_year(run, survey):
    printed = run(*LONG, "--where", "species=cod", "--population", "effort", "--out", "out")
    assert "effort. The sites' raw rates" in printed.out
    rates = pd.read_csv("out/rates.csv").set_index(["station", "date"])["rate"]
    cod = survey[survey["species"] == "cod"].set_index(["station", "year"])
    assert_allclose(rates.loc[cod.index], cod["catch"] / cod["effort"])


@pytest.mark.slow
@pytest.mark.parametrize("dated", [False, True])
def test_strata_give_the_expected_counts(run, survey, dated):
    rows = survey if dated else survey[survey["year"] == 2004].drop(columns="year")
    rows.to_csv("survey.csv", index=False)
    run(*LONG[: 5 if dated else 2], "--population", "effort", "--strata", "species", "--out", "out")
    risk = pd.read_csv("out/risk.csv").sort_values(["station", "date" if dated else "variable"])
    areas = rows[["station", "year"]] if dated else rows["station"]
    theirs = nb.expected_counts(rows["catch"], rows["effort"], areas, rows["species"])
    assert_allclose(risk[["observed", "expected"]], theirs[["observed", "expected"]])


@pytest.mark.slow
def test_an_empty_stratum_is_harmless_and_an_area_with_no_people_is_named(run, survey):
    rows = survey[survey["year"] == 2004].drop(columns="year")
    empty = (rows["species"] == "ling") | (rows["station"] == "s7")
    rows.assign(catch=rows["catch"] * ~empty, effort=rows["effort"] * ~empty).to_csv(
        "survey.csv", index=False
    )
    job = [*LONG[:2], "--population", "effort", "--strata", "species", "--out", "out"]
    assert "no rate, at 1 site (s7)" in run(*job, status=2).err
    run(*job, "--missing", "drop")
    risk = pd.read_csv("out/risk.csv")
    assert len(risk) == 35
    assert np.isfinite(risk["estimate"]).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--by species", "needs --long"),
        ("--strata species", "from --population"),
        ("--population effort --expected effort", "Leave one out"),
        ("--alpha 5", "alpha must be"),
    ],
)
def test_flags_that_do_not_go_together_are_refused(run, survey, flags, message):
    assert message in run(*LONG[:2], *flags.split(), "--out", "out", status=2).err


@pytest.mark.slow
def test_a_file_of_classes_alone_gets_join_counts(run, survey):
    sites = survey.drop_duplicates("station")[["station", "x", "y"]]
    sites.assign(bed=np.where(sites["x"] < 3, "sand", "rock")).to_csv("beds.csv", index=False)
    assert "--classes" in run("analyse", "beds.csv", "--out", "out", status=2).err
    assert (
        "In bed, sites of one" in run("analyse", "beds.csv", "--classes", "bed", "--out", "out").out
    )
    assert pd.read_csv("out/join_counts.csv")["clustered"].tolist() == [True, False, True]


@pytest.mark.slow
def test_a_scan_that_nearly_passes_is_outlined_and_set_beside_kulldorffs(run, tmp_path):
    shapes, table = (nb.datasets.path(f"north_carolina{end}") for end in (".gpkg", "_sids.csv"))
    flags = ["--columns", "deaths", "--population", "births", "--out", "out"]
    printed = run("analyse", shapes, "--join", table, *flags).out
    assert "no significant cluster" in printed
    assert "Kulldorff's test, as in SaTScan, would find one" in printed
    assert "though it is not significant" in (tmp_path / "out/report.html").read_text()


@pytest.mark.slow
def test_sardine_and_anchovy_are_analysed_together(run, external):
    flags = "--long year NASC --by sp --lonlat --step 0.25 --transform log1p --out out"
    run("analyse", external / "sardine_anchovy_transects.csv", *flags.split())
    assert len(pd.read_csv("out/moran.csv")) == 4
    assert set(pd.read_csv("out/multivariate_eof_maps.csv")["sp"]) == {"ENGR-ENC", "SARD-PIL"}
