"""The search for the parameters, and among several models, of greatest restricted likelihood.

Each step s maximises a quadratic model of the likelihood within a box of trust and the limits:

    gᵀ s − ½ sᵀ B s                                             (1)

g is the gradient. B starts as the average information, which is right only where the model is. So
each of the last few short steps s, over which g fell by t, corrects it by the BFGS formula

    B ← B + t tᵀ / tᵀ s − B s sᵀ B / sᵀ B s                     (2)

Where the likelihood is far flatter than B, or bends the wrong way, t is first moved towards B s
until tᵀ s = 0.1 sᵀ B s (Powell 1978). The next step is then ten times as long, and does not creep.
"""

from collections import deque
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.optimize import lsq_linear

from ..core.advice import advice, option
from ..core.checks import require_memory, usable_memory
from ..core.errors import ConvergenceError
from ..core.types import Floats
from ..runtime.progress import track
from ..runtime.threads import parallel
from .likelihood import evaluate
from .model import Model

MAX_STEPS = 100

ROUGH = 1e-2
"""In log likelihood: the gain that may be left when models are compared."""

FINE = 1e-6
"""The gain that may be left when the best of them is done."""

_LARGE = 2000
"""From this many rows a step is costly: the models go on threads, and a rough end will do."""

_FLATTEST = 0.1


class TrustRegionNewton:
    """Newton's method for one model, a step at a time.

    Attributes
    ----------
    model : Model
    best : Evaluation
    low, high : ndarray
        The limits of θ.
    promise : float
        The gain in log likelihood that may be left.
    """

    def __init__(self, model: Model, eta: Floats | None = None) -> None:
        parameters = model.parameters
        self.model = model
        self.low = np.array([each.low for each in parameters])
        self.high = np.array([each.high for each in parameters])
        self._linear = np.array([each.linear for each in parameters], bool)
        self._is_variance = np.array([each.is_variance for each in parameters], bool)
        self.best = evaluate(model, np.array([each.start for each in parameters]), eta)
        self._radius = 2.0
        self._trail = deque([(self.best.theta, self.best.gradient)], max(len(parameters), 2))
        self.promise = 0.0
        if parameters:
            self._plan()

    def advance(self) -> None:
        """Try the next step, and keep it if it gains."""
        old = self.best
        old.system.release()
        try:
            new = evaluate(
                self.model, np.clip(old.theta + self._move, self.low, self.high), old.eta
            )
        except ConvergenceError:
            new = old
        gain = new.value - old.value
        if gain > 1:
            self._trail.clear()
        if gain > 0:
            self.best = new
            self._trail.append((new.theta, new.gradient))

        length = np.abs(self._move).max()
        if not gain > 0.1 * self._expected:
            self._radius = length / 3
        elif gain > 0.3 * self._expected:
            self._radius = max(self._radius, min(2 * length, 4.0))
        self._plan()

    def _as_step(self, move: Floats) -> Floats:
        """A change of θ, with that of each linear variance as a share of its present value."""
        return np.where(self._linear, np.expm1(move), move)

    def _curvature(self) -> Floats:
        """B, by equation (2)."""
        curvature = self.best.information.copy()
        trail = []
        for theta, gradient in self._trail:
            offset = theta - self.best.theta
            trail.append((self._as_step(offset), gradient * np.exp(-offset * self._linear)))
        for (start, old_gradient), (end, new_gradient) in pairwise(trail):
            step = end - start
            turn = old_gradient - new_gradient
            expected = curvature @ step
            modelled = expected @ step
            if not modelled > 1e-14:
                continue
            ratio = turn @ step / modelled
            if ratio < _FLATTEST:
                turn = expected + (turn - expected) * (1 - _FLATTEST) / (1 - ratio)
            curvature += np.outer(turn, turn) / (turn @ step)
            curvature -= np.outer(expected, expected) / modelled
        return curvature

    def _plan(self) -> None:
        """The next move, from (1) as bounded least squares, and the gain that may be left."""
        theta = self.best.theta
        curvature = self._curvature()
        scale = np.sqrt(np.maximum(np.diag(curvature), 0) + 1e-30)
        gradient = self.best.gradient / scale
        values, vectors = np.linalg.eigh(curvature / np.outer(scale, scale))
        lengths = np.sqrt(np.maximum(values, 1e-8))
        root = (vectors * lengths).T
        radius = max(self._radius, 1e-9)
        box = np.clip([self.low - theta, self.high - theta], -radius, radius)
        least, most = self._as_step(box) * scale
        target = gradient @ vectors / lengths
        step = vectors @ (target / lengths)
        if (step < least).any() or (step > most).any():
            step = lsq_linear(root, target, (least, most), "bvls").x
        self._expected = gradient @ step - np.sum((root @ step) ** 2) / 2
        self._move = step / scale
        self._move[self._linear] = np.log1p(self._move[self._linear])

        # A variance that has nearly vanished can gain little in one step, yet may come back.
        rising = self._is_variance & (gradient > 0) & (step > 0)
        comeback = np.max(gradient**2 / 2, where=rising, initial=0)
        self.promise = max(self._expected, comeback) * (self._radius > 1e-5)


def select_model(
    models: Sequence[Model], tolerance: float = FINE, eta: Floats | None = None
) -> tuple[TrustRegionNewton, list[TrustRegionNewton]]:
    """The best model's search, and all of them. They go in step, and the hopeless ones stop.

    The models share their rows and their X. `eta` is where the first mode is sought from.
    """
    large = len(models[0].basis) >= _LARGE and bool(models[0].terms)
    together = large and _fit_side_by_side(models)
    each: Any = parallel if together else map
    tolerance = ROUGH if large else tolerance

    def make_room(search: TrustRegionNewton) -> TrustRegionNewton:
        if large and not together and len(models) > 1:
            search.best.system.release()
        return search

    def begin(model: Model) -> TrustRegionNewton:
        return make_room(TrustRegionNewton(model, eta))

    def step(search: TrustRegionNewton) -> None:
        search.advance()
        make_room(search)

    def is_going(search: TrustRegionNewton) -> bool:
        behind = leader.best.value - search.best.value
        return search.promise > (tolerance if search is leader else max(ROUGH, behind / 20))

    searches = list(each(begin, models))
    for _ in track(range(MAX_STEPS), "Fitting the model", 0):
        leader = max(searches, key=lambda search: search.best.value)
        going = list(filter(is_going, searches))
        if not going:
            break
        deque(each(step, going), maxlen=0)
    if leader.promise > ROUGH:
        raise ConvergenceError(
            f"The model's parameters did not settle in {MAX_STEPS} steps. Look for extreme values "
            f"in the response, or try another {option('space')}."
        )
    for search in set(searches) - {leader}:
        search.best.system.release()
    return leader, searches


def _fit_side_by_side(models: Sequence[Model]) -> bool:
    """Whether memory holds a step of every model at once. It must hold one at least."""
    patterns = list({model.pattern: None for model in models})
    kept = sum(parallel(lambda pattern: pattern.bytes_kept, patterns))
    steps = [model.pattern.bytes_of_a_step for model in models]
    way_out = "Use fewer sites or fewer links" + advice(", or a lower {nearest}.", otherwise=".")
    require_memory(kept + max(steps), "Fitting the field", way_out)
    return kept + sum(steps) < 0.7 * usable_memory()
