"""What the pages say."""

import html
import re

import numpy as np
import pandas as pd
import pytest

import neighbours as nb
from neighbours.report.layers import Scatter
from neighbours.report.linked import Linked


def figures(report):
    return [b for section in report.sections for b in section.blocks if isinstance(b, Linked)]


def table(report, title):
    return next(t for section in report.sections for t in section.tables if t.title == title).rows


def words(report):
    return html.unescape(re.sub("<[^>]*>", " ", report.html().partition("<main>")[2]))


def test_each_cluster_has_its_p_and_a_borderline_one_is_called_so(sids):
    report, _ = sids
    p = report.tables["clusters"]["p_fdr"].filter(like="37015").item()
    assert 0.025 < p <= 0.05
    (sentence,) = (each for each in report.findings if "local test" in each)
    assert f"high values (adjusted p = {p:.2g}): Bertie (37015)" in sentence
    assert "borderline" in sentence
    assert ["Bertie (37015)", "high-high", f"{p:.3f}", "yes"] in table(
        report, "The sites in clusters"
    )


def test_the_table_of_members_has_them_all(carolina):
    report = nb.analyse(carolina.data["nonwhite_share"], carolina.graph)
    local = report.tables["clusters"]
    members = local.index[local["cluster"] != "not significant"]
    assert len(members) > 20
    assert {row[0] for row in table(report, "The sites in clusters")[1:]} == set(map(str, members))


@pytest.mark.parametrize("binary", [True, False])
def test_the_scatter_plots_axis_says_what_it_is_and_the_weights_are_named(irish, binary):
    graph = irish.graph if binary else irish.graph.row_standardised()
    cow = irish.data["cow"].reindex(graph.ids)
    report = nb.analyse(cow, graph, permutations=19)
    (scatter,) = (p for p in figures(report)[0].choices["cow"] if isinstance(p, Scatter))
    sums = irish.graph.adjacency @ ((cow - cow.mean()) / cow.std(ddof=0))
    assert scatter.y_label == ("its neighbours' sum ÷ 4.4" if binary else "its neighbours' mean")
    np.testing.assert_allclose(scatter.y, sums / (4.4 if binary else irish.graph.degree))
    assert f"The weights are {'binary' if binary else 'row-standardised'}" in words(report)


def test_every_variable_can_be_chosen_and_the_first_sentence_has_a_size(irish):
    report = nb.analyse(irish.data, irish.graph, permutations=99)
    assert set(figures(report)[0].choices) == set(irish.data.columns)
    assert report.findings[0].endswith(f"to {report.tables['moran']['statistic'].max():.2f}).")


def test_a_regression_opens_with_a_size_and_names_both_tests_of_its_residuals():
    columbus = nb.datasets.columbus()
    data = columbus.data
    report = nb.studies.regress(data["CRIME"], data[["INC"]], columbus.graph, space="graph")
    slope = report.tables["coefficients"].loc["INC", "estimate"]
    assert f"{-10 * slope:.3g} lower for each increase of 10 in INC" in report.findings[0]
    for subject, key in (
        ("With no spatial term, the residuals", "ordinary"),
        ("With it, they", "regression"),
    ):
        statistic = report.results[key].residual_test["statistic"]
        pattern = rf"{subject} are [a-z ]+ \(Moran's I = {statistic:.2f}"
        assert re.search(pattern, " ".join(report.findings))


@pytest.mark.slow
def test_one_map_that_holds_a_growing_series_is_said_so_and_is_red_where_the_data_are_high(rng):
    graph = nb.graphs.transect(40)
    level = 10 - np.linspace(0, 2, 40) ** 3  # The farthest from the mean are the lowest.
    income = np.outer(level, 1.05 ** np.arange(12)) * rng.normal(1, 0.01, (40, 12))
    years = pd.date_range("2000", periods=12, freq="YS")
    report = nb.analyse(pd.DataFrame(income, graph.ids, years), graph, permutations=39)
    assert "100%" not in " ".join(report.findings)
    assert re.search(r"\(EOF\): one map explains 99\.\d% .* nearly in step", report.findings[-1])
    of_factors = next(each for each in figures(report) if each.noun == "factor")
    name, (profile,) = next(iter(of_factors.choices.items()))
    assert name.startswith("−MA1")
    assert np.corrcoef(profile.y, level)[0, 1] > 0.99
    np.testing.assert_allclose(profile.y, -report.tables["moran_analysis_maps"]["MA1"])


def test_users_names_are_not_read_as_formats_or_separators(carolina):
    data = carolina.data[["deaths", "births"]].rename(columns={"births": "Total: births"})
    data["share"] = 10 + carolina.data["nonwhite_share"]
    options = {"population": "Total: births", "regions": 2, "permutations": 19}
    report = nb.analyse(data, carolina.graph, where=carolina.polygons, **options)
    head, first, _ = table(report, "Regions")
    assert first[head.index("share")] == f"{report.tables['regions']['share'].iloc[0]:.3f}"
    assert "Total: births" in figures(report)[0].choices["deaths"][0].readings
    assert "Anson (37007)" in report.site_names.names
