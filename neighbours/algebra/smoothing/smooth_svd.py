"""Singular vectors that are smooth on two graphs, each as smooth as its data support.

Modes are found one at a time, each orthogonal to those before. Given its two smoothers, a mode is

    (1)  v ∝ T^½ q,   u ∝ S Z v,   for the leading eigenvector q of T^½ Zᵀ S Z T^½.

The smoothers are chosen by turns, each to recover the most signal (`Smoothers.recovered`). Z v
holds more than signal and fresh noise, since v was fitted to that same noise. As in approximate
message passing, this echo of the last estimate (the Onsager term) is taken off first:

    (2)  y = Z v − eᵥ u,   u ← S y / ‖S y‖,   eᵤ = σ² tr S / ‖S y‖,

and likewise for v, with Zᵀ and T. With the smoothers fixed, and s = uᵀ Z v, the echoes stand still
where eᵤ (s − eᵥ) = σ² tr S and eᵥ (s − eᵤ) = σ² tr T. That gives the first echo:

    (3)  eᵥ = s − h − √(h² − σ² tr S),   h = (s + σ² (tr S − tr T) / s) / 2.

White noise alone has squared singular values up to the edge of Marchenko and Pastur's law,

    (4)  σ² (√sites + √dates)².

    Symbol   In the code             Meaning
    Z, Zᵀ    Side.product            The table, sites × dates
    u, v     u, v                    A map and a series, of length 1
    S, T     map_rung, series_rung   The smoothers of sites and dates, as places in `LENGTHS`
    σ²       noise                   The variance of the noise in one value
    eᵤ, eᵥ   u.echo, v.echo          The Onsager terms
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator, eigsh

from ...core.types import Floats
from ...runtime.progress import track
from ..least_squares import residualise
from .smoothers import Smoothers

ROUNDS = 12
MARGIN = 4.0
"""Smoothing must recover this many noise variances more than none does, or it is not used."""
DETECTED = 8.0
"""A hidden mode must recover this many more than the EOF, since a search finds some in noise."""
SAME = 0.8
"""Two maps whose cos² is above this are one mode, which keeps whatever fine detail is real."""


class _Estimate(NamedTuple):
    """A map or a series of length 1, the signal's square along it, and the noise that it echoes."""

    values: Floats
    rung: int
    recovered: float
    echo: float


class Side(NamedTuple):
    """The sites or the dates, with the modes so far, and the product by Z that leads here."""

    smoothers: Smoothers
    earlier: Floats
    product: Callable[[Floats], Floats]

    def deflate(self, x: Floats) -> Floats:
        """What the earlier modes leave of x."""
        return residualise(self.earlier, x)

    def with_mode(self, x: Floats) -> "Side":
        return self._replace(earlier=np.column_stack([self.earlier, x]))

    def denoised(self, y: Floats, noise: float) -> _Estimate:
        """(2), with the smoother that recovers the most signal from y."""
        recovered = self.smoothers.recovered(y, noise)
        rung = int(recovered.argmax()) if recovered.max() > recovered[0] + MARGIN * noise else 0
        smooth = self.deflate(self.smoothers.apply(y, rung))
        length = np.linalg.norm(smooth)
        echo = noise * self.smoothers.freedom[rung] / length
        return _Estimate(smooth / length, rung, recovered[rung], echo)


class Mode(NamedTuple):
    """A map and a series of length 1, mapᵀ Z series, and the rung that each was smoothed on."""

    map: Floats
    series: Floats
    size: float
    rungs: tuple[int, int]
    distinct: bool


def smooth_svd(
    space: Side, along: Side, k: int, squares: Floats, series: Floats, noise: float
) -> list[Mode]:
    """k orthogonal modes, largest first; but those that are not distinct from noise come last.

    `squares` and `series` are Z's own squared singular values and right singular vectors.
    """
    threshold = max([_noise_edge(noise, len(space.earlier), len(series)), *squares[k : k + 1]])
    modes = []
    for j in track(range(k), "Smoothing modes"):
        remaining = along.deflate(series[:, : j + 1] * np.sqrt(squares[: j + 1]))
        eof_series = np.linalg.svd(remaining, full_matrices=False)[0][:, 0]
        u, v, distinct = _choose_smoothers(space, along, eof_series, noise, threshold)
        pattern, amplitude = _leading_pair(space, along, u.rung, v.rung, v.values)
        space = space.with_mode(pattern)
        along = along.with_mode(amplitude)
        size = float(pattern @ space.product(amplitude))
        modes.append(Mode(pattern, amplitude, size, (u.rung, v.rung), distinct))
    return sorted(modes, key=lambda mode: (not mode.distinct, -mode.size))


