"""Keys that are spelt differently, that span columns, or that several polygons share."""

import geopandas
import numpy as np
import pytest

import neighbours as nb
from neighbours.core.errors import GuessWarning

DEATHS = nb.datasets.path("north_carolina_sids.csv")


@pytest.fixture
def join(tmp_path):
    def _join(left, right, key="", **options):
        for name, text in (("a.csv", left), ("b.csv", right)):
            (tmp_path / name).write_text(text.replace(" ", "\n"))
        return nb.read_table(tmp_path / "a.csv", join=f"{tmp_path}/b.csv{key}", **options)

    return _join


@pytest.mark.parametrize(
    ("own", "other"),
    [("100000 200000 31", "1e+05 2e+05 31"), ("101.10 101.20 102.01", "101.1 101.2 102.01")],
)
def test_ids_match_in_any_spelling_of_their_numbers(join, own, other):
    left = " ".join(f"{id},{i}.5" for i, id in enumerate(own.split()))
    right = " ".join(reversed([f"{id},{i + 7}.25" for i, id in enumerate(other.split())]))
    assert join(f"tract,v {left}", f"tract,w {right}")["w"].tolist() == [7.25, 8.25, 9.25]


def test_two_ids_never_become_one(join):
    table = join("tract,v 1.1,5.5 1.10,6.5 1.2,7.5", "tract,w 1.2,3.5 1.10,2.5 1.1,1.5")
    assert table["w"].tolist() == [1.5, 2.5, 3.5]


@pytest.mark.parametrize(("header", "key"), [("County,State", ""), ("name,st", ":name,st")])
def test_a_state_and_a_county_make_one_key(join, header, key):
    table = join(
        "state,county,v NC,Lee,1.5 NC,Polk,2.5 SC,Lee,3.5 SC,York,4.5",
        f"{header},w York,SC,40 Lee,SC,30 Lee,NC,10 Polk,NC,20",
        key,
    )
    assert table["w"].tolist() == [10, 20, 30, 40]
    assert table.index.is_unique
    assert table.attrs["detected"]["variables"] == ["v", "w"]


def test_a_station_and_a_date_make_one_key_however_the_date_is_spelt(join):
    catch = "station,date,v a,2020-03-01,1 a,2020-03-15,2 b,2020-03-01,3 b,2020-03-15,4"
    water = "station,date,t b,15/03/2020,9.4 a,15/03/2020,9.2 b,01/03/2020,9.3 a,01/03/2020,9.1"
    assert join(catch, water)["t"].tolist() == [9.1, 9.2, 9.3, 9.4]
    wide = join(catch, water, long=("date", "t"))
    assert wide.T.to_dict("list") == {"a": [9.1, 9.2], "b": [9.3, 9.4]}


def test_a_column_of_ranks_is_no_key_in_silence(join):
    with pytest.warns(nb.NeighboursWarning, match="ranks would match"):
        join("id,v 1,.5 2,.6 3,.7 4,.8", "wealth,w 3,.1 1,.2 4,.3 2,.4")


@pytest.fixture
def parts(tmp_path):
    counties = geopandas.read_file(nb.datasets.path("north_carolina.gpkg"))
    table = nb.read_table(nb.datasets.path("north_carolina.gpkg"), join=DEATHS)
    table[["county", "deaths", "births"]].to_csv(tmp_path / "deaths.csv", index=False)
    return counties.drop(columns="fips").explode(ignore_index=True)


@pytest.mark.slow
def test_the_parts_of_a_county_are_one_site(tmp_path, parts):
    assert len(parts) == 108
    parts.to_file(tmp_path / "parts.gpkg")
    with pytest.warns(nb.NeighboursWarning, match="joined into one each"):
        table = nb.read_table(tmp_path / "parts.gpkg", join=tmp_path / "deaths.csv")
    test = nb.moran(table["deaths"], nb.graphs.contiguity(table), 0, population=table["births"])
    assert table["deaths"].sum() == 667
    assert test["statistic"].item() == pytest.approx(0.243, abs=5e-4)
    assert len(nb.read_table(tmp_path / "parts.gpkg", id="")) == 108


def test_parts_that_differ_are_a_guess(tmp_path, parts):
    parts.assign(height=np.arange(108) / 7).to_file(tmp_path / "parts.gpkg")
    with pytest.warns(GuessWarning, match="dissolve"):
        nb.read_table(tmp_path / "parts.gpkg", join=tmp_path / "deaths.csv")
