"""Layers, shapes and pictures, with no browser."""

import base64
import io
import re
import zlib

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from PIL import Image, ImageColor

import neighbours as nb
from neighbours.plot.canvas import Canvas, as_place
from neighbours.plot.spatial import CLUSTER_COLOURS
from neighbours.report import atlas
from neighbours.report.layers import graded, ratios, shaded
from neighbours.report.linked import SiteNames
from neighbours.report.packing import packed, packed_to_read
from neighbours.report.page import Report
from neighbours.report.raster import PAPER, Raster
from neighbours.report.shapes import map_shapes, simplified
from neighbours.report.text import cells


def unpacked(dtype, text):
    data = np.frombuffer(zlib.decompress(base64.b64decode(text)), np.uint8)
    return data.reshape(np.dtype(dtype).itemsize, -1).T.copy().view(dtype).ravel()


def voronoi(rng, n):
    square = shapely.box(0, 0, 1, 1)
    cells = shapely.voronoi_polygons(shapely.multipoints(rng.random((n, 2))), extend_to=square)
    return shapely.intersection(shapely.get_parts(cells), square)


@pytest.mark.parametrize(
    "values",
    [np.arange(100.0), 1e9 + np.arange(100) / 50, np.r_[np.zeros(90), 1:11], np.arange(100) % 2.0],
    ids=["even", "offset", "zeros", "presence"],
)
def test_a_maps_classes_rise_with_the_values_and_each_has_its_own_key(values):
    layer = graded("", np.r_[np.sort(values), np.nan])
    assert (np.diff(layer.classes) >= 0).all()
    assert len(set(layer.keys)) == len(layer.colours) == len(set(layer.classes)) > 2
    assert layer.keys[layer.classes[-1]] == "no value"


def test_ratios_are_classed_around_one_and_a_colour_bars_ticks_differ():
    layer = ratios("", [0.3, 1, 1.5])
    assert [layer.keys[c] for c in layer.classes] == ["under 0.5", "0.95 to 1.05", "1.25 to 2"]
    words = [words for _, words in shaded("", 1e6 + np.linspace(0, 1, 9)).ticks]
    assert len(set(words)) == len(words) > 1


def test_the_kinds_of_cluster_differ_in_grey():
    kinds = ["high-high", "low-low", "high-low", "low-high", "not significant"]
    greys = [ImageColor.getcolor(CLUSTER_COLOURS[kind], "L") for kind in kinds]
    assert np.diff(greys).min() > 20
    assert greys[1] - greys[0] > 60


def test_each_pixel_has_the_polygon_that_holds_its_middle(rng):
    polygons = voronoi(rng, 60)
    hole = polygons[0].centroid.buffer(0.01)
    polygons[0] = polygons[0].difference(hole)
    polygons[1] = shapely.union_all([polygons[1], hole, shapely.box(1.1, 0, 1.2, 0.1)])
    shapes, frame = map_shapes(Canvas(as_place(geopandas.GeoSeries(polygons))))
    raster = Raster(shapes)
    rows, columns = np.mgrid[: raster.height : 5, : raster.width : 5].reshape(2, -1)
    middles = frame.origin + frame.span * (np.c_[columns, rows] + 0.5) / raster.size
    pixel, site = shapely.STRtree(polygons).query(shapely.points(middles), "within")
    expected = np.full(len(rows), PAPER)
    expected[pixel] = site
    assert (raster.sites[rows, columns] == expected).all()
    assert middles[0, 1] > middles[-1, 1]  # North is up.


def test_a_picture_has_each_cells_colour_and_a_line_around_a_group():
    xy = np.mgrid[:8, :6].reshape(2, -1).T.astype(float)
    shapes, frame = map_shapes(Canvas(as_place(xy)))
    layer = graded("", xy[:, 0] + xy[:, 1]).outlined(xy[:, 0] < 2)
    png = base64.b64decode(Raster(shapes).picture(layer))
    image = Image.open(io.BytesIO(png)).convert("RGB")

    def colours(points):
        pixels = (frame(np.array(points)) * image.size).astype(int).tolist()
        return ["#{:02x}{:02x}{:02x}".format(*image.getpixel(tuple(at))) for at in pixels]

    assert colours(xy) == [layer.colours[each] for each in layer.classes]
    assert [c == "#000000" for c in colours([(0.5, 2), (1.5, 2), (2.5, 2)])] == [False, True, False]


