"""Files joined by id."""

import warnings

import geopandas
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import neighbours as nb

PLACES = "code,x,y\n00123,0,0\n00007,1,0\n04500,0,1\n00090,1,1\n"


@pytest.fixture
def read(tmp_path, monkeypatch):
    """Write the texts as a.csv, b.csv … and join them."""
    monkeypatch.chdir(tmp_path)

    def _read(*texts, **options):
        names = [f"{letter}.csv" for letter in "abc"[: len(texts)]]
        for name, text in zip(names, texts, strict=True):
            (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return nb.read_table(names[0], **{"join": names[1:]} | options)

    return _read


def test_ids_match_across_text_and_numbers_and_each_file_is_read_its_own_way(read):
    french = "nº;débit\n90;4,5\n123;1,5\n4500;3,5\n7;2,5\n".encode("cp1252")
    tabs = "Site\tdepth\n7.0\t20.25\n4500.0\t30.25\n90.0\t40.25\n123.0\t10.25\n".encode("utf-16")
    table = read(PLACES, french, tabs)
    assert table.index.tolist() == ["00123", "00007", "04500", "00090"]
    assert table["débit"].tolist() == [1.5, 2.5, 3.5, 4.5]
    assert table["depth"].tolist() == [10.25, 20.25, 30.25, 40.25]
    found = table.attrs["detected"]
    assert found["variables"] == ["débit", "depth"]
    assert found["joined"]["b.csv"]["matched"].startswith("4 of 4 rows matched, by 'code'")


def test_a_decimal_mark_is_for_the_file_that_does_not_settle_its_own(read):
    texts = "id,a\nA,1.234\nB,2.345\n", "id;b\nB;2,345\nA;1,234\n"
    with pytest.raises(nb.InputError, match=r"In 'b.csv': 'b' has '1,234' in row 3"):
        read(*texts)
    assert read(*texts, decimal=",").to_numpy().tolist() == [[1.234] * 2, [2.345] * 2]


def test_rows_with_no_match_are_named(read):
    counts = "code,n\n123,1\n7,2\n90,4\n555,5\n"
    with pytest.raises(nb.InputError, match=r"3 rows matched.*'04500'.*'555'"):
        read(PLACES, counts)
    with pytest.warns(nb.NeighboursWarning, match=r"'04500'.*'555'"):
        assert_allclose(read(PLACES, counts, missing="drop")["n"], [1, 2, np.nan, 4])
    with pytest.warns(nb.NeighboursWarning, match=r"1 row of 'b.csv' matched none.*'555'"):
        assert read(PLACES, counts + "4500,3\n")["n"].tolist() == [1, 2, 3, 4]


def test_a_repeated_id_is_named_and_doubles_no_row(read):
    with pytest.raises(nb.InputError, match=r"more than one row for 1 id in 'code' \('7'\)"):
        read(PLACES, "code,n\n123,1\n7,2\n90,4\n4500,3\n7,9\n")


def test_many_samples_may_share_a_stations_row(read):
    samples = "sample,station,n\n" + "".join(f"s{i},{'AB'[i % 2]},{i}\n" for i in range(6))
    with pytest.warns(nb.NeighboursWarning, match="Each of those rows gets the same"):
        table = read(samples, "station,depth\nB,20\nA,10\n")
    assert table["depth"].to_dict() == {f"s{i}": 10 + 10 * (i % 2) for i in range(6)}


def test_two_counters_do_not_contest_a_code_that_both_files_name(read):
    left = "people,AreaKey,MAP_\n50,13001,2\n71,13003,3\n64,13005,1\n"
    table = read(left, "ID,people,AreaKey,b\n1,71,13003,0.2\n3,64,13005,0.3\n2,50,13001,0.1\n")
    assert table["b"].tolist() == [0.1, 0.2, 0.3]


def test_a_column_in_both_files_is_one_column_however_its_numbers_are_written(read):
    left, right = "id,v\nA,75.6\nB,100\nC,\n", "id;v;w\nC;;3\nB;1e2;2\nA;75,60;1\n"
    assert list(read(left, right)) == ["v", "w"]
    with pytest.warns(nb.NeighboursWarning, match="other values under the same names"):
        assert list(read(left, right.replace("C;;", "C;0;"))) == ["v", "v_b", "w"]


def test_long_codes_that_differ_only_in_their_last_digit_are_both_kept(read):
    left = "id,v,code\nA,1,12345678901234567891\nB,2,3\n"
    right = "id,w,code\nA,5,12345678901234567892\nB,6,3\n"
    with pytest.warns(nb.NeighboursWarning, match="its own are called 'code_b'"):
        read(left, right)


def test_two_ways_to_join_are_refused_until_the_column_is_named(read):
    texts = "id,a\nA,1\nB,2\nC,3\n", "from,to,b\nA,B,10\nB,C,20\nC,A,30\n"
    with pytest.raises(nb.InputError, match="in two ways"):
        read(*texts)
    assert read(*texts, join="b.csv:TO")["b"].tolist() == [30, 10, 20]
    with pytest.raises(nb.InputError, match=r"No column of 'a\.csv' has the ids"):
        read(texts[0], "id,b\nX,7\nY,8\nZ,9\n")
    with pytest.warns(nb.NeighboursWarning) as caught:
        read(texts[0], "id,b\nX,1\nY,2\nZ,3\n")
    assert "Only row numbers match" in str(caught[0].message)


def test_row_numbers_and_counts_are_not_taken_for_the_key(read, rng):
    names, counts = [f"site{i}" for i in range(30)], rng.integers(1, 30, 30)
    left = pd.DataFrame({"name": names, "n": counts})
    right = pd.DataFrame({"place": names, "m": counts}).sample(frac=1, random_state=0)
    table = read(left.to_csv(index=False), right.to_csv(index=False))
    assert table["m"].tolist() == counts.tolist()
    right = right.reset_index(drop=True)  # As R writes them, with row numbers.
    assert read(left.to_csv(), right.to_csv()).equals(table)
    with pytest.warns(nb.NeighboursWarning, match="Only row numbers match"):
        read(left.to_csv(), right.assign(place="the " + right["place"]).to_csv())


def test_a_shared_name_with_other_values_is_kept_apart(read):
    with pytest.warns(nb.NeighboursWarning, match="'v_b'"):
        table = read("id,u,v\nA,0.5,1.5\nB,1.5,2.5\n", "id;u;v\nB;1,5;4,5\nA;0,5;3,5\n")
    assert table.to_dict("list") == {"u": [0.5, 1.5], "v": [1.5, 2.5], "v_b": [3.5, 4.5]}


@pytest.mark.parametrize("long_first", [True, False])
def test_a_long_table_takes_its_places_from_another_file(read, long_first):
    rows = [(c, y, c + y % 10) for y in (2001, 2002) for c in (7, 90, 123, 4500)]
    texts = PLACES, "code,year,n\n" + "".join(f"{c},{y},{n}\n" for c, y, n in rows)
    table = read(*texts[:: -1 if long_first else 1], long=("year", "n"))
    table = table.set_axis(table.index.astype(int))
    assert table.loc[4500].to_dict() == {"x": 0, "y": 1, 2001: 4501, 2002: 4502}
    table = read(*texts[:: -1 if long_first else 1], where={"year": 2002})
    assert (table["n"] - table.index.astype(int)).tolist() == [2] * 4


def test_a_files_name_stands_for_its_variables_and_covariates_keep_their_classes(read):
    species = "id,a,b\n" + "".join(f"p{i},{i},{2 * i}\n" for i in range(6))
    shrubs = ["none", "few", "none", "few", "NA", "few"]
    habitat = "id,wet,shrubs,note\n" + "".join(
        f"p{i},{i}.5,{s},n{i}\n" for i, s in enumerate(shrubs)
    )
    table = read(species, habitat, columns=["a.csv"], covariates=["b.csv"])
    found = table.attrs["detected"]
    assert (found["variables"], found["covariates"]) == (["a", "b"], ["wet", "shrubs"])
    assert table["shrubs"].isna().tolist() == [s == "NA" for s in shrubs]
    found = read(species, habitat, columns=["wet"], covariates=["b.csv", "a"]).attrs["detected"]
    assert found["covariates"] == ["a", "shrubs"]
    with pytest.raises(nb.InputError, match="was not joined"):
        read(species, covariates=["b.csv"])


@pytest.mark.parametrize("shapes_first", [True, False])
def test_shapes_join_from_either_side_with_their_crs(shapes_first):
    files = [nb.datasets.path(f"north_carolina{end}") for end in (".gpkg", "_sids.csv")]
    first, second = files[:: 1 if shapes_first else -1]
    table, shapes = nb.read_table(first, join=second), geopandas.read_file(files[0])
    table = table.set_axis(table.index.astype(int)).loc[shapes["fips"].astype(int)]
    assert table.crs == shapes.crs
    assert table.geom_equals(shapes.geometry, align=False).all()
    assert table["deaths"].equals(pd.read_csv(files[1], index_col=0)["deaths"][table.index] * 1.0)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(20))
