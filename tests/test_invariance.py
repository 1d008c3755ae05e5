"""No method's answer depends on how the same data happen to be written down."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import neighbours as nb

N = 40
ABC, XY = ["a", "b", "c"], ["lon", "lat"]
MODEL = nb.models.nugget(0.2) + nb.models.spherical(1, 900)
SILLS = pd.DataFrame([[1, 0.5], [0.5, 2]], ["a", "b"], ["a", "b"])
LINKED = nb.Coregionalisation([(nb.models.spherical(1, 900), SILLS)])
GLOBE = {"metric": "haversine"}


def survey(seed, middle=180):
    """Stations on both sides of a meridian, with variables, counts and a class."""
    rng = np.random.default_rng(seed)
    lon, lat = rng.uniform(-6, 6, (2, N))
    values = rng.normal(size=(N, 3)) + np.c_[lon, lat, lon * lat / 3] / 2
    table = pd.DataFrame(values, pd.Index(101 + 3 * rng.permutation(N), name="code"), ABC)
    people = rng.integers(200, 900, N)
    events = rng.poisson(people * np.exp(lat / 9) / 40)
    kind = np.where(table.a > 0, "wet", "dry")
    return table.assign(lon=lon + middle, lat=lat - 40, people=people, events=events, kind=kind)


# Each is given the graph, and `t`, which picks columns as the case at hand would write them.
METHODS = {
    "moran": lambda t, g: nb.moran(t(*ABC), g, 0)[["statistic", "z_normal"]],
    "rates": lambda t, g: nb.moran(t("events"), g, 0, population=t("people"))["statistic"],
    "residuals": lambda t, g: nb.moran(t("a"), g, 0, covariates=t("b", "c"))["z_normal"],
    "local_moran": lambda t, g: nb.local_moran(t("a"), g, 0)["statistic"],
    "local_geary": lambda t, g: nb.local_geary(t(*ABC), g, 0)["statistic"],
    "local_lee": lambda t, g: nb.local_lee(t("a"), t("b"), g, 0)["statistic"],
    "cross_moran": lambda t, g: nb.cross_moran(t(*ABC), g),
    "smooth_rates": lambda t, g: nb.smooth_rates(t("events"), t("people"), g),
    "join_counts": lambda t, g: nb.join_counts(t("kind"), g, 0)[["count", "z"]],
    "regions": lambda t, g: nb.regions(t(*ABC), g, 3).labels,
    "maf": lambda t, g: nb.maf(t(*ABC), g).maps,
    "least_squares": lambda t, g: nb.regress(t("a"), t("b", "kind"), g, None).coefficients,
    "poisson": lambda t, g: nb.regress(t("events"), t("b"), g, None, "poisson", t("people")).fitted,
    "filter": lambda t, g: nb.regress(t("a"), t("b"), g, nb.moran_eigenmaps(g, 3).maps).residuals,
    "selection": lambda t, g: nb.select_eigenmaps(t("a"), g, covariates=t("c"), rng=0).steps,
    "correlation": lambda t, g: nb.correlation_test(t("a"), t("b"), g, 19, rng=0),
    "variogram": lambda t, g: nb.variogram(t("a"), t(*XY), [0, 300, 600], **GLOBE).simple,
    "kriging": lambda t, g: nb.cross_validate(t("a"), t(*XY), MODEL, **GLOBE).estimate,
    "cokriging": lambda t, g: nb.cross_validate(t("a", "b"), t(*XY), LINKED, **GLOBE).estimate,
}
ON_POINTS = ("variogram", "kriging", "cokriging")


def graph_of(table):
    return nb.graphs.knn(table[XY], 4, **GLOBE)


def plainly(table):
    return lambda *names: table[list(names)]


def assert_same(result, expected, rtol=1e-6):
    result, expected = pd.DataFrame(result), pd.DataFrame(expected)
    assert result.shape == expected.shape
    assert_allclose(result.loc[expected.index, expected.columns], expected, rtol=rtol, atol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("name", METHODS)
@pytest.mark.parametrize("keyed", [False, True])
def test_rows_and_columns_may_come_in_any_order(name, keyed):
    for seed in range(2):
        table, rng = survey(seed), np.random.default_rng(seed)

        def shuffled(*names, table=table, rng=rng):
            part = table[list(names)].iloc[rng.permutation(N)]
            part = part.reset_index() if keyed else part
            return part.iloc[:, rng.permutation(part.shape[1])]

        graph = graph_of(table)
        assert_same(METHODS[name](shuffled, graph), METHODS[name](plainly(table), graph))


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in METHODS if name not in ON_POINTS])
def test_columns_of_one_table_stay_together_when_only_the_first_has_the_key(name):
    table = survey(0)
    graph, read, calls = graph_of(table), table.sample(frac=1, random_state=0).reset_index(), []

    def columns(*names):
        calls.append(names)
        return read[[*names, "code"] if len(calls) == 1 else list(names)]

    assert_same(METHODS[name](columns, graph), METHODS[name](plainly(table), graph))


def folds(table, graph):
    held = [test for _, test in nb.SpatialFolds(4, **GLOBE).split(table[XY])]
    fold = np.repeat(range(4), list(map(len, held)))[np.argsort(np.concatenate(held))]
    return 1.0 * np.equal.outer(fold, fold)


def linked_by(build, *arguments):
    return lambda table, graph: build(table[XY], *arguments, **GLOBE).adjacency.toarray()


def kriged(model, names, **options):
    def estimate(table, graph):
        samples, targets = table[5:], table[XY][:5]
        return nb.krige(samples[names], samples[XY], targets, model, **GLOBE, **options).estimate

    return estimate


ON_THE_GLOBE = {
    "knn": linked_by(nb.graphs.knn, 3),
    "sector": linked_by(nb.graphs.distance_band, 500, 0, 40),
    "delaunay": linked_by(nb.graphs.delaunay),
    "gabriel": linked_by(nb.graphs.gabriel),
    "dbmem": linked_by(nb.graphs.dbmem),
    "folds": folds,
    "extension": lambda t, g: nb.moran_eigenmaps(g, 3).extend(t[XY] + 0.01),
    "variogram": lambda t, g: nb.variogram(t["a"], t[XY], [0, 300, 600], 40, **GLOBE).simple,
    "drift": kriged(MODEL, ["a"], drift="linear"),
    "anisotropy": kriged(nb.models.spherical(1, 900, direction=40, ratio=0.4), ["a"]),
    "cokriging": kriged(LINKED, ["a", "b"]),
    "field": lambda t, g: nb.regress(t["a"], t[["b"]], g, "distance").coefficients,
}


@pytest.mark.slow
@pytest.mark.parametrize("name", ON_THE_GLOBE)
@pytest.mark.parametrize("middle", [0, 180])
def test_longitudes_may_run_from_0_or_from_180_west(name, middle):
    table = survey(middle, middle)
    tables = table.assign(lon=table.lon % 360), table.assign(lon=(table.lon + 180) % 360 - 180)
    assert_same(*(ON_THE_GLOBE[name](each, graph_of(each)) for each in tables), rtol=1e-4)


DIMS = "code", "time"
GAPS = {
    "nullable": lambda table: table.convert_dtypes(),
    "arrow": lambda table: table.convert_dtypes(dtype_backend="pyarrow"),
    "none": lambda table: table.astype(object).where(table.notna(), None),
    "masked": lambda table: np.ma.array(table.fillna(-9).to_numpy(), mask=table.isna()),
    "fill": lambda table: xr.DataArray(table.fillna(-9), dims=DIMS, attrs={"_FillValue": -9}),
    "range": lambda table: xr.DataArray(table.fillna(1e6), dims=DIMS, attrs={"valid_max": 1e5}),
}
WITH_GAPS = {
    "rates": lambda t, g, **o: nb.smooth_rates(t("events"), t("people"), g, **o),
    "cross_moran": lambda t, g, **o: nb.cross_moran(t(*ABC), g, **o),
    "local_lee": lambda t, g, **o: nb.local_lee(t("a"), t("b"), g, 0, **o)["statistic"],
    "join_counts": lambda t, g, **o: nb.join_counts(t("type"), g, 0, **o)["count"],
    "regions": lambda t, g, **o: nb.regions(t(*ABC), g, 3, **o).labels,
    "regress": lambda t, g, **o: nb.regress(t("a"), t("b", "c"), g, None, **o).coefficients,
    "rda": lambda t, g, **o: nb.rda(t("a", "b"), t("c"), permutations=0, **o).eigenvalues,
    "cokriging": lambda t, g, **o: nb.cross_validate(t("a", "b"), g, LINKED).estimate,
}


@pytest.mark.slow
@pytest.mark.parametrize("name", WITH_GAPS)
@pytest.mark.parametrize("writing", GAPS)
def test_a_gap_may_be_written_in_any_way(name, writing, rng):
    table = survey(0).drop(columns="kind").assign(type=rng.integers(3, size=N)).astype(float)
    graph = graph_of(table)
    table = table.mask(rng.random(table.shape) < 0.04)
    results = (
        WITH_GAPS[name](columns, graph, missing="drop")
        for columns in (lambda *names: GAPS[writing](table[list(names)]), plainly(table))
    )
    found, expected = (np.asarray(each, float).ravel() for each in results)
    assert_allclose(found[~np.isnan(found)], expected[~np.isnan(expected)], atol=1e-9)