def test_simplified_neighbours_still_meet(rng):
    def wavy(xy):
        return xy + 0.003 * np.sin(150 * xy[:, ::-1])

    fine = shapely.transform(shapely.segmentize(voronoi(rng, 40), 0.002), wavy)
    fine = shapely.set_precision(fine, 1e-7)
    assert shapely.coverage_is_valid(fine)
    coarse = simplified(fine, 2000)
    assert 400 < shapely.get_num_coordinates(coarse).sum() <= 2000
    assert shapely.coverage_is_valid(coarse, gap_width=0.001)
    assert shapely.area(coarse) == pytest.approx(shapely.area(fine), abs=1e-3)


@pytest.mark.parametrize(
    "values", [[0, 70_000], [0.5, np.nan], [1e9 + 0.25, 1e9], [123_456_789.0, 0], [1e-60, 1]]
)
def test_packed_numbers_come_back(values):
    np.testing.assert_array_equal(unpacked(*packed(np.array(values))), values)


def test_numbers_to_read_keep_the_digits_that_are_shown(rng):
    values = rng.choice([-1, 1], 5000) * 10 ** rng.uniform(-4, 3, 5000)
    stored = unpacked(*packed_to_read(np.r_[values, 0, 123_456, np.nan]))
    assert [f"{x:.4g}" for x in stored[:-3]] == [f"{x:.4g}" for x in values]
    np.testing.assert_array_equal(stored[-3:], [0, 123_456, np.nan])


@pytest.mark.slow
def test_shapes_are_stored_once_and_a_full_page_says_what_it_left_out(rng, monkeypatch):
    points = rng.random((2000, 2))
    report = Report("")
    with report.step("Maps", "") as section:
        for noun in ("date", "factor"):
            section.maps(rng.normal(size=(2000, 40)), points, "", 1, noun=noun)
    assert report.html().count('class="place"') == 1
    assert "The page holds" not in report.html()
    monkeypatch.setattr(atlas, "page_bytes", lambda n: 600_000)
    html = report.html()
    held = [int(n) for n in re.findall(r"The page holds the first (\d+) of 40 [df]", html)]
    assert 580_000 < len(html) < 610_000
    assert sum(held) == html.count('class="choice"')
    assert abs(held[0] - held[1]) <= 1


@pytest.mark.parametrize(
    "graph", [nb.graphs.transect(30), nb.graphs.circle(12)], ids=["line", "ring"]
)
def test_transects_and_circles_have_maps(graph, rng):
    report = Report("")
    with report.step("Maps", "") as section:
        section.maps(rng.normal(size=(graph.n, 2)), graph, "")
        section.linked(graph, [graded("", rng.normal(size=graph.n))], "")
    assert report.html().count("<img") == 3


def test_a_users_column_is_not_formatted_by_its_name():
    frame = pd.DataFrame({"share": [10.45], "x_1^2": [2.0]})
    assert cells(frame, users_columns=True) == [["", "share", "x_1^2"], ["0", "10.450", "2.000"]]


def test_new_places_do_not_take_the_names_of_the_sites_whose_ids_they_reuse(rng):
    graph = nb.graphs.knn(rng.random((6, 2)), 2)
    names = SiteNames(graph, list("abcdef"))
    assert names.of(graph.subgraph([4, 1])) == ["e", "b"]
    assert names.of(as_place(rng.random((6, 2)))) is None


def awkward_places(rng):
    lon, lat = np.mgrid[150:215:5, -10:15:5].reshape(2, -1)
    date_line = [shapely.box(170, 0, 180, 5), shapely.box(-180, 0, -170, 5)]
    return {
        "one point": np.array([[3.0, 4.0]]),
        "one place": np.ones((5, 2)),
        "a line": np.c_[np.zeros(9), rng.random(9)],
        "three dimensions": rng.random((20, 3)),
        "no coordinates": nb.Graph(
            nb.graphs.knn(rng.random((9, 2)), 3).adjacency, pd.RangeIndex(9)
        ),
        "one row of cells": nb.graphs.grid(np.ones((1, 7), bool)),
        "the Pacific": geopandas.GeoSeries.from_xy((lon + 180) % 360 - 180, lat, crs=4326),
        "the date line": geopandas.GeoSeries(date_line, crs=4326),
        "overlaps": geopandas.GeoSeries(shapely.buffer(shapely.points(rng.random((9, 2))), 1)),
    }


@pytest.mark.slow
def test_awkward_places_and_values_are_drawn_within_the_frame(rng):
    for name, where in awkward_places(rng).items():
        place = as_place(where)
        centres = map_shapes(Canvas(place))[0].centres
        assert ((centres > 0) & (centres < 1)).all(), name
        values = np.c_[rng.normal(size=place.n), np.ones(place.n), np.full(place.n, np.nan)]
        report = Report("")
        with report.step("Maps", "") as section:
            section.maps(values, place, "", shared=True)
            section.linked(place, [graded("", column) for column in values.T], "")
        assert report.html().count("<img") == 6, name
