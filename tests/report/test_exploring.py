"""The linked views, by mouse, touch and keyboard."""

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely

from neighbours.plot.spatial import CLUSTER_COLOURS
from neighbours.report.layers import graded
from neighbours.report.page import Report

pytestmark = pytest.mark.slow

RAW, SMOOTHED, CLUSTERS, SCATTER = range(4)
PHONE = {"has_touch": True, "viewport": {"width": 390, "height": 800}}


@pytest.fixture(scope="module")
def counties(carolina):
    """By name: each county's label on the page, and its middle."""
    polygons = carolina.polygons
    labels = [f"{name} ({fips})" for fips, name in polygons["county"].items()]
    middles = pd.DataFrame(carolina.graph.coords, carolina.graph.ids, ["x", "y"]).loc[
        polygons.index
    ]
    return middles.assign(label=labels).set_axis(polygons["county"])


def middle(counties, name):
    return counties.loc[name, ["x", "y"]].to_numpy(float)


def between(counties, a, b):
    low, high = np.sort([a, b], axis=0)
    xy = counties[["x", "y"]]
    return set(counties["label"][((xy >= low) & (xy <= high)).all(axis=1)])


def corners(counties):
    """Two corners of a box, well clear of the counties' middles."""
    gaps = []
    for axis, share in (("x", 0.4), ("y", 0.3), ("x", 0.7), ("y", 0.7)):
        near = np.sort(counties[axis])[int(100 * share) - 8 : int(100 * share) + 8]
        widest = np.diff(near).argmax()
        gaps.append(near[widest : widest + 2].mean())
    return np.reshape(gaps, (2, 2))


@pytest.mark.slow
def test_pointing_at_a_site_gives_its_numbers_and_marks_it_in_every_view(
    in_chromium, sids, carolina, counties
):
    reader = in_chromium(sids[1], carolina.graph)
    for view in (RAW, SMOOTHED, CLUSTERS):
        reader.page.mouse.move(*reader.at(view, middle(counties, "Wake")))
        assert reader.pointed.startswith("Wake (37183): ")
    anson = reader.at(RAW, middle(counties, "Anson"))
    reader.page.mouse.move(*anson)
    assert "deaths = 15; births = 1,570; rate per 1,000 births = 9.554" in reader.pointed
    marks = [reader.page.locator(".mark").nth(view).bounding_box() for view in range(4)]
    assert 0 < anson[0] - marks[RAW]["x"] < marks[RAW]["width"] < 40
    assert marks[SMOOTHED]["width"] == pytest.approx(marks[RAW]["width"], abs=1)
    plot = reader.view(SCATTER).bounding_box()
    assert marks[SCATTER]["x"] > plot["x"] + 0.9 * plot["width"]  # It has the highest rate.
    assert reader.selected == set()


@pytest.mark.slow
def test_a_box_on_a_map_selects_the_sites_in_it_until_they_are_cleared(
    in_chromium, sids, carolina, counties
):
    reader = in_chromium(sids[1], carolina.graph)
    bertie = middle(counties, "Bertie")
    assert reader.colour(CLUSTERS, bertie) == CLUSTER_COLOURS["high-high"]
    a, b = corners(counties)
    reader.drag(reader.at(RAW, a), reader.at(RAW, b))
    inside = between(counties, a, b)
    assert reader.selected == inside
    assert f"{len(inside)} sites selected" in reader.page.locator("output").first.inner_text()
    assert reader.colour(CLUSTERS, bertie) != CLUSTER_COLOURS["high-high"]

    reader.page.mouse.move(*reader.at(SMOOTHED, bertie))
    assert reader.selected == inside
    reader.page.keyboard.down("Shift")
    reader.page.mouse.click(*reader.at(SMOOTHED, bertie))
    reader.page.keyboard.up("Shift")
    assert reader.selected == inside | {"Bertie (37015)"}
    assert reader.colour(CLUSTERS, bertie) == CLUSTER_COLOURS["high-high"]
    assert reader.page.evaluate("getSelection().toString()") == ""
    reader.press("clear")
    assert reader.selected == set()


@pytest.mark.slow
def test_a_box_on_the_scatter_plot_and_a_class_of_a_legend_select_their_sites(
    in_chromium, sids, carolina, counties
):
    report, path = sids
    reader = in_chromium(path)
    labels = pd.Series(counties["label"].to_numpy(), carolina.polygons.index)
    local = report.tables["clusters"]
    reader.drag(reader.pixel(SCATTER, (0.75, 0.01)), reader.pixel(SCATTER, (0.99, 0.99)))
    assert reader.selected == {"Anson (37007)"}
    reader.page.get_by_role("button", name="low-low").click()
    assert reader.selected == set(labels[local.index[local["cluster"] == "low-low"]])


@pytest.mark.slow
def test_the_maps_zoom_and_move_together(in_chromium, sids, carolina, counties):
    reader = in_chromium(sids[1], carolina.graph)
    wake = middle(counties, "Wake")
    before = reader.share(RAW, wake)
    reader.page.mouse.dblclick(*reader.at(RAW, wake))
    reader.press("in")
    assert [reader.zoom(view) for view in (RAW, SMOOTHED, CLUSTERS)] == [4, 4, 4]

    x, y = reader.at(RAW, wake)
    reader.drag((x, y), (x - 60, y - 20))
    assert reader.at(RAW, wake) == pytest.approx((x - 60, y - 20), abs=2)
    reader.page.mouse.move(*reader.at(CLUSTERS, middle(counties, "Johnston")))
    assert reader.pointed.startswith("Johnston")
    reader.press("whole")
    assert reader.share(RAW, wake) == pytest.approx(before)


