"""Several series of one survey, such as its species: each one's analysis, and their joint EOF."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from ... import plot
from ...core.errors import InputError, counted, listed
from ...core.graph import Graph
from ...core.labels import Axis
from ...factors.multivariate import multivariate_eof
from ...report.page import Report
from ...runtime.progress import track
from ..setting import Setting
from ..transforms import scale_note
from .options import Options
from .steps import Measured, add_eigenmaps, add_variables, setting_of, variables_of

_MOST_IN_FULL = 3
"""With more levels than this, the page has only the first section and sentence of each."""

_MOST_MODES = 3
_TITLE = "Multivariate EOF: what changes together?"
_GUIDE = (
    "Each mode has a map for each series, of departures from the sites' own means, and one "
    "amplitude at each date that they all share. Places of one colour rise and fall together, "
    "within a map and between them. "
    "Each series is scaled to count alike. The modes are not tested."
)


def analyse_levels(
    levels: Mapping[str, Measured], by: str, graph: Graph, options: Options
) -> Report:
    """One report for all the levels of the column `by`. Each is a table of sites × dates."""
    report = Report("Spatial structure", scale=scale_note(options.transform))
    whole = Setting(report, graph, Axis(graph.ids), options.where)
    own: dict[str, Report] = {}
    tables: dict[str, pd.DataFrame] = {}
    refused: dict[str, InputError] = {}
    with report.listening():
        for name, measured in track(levels.items(), f"Analysing each {by}"):
            try:
                variables = variables_of(measured, graph, options)
                setting = setting_of(Report(name), variables, options)
                table = add_variables(setting, variables, options)
            except InputError as error:
                refused[name] = error
                continue
            own[name] = setting.report
            tables[name] = pd.DataFrame(table.values, variables.graph.ids, table.columns.index)
        if not own:
            name, first_error = next(iter(refused.items()))
            raise InputError(f"For {name}: {first_error}")
        report.cautions += [f"{name} was left out. {error}" for name, error in refused.items()]
        _merge_words(report, own, by)
        _merge_files(whole, own, by)
        _add_multivariate_eof(whole, tables, by, options.k)
        add_eigenmaps(whole)
        return whole.finish()


def _merge_words(report: Report, own: dict[str, Report], by: str) -> None:
    """The levels' sentences and sections, each under its level's name."""
    in_full = len(own) <= _MOST_IN_FULL
    having = [name for name, each in own.items() if not each.findings[0].startswith("Nothing")]
    among = f"of the {len(own):,} series of {by}"
    report.findings.append(
        f"There is spatial structure in {len(having):,} {among}: {listed(having)}."
        if having
        else f"Nothing was found in any {among}."
    )
    cautions: dict[str, list[str]] = {}
    for name, each in own.items():
        report.findings += [f"{name}: {words}" for words in each.findings[: 3 if in_full else 1]]
        for words in each.cautions:
            cautions.setdefault(words, []).append(name)
        if further := each.findings[3 if in_full else 1 :]:
            each.sections[0].say(" ".join(further))
        for section in each.sections if in_full else each.sections[:1]:
            tables = [table._replace(title=f"{name}: {table.title}") for table in section.tables]
            title = f"{name}: {section.title}"
            report.sections.append(replace(section, title=title, tables=tables))
        method = report.method.blocks
        method += [block for block in each.method.blocks if block not in method]
    report.cautions += [f"{listed(names)}: {words}" for words, names in cautions.items()]
    report.method.say(f"Each {by} is tested on its own, with no allowance for their number.")


def _merge_files(whole: Setting, own: dict[str, Report], by: str) -> None:
    """Each table with the level as its first column, and each map under the level's name."""
    report = whole.report
    for kind in dict.fromkeys(kind for each in own.values() for kind in each.tables):
        parts = {name: each.tables[kind] for name, each in own.items() if kind in each.tables}
        report.tables[kind] = pd.concat(parts, names=[by])
    report.printed = pd.concat({name: each.printed for name, each in own.items()}, names=[by])
    for name, each in own.items():
        report.results[name] = each.results
        for kind, values in each.maps.items():
            report.maps[f"{name}_{kind}"] = values.reindex(whole.graph.ids)


def _add_multivariate_eof(
    whole: Setting, tables: dict[str, pd.DataFrame], by: str, k: int | None
) -> None:
    report = whole.report
    with report.step(_TITLE, _GUIDE) as section:
        report.sections.insert(0, report.sections.pop())
        fields = _on_shared_dates(tables)
        modes = report.results["multivariate_eof"] = multivariate_eof(fields, k)
        report.tables |= {
            "multivariate_eof_maps": modes.maps.rename_axis(index={"field": by}),
            "multivariate_eof_amplitudes": modes.amplitudes.rename_axis("date"),
            "multivariate_eof_summary": modes.summary,
        }
        dates = len(modes.amplitudes)
        shares = modes.explained.iloc[:_MOST_MODES]
        if dates == 2:
            words = "with two dates there is one mode, which is the change between them"
        else:
            words = (
                f"over the {counted(dates, 'date')} that the series share, the first mode explains "
                f"{shares.iloc[0]:.0%} of their variance in time"
            )
        report.findings.insert(1, f"Multivariate EOF: {words}.")
        for mode, share in shares.items():
            maps = pd.DataFrame({name: each.maps[mode] for name, each in modes.fields.items()})
            maps = maps.reindex(whole.graph.ids)
            for name, values in maps.items():
                whole.add_map(f"{name}_multivariate_{mode}", values)
            caption = f"{mode}, with {share:.0%} of the variance."
            section.maps(maps, whole.drawn_graph, caption, shared=True, unit="score", noun=by)
        if dates > 2:
            section.figure(plot.amplitudes(modes, len(shares)), "Each date's amplitude.")
        else:
            rises = modes.amplitudes.iloc[:, 0].idxmax()
            section.say(f"Red is where a series is higher in {rises} than at the other date.")
        section.table("Multivariate EOF", modes.summary.head(10))


def _on_shared_dates(tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """The series that vary, at the dates that they all have."""
    varying = {name: each for name, each in tables.items() if np.ptp(each.to_numpy(), axis=1).any()}
    if len(varying) < 2:
        raise InputError("It needs two series that change over time.")
    first, *others = varying.values()
    dates = [date for date in first.columns if all(date in each.columns for each in others)]
    if len(dates) < 2:
        raise InputError("It needs two dates that every series has.")
    return {name: each[dates] for name, each in varying.items()}
