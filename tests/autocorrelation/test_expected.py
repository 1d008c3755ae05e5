import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import poisson

import neighbours as nb


@pytest.fixture
def table(rng):
    rows = pd.MultiIndex.from_product(
        [list("cab"), ["f", "m"], [1, 2]], names=["area", "sex", "age"]
    )
    rows = rows.to_frame(index=False)
    return rows.assign(cases=rng.poisson(8, 12), people=rng.integers(100, 900, 12))


def standardised(t):
    return nb.expected_counts(t["cases"], t["people"], t["area"], t[["sex", "age"]])


def test_pennsylvania_has_its_expected_counts(external, reference):
    t = pd.read_csv(external / "pennsylvania_lung_cancer.csv")
    result = nb.expected_counts(
        t["cases"], t["population"], t["county"], t[["race", "gender", "age"]]
    )
    theirs = reference("pennsylvania")["expected"]
    assert_allclose(result.loc[theirs["county"], "expected"], theirs["expected"], rtol=1e-8)


def test_the_counts_and_their_interval_meet_their_definitions(table):
    totals = table.groupby(["sex", "age"])[["cases", "people"]].transform("sum")
    expected = (table["people"] * totals["cases"] / totals["people"]).groupby(table["area"]).sum()
    result = standardised(table)
    pd.testing.assert_series_equal(result["expected"], expected, check_names=False)
    assert_allclose(poisson.cdf(result["observed"], result["upper"] * expected), 0.025)
    assert_allclose(poisson.sf(result["observed"] - 1, result["lower"] * expected), 0.025)


def test_columns_are_matched_by_their_labels(table):
    shuffled = table.sample(frac=1, random_state=0)
    mixed = nb.expected_counts(
        table["cases"], shuffled["people"], table["area"], shuffled[["sex", "age"]]
    )
    pd.testing.assert_frame_equal(mixed, standardised(table))


def test_years_share_their_rates(table):
    years = pd.concat([table.assign(year=1), table.assign(year=2, cases=3 * table["cases"])])
    result = nb.expected_counts(
        years["cases"], years["people"], years[["area", "year"]], years[["sex", "age"]]
    )
    assert_allclose(result.xs(2, level="year")["ratio"], 1.5 * standardised(table)["ratio"])


def test_an_empty_stratum_changes_nothing_and_an_empty_area_has_no_ratio(table):
    nobody = table.assign(cases=0, people=0)
    with_stratum = pd.concat([table, nobody.assign(age=table["age"] + 2)])
    pd.testing.assert_frame_equal(standardised(with_stratum), standardised(table))
    with pytest.warns(nb.NeighboursWarning, match=r"No case is expected in 1 area \(z\)"):
        result = standardised(pd.concat([table, nobody[:4].assign(area="z")]))
    assert result.loc["z", ["ratio", "lower", "upper"]].isna().all()


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda t: t.assign(cases=t["cases"].mask(t.index == 5)), r"cases must be.*\(a\)"),
        (lambda t: t.assign(people=-t["people"]), "population must be"),
        (lambda t: t.assign(sex=t["sex"].mask(t.index == 5)), r"'sex' has no value in 1 row \(5\)"),
        (lambda t: t.assign(people=t["people"] * (t["age"] == 1)), "no population in 2 strata"),
    ],
)
def test_a_table_that_gives_no_rates_is_refused(table, change, words):
    with pytest.raises(nb.InputError, match=words):
        standardised(change(table))


def test_a_repeated_row_gets_a_warning(table):
    with pytest.warns(nb.NeighboursWarning, match="added up"):
        result = standardised(pd.concat([table, table[:1]]))
    assert np.isclose(result["expected"].sum(), result["observed"].sum())
