"""The reversible step between each site's series and its anomalies."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..algebra.forms.preprocessing import Preprocessing
from ..core.dates import time_axis
from ..core.errors import InputError, counted, listed, warn
from ..core.gaps import require_finite
from ..core.ids import is_default
from ..core.table import Table
from ..core.types import Floats
from ..runtime.blocks import map_blocks, over_blocks
from .area_weights import area_weights
from .scaling import Terms


@dataclass(frozen=True, eq=False)
class Anomalies:
    """Z = (X − mean − slope · time) / scale, site by site.

    Attributes
    ----------
    mean, slope, scale, weights : array
        One per site. `weights` multiply Z in the eigenproblem only.
    time : array or None
        The centred dates, if a trend was removed.
    """

    mean: Floats
    slope: Floats
    scale: Floats
    weights: Floats
    time: Floats | None

    def of(self, block: Floats, rows: slice, time: Floats | None = None) -> Floats:
        """Z at some sites, for the dates that were analysed or for others at `time`."""
        step = self.at(rows)
        return (step if time is None else step._replace(time=time)).of(block)

    def at(self, rows: slice, *, weighted: bool = False) -> Preprocessing:
        """The step to Z at some sites or, if `weighted`, to Z times their weights."""
        weight = (self.weights[rows] if weighted else 1) / self.scale[rows]
        slope = None if self.time is None else self.slope[rows]
        return Preprocessing(
            level=self.mean[rows],
            slope=slope,
            time=self.time,
            weight=weight if (weight != 1).any() else None,
        )

    def terms(self, terms: Terms) -> Terms:
        """The series in their own units, from the terms of Z."""
        names = [*terms.names, "mean"]
        fields = [self.mean]
        loadings = [terms.loadings, np.ones(len(terms.offset))]
        if self.time is not None:
            names.append("trend")
            fields.append(self.slope)
            loadings.append(self.time)

        def of_block(block: Floats, rows: slice) -> Floats:
            removed = [field[rows] for field in fields]
            return np.column_stack([block * self.scale[rows, None], *removed])

        maps = map_blocks(of_block, terms.fields, len(names))
        return Terms(maps, names, np.column_stack(loadings), terms.offset)

    def time_of(self, analysed: pd.Index, new: pd.Index) -> Floats | None:
        """New dates on the trend's axis."""
        if self.time is None:
            return None
        if new.equals(analysed):
            return self.time
        both = time_axis(analysed.append(new))
        if both is None or is_default(new) != is_default(analysed):
            raise InputError("A trend was removed, so new columns need dates like those analysed.")
        old = both[: len(analysed)]
        return (both[len(analysed) :] - old.mean()) * (np.ptp(self.time) / np.ptp(old))


class Removal(NamedTuple):
    """What is to be taken from each site's series, before any of them is read."""

    standardise: bool
    weights: Floats
    time: Floats | None

    @classmethod
    def of(cls, table: Table, *, standardise: bool, weights: Any, detrend: bool) -> "Removal":
        dates = len(table.columns)
        if dates < 2 + detrend:
            raise InputError(f"EOFs need at least {2 + detrend} dates, and there are {dates}.")
        time = time_axis(table.columns.index) if detrend else None
        time = np.arange(float(dates)) if time is None else time
        weights = area_weights(weights, table.sites)
        return cls(standardise, weights, time - time.mean() if detrend else None)

    def from_block(self, block: Floats, rows: slice) -> tuple[Floats, Preprocessing]:
        """Some sites' means, slopes and scales (0 where constant), and the step to weighted Z."""
        dates = block.shape[1]
        time = self.time
        trend = np.zeros(dates) if time is None else time / (time @ time)
        with np.errstate(invalid="ignore"):  # A gap is found by the NaN that it leaves.
            # Measured from the first date, so that a constant series is exactly 0.
            fit = np.column_stack([np.full(dates, 1 / dates), trend])
            mean, slope = Preprocessing(level=block[:, 0]).times(block, fit).T
            mean = block[:, 0] + mean
            scale = np.ones(len(block))
            step = Preprocessing(level=mean, slope=slope, time=time)
            if self.standardise:
                z = step.of(block)
                scale = np.sqrt(np.einsum("ij,ij->i", z, z) / (dates - 1))
                scale[scale <= 8 * np.spacing(np.abs(block).max(axis=1))] = 0
        weight = self.weights[rows] / np.where(scale > 0, scale, np.inf)
        return np.array([mean, slope, scale]), step._replace(weight=weight)

    def measure(self, table: Table) -> Anomalies:
        """The whole step, from a reading of the table."""
        removed = over_blocks(lambda block, rows: self.from_block(block, rows)[0], table.values)
        return self.anomalies(table, list(removed))

    def anomalies(self, table: Table, removed: list[Floats]) -> Anomalies:
        """The whole step, from what `from_block` took out of each block."""
        mean, slope, scale = np.hstack(removed)
        require_finite(mean)
        if (flat := scale == 0).any():
            ids = table.sites.index[flat]
            sites = f"{counted(len(ids), 'site')} ({listed(ids)})"
            warn(f"Constant in time, so 0 in every map: {sites}.")
            span = 0 if self.time is None else np.ptp(self.time)
            scale[flat] = np.maximum(np.abs(mean[flat]) + np.abs(slope[flat]) * span, 1) * 1e3
        return Anomalies(mean, slope, scale, self.weights, self.time)


def anomalies_of(table: Table, *, standardise: bool, weights: Any, detrend: bool) -> Anomalies:
    """Each site's mean, trend, scale and weight."""
    removal = Removal.of(table, standardise=standardise, weights=weights, detrend=detrend)
    return removal.measure(table)