def test_a_join_is_pandas_merge_whatever_the_order_and_the_spelling(read, seed):
    rng = np.random.default_rng(seed)
    ids = rng.choice(10**5, n := int(rng.integers(5, 60)), replace=False)
    left = pd.DataFrame({"a": rng.normal(size=n), "k": rng.poisson(3, n), "one": ids})
    right = pd.DataFrame({"two": ids, "b": rng.normal(size=n), "m": rng.poisson(3, n)})
    right = right.sample(n - seed % 2, random_state=seed)
    expected = left.merge(right, "left", left_on="one", right_on="two").set_index("one")
    right["two"] = right["two"].map(["{}", "{:06}", " {} ", "{}.0"][seed % 4].format)
    marks = {"sep": ";", "decimal": ","} if seed % 3 else {}
    texts = left.to_csv(index=False), right.sample(frac=1, axis=1).to_csv(index=False, **marks)
    with warnings.catch_warnings(record=True, action="always") as caught:
        table = read(*texts, missing="drop")
    assert len(caught) == seed % 2
    assert table.index.tolist() == ids.tolist()
    assert_allclose(table[["a", "k", "b", "m"]], expected[["a", "k", "b", "m"]])


def test_a_column_of_huge_numbers_does_not_stop_a_join(tmp_path):
    """Every float beyond 2⁵³ is whole, and so looks like a code."""
    masses = pd.DataFrame({"id": list("ABC"), "mass": [1e20, 2e21, 3e22]})
    masses.to_parquet(tmp_path / "a.parquet")
    (tmp_path / "b.csv").write_text("id,b\nC,3\nA,1.5\nB,2\n")
    table = nb.read_table(tmp_path / "a.parquet", join=tmp_path / "b.csv")
    assert table.to_numpy().tolist() == [[1e20, 1.5], [2e21, 2], [3e22, 3]]
