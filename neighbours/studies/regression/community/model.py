"""The analyses of a community, on straight lines or, where it is clearly better, on a surface."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ....algebra.forms.quadratic import standardised
from ....algebra.least_squares import (
    adjusted_r2,
    explained,
    orthonormal_basis,
    partial_f_test,
    qr_reduce,
    residual_basis,
)
from ....core.checks import generator
from ....core.design import Design
from ....core.graph import Graph
from ....core.table import Table
from ....core.types import Floats
from ....eigenmaps.environment import Environment
from ....eigenmaps.moran import Eigenmaps
from ....eigenmaps.partition import Space, partition
from ....eigenmaps.predictors import centred_response
from ....eigenmaps.selection import Selection, select_eigenmaps
from ....eigenmaps.surrogate_tests import SurrogateTests
from ....factors.rda import ordinate
from ....factors.result import Factors

PERMUTATIONS = 999

SURFACE_LEVEL = 0.01
"""A surface's many terms cost the other tests power, so it leads only on clear evidence."""


class SurfaceTest(NamedTuple):
    """What a surface adds to straight lines: its terms, its gain in adjusted R², and its p."""

    df: int
    adjusted_r2: float
    p: float


@dataclass(frozen=True)
class Community:
    """The analyses on the `environment` that leads. `surface` is None if none could be tried."""

    environment: Environment
    ordination: Factors
    term_tests: pd.DataFrame
    selection: Selection
    shares: pd.DataFrame
    straight_shares: pd.DataFrame
    surface: SurfaceTest | None

    @property
    def is_curved(self) -> bool:
        return bool(self.environment.smooth)


def fit_community(table: Table, terms: Design, graph: Graph, seed: int | None) -> Community:
    """The rows are in the graph's order. Each analysis starts from the seed, as it would alone."""
    y = qr_reduce(centred_response(table))
    selection = select_eigenmaps(table.like(table.values), graph, rng=seed)
    candidates = selection.candidates or selection.eigenmaps
    space = Space(_terms_of(selection.eigenmaps), _terms_of(candidates))
    surrogates = SurrogateTests.on(graph, PERMUTATIONS, generator(seed))

    def shares_of(environment: Environment) -> pd.DataFrame:
        rng = generator(seed)
        tests = replace(surrogates, rng=rng)
        return partition(y, environment.terms, space, tests, permutations=PERMUTATIONS, rng=rng)

    straight = Environment(terms)
    straight_shares = shares_of(straight)
    curved = Environment.with_any_surface(terms)
    surface = _test_surface(y, curved, space, surrogates)
    is_curved = surface is not None and surface.p <= SURFACE_LEVEL
    environment = curved if is_curved else straight
    ordination = ordinate(
        table,
        environment,
        conditions=y[:, :0],
        standardise=False,
        permutations=PERMUTATIONS,
        rng=generator(seed),
    )
    p_surrogate = [
        surrogates.added(y, environment.terms, orthonormal_basis(environment.without(name))).p
        for name in environment.names
    ]
    return Community(
        environment=environment,
        ordination=ordination,
        term_tests=pd.DataFrame(ordination.term_tests).assign(p_surrogate=p_surrogate),
        selection=selection,
        shares=shares_of(curved) if is_curved else straight_shares,
        straight_shares=straight_shares,
        surface=surface,
    )


def _terms_of(maps: Eigenmaps) -> Floats:
    return standardised(maps.map_values) if maps.map_values.size else maps.map_values


def _test_surface(
    y: Floats, curved: Environment, space: Space, surrogates: SurrogateTests
) -> SurfaceTest | None:
    """None if the covariates cannot bend, or if the surface would leave no room to test space.

    A surface in smooth covariates soaks up patches that have nothing to do with them. So one that
    beats the shuffles must beat its surrogates too.
    """
    n = len(y)
    lines = orthonormal_basis(curved.lines)
    bends = residual_basis(lines, curved.bends)
    n_terms = lines.shape[1] + bends.shape[1]
    if bends.size == 0 or n_terms + space.candidates.shape[1] >= n - 1:
        return None
    r2_lines = explained(lines, y)
    r2_surface = r2_lines + explained(bends, y)
    gain = adjusted_r2(r2_surface, n, n_terms) - adjusted_r2(r2_lines, n, lines.shape[1])
    p = partial_f_test(y, lines, bends, surrogates.permutations, surrogates.rng)
    if p <= SURFACE_LEVEL:
        p = float(np.fmax(p, surrogates.added(y, curved.bends, lines).p))
    return SurfaceTest(bends.shape[1], gain, p)
