"""The work of ``neighbours regress``: does a covariate matter, once space is allowed for?"""

from dataclasses import replace
from typing import Any

import numpy as np

from ...core.advice import option
from ...core.align import align, keyed
from ...core.checks import one_of
from ...core.errors import InputError, held_warnings
from ...core.graph import Graph, as_graph
from ...core.types import Data, Missing
from ...eigenmaps.selection import select_eigenmaps
from ...regression.families import Family
from ...regression.model import regress as fit_regression
from ...report.page import Report
from ..setting import Setting, warn_of_dropped
from ..transforms import Transform, scale_note, transformed, transformed_name
from .community import explain_community
from .findings import add_cautions, add_findings, standard_deviations
from .page import add_sections
from .predictions import PredictingReport, add_predictions

SPACES = ("auto", "graph", "distance", "eigenmaps", "none")


def regress(
    response: Data,
    covariates: Data,
    graph: Graph,
    *,
    space: str | None = "auto",
    family: Family = "gaussian",
    population: Data = None,
    transform: Transform = None,
    predict: Any = None,
    where: Any = None,
    missing: Missing = "raise",
    rng: int | None = 0,
) -> Report:
    """The covariates' effects on one response; or, on several, an RDA and the partition.

    Parameters
    ----------
    response, covariates, graph, family, population, missing
        As in `neighbours.regress`, but the response may be a table, such as one of species.
    space : {"auto", "graph", "distance", "eigenmaps", "none"}
        "eigenmaps" are those that forward selection keeps, as always for several responses.
    transform : {"log1p", "sqrt", "hellinger"}, optional
        Of the response alone.
    predict : DataFrame or GeoDataFrame, optional
        The covariates at other sites, with their geometry or their coordinates; or those at the
        data's own sites, with their ids. For counts, a column named like the population is theirs.
    where, rng
        As in `analyse`.

    Returns
    -------
    Report
        For one response, its `results` hold the ``regression`` and the ``ordinary`` one, which
        ignores space. Its `tables` are:

        - ``coefficients``: a row per term, with ``estimate``, ``error``, ``lower`` and ``upper``
          (the 95% interval) and ``p``.
        - ``fitted``: a row per site, with the response, ``fitted``, ``residual`` and, given a
          spatial term, ``field`` and ``field_error``. With `transform`, ``scale`` names it.
        - ``parameters``: the ``value`` of each parameter of the field and the noise.
        - ``predictions``, with `predict`: a row per new site, as from `Regression.predict`, and
          its coordinates. A column ``scale`` says so where they are rates, or are transformed, and
          ``back_transformed`` then has the median in the data's units.

        For several, its `results` hold the ``rda``, the ``selection`` and the ``partition``, and
        its `tables` are:

        - ``partition``: the rows environment, shared, space and residual, with ``adjusted_r2`` and
          ``p``, and with ``total`` and ``p_total``, which include the shared part. Space alone is
          the ``classical`` share of space; its ``adjusted_r2`` also holds the ``discount``.
        - ``term_tests``: as from `neighbours.rda`, with ``p_surrogate``, which allows for
          autocorrelation.
        - ``surface_test``: the ``df`` and ``adjusted_r2`` that a smooth surface adds to straight
          lines, and its ``p``. At 0.01 or less the other tables are those of ``smooth=True``, and
          ``partition_straight`` is that of the lines.
        - ``rda_maps``, ``rda_amplitudes``, ``rda_correlations``: sites, responses and terms × axes.
        - ``rda_summary``: each axis's ``eigenvalue``, the share ``explained`` and ``p``.
        - ``rda_test``: one row, with ``r2``, ``adjusted_r2``, ``f`` and ``p``.
        - ``selection``: a row per eigenmap kept, with ``r2``, ``cumulative_r2``, ``adjusted_r2``
          and ``p``. ``selected_maps`` is sites × those maps.

    Examples
    --------
    >>> import neighbours as nb
    >>> columbus = nb.datasets.columbus()
    >>> page = nb.studies.regress(columbus.data["CRIME"], columbus.data["HOVAL"], columbus.graph)
    >>> page.tables["coefficients"].index.tolist()
    ['intercept', 'HOVAL']
    """
    report = PredictingReport("Regression", scale=scale_note(transform))
    with report.listening():
        space = one_of("space", space or "none", SPACES)
        ids = as_graph(graph).ids
        response, covariates, population = keyed(ids, response, covariates, population)
        table = transformed(align(response, ids, gaps=True)[0], transform)
        if len(table.columns) > 1:
            _refuse_for_several(family, population, predict, space)
            return explain_community(
                report, table, covariates, graph, where=where, missing=missing, rng=rng
            )
        if transform is not None and family != "gaussian":
            raise InputError(
                f"The {family} family takes counts as they are. Leave out {option('transform')}."
            )

        response = replace(table, single=True).like(table.values)
        term: Any = None if space == "none" else space
        if space == "eigenmaps":
            working = _working_response(response, population, family)
            term = select_eigenmaps(working, graph, "forward", covariates, rng=rng, missing=missing)
        fit = fit_regression(response, covariates, graph, term, family, population, missing=missing)
        with held_warnings():
            ordinary = fit_regression(
                response, covariates, graph, None, family, population, missing=missing
            )
        warn_of_dropped(ids, ids.isin(fit.graph.ids))
        report.results |= {"regression": fit, "ordinary": ordinary}
        report.printed = report.tables["coefficients"] = fit.coefficients

        setting = Setting(report, fit.graph, fit.sites, where)
        name = transformed_name(fit.name, transform)
        spread = standard_deviations(covariates)
        add_findings(report, fit, ordinary, name, spread)
        add_cautions(report, fit, population)
        add_sections(setting, fit, ordinary, name, population)
        if transform is not None:
            _name_scale(setting, name)
        if predict is not None:
            add_predictions(report, fit, predict, population, transform, missing)
        return setting.finish()


def _name_scale(setting: Setting, name: str) -> None:
    """Say in the files by site that their values are transformed."""
    setting.report.tables["fitted"]["scale"] = name
    if setting.sites.cells is None:
        setting.add_map("scale", np.full(setting.graph.n, name, object))


def _refuse_for_several(family: Family, population: Data, predict: Any, space: str) -> None:
    """Refuse the options that only a single response can use."""
    given = {
        "family": family != "gaussian",
        "population": population is not None,
        "predict": predict is not None,
        "space": space not in ("auto", "eigenmaps"),
    }
    if unused := [name for name, is_given in given.items() if is_given]:
        raise InputError(
            f"Several responses get a redundancy analysis, which takes no {option(unused[0])}. "
            "Leave that out, or choose one response."
        )


def _working_response(response: Data, population: Data, family: Family) -> Data:
    """A stand-in for counts that least squares can choose maps for."""
    if family == "gaussian":
        return response
    return np.log((response + 0.5) / (1 if population is None else population + 0.5))
