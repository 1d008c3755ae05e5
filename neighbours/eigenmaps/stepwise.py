"""The two stepwise searches behind `select_eigenmaps`.

The order in which maps enter owes nothing to the shuffles. So each search first follows its path,
then tests every step on one set of shuffles, and goes back to the step at which it should stop.
The global test, which decides whether there is a search at all, must also beat random signs.

======  ===========  ======================================================================
Symbol  Attribute    Meaning
======  ===========  ======================================================================
Q       basis        the model so far, orthonormal
R       residual     the response's residuals on Q
mⱼ      candidates   a map of unit length; cⱼ = mⱼ − Q Qᵀ mⱼ is what Q leaves of it
sⱼ      scores       Rᵀ mⱼ
tⱼ      tolerance    cⱼᵀ cⱼ
S       s            n W / ΣW, so that the residuals' Moran's I is tr(Rᵀ S R) / ‖R‖²
xⱼ      cross        Rᵀ S cⱼ
fⱼ      forms        cⱼᵀ S cⱼ
======  ===========  ======================================================================

Were map j added, it would explain (1), and change the numerator of I by (2)::

    gⱼ = ‖sⱼ‖² / tⱼ                                                       (1)
    (gⱼ fⱼ − 2 sⱼ · xⱼ) / tⱼ                                              (2)

The map that is added brings a unit vector u to Q. No cⱼ is ever rewritten: with b = Rᵀ u and
oⱼ = uᵀ mⱼ, and all on the right taken before the step::

    R  ← R − u bᵀ,    sⱼ ← sⱼ − oⱼ b,    tⱼ ← tⱼ − oⱼ²                    (3)
    xⱼ ← xⱼ − oⱼ (Rᵀ S u − (uᵀ S u) b) − (cⱼᵀ S u) b                      (4)
    fⱼ ← fⱼ − oⱼ (2 cⱼᵀ S u − (uᵀ S u) oⱼ)                                (5)
"""

from collections.abc import Callable
from dataclasses import dataclass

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
from ..algebra.permutation.signs import p_under_signs
from ..core.advice import advice
from ..core.errors import warn
from ..core.places import place_numbers
from ..core.types import Floats, Integers
from .moran import Eigenmaps


@dataclass(frozen=True, kw_only=True)
class SearchOptions:
    """How a search is tested. Its global p is corrected for the `n_graphs` that are tried."""

    alpha: float
    permutations: int
    rng: np.random.Generator
    n_graphs: int


