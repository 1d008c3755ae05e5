"""The page, in a browser."""

import numpy as np
import pandas as pd
import pytest

import neighbours as nb
from neighbours.report.linked import graded

HOSTILE = "</title></svg><script>window.hit=1</script><img src=x onerror=window.hit=1>{{7*7}}"


@pytest.fixture(scope="module")
def carolina():
    return nb.datasets.north_carolina()


@pytest.fixture(scope="module")
def sids(carolina, tmp_path_factory):
    counts = carolina.data[["deaths", "births"]]
    report = nb.analyse(counts, carolina.graph, population="births", where=carolina.polygons)
    return report.save(tmp_path_factory.mktemp("sids")).as_uri()


def opened(browser, address, **options):
    page = browser.new_context(**options).new_page()
    page.goto(address)
    return page


def marked(page):
    """For each view, the site that lies under its mark."""
    return page.evaluate("""() => [...document.querySelectorAll('.map, .plot')].map(view => {
        const mark = view.querySelector('.mark');
        const same = (site) => ['href', 'cx', 'cy'].every(
            name => site.getAttribute(name) === mark.getAttribute(name));
        return mark && Number([...view.querySelectorAll('[data-site]')].find(same).dataset.site);
    })""")


def row_of(carolina, county):
    return carolina.polygons["county"].tolist().index(county)


@pytest.mark.slow
@pytest.mark.parametrize("view", range(4))
def test_pointing_at_a_site_names_it_and_marks_it_in_every_view(browser, sids, carolina, view):
    page, anson = opened(browser, sids), row_of(carolina, "Anson")
    assert marked(page) == [None] * 4
    page.locator(".map, .plot").nth(view).locator(f'[data-site="{anson}"]').hover()
    assert "Anson (37007): 15 in 1570; 9.55 per 1,000 births" in page.locator("output").inner_text()
    assert marked(page) == [anson] * 4


@pytest.mark.slow
def test_a_site_is_reached_by_touch_on_a_phone(browser, sids, carolina):
    page = opened(browser, sids, has_touch=True, viewport={"width": 360, "height": 740})
    wake = row_of(carolina, "Wake")
    page.locator(f'.map [data-site="{wake}"]').first.tap()
    assert marked(page) == [wake] * 4
    assert page.locator("output").inner_text().startswith("Wake")
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


@pytest.mark.slow
def test_a_site_is_reached_by_keyboard(browser, sids, carolina):
    page = opened(browser, sids)
    page.locator("select").focus()
    page.keyboard.type("Wake")
    assert marked(page) == [row_of(carolina, "Wake")] * 4
    page.keyboard.press("Tab")
    page.keyboard.press("ArrowLeft")
    assert marked(page) == [row_of(carolina, "Chatham")] * 4
    page.keyboard.press("Escape")
    assert marked(page) == [None] * 4


@pytest.mark.slow
def test_the_page_is_one_file_that_reads_without_scripts_and_prints(browser, sids):
    page, requests = browser.new_context(java_script_enabled=False).new_page(), []
    page.on("request", lambda request: requests.append(request.url))
    page.goto(sids)
    assert [url for url in requests if not url.startswith("data:")] == [sids]
    tops = [page.locator(part).first.bounding_box()["y"] for part in ("#answers", ".map", "table")]
    assert tops == sorted(tops)
    assert page.locator(".map").first.bounding_box()["width"] > 400
    assert page.locator(".map use").count() == 300
    assert page.locator("select").count() == 0
    assert "high-high" in page.locator(".legend").last.inner_text()
    assert page.pdf().startswith(b"%PDF")


@pytest.mark.slow
def test_users_text_stays_text(browser, mites, tmp_path):
    ids = pd.Index([f"={i}{HOSTILE}" for i in range(70)], name="@id")
    data = mites.environment[["water", "density"]].set_axis([HOSTILE, "$a^$"], axis=1).set_axis(ids)
    report = nb.analyse(data, nb.graphs.gabriel(mites.points.set_axis(ids)))
    page = opened(browser, report.save(tmp_path).as_uri())
    page.locator('.map [data-site="3"]').first.hover(force=True)
    assert page.locator("output").first.inner_text().startswith(f"=3{HOSTILE}: ")
    assert HOSTILE in page.locator("#answers").inner_text()
    assert page.evaluate("[window.hit, document.scripts.length]") == [None, 1]
    assert pd.read_csv(tmp_path / "clusters.csv").iloc[0].tolist()[:2] == [f"'{ids[0]}", HOSTILE]

    page.set_content(f"<h1>A notebook</h1>{report._repr_html_()}")
    assert HOSTILE in page.frame_locator("iframe").locator("#answers").inner_text()
    assert page.evaluate("[window.hit, document.scripts.length]") == [None, 0]


@pytest.mark.slow
def test_a_large_map_is_an_image_and_the_page_stays_small(rng, tmp_path):
    points = rng.random((30_000, 2))
    values = rng.normal(size=len(points)) + 5 * (np.hypot(*(points - 0.5).T) < 0.03)
    page = nb.analyse(values, nb.graphs.knn(points, 6), permutations=99).save(tmp_path)
    assert "data-site=" not in page.read_text("utf-8").partition("<script")[0]
    assert page.read_text("utf-8").count("<img") == 4
    assert page.stat().st_size < 2e6


@pytest.mark.slow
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
