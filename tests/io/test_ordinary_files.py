"""Files as people have them are read rightly, or refused with their true cause."""

import shutil
import sqlite3
import unicodedata
import zipfile
from contextlib import closing
from pathlib import Path

import geopandas
import libpysal
import netCDF4
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import neighbours as nb
from neighbours.core.errors import GuessWarning

EXAMPLES = Path(libpysal.examples.__file__).parent
TABLE = pd.DataFrame({"site": list("abcd"), "depth": [5, 7, 6, 9.5], "mass": [1, 2, 8, 3]})
SQUARES = [shapely.box(x, 0, x + 1, 1) for x in range(4)]


def detected(path, key, **options):
    return nb.read_table(path, **options).attrs["detected"][key]


def layer(**columns):
    return geopandas.GeoDataFrame(columns, geometry=SQUARES, crs=2154)


@pytest.fixture
def read(tmp_path):
    def _read(text, **options):
        (tmp_path / "t.csv").write_text(text, "utf-8")
        return nb.read_table(tmp_path / "t.csv", **options)

    return _read


def test_codes_and_spare_coordinates_are_skipped(tmp_path):
    counties = geopandas.read_file(EXAMPLES / "sids2/sids2.shp")
    lon, lat = shapely.get_coordinates(counties.centroid).T
    spare = {"M_id": np.arange(100) // 25, "east": 55 * lon, "north": 69 * lat, "lat": lat}
    counties.assign(**spare, y=counties["SID74"]).set_crs(4267).to_file(tmp_path / "t.gpkg")
    with pytest.warns(nb.NeighboursWarning, match="'AREA', 'PERIMETER'"):
        found = nb.read_table(tmp_path / "t.gpkg").attrs["detected"]
    assert {"FIPSNO", "CNTY_", *spare} <= {*found["skipped"], found["id"]}
    assert found["variables"] == [*counties.columns[8:-1], "y"]
    assert detected(tmp_path / "t.gpkg", "variables", columns=["lat"]) == ["lat"]


def test_real_variables_stay(read, rng):
    for name, first in [("north_carolina_sids.csv", 1), ("mites.csv", 3), ("steppe.csv", 1)]:
        path = nb.datasets.path(name)
        assert detected(path, "variables") == list(pd.read_csv(path).columns[first:])
    assert len(detected(nb.datasets.path("columbus.gpkg"), "variables")) == 6
    names = ["squid", "APHID", "egg_no", "cod", "Donkey", "north", "east", "N", "index", "long"]
    counts = pd.DataFrame(rng.poisson(9, (40, 12)), columns=["lon", "lat", *names])
    assert read(counts.to_csv()).attrs["detected"]["variables"] == names


@pytest.mark.parametrize("separator", [",", ";", "\t"])
def test_a_wkt_column_is_the_geometry(read, separator):
    shapes = [shapely.segmentize(SQUARES[0], 2e-4), *SQUARES[1:]]
    text = TABLE.assign(WKT=[f"SRID=2154;{shape.wkt}" for shape in shapes]).iloc[:, ::-1]
    table = read(text.to_csv(index=False, sep=separator))
    assert (list(table.index), table.crs.to_epsg()) == (list("abcd"), 2154)
    assert nb.graphs.contiguity(table).n_edges == 3


@pytest.mark.parametrize("unfilled", [0, np.nan])
def test_an_id_that_was_never_filled_in_gives_way_to_row_numbers(tmp_path, unfilled):
    layer(Id=[unfilled] * 4, n=[3, 1, 4, 1]).to_file(tmp_path / "t.shp")
    table = nb.read_table(tmp_path / "t.shp")
    assert (list(table.index), table.attrs["detected"]["variables"]) == ([0, 1, 2, 3], ["n"])


def test_a_geopackages_primary_key_can_be_its_id(tmp_path):
    path = tmp_path / "t.gpkg"
    layer(tract=[11, 25, 37, 40], n=[3, 1, 4, 1]).to_file(path, layer_options={"FID": "tract"})
    table = nb.read_table(path)
    assert table["n"].to_dict() == {11: 3, 25: 1, 37: 4, 40: 1}
    assert table.attrs["detected"]["variables"] == ["n"]
    layer(n=[3, 1, 4, 1]).to_file(path := tmp_path / "plain.gpkg")
    assert (list(nb.read_table(path)), detected(path, "id")) == (["n", "geometry"], None)
    assert list(nb.read_table(path, id="fid").index) == [1, 2, 3, 4]


def test_an_undefined_geographic_srs_is_planar(tmp_path):
    layer(n=[3, 1, 4, 1]).to_file(path := tmp_path / "t.gpkg")
    with closing(sqlite3.connect(path)) as file, file:
        for name in ("gpkg_contents", "gpkg_geometry_columns"):
            file.execute(f"UPDATE {name} SET srs_id = 0")
    assert nb.read_table(path).crs is None


@pytest.mark.slow
@pytest.mark.parametrize("units", [["", "m", "kg"], ["(name)", "[m]", ""], ["units", "°C", "1/m2"]])
def test_a_row_of_units_is_passed_over(tmp_path, units):
    sheet = pd.concat([pd.DataFrame([units], columns=TABLE.columns), TABLE])
    sheet.to_excel(tmp_path / "t.xlsx", index=False)
    sheet.to_csv(tmp_path / "t.csv", index=False)
    for name in ("t.xlsx", "t.csv"):
        assert_allclose(nb.read_table(tmp_path / name), TABLE.set_index("site"))
        assert detected(tmp_path / name, "units row") == 2


@pytest.mark.parametrize("first", ["z,lost,lost", ",n.d.,n.d."])
def test_a_site_with_words_for_values_is_no_row_of_units(read, first):
    with pytest.raises(nb.InputError, match="in row 2"):
        read(f"site,a,b\n{first}\nx,1,2\ny,3,4\n")


def test_data_on_a_later_sheet_are_found(tmp_path):
    notes = pd.DataFrame({"About": ["Survey of the bay", "Depths in m"]})
    for sheets in (["data"], ["2019", "2020"]):
        with pd.ExcelWriter(tmp_path / f"{len(sheets)}.xlsx") as book:
            notes.to_excel(book, sheet_name="notes", index=False)
            for name in sheets:
                TABLE.to_excel(book, sheet_name=name, index=False)
    assert_allclose(nb.read_table(tmp_path / "1.xlsx"), TABLE.set_index("site"))
    with pytest.raises(nb.InputError, match=r"'2019', '2020'.*layer="):
        nb.read_table(tmp_path / "2.xlsx")


def test_a_shapefile_is_read_from_a_folder_in_a_zip_and_its_dbf_alone(tmp_path):
    layer(**TABLE).to_file(tmp_path / "map.shp")
    with zipfile.ZipFile(tmp_path / "t.zip", "w") as archive:
        for part in tmp_path.glob("map.*"):
            archive.write(part, f"data/{part.name}")
            archive.writestr(f"__MACOSX/data/._{part.name}", "")
    assert nb.graphs.contiguity(nb.read_table(tmp_path / "t.zip")).n_edges == 3
    shutil.copy(tmp_path / "map.dbf", tmp_path / "alone.dbf")
    assert_allclose(nb.read_table(tmp_path / "alone.dbf"), TABLE.set_index("site"))
    (tmp_path / "map.shx").unlink()
    with pytest.raises(nb.InputError, match=r"lacks its 'map\.shx'"):
        nb.read_table(tmp_path / "map.shp")


@pytest.mark.parametrize("lazy", [False, True])
def test_a_variable_in_a_group_has_the_coordinates_above_it(tmp_path, rng, lazy):
    cube = xr.DataArray(rng.normal(size=(2, 3)), {"time": [1, 2], "lat": [5.0, 6, 7]}, name="v")
    cube.coords.to_dataset().to_netcdf(path := tmp_path / "t.nc")
    with netCDF4.Dataset(path, "a") as file:
        file.createVariable("ocean/surface/v", "f8", cube.dims)[:] = cube.values
    xr.testing.assert_equal(nb.read_table(path, lazy=lazy), cube)
    with netCDF4.Dataset(path, "a") as file:
        file.createVariable("air/v", "f8", cube.dims)[:] = -cube.values
    with pytest.raises(nb.InputError, match="'ocean/surface/v', 'air/v'"):
        nb.read_table(path)
    xr.testing.assert_equal(nb.read_table(path, variable="air/v", lazy=lazy), -cube)


@pytest.mark.parametrize(
    ("attrs", "steps", "dates"),
    [
        (
            {"units": "months since 1999-12-01"},
            [0, 1, 3],
            ["1999-12-01", "2000-01-01", "2000-03-01"],
        ),
        (
            {"units": "months since 1960-1-1 00:00:00", "calendar": "360"},
            [0.5, 3.5, 12.5],
            ["1960-01-16", "1960-04-16", "1961-01-16"],
        ),
        ({"units": "years since 2000"}, [0, 1, 2], ["2000-01-01", "2001-01-01", "2002-01-01"]),
        ({"units": "months since 0000-01-01"}, [1, 2, 3], ["1", "2", "3"]),
    ],
)
def test_months_since_a_date_are_calendar_months(tmp_path, attrs, steps, dates):
    cube = xr.DataArray(np.eye(3), {"month": ("month", steps, attrs)}, ["month", "x"], "v")
    cube.to_netcdf(tmp_path / "t.nc")
    assert [str(date)[:10] for date in nb.read_table(tmp_path / "t.nc").indexes["time"]] == dates


@pytest.mark.parametrize("other", ["SÈTE", "Sète.", unicodedata.normalize("NFD", "Sète")])
@pytest.mark.filterwarnings("ignore:.*are read as one site")
def test_one_station_spelt_in_two_ways_is_one_station(read, other):
    rows = f"Sète,1,2,2001,5\nAgde,3,4,2001,6\n{other},1,2,2002,7\nAgde,3,4,2002,8\n"
    table = read("station,x,y,year,v\n" + rows, long=("year", "v"))
    assert table[[2001, 2002]].T.to_dict("list") == {"Sète": [5, 7], "Agde": [6, 8]}


def test_spellings_are_doubtful_only_where_nothing_tells(read):
    with pytest.warns(GuessWarning, match="'Oban' and 'OBAN'"):
        read("site,year,v\nOban,1,5\nOBAN,2,6\nWick,1,7\nWick,2,8\n", long=("year", "v"))
    assert len(read("plot,year,v\na,1,5\nA,1,6\na,2,7\nA,2,8\n", long=("year", "v"))) == 2
    apart = "plot,x,y,year,v\na,0,0,1,5\nA,1,1,2,6\na,0,0,3,7\n"
    assert len(read(apart, long=("year", "v"))) == 2


def test_an_empty_coordinate_is_taken_from_the_sites_other_rows(read):
    text = "site,x,y,year,v\na,,2,1,5\na,1,2,2,6\nb,3,4,1,7\nb,3,4,2,8\n"
    assert_array_equal(read(text, long=("year", "v")), [[1, 2, 5, 6], [3, 4, 7, 8]])
    with pytest.raises(nb.InputError, match="'b' moves"):
        read(text.replace("b,3,4,2", "b,9,4,2"), long=("year", "v"))


def test_a_damaged_byte_is_placed(tmp_path):
    (tmp_path / "t.csv").write_bytes("site,v\nSète,1\n".encode() + b"Ag\xffde,2\n")
    with pytest.raises(nb.InputError, match="from row 3"):
        nb.read_table(tmp_path / "t.csv")
