"""``neighbours demo``: an example of each job on the bundled data, and a page that lists them."""

from collections.abc import Callable
from pathlib import Path

from .. import datasets, graphs, studies
from ..datasets import Dataset
from ..io.files import whole_folder
from ..report.page import Report
from .running import Output, print_report, publish_folder

HOME = Path("neighbours-demo")


def _sids(sids: Dataset) -> Report:
    deaths, births = sids.data["deaths"], sids.data["births"]
    return studies.analyse(deaths, sids.graph, population=births, where=sids.polygons)


def _mites(mites: Dataset) -> Report:
    graph = graphs.gabriel(mites.points)
    return studies.regress(mites.data, mites.environment, graph, transform="hellinger")


def _routes(mites: Dataset) -> Report:
    common = mites.data[mites.data.sum().nlargest(12).index]
    both = {"gabriel": graphs.gabriel(mites.points), "band:1.26": mites.graph}
    return studies.compare(common, both, k=3, transform="log1p")


def _table(dataset: Dataset) -> Report:
    return studies.analyse(dataset.data, dataset.graph)


EXAMPLES: dict[str, tuple[str, Callable[[], Dataset], Callable[[Dataset], Report]]] = {
    "sids": ("Where are the clusters?", datasets.north_carolina, _sids),
    "mites": ("Environment or space?", datasets.mites, _mites),
    "routes": ("Graph or variogram?", datasets.mites, _routes),
    "irish": ("Which maps sum up a table?", datasets.irish, _table),
    "sst": ("What changes over time?", datasets.sst, _table),
}


def run_demo(name: str | None, command: str, out: Path | None, overwrite: bool) -> None:
    """The example that is named, or else one of each job. The default folder is the demo's own."""
    overwrite = overwrite or out is None
    if name is not None:
        folder = out or HOME / name
        report = _run_example(name, Output(folder, overwrite, command=command))
        print_report(report, f"Open {folder / 'report.html'}")
        return
    home = out or HOME
    index = Report("neighbours: an example of each job", command)
    index.findings.append("Each page opens with its answers. Its tables and maps lie beside it.")
    for each in ("sids", "mites", "routes", "irish"):
        folder = out if out and each == "irish" else home / each
        report = _run_example(each, Output(folder, overwrite, command=command))
        index.pages[(folder / "report.html").relative_to(home).as_posix()] = report
        print(f"{report.title}\n  {report.findings[0]}\n  {folder / 'report.html'}")
    with whole_folder(home, [], overwrite) as scratch:
        (scratch / "index.html").write_text(index.html(), encoding="utf-8")
    print(f"Open {home / 'index.html'}")


def _run_example(name: str, output: Output) -> Report:
    question, load, study = EXAMPLES[name]
    dataset = load()

    def work(facts: dict[str, str]) -> Report:
        facts["data"] = dataset.credit
        return study(dataset)

    return publish_folder(work, f"{question} {dataset.title}", output)
