"""GeoTIFFs as data and as joined covariates, and the CRS that a user gives."""

import sys

import geopandas
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from numpy.testing import assert_allclose

import neighbours as nb
from neighbours import cli
from neighbours.io import rasters, sampling

WEST, NORTH = 500_000, 5_000_000
UTM = (10, 0, WEST, 0, -10, NORTH)
RAMP = np.arange(120.0).reshape(10, 12)


def write(path, values, grid=UTM, crs="EPSG:32631", nodata=None, **members):
    values = values.reshape(-1, *values.shape[-2:])
    profile = dict(zip(("count", "height", "width"), values.shape, strict=True))
    profile |= {"dtype": values.dtype, "crs": crs, "nodata": nodata}
    with rasterio.open(path, "w", "GTiff", transform=rasterio.Affine(*grid), **profile) as file:
        file.write(values)
        for name, value in members.items():
            setattr(file, name, value)
    return path


def plots(folder, column, row, **more):
    x = WEST + 10 * np.array(column)
    table = pd.DataFrame({"x": x, "y": NORTH - 10 * np.array(row), "v": 1.5} | more)
    table.rename(index="p{}".format).to_csv(folder / "plots.csv", index_label="plot")
    return folder / "plots.csv"


def zones(folder, shapes, crs=32631):
    geopandas.GeoDataFrame({"v": 1.5}, range(len(shapes)), geometry=shapes, crs=crs).to_parquet(
        folder / "zones.parquet"
    )
    return folder / "zones.parquet"


def on_ground(shapes):
    return shapely.transform(shapes, lambda cells: cells * [10, -10] + [WEST, NORTH])


@pytest.mark.parametrize("lazy", [False, True])
def test_bands_have_their_names_true_values_gaps_and_places(lazy, tmp_path):
    packing = {"scales": (0.5, 1), "offsets": (100, 0), "descriptions": ("depth", None)}
    path = write(tmp_path / "a!b.tif", np.int16([RAMP, RAMP + 1]), nodata=7, **packing)
    cube = nb.read_table(path, lazy=lazy)
    assert cube["band"].values.tolist() == ["depth", "a!b_2"]
    assert_allclose(cube[0], np.where(RAMP == 7, np.nan, 100 + RAMP / 2))
    assert cube.sel(band="a!b_2", x=WEST + 25, y=NORTH - 15) == 15
    assert nb.read_table(path, variable="2").equals(cube[1].drop_vars("band"))
    assert nb.read_table(path, columns=["depth"])["depth"].count() == 119


def test_bands_named_by_dates_are_a_series(tmp_path):
    path = write(tmp_path / "a.tif", np.array([RAMP] * 2), descriptions=("2003-01", "2003-02"))
    assert nb.read_table(path)["time"].dt.month.values.tolist() == [1, 2]


def test_points_take_their_cells_value_from_any_crs_and_window(tmp_path, monkeypatch):
    monkeypatch.setattr(sampling, "WINDOW", 4)
    path = write(tmp_path / "depth.tif", RAMP)
    table = nb.read_table(plots(tmp_path, [0.2, 11.9, 3.5], [0.9, 9.5, 4.1]), join=path, crs=32631)
    assert table["depth"].tolist() == [0, 119, 51]
    degrees = table.geometry.to_crs(4326)
    pd.DataFrame({"lat": degrees.y, "lon": degrees.x}).to_csv(tmp_path / "gps.csv")
    assert nb.read_table(tmp_path / "gps.csv", join=path)["depth"].tolist() == [0, 119, 51]


def test_polygons_weigh_each_cell_by_the_area_that_they_share(rng, tmp_path, monkeypatch):
    monkeypatch.setattr(sampling, "WINDOW", 4)
    values = rng.normal(size=(10, 12))
    values[4, 5] = np.nan
    ring = shapely.Point(6, 5).buffer(4.3) - shapely.Point(5, 5).buffer(1.2)
    parts = shapely.box(0.5, 0.5, 2, 1.5) | shapely.box(9, 7, 10.2, 9)
    tiny = shapely.box(3.1, 3.1, 3.101, 3.102)
    shapes = [ring, parts, tiny, shapely.box(2, 2, 5, 4), shapely.Point(0, 9).buffer(3.7)]
    shapes += [shapely.Polygon(rng.uniform(1, 9, (3, 2))) for _ in range(10)]
    row, column = np.nonzero(~np.isnan(values))
    cells = shapely.box(column, row, column + 1, row + 1)
    areas = shapely.area(shapely.intersection(np.array(shapes)[:, None], cells))
    with pytest.warns(nb.NeighboursWarning, match="less than 90% of the area of .*row 5"):
        table = nb.read_table(
            zones(tmp_path, on_ground(shapes)), join=write(tmp_path / "z.tif", values)
        )
    assert_allclose(table["z"], areas @ values[row, column] / areas.sum(axis=1), atol=1e-6)


def test_a_polygon_in_another_crs_takes_its_commonest_class(tmp_path):
    path = write(tmp_path / "cover.tif", np.where(RAMP % 12 < 4, 10, 50).astype("uint8"))
    zone = geopandas.GeoSeries(on_ground([shapely.box(1, 1, 5, 5)]), crs=32631).to_crs(4326)
    file = zones(tmp_path, zone, 4326)
    assert_allclose(nb.read_table(file, join=path)["cover"], 20, rtol=1e-4)
    assert float(nb.read_table(file, join=path, classes=["cover"])["cover"].iloc[0]) == 10


