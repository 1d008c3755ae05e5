import dataclasses
import datetime
import json
from pathlib import Path

import geopandas
import netCDF4
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import neighbours as nb
from benchmarks.accuracy.latent import simulated_survey
from neighbours.io.records import RESULTS
from tests.io.format_1 import written_by_1c7f8c4

FORMAT_1 = Path(__file__).parent / "format_1"
ANSWERS = json.loads((written_by_1c7f8c4.FOLDER / "answers.json").read_text())
TABLE = pd.DataFrame(
    np.sin(np.arange(36.0).reshape(9, 4) ** 2) + 2, list("abcdefghi"), list("wxyz")
)
CUBE = xr.DataArray(
    np.where(np.arange(9) == 8, np.nan, TABLE.T).reshape(4, 3, 3),
    {"time": pd.date_range("2000", periods=4, freq="MS"), "lat": [20, 10, 0], "lon": [1, 2, 3]},
)
SQUARES = pd.Series(
    [shapely.box(i % 3, i // 3, i % 3 + 1, i // 3 + 1) for i in range(9)], TABLE.index
)


def results():
    """One of each kind. The files of format 1 were saved from these, and are never saved again."""
    graph = nb.graphs.contiguity(SQUARES)
    return {
        "eigenmaps": nb.moran_eigenmaps(graph, 2),
        "moran": nb.moran_analysis(TABLE[::-1], graph, ordination="ca", permutations=9, rng=0),
        "multivariate": nb.multivariate_eof(
            {"a": CUBE, "b": CUBE**2}, 2, weights="coslat", detrend=True
        ),
        "sparse": nb.sparse_eof(*simulated_survey(0, side=5, dates=4, per_date=100)[:2], k=1),
    }


def later_results():
    """One of each kind that came after those, or that has gained fields."""
    graph = nb.graphs.contiguity(geopandas.GeoSeries(SQUARES, crs=2154))
    y, x = TABLE["w"][::-1], TABLE[["x"]].assign(kind=list("ababababa"))
    counts, sills = (10 * y).round().astype(int), TABLE[["w", "x"]].cov()
    model = nb.models.nugget(0.1) + nb.models.spherical(1, 2, direction=40, ratio=0.4)
    linked = nb.Coregionalisation([(nb.models.nugget(1), sills), (nb.models.gaussian(1, 2), sills)])
    maps = nb.moran_eigenmaps(graph, 2).maps
    return [
        *(nb.regress(y, x, graph, space) for space in (None, maps, "graph", "distance", "lag")),
        nb.regress(counts, None, graph, "graph", "poisson", 100 * TABLE["z"]),
        nb.regress(CUBE[0], None, nb.graphs.grid(CUBE[0].notnull()), None),
        nb.rda(TABLE[["w", "y"]], x, TABLE[["z"]], permutations=9, rng=0),
        nb.maf(TABLE, graph, permutations=9, rng=0),
        nb.smooth_eof(CUBE, nb.graphs.grid(CUBE[0].notnull()), 1),
        nb.eof(CUBE, 2),
        nb.compare({"MAF": nb.maf(TABLE, graph), "EOM": nb.eom(TABLE, graph)}, k=2),
        model,
        linked,
        linked.factors(TABLE[["w", "x"]]),
        nb.graphs.product(graph, nb.graphs.transect(CUBE["time"])),
    ]


def assert_same(a, b):
    assert type(a) is type(b) or isinstance(a, np.generic)
    if dataclasses.is_dataclass(a):
        for field in dataclasses.fields(a):
            assert_same(getattr(a, field.name), getattr(b, field.name))
    elif isinstance(a, dict):
        assert_same(list(a.items()), list(b.items()))
    elif isinstance(a, tuple | list):
        for pair in zip(a, b, strict=True):
            assert_same(*pair)
    elif isinstance(a, pd.Index):
        pd.testing.assert_index_equal(a, b, exact=False)
    elif hasattr(a, "equals"):
        assert a.equals(b)
    else:
        assert_array_equal(*(x.toarray() if sparse.issparse(x) else x for x in (a, b)))


def trip(x, tmp_path):
    nb.save(x, tmp_path / "x.nc")
    return nb.load(tmp_path / "x.nc")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::neighbours.NeighboursWarning")  # Nine sites are few.
def test_every_kind_of_result_comes_back_whole(tmp_path):
    made = [*results().values(), *later_results()]
    assert set(map(type, made)) == set(RESULTS)
    for result in made:
        assert_same(result, loaded := trip(result, tmp_path))
        assert repr(loaded) == repr(result)


@pytest.mark.slow
@pytest.mark.parametrize("space", [None, "graph", "distance"])
def test_a_loaded_regression_predicts_as_the_original(mites, space, tmp_path):
    covariates = mites.environment[["density", "topo"]]
    fit = nb.regress(mites.environment["water"], covariates, mites.graph, space)
    new = covariates[:5], mites.points[:5] + 0.01
    pd.testing.assert_frame_equal(trip(fit, tmp_path).predict(*new), fit.predict(*new))


@pytest.mark.slow
@pytest.mark.parametrize(
    "factorise",
    [nb.maf, nb.eom, nb.local_analysis, lambda d, _: nb.eof(d, 3, True, "coslat", True)],
)
def test_a_loaded_result_transforms_exactly_as_the_original(sst, factorise, tmp_path):
    original = factorise(sst.data, sst.graph)
    loaded = trip(original, tmp_path)
    xr.testing.assert_identical(loaded.transform(sst.data * 2), original.transform(sst.data * 2))
    xr.testing.assert_equal(loaded.reconstruct(2), original.reconstruct(2))


@pytest.mark.parametrize(
    "ids",
    [
        ["01001", "NA", "é\n"],
        [1, "1b", 2.5],
        [(0, "a"), (0, "b"), (1, "a")],
        [datetime.date(2000, 1, d) for d in (1, 2, 3)],
        pd.date_range("2000", periods=3, tz="Europe/Paris"),
        pd.date_range("2000", periods=3, freq="MS"),
        pd.to_timedelta([1, 2, 4], "h"),
        pd.Index(["a", "b", "c"], dtype=object),
        pd.period_range("2000", periods=3, freq="M"),
        xr.date_range("2000", periods=3, calendar="360_day", use_cftime=True),
        pd.Index([3, 1, 2], dtype="Int64", name="site"),
    ],
)
def test_labels_of_any_usual_kind_are_kept(ids, tmp_path):
    graph = nb.graphs.transect(ids)
    loaded = trip(graph, tmp_path).ids
    assert list(loaded) == list(ids)
    pd.testing.assert_index_equal(loaded, graph.ids, exact=True)
    assert getattr(loaded, "freq", None) == getattr(graph.ids, "freq", None)


def test_a_graph_with_no_edges_is_kept(tmp_path):
    assert trip(nb.Graph.from_edges([], ["a", "b"]), tmp_path).n_components == 2


@pytest.mark.slow
def test_files_of_format_1_still_open():
    old, new = {name: nb.load(FORMAT_1 / f"{name}.nc") for name in results()}, results()
    assert_allclose(old["eigenmaps"].extend([(1, 1)]), new["eigenmaps"].extend([(1, 1)]), atol=1e-9)
    assert shapely.equals(old["eigenmaps"].graph.geometry, SQUARES.to_numpy()).all()
    assert_allclose(old["moran"].transform(TABLE), new["moran"].maps.loc[TABLE.index], atol=1e-9)
    assert_allclose(old["moran"].reconstruct(), TABLE[::-1])
    xr.testing.assert_allclose(old["multivariate"].reconstruct()["b"], CUBE**2)
    place = pd.DataFrame({"x": [1.5], "y": [2], "date": [3]})
    assert_allclose(old["sparse"].predict(place), new["sparse"].predict(place), rtol=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("name", ANSWERS)
def test_a_file_of_1c7f8c4_gives_the_answers_that_it_gave_then(name):
    loaded = nb.load(written_by_1c7f8c4.FOLDER / f"{name}.nc")
    assert type(loaded).__name__ == ANSWERS[name]["class"]
    assert repr(loaded)
    now = written_by_1c7f8c4.answers(name, loaded)
    for question, columns in ANSWERS[name]["answers"].items():
        for column, then in columns.items():
            # Nothing is fitted again, so only rounding may differ.
            rounding = 1e-10 * np.abs(np.nan_to_num(then, posinf=0)).max()
            assert_allclose(now[question][column], then, 1e-8, rounding, err_msg=question)


def test_a_saved_survey_gives_the_totals_that_it_gave_then():
    """A Tweedie fit with a curve and three years' fields, interpolated between its nodes."""
    fit = nb.load(FORMAT_1 / "survey.nc")
    cells = pd.DataFrame({"x": [30, 50, 60], "y": [40, 70, 20], "depth": [120, 150, 170]})
    then = pd.read_csv(FORMAT_1 / "survey_totals.csv", index_col="year")
    assert_allclose(fit.total(cells, cells), then, rtol=1e-8)


def test_every_class_that_1c7f8c4_could_save_has_a_file():
    first = {type(nb.load(path)).__name__ for path in FORMAT_1.glob("*.nc")}
    second = {record["class"] for record in ANSWERS.values()}
    assert first | second == {
        *("Graph", "Eigenmaps", "Factors", "EOFs", "MultivariateEOFs", "SparseEOFs"),
        *("Regression", "Coregionalisation", "Model", "SmoothEOFs", "Comparison"),
    }


def test_newer_cut_damaged_and_foreign_files_are_refused(sst, tmp_path):
    nb.save(nb.eof(sst.data), path := tmp_path / "x.nc")
    whole = path.read_bytes()
    with netCDF4.Dataset(path, "a") as file:
        file.neighbours_format = 2
    with pytest.raises(nb.InputError, match="newer"):
        nb.load(path)
    middle = whole.index(nb.eof(sst.data).map_values[200].tobytes())
    for content in (
        whole[:-500],
        whole[:middle] + b"\xff" + whole[middle + 1 :],
        b"",
        b"\x80\x04K\x01.",
    ):
        path.write_bytes(content)
        with pytest.raises(nb.InputError, match="cannot be read"):
            nb.load(path)
    with pytest.raises(nb.InputError, match=r"not written by nb\.save"):
        nb.load(nb.datasets.path("pacific_sst.nc"))
