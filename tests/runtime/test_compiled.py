import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import neighbours
from neighbours.runtime.stamps import source_digest

CALLER = """
from .callee import factor
from .runtime.compiled import kernel

@kernel
def scaled(x):
    return factor() * x
"""
CALLEE = """
from .runtime.compiled import kernel

@kernel
def factor():
    return {}
"""
PROGRAM = "from neighbours.caller import scaled as f; print(f(10), len(f.stats.cache_hits))"


@pytest.mark.slow
def test_an_edit_to_a_callee_in_another_file_is_not_hidden_by_the_cache(tmp_path):
    package = tmp_path / "neighbours"
    shutil.copytree(
        Path(neighbours.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__")
    )
    (package / "caller.py").write_text(CALLER)

    def result_and_hits(factor):
        (package / "callee.py").write_text(CALLEE.format(factor))
        environment = os.environ | {"PYTHONPATH": str(tmp_path)}
        command = [sys.executable, "-B", "-c", PROGRAM]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).split()

    assert result_and_hits(2) == ["20", "0"]
    assert result_and_hits(2) == ["20", "1"]
    assert result_and_hits(3) == ["30", "0"]


def test_an_editors_dangling_lock_leaves_the_digest_as_it_was(tmp_path):
    (tmp_path / "module.py").write_text("x = 1")
    before = source_digest.__wrapped__(tmp_path)
    (tmp_path / ".#module.py").symlink_to("nowhere")
    assert source_digest.__wrapped__(tmp_path) == before
