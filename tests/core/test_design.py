import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import neighbours as nb
from neighbours.core.design import coded_like, design

IDS = pd.Index(list("abcdef"))
TABLE = pd.DataFrame(
    {
        "depth": [3, 5, 4, 9, 1, 2],
        "bed": ["sand", "mud", "rock", "mud", "sand", "rock"],
        "shade": [True, False, False, True, False, False],
        "flow": pd.Categorical(list("sfsffs"), ["t", "s", "f"]),
    },
    IDS,
)
VALUES = np.array(
    [TABLE.depth, TABLE.bed == "rock", TABLE.bed == "sand", TABLE.shade, TABLE.flow == "f"], float
).T


@pytest.mark.parametrize("table", [TABLE, TABLE[::-1], TABLE.convert_dtypes()])
def test_text_categories_and_booleans_become_indicators_in_the_order_of_the_ids(table):
    made, kept = design(table, IDS)
    assert list(made.terms) == ["depth", "bed[rock]", "bed[sand]", "shade", "flow[f]"]
    assert_array_equal(made.values, VALUES)
    assert kept.all()


def test_arrays_series_cubes_and_none_are_covariates():
    assert list(design(VALUES[:, :2], IDS)[0].terms) == ["x1", "x2"]
    assert list(design(TABLE.bed.to_numpy(), IDS)[0].terms) == ["x1[rock]", "x1[sand]"]
    assert list(design(TABLE.depth, IDS)[0].terms) == ["depth"]
    assert design(None, IDS)[0].basis.shape == (6, 1)
    cube = xr.Dataset.from_dataframe(TABLE[["depth", "shade"]][::-1].rename_axis("site"))
    made = design(cube, IDS.rename("site"))[0]
    assert list(made.terms) == ["depth", "shade"]
    assert_array_equal(made.values, VALUES[:, [0, 3]])


def test_a_gap_is_named_or_its_site_dropped_with_the_levels_that_only_it_has():
    table = TABLE.assign(bed=TABLE.bed.where(IDS != "c"))
    with pytest.raises(nb.InputError, match=r"'bed' has no value at 1 site \(c\)"):
        design(table, IDS)
    made, kept = design(table, IDS, IDS != "f", missing="drop")
    assert list(IDS[kept]) == list("abde")
    assert made.coding["bed"] == ("mud", "sand")
    assert design(table, IDS, IDS != "c")[1].sum() == 5


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (TABLE[["depth", "shade"]].assign(feet=1e9 + 4 * TABLE.depth), "'feet' .* from 'depth',"),
        (TABLE[["depth"]].assign(year=2020), "same at every site.*'year'"),
        (TABLE[["depth"]].assign(sea="north"), "same at every site.*'sea'"),
        (TABLE, "at least 7 sites"),
        (TABLE.assign(name=IDS), "'name' is text that differs at every site"),
        (TABLE.assign(depth=["1", "2", "?", "4", "5", "6"]), r"'depth' holds numbers.*'\?' at c"),
        (TABLE.assign(depth=np.inf), "'depth' is infinite"),
        (TABLE.assign(day=pd.Timestamp("2020")), "'day'"),
        (VALUES[:4], "4 rows"),
    ],
)
def test_covariates_that_cannot_be_used_are_named(table, message):
    with pytest.raises(nb.InputError, match=message):
        design(table, IDS)[0].require_independent()


def test_the_basis_spans_collinear_terms_and_keeps_the_digits_of_large_ones():
    basis = design(np.c_[VALUES[:, 0] + 1e12, VALUES[:, 0] * 1e-9], IDS)[0].basis
    assert_allclose(basis.T @ basis, np.eye(2), atol=1e-14)
    assert_allclose(basis @ (basis.T @ VALUES[:, 0]), VALUES[:, 0])


def test_new_data_take_the_same_terms():
    coding, new = design(TABLE, IDS)[0].coding, TABLE.iloc[[4, 2], ::-1].assign(other="x")
    assert_array_equal(coded_like(new, coding, new.index, "the points")[0].values, VALUES[[4, 2]])
    with pytest.raises(nb.InputError, match="no effect for 'clay' in 'bed'"):
        coded_like(new.assign(bed="clay"), coding, new.index, "the points")
    with pytest.raises(nb.InputError, match="lack 'depth'"):
        coded_like(new.drop(columns="depth"), coding, new.index, "the points")


def test_a_constant_covariate_can_be_left_out_with_a_warning():
    table = TABLE[["depth"]].assign(sea="north", level=[0.3, 0.1 + 0.2] * 3)
    with pytest.warns(nb.NeighboursWarning, match="constant: 'sea', 'level'"):
        made = design(table, IDS)[0].without_constants()
    assert list(made.terms) == list(made.coding) == ["depth"]
    assert_array_equal(made.values, VALUES[:, :1])


@pytest.mark.slow
def test_too_many_classes_are_refused_before_their_columns_are_made(monkeypatch):
    monkeypatch.setattr("neighbours.core.checks.usable_memory", lambda: 3e9)
    herds = pd.DataFrame({"herd": [f"h{i // 2}" for i in range(40_000)]})
    with pytest.raises(nb.InputError, match=r"20,000 classes of 'herd'.*Merge"):
        nb.regress(np.arange(40_000.0) % 7, herds, nb.graphs.transect(40_000))


def test_an_rda_leaves_out_a_constant_covariate():
    mites = nb.datasets.mites()
    with pytest.warns(nb.NeighboursWarning, match="constant.*'c'"):
        nb.rda(mites.data, mites.environment[["water"]].assign(c=1.0))
