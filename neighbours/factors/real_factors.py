"""Which factors are real: the permutation tests of `maf`, `eom` and `moran_analysis`.

The first factors of noise look smooth too, since they were chosen to. So factor j is compared with
the best that a random copy of the table offers in the span that the earlier factors leave::

    p(j) = the chance that  the largest eigenvalue of A[j:, j:]  ≥  factor j's own

A is the method's form for the copy, in a basis that starts with the observed factors. There are
two kinds of copy, and the larger p counts: the rows shuffled, and the centred rows given random
signs, which leaves uneven noise where it is (`algebra.permutation.signs`). Each method supplies A
as a function of the rows' order and as one of their signs, and `sequential_test` does the rest.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from ..algebra.forms.operands import Centred, Moments, Operator
from ..algebra.forms.quadratic import column_sums, covariance, project, quadratic_form
from ..algebra.forms.single_pass import forms_of
from ..algebra.permutation.p_values import p_values
from ..algebra.permutation.sequential import (
    RandomOrders,
    Sequential,
    sequential_test,
    summary_columns,
)
from ..algebra.permutation.signs import RandomSigns, signed_links
from ..core.advice import advice
from ..core.checks import generator, require_memory, whole_number
from ..core.graph import Graph
from ..core.places import place_numbers
from ..core.table import Table
from ..core.types import Floats, Integers, Matrix, Seed, SiteWeights
from ..runtime.lazy import fetch, take_rows
from ..runtime.threads import one_blas_thread
from .ordination_form import Form, centred_form, site_weights_and_links
from .result import Factors
from .scaling import Scaling, row_step


class RandomForms(NamedTuple):
    """A, of this `size`, from an order of the rows and from their signs."""

    shuffled: Callable[[Integers], Floats]
    signed: Callable[[Floats], Floats]
    size: int


class Shuffles(NamedTuple):
    """How many random copies of each kind are made, and from what seed."""

    permutations: int
    rng: Seed

    @classmethod
    def of(cls, permutations: int, rng: Seed) -> "Shuffles | None":
        """The caller's arguments, or None if they ask for no test."""
        permutations = whole_number("permutations", permutations, 0)
        return cls(permutations, rng) if permutations else None

    def test(self, observed: Floats, forms: RandomForms, graph: Graph) -> Sequential:
        """`sequential_test`, against shuffles and then signs. Rows at one place share a sign."""
        rng = generator(self.rng)
        orders = RandomOrders(graph.n, self.permutations, rng)
        signs = RandomSigns(place_numbers(graph), self.permutations, rng)
        nulls = [lambda draw: forms.shuffled(orders[draw]), lambda draw: forms.signed(signs[draw])]
        return sequential_test(observed, nulls, forms.size, self.permutations)


def maf_p_values(
    maps: Matrix, eigenvalues: Floats, graph: Graph, *, weights: SiteWeights, shuffles: Shuffles
) -> Floats:
    """Each factor's p, from all the maps. The statistic is −λ, so that smoother is larger."""
    has_weight = graph.site_weights(weights) > 0
    graph = graph.take(has_weight)
    smoothest_first = np.argsort(eigenvalues, kind="stable")
    needed = 24.0 * graph.n * len(eigenvalues)
    require_memory(needed, "Shuffling the maps", advice("Keep fewer, with {rank}."))
    maps = fetch(maps)[np.ix_(has_weight, smoothest_first)]
    forms = _maf_forms(maps, graph, weights)
    with one_blas_thread():  # Its threads would spin between the many small products.
        test = shuffles.test(-eigenvalues[smoothest_first], forms, graph)
    return test.p[np.argsort(smoothest_first)]


def _maf_forms(maps: Floats, graph: Graph, weights: SiteWeights) -> RandomForms:
    """−Γ of a copy of the maps, once they are made uncorrelated and of variance 1 again."""
    d = graph.site_weights(weights)
    operator = -2 * graph.laplacian / graph.symmetric.data.sum()

    def minus_gamma(copy: Floats) -> Floats:
        return quadratic_form(copy, operator)

    def shuffled(order: Integers) -> Floats:
        copy = maps.take(order, axis=0)
        if weights == "uniform":  # C is I in any order.
            return minus_gamma(copy)
        # Weighted covariances change with the order. Whitening from the last map to the first
        # keeps the span of every trailing set.
        mean = d @ copy
        c = covariance(copy, d) - np.outer(mean, mean)
        whitening = np.linalg.inv(np.linalg.cholesky(c[::-1, ::-1]))[::-1, ::-1]
        return whitening @ minus_gamma(copy) @ whitening.T

    def signed(signs: Floats) -> Floats:
        whitening = _whitening_after_signs((d * signs) @ maps)
        return whitening @ quadratic_form(maps, signed_links(operator, signs)) @ whitening.T

    return RandomForms(shuffled, signed, maps.shape[1])


