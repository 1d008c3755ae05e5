"""Which factors are real: the permutation tests of `maf`, `eom` and `moran_analysis`.

The first factors of noise look smooth too, since they were chosen to. So factor j is compared with
the best that shuffled rows offer in the span that the earlier factors leave::

    p(j) = the chance that  the largest eigenvalue of A[j:, j:]  ≥  factor j's own

A is the method's form for the shuffled table, in a basis that starts with the observed factors.
Each method supplies A as a function of the rows' order, and `sequential_test` does the rest.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..algebra.forms.operands import Moments, Operator
from ..algebra.forms.quadratic import covariance, quadratic_form
from ..algebra.permutation.p_values import p_values
from ..algebra.permutation.sequential import Sequential, sequential_test, summary_columns
from ..core.checks import generator, require_memory, whole_number
from ..core.graph import Graph
from ..core.table import Table
from ..core.types import Floats, Integers, Matrix, Seed, SiteWeights
from ..runtime.lazy import fetch, take_rows
from .ordination_form import centred_form, site_weights_and_links
from .result import Factors
from .scaling import Scaling, row_step


class Shuffles(NamedTuple):
    """How many times the rows are shuffled over the sites, and from what seed."""

    permutations: int
    rng: Seed

    @classmethod
    def of(cls, permutations: int, rng: Seed) -> "Shuffles | None":
        """The caller's arguments, or None if they ask for no test."""
        permutations = whole_number("permutations", permutations, 0)
        return cls(permutations, rng) if permutations else None

    def test(
        self, observed: Floats, form: Callable[[Integers], Floats], shape: tuple[int, int]
    ) -> Sequential:
        """`sequential_test`, with these shuffles."""
        return sequential_test(observed, form, shape, self.permutations, generator(self.rng))


def maf_p_values(
    maps: Matrix, eigenvalues: Floats, graph: Graph, *, weights: SiteWeights, shuffles: Shuffles
) -> Floats:
    """Each factor's p, from all the maps. The statistic is −λ, so that smoother is larger."""
    has_weight = graph.site_weights(weights) > 0
    graph = graph.take(has_weight)
    smoothest_first = np.argsort(eigenvalues, kind="stable")
    needed = 24.0 * graph.n * len(eigenvalues)
    require_memory(needed, "Shuffling the maps", "Keep fewer, with rank=.")
    maps = fetch(maps)[np.ix_(has_weight, smoothest_first)]
    d = graph.site_weights(weights)
    operator = -2 * graph.laplacian / graph.symmetric.data.sum()

    def form(order: Integers) -> Floats:
        shuffled = maps.take(order, axis=0)
        minus_gamma = quadratic_form(shuffled, operator)
        if weights == "uniform":  # C is I in any order.
            return minus_gamma
        # Weighted covariances change with the order. Whitening from the last map to the first
        # keeps the span of every trailing set.
        mean = d @ shuffled
        c = covariance(shuffled, d) - np.outer(mean, mean)
        whitening = np.linalg.inv(np.linalg.cholesky(c[::-1, ::-1]))[::-1, ::-1]
        return whitening @ minus_gamma @ whitening.T

    test = shuffles.test(-eigenvalues[smoothest_first], form, maps.shape)
    return test.p[np.argsort(smoothest_first)]


def with_moran_tests(factors: Factors, table: Table, graph: Graph, shuffles: Shuffles) -> Factors:
    """A Moran analysis with its `test`, and with the sequential test of its leading factors."""
    recipe = factors.recipe or {}
    leading = factors.k if recipe["k"] is None else recipe["k"]
    form = _moran_form(factors, table, graph, leading)
    shape = (graph.n, len(factors.analysed_columns))
    eigenvalues = factors.statistics["eigenvalue"][:leading]
    sequential = shuffles.test(eigenvalues, form, (graph.n, min(shape)))

    untested = np.full(factors.k - leading, np.nan)
    columns = summary_columns(np.r_[sequential.p, untested], shuffles.permutations)
    extremes = np.linalg.eigvalsh(form(np.arange(graph.n)))[[-1, 0]]
    return replace(
        factors,
        statistics=factors.statistics | columns,
        test=_structure_test(extremes, sequential.extremes),
    )


def _moran_form(
    factors: Factors, table: Table, graph: Graph, leading: int
) -> Callable[[Integers], Floats]:
    """From an order of the rows to Zᵀ P Z, in a basis that starts with the leading axes."""
    recipe = factors.recipe or {}
    values, totals = row_step(table, factors.scaling.rows)
    if not factors.scaling.varying.all():
        values = values[:, factors.scaling.varying]
    with_equal_masses = site_weights_and_links(graph.n, None, graph, recipe["weights"])

    def scale(moments: Moments) -> Scaling:
        # Unlike `scaling_of`, it keeps a column that this shuffle makes constant, as zeros.
        mean, deviation, remainder = moments
        unit = deviation if recipe["standardise"] else 1.0
        if totals is not None:
            unit = np.sqrt(mean)
        return Scaling(mean, np.where(deviation > 0, unit, np.inf), remainder, deviation)

    def form(order: Integers) -> Floats:
        d, links = with_equal_masses
        if totals is not None:
            d, links = site_weights_and_links(graph.n, totals[order], graph, recipe["weights"])
        # Weighted means change with the order, so each shuffle is centred and scaled anew.
        matrix, basis = centred_form(take_rows(values, order), d, Operator.of(links), scale)[2]
        axes = factors.coefficient_values[:, :leading]
        if basis is not None:
            axes = basis.T @ axes
        rotation = np.linalg.qr(axes, mode="complete").Q
        return rotation.T @ matrix @ rotation

    return form


def _structure_test(observed: Floats, shuffled: Floats) -> pd.DataFrame:
    """The largest eigenvalue (global structure) and the smallest (local), against the shuffles'."""
    outward = np.array([1, -1])
    columns = {
        "statistic": observed,
        "expected": shuffled.mean(axis=0),
        "p_permutation": p_values(observed * outward, shuffled * outward, "positive"),
    }
    return pd.DataFrame(columns, pd.Index(["global", "local"], name="structure"))
