"""From a study's columns and choices to its two fits: with the spatial term, and without."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ...core.advice import option
from ...core.errors import InputError, counted, held_warnings, listed, warn
from ...core.graph import Graph
from ...core.types import Data, Missing
from ...eigenmaps.selection import select_eigenmaps
from ...regression.families import Family
from ...regression.model import AUTOREGRESSIONS, regress
from ..setting import warn_of_dropped
from ..transforms import Transform, transformed_name
from .columns import Columns, column_names, log_name
from .model import Model
from .scale import scale_of


@dataclass(frozen=True, kw_only=True)
class Choices:
    """The arguments of the study that say which model to fit."""

    space: str
    family: Family
    smooth: list[str]
    log: list[str]
    transform: Transform
    is_expected: bool
    missing: Missing
    rng: int | None


def fit_model(
    columns: Columns, ids: pd.Index, labels: pd.Index, graph: Graph | None, choices: Choices
) -> Model:
    """The model of one response. The columns are on the rows' `ids`, as from `labelled_alike`."""
    unlogged = next(
        (n for n in choices.log if [log_name(n)] == column_names(columns.response)), None
    )
    family = _family(choices, is_logged=unlogged is not None)
    if choices.space in AUTOREGRESSIONS and graph is not None:
        graph = graph.row_standardised()  # The tests of the residuals then use the model's weights.
    fit_with = partial(
        regress,
        **columns.as_dict(),
        graph=graph,
        family=family,
        smooth=[log_name(name) if name in choices.log else name for name in choices.smooth],
        missing=choices.missing,
    )
    fit = ordinary = fit_with(space=_spatial_term(columns, graph, family, choices))
    if fit.space is not None:
        with held_warnings():
            ordinary = fit_with(space=None, graph=fit.graph if graph is None else graph)

    if not columns.are_samples(graph):
        warn_of_dropped(ids, ids.isin(fit.graph.ids))
    elif len(dropped := labels[~ids.isin(fit.sites.index)]):
        warn(f"Left out for their gaps: {counted(len(dropped), 'row')} ({listed(dropped)}).")
    scale = scale_of(
        transformed_name(fit.name, choices.transform),
        family,
        unlogged=unlogged,
        has_population=columns.population is not None,
        is_expected=choices.is_expected,
    )
    return Model(
        fit=fit,
        ordinary=ordinary,
        columns=columns,
        ids=ids,
        labels=labels,
        graph=graph,
        scale=scale,
        log=choices.log,
        is_expected=choices.is_expected,
    )


def _family(choices: Choices, is_logged: bool) -> Family:
    family = choices.family
    if choices.is_expected and family == "gaussian":
        family = "poisson"
    if choices.is_expected and family == "binomial":
        raise InputError(
            f"Expected counts are no trials. Use {option('family', 'poisson')} or "
            f"{option('family', 'negative_binomial')}."
        )
    if family != "gaussian" and (is_logged or choices.transform is not None):
        remedy = (
            f"the response out of {option('log')}" if is_logged else f"out {option('transform')}"
        )
        raise InputError(f"The {family} family takes counts as they are. Leave {remedy}.")
    return family


def _spatial_term(columns: Columns, graph: Graph | None, family: Family, choices: Choices) -> Any:
    """The argument `space` of `regress`."""
    if choices.space != "eigenmaps":
        return None if choices.space == "none" else choices.space
    if graph is None or columns.sites is not None:
        raise InputError(
            "Eigenmaps are chosen for a table with one row for each site of a graph. For samples, "
            f"use {option('space', 'auto')}."
        )
    working = _working_response(columns.response, columns.population, family)
    return select_eigenmaps(
        working, graph, "forward", columns.covariates, rng=choices.rng, missing=choices.missing
    )


def _working_response(response: Data, population: Data, family: Family) -> Data:
    """A stand-in for counts that least squares can choose maps for."""
    if family == "gaussian":
        return response
    return np.log((response + 0.5) / (1 if population is None else population + 0.5))
