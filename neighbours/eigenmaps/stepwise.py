"""The two stepwise searches behind `select_eigenmaps`.

The order in which maps enter owes nothing to the shuffles. So each search first follows its path,
then tests every step on one set of shuffles, and goes back to the step at which it should stop.
"""

from collections.abc import Callable

import numpy as np

from ..algebra.forms.quadratic import column_forms
from ..algebra.least_squares import (
    NOTHING_LEFT,
    adjusted_r2,
    explained,
    explained_squares,
    freedman_lane,
    residual_basis,
    residualise,
)
from ..algebra.permutation.p_values import over_shuffles, p_values
from ..core.errors import warn
from ..core.types import Floats, Integers
from .moran import Eigenmaps


class Search:
    """A regression that grows by one eigenmap at a time. The response's sum of squares is 1.

    The candidates are never rewritten. Of each it is enough to know its products with the
    residuals (`scores`) and with the model's basis (`overlaps`), and the square of the length that
    the model leaves of it (`free`).
    """

    COLUMNS: tuple[str, ...] = ("r2", "cumulative_r2", "adjusted_r2", "p")

    def __init__(
        self, y: Floats, basis: Floats, maps: Eigenmaps, permutations: int, rng: np.random.Generator
    ) -> None:
        self.eigenmaps = maps
        self.permutations = permutations
        self.rng = rng
        self.n, self.fixed = basis.shape
        self.candidates = maps.map_values / np.sqrt(self.n)
        self.room = np.empty((self.n, self.fixed + len(maps.names)), order="F")
        self.room[:, : self.fixed] = basis
        self.residual = self.previous = residualise(basis, y)
        self.scores = self.candidates.T @ self.residual
        self.overlaps = np.empty((self.room.shape[1], len(maps.names)))
        self.overlaps[: self.fixed] = basis.T @ self.candidates
        self.free = 1 - np.sum(self.overlaps[: self.fixed] ** 2, axis=0)
        self.chosen: list[int] = []
        self.steps: list[dict[str, float]] = []
        self.global_p = 1.0
        self.start = 1 - self.unexplained
        self.baseline = adjusted_r2(self.start, self.n, self.fixed)
        # With the candidates, these span the model of all of them and the covariates.
        self.extra = residual_basis(self.candidates, basis * np.sqrt(self.n))
        self.terms = len(maps.names) + self.extra.shape[1] - self.fixed
        gain = np.sum(self.scores**2) + explained(self.extra, self.residual)
        self.ceiling = self.adjusted(gain, self.terms)

    @property
    def basis(self) -> Floats:
        """The model so far, orthonormal: the covariates, then what each chosen map added."""
        return self.room[:, : self.fixed + len(self.chosen)]

    @property
    def unexplained(self) -> float:
        return float(np.vdot(self.residual, self.residual))

    @property
    def explained(self) -> float:
        return self.steps[-1]["adjusted_r2"] if self.steps else 0.0

    def adjusted(self, gain: float, terms: int) -> float:
        """The adjusted R² beyond the covariates, were `terms` more predictors to explain `gain`."""
        r2 = 1 - self.unexplained + gain
        return float(adjusted_r2(r2, self.n, self.basis.shape[1] + terms) - self.baseline)

    def usable(self) -> Integers:
        """The candidates that the model does not hold yet, while anything is left to explain."""
        return np.flatnonzero((self.free > 1e-12) & (self.unexplained > NOTHING_LEFT))

    def gains(self, which: Integers) -> Floats:
        return np.sum(self.scores[which] ** 2, axis=1) / self.free[which]

    def unit(self, candidate: int) -> Floats:
        """What a candidate would add to the model, at unit length."""
        new = residualise(self.basis, self.candidates[:, candidate])
        return new / np.linalg.norm(new)

    def add(self, candidate: int, unit: Floats) -> tuple[Floats, Floats]:
        """Put a map in the model. Returns its unit's products with the residuals and candidates."""
        b, overlap = unit @ self.residual, unit @ self.candidates
        adjusted = self.adjusted(b @ b, 1)
        self.room[:, self.basis.shape[1]] = unit
        self.overlaps[self.basis.shape[1]] = overlap
        self.chosen.append(candidate)
        self.previous = self.residual
        self.residual = self.residual - np.outer(unit, b)
        self.scores -= np.outer(overlap, b)
        self.free -= overlap**2
        self.free[candidate] = 0
        cumulative = 1 - self.unexplained - self.start
        self.steps.append({"r2": b @ b, "cumulative_r2": cumulative, "adjusted_r2": adjusted})
        return b, overlap

    def null(self, statistic: Callable[[Floats], Floats]) -> Floats:
        """Shuffles × steps, for a statistic that takes sites × shuffles × columns.

        The residuals before the last step stand for the noise at every step (ter Braak 1992).
        """
        return np.hstack([*over_shuffles(statistic, self.previous, self.permutations, self.rng)]).T

    def keep(self, count: int) -> None:
        """End the search with its first maps only."""
        del self.chosen[count:], self.steps[count:]

    def run(self, alpha: float, graphs: int) -> None:
        raise NotImplementedError

    def merit(self) -> tuple[float, ...]:
        return self.explained, -self.global_p


