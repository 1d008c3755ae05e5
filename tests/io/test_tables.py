import geopandas
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import neighbours as nb

CLEAN = pd.read_csv(nb.datasets.path("irish_counties.csv"), index_col=0).rename({"Laois": "Laoís"})
TEXT = CLEAN.to_csv(lineterminator="\n")
FRENCH = CLEAN.to_csv(sep=";", decimal=",", lineterminator="\r\n")

SAVED = {
    "utf-8 with a mark": TEXT.encode("utf-8-sig"),
    "utf-16": TEXT.replace(",", "\t").encode("utf-16"),
    "utf-16 with no mark": TEXT.encode("utf-16-le"),
    "french": FRENCH.encode("cp1252"),
    "excel's hint": "sep=;\r\n" + FRENCH,
    "decimal commas, quoted": CLEAN.to_csv(decimal=","),
    "decimal commas, spaces": CLEAN.to_csv(sep=" ", decimal=","),
    "aligned": CLEAN.reset_index().to_string(index=False),
    "title": "Counties of Ireland, 1954\n\nSource: Geary\n" + TEXT,
    "padded title": "Counties" + ";" * 14 + "\r\n" + ";" * 14 + "\r\n" + FRENCH,
    "blank rows": TEXT.replace("\n", "\n\n,,,\n"),
    "padded cells": TEXT.replace(",", " , "),
    "trailing separators": TEXT.replace("\n", ",,\n"),
    "upper case": TEXT.replace("county,x,y", "COUNTY,X,Y"),
    "old mac": TEXT.replace("\n", "\r"),
    "r row names": CLEAN.to_csv(sep=" ", index_label=False, quoting=2),
}


@pytest.fixture
def read(tmp_path):
    def _read(content, **options):
        (tmp_path / "t.csv").write_bytes(
            content if isinstance(content, bytes) else content.encode()
        )
        return nb.read_table(tmp_path / "t.csv", **options)

    return _read


def assert_clean(table):
    assert list(table.index) == list(CLEAN.index)
    assert table.attrs["detected"]["variables"] == list(CLEAN.columns[2:])
    assert_allclose(
        table[table.attrs["detected"]["xy"] + list(CLEAN.columns[2:])], CLEAN, rtol=1e-15
    )


@pytest.mark.slow
@pytest.mark.parametrize("way", SAVED)
def test_however_it_was_saved_the_table_is_the_clean_one(read, way):
    assert_clean(read(SAVED[way]))


def test_what_was_detected_is_reported(read):
    found = read(SAVED["padded title"].encode("cp1252"), id="COUNTY").attrs["detected"]
    keys = ("encoding", "separator", "header", "decimal", "id", "xy")
    assert [found[key] for key in keys] == [
        "windows-1252",
        "semicolon",
        3,
        ",",
        "county",
        ["x", "y"],
    ]


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["xlsx", "parquet", "gpkg", "geojson", "shp"])
def test_other_formats_give_the_same_table(tmp_path, suffix):
    path = tmp_path / f"t.{suffix}"
    if suffix == "xlsx":
        CLEAN.to_excel(path, startrow=2, startcol=1)
    elif suffix == "parquet":
        CLEAN.to_parquet(path)
    else:
        geopandas.GeoDataFrame(
            CLEAN, geometry=geopandas.points_from_xy(CLEAN.x, CLEAN.y), crs=29902
        ).to_file(path)
    assert_clean(nb.read_table(path))


