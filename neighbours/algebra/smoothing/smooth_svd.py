"""Singular vectors that are smooth on two graphs, each as smooth as its data support.

The matrix Z is sites × dates. A rung is a position in `smoothing.LENGTHS`.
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

    def left(self, x: Floats) -> Floats:
        return residualise(self.earlier, x)

    def with_mode(self, x: Floats) -> "Side":
        return self._replace(earlier=np.column_stack([self.earlier, x]))

    def denoised(self, y: Floats, noise: float) -> _Estimate:
        recovered = self.smoothers.recovered(y, noise)
        rung = int(recovered.argmax()) if recovered.max() > recovered[0] + MARGIN * noise else 0
        smooth = self.left(self.smoothers.apply(y, rung))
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
    bar = max([_noise_edge(noise, len(space.earlier), len(series)), *squares[k : k + 1]])
    modes = []
    for j in track(range(k), "Smoothing modes"):
        left = along.left(series[:, : j + 1] * np.sqrt(squares[: j + 1]))
        u, v, distinct = _choose(space, along, np.linalg.svd(left, False)[0][:, 0], noise, bar)
        pattern, amplitude = _mode(space, along, u.rung, v.rung, v.values)
        space = space.with_mode(pattern)
        along = along.with_mode(amplitude)
        size = float(pattern @ space.product(amplitude))
        modes.append(Mode(pattern, amplitude, size, (u.rung, v.rung), distinct))
    return sorted(modes, key=lambda mode: (not mode.distinct, -mode.size))


def _noise_edge(noise: float, n: int, dates: int) -> float:
    """The largest squared singular value of white noise."""
    return noise * (np.sqrt(n) + np.sqrt(dates)) ** 2


def noise_variance(squares: Floats, n: int, dates: int) -> float:
    """The variance of one value, in what is left by the modes that noise alone would not reach."""
    for j, square in enumerate(squares):
        noise = squares[j:].sum() / max((n - j) * (dates - j), 1)
        if square <= _noise_edge(noise, n, dates):
            return float(noise)
    return 0.0


def _choose(
    space: Side, along: Side, plain: Floats, noise: float, bar: float
) -> tuple[_Estimate, _Estimate, bool]:
    """A first guess at a mode, with its rungs, and whether it is distinct from noise.

    The search starts both from `plain`, the series of the EOF, and from a smooth mode that noise
    may have hidden. The EOF counts only for as much as its square is above `bar`.
    """
    n = len(space.earlier)
    dates = len(plain)
    u, v = _settle(space, along, plain, 0, 0, noise)
    # Noise makes EOFs of its own: one on a wild value, or a close-packed set if it is persistent.
    square = (u.values @ space.product(v.values)) ** 2
    peaks = np.sort(u.values**2)[-1 - min(n // 100, 4) :].sum()
    worth = min(v.recovered - peaks * square, np.sum(space.product(plain) ** 2) - bar)

    a = int(np.abs(space.smoothers.freedom - np.sqrt(n)).argmin())
    b = int(np.abs(along.smoothers.freedom - dates / 2).argmin())
    start = _mode(space, along, a, b, plain, 1e-2)[1]
    rough = max(noise, space.smoothers.roughness(space.product(start)))
    smooth_u, smooth_v = _settle(space, along, start, a, b, rough)
    found = smooth_v.recovered > max(worth, 0) + DETECTED * rough
    if found and (smooth_u.values @ u.values) ** 2 < SAME:
        return smooth_u, smooth_v, True
    return u, v, found or worth > DETECTED * noise


def _settle(
    space: Side, along: Side, start: Floats, a: int, b: int, noise: float
) -> tuple[_Estimate, _Estimate]:
    """Estimate the map from the series and the series from the map, until the rungs stand still.

    Z v holds more than signal and fresh noise, since v was fitted to that same noise. Taking off
    this echo of the last map, as in approximate message passing, keeps the choice unbiased.
    """
    y = space.left(space.product(start))
    smooth = space.left(space.smoothers.apply(y, a))
    u = _Estimate(smooth / np.linalg.norm(smooth), a, 0, 0)
    # The first echo is the one at which rounds with these rungs would stand still.
    s = y @ u.values
    sites = space.smoothers.freedom[a]
    dates = along.smoothers.freedom[b]
    middle = (s + noise * (sites - dates) / s) / 2
    v = _Estimate(start, b, 0, s - middle - np.sqrt(max(middle**2 - noise * sites, 0)))
    history = []
    for _ in range(ROUNDS):
        u = space.denoised(y - v.echo * u.values, noise)
        v = along.denoised(along.left(along.product(u.values)) - u.echo * v.values, noise)
        history.append((u.rung, v.rung))
        if history[-3:] == history[-1:] * 3:
            break
        y = space.left(space.product(v.values))
    return u, v


def _mode(
    space: Side, along: Side, a: int, b: int, start: Floats, tolerance: float = 1e-7
) -> tuple[Floats, Floats]:
    """The map and the series of the leading singular pair of S½ Z T½."""

    def pair(q: Floats) -> tuple[Floats, Floats]:
        v = along.left(along.smoothers.apply(q, b, 0.5))
        return space.left(space.smoothers.apply(space.left(space.product(v)), a)), v

    def gram(q: Floats) -> Floats:
        return along.smoothers.apply(along.left(along.product(pair(q)[0])), b, 0.5) / size

    size = np.sum(space.product(start) ** 2)  # ARPACK's tolerance is absolute for small numbers.
    operator = LinearOperator((len(start),) * 2, gram, dtype=float)
    q = eigsh(operator, 1, which="LA", v0=start, ncv=min(8, len(start)), tol=tolerance)[1][:, 0]
    u, v = pair(q)
    return u / np.linalg.norm(u), v / np.linalg.norm(v)