class StepwiseSearch:
    """A regression that grows by one eigenmap at a time. The response's sum of squares is 1."""

    COLUMNS: tuple[str, ...] = ("r2", "cumulative_r2", "adjusted_r2", "p")

    def __init__(self, y: Floats, basis: Floats, maps: Eigenmaps, options: SearchOptions) -> None:
        self.eigenmaps = maps
        self.options = options
        self.n, self.n_covariates = basis.shape
        self.candidates = maps.map_values / np.sqrt(self.n)
        self.chosen: list[int] = []
        self.steps: list[dict[str, float]] = []
        self.global_p = 1.0

        # The model starts with the covariates, and has room for every candidate.
        n_maps = len(maps.names)
        self.basis_buffer = np.empty((self.n, self.n_covariates + n_maps), order="F")
        self.basis_buffer[:, : self.n_covariates] = basis
        self.residual = residualise(basis, y)
        self.previous_residual = self.residual
        self.scores = self.candidates.T @ self.residual
        self.overlaps = np.empty((self.n_covariates + n_maps, n_maps))  # Qᵀ mⱼ
        self.overlaps[: self.n_covariates] = basis.T @ self.candidates
        self.tolerance = 1 - np.sum(self.overlaps[: self.n_covariates] ** 2, axis=0)
        self.covariates_r2 = 1 - self.unexplained
        self.covariates_adjusted_r2 = adjusted_r2(self.covariates_r2, self.n, self.n_covariates)

        # The global model is spanned by all the candidates and what the covariates add to them.
        self.covariates_beyond_maps = residual_basis(self.candidates, basis * np.sqrt(self.n))
        self.n_terms = n_maps + self.covariates_beyond_maps.shape[1] - self.n_covariates
        gain = np.sum(self.scores**2) + explained(self.covariates_beyond_maps, self.residual)
        self.global_adjusted_r2 = self.adjusted_r2_with(gain, self.n_terms)

    @property
    def basis(self) -> Floats:
        """The model so far, orthonormal: the covariates, then what each chosen map added."""
        return self.basis_buffer[:, : self.n_covariates + len(self.chosen)]

    @property
    def unexplained(self) -> float:
        """‖R‖², which is 1 − R²."""
        return float(np.vdot(self.residual, self.residual))

    @property
    def adjusted_r2(self) -> float:
        """What the chosen maps explain beyond the covariates."""
        return self.steps[-1]["adjusted_r2"] if self.steps else 0.0

    def adjusted_r2_with(self, gain: float, terms: int) -> float:
        """The adjusted R² beyond the covariates, were `terms` more predictors to explain `gain`."""
        r2 = 1 - self.unexplained + gain
        return float(
            adjusted_r2(r2, self.n, self.basis.shape[1] + terms) - self.covariates_adjusted_r2
        )

    def usable(self) -> Integers:
        """The candidates that the model does not hold yet, while anything is left to explain."""
        return np.flatnonzero((self.tolerance > 1e-12) & (self.unexplained > NOTHING_LEFT))

    def gains(self, which: Integers) -> Floats:
        """Equation (1)."""
        return np.sum(self.scores[which] ** 2, axis=1) / self.tolerance[which]

    def unit(self, candidate: int) -> Floats:
        """What a candidate would add to the model, at unit length."""
        new = residualise(self.basis, self.candidates[:, candidate])
        return new / np.linalg.norm(new)

    def add(self, candidate: int, unit: Floats) -> tuple[Floats, Floats]:
        """Put a map in the model, by equation (3). Returns b and o."""
        b = unit @ self.residual
        overlap = unit @ self.candidates
        adjusted = self.adjusted_r2_with(b @ b, 1)
        self.basis_buffer[:, self.basis.shape[1]] = unit
        self.overlaps[self.basis.shape[1]] = overlap
        self.chosen.append(candidate)
        self.previous_residual = self.residual
        self.residual = self.residual - np.outer(unit, b)
        self.scores -= np.outer(overlap, b)
        self.tolerance -= overlap**2
        self.tolerance[candidate] = 0
        cumulative = 1 - self.unexplained - self.covariates_r2
        self.steps.append({"r2": b @ b, "cumulative_r2": cumulative, "adjusted_r2": adjusted})
        return b, overlap

    def null(self, statistic: Callable[[Floats], Floats]) -> Floats:
        """Shuffles × steps, for a statistic that takes sites × shuffles × columns.

        The residuals before the last step stand for the noise at every step (ter Braak 1992).
        """
        options = self.options
        noise = self.previous_residual
        batches = over_shuffles(statistic, noise, options.permutations, options.rng)
        return np.hstack(list(batches)).T

    def global_test(self, p_shuffles: float, statistic: Callable[[Floats], Floats]) -> float:
        """The larger of the shuffles' p and that of random signs, for the number of graphs."""
        options = self.options
        p = p_shuffles
        if p < 1:
            places = place_numbers(self.eigenmaps.graph)
            draws = options.permutations
            p = max(p, p_under_signs(statistic, self.residual, places, draws, options.rng))
        return sidak(p, options.n_graphs)

    def keep(self, count: int) -> None:
        """End the search with its first maps only."""
        del self.chosen[count:], self.steps[count:]

    def run(self) -> None:
        """Make the global test and, if it passes, choose the maps."""
        raise NotImplementedError

    def merit(self) -> tuple[float, ...]:
        """Among the searches of several graphs, the greatest wins."""
        return self.adjusted_r2, -self.global_p


