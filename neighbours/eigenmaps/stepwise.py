"""The two stepwise searches behind `select_eigenmaps`."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from ..algebra.least_squares import adjusted_r2, basis_of, without
from ..algebra.permutation import p_values, shuffled
from ..core.errors import warn
from ..core.types import Floats
from .moran import Eigenmaps


class Search:
    """A regression that grows by one eigenmap at a time. The response's sum of squares is 1."""

    COLUMNS: tuple[str, ...] = ("r2", "cumulative_r2", "adjusted_r2", "p")

    def __init__(
        self, y: Floats, basis: Floats, maps: Eigenmaps, permutations: int, rng: np.random.Generator
    ) -> None:
        self.eigenmaps, self.permutations, self.rng = maps, permutations, rng
        self.basis, self.residual = basis, without(basis, y)
        self.candidates = without(basis, maps.map_values)
        self.chosen: list[int] = []
        self.steps: list[tuple[float, ...]] = []
        self.global_p, self.explained = 1.0, 0.0
        self.start = 1 - self.unexplained
        self.baseline = adjusted_r2(self.start, len(y), basis.shape[1])
        self.span = basis_of(self.candidates)
        self.ceiling = self.adjusted(np.sum((self.span.T @ y) ** 2), self.span.shape[1])

    @property
    def unexplained(self) -> float:
        return float(np.sum(self.residual**2))

    def adjusted(self, gain: float, terms: int) -> float:
        """The adjusted R² beyond the covariates, were `terms` more predictors to explain `gain`."""
        r2, n = 1 - self.unexplained + gain, len(self.residual)
        return float(adjusted_r2(r2, n, self.basis.shape[1] + terms) - self.baseline)

    def remaining(self) -> Iterator[tuple[Any, Floats]]:
        """Until nothing is left to add or to explain: the usable candidates, at unit length."""
        while self.unexplained > 1e-16:
            lengths = np.linalg.norm(self.candidates, axis=0)
            usable = np.flatnonzero(lengths > 1e-6 * np.sqrt(len(self.residual)))
            if len(usable) == 0:
                return
            yield usable, self.candidates[:, usable] / lengths[usable]

    def add(self, candidate: int, unit: Floats) -> tuple[float, ...]:
        """Put a map in the model, and return the start of its row in the steps."""
        gain = float(np.sum((unit.T @ self.residual) ** 2))
        self.explained = self.adjusted(gain, 1)
        self.chosen.append(candidate)
        self.basis = np.hstack([self.basis, unit])
        self.residual, self.candidates = (
            without(unit, self.residual),
            without(unit, self.candidates),
        )
        return gain, 1 - self.unexplained - self.start, self.explained

    def p_value(self, statistic: Any) -> tuple[float, float]:
        """A statistic of the residuals and its p-value. It takes sites × shuffles × columns."""
        observed = statistic(self.residual[:, None])[0]
        null = [statistic(batch) for batch in shuffled(self.residual, self.permutations, self.rng)]
        return float(observed), float(p_values(observed, np.concatenate(null)))

    def run(self, alpha: float, graphs: int) -> None:
        raise NotImplementedError

    def merit(self) -> tuple[float, ...]:
        return self.explained, -self.global_p


class Forward(Search):
    """Add the map that explains most, under the double stopping rule."""

    def run(self, alpha: float, graphs: int) -> None:
        if self.span.shape[1] and self.unexplained > 1e-16:
            self.global_p = corrected(self.test(self.span, np.sum), graphs)
        if self.global_p > alpha:
            return
        for usable, units in self.remaining():
            gains = np.sum((units.T @ self.residual) ** 2, axis=1)
            best = int(gains.argmax())
            last = self.adjusted(gains[best], 1) > self.ceiling + 1e-12
            # The ceiling is itself an estimate, which a real map passes half of the time.
            p = self.test(units if last else units[:, [best]], np.max)
            if p <= alpha:
                self.steps.append((*self.add(usable[best], units[:, [best]]), p))
            if last or p > alpha:
                return

    def test(self, new: Floats, pool: Any) -> float:
        """The p-value of the share that new predictors explain of what the model leaves."""

        def share(batch: Floats) -> Floats:
            old, gained = ((np.tensordot(x, batch, (0, 0)) ** 2).sum(2) for x in (self.basis, new))
            return pool(gained, axis=0) / np.maximum(self.unexplained - old.sum(axis=0), 1e-30)

        return self.p_value(share)[1]


class LeastMoran(Search):
    """Add the map that leaves the least autocorrelation, until none is significant."""

    COLUMNS = (*Search.COLUMNS, "moran")

    def run(self, alpha: float, graphs: int) -> None:
        w = self.eigenmaps.graph.symmetric
        w = w * (w.shape[0] / w.data.sum())
        self.global_p = p = corrected(self.test(w)[1], graphs)
        for usable, units in self.remaining():
            if p > alpha:
                return
            b, lag = units.T @ self.residual, w @ self.residual
            gains = np.sum(b**2, axis=1)
            form = np.sum(self.residual * lag) - 2 * np.sum(b * (units.T @ lag), axis=1)
            form += gains * np.sum(units * (w @ units), axis=0)
            left = self.unexplained - gains
            best = int(np.argmin(np.where(left > 1e-14, form / np.maximum(left, 1e-14), -np.inf)))
            row = self.add(usable[best], units[:, [best]])
            moran, p = self.test(w)
            self.steps.append((*row, p, moran))
        if p <= alpha:
            warn("The residuals are autocorrelated even with every candidate. Try a larger k.")

    def test(self, w: sparse.csr_array) -> tuple[float, float]:
        """The residuals' Moran's I, pooled over the columns. Each shuffle is fitted anew."""

        def moran(batch: Floats) -> Floats:
            r = without(self.basis, batch.reshape(len(batch), -1))
            form, total = (np.sum((r * x).reshape(batch.shape), axis=(0, 2)) for x in (w @ r, r))
            return form / total

        return self.p_value(moran) if self.unexplained > 1e-16 else (np.nan, 1.0)

    def merit(self) -> tuple[float, ...]:
        return -len(self.chosen), *super().merit()


def corrected(p: float, graphs: int) -> float:
    """Šidák's correction for having tried several graphs."""
    return p if graphs == 1 else 1 - (1 - p) ** graphs
