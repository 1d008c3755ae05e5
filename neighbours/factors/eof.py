"""Empirical orthogonal functions."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from ..algebra.forms.maps import Extent, make_maps, multiplied
from ..algebra.forms.quadratic import moments
from ..core.align import align, align_with_gaps, as_table
from ..core.checks import generator, one_of, whole_number
from ..core.errors import ConvergenceError, InputError, listed
from ..core.gaps import without_gaps
from ..core.ids import find
from ..core.labels import Axis, label
from ..core.table import Table
from ..core.types import Booleans, Data, Floats, Labelled, Matrix, Seed
from ..runtime.blocks import sum_blocks
from ..runtime.progress import track
from .anomalies import Anomalies
from .filling import fill
from .result import Factors
from .scaling import Scaling, Terms
from .serial import error_inflation, time_order
from .spectrum import Spectrum, anomalies_and_spectrum, spectrum_of

Scale = Literal["rms", "std"]


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class EOFs(Factors):
    """`Factors` of each site's anomalies in time, with the errors of their eigenvalues.

    Attributes
    ----------
    fill_rank, fill_error : optional
        Where gaps were filled: the number of modes used, and their cross-validated root mean
        square error in the data's units.
    """

    anomalies: Anomalies
    fill_rank: int | None = None
    fill_error: float | None = None

    @property
    def errors(self) -> pd.Series:
        """Each eigenvalue's standard error; NaN after a rotation.

        It is North's, widened for a mode whose amplitude is serially correlated.
        """
        return self.summary["error"]

    @property
    def north_errors(self) -> pd.Series:
        """North's λ √(2 / dates), which takes the dates as independent, as eofs does."""
        errors = self.eigenvalues * np.sqrt(2 / len(self.columns))
        return errors.where(self.errors.notna()).rename("north_error")

    @property
    def degenerate(self) -> pd.Series:
        """Whether a mode's error bar overlaps a neighbour's, so that their maps may be mixed."""
        return self.summary["degenerate"]

    def terms(self, k: int | None = None) -> Terms:
        return self.anomalies.terms(super().terms(k))

    def transform(self, data: Data) -> Labelled:
        """The amplitudes of other dates at the same sites: dates × k."""
        table, form, products = self.normal_equations(data)
        return label(np.linalg.solve(form, products).T, table.columns, self.names, "amplitudes")

    def normal_equations(self, data: Data) -> tuple[Table, Floats, Floats]:
        """New dates' table, Mᵀ W M and Mᵀ W Z, for the maps M and the squared site weights W."""
        ids = self.sites.index
        if isinstance(data, pd.DataFrame | pd.Series) and len(data) > len(ids):
            rows = find(data.index, ids) if data.index.is_unique else np.array([-1])
            data = data.iloc[rows] if (rows >= 0).all() else data
        elif hasattr(data, "dims") and "time" in data.coords and data["time"].ndim == 0:
            data = data.expand_dims("time")
        table, kept = align(data, ids, owner="the EOFs", lazy=True)
        if not kept.all():
            raise InputError(f"The new dates have no value at {listed(ids[~kept])}. Fill them.")
        time = self.anomalies.time_of(self.columns.index, table.columns.index)
        maps = np.asarray(self.map_values)
        weighed = maps * self.anomalies.weights[:, None] ** 2
        step = self.anomalies
        products = sum_blocks(
            lambda b, rows: weighed[rows].T @ step.of(b, rows, time), table.values
        )
        return table, weighed.T @ maps, products


def eof(
    data: Data,
    k: int | None = None,
    standardise: bool = False,
    weights: Any = None,
    detrend: bool = False,
    dim: str = "time",
    *,
    scale: Scale = "rms",
    rotate: Literal["varimax"] | None = None,
    bootstrap: int = 0,
    rng: Seed = None,
    missing: Literal["raise", "drop", "fill"] = "raise",
) -> EOFs:
    """The maps whose amplitudes carry most of the variance in time (Lorenz 1956).

    Each site's time mean is removed, and the eigenproblem is solved exactly in the smaller of the
    two dimensions. Eigenvalues are variances (÷ dates − 1), and amplitudes are in the data's units.

    Parameters
    ----------
    data : array, DataFrame or DataArray
        Sites × dates, or a cube with its dimensions in any order.
    k : int, optional
        The number of modes to keep; by default all that are not null.
    standardise : bool
        Divide each site's anomalies by their standard deviation.
    weights : "coslat", or one number per site
        What each site's anomalies are multiplied by, as in eofs and xeofs: √cos(latitude), or for
        instance the square root of each cell's area. The maps come back unweighted.
    detrend : bool
        Also remove each site's linear trend, against the dates where the columns are dates.
    dim : str
        The time dimension of a cube.
    scale : {"rms", "std"}
        Give each map a root mean square of 1, or a standard deviation of 1.
    rotate : "varimax", optional
        Rotate the k modes towards local patterns (Kaiser 1958, without row normalisation). The
        amplitudes stay uncorrelated; the maps do not.
    bootstrap : int
        If above 0, ``errors`` come from this many resamplings of the dates, in place of North's
        rule λ √(2 / dates). Either is widened where a mode's amplitude is serially correlated.
    rng : int or Generator, optional
    missing : {"raise", "drop", "fill"}
        "fill" estimates the gaps by iterating a truncated EOF, whose rank is chosen by
        cross-validation (Beckers and Rixen 2003).

    Examples
    --------
    >>> import neighbours as nb
    >>> modes = nb.eof(nb.datasets.sst().data, k=3, weights="coslat")
    >>> modes.explained.round(3).tolist(), modes.degenerate.tolist()
    ([0.49, 0.129, 0.071], [False, True, True])
    """
    filling = one_of("missing", missing, ("raise", "drop", "fill")) == "fill"
    rng = generator(rng)
    most = None if k is None or bootstrap else whole_number("k", k)

    def fit(table: Table, _: Booleans | None = None) -> EOFs:
        anomalies, spectrum = anomalies_and_spectrum(table, standardise, weights, detrend, most)
        return decompose(table, anomalies, k, scale, rotate, bootstrap, rng, spectrum=spectrum)

    if filling:
        table = as_table(data, dim=dim, gaps=True)
        rank = None
        rmse = None
        if np.isnan(table.values).any():
            table, rank, rmse = fill(table, rng)
        return replace(fit(table), fill_rank=rank, fill_error=rmse)
    try:
        return without_gaps(fit, align_with_gaps(data, dim=dim, lazy=True), missing)
    except InputError as error:
        advice = 'Pass missing="fill" to estimate them, or missing="drop"'
        raise InputError(str(error).replace('Fill them, or pass missing="drop"', advice)) from None


