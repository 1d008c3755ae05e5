"""``python -m benchmarks.page [SITES[xCORNERS] ...]``: a report's page in Chromium.

For each number of polygons it gives the page's size, the time to write it, and the times from a
reader's action until the browser has drawn the answer: the median, with its range. The
processor time of each action means more than those on a busy machine.
"""

import os
import shutil
import sys
import tempfile
import time
from pathlib import Path

import psutil
from playwright.sync_api import sync_playwright

from .__main__ import spread
from .workloads.page import voronoi_report

SIZES = ["2000x114", "20000", "100000"]

# A message that is posted in a frame arrives once the browser has drawn that frame.
DRAWN = """const drawn = () => new Promise((done) => requestAnimationFrame(() => {
    const channel = new MessageChannel();
    channel.port1.onmessage = done;
    channel.port2.postMessage(0);
}));"""
OPEN = f"""async () => {{
    {DRAWN}
    while (!document.querySelector("body.ready")) await drawn();
    document.querySelector(".linked").scrollIntoView();
    while (!document.querySelector(".painted")) await drawn();
    return performance.now();
}}"""
ACT = f"""async (action) => {{
    {DRAWN}
    const map = document.querySelector(".map");
    const box = map.getBoundingClientRect();
    const press = (selector) => document.querySelector(selector).click();
    const act = {{
        hover: (i) => map.dispatchEvent(new PointerEvent("pointermove", {{
            clientX: box.x + box.width * (0.2 + i / 20), clientY: box.y + box.height / 2,
        }})),
        select: (i) => press(`[data-class="${{i % 6}}"] button`),
        zoom: (i) => press(i % 2 ? "[name=out]" : "[name=in]"),
    }}[action];
    const times = [];
    for (let i = 0; i < 10; i++) {{
        await drawn();
        await drawn();
        const start = performance.now();
        act(i);
        await drawn();
        times.push(performance.now() - start);
    }}
    return times;
}}"""


def cpu_ms() -> float:
    """The processor time of all the browser's processes so far."""
    return 1000 * sum(sum(each.cpu_times()[:4]) for each in psutil.Process().children(True))


def show(action: str, times: list[float], cpu: float) -> None:
    print(f"  {action:8}{spread(times)} ms; {cpu:.0f} ms of CPU", flush=True)


def measure(browser, size: str, path: Path) -> None:
    report = voronoi_report(*map(int, size.split("x")))
    start = time.process_time()
    path.write_text(report.html(), encoding="utf-8")
    seconds = time.process_time() - start
    print(f"{size}: {path.stat().st_size / 1e6:.1f} MB, written in {seconds:.1f} s of CPU")
    page = browser.new_page(viewport={"width": 1200, "height": 900})
    opening = []
    for _ in range(3):
        page.goto("about:blank")
        before = cpu_ms()
        page.goto(path.as_uri())
        opening.append(page.evaluate(OPEN))
    show("open", opening, cpu_ms() - before)
    for action in ("hover", "select", "zoom"):
        before = cpu_ms()
        times = page.evaluate(ACT, action)
        show(action, times, (cpu_ms() - before) / len(times))
    page.close()


if __name__ == "__main__":
    program = os.environ.get("NEIGHBOURS_BROWSER") or shutil.which("chromium")
    with sync_playwright() as playwright, tempfile.TemporaryDirectory() as folder:
        options = {"executable_path": program, "args": ["--disable-background-networking"]}
        chromium = playwright.chromium.launch(**options)
        for each in sys.argv[1:] or SIZES:
            measure(chromium, each, Path(folder) / "report.html")
