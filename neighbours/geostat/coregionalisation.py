"""The linear model of coregionalisation: one variogram model for several variables together."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..algebra.eigen.dense import descending_eigh, generalised_eigh
from ..algebra.forms.quadratic import project
from ..core.align import as_table
from ..core.checks import number
from ..core.errors import InputError, counted, listed, warn
from ..core.ids import find, is_default
from ..core.labels import Axis
from ..core.points import Points
from ..core.result import Result
from ..core.types import Booleans, Data, Floats, Integers, Missing
from ..factors.result import Factors, refits
from ..factors.scaling import Scaling, centre
from .fitting import is_flat, warn_of_nuggets
from .models import RANGES_TO_SILL, Model, scaled
from .ranges import Variograms, as_classes, as_kinds, as_variograms
from .sills import fit_terms
from .variogram import variogram


@dataclass(frozen=True, repr=False, eq=False)
class Coregionalisation(Result):
    """Γ(h) = Σ Bₛ γₛ(h): all simple and cross-variograms, as sums of the same structures.

    Each Bₛ is positive semi-definite, so that no mixture of the variables has a negative variance.
    Pass it to `krige` for cokriging. Call it on distances, and a direction, to get Γ.

    Attributes
    ----------
    terms : sequence of (Model, DataFrame)
        Each γₛ, and its p × p matrix Bₛ. A model's own sill is moved into its matrix.
    recipe : dict or None
        How `fit_coregionalisation` made it, so that `compare` can fit it again on other sites.

    Examples
    --------
    >>> import neighbours as nb
    >>> names = ["zinc", "lead"]
    >>> b0 = pd.DataFrame([[0.05, 0.04], [0.04, 0.05]], names, names)
    >>> b1 = pd.DataFrame([[0.6, 0.5], [0.5, 0.5]], names, names)
    >>> m = nb.Coregionalisation([(nb.models.nugget(1), b0), (nb.models.spherical(1, 900), b1)])
    >>> m.model("lead")
    nugget(0.05) + spherical(sill=0.5, range=900)
    """

    terms: Sequence[tuple[Model, pd.DataFrame]]
    recipe: dict[str, Any] | None = None

    def __post_init__(self) -> None:
        given = self.terms if isinstance(self.terms, list | tuple) else ()
        if not given or not all(map(_is_term, given)):
            raise InputError(
                "A coregionalisation is a list of pairs (model, matrix of sills), such as "
                "[(nb.models.nugget(1), b0), (nb.models.spherical(1, 900), b1)]."
            )
        names = _sill_matrix(given[0][0], given[0][1], None).columns
        terms = [
            (scaled(m, 1 / (m.sill or 1)), _sill_matrix(m, b, names) * m.sill) for m, b in given
        ]
        object.__setattr__(self, "terms", tuple(terms))

    @property
    def columns(self) -> pd.Index:
        """The variables.

        Returns
        -------
        pandas.Index
            Their names, in the order of the matrices.
        """
        return self.terms[0][1].columns.copy()

    @property
    def models(self) -> list[Model]:
        """The structures, each with a sill of 1.

        Returns
        -------
        list of Model
            The γₛ, in the order of `terms`.
        """
        return [model for model, _ in self.terms]

    @property
    def sills(self) -> list[pd.DataFrame]:
        """Each structure's p × p matrix.

        Returns
        -------
        list of DataFrame
            Copies of the Bₛ, with a row and a column for each variable.
        """
        return [b.copy() for _, b in self.terms]

    def __call__(self, distance: Any, direction: Any = None) -> Floats:
        """Γ, as an array with a p × p matrix for each distance and direction."""
        parts = [np.multiply.outer(model(distance, direction), b.values) for model, b in self.terms]
        return np.sum(parts, axis=0)

    def model(self, column: Any) -> Model:
        """One variable's own variogram model.

        Returns
        -------
        Model
            Each structure, with this variable's entry on the diagonal of Bₛ as its sill.
        """
        (j,) = self.positions(pd.Index([column], tupleize_cols=False))
        parts = [scaled(model, float(b.iat[j, j])) for model, b in self.terms]
        return sum(parts[1:], parts[0])

    def positions(self, columns: pd.Index) -> Integers:
        """Where these columns are in the matrices: by name, or in order if one side has none.

        Returns
        -------
        array of int
            For each of the columns, its row in the matrices.
        """
        own = self.columns
        found = find(own, columns)
        if (found >= 0).all():
            return found
        if len(own) == len(columns) and (is_default(own) or is_default(columns)):
            return np.arange(len(own))
        raise InputError(
            f"The coregionalisation has no column {listed(columns[found < 0], quote=True)}. "
            f"Its columns are {listed(own, 12, quote=True)}; pass those, or some of them."
        )

    def factors(
        self,
        data: Data,
        *,
        lag: float | None = None,
        standardise: bool = True,
        missing: Missing = "raise",
    ) -> Factors:
        """The model's own min/max autocorrelation factors (Desbarats and Dimitrakopoulos 2000).

        They solve 2 Γ(lag) φ = λ C φ, smoothest first, where C = Σ Bₛ. With two structures they
        are the same at any lag, and under the model they are uncorrelated at every distance. In
        the data they are only nearly so: ``explained`` is what each adds to those before it.
        Factors that the model cannot tell apart, such as several with no nugget, share an
        eigenvalue. Among them, the one with most variance in the data comes first.

        Parameters
        ----------
        data : array, DataFrame or DataArray
            Sites × the model's columns.
        lag : float, optional
            By default, a tenth of the distance at which the shortest structure reaches its sill.
        standardise, missing
            As in `maf`. The maps do not depend on `standardise`.

        Returns
        -------
        Factors
            Named MAF1, MAF2 and so on. Their statistics are ``eigenvalue`` (λ), ``explained`` and
            ``autocorrelation`` (1 − λ / 2).

        Examples
        --------
        >>> import neighbours as nb
        >>> mites = nb.datasets.mites()
        >>> soil = mites.environment[["density", "water"]]
        >>> nb.fit_coregionalisation(nb.variogram(soil, mites.points)).factors(soil).maps.shape
        (70, 2)
        """
        table = as_table(data, missing=missing)
        n = len(table.sites)
        z, scaling = centre(table, table.values, np.full(n, 1 / n), standardise)
        gamma, c = self._variogram_and_covariance(table.columns.index, scaling, lag)
        eigenvalues, phi = generalised_eigh(2 * gamma, c)
        phi = _ties_by_variance(eigenvalues, phi, z)

        maps = np.asarray(project(z, phi))
        spread = maps.std(axis=0)
        if (real := spread > 1e-7 * spread.max()).sum() < len(c):
            warn(f"The columns are collinear, so there are {counted(real.sum(), 'factor')}.")
        eigenvalues = eigenvalues[real].clip(0)
        spread = spread[real]
        maps = maps[:, real] / spread
        phi = phi[:, real] / spread
        loadings, explained = _regress_on_maps(z, maps)
        how = {"model": self} if self.recipe is None else self.recipe
        return Factors.signed(
            maps,
            loadings,
            phi,
            method="coregionalisation",
            sites=table.sites,
            columns=table.columns,
            names=Axis.numbered("MAF", range(len(spread))),
            statistics={
                "eigenvalue": eigenvalues,
                "explained": explained,
                "autocorrelation": 1 - eigenvalues / 2,
            },
            scaling=scaling,
            recipe=how | {"lag": lag, "standardise": standardise},
        )

    def _variogram_and_covariance(
        self, columns: pd.Index, scaling: Scaling, lag: float | None
    ) -> tuple[Floats, Floats]:
        """Γ(lag), averaged over directions, and C, for the columns that vary, on their scale."""
        kept = self.positions(columns)[scaling.varying]
        entries = np.ix_(kept, kept)
        unit = scaling.scale[scaling.varying]
        h = self._usual_lag() if lag is None else number("lag", lag, above=0)
        gamma = self(h, np.arange(0, 180, 10)).mean(axis=0)[entries] / np.outer(unit, unit)
        c = np.sum(self.sills, axis=0)[entries] / np.outer(unit, unit)
        if (flat := np.diag(c) == 0).any():
            names = listed(self.columns[kept[flat]], quote=True)
            raise InputError(f"The model gives no variance to {names}, which varies. Fit it again.")
        return gamma, c

    def _usual_lag(self) -> float:
        used = [s for model, b in self.terms if b.values.any() for s in model.structures if s.range]
        return min((s.range * RANGES_TO_SILL[s.kind] for s in used), default=1.0) / 10

    def _headline(self) -> str:
        return f"Coregionalisation of {counted(len(self.columns), 'column')}, with the sills"

    def _overview(self) -> pd.DataFrame:
        return pd.concat([b.iloc[:6, :6] for b in self.sills], keys=list(map(repr, self.models)))


def fit_coregionalisation(
    v: Variograms, structures: Sequence[str] = ("nugget", "spherical")
) -> Coregionalisation:
    """Fit all the simple and cross-variograms at once, with positive semi-definite sills.

    It minimises Σ (pairs / distance²) ‖Γ̂ − Σ Bₛ γₛ‖² over the ranges and the matrices (Goulard
    and Voltz 1992). Each variable is first divided by its own spread, so that units do not matter.

    Parameters
    ----------
    v : Variogram, or a list of them
        Of several columns. Where not all were sampled at every point, use
        ``variogram(..., missing="pairwise")``: see `Variogram.consistent`. The cross-sills are then
        lowered by 1%, so that no column is taken for an exact copy of another. A list, in three
        directions or more, also fits an anisotropy that the structures share.
    structures : sequence of {"nugget", "spherical", "exponential", "gaussian"}
        The result has them in this order. Those of one kind have rising ranges.

    Returns
    -------
    Coregionalisation
        The structures as ``models``, and their matrices as ``sills``. `krige` takes it as it is.

    Examples
    --------
    >>> import neighbours as nb
    >>> mites = nb.datasets.mites()
    >>> v = nb.variogram(mites.environment[["density", "water"]], mites.points)
    >>> nb.fit_coregionalisation(v).models
    [nugget(1), spherical(sill=1, range=...)]
    """
    classes = as_classes(v)
    kinds = as_kinds(structures)
    names = classes.columns
    if len(apart := np.argwhere(~classes.pairs.any(axis=0))):
        raise InputError(
            f"The columns {listed(names[apart[0]], quote=True)} have no point in common, or no two "
            "within the lags, so no cross-variogram can be estimated. State their model yourself, "
            "as an nb.Coregionalisation, or krige them one at a time."
        )
    if len(apart := np.argwhere(np.count_nonzero(classes.pairs, axis=0) < 2)):
        raise InputError(
            f"The columns {listed(names[apart[0]], quote=True)} were sampled together at too few "
            "points for a cross-variogram. Widen the lags, or krige them one at a time."
        )
    found = zip(*fit_terms(classes, kinds), strict=True)
    by_range = sorted(found, key=lambda term: term[0].range)
    queues = {kind: [term for term in by_range if term[0].kind == kind] for kind in kinds}
    terms = [queues[kind].pop(0) for kind in kinds if queues[kind]]
    sectors = [(each.lags, each.direction, each.tolerance) for each in as_variograms(v)]
    model = Coregionalisation(
        [(Model((s,)), pd.DataFrame(b, names, names)) for s, b in terms],
        {"structures": kinds, "sectors": sectors, "metric": as_variograms(v)[0].metric},
    )
    warn_of_nuggets([name for name in names if is_flat(model.model(name), classes.distance)])
    return model


@refits("coregionalisation")
def _refit(f: Factors, data: pd.DataFrame, _: Booleans, points: Points | None) -> Factors:
    how: Any = f.recipe
    if (model := how.get("model")) is None:
        if points is None:
            raise InputError("Its variograms need the sites' coordinates. Pass points=.")
        sites = replace(points, metric=how["metric"])
        again = [variogram(data, sites, *sector) for sector in how["sectors"]]
        model = fit_coregionalisation(again, how["structures"])
    return model.factors(data, lag=how["lag"], standardise=how["standardise"])


def _regress_on_maps(z: Floats, maps: Floats) -> tuple[Floats, Floats]:
    """Z's loadings on the maps, and the share of its variance that each adds to those before."""
    q, r = np.linalg.qr(maps)
    projections = q.T @ z
    explained = np.zeros(maps.shape[1])
    explained[: len(projections)] = (projections**2).sum(axis=1) / np.sum(z**2)
    return np.linalg.lstsq(r, projections, rcond=None)[0].T, explained