@pytest.mark.slow
def test_the_wheel_zooms_only_with_ctrl(in_chromium, sids, carolina, counties):
    reader = in_chromium(sids[1], carolina.graph)
    reader.page.mouse.move(*reader.at(RAW, middle(counties, "Wake")))
    reader.page.mouse.wheel(0, -100)
    assert reader.zoom(RAW) == 1
    reader.page.keyboard.down("Control")
    reader.page.mouse.wheel(0, -100)
    assert reader.zoom(SMOOTHED) > 1


@pytest.mark.slow
def test_sites_are_found_selected_and_zoomed_by_keyboard(in_chromium, sids, counties):
    reader = in_chromium(sids[1])
    keys = reader.page.keyboard
    reader.page.locator("input").first.focus()
    keys.type("wake")
    keys.press("Enter")
    assert reader.selected == {"Wake (37183)"}
    reader.view(RAW).focus()
    keys.press("Shift+ArrowLeft")
    assert reader.selected == {"Wake (37183)", "Chatham (37037)"}
    keys.press("+")
    assert reader.zoom(SMOOTHED) == 2
    keys.press("Escape")
    assert reader.selected == set()

    keys.press("ArrowUp")
    first = reader.pointed.partition(" (")[0]
    for key in ("b", "ArrowRight", "ArrowRight", "ArrowDown", "ArrowDown", "b"):
        keys.press(key)
    last = reader.pointed.partition(" (")[0]
    assert middle(counties, last)[1] < middle(counties, first)[1]
    assert reader.selected == between(counties, middle(counties, first), middle(counties, last))


def swipe(reader, *fingers):
    """Each finger goes from its first point to its second."""
    session = reader.page.context.new_cdp_session(reader.page)
    for step, kind in enumerate(["touchStart", *["touchMove"] * 6]):
        at = [np.add(a, np.subtract(b, a) * step / 6) for a, b in fingers]
        points = [{"x": x, "y": y, "id": finger} for finger, (x, y) in enumerate(at)]
        session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
    reader.page.wait_for_timeout(150)  # A finger that rests does not fling the page.
    session.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
    reader.settle()


@pytest.mark.slow
def test_on_a_phone_a_tap_selects_a_swipe_scrolls_and_two_fingers_zoom(
    in_chromium, sids, carolina, counties
):
    reader = in_chromium(sids[1], carolina.graph, **PHONE)
    page = reader.page
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    page.touchscreen.tap(*reader.at(RAW, middle(counties, "Wake")))
    assert reader.selected == {"Wake (37183)"}

    x, y = reader.at(RAW, middle(counties, "Moore"))
    top = page.evaluate("scrollY")
    swipe(reader, [(x, y), (x, y - 120)])
    assert page.evaluate("scrollY") > top + 50
    assert reader.selected == {"Wake (37183)"}

    reader.press("box")
    a, b = corners(counties)
    swipe(reader, [reader.at(RAW, a), reader.at(RAW, b)])
    assert reader.selected == between(counties, a, b)

    reader.press("box")
    x, y = reader.at(RAW, middle(counties, "Moore"))
    swipe(reader, [(x - 20, y), (x - 60, y)], [(x + 20, y), (x + 60, y)])
    assert reader.zoom(RAW) == pytest.approx(3, rel=0.1)
    assert reader.selected == between(counties, a, b)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["points", "cells"])
def test_any_of_forty_maps_can_be_chosen_and_the_selection_stays(in_chromium, kind, rng, tmp_path):
    xy = np.mgrid[:10, :8].reshape(2, -1).T + (kind == "points") * rng.uniform(0, 0.3, (80, 2))
    points = pd.DataFrame(xy, [f"s{i}" for i in range(80)], ["x", "y"])
    values = pd.DataFrame(rng.normal(size=(80, 40)), points.index).add_prefix("v")
    values.loc["s33", "v39"] = 12.5
    report = Report("")
    with report.step("Maps", "") as section:
        section.maps(values, points, "", 1, noun="date")
    reader = in_chromium(report.save(tmp_path), points)
    reader.page.mouse.click(*reader.at(0, xy[33]))
    reader.page.get_by_label("Choose the date").select_option(label="v39")
    reader.page.wait_for_selector("[data-choice=v39] .painted")
    assert reader.pointed == "s33: v39 = 12.5."
    assert reader.selected == {"s33"}
    assert reader.colour(0, xy[33]) == "#67001f"  # The darkest red.


@pytest.mark.slow
def test_a_tiny_tract_is_found_and_an_outline_goes_around_a_set_of_sites(in_chromium, tmp_path):
    city = [shapely.box(50 + i / 100, 50, 50 + (i + 1) / 100, 50.01) for i in range(3)]
    country = shapely.box(0, 0, 100, 100).difference(shapely.union_all(city))
    tracts = geopandas.GeoSeries([*city, country], ["west", "Ångström", "east", "country"])
    layer = graded("value", [1, 2, 3, 4]).outlined([True, True, False, False])
    report = Report("")
    with report.step("Maps", "") as section:
        section.linked(tracts, [layer], "")
    reader = in_chromium(report.save(tmp_path), tracts)
    reader.page.locator("input").fill("angstrom")
    reader.page.keyboard.press("Enter")
    assert reader.selected == {"Ångström"}
    reader.press("clear")
    assert reader.colour(0, (50.015, 50.005)) == layer.colours[1]
    crossed = [reader.colour(0, (x, 50.005)) for x in (50, 50.01, 50.02, 50.03)]
    assert [colour == "#000000" for colour in crossed] == [True, False, True, False]
