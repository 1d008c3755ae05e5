"""What a release offered is still there. Additions pass; removals and reorderings do not.

Each JSON file here was recorded by ``interface.py`` from the commit that names it, and is never
recorded again. A new release adds a file.
"""

import json
from pathlib import Path

import pytest

from tests.released import interface

RELEASES = {p.stem: json.loads(p.read_text()) for p in sorted(Path(__file__).parent.glob("*.json"))}

pytestmark = pytest.mark.filterwarnings("ignore::neighbours.NeighboursWarning")
releases = pytest.mark.parametrize("release", RELEASES.values(), ids=RELEASES)


def starts_with(now, then):
    return now[: len(then)] == then


def still_accepts(now, then):
    """Whether every call that fitted the arguments `then` means the same to those of `now`."""
    positional = [[a for a in each if a[1].startswith("POSITIONAL")] for each in (now, then)]
    added = [a for a in now if a not in then]
    return (
        starts_with(*positional)
        and [a for a in now if a in then] == then
        and all(default is not None or kind.startswith("VAR") for _, kind, default in added)
    )


@pytest.mark.parametrize(
    ("function", "accepted"),
    [
        (lambda a, b=1, *, c=2: 0, True),
        (lambda a, b=1, *, c=2, new=3: 0, True),
        (lambda a, b=1: 0, False),
        (lambda a, renamed=1, *, c=2: 0, False),
        (lambda a, new=0, b=1, *, c=2: 0, False),
        (lambda a, b=5, *, c=2: 0, False),
        (lambda a, *, b=1, c=2: 0, False),
        (lambda a, b=1, *, c=2, required: 0, False),
    ],
)
def test_the_check_passes_additions_and_nothing_else(function, accepted):
    then = interface.arguments(lambda a, b=1, *, c=2: 0)
    assert still_accepts(interface.arguments(function), then) == accepted


def test_the_recorder_takes_public_names_where_they_are_defined_and_not_their_helpers():
    paths = interface.public_paths()
    assert {"neighbours.InputError", "neighbours.core.errors.InputError"} <= set(paths)
    assert "neighbours.core.errors.counted" not in paths


@releases
def test_names_keep_their_paths_arguments_and_fields(release):
    for path, then in release["names"].items():
        now = interface.describe(interface.find(path))
        assert still_accepts(now.get("arguments", []), then.get("arguments", [])), path
        assert set(now.get("bases", [])) >= set(then.get("bases", [])), path
        fields = then.get("fields", [])
        assert [name for name in now.get("fields", []) if name in fields] == fields, path
        for name, arguments in then.get("members", {}).items():
            assert still_accepts(now["members"][name], arguments), f"{path}.{name}"


@pytest.mark.slow
@releases
def test_tables_keep_their_columns_in_place(release):
    now = interface.labels()
    for name, then in release["labels"].items():
        assert starts_with(now[name], then), name


@releases
def test_commands_keep_their_flags(release):
    now = interface.flags()
    for command, flags in release["flags"].items():
        for flag, (values, default, required) in flags.items():
            assert now[command][flag][:2] == [values, default], (command, flag)
            assert required or not now[command][flag][2], (command, flag)
        assert not [flag for flag in now[command].keys() - flags if now[command][flag][2]]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("run", "then"),
    [
        pytest.param(run, files, id=f"{commit} {run}")
        for commit, release in RELEASES.items()
        for run, files in release["files"].items()
    ],
)
def test_commands_write_their_files_with_their_columns_in_place(run, then):
    now = interface.files(run)
    for name, columns in then.items():
        assert starts_with(now[name], columns), name
