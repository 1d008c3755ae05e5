"""Checks of scalar arguments and of memory. Each returns the value or raises `InputError`."""

import math
from collections.abc import Collection
from contextlib import suppress
from numbers import Integral, Real
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import psutil

from .advice import argument, python_only
from .errors import InputError, listed
from .types import Floats, Seed

T = TypeVar("T")


def one_of(name: str, value: T, options: Collection[T]) -> T:
    """One of a fixed set of words."""
    if not isinstance(value, str | None) or value not in options:
        raise InputError(
            f"{argument(name)} must be one of {listed(options, 12, quote=True)}, not {value!r}."
        )
    return value  # type: ignore[return-value]


def whole_number(name: str, value: object, least: int = 1, most: int | None = None) -> int:
    """An integer from `least` to `most`."""
    if isinstance(value, Integral) and not isinstance(value, bool):
        whole = int(value)
        if whole >= least and (most is None or whole <= most):
            return whole
    bounds = f"of at least {least}" if most is None else f"from {least} to {most:,}"
    raise InputError(f"{argument(name)} must be a whole number {bounds}, not {value!r}.")


def number(
    name: str,
    value: object,
    least: float = -math.inf,
    most: float = math.inf,
    *,
    above: float = -math.inf,
) -> float:
    """A finite number from `least` to `most`, and strictly more than `above`."""
    if isinstance(value, Real) and not isinstance(value, bool):
        real = float(value)
        if math.isfinite(real) and least <= real <= most and real > above:
            return real
    limits = {"at least": least, "above": above, "at most": most}
    bounds = "".join(f", {word} {x:g}" for word, x in limits.items() if math.isfinite(x))
    raise InputError(f"{argument(name)} must be a finite number{bounds}; got {value!r}.")


def class_limits(lags: Any) -> Floats:
    """The limits of distance classes: at least two, rising from zero or more."""
    with suppress(TypeError, ValueError):
        limits = np.array(lags, dtype=float)
        usable = limits.ndim == 1 and len(limits) > 1 and np.isfinite(limits).all()
        if usable and limits[0] >= 0 and (np.diff(limits) > 0).all():
            return limits
    raise InputError(
        f"{argument('lags')} must be the rising limits of distance classes, such as "
        f"{python_only('[0, 10, 20]', otherwise='0 10 20')}; got {lags!r}."
    )


def generator(rng: Seed) -> np.random.Generator:
    """The random generator that an ``rng=`` argument stands for."""
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise InputError(
            f"rng must be a whole number of at least 0, a NumPy Generator or None, not {rng!r}."
        ) from None


def usable_memory() -> int:
    """Bytes that this process could take: the machine's, or less under a cap or in a container."""
    limits = [psutil.virtual_memory().total]
    for path in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    if hasattr(psutil, "RLIMIT_AS"):
        process = psutil.Process()
        cap = process.rlimit(psutil.RLIMIT_AS)[0]
        if cap != psutil.RLIM_INFINITY:
            limits.append(max(cap - process.memory_info().vms, 0))
    return min(limits)


def require_memory(needed: float, what: str, way_out: str) -> None:
    """Refuse work that needs more bytes than there are, before any of them is taken."""
    if needed > 1e8 and needed > (usable := usable_memory()):
        raise InputError(
            f"{what} would need about {needed / 1e9:,.1f} GB of memory, "
            f"and {usable / 1e9:,.1f} GB can be used here. {way_out}"
        )
