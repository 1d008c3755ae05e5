"""The model's fixed columns, as an orthonormal basis, and the way back to the caller's units."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import stdtr, stdtrit

from ..core.design import Design
from ..core.types import Floats
from ..latent.uncertainty import Contrasts


@dataclass(frozen=True, eq=False)
class Terms:
    """Every fit is made on the basis [1, (x − mean) / deviation] · rotation.

    So no offset, unit or near collinearity of the covariates costs it any digits.

    A saved regression holds these fields by name, so their names are part of the file format.

    Attributes
    ----------
    names : Index
        The terms, without the intercept.
    mean, deviation : ndarray
        Each term's mean and standard deviation at the fit's sites.
    rotation : ndarray
        R⁻¹, for the QR factors of the intercept and the standardised terms.
    """

    names: pd.Index
    mean: Floats
    deviation: Floats
    rotation: Floats

    @classmethod
    def of(cls, design: Design) -> tuple["Terms", Floats]:
        """Orthonormalise a design.

        Returns
        -------
        terms : Terms
        basis : ndarray
            Sites × (1 + terms), orthonormal.
        """
        z, mean, deviation = design.standardised
        basis, r = np.linalg.qr(np.column_stack([np.ones(len(z)), z]))
        return cls(design.terms, mean, deviation, np.linalg.inv(r)), np.ascontiguousarray(basis)

    def basis_at(self, values: Floats) -> Floats:
        """The basis at other values of the terms."""
        z = (values - self.mean) / self.deviation
        return np.column_stack([np.ones(len(z)), z]) @ self.rotation

    @property
    def contrasts(self) -> Floats:
        """The rows that turn the basis's coefficients into the intercept and each term's slope."""
        slopes = self.rotation[1:] / self.deviation[:, None]
        return np.vstack([self.rotation[0] - self.mean @ slopes, slopes])

    @property
    def index(self) -> pd.Index:
        """The intercept and the terms, as `contrasts` has them."""
        return pd.Index(["intercept", *self.names], dtype=str, name="term")


def interval_table(
    estimate: Floats, error: Floats, freedom: Floats, index: pd.Index, **more: Floats
) -> pd.DataFrame:
    """``estimate``, ``error``, and the ``lower`` and ``upper`` ends of Student's 95% interval."""
    margin = stdtrit(np.minimum(freedom, 1e12), 0.975) * error
    columns = {
        "estimate": estimate,
        "error": error,
        "lower": estimate - margin,
        "upper": estimate + margin,
    }
    return pd.DataFrame(columns | more, index)


def contrast_table(contrasts: Contrasts, index: pd.Index) -> pd.DataFrame:
    """`interval_table` of some contrasts, with a two-sided ``p``."""
    error = np.sqrt(np.maximum(np.diag(contrasts.covariance), 0))
    with np.errstate(divide="ignore", invalid="ignore"):
        p = 2 * stdtr(contrasts.freedom, -np.abs(contrasts.estimate) / error)
    return interval_table(contrasts.estimate, error, contrasts.freedom, index, p=p)
