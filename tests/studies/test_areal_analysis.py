"""What `analyse` adds for areas: other rules for clusters, counts, classes and dates."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import neighbours as nb

NONE = "not significant"
GRID = nb.graphs.grid((12, 12), "queen")


def block(rows, columns):
    inside = np.zeros((12, 12), bool)
    inside[rows, columns] = True
    return inside.ravel()


def words(report):
    return " ".join(getattr(b, "text", "") for s in report.sections for b in s.blocks)


@pytest.fixture(scope="module")
def columbus():
    found = nb.datasets.columbus()
    return found.data["CRIME"], found.graph.row_standardised()


@pytest.mark.slow
def test_outliers_unadjusted_is_the_map_of_geoda_and_esda(columbus):
    from esda import Moran_Local

    crime, graph = columbus
    report = nb.analyse(crime, graph, outliers=True, unadjusted=True, permutations=9999)
    ours = report.tables["clusters"]
    theirs = Moran_Local(crime, graph.to_libpysal(), permutations=0)
    # The smaller tail, by shuffling each site's neighbours directly.
    z = (crime - crime.mean()).to_numpy()
    w = graph.adjacency.toarray()
    rng = np.random.default_rng(0)
    p = []
    for i, row in enumerate(w):
        drawn = rng.permuted(np.tile(np.delete(z, i), (4000, 1)), axis=1) @ np.delete(row, i)
        p.append(min(np.mean(drawn >= row @ z), np.mean(drawn <= row @ z)))
    p = np.array(p)
    assert_allclose(ours["p_permutation"], p, atol=0.03)
    kinds = np.array(["", "high-high", "low-high", "low-low", "high-low"])[theirs.q]
    clear = np.abs(p - 0.05) > 0.01
    assert (ours["cluster"] == np.where(p <= 0.05, kinds, NONE))[clear].all()
    assert "about 5 of these 49 would be marked" in " ".join(report.cautions)


def test_the_page_counts_the_other_conventions_clusters(columbus):
    default = nb.analyse(*columbus)
    geoda = nb.analyse(*columbus, outliers=True, unadjusted=True)
    few, many = ((each.tables["clusters"]["cluster"] != NONE).sum() for each in (default, geoda))
    assert few < many
    assert f"allows for the number of sites, would mark {few}." in words(geoda)
    told = int(words(default).split("would mark ")[1].split(",")[0])
    assert abs(told - many) <= 1


@pytest.mark.parametrize(
    ("options", "column"),
    [({"alpha": 0.01}, "p_fdr"), ({"alpha": 0.1, "unadjusted": True}, "p_permutation")],
)
def test_a_site_is_marked_where_its_p_is_at_most_alpha(columbus, options, column):
    local = nb.analyse(*columbus, **options).tables["clusters"]
    assert ((local["cluster"] != NONE) == (local[column] <= options["alpha"])).all()


def test_only_outliers_finds_a_low_site_among_high_ones():
    values = np.random.default_rng(0).normal(size=144) + 6 * block(slice(2, 7), slice(2, 7))
    values[4 * 12 + 4] = -2
    assert nb.analyse(values, GRID).tables["clusters"]["cluster"].iloc[52] == NONE
    report = nb.analyse(values, GRID, outliers=True)
    assert report.tables["clusters"]["cluster"].iloc[52] == "low-high"
    assert "as low among high neighbours" in report.findings[1]


def test_a_level_that_is_no_level_is_refused(columbus):
    with pytest.raises(nb.InputError, match="alpha must be"):
        nb.analyse(*columbus, alpha=5)


@pytest.mark.slow
@pytest.mark.parametrize("argument", ["expected", "population"])
def test_expected_counts_are_reported_as_ratios(argument):
    rng = np.random.default_rng(0)
    expected = pd.Series(rng.uniform(5, 30, 144), GRID.ids, name="expected")
    cases = pd.Series(rng.poisson(0.9 * expected), GRID.ids, name="cases")
    report = nb.analyse(cases, GRID, **{argument: expected})
    assert f"observed to expected in cases is {cases.sum() / expected.sum():.2f}" in str(report)
    assert " per 10 " not in report.html()
    risk = nb.regress(cases, None, GRID, family="poisson", population=expected).risk
    assert_allclose(report.tables["risk"][list(risk)], risk)


@pytest.mark.slow
def test_the_page_opens_with_a_cluster_that_only_the_scan_finds():
    patch = block(slice(3, 8), slice(3, 8))
    cases = np.random.default_rng(0).poisson(np.where(patch, 1.5, 0.5))
    report = nb.analyse(cases, GRID, population=np.full(144, 1000))
    assert (report.tables["clusters"]["cluster"] == NONE).all()
    assert report.findings[0].startswith("The scan finds a cluster, though")
    assert "Finding nothing" not in str(report)
    first = report.tables["scan"].iloc[0]
    found = nb.scan(cases, GRID, np.full(144, 1000), rng=0)
    assert first["significant"]
    assert first["p"] == found.clusters["p"].iloc[0]
    (figure,) = (b for b in report.sections[0].blocks if hasattr(b, "choices"))
    outlined = figure.choices["value"][2].outlines > 0
    assert (outlined == (found.labels > 0)).all()
    assert (outlined & patch).sum() >= 10


@pytest.mark.slow
def test_counts_of_noise_have_no_outline_and_no_finding():
    cases = np.random.default_rng(1).poisson(5, (144, 3))
    report = nb.analyse(cases, GRID, population=np.full(144, 1000))
    assert report.findings[0].startswith("Nothing was found")
    assert not report.tables["scan"]["significant"].any()
    assert not report.maps["scan_cluster_0"].any()
    assert list(report.maps)[:3] == ["population", "rate_0", "smoothed_rate_0"]


@pytest.mark.slow
def test_each_date_is_set_against_its_own_population():
    rng = np.random.default_rng(0)
    people = pd.DataFrame(rng.integers(100, 5000, (144, 3)), GRID.ids, [2001, 2002, 2003])
    cases = pd.DataFrame(rng.poisson(people / 100), GRID.ids, people.columns)
    report = nb.analyse(cases, GRID, population=people.iloc[::-1, ::-1], regions=2)
    for year in cases:
        alone = nb.moran(cases[year], GRID, 0, population=people[year])
        assert report.tables["moran"].loc[year, "statistic"] == pytest.approx(
            alone["statistic"].iloc[0]
        )
    assert_allclose(report.tables["rates"]["rate"], (cases / people).to_numpy().T.ravel())

    people.iloc[5, 1] = cases.iloc[5, 1] = 0
    with pytest.raises(nb.InputError, match="In 2002: The population is 0"):
        nb.analyse(cases, GRID, population=people)
    with pytest.warns(nb.NeighboursWarning, match="Left out"):
        report = nb.analyse(cases, GRID, population=people, missing="drop")
    assert len(report.tables["risk"]) == 3 * 143


@pytest.mark.slow
def test_a_cluster_that_moves_is_seen_to_leave_and_to_enter():
    before, after = block(slice(0, 4), slice(0, 4)), block(slice(8, 12), slice(8, 12))
    noise = np.random.default_rng(0).normal(size=(144, 3))
    values = noise + 4 * np.column_stack([after, before, before])
    report = nb.analyse(pd.DataFrame(values, GRID.ids, [2010, 1990, 2000]), GRID)
    change = report.tables["change"]
    assert (change["change"][before] == "leaves").mean() > 0.8
    assert (change["change"][after] == "enters").mean() > 0.8
    assert change["dates_in_cluster"][before].median() == 2
    assert any("in 1990 to" in each and "in 2010." in each for each in report.findings)


@pytest.mark.slow
def test_variables_that_are_no_dates_have_no_change(columbus):
    found = nb.datasets.columbus()
    assert "change" not in nb.analyse(found.data[["INC", "HOVAL"]], found.graph).tables


def test_a_block_of_one_class_is_found_by_its_joins_and_site_by_site():
    patch = block(slice(3, 8), slice(3, 8))
    cover = np.where(patch, "wood", np.random.default_rng(0).choice(["crop", "grass"], 144))
    cover = pd.Series(cover, GRID.ids, name="cover")
    report = nb.analyse(None, GRID, classes=cover.iloc[::-1])
    joins = report.tables["join_counts"]
    assert_allclose(joins["count"], nb.join_counts(cover, GRID, 0)["count"])
    assert joins.loc[("wood", "wood"), "clustered"]
    assert report.findings[0].startswith("In cover, sites of one class are neighbours more often")
    local = report.tables["class_clusters"].iloc[::-1]
    assert (local["cluster"][block(slice(4, 7), slice(4, 7))] == "wood").all()
    alone = nb.local_join_counts(cover == "wood", GRID)
    assert_allclose(local["p_permutation"][patch], alone["p_permutation"][patch])

    noise = np.random.default_rng(1).normal(size=144)
    assert (
        nb.analyse(noise, GRID, classes=cover).findings[0].startswith("The classes are clustered")
    )


def test_classes_at_random_give_nothing_and_their_gaps_are_named():
    cover = pd.Series(np.random.default_rng(0).choice(list("abc"), 144), GRID.ids, name="cover")
    assert nb.analyse(None, GRID, classes=cover).findings[0].startswith("Nothing was found")
    cover.iloc[3] = None
    with pytest.raises(nb.InputError, match="'cover' has no value"):
        nb.analyse(None, GRID, classes=cover)
    report = nb.analyse(None, GRID, classes=cover, missing="drop")
    assert report.tables["class_clusters"]["cluster"].isna().sum() == 1
    assert "no value" in report.html()
