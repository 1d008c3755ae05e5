"""Where the search for a field's parameters starts, and how far it may go."""

from contextlib import suppress

import numpy as np
from scipy.linalg import orth

from ..core.errors import ConvergenceError
from ..core.graph import Graph
from ..core.types import Floats
from .families import Counts
from .fields import DistanceField, Field
from .search import race

MOST_LINK_VARIANCE = 100.0

PILOT_FROM, PILOT_STEP = 30_000, 16
"""From this many places, a field of distance is first fitted to one in so many."""


def boxes(
    fields: list[Field],
    basis: Floats,
    response: Floats | Counts,
    beta: Floats,
    graph: Graph,
    nearest: int,
) -> list[Floats]:
    """For each field, three rows: the least θ, the first to try, and the greatest.

    `beta` is that of the fit with no field, and a Gaussian `response` is that fit's residuals.
    """
    variances = _variances(basis, response, beta, graph)
    found = [np.column_stack([field.limits, variances]) for field in fields]
    last = fields[-1]
    if isinstance(last, DistanceField) and len(last.sets) >= PILOT_FROM:
        # A range and a variance mean the same on a sample of the places, where a step is cheap.
        rows = last.nodes.place % PILOT_STEP == 0
        part = response.take(rows) if isinstance(response, Counts) else response[rows]
        pilots = DistanceField.both(graph.take(rows), nearest)
        with suppress(ConvergenceError):  # The sample can be separated where the whole is not.
            runners = race(pilots, found[-2:], orth(basis[rows]), part)[1]
            for box, runner in zip(found[-2:], runners, strict=True):
                box[1] = runner.best.theta
    return found


def _variances(basis: Floats, response: Floats | Counts, beta: Floats, graph: Graph) -> Floats:
    """The box's columns for the field and the noise, which share the variance of the residuals.

    The noise starts below the semivariance of neighbours, from where the steps do not overshoot.
    """
    if isinstance(response, Counts):
        eta = response.start()
        left, chance = eta - basis @ beta, float(np.mean(1 / response.derivatives(eta)[1]))
        total, most = float(np.clip(np.mean(left**2) - chance, 0.2, 10)), MOST_LINK_VARIANCE
    else:
        left, chance, total = response, 0.0, float(np.mean(response**2))
        most = 1e6 * total
    semivariance = left @ (graph.laplacian @ left) / graph.symmetric.sum() - chance
    share = np.clip(0.7 * semivariance / total, 0.02, 0.5)
    box = np.log([[1e-8 * total] * 2, [(1 - share) * total, share * total], [most] * 2])
    if isinstance(response, Counts) and response.binary:
        box[:, 1] = box[0, 1]
    return box
