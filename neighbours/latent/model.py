"""A model's terms, laid side by side as one vector of nodes and one vector of parameters.

    η = X β + A u + e,    A = [A₁ … Aₖ],    Q = diag(Q₁ … Qₖ),    e ~ N(0, σ² I)

θ holds, for each term, its prior's own parameters and then the log of its variance; next log σ², if
the rows have noise; and last the family's own parameters.

Every matrix of a fit lies on one pattern, that of Q + Aᵀ A. With the rows × entries matrix `pairs`,
which holds Aᵢⱼ Aᵢₗ at the entry (j, l), the two products that a fit needs are linear maps:

    the entries of Aᵀ diag(d) A = pairsᵀ d
    diag(A Z Aᵀ) = pairs · the entries of Z
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..core.types import Floats, Integers
from .families import Distribution, Gaussian
from .pattern import Pattern, joined_by, pair_products
from .priors import Parameter, Precision, Prior


class Term(NamedTuple):
    """A prior, and the way from its nodes to the rows.

    Attributes
    ----------
    prior : Prior
    projection : csr_array
        Rows × nodes: A.
    variance : Parameter
        The log of the prior's variance.
    """

    prior: Prior
    projection: sparse.csr_array
    variance: Parameter


def indicator(nodes: Integers, count: int) -> sparse.csr_array:
    """The projection that puts each row on one of `count` nodes, or on none where that is −1."""
    placed = nodes >= 0
    parts = (np.ones(placed.sum()), nodes[placed], np.r_[0, np.cumsum(placed)])
    return sparse.csr_array(parts, (len(nodes), count))


class Model:
    """A list of terms and a family, with all that does not depend on θ.

    Parameters
    ----------
    basis : ndarray
        X, with orthonormal columns.
    terms : sequence of Term
        There may be none.
    family : Gaussian or Distribution
        It holds the response.
    noise : Parameter or None
        log σ². A Gaussian family must have it.

    Attributes
    ----------
    parameters : list of Parameter
        The elements of θ.
    nodes, own : list of slice
        Each term's part of u, and of θ.
    of_family : slice
        The family's part of θ.
    projection, gather : sparse array
        A and Aᵀ.
    pattern : Pattern
    places : list
        Where each prior's entries lie among those of `pattern`.
    pairs, pairs_transposed : sparse array
    """

    def __init__(
        self,
        basis: Floats,
        terms: Sequence[Term],
        family: Gaussian | Distribution,
        noise: Parameter | None,
    ) -> None:
        self.basis = basis
        self.terms = tuple(terms)
        self.family = family
        self.noise = noise

        self.parameters = [p for term in terms for p in (*term.prior.parameters, term.variance)]
        self.parameters += [] if noise is None else [noise]
        self.of_family = slice(len(self.parameters), None)
        self.parameters += family.parameters
        self.own = _consecutive([len(term.prior.parameters) + 1 for term in terms])
        self.nodes = _consecutive([term.prior.pattern.size for term in terms])

        blocks = [term.projection for term in terms] or [sparse.csr_array((len(basis), 0))]
        self.projection = blocks[0] if len(blocks) == 1 else sparse.hstack(blocks, format="csr")
        self.gather = self.projection.T
        self.pattern, self.places = self._joint_pattern()
        self.pairs = pair_products(self.projection, self.pattern)
        self.pairs_transposed = self.pairs.T

    def start_at(self, theta: Floats) -> None:
        """Have the search start from this θ."""
        starts = zip(self.parameters, theta, strict=True)
        self.parameters = [parameter.starting_at(start) for parameter, start in starts]

    def precisions(self, theta: Floats) -> list[Precision]:
        """Each term's Q."""
        return [
            term.prior.precision(theta[own][:-1], np.exp(theta[own][-1]))
            for term, own in zip(self.terms, self.own, strict=True)
        ]

    def noise_variance(self, theta: Floats) -> float:
        """σ², or 0 if the rows have no noise."""
        return 0.0 if self.noise is None else float(np.exp(theta[self.of_family.start - 1]))

    def _joint_pattern(self) -> tuple[Pattern, list[Any]]:
        own = [term.prior.pattern for term in self.terms]
        if not own:
            return Pattern(sparse.csr_array((0, 0))), []
        if len(own) == 1 and np.diff(self.projection.indptr).max() == 1:
            return own[0], [slice(None)]  # Aᵀ A is diagonal, so the prior's own plan will do.
        priors = sparse.block_diag([pattern.ones() for pattern in own], format="csr")
        joint = Pattern(priors + joined_by(self.projection))
        places = [
            joint.find(pattern.row + nodes.start, pattern.column + nodes.start)
            for pattern, nodes in zip(own, self.nodes, strict=True)
        ]
        return joint, places


def _consecutive(sizes: list[int]) -> list[slice]:
    return [slice(int(start), int(stop)) for start, stop in pairwise(np.cumsum([0, *sizes]))]
