import os
import subprocess
import sys

import pandas as pd
import pytest

import neighbours as nb
from neighbours.io import files


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


@pytest.mark.parametrize("failing_move", range(5))
def test_an_interrupt_while_files_move_in_leaves_the_folder_as_it_was(
    tmp_path, monkeypatch, failing_move
):
    for name in "ac":
        (tmp_path / name).write_text("old")
    moves, replace = iter(range(99)), os.replace

    def interrupted(source, target):
        if next(moves) == failing_move:
            raise KeyboardInterrupt
        replace(source, target)

    def write():
        with files.whole_folder(tmp_path, [], overwrite=True) as scratch:
            for name in "abc":
                (scratch / name).write_text("new")

    monkeypatch.setattr(os, "replace", interrupted)
    with pytest.raises(KeyboardInterrupt):
        write()
    assert contents(tmp_path) == {"a": "old", "c": "old"}


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on file size")
@pytest.mark.parametrize(("writer", "name"), [("save", "g.nc"), ("write_graph", "g.csv")])
def test_a_full_disk_leaves_the_old_file(tmp_path, writer, name):
    (tmp_path / name).write_text("old")
    program = (
        "import resource, neighbours as nb; graph = nb.graphs.grid((99, 99));"
        f"write = nb.{writer}; resource.setrlimit(resource.RLIMIT_FSIZE, (9000, 9000));"
        f"write(graph, '{name}')"
    )
    done = subprocess.run(
        [sys.executable, "-B", "-c", program], cwd=tmp_path, capture_output=True, text=True
    )
    assert "OSError" in done.stderr
    assert contents(tmp_path) == {name: "old"}


def test_text_cannot_become_a_formula_and_reads_back_as_it_was(tmp_path):
    ids = ["=1+1", "+x", "-y", "@z", "'=quoted", "plain"]
    files.write_csv(pd.DataFrame({"=v": -1.5}, pd.Index(ids, name="id")), tmp_path / "t.csv")
    lines = (tmp_path / "t.csv").read_text().splitlines()
    assert lines[:2] == ["id,'=v", "'=1+1,-1.5"]
    assert not any(line[0] in "=+-@" for line in lines)
    assert nb.read_table(tmp_path / "t.csv")["=v"].to_dict() == dict.fromkeys(ids, -1.5)


def test_overwrite_knows_the_tables_of_a_report_that_lists_none(tmp_path):
    footer = "<footer>neighbours 0.1.0. The full tables were written as CSV files beside this page."
    ours = {
        "report.html": footer,
        "eof_maps.csv": "core,EOF1,EOF2\r\n",
        "eof_summary.csv": "factor,eigenvalue,explained,error,degenerate\r\n",
        "geary.csv": "date,statistic,expected,z_normal,p_normal\r\n",
    }
    theirs = {
        "maf_maps.csv": "site,my notes\r\n",
        "eom_maps.csv": "core,EOM1\n",
        "variance.csv": "x,y,v\r\n",
        "copy of eof_maps.csv": ours["eof_maps.csv"],
        "eigenmaps.csv": "core,MEM1\r\n",
    }
    for name, text in (ours | theirs).items():
        (tmp_path / name).write_bytes(text.encode())
    with files.whole_folder(tmp_path, [tmp_path / "eigenmaps.csv"], overwrite=True) as scratch:
        (scratch / "report.html").write_text("new")
    assert set(contents(tmp_path)) == {"report.html", *theirs}
