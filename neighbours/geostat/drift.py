"""The samples of a geostatistical call, with the covariates that their mean depends on."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..core.align import align, as_table, keyed
from ..core.checks import one_of
from ..core.errors import InputError, listed
from ..core.gaps import screen
from ..core.ids import find, is_default
from ..core.points import Points, points_beside
from ..core.table import Table
from ..core.types import Data, Floats, Metric


class Drift(NamedTuple):
    """The drift's terms besides the constant: a column for each, at the samples and the targets."""

    at_samples: Floats
    at_targets: Floats


def aligned_samples(
    data: Data, points: Any, drift: Any, *, metric: Metric | None, missing: str, gaps: bool
) -> tuple[Table, Points, Table | None]:
    """The data, their points and the drift's covariates there, all in one order.

    `gaps` lets NaN through in the data, unless `missing` says to drop those sites.
    """
    sites = points_beside(data, points, metric)
    covariates = None
    data, given = keyed(sites.ids, data, drift[0] if _is_pair(drift) else drift)
    table, kept = align(data, sites.ids, owner="the points", gaps=True)
    if isinstance(drift, str):
        one_of("drift", drift, ("linear",))
    elif drift is not None:
        ids = table.sites.index if is_default(sites.ids) and kept.all() else sites.ids
        covariates, known = _covariates(given, ids, "the points")
        covariates = covariates.take_sites(kept[known])
        _require_cells(kept & ~known, sites.ids)
    table, whole = screen(table, missing, gaps and missing != "drop")
    if covariates is not None:
        covariates, known = screen(covariates.take_sites(whole), missing, False)
        covariates = covariates.take_sites(known)
        whole[whole] = known
    return table.take_sites(whole), sites.take(kept).take(whole), covariates


def drift_terms(
    drift: Any, covariates: Table | None, samples: Points, targets: Points | None
) -> Drift | None:
    """The drift at the samples and at the targets, as columns that are orthonormal at the first.

    With no targets, both are at the samples. A covariate that adds nothing is left out. A target
    that lacks a covariate has a row of NaN.
    """
    if drift is None:
        return None
    if covariates is None:
        at_samples = _linear(samples, samples)
        at_targets = _linear(targets or samples, samples)
    else:
        at_samples = covariates.values
        at_targets = at_samples if targets is None else _at_targets(drift, covariates, targets)
    at_samples, at_targets = _standardised(at_samples, at_targets, one_unit=covariates is None)
    eigenvalues, axes = np.linalg.eigh(at_samples.T @ at_samples / len(at_samples))
    used = eigenvalues > 1e-13
    if (np.abs(at_targets @ axes[:, ~used]) > 1e-5).any():
        cause = (
            "The samples lie on a line, or in a plane, and some targets are off it"
            if covariates is None
            else f"The covariates {listed(covariates.columns.index, quote=True)} are constant or "
            "collinear at the samples, and not so at the targets"
        )
        raise InputError(f"{cause}: the drift there cannot be estimated. Use fewer covariates.")
    basis = axes[:, used] / np.sqrt(eigenvalues[used])
    return Drift(at_samples @ basis, at_targets @ basis)


def _standardised(at_samples: Floats, at_targets: Floats, *, one_unit: bool) -> Drift:
    """Both, on the samples' scale. Coordinates take `one_unit`, so that a line stays straight."""
    median = np.median(at_samples, axis=0)  # Taken out first, so that the mean loses no digits.
    at_samples = at_samples - median
    at_targets = at_targets - median
    mean = at_samples.mean(axis=0)
    deviation = at_samples.std(axis=0)
    if one_unit:
        deviation[:] = deviation.max()
    constant = np.isnan(deviation) | (deviation <= 4 * np.spacing(np.abs(median)))
    magnitude = np.where(median == 0, 1.0, np.abs(median))
    unit = np.where(constant, magnitude, deviation)
    return Drift((at_samples - mean) / unit, (at_targets - mean) / unit)


def drift_residuals(values: Floats, terms: Floats) -> Floats:
    """What each column's least squares fit on a constant and the terms leaves. NaN stays."""
    residuals = values.copy()
    design = np.column_stack([np.ones(len(terms)), terms])
    for column in residuals.T:
        if (known := ~np.isnan(column)).any():
            z = column[known] - np.median(column[known])
            column[known] = z - design[known] @ np.linalg.lstsq(design[known], z, rcond=None)[0]
    return residuals


def _is_pair(drift: Any) -> bool:
    return isinstance(drift, tuple | list) and len(drift) == 2 and not np.isscalar(drift[0])


def _covariates(given: Data, ids: pd.Index, owner: str) -> Any:
    try:
        return align(given, ids, owner=owner, gaps=True)
    except InputError as error:
        raise InputError(f"The drift's covariates do not fit {owner}. {error}") from None


def _require_cells(lacking: Any, ids: pd.Index) -> None:
    if lacking.any():
        raise InputError(f"The drift has no value at {listed(ids[lacking])}. Fill it there.")


def _at_targets(drift: Any, covariates: Table, targets: Points) -> Floats:
    if not _is_pair(drift):
        raise InputError(
            'drift must be "linear", or the pair (covariates at the points, covariates at the '
            "targets)."
        )
    (given,) = keyed(targets.ids, drift[1])
    unnamed = is_default(targets.ids) and hasattr(given, "dims")  # A raster's cells, in order.
    ids = as_table(given, gaps=True).sites.index if unnamed else targets.ids
    table, known = _covariates(
        given, ids if len(ids) == len(targets) else targets.ids, "the targets"
    )
    have = table.columns.index
    want = covariates.columns.index
    named = not (is_default(have) or is_default(want) or len(have) == len(want) == 1)
    columns = find(have, want) if named else np.arange(len(want))
    if (columns < 0).any() or (not named and len(have) != len(want)):
        raise InputError(
            f"The drift has the covariates {listed(want, quote=True)} at the points, and "
            f"{listed(have, quote=True)} at the targets. Give the same ones at both."
        )
    values = np.full((len(targets), len(columns)), np.nan)
    values[known] = table.values[:, columns]
    return values


def _linear(points: Points, samples: Points) -> Floats:
    """The coordinates. Longitudes are cut opposite the samples, and not at the date line."""
    if points.metric == "euclidean":
        return points.coords
    x, y, _ = samples.cartesian.mean(axis=0)
    lon = (points.coords[:, 0] - np.degrees(np.arctan2(y, x)) + 180) % 360
    return np.column_stack([lon, points.coords[:, 1]])
