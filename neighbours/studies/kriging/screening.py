"""What is said of the samples once, by their own ids, before each date is kriged."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import pandas as pd

from ...core.errors import InputError, counted, listed, warn
from ...core.points import Points
from ...core.repeats import MergedWarning, unsaid
from ...core.samples import Samples

_STRAY = 30
"""A stray place is this many times as far from the middle as any but the farthest tenth."""


@contextmanager
def screened(samples: Samples) -> Iterator[None]:
    """Name the samples that are merged, and any strays. Those also head a refusal of the work."""
    _warn_of_twins(samples)
    if strays := _strays_in_words(samples.points):
        warn(strays)
    try:
        with unsaid(MergedWarning):
            yield
    except InputError as error:
        if not strays:
            raise
        raise InputError(f"{strays} As it is: {error}") from None


def _warn_of_twins(samples: Samples) -> None:
    place = samples.points.places()[0]
    shares = pd.Index(place * len(samples.dates) + samples.date).duplicated(keep=False)
    if len(twins := samples.points.ids[shares].unique()):
        warn(f"{len(twins):,} samples share their places ({listed(twins)}) and were merged.")


def _strays_in_words(points: Points) -> str:
    """The sentence on places far from all the others, as an unknown one written 0, 0 is."""
    places = points.take(points.places()[1])
    distance = np.linalg.norm(places.cartesian - np.median(places.cartesian, axis=0), axis=1)
    usual = np.quantile(distance, 0.9, method="lower")
    far = np.flatnonzero(distance > _STRAY * usual)
    if usual == 0 or not len(far):
        return ""
    each = [f"{places.ids[i]} at {places.coords[i, 0]:.7g}, {places.coords[i, 1]:.7g}" for i in far]
    return (
        f"Far from all the others: {counted(len(far), 'place')} ({listed(each, 3)}). Correct the "
        "coordinates, or leave those samples out."
    )