class Forward(Search):
    """Add the map that explains most, under the double stopping rule."""

    def run(self, alpha: float, graphs: int) -> None:
        if self.terms:
            self.global_p = corrected(self.test(self.gain_of_all), graphs)
        if self.global_p > alpha:
            return
        while len(usable := self.usable()):
            gains = self.gains(usable)
            best = int(usable[gains.argmax()])
            if self.adjusted(gains.max(), 1) > self.ceiling + 1e-12:
                break
            self.add(best, self.unit(best))
        for count, p in enumerate(self.test_steps()):
            if p > alpha:
                return self.keep(count)
            self.steps[count]["p"] = p
        # The ceiling is itself an estimate, which a real map passes half the time.
        if len(usable) and (p := self.test(self.gain_of_best, alpha)) <= alpha:
            self.add(best, self.unit(best))
            self.steps[-1]["p"] = p

    def gain_of_all(self, batch: Floats) -> Floats:
        maps, extra, old = (
            explained_squares(x, batch) for x in (self.candidates, self.extra, self.basis)
        )
        return maps.sum(axis=0) + extra.sum(axis=0) - old.sum(axis=0)

    def gain_of_best(self, batch: Floats) -> Floats:
        usable = self.usable()
        flat = batch.reshape(self.n, -1)
        overlaps = self.overlaps[: self.basis.shape[1]]
        scores = (self.candidates.T @ flat - overlaps.T @ (self.basis.T @ flat))[usable]
        gains = np.sum(scores.reshape(len(usable), *batch.shape[1:]) ** 2, axis=2)
        return np.max(gains / self.free[usable, None], axis=0)

    def test(self, gain: Callable[[Floats], Floats], alpha: float = 1.0) -> float:
        if self.unexplained <= NOTHING_LEFT:
            return 1.0
        return freedman_lane(self.residual, self.basis, gain, self.permutations, self.rng, alpha)

    def test_steps(self) -> Floats:
        """For each chosen map, the p-value of its share of what those before it leave."""
        if not self.steps:
            return np.empty(0)
        total = np.sum(self.previous**2)

        def shares(batch: Floats) -> Floats:
            gains = explained_squares(self.basis, batch)
            left = np.maximum(total - gains.cumsum(axis=0) + gains, 1e-14 * total)
            return (gains / left)[self.fixed :]

        gains = np.array([step["r2"] for step in self.steps])
        return p_values(gains / (self.unexplained + gains[::-1].cumsum()[::-1]), self.null(shares))


