"""The page as a document: without scripts, on paper, on a phone, and with any text."""

import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

import neighbours as nb
from neighbours.report import atlas
from neighbours.report.page import Report

pytestmark = pytest.mark.slow

HOSTILE = "'></title></svg><script>window.hit=1</script><img src=x onerror=window.hit=1>{{7*7}}"


def printed(reader, folder):
    """The text on A4 paper."""
    if not shutil.which("pdftotext"):
        pytest.skip("needs pdftotext, from poppler-utils")
    margin = dict.fromkeys(("top", "right", "bottom", "left"), "2cm")
    reader.page.pdf(path=folder / "page.pdf", format="A4", margin=margin)
    command = ["pdftotext", "-layout", folder / "page.pdf", "-"]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


@pytest.mark.slow
def test_the_page_is_one_file_with_its_answers_maps_and_tables_without_scripts(browser, sids):
    page = browser.new_context(java_script_enabled=False).new_page()
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.goto(address := sids[1].as_uri())
    assert [url for url in requests if not url.startswith("data:")] == [address]
    tops = [page.locator(part).first.bounding_box()["y"] for part in ("#answers", ".map", "table")]
    assert tops == sorted(tops)
    assert page.locator(".map img").first.bounding_box()["width"] > 400
    assert page.locator("figure.linked").first.locator("img").count() == 4
    assert page.locator("select, input, button").count() == 0
    assert "high-high" in page.locator(".legend").nth(2).inner_text()


@pytest.mark.slow
def test_paper_has_every_column_of_a_wide_table_and_no_tools(in_chromium, mites, tmp_path):
    report = nb.analyse(mites.data, mites.graph, regions=4, permutations=19)
    text = printed(in_chromium(report.save(tmp_path)), tmp_path)
    regions = text[text.rindex("Regions") :].split()
    for name, mean in report.tables["regions"].iloc[0, 1:].items():
        assert name in regions
        assert f"{mean:.3f}" in regions
    assert " ".join(report.findings[0].split()[:6]) in " ".join(text.split())
    assert "Find a site" not in text


@pytest.mark.slow
def test_on_a_phone_the_names_stay_in_view_while_a_table_scrolls(in_chromium, rng, tmp_path):
    names = [f"A site with a very long name, which ends in {i}" for i in range(3)]
    report = Report("")
    with report.step("Wide", "") as section:
        section.table("Wide", pd.DataFrame(rng.random((3, 30)), names))
    page = in_chromium(report.save(tmp_path), viewport={"width": 390, "height": 800}).page
    page.locator(".scroll").evaluate("table => table.scrollTo(10000, 0)")
    name = page.locator(".scroll tbody th").first.bounding_box()
    last = page.locator(".scroll tbody td").last.bounding_box()
    assert 0 <= name["x"] < name["x"] + name["width"] < 195 < last["x"] < 390 - last["width"]
    assert page.evaluate("document.documentElement.scrollWidth") <= 390


@pytest.mark.slow
def test_users_text_stays_text(in_chromium, mites, tmp_path):
    ids = pd.Index([f"={i}{HOSTILE}" for i in range(70)], name="@id")
    data = mites.environment[["water", "density"]].set_axis([HOSTILE, "$a^$"], axis=1).set_axis(ids)
    graph = nb.graphs.gabriel(mites.points.set_axis(ids))
    report = nb.analyse(data, graph)
    reader = in_chromium(report.save(tmp_path), graph)
    page = reader.page
    page.mouse.click(*reader.at(0, graph.coords[3]))
    assert reader.pointed.startswith(f"=3{HOSTILE}: {HOSTILE} = ")
    assert reader.selected == {ids[3]}
    page.locator("input").first.fill("<img")
    assert HOSTILE in page.locator("#answers").inner_text()
    assert page.evaluate("[window.hit, document.scripts.length]") == [None, 1]
    assert pd.read_csv(tmp_path / "clusters.csv").iloc[0].tolist()[:2] == [f"'{ids[0]}", HOSTILE]

    page.set_content(f"<h1>A notebook</h1>{report._repr_html_()}")
    notebook = page.frame_locator("iframe")
    notebook.locator("body.ready").wait_for()
    assert HOSTILE in notebook.locator("#answers").inner_text()
    assert page.evaluate("[window.hit, document.scripts.length]") == [None, 0]


@pytest.mark.slow
def test_a_charts_labels_are_whole_text(in_chromium, irish, tmp_path):
    names = ["ニホンウナギの漁獲量", "Abundance of the common mite, spring 2019", "<b>$1$</b>"]
    data = irish.data.iloc[:, :3].set_axis(names, axis=1)
    report = Report("")
    with report.listening(), report.step("Charts", "") as section:
        section.figure(
            nb.plot.correlogram(nb.correlogram(data, irish.graph, 2, permutations=0)), ""
        )
        section.bars(data.iloc[:2].T, "")
    page = in_chromium(report.save(tmp_path)).page
    labels = " ".join(page.locator(".chart text").all_text_contents())
    assert [name for name in names if name not in labels] == []
    assert page.locator(".bars [role=rowheader]").all_inner_texts() == names


@pytest.mark.slow
def test_thirty_thousand_sites_are_explored_and_more_than_the_limit_are_said_to_be_pictures(
    in_chromium, rng, tmp_path, monkeypatch
):
    points = rng.random((30_000, 2))
    values = rng.normal(size=len(points)) + 5 * (np.hypot(*(points - 0.5).T) < 0.03)
    graph = nb.graphs.knn(points, 6)
    report = nb.analyse(values, graph, permutations=99)
    path = report.save(tmp_path)
    assert path.stat().st_size < 3e6
    reader = in_chromium(path, graph)
    reader.drag(reader.at(0, (0.2, 0.2)), reader.at(0, (0.7, 0.6)))
    count = re.match(r"[\d,]+", reader.page.locator(".selected").first.inner_text())[0]
    assert int(count.replace(",", "")) == pytest.approx(0.2 * len(points), rel=0.05)

    monkeypatch.setattr(atlas, "MAX_SITES", 20_000)
    page = in_chromium(report.save(tmp_path, overwrite=True)).page
    assert (
        "With over 20,000 sites, these are pictures"
        in page.locator("figcaption").first.inner_text()
    )
    assert page.locator("canvas").count() == 0 < page.locator(".map img").count()