def _noise_edge(noise: float, n: int, dates: int) -> float:
    """The largest squared singular value of white noise: (4)."""
    return noise * (np.sqrt(n) + np.sqrt(dates)) ** 2


def noise_variance(squares: Floats, n: int, dates: int) -> float:
    """The variance of one value, in what is left by the modes that noise alone would not reach."""
    for j, square in enumerate(squares):
        noise = squares[j:].sum() / max((n - j) * (dates - j), 1)
        if square <= _noise_edge(noise, n, dates):
            return float(noise)
    return 0.0


def _choose_smoothers(
    space: Side, along: Side, eof_series: Floats, noise: float, threshold: float
) -> tuple[_Estimate, _Estimate, bool]:
    """A first guess at a mode, with its rungs, and whether it is distinct from noise.

    The search starts both from the series of the EOF and from a smooth mode that noise may have
    hidden. The EOF counts only for as much as its square is above `threshold`.
    """
    n = len(space.earlier)
    dates = len(eof_series)
    u, v = _alternate(space, along, eof_series, 0, 0, noise)
    # Noise makes EOFs of its own: one on a wild value, or a close-packed set if it is persistent.
    square = (u.values @ space.product(v.values)) ** 2
    peaks = np.sort(u.values**2)[-1 - min(n // 100, 4) :].sum()
    beyond_peaks = v.recovered - peaks * square
    beyond_threshold = np.sum(space.product(eof_series) ** 2) - threshold
    eof_signal = min(beyond_peaks, beyond_threshold)

    map_rung = int(np.abs(space.smoothers.freedom - np.sqrt(n)).argmin())
    series_rung = int(np.abs(along.smoothers.freedom - dates / 2).argmin())
    start = _leading_pair(space, along, map_rung, series_rung, eof_series, 1e-2)[1]
    smooth_noise = max(noise, space.smoothers.roughness(space.product(start)))
    smooth_u, smooth_v = _alternate(space, along, start, map_rung, series_rung, smooth_noise)
    found = smooth_v.recovered > max(eof_signal, 0) + DETECTED * smooth_noise
    if found and (smooth_u.values @ u.values) ** 2 < SAME:
        return smooth_u, smooth_v, True
    return u, v, found or eof_signal > DETECTED * noise


def _alternate(
    space: Side, along: Side, start: Floats, map_rung: int, series_rung: int, noise: float
) -> tuple[_Estimate, _Estimate]:
    """Estimate the map and the series from each other by (2), until the rungs stand still."""
    y = space.deflate(space.product(start))
    smooth = space.deflate(space.smoothers.apply(y, map_rung))
    u = _Estimate(smooth / np.linalg.norm(smooth), map_rung, 0, 0)
    map_freedom = space.smoothers.freedom[map_rung]
    series_freedom = along.smoothers.freedom[series_rung]
    s = y @ u.values
    h = (s + noise * (map_freedom - series_freedom) / s) / 2
    first_echo = s - h - np.sqrt(max(h**2 - noise * map_freedom, 0))  # (3)
    v = _Estimate(start, series_rung, 0, first_echo)
    history = []
    for _ in range(ROUNDS):
        u = space.denoised(y - v.echo * u.values, noise)
        x = along.deflate(along.product(u.values))
        v = along.denoised(x - u.echo * v.values, noise)
        history.append((u.rung, v.rung))
        if history[-3:] == history[-1:] * 3:
            break
        y = space.deflate(space.product(v.values))
    return u, v


def _leading_pair(
    space: Side,
    along: Side,
    map_rung: int,
    series_rung: int,
    start: Floats,
    tolerance: float = 1e-7,
) -> tuple[Floats, Floats]:
    """The map and the series of the leading singular pair of S^½ Z T^½: (1)."""

    def pair(q: Floats) -> tuple[Floats, Floats]:
        v = along.deflate(along.smoothers.apply(q, series_rung, 0.5))
        y = space.deflate(space.product(v))
        u = space.deflate(space.smoothers.apply(y, map_rung))
        return u, v

    def gram(q: Floats) -> Floats:
        u, _ = pair(q)
        x = along.deflate(along.product(u))
        return along.smoothers.apply(x, series_rung, 0.5) / size

    size = np.sum(space.product(start) ** 2)  # ARPACK's tolerance is absolute for small numbers.
    operator = LinearOperator((len(start),) * 2, gram, dtype=float)
    _, vectors = eigsh(operator, 1, which="LA", v0=start, ncv=min(8, len(start)), tol=tolerance)
    u, v = pair(vectors[:, 0])
    return u / np.linalg.norm(u), v / np.linalg.norm(v)
