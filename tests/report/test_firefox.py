"""The page's main uses in a second browser, which Mozilla's Marionette drives."""

import base64
import json
import shutil
import subprocess
import time

import numpy as np
import pytest

import neighbours as nb
from neighbours.plot.canvas import Canvas
from neighbours.plot.spatial import CLUSTER_COLOURS
from neighbours.report.shapes import map_shapes

pytestmark = pytest.mark.slow

PREFERENCES = {
    "marionette.port": 0,  # Any that is free.
    "network.dns.disabled": True,
    "network.captive-portal-service.enabled": False,
    "network.connectivity-service.enabled": False,
}


def until(test):
    deadline = time.monotonic() + 120
    while not (result := test()):
        assert time.monotonic() < deadline
        time.sleep(0.1)
    return result


@pytest.fixture(scope="module")
def firefox(tmp_path_factory):
    marionette = pytest.importorskip("marionette_driver.marionette")
    program = shutil.which("firefox-esr") or shutil.which("firefox")
    if not program:
        pytest.skip("needs Firefox on PATH")
    profile = tmp_path_factory.mktemp("profile")
    lines = (f'user_pref("{name}", {json.dumps(value)});\n' for name, value in PREFERENCES.items())
    (profile / "user.js").write_text("".join(lines))
    command = [program, "--headless", "--marionette", "--no-remote", "--profile", profile]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    try:
        port_file = profile / "MarionetteActivePort"
        port = until(lambda: port_file.exists() and port_file.read_text())
        driver = marionette.Marionette("127.0.0.1", int(port))
        driver.start_session()
        driver.set_window_rect(width=1200, height=1100)
        yield driver
        driver.delete_session()
    finally:
        process.terminate()
        process.wait()


def find(firefox, selector, number=0):
    return until(lambda: firefox.find_elements("css selector", selector))[number]


def open_page(firefox, path):
    firefox.navigate(path.as_uri())
    find(firefox, "body.ready")
    firefox.execute_script("document.querySelector('.linked').scrollIntoView()")
    find(firefox, ".painted")


@pytest.mark.slow
def test_selecting_and_zooming(firefox, sids, carolina):
    open_page(firefox, sids[1])
    frame = map_shapes(Canvas(carolina.graph))[1]
    row = carolina.polygons["county"].tolist().index
    wake, bertie = frame(carolina.graph.coords[[row("Wake"), row("Bertie")]])
    box = "const r = arguments[0].getBoundingClientRect(); return [r.x, r.y, r.width, r.height]"
    corner, size = np.reshape(firefox.execute_script(box, [find(firefox, ".map")]), (2, 2))

    def at(share):
        return np.rint(corner + size * share).astype(int).tolist()

    def colour_of_bertie():
        read = """const [canvas, x, y] = arguments;
            const at = [x * canvas.width, y * canvas.height];
            return Array.from(canvas.getContext('2d').getImageData(...at, 1, 1).data);"""
        rgba = firefox.execute_script(read, [find(firefox, ".map canvas", 2), *bertie.tolist()])
        return "#{:02x}{:02x}{:02x}".format(*rgba)

    def mouse():
        return firefox.actions.sequence("pointer", "mouse", {"pointerType": "mouse"})

    mouse().pointer_move(*at(wake)).perform()
    assert find(firefox, ".pointed").text.startswith("Wake (37183): deaths = 16")
    assert colour_of_bertie() == CLUSTER_COLOURS["high-high"]

    drag = mouse().pointer_move(*at([0.005, 0.01])).pointer_down()
    drag.pointer_move(*at([0.42, 0.99])).pointer_up().perform()
    west = (frame(carolina.graph.coords)[:, 0] * size[0] < at([0.42, 0])[0] - corner[0]).sum()
    assert find(firefox, ".selected").text.startswith(f"{west} sites selected")
    until(lambda: colour_of_bertie() != CLUSTER_COLOURS["high-high"])

    find(firefox, "input").send_keys("wake\ue007")  # Enter
    find(firefox, ".map").send_keys("\ue008\ue012")  # Shift and the left arrow
    assert find(firefox, ".selected").text == "2 sites selected: Wake (37183); Chatham (37037)."
    find(firefox, "[name=in]").click()
    until(lambda: len(firefox.find_elements("css selector", ".zoomed")) == 3)


@pytest.mark.slow
def test_choosing_printing_and_a_narrow_screen(firefox, tmp_path):
    irish = nb.datasets.irish()
    report = nb.analyse(irish.data, irish.graph)
    open_page(firefox, report.save(tmp_path))
    find(firefox, "input").send_keys("Kerry\ue007")
    options = find(firefox, "select").find_elements("css selector", "option")
    next(option for option in options if option.text == "sheep").click()
    find(firefox, "[data-choice=sheep] .painted")
    assert f"sheep = {irish.data.loc['Kerry', 'sheep']:g}" in find(firefox, ".pointed").text

    pdf = firefox._send_message("WebDriver:Print", {}, key="value")
    assert base64.b64decode(pdf).count(b"/Image") >= 6

    # Firefox's window cannot be as narrow as a phone, but a frame can.
    narrow = tmp_path / "narrow.html"
    narrow.write_text('<iframe src="report.html" width="390" height="800"></iframe>')
    firefox.navigate(narrow.as_uri())
    firefox.switch_to_frame(find(firefox, "iframe"))
    find(firefox, "body.ready")
    assert firefox.execute_script("return document.documentElement.scrollWidth") <= 390
    firefox.switch_to_frame()