class LeastMoran(Search):
    """Add the map that leaves the least autocorrelation, until none is significant.

    With C for what the model leaves of the candidates, it keeps Cᵀ W r and the diagonal of Cᵀ W C.
    """

    COLUMNS = (*Search.COLUMNS, "moran")

    def run(self, alpha: float, graphs: int) -> None:
        w = self.eigenmaps.graph.symmetric
        self.w = w = w * (self.n / w.data.sum())
        self.global_p = p = corrected(self.test([self.moran()])[0], graphs)
        if p > alpha:
            return
        left = residualise(self.basis, self.candidates)
        self.cross = left.T @ (w @ self.residual)
        self.forms = column_forms(left, w)
        self.trace = np.sum(self.basis * (w @ self.basis))
        while len(self.usable()):
            self.descend()
            for count, p in enumerate(self.test([step["moran"] for step in self.steps])):
                self.steps[count]["p"] = p
                if p > alpha:
                    return self.keep(count + 1)
        warn("The residuals are autocorrelated even with every candidate. Try a larger k.")

    def moran(self) -> float:
        """The residuals' Moran's I, pooled over the columns."""
        if self.unexplained <= NOTHING_LEFT:
            return np.nan
        return float(np.vdot(self.residual, self.w @ self.residual) / self.unexplained)

    def descend(self) -> None:
        """Add maps until the residuals' I is within a standard error of what noise would leave."""
        moran = self.moran()
        error = np.linalg.norm(self.w.data) * np.sqrt(2 / self.residual.shape[1]) / self.n
        while len(usable := self.usable()):
            gains = self.gains(usable)
            products = np.sum(self.scores * self.cross, axis=1)
            change = (gains * self.forms[usable] - 2 * products[usable]) / self.free[usable]
            form = moran * self.unexplained + change
            left = self.unexplained - gains
            best = int(usable[np.where(left > 1e-14, form / left.clip(1e-14), -np.inf).argmin()])
            unit = self.unit(best)
            lag = self.w @ unit
            own = unit @ lag
            with_residual = lag @ self.residual
            with_candidates = residualise(self.basis, lag) @ self.candidates
            b, overlap = self.add(best, unit)
            self.cross -= np.outer(overlap, with_residual - own * b) + np.outer(with_candidates, b)
            self.forms -= overlap * (2 * with_candidates - own * overlap)
            self.trace += own
            self.steps[-1]["moran"] = moran = self.moran()
            if moran <= error - (1 + self.trace) / (self.n - 1 - self.basis.shape[1]):
                return

    def test(self, observed: list[float]) -> Floats:
        """The p-values of the residuals' I after the last steps. Each shuffle is fitted anew."""
        basis = self.basis
        lags = self.w @ self.basis
        total = np.sum(self.previous**2)
        among = basis.T @ lags
        # Taking unit j out of e changes the form by (unit j · e)(partner j · e).
        partners = basis @ (np.triu(among) + np.triu(among, 1)) - 2 * lags

        def morans(batch: Floats) -> Floats:
            flat = batch.reshape(self.n, -1)
            whole = column_forms(flat, self.w).reshape(batch.shape[1:]).sum(axis=1)
            b, c = (np.tensordot(x, batch, (0, 0)) for x in (basis, partners))
            form = np.vstack([whole, np.sum(b * c, axis=2)]).cumsum(axis=0)
            left = np.vstack([np.full_like(whole, total), -np.sum(b * b, axis=2)]).cumsum(axis=0)
            return (form / left.clip(1e-14 * total or 1))[-len(observed) :]

        return np.nan_to_num(p_values(np.array(observed), self.null(morans)), nan=1.0)

    def merit(self) -> tuple[float, ...]:
        return -len(self.chosen), *super().merit()


def corrected(p: float, graphs: int) -> float:
    """Šidák's correction for having tried several graphs."""
    return float(p if graphs == 1 else 1 - (1 - p) ** graphs)
