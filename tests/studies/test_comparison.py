"""The leads and amplitudes of a comparison, and its report."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats

import neighbours as nb
from benchmarks.accuracy import reports
from benchmarks.accuracy.factors import lead_coverage
from benchmarks.accuracy.real_factors import waves
from neighbours import cli
from neighbours.factors.compare import paired_amplitudes
from neighbours.report.page import Report
from neighbours.report.section import Section
from neighbours.studies.comparison.cell_sizes import add_cell_sizes


@pytest.fixture
def no_figures():
    with reports.no_figures():
        yield


@pytest.fixture(scope="module")
def routes(irish):
    return {"maf": nb.maf(irish.data, irish.graph), "pca": nb.pca(irish.data.iloc[::-1, ::-1])}


def test_a_lead_has_the_interval_of_a_paired_t_test_and_outlasts_saving(irish, routes, tmp_path):
    result = nb.compare(routes, k=2, data=irish.data)
    for score in ("held_out_autocorrelation", "held_out_explained"):
        a, b = (result.folds[score][name] for name in routes)
        expected = [a.mean() - b.mean(), *stats.ttest_rel(a, b).confidence_interval()]
        assert_allclose(result.leads.loc["maf", "pca", score], expected)
    nb.save(result, tmp_path / "comparison.nc")
    assert_frame_equal(nb.load(tmp_path / "comparison.nc").leads, result.leads)
    assert nb.compare(routes, k=2).leads is None


@pytest.mark.slow
def test_the_intervals_of_the_leads_cover():
    found = lead_coverage(20, ("two maps under louder noise",), (10,))
    assert min(rate for name, rate in found.items() if "coverage" in name) >= 0.85


def test_aligned_amplitudes_are_correlations_with_the_paired_maps(irish, routes):
    found = paired_amplitudes(routes, 2)
    matches = nb.compare(routes, k=2).matches.loc["pca", "factor"]
    for reference, factor in matches.items():
        rows = found.loc["pca"].loc[factor]
        own = routes["pca"].maps[factor]
        sign = np.sign(own.corr(routes["maf"].maps[reference]))
        assert set(rows["reference"]) == {reference}
        assert_allclose(rows["aligned"], sign * irish.data.corrwith(own))
        assert_allclose(rows["amplitude"], routes["pca"].amplitudes[factor][rows.index])
    for draw, axis in ((nb.plot.loadings, 0), (nb.plot.amplitudes, 1)):
        drawn = draw(routes, 2).axes[1].lines[-1].get_data()[axis]
        assert_allclose(sorted(drawn), sorted(rows["aligned"]))
    plt.close("all")


def test_held_out_scores_warn_of_rows_that_share_a_place(rng):
    points = np.repeat(rng.random((20, 2)), 2, axis=0)
    data = rng.normal(size=(40, 3))
    both = {"a": nb.pca(data), "b": nb.pca(data, standardise=False)}
    with pytest.warns(nb.NeighboursWarning, match="40 rows lie at 20 places"):
        nb.compare(both, points, k=1, data=data)


@pytest.mark.slow
def test_the_page_leads_with_the_verdicts_size_and_draws_what_it_scores(mites, no_figures):
    common = mites.data[mites.data.sum().nlargest(12).index]
    page = nb.studies.compare(common, nb.graphs.gabriel(mites.points), k=3, transform="log1p")
    lead = page.tables["leads"].loc["EOM, graph", "Moran, graph", "held_out_explained"]["lead"]
    assert page.findings[0].startswith("The verdict: ")
    assert f"a lead of {100 * abs(lead):.1f} points (95% interval" in page.findings[0]
    drawn = [list(call.args[0].names.index) for call in Section.maps.call_args_list]
    assert drawn[0] == ["EOM1", "EOM2", "EOM3"]
    real = page.results["EOM, graph"].summary["real"]
    for name in real.index[real != (np.arange(len(real)) < 3)]:
        assert name in " ".join(page.cautions)
    assert len(page.tables["folds"]) == 3 * 5


@pytest.mark.slow
def test_the_command_takes_ten_blocks_a_model_and_other_cells(rng, tmp_path, capsys, no_figures):
    samples = pd.DataFrame(rng.random((3000, 2)), columns=["x", "y"])
    samples["year"] = 2001 + np.arange(3000) % 4
    samples["kg"] = 9 + waves(samples[["x", "y"]].to_numpy(), 1)[:, 0] + rng.normal(size=3000)
    samples.to_csv(tmp_path / "trawls.csv", index=False)
    flags = ["--long", "year", "kg", "--step", "0.1", "--graph", "gabriel", "-k", "1"]
    flags += ["--coregionalisation", "--out"]
    with pytest.raises(SystemExit, match=r"^0$"):
        cli.main(["compare", str(tmp_path / "trawls.csv"), *flags, str(tmp_path / "out")])
    tables = {path.stem: pd.read_csv(path) for path in (tmp_path / "out").glob("*.csv")}
    assert tables["folds"]["fold"].max() == 10
    assert len(tables["leads"]) == 6 * 2
    assert tables["comparison"].iloc[-1]["factorisation"] == "Coregionalisation"
    assert tables["comparison"]["map_correlation"].min() > 0.95
    assert list(tables["amplitudes"])[:4] == ["factorisation", "factor", "date", "amplitude"]
    assert_allclose(tables["cell_sizes"], [[0.075, 1, 1], [0.1, 1, 1], [0.125, 1, 1]])
    assert "size of the cells" not in capsys.readouterr().out


@pytest.mark.parametrize(
    ("smaller", "caution"),
    [
        ([2, 2, 3], None),
        ([1, 2, 2], "1 to 2 at a step of 6; 2 at a step of 8. Rely only on the 1 factor"),
        ([3, 3, 2], "2 to 3 at a step of 6"),
        ([0, 0, 0], "rely on none"),
    ],
)
def test_a_count_that_changes_with_the_cells_gets_a_caution(smaller, caution):
    report = Report("", tables={"routes": pd.DataFrame({"real_factors": 2}, list("abc"))})
    add_cell_sizes(report, 8.0, {6.0: dict(zip("abc", smaller, strict=True))})
    assert [caution in each for each in report.cautions] == ([] if caution is None else [True])


def test_a_coregionalisation_needs_coordinates(irish):
    unplaced = nb.Graph(irish.graph.adjacency, irish.graph.ids)
    with pytest.raises(nb.InputError, match="needs the sites' coordinates"):
        nb.studies.compare(irish.data, unplaced, permutations=0, coregionalisation=True)
