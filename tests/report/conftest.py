"""Pages to test, and a reader who handles them in Chromium."""

import numpy as np
import pytest

import neighbours as nb
from neighbours.plot.canvas import Canvas, as_place
from neighbours.report.shapes import map_shapes


class Reader:
    """A page in a browser. `where` holds its sites, so that they can be found on its maps."""

    def __init__(self, browser, path, where=None, **options):
        options.setdefault("viewport", {"width": 1100, "height": 1000})
        self.page = browser.new_context(**options).new_page()
        self.errors = []
        self.page.on("pageerror", lambda error: self.errors.append(str(error)))
        self.page.goto(path.as_uri())
        if self.page.locator(".linked").count():
            self.page.wait_for_selector("body.ready")
        self.frame = None if where is None else map_shapes(Canvas(as_place(where)))[1]

    def view(self, number):
        view = self.page.locator(".view").nth(number)
        view.evaluate("view => view.scrollIntoView({block: 'nearest'})")
        self.settle()
        return view

    def settle(self):
        self.page.evaluate(
            "async () => { for (const _ of 'abc') await new Promise(requestAnimationFrame) }"
        )

    def share(self, number, point):
        """How far across and down a map some coordinates are, at its present zoom."""
        style = "view => ['left', 'top', 'zoom'].map(n => +view.style.getPropertyValue('--' + n))"
        left, top, zoom = self.view(number).evaluate(style)
        return (self.frame(np.array([point]))[0] - [left, top]) * zoom

    def pixel(self, number, share):
        box = self.view(number).bounding_box()
        return box["x"] + share[0] * box["width"], box["y"] + share[1] * box["height"]

    def at(self, number, point):
        return self.pixel(number, self.share(number, point))

    def colour(self, number, point):
        read = """(view, [x, y]) => {
            const canvas = view.querySelector('canvas');
            const at = [x * canvas.width, y * canvas.height];
            return [...canvas.getContext('2d').getImageData(...at, 1, 1).data];
        }"""
        rgba = self.view(number).evaluate(read, self.share(number, point).tolist())
        return "#{:02x}{:02x}{:02x}".format(*rgba)

    def zoom(self, number):
        return float(self.view(number).evaluate("view => view.style.getPropertyValue('--zoom')"))

    def drag(self, start, end):
        self.page.mouse.move(*start)
        self.page.mouse.down()
        self.page.mouse.move(*end, steps=3)
        self.page.mouse.up()

    def press(self, name):
        self.page.locator(f".tools [name={name}]").first.click()

    @property
    def pointed(self):
        return self.page.locator(".pointed").first.text_content()

    @property
    def selected(self):
        """The names of the selected sites, which every figure must give alike."""
        (words,) = set(self.page.locator(".selected").all_text_contents())
        return set(words.partition(": ")[2].removesuffix(".").split("; ")) - {""}


@pytest.fixture
def in_chromium(browser):
    """Opens pages, and afterwards checks that none of their scripts failed."""
    readers = []

    def open_page(*arguments, **options):
        readers.append(Reader(browser, *arguments, **options))
        return readers[-1]

    yield open_page
    for reader in readers:
        reader.page.context.close()
        assert reader.errors == []


@pytest.fixture(scope="session")
def carolina():
    return nb.datasets.north_carolina()


@pytest.fixture(scope="session")
def sids(carolina, tmp_path_factory):
    """The report of North Carolina's deaths, and its page."""
    counts = carolina.data[["deaths", "births"]]
    report = nb.analyse(counts, carolina.graph, population="births", where=carolina.polygons)
    return report, report.save(tmp_path_factory.mktemp("sids"))
