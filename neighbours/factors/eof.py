"""Empirical orthogonal functions.

====  ===========================================================================
Z     The anomalies, sites × T dates: each series less its mean, and perhaps more
W     The diagonal matrix of the squared site weights
v, s  A mode's series in time, of length 1, and its singular value
====  ===========================================================================

::

    (1)  G = Zᵀ W Z
    (2)  G v = s² v,  λ = s² / (T − 1)
    (3)  map = Z v / size,  amplitude = v · size

The size is the root mean square of Z v, or its standard deviation. `_solve` is (1) and (2), and
`decompose` is (3). To remove something else from the series, change `anomalies.Removal`.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from ..algebra.forms.maps import Extent, make_maps, multiplied
from ..algebra.forms.quadratic import moments
from ..core.advice import advice, python_only
from ..core.align import align, align_with_gaps, as_table
from ..core.checks import generator, one_of, whole_number
from ..core.errors import InputError, listed
from ..core.gaps import without_gaps
from ..core.ids import find
from ..core.labels import Axis, label
from ..core.table import Table
from ..core.types import Booleans, Data, Floats, Labelled, Matrix, Seed
from ..runtime.blocks import sum_blocks
from .anomalies import Anomalies, Removal
from .eigenvalue_errors import degenerate_modes, eigenvalue_errors
from .filling import fill
from .result import Factors
from .rotation import varimax
from .scaling import Scaling, Terms
from .spectrum import Spectrum, anomalies_and_gram, spectrum_of

Scale = Literal["rms", "std"]


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class EOFs(Factors):
    """`Factors` of each site's anomalies in time, with the errors of their eigenvalues.

    Attributes
    ----------
    anomalies : Anomalies
        Each site's ``mean``, ``slope``, ``scale`` and ``weights``, as arrays.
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

        Returns
        -------
        Series
            By mode, in the units of the eigenvalues.
        """
        return self.summary["error"]

    @property
    def north_errors(self) -> pd.Series:
        """North's λ √(2 / dates), which takes the dates as independent, as eofs does.

        Returns
        -------
        Series
            By mode, in the units of the eigenvalues.
        """
        errors = self.eigenvalues * np.sqrt(2 / len(self.columns))
        return errors.where(self.errors.notna()).rename("north_error")

    @property
    def degenerate(self) -> pd.Series:
        """Whether a mode's error bar overlaps a neighbour's, so that their maps may be mixed.

        Returns
        -------
        Series of bool
            By mode.
        """
        return self.summary["degenerate"]

    def terms(self, k: int | None = None) -> Terms:
        """As `Factors.terms`, with each site's mean and any trend as further fields.

        Returns
        -------
        Terms
        """
        return self.anomalies.terms(super().terms(k))

    def transform(self, data: Data) -> Labelled:
        """The amplitudes of other dates at the same sites: dates × k.

        Returns
        -------
        DataFrame or DataArray
            A row for each new date, and a column for each mode.
        """
        table, form, products = self.normal_equations(data)
        return label(np.linalg.solve(form, products).T, table.columns, self.names, "amplitudes")

    def normal_equations(self, data: Data) -> tuple[Table, Floats, Floats]:
        """New dates' table, Mᵀ W M and Mᵀ W Z, for the maps M and the squared site weights W.

        Returns
        -------
        (Table, array, array)
            The matrices are k × k and k × dates.
        """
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
        weighted_maps = maps * self.anomalies.weights[:, None] ** 2
        anomalies = self.anomalies

        def of_block(block: Floats, rows: slice) -> Floats:
            return weighted_maps[rows].T @ anomalies.of(block, rows, time)

        products = sum_blocks(of_block, table.values)
        return table, weighted_maps.T @ maps, products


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

    Returns
    -------
    EOFs
        ``maps`` are sites × k, and ``amplitudes`` dates × k. ``summary`` has each mode's
        ``eigenvalue``, the share of the variance ``explained``, the eigenvalue's standard
        ``error``, and whether the mode is ``degenerate``: too near a neighbour to be told from it.

    Examples
    --------
    >>> import neighbours as nb
    >>> modes = nb.eof(nb.datasets.sst().data, k=3, weights="coslat")
    >>> modes.explained.round(3).tolist(), modes.degenerate.tolist()
    ([0.49, 0.129, 0.071], [False, True, True])
    """
    filling = one_of("missing", missing, ("raise", "drop", "fill")) == "fill"
    options = EOFOptions(
        k=k,
        standardise=standardise,
        weights=weights,
        detrend=detrend,
        scale=scale,
        rotate=rotate,
        bootstrap=bootstrap,
        rng=generator(rng),
    )
    if filling:
        table = as_table(data, dim=dim, gaps=True)
        if not np.isnan(table.values).any():
            return _solve(table, options)
        table, rank, rmse = fill(table, generator(options.rng))
        return replace(_solve(table, options), fill_rank=rank, fill_error=rmse)

    def fit(table: Table, _: Booleans) -> EOFs:
        return _solve(table, options)

    remedy = python_only('Pass missing="fill" to estimate them, or missing="drop".')
    return without_gaps(fit, align_with_gaps(data, dim=dim, lazy=True), missing, remedy)