def _ties_by_variance(eigenvalues: Floats, phi: Floats, z: Floats) -> Floats:
    """Φ, with the factors of each repeated eigenvalue made uncorrelated in the data too.

    The model gives them one variogram, so the one that varies most in the data is the smoothest.
    """
    phi = phi.copy()
    breaks = np.flatnonzero(np.diff(eigenvalues) > 1e-6) + 1
    for tied in np.split(np.arange(len(eigenvalues)), breaks):
        maps = z @ phi[:, tied]
        phi[:, tied] = phi[:, tied] @ descending_eigh(maps.T @ maps)[1]
    return phi


def _is_term(term: Any) -> bool:
    return isinstance(term, list | tuple) and len(term) == 2 and isinstance(term[0], Model)


def _sill_matrix(model: Model, sills: Any, names: pd.Index | None) -> pd.DataFrame:
    """A matrix of sills, checked, with its rows and columns in the order of `names`."""
    what = f"The sills of {model!r}"
    try:
        table = as_table(sills)
    except InputError as error:
        raise InputError(f"{what} must be a square table of numbers. {error}") from None
    names = table.columns.index if names is None else names
    orders = []
    for axis in (table.sites.index, table.columns.index):
        order = find(axis, names) if axis.is_unique else np.array([-1])
        order = np.arange(len(axis)) if is_default(axis) and (order < 0).any() else order
        if len(axis) != len(names) or (order < 0).any():
            raise InputError(
                f"{what} need a row and a column for each of {listed(names, quote=True)}, and "
                f"have {listed(axis, quote=True)}."
            )
        orders.append(order)
    if is_default(table.sites.index) and not is_default(table.columns.index):
        orders[0] = orders[1]  # Rows without names follow the columns.
    b = table.values[np.ix_(*orders)]
    root = np.sqrt(np.abs(np.diag(b)))
    with np.errstate(divide="ignore", invalid="ignore"):
        r = np.nan_to_num(b / np.outer(root, root), posinf=2, neginf=-2)
    if np.abs(r - r.T).max() > 1e-8:
        raise InputError(f"{what} are not symmetric. Give each cross-sill on both sides.")
    if np.linalg.eigvalsh(r)[0] < -1e-8:
        raise InputError(
            f"{what} are not positive semi-definite: some mixture of the columns would have a "
            "negative variance. Make the cross-sills smaller, or use nb.fit_coregionalisation."
        )
    return pd.DataFrame((b + b.T) / 2, names, names)
