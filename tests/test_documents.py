"""The tutorials, the README and the manual run as they are written."""

import re
import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

ROOT = Path(__file__).parent.parent
REAL = {
    "06_octopus_surveys.py": ("OCTOPUS_CSV", "octopus.csv"),
    "07_from_trawls_to_maps.py": ("PCOD_CSV", "pcod.csv"),
}
PAGES = [
    p
    for p in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
    if "```python" in p.read_text("utf-8")
]

pytestmark = pytest.mark.filterwarnings(
    "ignore::neighbours.NeighboursWarning", "ignore:FigureCanvasAgg"
)


def run_tutorial(name):
    runpy.run_path(str(ROOT / "tutorials" / name), run_name="__main__")
    assert len(plt.get_fignums()) >= 2
    for number in plt.get_fignums():
        plt.figure(number).canvas.draw()


@pytest.mark.parametrize("name", sorted(path.name for path in ROOT.glob("tutorials/*.py")))
def test_each_tutorial_runs_with_no_outside_data(name, monkeypatch, capsys):
    for variable, _ in REAL.values():
        monkeypatch.delenv(variable, raising=False)
    run_tutorial(name)
    assert ("simulated" in capsys.readouterr().out) == (name in REAL)


@pytest.mark.parametrize("name", REAL)
def test_tutorials_run_on_the_real_surveys(name, external, monkeypatch, capsys):
    monkeypatch.setenv(REAL[name][0], str(external / REAL[name][1]))
    run_tutorial(name)
    assert "simulated" not in capsys.readouterr().out


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_python_snippets_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for snippet in re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL):
        exec(snippet, names)
    assert "nb" in names