@dataclass(frozen=True, kw_only=True)
class EOFOptions:
    """The arguments of `eof`."""

    k: int | None
    standardise: bool = False
    weights: Any = None
    detrend: bool = False
    scale: Scale = "rms"
    rotate: str | None = None
    bootstrap: int = 0
    rng: Seed = None

    @property
    def modes_needed(self) -> int | None:
        """How many leading modes must be found, or None for all. The bootstrap resamples all."""
        return None if self.k is None or self.bootstrap else whole_number("k", self.k)


class _Modes(NamedTuple):
    """The modes that are kept: their series v as columns, λ, and what is known of λ's error."""

    series: Floats
    variances: Floats
    errors: Floats
    degenerate: Booleans


def _solve(table: Table, options: EOFOptions) -> EOFs:
    """Equations (1) and (2). Z is never written out: `anomalies` makes it a few rows at a time."""
    removal = Removal.of(
        table, standardise=options.standardise, weights=options.weights, detrend=options.detrend
    )
    anomalies, gram = anomalies_and_gram(table, removal, options.modes_needed)  # Z, and (1)
    spectrum = spectrum_of(table.values, anomalies, gram)  # (2)
    del gram  # It may be as large as the maps.
    return decompose(table, anomalies, spectrum, options)


def decompose(table: Table, anomalies: Anomalies, spectrum: Spectrum, options: EOFOptions) -> EOFs:
    """Equation (3): the EOFs of a table, from the spectrum of its anomalies."""
    one_of("scale", options.scale, ("rms", "std"))
    one_of("rotate", options.rotate, ("varimax", None))
    dates = len(table.columns)

    modes = _leading_modes(spectrum, table.columns.index, options)
    if options.rotate:
        modes = _rotate(modes, table, anomalies)
    maps, extent = _maps(table, anomalies, modes.series)  # Z v
    size = _sizes(maps, extent, options.scale)

    return EOFs.signed(
        maps=multiplied(maps, 1 / size),
        amplitudes=modes.series * size,
        coefficients=modes.series / size,
        extent=extent.times(1 / size),
        method="eof",
        sites=table.sites,
        columns=table.columns,
        names=Axis.numbered("EOF", range(len(size))),
        statistics={
            "eigenvalue": modes.variances,
            "explained": modes.variances * (dates - 1) / spectrum.total,
            "error": modes.errors,
            "degenerate": modes.degenerate,
        },
        scaling=Scaling.none(dates),
        anomalies=anomalies,
    )


def _leading_modes(spectrum: Spectrum, dates: pd.Index, options: EOFOptions) -> _Modes:
    """The first k modes. The last is degenerate if it overlaps the first that is left out."""
    variances = spectrum.variances
    available = len(variances)
    k = available if options.k is None else whole_number("k", options.k, 1, available)
    errors = eigenvalue_errors(spectrum, dates, options.bootstrap, options.rng)
    degenerate = degenerate_modes(variances, errors)
    return _Modes(spectrum.series[:, :k], variances[:k], errors[:k], degenerate[:k])


def _rotate(modes: _Modes, table: Table, anomalies: Anomalies) -> _Modes:
    """The modes after varimax, by variance. They are no eigenvectors, and so have no errors."""
    # Unnamed, so that `varimax` can free the loadings once it has rescaled them.
    weights = anomalies.weights[:, None]
    rotation = varimax(np.asarray(_maps(table, anomalies, modes.series)[0]) * weights)
    by_variance = np.argsort(-(modes.variances @ rotation**2), kind="stable")
    rotation = rotation[:, by_variance]
    return _Modes(
        series=modes.series @ rotation,
        variances=modes.variances @ rotation**2,
        errors=np.full(len(rotation), np.nan),
        degenerate=np.zeros(len(rotation), bool),
    )


def _maps(table: Table, anomalies: Anomalies, series: Floats) -> tuple[Matrix, Extent]:
    """Z v for each series v, with the extremes and the mean square of each."""
    n = len(table.sites)
    k = series.shape[1]

    def write(block: Floats, rows: slice, out: Floats) -> Floats:
        equal_weights = np.full(len(out), 1 / n)
        return anomalies.at(rows).write(block, series, np.zeros(k), equal_weights, out)

    return make_maps(write, table.values, k)


def _sizes(maps: Matrix, extent: Extent, scale: Scale) -> Floats:
    """Each map's root mean square, or its standard deviation."""
    if scale == "rms":
        return np.sqrt(extent.square)
    n = maps.shape[0]
    mean, deviation, _ = moments(maps, np.full(n, 1 / n))
    if (deviation <= 1e-10 * np.abs(mean)).any():
        raise InputError(
            "A map is uniform, so it has no standard deviation. "
            + advice("Use {scale}.", scale="rms")
        )
    return deviation
