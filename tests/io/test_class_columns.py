"""Columns that are classes, and columns that only describe the sites."""

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely

import neighbours as nb
from neighbours.core.errors import GuessWarning


@pytest.fixture
def read(tmp_path):
    def _read(labels, **options):
        rows = [f"s{i},{i * i}.5,{label}" for i, label in enumerate(labels * 2)]
        (tmp_path / "t.csv").write_text("\n".join(["site,v,c", *rows]), "utf-8")
        return nb.read_table(tmp_path / "t.csv", covariates=["c"], **options)["c"][: len(labels)]

    return _read


@pytest.mark.parametrize("labels", [["44E3", "44E4", "45E3"], ["44E3", "44E4", "44F1"]])
def test_codes_with_an_e_are_no_numbers(read, labels):
    assert read(labels).tolist() == labels


def test_powers_of_ten_are_numbers(read):
    assert read(["1e+05", "2E3", "7"]).tolist() == [1e5, 2000, 7]


def test_declared_classes_keep_their_spelling_and_the_order_of_their_numbers(read):
    with pytest.raises(nb.InputError, match=r"'3\+' in row 4.*classes=\['c'\]"):
        read(["1", "2", "3+"])
    found = read(["10", "2", "3+", "1.10", "-9", ""], classes=["C"], nodata=-9)
    assert found.cat.categories.tolist() == ["1.10", "2", "10", "3+"]
    assert found.isna().tolist() == [False] * 4 + [True] * 2


@pytest.mark.slow
@pytest.mark.parametrize("labels", [["EU", "NA", "AS"], ["Ca", "Na", "K"], ["+", "-", "++"]])
def test_a_word_for_a_gap_that_looks_like_a_class_is_a_guess(read, labels):
    with pytest.warns(GuessWarning, match='nodata="none"'):
        assert read(labels).isna().tolist() == [False, True, False]
    assert read(labels, nodata="none").tolist() == labels
    assert read(labels, nodata=labels[1]).isna().tolist() == [False, True, False]


def test_none_is_a_class_whatever_marks_the_gaps(read):
    assert read(["none", "heavy", "NA"]).isna().tolist() == [False, False, True]
    assert read(["none", "heavy", ""], nodata="none").isna().tolist() == [False, False, True]


def test_spellings_of_a_class_are_merged_or_kept_on_request(read):
    labels = ["Sand", "sand", "sand.", "sand", "mud"]
    with pytest.warns(GuessWarning, match='spellings="merge"'):
        read(labels)
    assert read(labels, spellings="merge").tolist() == ["sand"] * 4 + ["mud"]
    assert read(labels, spellings="keep").tolist() == labels


@pytest.mark.parametrize("pair", [["Xloc", "Yloc"], ["UTME", "UTMN"], ["along", "across"]])
def test_second_coordinates_are_no_variables(tmp_path, rng, pair):
    table = pd.DataFrame(rng.random((40, 4)), columns=["long", "lat", "Cd", "Co"])
    table[pair] = table[["long", "lat"]].to_numpy() @ [[60, 40], [-50, 90]]
    table.assign(Cd=table.Cd + 4 * table.lat).to_csv(tmp_path / "t.csv", index=False)
    with pytest.warns(nb.NeighboursWarning, match=f"coordinates again.*'{pair[0]}', '{pair[1]}'"):
        assert nb.read_table(tmp_path / "t.csv").attrs["detected"]["variables"] == ["Cd", "Co"]
    assert nb.read_table(tmp_path / "t.csv", columns=pair).attrs["detected"]["variables"] == pair


def test_the_sizes_of_shapes_are_no_variables_but_another_area_is(tmp_path, rng):
    boxes = geopandas.GeoSeries(shapely.box(range(9), 0, range(1, 10), rng.random(9)), crs=32630)
    years = pd.DataFrame(rng.random((9, 3)), columns=["2001", "2002", "2003"])

    def variables(table):
        geopandas.GeoDataFrame(table, geometry=boxes).to_file(tmp_path / "t.shp")
        return nb.read_table(tmp_path / "t.shp").attrs["detected"]["variables"]

    with pytest.warns(nb.NeighboursWarning, match="sizes of shapes.*'AREA', 'PERIMETER'"):
        assert variables(years.assign(AREA=boxes.area, PERIMETER=boxes.length)) == list(years)
    with pytest.warns(nb.NeighboursWarning, match="sizes of shapes.*'area_km2'"):
        assert variables(pd.DataFrame({"v": rng.random(9), "area_km2": boxes.area / 1e6})) == ["v"]
    assert variables(pd.DataFrame({"v": np.arange(9) / 2, "area": rng.random(9)})) == ["v", "area"]
    with pytest.warns(nb.NeighboursWarning, match="dates, but for 'depth'"):
        variables(years.assign(depth=rng.random(9)))
