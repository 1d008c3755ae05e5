import geopandas
import pandas as pd
import pytest

import neighbours as nb

LIST = """plot,x,y,depth,species,count
a,0,0,5,oak,2
a,,,,ash,1
b,1,0,7,ash,4
c,2,1,6,,0
d,3,1,9,elm,3
"""


@pytest.fixture
def read(tmp_path):
    def _read(text=LIST, **options):
        (tmp_path / "t.csv").write_text(text)
        return nb.read_table(tmp_path / "t.csv", occurrences=("species", "count"), **options)

    return _read


def test_an_absent_pair_is_zero_and_an_empty_plot_is_a_site(read):
    table = read(covariates=["depth"])
    assert table.attrs["detected"]["variables"] == ["ash", "elm", "oak"]
    assert table.T.to_dict("list") == {
        "a": [0, 0, 5, 1, 0, 2],
        "b": [1, 0, 7, 4, 0, 0],
        "c": [2, 1, 6, 0, 0, 0],
        "d": [3, 1, 9, 0, 3, 0],
    }


def test_a_species_is_left_out_without_its_sites(read):
    table = read(exclude={"species": "elm", "plot": ["b"]})
    assert (table.index.tolist(), list(table)) == (["a", "c", "d"], ["x", "y", "ash", "oak"])


def test_a_listed_pair_with_no_value_is_a_gap(read):
    assert read(LIST.replace("ash,4", "ash,NA"))["ash"].isna().tolist() == [0, 1, 0, 0]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("b,1,0,7,ash,1", "Row 7 lists 'ash' a second time"),
        ("b,1,0,7,,1", "no name in row 7"),
        ("b,1,0,7,oak,l2", "'l2' in row 7"),
        ("b,1,5,7,oak,1", "'y' must have one value for each site.*row 7"),
    ],
)
def test_faults_are_refused_by_row(read, row, message):
    with pytest.raises(nb.InputError, match=message):
        read(LIST + row)


@pytest.mark.parametrize("site", [["core", "x", "y"], ["x", "y"]])
def test_the_mites_as_a_list_are_the_mites(read, site):
    wide = pd.read_csv(nb.datasets.path("mites.csv"))
    species = sorted(wide.columns.difference(["core", "x", "y"]))
    long = wide.melt(site, species, "species", "count").query("count > 0")
    found = read(long.to_csv(index=False)).sort_values(["x", "y"])
    assert (found[species].to_numpy() == wide.sort_values(["x", "y"])[species].to_numpy()).all()


def test_points_tell_the_sites_of_a_list_apart(tmp_path):
    points = geopandas.points_from_xy([0.1, 0.1, 2.3], [0, 0, 1], crs=32630)
    rows = geopandas.GeoDataFrame({"sp": ["oak", "ash", "ash"], "n": [1, 2, 3]}, geometry=points)
    rows.to_file(tmp_path / "t.gpkg")
    table = nb.read_table(tmp_path / "t.gpkg", occurrences=("sp", "n"))
    assert table[["ash", "oak"]].to_numpy().tolist() == [[2, 1], [3, 0]]
    assert (table.geometry.x.tolist(), table.crs) == ([0.1, 2.3], rows.crs)
