"""Where the search for the variances starts, and how far it may go."""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import orth

from ..core.errors import ConvergenceError
from ..core.graph import Graph
from ..core.types import Floats
from ..latent.families import Distribution, Gaussian
from ..latent.fields import DistanceField
from ..latent.model import Model, Term, indicator
from ..latent.priors import Parameter
from ..latent.search import select_model

MOST_LINK_VARIANCE = 100.0

PILOT_FROM = 30_000
PILOT_STEP = 16
"""From so many places, a field of distance is first fitted to one in so many."""


class Variances(NamedTuple):
    """The log variance of each kind of term, as a parameter."""

    field: Parameter
    level: Parameter
    curve: Parameter
    noise: Parameter


def starting_variances(
    basis: Floats, family: Gaussian | Distribution, beta: Floats, graph: Graph | None
) -> Variances:
    """Shares of the variance that the fit with no terms leaves.

    `beta` is that fit's, and a Gaussian response is its residuals. Given the `graph` of the rows,
    the noise starts below the semivariance of neighbours, from where the steps do not overshoot.
    """
    if isinstance(family, Gaussian):
        left = family.y
        chance = 0.0
        total = float(np.mean(left**2))
        most = 1e6 * total
        noise_unit = np.mean(family.weights * left**2) / total
    else:
        eta = family.start()
        left = eta - basis @ beta
        chance = float(np.mean(1 / family.at_start().derivatives(eta)[1]))
        total = float(np.clip(np.mean(left**2) - chance, 0.2, 10))
        most = MOST_LINK_VARIANCE
        noise_unit = 1.0
    share = 0.5
    if graph is not None:
        semivariance = left @ (graph.laplacian @ left) / graph.symmetric.sum() - chance
        share = np.clip(0.7 * semivariance / total, 0.02, 0.5)

    def variance(start: float, most: float, unit: float = 1.0, linear: bool = False) -> Parameter:
        low, start, high = np.log(unit * np.array([1e-8 * total, start * total, most]))
        return Parameter(low, start, high, is_variance=True, linear=linear)

    return Variances(
        field=variance(1 - share, most),
        level=variance(0.25, most, linear=True),
        curve=variance(1.0, 1e8 * total),
        noise=variance(share, most, noise_unit, linear=True),
    )


def from_pilots(models: list[Model], graph: Graph, nearest: int) -> None:
    """Start large fields of distance, each alone in its model, where a sample's fit ends.

    A range and a variance mean the same on a sample of the places, where a step is cheap.
    """
    last = models[-1]
    field = last.terms[0].prior
    if not isinstance(field, DistanceField) or field.pattern.size < PILOT_FROM:
        return
    rows = field.place % PILOT_STEP == 0
    basis = orth(last.basis[rows])
    pilots = []
    for pilot in DistanceField.of(graph.take(rows), nearest):
        projection = indicator(pilot.place, pilot.pattern.size)
        prior = replace(pilot, parameters=field.parameters)
        term = Term(prior, projection, last.terms[0].variance)
        pilots.append(Model(basis, [term], last.family.take(rows), last.noise))
    with suppress(ConvergenceError):  # The sample can be separated where the whole is not.
        for model, search in zip(models[-2:], select_model(pilots)[1], strict=True):
            model.start_at(search.best.theta)
