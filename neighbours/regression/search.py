"""The search for the field, and the parameters, of greatest restricted likelihood."""

from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.optimize import lsq_linear

from ..core.checks import require_memory, usable_memory
from ..core.errors import ConvergenceError
from ..core.types import Floats
from ..runtime.progress import track
from ..runtime.threads import parallel
from .families import Counts
from .fields import Field
from .likelihood import Evaluation, evaluate
from .terms import variances

MAX_STEPS = 100

# In log likelihood: the gain left when fields are compared, and when the best of them is done.
_ROUGH, _FINE = 1e-2, 1e-6
_LARGE = 2000
"""From this many sites a step is costly: the fields go on threads, and a rough end will do."""

_LINEAR = np.array([False, False, True])
"""Newton's steps are in the logs, but in σ² itself, which so often ends at 0."""


class Ascent:
    """Newton's method in a box of trust, with the average information as the curvature.

    The rows of `box` are the least θ, the first to try, and the greatest.
    """

    def __init__(self, field: Field, box: Floats, basis: Floats, response: Floats | Counts) -> None:
        self.field, self._data = field, (field, basis, response)
        self.low, start, self.high = box.copy()
        self.best, self._radius = evaluate(*self._data, start), 2.0
        self._curvature = self.best.information
        self._plan()

    def advance(self) -> None:
        """Try the next step, and keep it if it gains."""
        old, move = self.best, self._move
        old.system.release()
        try:
            new = evaluate(*self._data, np.clip(old.theta + move, self.low, self.high), old.eta)
        except ConvergenceError:
            new = old
        gain, length = new.value - old.value, np.abs(move).max()
        if gain > 0:
            self.best, self._curvature = new, new.information
            # Where the model is wrong, so is its information. A short step measures the truth.
            step = -_as_step(-move)
            turn = old.gradient * np.exp(move * _LINEAR) - new.gradient
            expected = new.information @ step
            if gain < 1 and turn @ step > 0.1 * expected @ step > 0:
                self._curvature = new.information + np.outer(turn, turn) / (turn @ step)
                self._curvature -= np.outer(expected, expected) / (expected @ step)
        if not gain > 0.1 * self._expected:
            self._radius = length / 3
        elif gain > 0.3 * self._expected:
            self._radius = max(self._radius, min(2 * length, 4.0))
        self._plan()

    def _plan(self) -> None:
        """The next move, and the gain that may be left."""
        theta, g, free = self.best.theta, self.best.gradient, self.low < self.high
        scale = np.sqrt(np.maximum(np.diag(self._curvature), 0) + 1e-30)
        values, vectors = np.linalg.eigh((self._curvature / np.outer(scale, scale))[free][:, free])
        lengths = np.sqrt(np.maximum(values, 1e-8))
        root, target = (vectors * lengths).T, (g / scale)[free] @ vectors / lengths
        box = np.clip([self.low - theta, self.high - theta], -self._radius, self._radius)
        step = np.zeros(3)
        step[free] = lsq_linear(root, target, tuple((_as_step(box) * scale)[:, free]), "bvls").x
        self._expected = g @ (step / scale) - np.sum((root @ step[free]) ** 2) / 2
        self._move = step / scale
        self._move[_LINEAR] = np.log1p(self._move[_LINEAR])
        # A variance that has nearly vanished can gain little in one step, yet may come back.
        rising = (g > 0) & (step > 0) & [False, True, True]
        comeback = np.max((g / scale) ** 2 / 2, where=rising, initial=0)
        self.promise = max(self._expected, comeback) * (self._radius > 1e-5)


def _as_step(move: Floats) -> Floats:
    return np.where(_LINEAR, np.expm1(move), move)


def race(
    fields: Sequence[Field], boxes: list[Floats], basis: Floats, response: Floats | Counts
) -> tuple[Ascent, list[Ascent]]:
    """The best field's search, and all of them. They go in step, and the hopeless ones stop."""
    large = len(basis) >= _LARGE
    together = large and _fit_side_by_side(fields)
    each: Any = parallel if together else map
    fine = _ROUGH if large else _FINE

    def make_room(runner: Ascent) -> Ascent:
        if large and not together:
            runner.best.system.release()
        return runner

    def begin(i: int) -> Ascent:
        return make_room(Ascent(fields[i], boxes[i], basis, response))

    def step(runner: Ascent) -> None:
        runner.advance()
        make_room(runner)

    runners = list(each(begin, range(len(fields))))
    for _ in track(range(MAX_STEPS), "Fitting the field", 0):
        leader = max(runners, key=lambda runner: runner.best.value)
        behind = [leader.best.value - runner.best.value for runner in runners]
        going = [
            runner
            for runner, gap in zip(runners, behind, strict=True)
            if runner.promise > (fine if runner is leader else max(_ROUGH, gap / 20))
        ]
        if not going:
            break
        deque(each(step, going), maxlen=0)
    if leader.promise > _ROUGH:
        raise ConvergenceError(
            f"The field's parameters did not settle in {MAX_STEPS} steps. Look for extreme values "
            "in the response, or try another space=."
        )
    for runner in set(runners) - {leader}:
        runner.best.system.release()
    return leader, runners


def _fit_side_by_side(fields: Sequence[Field]) -> bool:
    """Whether memory holds a step of every field at once. It must hold one at least."""
    patterns = list({field.nodes: None for field in fields})
    kept = sum(parallel(lambda nodes: nodes.bytes_kept, patterns))
    steps = [field.nodes.bytes_of_a_step for field in fields]
    way_out = "Use fewer sites or fewer links, or a lower nearest=."
    require_memory(kept + max(steps), "Fitting the field", way_out)
    return kept + sum(steps) < 0.7 * usable_memory()


def allowance(ascent: Ascent, contrasts: Floats) -> tuple[Floats, Floats]:
    """The covariance of β and each contrast's degrees of freedom, given that θ is only estimated.

    With the covariance T of θ and the derivative J of β in it, C becomes C + 2 J T Jᵀ: once for
    the error that θ passes on, and once because C falls short by as much (Harville and Jeske
    1992). The degrees of freedom are Satterthwaite's (1946) 2 v² / var v, for a contrast's
    variance v. A variance at a limit counts as known, and so does a field that has vanished. A
    reach that is beyond the map is anything but known.
    """
    fit: Evaluation = ascent.best
    free = (fit.theta > ascent.low + 1e-6) & (fit.theta < ascent.high - 1e-6)
    free[0] = fit.theta[0] < ascent.high[0] - 1e-6
    free &= np.diag(fit.information) > 1e-4
    of_theta, drift = np.linalg.pinv(fit.information[free][:, free], 1e-10), fit.drift[:, free]
    levers = contrasts @ fit.system.covariance
    slopes = np.einsum("ci,pij,cj->cp", levers, fit.changes[free], levers)
    doubt = variances(slopes / np.sum(levers * contrasts, axis=1)[:, None], of_theta)
    freedom = np.where(doubt > 1e-9, 2 / np.clip(doubt, 1e-9, 1), np.inf)
    return fit.system.covariance + 2 * drift @ of_theta @ drift.T, freedom