def decompose(
    table: Table,
    anomalies: Anomalies,
    k: int | None,
    scale: Scale = "rms",
    rotate: str | None = None,
    bootstrap: int = 0,
    rng: Seed = None,
    *,
    at_most: bool = False,
    spectrum: Spectrum | None = None,
) -> EOFs:
    """The EOFs of a table's anomalies: k of them or, with `at_most`, all if there are fewer."""
    one_of("scale", scale, ("rms", "std"))
    one_of("rotate", rotate, ("varimax", None))
    n, dates = table.values.shape
    squares, series, total = spectrum or spectrum_of(table.values, anomalies)
    k = len(squares) if k is None or (at_most and k > len(squares)) else k
    k = whole_number("k", k, 1, len(squares))
    variances = squares / (dates - 1)
    errors = variances * np.sqrt(2 / dates)
    if whole_number("bootstrap", bootstrap, 0):
        errors = _bootstrap(series * np.sqrt(squares), whole_number("bootstrap", bootstrap, 2), rng)
    errors = errors * error_inflation(series[time_order(table.columns.index)])
    touching = -np.diff(variances) < errors[:-1] + errors[1:]
    degenerate = np.r_[touching, False] | np.r_[False, touching]
    variances = variances[:k]
    errors = errors[:k]
    series = series[:, :k]
    if rotate:
        rotation = _varimax(
            np.asarray(_maps(table, anomalies, series)[0]) * anomalies.weights[:, None]
        )
        rotation = rotation[:, np.argsort(-(variances @ rotation**2), kind="stable")]
        series = series @ rotation
        variances = variances @ rotation**2
        errors = np.full(k, np.nan)
        degenerate = np.zeros(k, bool)
    maps, extent = _maps(table, anomalies, series)
    size = np.sqrt(extent.square)
    if scale == "std":
        mean, size, _ = moments(maps, np.full(n, 1 / n))
        if (size <= 1e-10 * np.abs(mean)).any():
            raise InputError('A map is uniform, so it has no standard deviation. Use scale="rms".')
    return EOFs.signed(
        multiplied(maps, 1 / size),
        series * size,
        series / size,
        extent=extent.times(1 / size),
        method="eof",
        sites=table.sites,
        columns=table.columns,
        names=Axis.numbered("EOF", range(k)),
        statistics={
            "eigenvalue": variances,
            "explained": variances * (dates - 1) / total,
            "error": errors,
            "degenerate": degenerate[:k],
        },
        scaling=Scaling.none(dates),
        anomalies=anomalies,
    )


def principal_series(values: Matrix, anomalies: Anomalies) -> tuple[Floats, Floats]:
    """The squared singular values of the weighted anomalies, and their orthonormal series."""
    return spectrum_of(values, anomalies)[:2]


def _maps(table: Table, anomalies: Anomalies, series: Floats) -> tuple[Matrix, Extent]:
    n, _ = table.values.shape
    k = series.shape[1]

    def write(block: Floats, rows: slice, out: Floats) -> Floats:
        return anomalies.at(rows).write(block, series, np.zeros(k), np.full(len(out), 1 / n), out)

    return make_maps(write, table.values, k)


def _bootstrap(scores: Floats, draws: int, rng: Seed) -> Floats:
    rng = generator(rng)
    dates = len(scores)
    spectra = []
    for _ in track(range(draws), "Resampling dates"):
        resampled = scores[rng.integers(dates, size=dates)]
        resampled -= resampled.mean(axis=0)
        spectra.append(np.linalg.eigvalsh(resampled.T @ resampled)[::-1] / (dates - 1))
    return np.std(spectra, axis=0, ddof=1)


def _varimax(loadings: Floats) -> Floats:
    """The rotation that maximises the variance of the squared loadings."""
    loadings, rotation = loadings / np.abs(loadings).max(), np.eye(loadings.shape[1])
    criterion = 0.0
    for _ in range(20_000):
        turned = loadings @ rotation
        squared = turned * turned
        u, lengths, vt = np.linalg.svd(loadings.T @ (turned * (squared - squared.mean(axis=0))))
        rotation = u @ vt
        earlier = criterion
        criterion = lengths.sum()
        if abs(criterion - earlier) <= 1e-13 * criterion:
            return rotation
    raise ConvergenceError("The varimax rotation did not settle. Rotate fewer modes, with k=.")
