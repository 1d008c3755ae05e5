"""A data file as a command needs it: variables, places, graphs or samples."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .. import graphs
from ..core.align import align, as_table
from ..core.checks import one_of
from ..core.crs import from_wkt
from ..core.dates import as_dates
from ..core.errors import InputError, listed
from ..core.graph import Graph
from ..core.names import X_NAMES
from ..core.points import Points, as_points
from ..core.samples import Samples
from ..core.types import Metric
from ..io.tables import read_table
from .options import Reading


def inputs(reading: Reading, others: Sequence[Any]) -> list[Path]:
    """The files that a command reads."""
    return [Path(name) for name in (reading.data, *others) if name and Path(name).exists()]


class Source:
    """The table or cube in a file. What the reader detected is added to `facts`."""

    def __init__(self, reading: Reading, facts: dict[str, str], *, wide: bool = True) -> None:
        self.reading, self.facts = reading, facts
        one_of("--missing", reading.missing, ("raise", "drop"))
        if odd := [each for each in reading.where or [] if "=" not in each]:
            raise InputError(f"--where takes COLUMN=VALUE, not '{odd[0]}'.")
        names = ("id", "xy", "long", "encoding", "separator", "decimal", "header", "dayfirst")
        self.table = read_table(
            reading.data,
            columns=reading.columns or None,
            where=dict(each.split("=", 1) for each in reading.where or []),
            wide=wide,
            nodata=reading.nodata or None,
            keep_skipped=True,
            lazy=True if reading.scheduler else None,
            **{name: getattr(reading, name) for name in (*names, "layer", "variable", "spellings")},
        )
        self.found = self.table.attrs.pop("detected")
        self.is_cube = not isinstance(self.table, pd.DataFrame)
        for name, fact in self.found.items():
            if name != "variables" and fact not in (None, []):
                facts[name] = listed(fact, 12) if isinstance(fact, list) else str(fact)
        if self.is_cube and "time" not in self.table.dims:
            if self.table.ndim > 2:
                self.table = self.table.rename({self.table.dims[0]: "time"})
                facts["columns"] = "the first dimension"
            else:
                self.table = self.table.expand_dims(time=[self.table.name])
        if self.is_cube and self.table.ndim not in (2, 3):
            raise InputError(
                f"The cube has the dimensions {listed(self.table.dims)}. It needs time, and one or "
                "two of space; select a level and save that."
            )

    def variables(self) -> Any:
        """The columns to analyse: never the ids or the coordinates."""
        if self.is_cube:
            return self.table
        if not self.found["variables"]:
            raise InputError(
                f"'{self.reading.data.name}' has no column of numbers to analyse (skipped: "
                f"{listed(self.found['skipped'], quote=True) or 'none'}). Check separator=."
            )
        return pd.DataFrame(self.table[self.found["variables"]])

    def lattice(self, rule: Any = "rook") -> Graph:
        """The grid of a cube's cells that have a value."""
        mask = self.table.notnull().any("time").compute()
        graph = graphs.grid(mask, rule)
        if self.metric in (None, graph.metric):
            return graph
        if self.metric == "euclidean":  # Then the cells lie as they are stored, with no seam.
            plain = graphs.grid(mask.values, rule)
            return replace(plain, ids=graph.ids, coords=graph.coords)
        y, x = mask.dims[:: -1 if str(mask.dims[0]).lower() in X_NAMES else 1]
        units = {x: "degrees_east", y: "degrees_north"}
        axes = {dim: (dim, mask[dim].values, {"units": unit}) for dim, unit in units.items()}
        return replace(graphs.grid(mask.assign_coords(axes), rule), metric=self.metric)

    @property
    def metric(self) -> Metric | None:
        if self.reading.lonlat is not None:
            return "haversine" if self.reading.lonlat else "euclidean"
        xy = self.found.get("xy") if self.reading.xy or self.geometry is None else None
        return "haversine" if xy and str(xy[1]).lower().startswith("lat") else None

    @property
    def geometry(self) -> Any:
        return self.table.geometry if hasattr(self.table, "geom_type") else None

    @property
    def shapes(self) -> Any:
        """The geometry, with a CRS that agrees with ``--planar`` or ``--lonlat``."""
        crs, lonlat = self.geometry.crs, self.reading.lonlat
        if lonlat is None or lonlat == bool(crs and crs.is_geographic):
            return self.geometry
        return self.geometry.set_crs("EPSG:4326" if lonlat else None, allow_override=True)

    @property
    def crs(self) -> Any:
        """The CRS for what is written: the file's own, or WGS 84 for bare degrees, or None."""
        own = None
        if self.is_cube:
            notes = (c.attrs for c in self.table.coords.values() if c.ndim == 0)
            texts = (each.get("crs_wkt", each.get("spatial_ref")) for each in notes)
            own = next(filter(None, texts), None)
        elif self.geometry is not None and not self.reading.xy:
            own = self.geometry.crs
        return own or (from_wkt("EPSG:4326") if self.metric == "haversine" else None)

    @property
    def has_polygons(self) -> bool:
        return self.geometry is not None and bool(
            self.geometry.geom_type.str.contains("Poly").any()
        )

    def points(self) -> Points | None:
        """Where the sites are, if the file says."""
        if self.is_cube and self.table.ndim == 3:
            return as_points(self.lattice())
        if self.is_cube:
            return self._stations()
        if self.geometry is not None and not self.reading.xy:
            points = as_points(self.shapes, self.metric)
        elif self.found["xy"]:
            points = as_points(
                self.table[self.found["xy"]].set_axis(["x", "y"], axis=1), self.metric
            )
        else:
            return None
        self.facts["distances"] = "great-circle km" if points.metric == "haversine" else "planar"
        return points

    def _stations(self) -> Points | None:
        """The places of a cube that has one dimension of sites."""
        coords = self.table.isel(time=0, drop=True).coords
        frame = coords.to_dataset().to_dataframe()[
            [key for key in coords if coords[key].ndim and key not in coords.dims]
        ]
        units = {str(coords[key].attrs.get("units")).lower(): key for key in frame}
        east, north = (
            [key for unit, key in units.items() if re.fullmatch(f"degrees?_?({ending})", unit)]
            for ending in ("east|e", "north|n")
        )
        if east and north:
            frame = frame[[east[0], north[0]]].set_axis(["lon", "lat"], axis=1)
        return as_points(frame, self.metric or _named_metric(frame)) if frame.shape[1] > 1 else None

    def samples(self) -> Samples:
        """A row per place and date, from a long table or a wide one. Gaps are no samples."""
        points = self.points()
        if points is None:
            raise InputError("Kriging needs coordinates. Name their columns with xy=.")
        if self.reading.long:
            date, value = self.found["long"]
            table = as_table(self.table[value], missing=self.reading.missing)
            known = self.table[value].notna().to_numpy()
            codes, dates = pd.factorize(self.table[date][known], sort=True)
            return Samples(
                points.take(known), table.values[:, 0], codes, pd.Index(dates, name="date")
            )
        table, kept = align(self.variables(), points.ids, gaps=True)
        when, site = np.nonzero(~np.isnan(table.values.T))
        dates = table.columns.index
        dated = self.is_cube or as_dates(dates) is not None
        dates = dates.rename("date" if dated else "variable")
        return Samples(points.take(kept).take(site), table.values[site, when], when, dates)

    def region(self, path: Path | None) -> Any:
        """Polygons to clip a grid to, in the data's CRS."""
        if path is None:
            return None
        shapes = read_table(path, id="", columns=[])
        if not hasattr(shapes, "crs") or not shapes.geom_type.str.contains("Polygon").all():
            raise InputError(f"--region needs polygons, and '{path.name}' holds something else.")
        crs = "EPSG:4326" if self.metric == "haversine" else getattr(self.geometry, "crs", None)
        return shapes.to_crs(crs) if crs and shapes.crs else shapes


def _named_metric(frame: pd.DataFrame) -> Metric | None:
    return "haversine" if any(str(name).lower().startswith("lat") for name in frame) else None