def test_codes_and_namibia_stay_text(read):
    assert list(read("fips,v\n01001,1\n10003,2\n").index) == ["01001", "10003"]
    table = read("iso,v,zip\nNA,1,02134\nZA,n/a,10001\nBW,,10002\n")
    assert list(table.index) == ["NA", "ZA", "BW"]
    assert table["v"].isna().tolist() == [False, True, True]
    assert table.attrs["detected"]["skipped"] == ["zip"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TEXT.replace(",99,", ",about 99,", 1), "'cow' has 'about 99' in row 3"),
        ('id,v\na,"1,234"\nb,7\n', "decimal="),
        ("id;v\na;1.234\nb;7\n", "decimal="),
        ("id;v\na;1.5\nb;2,5\nc;3,5\n", "'1.5' in row 2"),
        ("id,03/04/2018,05/06/2018\na,1,2\n", "dayfirst="),
        (TEXT[:-30], "Row 26 has"),
        (TEXT.replace("Cavan", "Cavan, Ulster"), "Row 3 has 16 cells"),
        (TEXT.replace("Cavan", '"Cavan'), "quote"),
        (TEXT.split("\n", 1)[1], "no header"),
        ("id,v\na,1\na,2\n", "more than one row"),
        ("id,v,v\na,1,2\n", "More than one column"),
        (TEXT + "Total" + ",1" * 14, "27, is a total"),
        ("id,v\nМосква,1\n".encode("cp1251"), "encoding="),
        ("id,v\nLaoís,1\nx".encode() + b"\xeb,2\n", "encoding="),
        ("id,v\n", "no rows"),
        ("", "no rows"),
        (bytes(range(256)) * 3, "not text"),
    ],
)
def test_what_is_broken_or_ambiguous_is_named(read, content, message):
    with pytest.raises(nb.InputError, match=message):
        read(content)


@pytest.mark.slow
def test_an_argument_settles_each_doubt(read):
    assert [read('id,v\na,"1,234"\n', decimal=mark)["v"].item() for mark in ",."] == [1.234, 1234]
    assert read("id;v\na;1 234,5\nb;2.000\n")["v"].tolist() == [1234.5, 2000]
    assert list(read("id,03/04/2018,05/06/2018\na,1,2\n", dayfirst=False)) == [
        "2018-03-04",
        "2018-05-06",
    ]
    assert read("1,2\n3,4\n", header=0, id="").shape == (2, 2)
    assert read("id,v\nŁódź,1\n".encode("cp1250"), encoding="cp1250").index[0] == "Łódź"
    assert list(read(TEXT.replace(",99,", ",?,"), columns=["PIG"])) == ["x", "y", "pig"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "spelling",
    ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%d %b %Y", "%B %d, %Y", "%Y/%m/%d 00:00"],
)
def test_a_long_table_becomes_wide_with_its_dates_in_order(read, spelling):
    dates = pd.to_datetime(["2019-01-25", "2018-11-03"]).strftime(spelling)
    rows = [
        (s, x, 0, d, sp, x + t + 10 * (sp == "b"))
        for s, x in [("u", 1), ("v", 5)]
        for t, d in enumerate(dates)
        for sp in "ab"
    ]
    text = pd.DataFrame(rows, columns=["site", "x", "y", "when", "sp", "n"]).to_csv(index=False)
    table = read(text, long=("when", "n"), where={"sp": "b"})
    assert list(table) == ["x", "y", "2018-11-03", "2019-01-25"]
    assert table.loc["v"].tolist() == [5, 0, 16, 15]
    with pytest.raises(nb.InputError, match="differ in 'sp'"):
        read(text, long=("when", "n"), wide=False)


@pytest.mark.parametrize("kind", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_a_cube_is_read_and_one_cut_short_is_refused(sst, tmp_path, kind):
    path = tmp_path / "cube.nc"
    sst.data.expand_dims(depth=[0]).rename(time="t").drop_encoding().to_netcdf(path, format=kind)
    xr.testing.assert_equal(nb.read_table(path), sst.data)
    path.write_bytes(path.read_bytes()[:-30_000])
    with pytest.raises(nb.InputError, match="cut short"):
        nb.read_table(path)


@pytest.mark.parametrize("suffix", ["xlsx", "parquet", "gpkg", "nc"])
def test_a_foreign_file_gets_one_message(tmp_path, suffix):
    (tmp_path / f"t.{suffix}").write_text(TEXT, "utf-8")
    with pytest.raises(nb.InputError, match="cannot be read"):
        nb.read_table(tmp_path / f"t.{suffix}")


def test_numbers_survive_text_to_the_last_bit(read, rng):
    frame = pd.DataFrame(
        rng.normal(size=(50, 4)) * 10.0 ** rng.integers(-30, 30, (50, 4)), columns=list("abcd")
    )
    assert np.array_equal(read(frame.to_csv(sep=";", decimal=",")), frame)
