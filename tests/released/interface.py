"""A description of the public interface, as JSON.

To record a release, run this in a checkout of its commit, and keep the output beside this file:

    PYTHONPATH=. python PATH/interface.py > COMMIT.json
"""

import contextlib
import dataclasses
import importlib
import inspect
import io
import json
import re
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import typer.main

import neighbours as nb
from neighbours import cli

RUNS = [
    "demo irish --out {out}",
    "analyse {dates} --out {out}",
    "covariates {mites} -k 3 --out {out}/maps.csv",
    "compare {mites} --graph gabriel --graph band:1.3 --out {out}",
    "krige {dates} --step 1 --out {out}",
    "krige {dates} --step 1 --factors 2 --out {out}",
]


def find(path):
    """The module or the object at a dotted path."""
    try:
        return importlib.import_module(path)
    except ModuleNotFoundError:
        parent, name = path.rsplit(".", 1)
        return getattr(find(parent), name)


def arguments(function):
    """Each argument's name, kind and default, in order."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def describe(thing):
    if inspect.isfunction(thing):
        return {"arguments": arguments(thing)}
    if not inspect.isclass(thing):
        return {}
    if issubclass(thing, BaseException):
        return {"bases": [base.__name__ for base in thing.__mro__]}
    own = [base for base in thing.__mro__ if base.__module__.startswith("neighbours")]
    names = sorted({name for base in own for name in vars(base) if not name.startswith("_")})
    members = {name: getattr(thing, name) for name in names if not name.startswith("set_")}
    fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
    return {
        "arguments": arguments(thing),
        "fields": [field.name for field in fields],
        "members": {
            name: arguments(member) if callable(member) else [] for name, member in members.items()
        },
    }


def referenced():
    """The dotted path of each entry of the reference."""
    reference = (Path(nb.__file__).parent.parent / "docs/reference.md").read_text("utf-8")
    return [
        f"neighbours.{name}" for name in re.findall(r"^   ~?([\w.]+)$", reference, re.MULTILINE)
    ]


def public_paths():
    """The top-level names, and all that is defined in each module that the reference draws on."""
    paths = {f"neighbours.{name}" for name in nb.__all__}
    for path in referenced():
        module = find(path.rsplit(".", 1)[0])
        module = inspect.getmodule(find(path)) if module is nb else module
        source = inspect.getsource(module)
        defined = re.findall(r"^(?:def |class )?([A-Za-z]\w*)(?:\(|:| =)", source, re.MULTILINE)
        names = [*getattr(module, "__all__", ()), *filter(vars(module).__contains__, defined)]
        paths |= {f"{module.__name__}.{name}" for name in names}
    return sorted(paths)


def flags():
    """For each command, each flag's number of values, default, and whether it is required."""
    found = {}
    for name, command in typer.main.get_command(cli.app).commands.items():
        found[name] = {}
        for p in command.params:
            default = getattr(p.default, "value", p.default)
            default = default if isinstance(default, bool | int | float | str) else None
            for flag in (*p.opts, *p.secondary_opts):
                found[name][flag] = [p.nargs, default, p.required]
    return found


def dated_table():
    """Five dates at the mites' sites."""
    mites = nb.datasets.mites()
    table = np.log1p(mites.data[mites.data.mean().nlargest(5).index])
    return table.set_axis([str(year) for year in range(2001, 2006)], axis=1), mites


def labels():
    """The columns of each table that a function returns, or the entries of each Series."""
    table, mites = dated_table()
    graph, points, one = mites.graph, mites.points, table["2001"]
    maps, maf = nb.moran_eigenmaps(graph, 4, weights="uniform"), nb.maf(table, graph)
    comparison = nb.compare({"maf": maf, "pca": nb.pca(table)}, points, k=2)
    selection = nb.select_eigenmaps(table, graph, rng=0, permutations=99)
    tables = {
        **{f.__name__: f(table, graph, 9) for f in (nb.moran, nb.geary)},
        **{f.__name__: f(one, graph, 9) for f in (nb.local_moran, nb.local_geary, nb.getis_ord)},
        **{f.__name__: f(table, graph).summary for f in (nb.maf, nb.eom, nb.local_analysis)},
        **{f.__name__: f(table).summary for f in (nb.pca, nb.eof)},
        "moran_analysis": nb.moran_analysis(table, graph).summary,
        "moran_analysis.test": nb.moran_analysis(table, graph, permutations=9).test,
        "variance_split": nb.variance_split(table, graph),
        "correlogram": nb.correlogram(table, graph, 2, permutations=9),
        "partition_variation": nb.partition_variation(table, mites.environment, maps),
        "correlation_test": nb.correlation_test(one, table["2002"], graph, 9),
        "scalogram.total": nb.scalogram(table, maps, permutations=9).total,
        "select_eigenmaps.steps": selection.steps,
        "select_eigenmaps.graphs": selection.graphs,
        "compare.table": comparison.table,
        "compare.matches": comparison.matches,
        "Graph.edges": graph.edges(),
    }
    return {name: list(each.keys()) for name, each in tables.items()}


def files(run):
    """The files that a command writes, each with its columns."""
    with tempfile.TemporaryDirectory() as folder:
        table, mites = dated_table()
        places = {"out": Path(folder, "out"), "dates": Path(folder, "dates.csv")}
        mites.points.join(table).to_csv(places["dates"])
        words = [w.format(mites=nb.datasets.path("mites.csv"), **places) for w in run.split()]
        with contextlib.suppress(SystemExit), contextlib.redirect_stdout(io.StringIO()):
            cli.main(words)
        return {
            path.name: list(pd.read_csv(path, nrows=0)) if path.suffix == ".csv" else []
            for path in sorted(places["out"].iterdir())
        }


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    record = {
        "names": {path: describe(find(path)) for path in public_paths()},
        "labels": labels(),
        "flags": flags(),
        "files": {run: files(run) for run in RUNS},
    }
    parts = (
        f'"{part}": {{\n' + ",\n".join(json.dumps({k: v})[1:-1] for k, v in each.items()) + "\n}"
        for part, each in record.items()
    )
    sys.stdout.write("{\n" + ",\n".join(parts) + "\n}\n")
