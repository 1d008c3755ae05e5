"""The matrix Zᵀ M Z that an ordination diagonalises, and that its test makes for each shuffle."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..algebra.eigen.dense import row_space
from ..algebra.forms.operands import Centred, Moments, Operator
from ..algebra.forms.single_pass import forms_of
from ..core.checks import one_of
from ..core.graph import Graph
from ..core.types import Floats, Matrix, SiteWeights
from .scaling import Scaling, centred_forms


class Form(NamedTuple):
    """Zᵀ M Z or, where Z has null directions, Bᵀ Zᵀ M Z B for an orthonormal `basis` B."""

    matrix: Floats
    basis: Any


def site_weights_and_links(
    n: int, totals: Floats | None, graph: Graph | None, weights: SiteWeights
) -> tuple[Floats, sparse.csr_array]:
    """The diagonal of D, and P: the symmetric part of R W for the row masses R, summing to 1.

    The masses are equal, unless the rows' `totals` are given. Without a graph, P is None.
    """
    mass = np.full(n, 1 / n) if totals is None else totals / totals.sum()
    if graph is None:
        return mass, None
    links = graph.symmetric
    if totals is not None:
        links = sparse.diags_array(mass, format="csr") @ graph.adjacency
        links = links + links.T
    links = links / links.data.sum()
    by_degree = one_of("weights", weights, ("degree", "uniform")) == "degree"
    return links.sum(axis=1) if by_degree else mass, links


def centred_form(
    values: Matrix, d: Floats, operator: Operator, scale: Callable[[Moments], Scaling]
) -> tuple[Centred, Scaling, Form]:
    """Z under the site weights d, its scaling, and its form for the operator M."""
    z, scaling, forms = centred_forms(values, d, [operator], scale)
    if not forms:  # Z is wide, so its principal components are fewer than its columns.
        space = row_space(z, d)
        (matrix,) = forms_of(Centred.already(space.scores), [operator])
        return z, scaling, Form(matrix, space.axes)
    (matrix,) = forms
    if scaling.rows == "profile":
        # Profiles sum to 1, so the direction √c is null by construction and is no factor.
        null_direction = scaling.scale[scaling.varying]
        basis = np.linalg.svd(null_direction[None]).Vh[1:].T
        return z, scaling, Form(basis.T @ matrix @ basis, basis)
    return z, scaling, Form(matrix, None)
