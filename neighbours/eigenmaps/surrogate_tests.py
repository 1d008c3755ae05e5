"""What covariates explain of a response, against surrogates that are as smooth as they are.

With R₀² the mean R² of the surrogates (Clappe, Dray and Peres-Neto 2018)::

    adjusted R² = 1 − (1 − R²) / (1 − R₀²)                                  (1)
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..algebra.least_squares import NOTHING_LEFT, explained, residual_basis, residualise
from ..algebra.permutation.p_values import p_values
from ..core.graph import Graph
from ..core.types import Floats
from .randomisation import partial_products, surrogate_bases, surrogate_products


class Share(NamedTuple):
    adjusted_r2: float
    p: float


@dataclass(frozen=True, eq=False)
class SurrogateTests:
    """Tests on one graph, which share its maps. Each response has a sum of squares of 1."""

    graph: Graph
    bases: list[Floats]
    permutations: int
    rng: np.random.Generator

    @classmethod
    def on(cls, graph: Graph, permutations: int, rng: np.random.Generator) -> "SurrogateTests":
        return cls(graph, surrogate_bases(graph), permutations, rng)

    def total_and_partial(self, y: Floats, basis: Floats, given: Floats) -> tuple[Share, Share]:
        """An orthonormal basis's share of y, and its share of what another leaves."""
        residual = residualise(given, y)
        n_responses = y.shape[1]
        total_gains = []
        partial_gains = []
        for maps in self.bases:
            products = self._products(basis, np.hstack([y, given, residual]), maps)
            total_gains.append(np.sum(products[..., :n_responses] ** 2, axis=(1, 2)))
            partial_gains.append(_partial_gains(products[..., n_responses:], given))
        alone = residual_basis(given, basis * np.sqrt(len(y)))
        return _against(total_gains, basis, y), _against(partial_gains, alone, residual)

    def added(self, y: Floats, x: Floats, given: Floats) -> Share:
        """The share of what an orthonormal basis leaves of y that standardised terms explain.

        The surrogates are those of what x adds to the basis, so x may hold the basis's own terms.
        """
        new = residual_basis(given, x)
        if new.size == 0:
            return Share(0.0, np.nan)
        residual = residualise(given, y)
        targets = np.hstack([given, residual])
        gains = [_partial_gains(self._products(new, targets, maps), given) for maps in self.bases]
        return _against(gains, new, residual)

    def _products(self, basis: Floats, targets: Floats, maps: Floats) -> Floats:
        return surrogate_products(
            basis, targets, maps, self.graph, n=self.permutations, rng=self.rng
        )


def _partial_gains(products: Floats, given: Floats) -> Floats:
    """What each surrogate adds to `given`, from its products with that and with the residuals."""
    held = given.shape[1]
    terms = products.shape[1]
    if terms <= held:
        return np.sum(partial_products(products, held) ** 2, axis=(1, 2))
    # Woodbury's identity makes the eigenproblem one among the held columns, which are fewer.
    with_y = products[..., held:]
    turned = products[..., :held].swapaxes(1, 2)
    regained = partial_products(np.concatenate([turned, turned @ with_y], axis=2), terms)
    return np.sum(with_y**2, axis=(1, 2)) + np.sum(regained**2, axis=(1, 2))


def _against(gains: list[Floats], basis: Floats, y: Floats) -> Share:
    """The share (1) of y that a basis explains, and its p, by the most cautious surrogates."""
    total = np.sum(y**2)
    if total <= NOTHING_LEFT or basis.size == 0:
        return Share(0.0, np.nan)
    r2 = explained(basis, y) / total
    null = np.minimum(np.transpose(gains) / total, 1)
    by_chance = null.mean(axis=0).max()
    # Predictors that are whole eigenmaps are their own surrogates, and can never beat them.
    adjusted = 1 - (1 - r2) / (1 - by_chance) if by_chance < 1 - 1e-12 else 0.0
    return Share(adjusted, float(p_values(r2, null).max()))
