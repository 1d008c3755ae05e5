"""The joint mode of β, the terms and the noise, for a family that is not Gaussian.

The unknowns are x = (β, u, ε), where the rows' noise is e = σ ε, so that σ may be 0:

    η = X β + A u + σ ε                                   (1)
    f(x) = ℓ(η) − ½ uᵀ Q u − ½ εᵀ ε                       (2)

Near η the response acts as a Gaussian one, z = η + ℓ′ / w, with the precisions w. Each ε belongs to
one row, so it is eliminated by hand. That leaves Henderson's equations with

    d = w / (1 + σ² w)                                    (3)
    log |−f″| = log |M| + Σ log(1 + σ² w)                 (4)
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..algebra.precision.newton import find_mode
from ..core.types import Floats
from .families import Distribution
from .henderson import System
from .model import Model


@dataclass(frozen=True, eq=False)
class Curvature:
    """−f″ at the working weights `w`."""

    system: System
    w: Floats
    sigma: float

    def split(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        """β, u and ε."""
        n, k = self.system.model.basis.shape
        return x[:k], x[k:-n], x[-n:]

    def predictor(self, x: Floats) -> Floats:
        """Equation (1)."""
        model = self.system.model
        beta, u, noise = self.split(x)
        return model.basis @ beta + model.projection @ u + self.sigma * noise

    def spread(self, pull: Floats) -> Floats:
        """The transpose of `predictor`."""
        model = self.system.model
        return np.concatenate([pull @ model.basis, model.gather @ pull, self.sigma * pull])

    def solve(self, right: Floats) -> Floats:
        """(−f″)⁻¹ `right`"""
        system = self.system
        of_noise = self.split(right)[2]
        of_beta, of_u, _ = self.split(right - self.spread(self.sigma * system.d * of_noise))
        beta, u = system.solve(of_beta, of_u)
        taken = self.sigma * self.w * (system.model.basis @ beta + system.model.projection @ u)
        return np.concatenate([beta, u, (of_noise - taken) / (1 + self.sigma**2 * self.w)])


def joint_mode(
    model: Model, family: Distribution, q: Sequence[sparse.csr_array], sigma: float, eta: Floats
) -> tuple[Floats, float, Curvature]:
    """The mode x, f and −f″ there, from the Gaussian model that the response resembles near η."""

    def curvature(eta: Floats) -> Curvature:
        w = family.derivatives(eta)[1]
        return Curvature(System(model, q, w / (1 + sigma**2 * w)), w, sigma)

    def density(x: Floats) -> tuple[float, Floats]:
        beta, u, noise = first.split(x)
        eta = first.predictor(x)
        restoring = np.concatenate([0 * beta, first.system.q_times(u), noise])
        gradient = first.spread(family.derivatives(eta)[0]) - restoring
        return family.log_likelihood(eta) - x @ restoring / 2, gradient

    def anew(x: Floats) -> Curvature:
        first.system.release()
        return curvature(first.predictor(x))

    first = curvature(eta)
    start = first.solve(first.spread(first.w * eta + family.derivatives(eta)[0]))
    failure = "The fit did not settle. Look for extreme counts or covariates."
    return find_mode(start, density, anew, first, failure)
