"""The README, the manual and the tutorials run as they are written."""

import contextlib
import io
import os
import re
import runpy
import shlex
import shutil
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import neighbours as nb
from neighbours import cli

ROOT = Path(__file__).parent.parent
README = ROOT / "README.md"
PAGES = sorted(ROOT.glob("docs/**/*.md"))
SURVEYS = {"06_octopus_surveys.py": "OCTOPUS_CSV", "07_from_trawls_to_maps.py": "PCOD_CSV"}
EXTERNAL = {"octopus.csv", "pcod.csv", "pcod_grid.csv", "sardine_anchovy_transects.csv"}
EXTERNAL |= {"meuse.csv", "seabass.nc", "atlantic_z500.nc"}
EXTERNAL |= {"glasgow.gpkg", "glasgow_admissions.csv"}
EXTERNAL |= {"pennsylvania.gpkg", "pennsylvania_lung_cancer.csv"}
# These install the package, or are the checks themselves: .ci/run and the benchmarks' own runs.
NOT_RUN_HERE = {"python3", "python", "pip", "pytest", "sphinx-build"}

pytestmark = pytest.mark.filterwarnings(
    "ignore::neighbours.NeighboursWarning", "ignore:FigureCanvasAgg"
)


def blocks(page):
    """Each block of Python or of shell commands: its language, itself, and any output under it."""
    pattern = r"^```(python|sh)\n(.*?)^```(?:\n\n```text\n(.*?)^```)?"
    return re.findall(pattern, page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


def numbers(text):
    return [float(number) for number in re.findall(r"-?\d+(?:\.\d+)?", text)]


def commands(block):
    lines = re.split(r"\n|&&", block.replace("\\\n", " "))
    return [words for line in lines if (words := shlex.split(line, comments=True))]


def run_command(program, *arguments):
    if Path(program).name != "neighbours":
        assert Path(program).name in NOT_RUN_HERE
        return
    for name in EXTERNAL.intersection(arguments):
        if not (external := os.environ.get("NEIGHBOURS_TEST_DATA")):
            return  # The page's other commands still run.
        shutil.copy(Path(external, name), name)
    with pytest.raises(SystemExit) as stop:
        cli.main(list(arguments))
    assert not stop.value.code, arguments


def run_page(page):
    """From top to bottom, in a folder that has the bundled files, both loose and in ``data``."""
    for folder in (".", "data"):
        shutil.copytree(nb.datasets.path(""), folder, dirs_exist_ok=True)
    names = {}
    for language, block, shown in blocks(page):
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            if language == "python":
                exec(block, names)
            else:
                for words in commands(block):
                    run_command(*words)
        if shown:  # Its last digits depend on the machine.
            assert numbers(printed.getvalue()) == pytest.approx(numbers(shown), rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("page", list(filter(blocks, PAGES)), ids=lambda page: page.name)
def test_each_snippet_and_command_of_the_manual_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_page(page)


@pytest.mark.slow
def test_the_readme_runs_and_each_path_that_it_names_exists_afterwards(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_page(README)
    text = README.read_text("utf-8")
    written = re.findall(r"[`\"]([\w/-]+\.(?:html|csv|gpkg|nc))[`\"]", text)
    assert "neighbours-demo/index.html" in written
    assert [name for name in written if not (tmp_path / name).is_file()] == []
    links = re.findall(r"\]\(([^)#:]+)[)#]", text)
    assert links
    assert [name for name in links if not (ROOT / name).exists()] == []


@pytest.mark.parametrize("page", [README, *PAGES], ids=lambda page: page.name)
def test_no_block_escapes_those_tests_for_want_of_a_language(page):
    openings = re.findall(r"^```(.*)\n(?s:.*?)^```", page.read_text("utf-8"), re.MULTILINE)
    assert {o for o in openings if not o.startswith("{")} <= {"python", "sh", "text", "json"}


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted(path.name for path in ROOT.glob("tutorials/*.py")))
def test_each_tutorial_runs_with_no_outside_data(name, tmp_path, monkeypatch, capsys):
    """The site's build runs them on the real surveys, where it has them."""
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    for variable in SURVEYS.values():
        monkeypatch.delenv(variable, raising=False)
    runpy.run_path(str(ROOT / "tutorials" / name), run_name="__main__")
    assert len(plt.get_fignums()) >= 2
    for number in plt.get_fignums():
        plt.figure(number).canvas.draw()
    assert ("simulated" in capsys.readouterr().out) == (name in SURVEYS)
