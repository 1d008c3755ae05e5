"""The covariates of a community: straight lines and classes, or one smooth surface in several.

A species with an optimum along two gradients has a hill over their plane, which no sum of one curve
for each can fit. So the smooth covariates share one surface, a regression spline of low rank (Wood
2003). It owes nothing to the response, so its terms are tested and counted like any others.

====  ===================================================================================
u     a site's smooth covariates, each the sum of its standardised value and rank
K     ‖uᵢ − uⱼ‖³ among the knots, with what is linear in u taken from its rows and columns
V     the leading eigenvectors of K, the broadest bends first
====  ===================================================================================

The surface is spanned by the covariates, by u, and by::

    bends(u) = Σⱼ ‖u − uⱼ‖³ Vⱼ                                              (1)

The ranks keep the long tail of a skewed covariate from taking up most of the bends.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
from scipy.spatial.distance import cdist
from scipy.stats import rankdata

from ..algebra.eigen.dense import descending_eigh
from ..algebra.forms.quadratic import standardised
from ..algebra.least_squares import orthonormal_basis, residualise
from ..core.design import Design
from ..core.errors import InputError, counted, listed
from ..core.types import Booleans, Floats
from ..runtime.threads import one_blas_thread, slices
from .predictors import standardised_terms

Smooth: TypeAlias = bool | str | Sequence[str]

KNOTS = 500
"""Every distinct row is a knot, up to this many."""

MOST_BENDS = 150


@dataclass(frozen=True, eq=False)
class Environment:
    """The covariates' terms, and the names of those that act through the surface."""

    design: Design
    smooth: tuple[str, ...] = ()

    @classmethod
    def of(cls, design: Design, smooth: Smooth) -> "Environment":
        """From the caller's ``smooth=``."""
        if smooth is None or isinstance(smooth, bool | np.bool_):
            return cls.with_any_surface(design)._with_room() if smooth else cls(design)
        straight = cls(design)
        can_bend = cls.with_any_surface(design).smooth
        asked = [str(name) for name in np.atleast_1d(np.asarray(smooth, object))]
        if unknown := [name for name in asked if name not in straight.names]:
            raise InputError(
                f"There is no covariate {listed(unknown, quote=True)} to smooth. Choose among "
                f"{listed(straight.names, 12, quote=True)}."
            )
        if rigid := [name for name in asked if name not in can_bend]:
            raise InputError(
                f"{listed(rigid, quote=True)} holds classes, or fewer than three values, so its "
                "effect cannot bend. Leave it out of the covariates to smooth."
            )
        return cls(design, tuple(name for name in can_bend if name in asked))._with_room()

    @classmethod
    def with_any_surface(cls, design: Design) -> "Environment":
        """With a surface in every number that takes three values or more."""
        straight = cls(design)
        return cls(design, tuple(n for n in straight.names if straight.distinct_values(n) > 2))

    def _with_room(self) -> "Environment":
        n, straight_terms = self.lines.shape
        if self.smooth and surface_size(n, straight_terms, len(self.smooth)) == 0:
            raise InputError(
                f"{counted(n, 'site')} are too few for a surface beside "
                f"{counted(straight_terms, 'term')}. Use fewer covariates, or straight lines."
            )
        return self

    @property
    def names(self) -> list[str]:
        return list(self.design.coding)

    @cached_property
    def lines(self) -> Floats:
        """The standardised terms of the numbers and of the classes."""
        return standardised_terms(self.design)

    @cached_property
    def bends(self) -> Floats:
        """The standardised terms that the surface adds to the lines."""
        return self._bends_in(self.smooth)

    @cached_property
    def terms(self) -> Floats:
        return np.hstack([self.lines, self.bends])

    def columns_of(self, name: str) -> Booleans:
        """Which of the `lines` are a covariate's: one for a number, or its levels but the first."""
        widths = [len(levels) - 1 if levels else 1 for levels in self.design.coding.values()]
        return np.repeat([each == name for each in self.names], widths)

    def distinct_values(self, name: str) -> int:
        """How many values a number takes. A class has none."""
        if self.design.coding[name]:
            return 0
        return len(np.unique(self.design.values[:, self.columns_of(name)]))

    def without(self, name: str) -> Floats:
        """The terms of the other covariates, with a surface in those of them that are smooth."""
        others = tuple(each for each in self.smooth if each != name)
        bends = self.bends if others == self.smooth else self._bends_in(others)
        return np.hstack([self.lines[:, ~self.columns_of(name)], bends])

    def _bends_in(self, names: tuple[str, ...]) -> Floats:
        n, straight_terms = self.lines.shape
        count = surface_size(n, straight_terms, len(names))
        if count == 0:
            return self.lines[:, :0]
        columns = np.any([self.columns_of(name) for name in names], axis=0)
        return _bends(self.lines[:, columns], count)


def surface_size(n: int, straight_terms: int, dimensions: int) -> int:
    """How many terms a surface adds: a quarter of what the lines leave, and fewer at many sites.

    >>> [surface_size(n, 2, 2) for n in (30, 150, 1000)], surface_size(150, 1, 1)
    ([6, 36, 94], 10)
    """
    enough = 2 * n ** (1 / 3) if dimensions == 1 else 3 * np.sqrt(n)
    spare = max(n - 1 - straight_terms, 0)
    return int(min(spare // 4, enough, MOST_BENDS)) if dimensions else 0


def _bends(x: Floats, count: int) -> Floats:
    """At most `count` standardised columns: those of (1), then u if there is room for it."""
    u = standardised(x + standardised(rankdata(x, axis=0).astype(float)))
    knots = np.unique(u, axis=0)  # Sorted, so that the order of the rows does not matter.
    knots = knots[np.sort(np.random.default_rng(0).permutation(len(knots))[:KNOTS])]
    linear = orthonormal_basis(np.column_stack([np.ones(len(knots)), knots]))
    kernel = cdist(knots, knots) ** 3
    with one_blas_thread():  # A lattice repeats its eigenvalues, and rounding then picks the axes.
        values, axes = descending_eigh(residualise(linear, residualise(linear, kernel).T))
    evened = u if count >= 4 * u.shape[1] else u[:, :0]
    kept = np.flatnonzero(values > 1e-10 * kernel.max())[: count - evened.shape[1]]
    bends = [cdist(u[rows], knots) ** 3 @ axes[:, kept] for rows in slices(len(u), 4096)]
    columns = np.hstack([np.vstack(bends), evened])
    return standardised(columns) if columns.size else columns