class ForwardSelection(StepwiseSearch):
    """Add the map that explains most, under the double stopping rule."""

    def run(self) -> None:
        alpha = self.options.alpha
        if self.n_terms:
            self.global_p = self.global_test(self.test(self.gain_of_all), self.share_of_all)
        if self.global_p > alpha:
            return
        while len(usable := self.usable()):
            gains = self.gains(usable)
            best = int(usable[gains.argmax()])
            if self.adjusted_r2_with(gains.max(), 1) > self.global_adjusted_r2 + 1e-12:
                break
            self.add(best, self.unit(best))
        for count, p in enumerate(self.test_steps()):
            if p > alpha:
                return self.keep(count)
            self.steps[count]["p"] = p
        # The global adjusted R² is itself an estimate, which a real map passes half the time.
        if len(usable) and (p := self.test(self.gain_of_best, alpha)) <= alpha:
            self.add(best, self.unit(best))
            self.steps[-1]["p"] = p

    def gain_of_all(self, batch: Floats) -> Floats:
        """What the global model adds to the present one, in each shuffle."""
        maps = explained_squares(self.candidates, batch).sum(axis=0)
        covariates = explained_squares(self.covariates_beyond_maps, batch).sum(axis=0)
        present = explained_squares(self.basis, batch).sum(axis=0)
        return maps + covariates - present

    def share_of_all(self, batch: Floats) -> Floats:
        """`gain_of_all`, as a share of what the present model leaves."""
        left = self.unexplained - explained_squares(self.basis, batch).sum(axis=0)
        return self.gain_of_all(batch) / np.maximum(left, 1e-14 * self.unexplained)

    def gain_of_best(self, batch: Floats) -> Floats:
        """The largest gain (1) of any remaining map, in each shuffle."""
        usable = self.usable()
        flat = batch.reshape(self.n, -1)
        overlaps = self.overlaps[: self.basis.shape[1]]
        scores = (self.candidates.T @ flat - overlaps.T @ (self.basis.T @ flat))[usable]
        gains = np.sum(scores.reshape(len(usable), *batch.shape[1:]) ** 2, axis=2)
        return np.max(gains / self.tolerance[usable, None], axis=0)

    def test(self, gain: Callable[[Floats], Floats], alpha: float = 1.0) -> float:
        if self.unexplained <= NOTHING_LEFT:
            return 1.0
        return freedman_lane(
            self.residual,
            self.basis,
            gain,
            permutations=self.options.permutations,
            rng=self.options.rng,
            alpha=alpha,
        )

    def test_steps(self) -> Floats:
        """For each chosen map, the p-value of its share of what those before it leave."""
        if not self.steps:
            return np.empty(0)
        total = np.sum(self.previous_residual**2)

        def shares(batch: Floats) -> Floats:
            gains = explained_squares(self.basis, batch)
            left = np.maximum(total - gains.cumsum(axis=0) + gains, 1e-14 * total)
            return (gains / left)[self.n_covariates :]

        gains = np.array([step["r2"] for step in self.steps])
        left_before = self.unexplained + gains[::-1].cumsum()[::-1]
        return p_values(gains / left_before, self.null(shares))


