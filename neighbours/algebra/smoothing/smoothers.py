"""The smoothers of a graph, for a ladder of lengths. A rung is a position in `LENGTHS`.

    (1)  S = (I + ℓ⁴ L²)⁻¹.

For y = signal + white noise, Stein's lemma says that yᵀ S y − σ² tr S estimates signalᵀ S y without
bias. So the signal's square along the direction of S y is about

    (2)  (yᵀ S y − σ² tr S)² / yᵀ S² y.

A small graph applies (1) in the eigenvectors of L. A large one uses Chebyshev's series, and
estimates the trace from random signs z (Hutchinson 1989):

    (3)  Sᵖ ≈ Σₘ cₘ Tₘ(2L − I),   tr S ≈ the mean of zᵀ S z.

    Symbol   In the code     Meaning
    L        laplacian       The graph's Laplacian, with eigenvalues from 0 to 1
    ℓ        LENGTHS         How far a smoother reaches
    tr S     freedom         Its effective degrees of freedom
    σ²       noise           The variance of the noise
    cₘ       series[power]   The coefficients of Sᵖ, lengths × degrees
    z        probes          Vectors of ±1
"""

from collections.abc import Iterator
from functools import partial
from itertools import islice

import numpy as np
from numpy.polynomial import Chebyshev
from scipy import sparse

from ...core.types import Floats

LENGTHS = np.r_[0, 2 ** np.arange(0, 5.1, 0.5)]
"""On a grid or a transect, a wave of about 2ℓ or 3ℓ steps is halved. 0 is no smoothing."""

DENSE_SITES = 1000
PROBES = 12
_DEGREES = (8 * LENGTHS + 8 * (LENGTHS > 0)).astype(int)
"""Those at which Chebyshev's series of each smoother is good to about 1e-5."""


def unit_laplacian(links: sparse.csr_array) -> sparse.csr_array:
    """The Laplacian of the weights w / (2 max(dᵢ, dⱼ)), whose eigenvalues lie from 0 to 1.

    Dividing by the degrees keeps a few hubs or heavy links from setting the scale for all.
    """
    degree = links.sum(axis=1)
    w = links.tocoo(copy=True)
    w.data = w.data / (2 * np.maximum(degree[w.row], degree[w.col]))
    return sparse.csr_array(sparse.diags_array(w.sum(axis=1)) - w)


def smoothers(links: sparse.csr_array) -> "Smoothers":
    """Those of a graph's symmetric weights."""
    kind = _SpectralSmoothers if links.shape[0] <= DENSE_SITES else _ChebyshevSmoothers
    return kind(unit_laplacian(links))


class Smoothers:
    """One smoother for each of `LENGTHS`. `freedom` has their traces."""

    freedom: Floats

    def apply(self, y: Floats, rung: int, power: float = 1) -> Floats:
        """S^power y, for the smoother on this rung of the ladder."""
        raise NotImplementedError

    def forms(self, y: Floats) -> tuple[Floats, Floats]:
        """yᵀ S y and yᵀ S² y, for every smoother."""
        raise NotImplementedError

    def roughness(self, y: Floats) -> float:
        """The variance of white noise from which the least smoothing takes as much as from y."""
        once = self.forms(y)[0]
        return float((once[0] - once[1]) / (self.freedom[0] - self.freedom[1]))

    def recovered(self, y: Floats, noise: float) -> Floats:
        """For y = signal + white noise of this variance, the signal's square along S y: (2)."""
        once, twice = self.forms(y)
        signal_product = (once - noise * self.freedom).clip(0)
        squared_length = twice.clip(1e-9 * twice[0])
        return signal_product**2 / squared_length


def _frequency_response(eigenvalues: Floats, length: float | Floats, power: float = 1) -> Floats:
    return (1 + length**4 * eigenvalues**2) ** -power


class _SpectralSmoothers(Smoothers):
    def __init__(self, laplacian: sparse.csr_array) -> None:
        eigenvalues, self.vectors = np.linalg.eigh(laplacian.toarray())
        self.gains = _frequency_response(eigenvalues, LENGTHS[:, None])
        self.freedom = self.gains.sum(axis=1)

    def apply(self, y: Floats, rung: int, power: float = 1) -> Floats:
        if rung == 0:
            return y
        coordinates = y @ self.vectors
        return self.vectors @ (self.gains[rung] ** power * coordinates)

    def forms(self, y: Floats) -> tuple[Floats, Floats]:
        energy = (y @ self.vectors) ** 2
        return self.gains @ energy, self.gains**2 @ energy


class _ChebyshevSmoothers(Smoothers):
    """Chebyshev series in L, which take only sparse products and so suit a graph of any shape."""

    def __init__(self, laplacian: sparse.csr_array) -> None:
        n = laplacian.shape[0]
        self.doubled = sparse.csr_array(4 * laplacian - 2 * sparse.eye_array(n))
        self.series = {power: _chebyshev_coefficients(power) for power in (0.5, 1, 2)}
        probes = np.random.default_rng(0).choice([-1.0, 1.0], (n, PROBES))
        self.freedom = self.series[1] @ self._moments(probes) / PROBES

    def apply(self, y: Floats, rung: int, power: float = 1) -> Floats:
        weights = self.series[power][rung, : _DEGREES[rung] + 1]
        return sum((c * term for c, term in zip(weights, self._terms(y), strict=False)), 0 * y)

    def forms(self, y: Floats) -> tuple[Floats, Floats]:
        moments = self._moments(y)
        return self.series[1] @ moments, self.series[2] @ moments

    def _terms(self, y: Floats) -> Iterator[Floats]:
        """Tₘ(2L − I) y, for m = 0, 1 …"""
        yield y
        before = y
        term = self.doubled @ y / 2
        while True:
            yield term
            after = self.doubled @ term
            after -= before
            before = term
            term = after

    def _moments(self, y: Floats) -> Floats:
        """yᵀ Tₘ y for every m, from half as many products, since 2 Tᵢ Tⱼ = Tᵢ₊ⱼ + Tᵢ₋ⱼ."""
        products = [np.vdot(y, y)]
        before = y
        for term in islice(self._terms(y), 1, _DEGREES[-1] // 2 + 1):
            products += [np.vdot(term, before), np.vdot(term, term)]
            before = term
        lowest = np.resize(products[:2], len(products))  # i − j is 0 and 1 by turns.
        return 2 * np.array(products) - lowest


def _chebyshev_coefficients(power: float) -> Floats:
    """Lengths × degrees: the Chebyshev coefficients of S^power."""
    table = np.zeros((len(LENGTHS), _DEGREES[-1] + 1))
    for row, length, degree in zip(table, LENGTHS, _DEGREES, strict=True):
        response = partial(_frequency_response, length=length, power=power)
        row[: degree + 1] = Chebyshev.interpolate(response, int(degree), [0, 1]).coef
    return table
