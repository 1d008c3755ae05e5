"""The steps of an analysis, in the order of its page."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...core.align import keyed
from ...core.checks import whole_number
from ...core.errors import InputError
from ...core.graph import Graph, as_graph
from ...core.repeats import ConstantWarning, unsaid
from ...core.table import Table
from ...core.types import Data
from ...eigenmaps.moran import moran_eigenmaps
from ...report.page import Report
from ..gaps import fill_gaps
from ..setting import Setting
from ..variables import Variables, prepare_variables
from .change import add_change
from .clusters import add_clusters
from .factorisations import FactorOptions, add_factorisations
from .global_tests import add_global_tests
from .options import Options
from .regions import add_regions
from .risks import add_risks
from .scans import add_scans, scan_counts

_MAX_FACTOR_PERMUTATIONS = 199


class Measured(NamedTuple):
    """The arguments of `analyse` that hold numbers, as the caller gave them."""

    data: Data
    population: Data | None = None
    expected: Data | None = None


def variables_of(measured: Measured, graph: Graph, options: Options) -> Variables:
    """The variables as they are tested."""
    data, population, expected = measured
    if population is not None and expected is not None:
        raise InputError("Expected counts stand in for the population. Give only one of the two.")
    size = population if expected is None else expected
    if isinstance(size, str):
        data, size = _split_population(data, size, graph)
    variables = prepare_variables(data, graph, size, options.transform, options.missing)
    return variables if expected is None else variables.against_expected()


def add_variables(
    setting: Setting, variables: Variables, options: Options, classes_cluster: bool = False
) -> Table:
    """Every step for a table of numbers. Returns that table, with any gaps filled."""
    report = setting.report
    scans = scan_counts(report, variables, options)
    other_sign = "The classes are clustered, but the numbers are not" if classes_cluster else None
    if scans.having:
        other_sign = "The scan finds a cluster, though there is no pattern over the whole map"
    structured = add_global_tests(setting, variables, options.permutations, options.rng, other_sign)
    last_maps: dict[str, Any] = {}
    with _maps_set_aside(report, last_maps):
        add_scans(setting, variables, scans, options)
    local = add_clusters(setting, variables, structured, scans, options)
    with _maps_set_aside(report, last_maps):
        add_risks(setting, variables, scans)
        if variables.noun == "date":
            add_change(setting, variables, local, structured, options.rule)

    table = fill_gaps(variables.table, report) if options.missing == "fill" else variables.table
    graph = variables.graph
    factor_options = FactorOptions(
        k=options.k,
        rank=options.rank,
        permutations=min(options.permutations, _MAX_FACTOR_PERMUTATIONS),
        rng=options.rng,
        by_area=options.coslat and graph.layout == "grid" and graph.metric == "haversine",
    )
    with unsaid(ConstantWarning):  # The tests have named those columns.
        if options.regions is not None:
            add_regions(setting, variables, table, whole_number("regions", options.regions))
        dated = variables.noun == "date"
        add_factorisations(setting, table, factor_options, dated, bool(len(structured)))
    report.maps |= last_maps
    return table


@contextmanager
def _maps_set_aside(report: Report, aside: dict[str, Any]) -> Iterator[None]:
    """Hold back a step's columns of the map file, where programs rely on the others' order."""
    others = report.maps
    report.maps = aside
    try:
        yield
    finally:
        report.maps = others


def setting_of(report: Report, variables: Variables, options: Options) -> Setting:
    return Setting(report, variables.graph, variables.table.sites, options.where)


def _split_population(data: Data, name: str, graph: Graph) -> tuple[pd.DataFrame, pd.Series]:
    """The data without their column of populations, and that column."""
    (data,) = keyed(as_graph(graph).ids, data)
    if not isinstance(data, pd.DataFrame) or name not in data:
        raise InputError(f"The data have no column '{name}' for the population.")
    return data.drop(columns=name), data[name]


def add_eigenmaps(setting: Setting) -> None:
    """``eigenmaps.csv``: all the maps of a small graph, and the broadest 20 of a larger one."""
    report = setting.report
    with report.step("Moran eigenmaps", ""):
        small = np.count_nonzero(setting.graph.degree) <= 50
        eigenmaps = moran_eigenmaps(setting.graph, None if small else 20)
        report.tables["eigenmaps"] = setting.site_table(eigenmaps.map_values, eigenmaps.names)
