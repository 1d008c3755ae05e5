"""A description of the public interface, as JSON.

To record a release, run this in a checkout of its commit, and keep the output beside this file:

    PYTHONPATH=. python PATH/interface.py > COMMIT.json
"""

import contextlib
import dataclasses
import functools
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
    "krige {survey} --long date value --step 1 --latent 1 --out {out}",
    "analyse {survey} --long date value --step 1 --out {out}",
    "analyse {counties} --join {sids} --population births --columns deaths --out {out}",
    "analyse {dates} --regions 3 --out {out}",
    "covariates {dates} --response 2001 --out {out}/maps.csv",
    "regress {soil} --response count --covariates water topo --out {out}",
    "regress {soil} --response count --covariates water --space none --out {out}",
    "regress {soil} --response count --covariates water --space eigenmaps --out {out}",
    "regress {soil} --response count --covariates water --family poisson --population total"
    " --predict {soil} --out {out}",
    "regress {dates} --join {environment} --response 2001 2002 2003 --covariates water --out {out}",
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
    """The top-level names and the reference's entries, each also in the module that defines it."""
    offered = {*referenced(), *(f"neighbours.{name}" for name in nb.__all__)}
    things = [thing for thing in map(find, offered) if not inspect.ismodule(thing)]
    return sorted(offered | {f"{thing.__module__}.{thing.__name__}" for thing in things})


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


def moving_survey():
    """A long table of those dates, each sampled a little away from the last."""
    table, mites = dated_table()
    surveys = [
        (mites.points + 0.01 * step).assign(date=date, value=table[date])
        for step, date in enumerate(table)
    ]
    return pd.concat(surveys, ignore_index=True)


def regression_tables():
    """The tables of `regress` for each kind of space, and those of `rda`."""
    table, mites = dated_table()
    covariates = mites.environment[["water", "topo"]]
    counts = mites.data.sum(axis=1)
    tables = {}
    for family in ("gaussian", "poisson"):
        for space in (None, "graph", "distance"):
            fit = nb.regress(counts, covariates, mites.graph, space, family)
            parts = {
                "coefficients": fit.coefficients,
                "terms": fit.degrees_of_freedom,
                "parameters": fit.parameters,
                "residual_test": fit.residual_test,
                "score_tests": fit.score_tests,
                "score_tests.T": None if fit.score_tests is None else fit.score_tests.T,
                "candidates": None if space is None else fit.candidates.reset_index(),
                "predict": fit.predict(covariates),
            }
            for name, part in parts.items():
                if part is not None:
                    tables[f"regress({family}, {space}).{name}"] = part
    rda = nb.rda(table, covariates, permutations=9, rng=0)
    return tables | {"rda.summary": rda.summary, "rda.test": rda.test}


def association_tables():
    """The tables of classes, of pairs of variables, of rates and of residuals."""
    table, mites = dated_table()
    graph = mites.graph
    counts = mites.data.iloc[:, 0]
    total = mites.data.sum(axis=1)
    return {
        "join_counts": nb.join_counts(mites.environment["topo"], graph, 9),
        "cross_moran": nb.cross_moran(table, graph),
        "local_lee": nb.local_lee(table["2001"], table["2002"], graph, 9),
        "moran(population)": nb.moran(counts, graph, 9, population=total),
        "moran(covariates)": nb.moran(table, graph, 9, covariates=mites.environment[["water"]]),
        "local_moran(population)": nb.local_moran(counts, graph, 9, population=total),
        "regions.means": nb.regions(table, graph, 3).means,
    }


def factor_tables():
    """The tables of the tests of factors, and of the other factorisations."""
    table, mites = dated_table()
    graph = mites.graph
    tested = nb.maf(table, graph, permutations=9, rng=0)
    factorisations = {"maf": tested, "pca": nb.pca(table)}
    held_out = nb.compare(factorisations, mites.points, k=2, data=table, rng=0)
    sparse = nb.sparse_eof(moving_survey(), graph, k=1)
    return {
        "maf(permutations).summary": tested.summary,
        "compare(data).table": held_out.table,
        "compare(data).folds": held_out.folds,
        "ca.summary": nb.ca(mites.data).summary,
        "eof(bootstrap).summary": nb.eof(table, 2, bootstrap=20, rng=0).summary,
        "smooth_eof.summary": nb.smooth_eof(table, graph, 2).summary,
        "sparse_eof.summary": sparse.summary,
        "sparse_eof.parameters": sparse.parameters,
    }


@functools.cache
def labels():
    """The columns of each table that a function returns, or the entries of each Series."""
    table, mites = dated_table()
    graph = mites.graph
    points = mites.points
    one = table["2001"]
    maps = nb.moran_eigenmaps(graph, 4, weights="uniform")
    maf = nb.maf(table, graph)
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
    tables |= regression_tables() | association_tables() | factor_tables()
    return {name: list(each.keys()) for name, each in tables.items()}


def input_files(folder):
    """The paths that the runs name. Those that are not bundled are written in the folder."""
    table, mites = dated_table()
    counts = {"count": mites.data.iloc[:, 0], "total": mites.data.sum(axis=1)}
    places = {name: Path(folder, f"{name}.csv") for name in ("dates", "soil", "survey")}
    mites.points.join(table).to_csv(places["dates"])
    mites.points.join(mites.environment).assign(**counts).to_csv(places["soil"])
    moving_survey().to_csv(places["survey"], index=False)
    return places | {
        "mites": nb.datasets.path("mites.csv"),
        "environment": nb.datasets.path("mites_environment.csv"),
        "counties": nb.datasets.path("north_carolina.gpkg"),
        "sids": nb.datasets.path("north_carolina_sids.csv"),
    }


@functools.cache
def files(run):
    """The files that a command writes, each with its columns."""
    with tempfile.TemporaryDirectory() as folder:
        places = input_files(folder) | {"out": Path(folder, "out")}
        words = [word.format(**places) for word in run.split()]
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