class MoranMinimisation(StepwiseSearch):
    """Add the map that leaves the least autocorrelation, until none is significant."""

    COLUMNS = (*StepwiseSearch.COLUMNS, "moran")

    def run(self) -> None:
        alpha = self.options.alpha
        w = self.eigenmaps.graph.symmetric
        self.s = w * (self.n / w.data.sum())
        self.global_p = self.global_test(self.test([self.moran()])[0], self.moran_of_copies)
        if self.global_p > alpha:
            return
        c = residualise(self.basis, self.candidates)
        self.cross = c.T @ (self.s @ self.residual)
        self.forms = column_forms(c, self.s)
        self.trace = np.sum(self.basis * (self.s @ self.basis))  # tr(Qᵀ S Q)
        while len(self.usable()):
            self.descend()
            for count, p in enumerate(self.test([step["moran"] for step in self.steps])):
                self.steps[count]["p"] = p
                if p > alpha:
                    return self.keep(count + 1)
        warn(
            "The residuals are autocorrelated even with every candidate. "
            + advice("Try a larger {k}.")
        )

    def moran(self) -> float:
        """The residuals' Moran's I, pooled over the columns."""
        if self.unexplained <= NOTHING_LEFT:
            return np.nan
        return float(np.vdot(self.residual, self.s @ self.residual) / self.unexplained)

    def moran_of_copies(self, batch: Floats) -> Floats:
        """The I that the present model leaves in each copy of the residuals."""
        e = residualise(self.basis, batch.reshape(self.n, -1))
        forms = column_forms(e, self.s).reshape(batch.shape[1:]).sum(axis=1)
        squares = np.einsum("ij,ij->j", e, e).reshape(batch.shape[1:]).sum(axis=1)
        return forms / np.maximum(squares, 1e-14 * self.unexplained)

    def descend(self) -> None:
        """Add maps until the residuals' I is within a standard error of what noise would leave."""
        moran = self.moran()
        standard_error = np.linalg.norm(self.s.data) * np.sqrt(2 / self.residual.shape[1]) / self.n
        while len(usable := self.usable()):
            best = int(usable[self.moran_with(usable, moran).argmin()])
            self.add_and_update_forms(best)
            moran = self.moran()
            self.steps[-1]["moran"] = moran
            expected = -(1 + self.trace) / (self.n - 1 - self.basis.shape[1])
            if moran <= expected + standard_error:
                return

    def moran_with(self, which: Integers, moran: float) -> Floats:
        """The I that each candidate would leave, by equation (2); −∞ for a perfect fit."""
        gains = self.gains(which)
        products = np.sum(self.scores * self.cross, axis=1)
        change = (gains * self.forms[which] - 2 * products[which]) / self.tolerance[which]
        numerator = moran * self.unexplained + change
        denominator = self.unexplained - gains
        return np.where(denominator > 1e-14, numerator / denominator.clip(1e-14), -np.inf)

    def add_and_update_forms(self, candidate: int) -> None:
        """`add`, with equations (4) and (5)."""
        u = self.unit(candidate)
        su = self.s @ u
        usu = u @ su
        rsu = su @ self.residual
        csu = residualise(self.basis, su) @ self.candidates
        b, overlap = self.add(candidate, u)
        self.cross -= np.outer(overlap, rsu - usu * b) + np.outer(csu, b)
        self.forms -= overlap * (2 * csu - usu * overlap)
        self.trace += usu

    def test(self, observed: list[float]) -> Floats:
        """The p-values of the residuals' I after the last steps. Each shuffle is fitted anew."""
        basis = self.basis
        lags = self.s @ self.basis
        total = np.sum(self.previous_residual**2)
        among = basis.T @ lags
        # Taking unit j out of e changes the form by (unit j · e)(partner j · e).
        partners = basis @ (np.triu(among) + np.triu(among, 1)) - 2 * lags

        def moran_by_step(batch: Floats) -> Floats:
            flat = batch.reshape(self.n, -1)
            whole = column_forms(flat, self.s).reshape(batch.shape[1:]).sum(axis=1)
            b = np.tensordot(basis, batch, (0, 0))
            c = np.tensordot(partners, batch, (0, 0))
            # Row j of each is its value once the first j units are taken out.
            form = np.vstack([whole, np.sum(b * c, axis=2)]).cumsum(axis=0)
            left = np.vstack([np.full_like(whole, total), -np.sum(b * b, axis=2)]).cumsum(axis=0)
            return (form / left.clip(1e-14 * total or 1))[-len(observed) :]

        return np.nan_to_num(p_values(np.array(observed), self.null(moran_by_step)), nan=1.0)

    def merit(self) -> tuple[float, ...]:
        return -len(self.chosen), *super().merit()


def sidak(p: float, graphs: int) -> float:
    """Šidák's correction for having tried several graphs."""
    return float(p if graphs == 1 else 1 - (1 - p) ** graphs)