def test_on_the_globe_cells_count_by_area_on_both_sides_of_the_seam(tmp_path):
    values = np.zeros((90, 360))
    values[:30, 359] = 1
    path = write(tmp_path / "z.tif", values, (1, 0, 0, 0, -1, 90), "EPSG:4326")
    shapes = [shapely.box(-1, 0, 1, 90), shapely.Point(-0.5, 70)]
    table = nb.read_table(zones(tmp_path, shapes, 4326), join=path)
    assert_allclose(table["z"], [(1 - np.sin(np.radians(60))) / 2, 1])


def test_sites_outside_the_raster_or_on_a_gap_are_named(tmp_path):
    path = write(tmp_path / "z.tif", RAMP, nodata=1)
    file = plots(tmp_path, [2.5, 12.5, 1.5], [0.5] * 3)
    with pytest.raises(nb.InputError, match=r"does not reach 1 site \(p1\).*missing"):
        nb.read_table(file, join=path, crs=32631)
    with pytest.warns(nb.NeighboursWarning, match=r"reach 1 site \(p1|no data at 1 site \(p2"):
        table = nb.read_table(file, join=path, crs=32631, missing="drop")
    assert_allclose(table["z"], [2, np.nan, np.nan])
    with pytest.raises(nb.InputError, match=r"None of the sites.*crs="):
        nb.read_table(file, join=path, crs=32632, missing="drop")


def test_a_crs_that_one_side_lacks_is_assumed_aloud(tmp_path):
    file = plots(tmp_path, [2.5, 3.5], [0.5, 0.5])
    with pytest.warns(nb.NeighboursWarning, match="sites have no CRS"):
        assert nb.read_table(file, join=write(tmp_path / "z.tif", RAMP))["z"].tolist() == [2, 3]
    with pytest.warns(nb.NeighboursWarning, match="has no CRS"):
        nb.read_table(file, join=write(tmp_path / "z.tif", RAMP, crs=None), crs=32631)


def test_a_mean_does_not_hide_an_undeclared_code(tmp_path):
    path = write(tmp_path / "z.tif", np.where(RAMP == 30, -9999, 2.5))
    file = zones(tmp_path, on_ground([shapely.box(0, 0, 12, 10)]))
    with pytest.warns(nb.NeighboursWarning, match="-9999"):
        nb.read_table(file, join=path)
    assert_allclose(nb.read_table(file, join=path, nodata=-9999)["z"], 2.5)


def test_only_the_cells_near_the_sites_are_read(tmp_path, monkeypatch):
    path = write(tmp_path / "z.tif", np.ones((2000, 2000), "uint8"))
    read = rasters.Raster.read
    sizes = []
    monkeypatch.setattr(rasters.Raster, "read", lambda *a: sizes.append((v := read(*a)).size) or v)
    nb.read_table(plots(tmp_path, [0.5, 1999.5], [0.5, 1999.5]), join=path, crs=32631)
    assert sizes == [1, 1]


def test_without_the_extra_the_message_names_it(tmp_path, monkeypatch):
    path = write(tmp_path / "z.tif", RAMP)
    monkeypatch.setitem(sys.modules, "rasterio", None)
    with pytest.raises(nb.InputError, match=r"neighbours\[raster\]"):
        nb.read_table(path)


def test_a_crs_that_cannot_be_true_is_refused_and_one_that_overrides_warns(tmp_path):
    file = plots(tmp_path, [2.5, 3.5], [0.5, 0.5])
    (tmp_path / "gps.csv").write_text("lon,lat,v\n3.5,45.5,1\n3.6,45.1,2\n")
    faults = [(file, "EPSG:0", "not a known"), (file, 4326, "in degrees")]
    for path, crs, message in [*faults, (tmp_path / "gps.csv", 32631, "converts nothing")]:
        with pytest.raises(nb.InputError, match=message):
            nb.read_table(path, crs=crs)
    with pytest.warns(nb.NeighboursWarning, match="not converted"):
        cube = nb.read_table(write(tmp_path / "z.tif", RAMP), crs=32632)
    assert "zone 32N" in nb.graphs.grid(cube.notnull()).crs


def run(*arguments):
    with pytest.raises(SystemExit) as stop:
        cli.main(list(map(str, arguments)))
    assert not stop.value.code


@pytest.mark.slow
@pytest.mark.parametrize("flags", [[], ["--xy", "x", "y"]])
def test_a_command_writes_its_map_in_the_given_crs(flags, rng, tmp_path):
    file = plots(tmp_path, *rng.uniform(0, 10, (2, 30)))
    run("covariates", file, "--crs", "EPSG:32631", "-k", 2, "--out", tmp_path / "c.gpkg", *flags)
    layer = geopandas.read_file(tmp_path / "c.gpkg")
    assert layer.crs == 32631
    assert_allclose(layer.geometry.x, pd.read_csv(file)["x"])


@pytest.mark.slow
def test_a_joined_raster_is_sampled_again_at_the_places_to_predict(rng, tmp_path):
    column, row = rng.uniform(0, 10, (2, 30))
    file = plots(tmp_path, column, row, v=1 + 2 * (column // 1) + rng.normal(0, 0.01, 30))
    path = write(tmp_path / "z.tif", RAMP % 12)
    new = tmp_path / "new.csv"
    new.write_text(f"x,y\n{WEST + 35},{NORTH - 5}\n{WEST + 75},{NORTH - 5}\n")
    model = ["--response", "v", "--join", path, "--covariates", path, "--space", "none"]
    run("regress", file, *model, "--crs", 32631, "--predict", new, "--out", tmp_path / "out")
    assert_allclose(pd.read_csv(tmp_path / "out" / "predictions.csv")["mean"], [7, 15], atol=0.02)