def _whitening_after_signs(mean: Floats) -> Floats:
    """The upper triangular T with T C Tᵀ = I. Signs change only the means m, so C = I − m mᵀ.

    Row j is map j less its regression on the later maps, over the deviation that this leaves.
    """
    left_from = np.maximum(1 - np.cumsum(mean[::-1] ** 2)[::-1], 1e-9)  # 1 − Σ m², from j on
    left_after = np.append(left_from[1:], 1)
    residuals = np.eye(len(mean)) + np.triu(np.outer(mean / left_after, mean), 1)
    return residuals * np.sqrt(left_after / left_from)[:, None]


def with_moran_tests(factors: Factors, table: Table, graph: Graph, shuffles: Shuffles) -> Factors:
    """A Moran analysis with its `test`, and with the sequential test of its leading factors."""
    recipe = factors.recipe or {}
    leading = factors.k if recipe["k"] is None else recipe["k"]
    copies = _MoranCopies(factors, table, graph, leading)
    forms = RandomForms(copies.shuffled, copies.signed, len(copies.observed))
    sequential = shuffles.test(factors.statistics["eigenvalue"][:leading], forms, graph)

    untested = np.full(factors.k - leading, np.nan)
    columns = summary_columns(np.r_[sequential.p, untested], shuffles.permutations)
    extremes = np.linalg.eigvalsh(copies.observed)[[-1, 0]]
    return replace(
        factors,
        statistics=factors.statistics | columns,
        test=_structure_test(extremes, *sequential.extremes),
    )


class _MoranCopies:
    """Zᵀ P Z for random copies of a table, in a basis that starts with the leading axes."""

    def __init__(self, factors: Factors, table: Table, graph: Graph, leading: int) -> None:
        self.recipe = factors.recipe or {}
        self.graph = graph
        self.axes = factors.coefficient_values[:, :leading]
        self.values, self.totals = row_step(table, factors.scaling.rows)
        if not factors.scaling.varying.all():
            self.values = self.values[:, factors.scaling.varying]
        self.d, self.links = self._weights(self.totals)

        z, scaling, form = centred_form(self.values, self.d, Operator.of(self.links), self._scale)
        self.variance = scaling.variances.sum()
        rotation = self._rotation(form)
        self.observed = rotation.T @ form.matrix @ rotation
        self.to_basis = rotation if form.basis is None else form.basis @ rotation
        self.z = z
        if z.shape[1] >= graph.n:  # A wide table's scores are fewer than its columns.
            self.z = Centred.already(fetch(project(z, self.to_basis)))
            self.to_basis = np.eye(len(rotation))

    def shuffled(self, order: Integers) -> Floats:
        """Weighted means change with the order, so each shuffle is centred and scaled anew."""
        d, links = self.d, self.links
        if self.totals is not None:
            d, links = self._weights(self.totals[order])
        form = centred_form(take_rows(self.values, order), d, Operator.of(links), self._scale)[2]
        rotation = self._rotation(form)
        return rotation.T @ form.matrix @ rotation

    def signed(self, signs: Floats) -> Floats:
        """The form of S Z, for S = diag(signs), once centred and given its total variance again.

        The signs go on the links, as Zᵀ (S P S) Z, so that a sparse table stays sparse.
        """
        p = self.links
        (form,) = forms_of(self.z, [Operator.of(signed_links(p, signs))])
        vectors = np.column_stack([self.d, p @ np.ones(len(signs))]) * signs[:, None]
        mean, lagged = column_sums(self.z, vectors)
        half = np.outer(mean, lagged - mean / 2)  # Centring takes this and its transpose.
        left = max(1 - mean @ mean / self.variance, 1e-9)
        return self.to_basis.T @ (form - half - half.T) @ self.to_basis / left

    def _weights(self, totals: Floats | None) -> tuple[Floats, sparse.csr_array]:
        return site_weights_and_links(self.graph.n, totals, self.graph, self.recipe["weights"])

    def _scale(self, moments: Moments) -> Scaling:
        """Unlike `scaling_of`, it keeps a column that a shuffle makes constant, as zeros."""
        mean, deviation, remainder = moments
        unit = deviation if self.recipe["standardise"] else 1.0
        if self.totals is not None:
            unit = np.sqrt(mean)
        return Scaling(mean, np.where(deviation > 0, unit, np.inf), remainder, deviation)

    def _rotation(self, form: Form) -> Floats:
        axes = self.axes if form.basis is None else form.basis.T @ self.axes
        return np.linalg.qr(axes, mode="complete").Q


def _structure_test(observed: Floats, shuffled: Floats, signed: Floats) -> pd.DataFrame:
    """The largest eigenvalue (global structure) and the smallest (local), against the copies'."""
    outward = np.array([1, -1])
    columns = {
        "statistic": observed,
        "expected": shuffled.mean(axis=0),
        "p_permutation": p_values(observed * outward, shuffled * outward, "positive"),
        "p_signs": p_values(observed * outward, signed * outward, "positive"),
    }
    return pd.DataFrame(columns, pd.Index(["global", "local"], name="structure"))
