"""A data file as a command needs it: variables, places, graphs or samples."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, cast

import numpy as np
import pandas as pd
import shapely

from .. import graphs
from ..core.advice import option
from ..core.align import align, as_table
from ..core.checks import one_of
from ..core.crs import distance_unit, from_wkt, grid_mappings
from ..core.dates import as_dates
from ..core.errors import InputError, counted, held_warnings, listed, warn
from ..core.graph import Graph
from ..core.names import X_NAMES, in_degrees, is_latitude
from ..core.points import Points, as_points
from ..core.samples import Samples
from ..core.types import Metric
from ..io.by_site import Places
from ..io.columns import is_dated
from ..io.given_crs import as_crs, site_shapes
from ..io.numbers import as_labels, looks_numeric
from ..io.roles import is_numeric
from ..io.sheets import column_named, named_like
from ..io.tables import read_table
from ..report.page import Report
from ..studies.surveys import common_cells, fitting_step
from ..studies.transforms import Transform, scale_note
from .options import Reading

_READER_FLAGS = (
    "id",
    "xy",
    "long",
    "occurrences",
    "classes",
    "names",
    "encoding",
    "separator",
    "decimal",
    "header",
    "dayfirst",
    "layer",
    "variable",
    "spellings",
    "crs",
)
"""The flags that go to `read_table` as they are."""


class Source:
    """The table or cube in a command's files. What the reader detected is added to `facts`.

    The `covariates`, the `population` and any `others` are read beside the variables. With a
    `step`, the sites are the cells of a grid, and each has its samples' mean at each date. With a
    column of `time`, or with `repeats`, the table `keeps_rows`: a site may have several. `sampled`
    lists the columns that came from joined rasters.
    """

    def __init__(
        self,
        reading: Reading,
        facts: dict[str, str],
        *,
        wide: bool = True,
        covariates: list[str] | None = None,
        population: str | None = None,
        step: float | None = None,
        others: Sequence[str] = (),
        time: str | None = None,
        repeats: bool = False,
    ) -> None:
        self.reading = reading
        self.keeps_rows = repeats or time is not None
        self.facts = facts
        self.cells = cast(Places | None, None)
        self.missing = cast(Any, one_of("--missing", reading.missing, ("raise", "drop")))
        self.transform = cast(Transform, reading.transform)
        scale_note(self.transform)  # It refuses an unknown one, before the file is read.
        if reading.lonlat and reading.crs is not None and not as_crs(reading.crs).is_geographic:
            raise InputError("--lonlat is for degrees, and --crs is projected. Leave one out.")
        if step is not None and population is not None:
            raise InputError("--step takes means, and those have no population. Leave one out.")
        self.table = self._read(
            [population, *(covariates or []), *others], time, wide=wide and step is None
        )
        self.detected = self.table.attrs.pop("detected")
        self.is_cube = not isinstance(self.table, pd.DataFrame)
        self._has_bands = self.is_cube and "bands" in self.detected and "band" in self.table.dims

        beside = self.detected.pop("covariates", [])
        self.population = self.table[beside[0]] if population else None
        if population and not named_like(covariates or [], beside[0]):
            beside.pop(0)
        spare = [name for name in others if not named_like(covariates or [], name)]
        beside = [name for name in beside if not named_like(spare, name)]
        if time is not None:
            self.detected["time"] = self.detected.pop("long")[0]
        self.covariates = pd.DataFrame(self.table[beside]) if beside else None
        if covariates and not beside:
            raise InputError(f"{listed(covariates, quote=True)} holds no other variables.")
        unused = [name for name in self.detected.get("classes", []) if name not in beside]
        unused = [name for name in unused if not named_like(others, name)]
        if covariates and unused:
            warn(
                f"In --classes but not in --covariates, so not used: {listed(unused, quote=True)}."
            )
        xy = self.detected.get("xy")
        if xy and is_latitude(xy[0]) and not is_latitude(xy[1]):
            xy.reverse()
        self._record_facts(beside)
        if self.is_cube:
            self._require_time_and_space()
        if step is not None:
            self.gather_into_cells(step, self.samples())

    def _read(self, beside: list[str | None], time: str | None, wide: bool) -> Any:
        """The file's table or cube, with the columns that are named `beside` the variables."""
        reading = self.reading
        if time is not None and reading.columns:
            reading = replace(reading, long=(time, reading.columns[0]))
        return read_table(
            reading.data,
            columns=reading.columns or None,
            wide=wide and not self.keeps_rows,
            repeats=self.keeps_rows,
            join=reading.join,
            missing=self.missing,
            covariates=[name for name in beside if name] or None,
            nodata=reading.nodata or None,
            keep_skipped=True,
            lazy=True if reading.scheduler else None,
            **reading.conditions(),  # type: ignore[arg-type]
            **{name: getattr(reading, name) for name in _READER_FLAGS},
        )

    def unfiltered(self) -> Any:
        """The sites as they were before ``--where`` left some out, with no column parsed."""
        reading = self.reading
        flags = {name: getattr(reading, name) for name in _READER_FLAGS}
        flags |= {"long": None, "occurrences": None, "classes": None}
        is_long = self.keeps_rows or reading.long or reading.occurrences
        if is_long or reading.conditions()["where"]:
            flags["id"] = ""
        with held_warnings():
            table = read_table(
                reading.data,
                columns=[],
                join=reading.join,
                missing="drop",
                keep_skipped=True,
                **flags,
            )
        id = self.table.index.name
        if id in table.columns:
            table = table.drop_duplicates(id)
            table = table.drop(columns=id).set_axis(as_labels(table[id]).rename(id))
        return pd.DataFrame(table)

    def column(self, name: str) -> pd.Series:
        """The table's column of this name, in any letter case."""
        return self.table[column_named(self.table.columns, name)]

    @property
    def classes(self) -> list[str]:
        """The covariates that are classes."""
        columns = {} if self.covariates is None else self.covariates
        return [name for name, cells in columns.items() if not is_numeric(cells)]

    def _record_facts(self, covariates: list[str]) -> None:
        joined = self.detected.pop("joined", {})
        self.sampled = [name for found in joined.values() for name in found.get("bands", [])]
        self.facts |= _as_facts(self.detected | {"covariates": covariates})
        for file, detected in joined.items():
            facts = _as_facts(detected)
            how = ", ".join(f"{name} {fact}" for name, fact in facts.items() if name != "matched")
            self.facts[f"joined {file}"] = f"{detected['matched']} ({how})"

    def _require_time_and_space(self) -> None:
        """Give a cube the dimension of time if it has none, and check those of space."""
        if "time" not in self.table.dims:
            if self.table.ndim > 2:
                self.table = self.table.rename({self.table.dims[0]: "time"})
                self.facts["columns"] = "the first dimension"
            else:
                self.table = self.table.expand_dims(time=[self.table.name])
        if self.table.ndim not in (2, 3):
            raise InputError(
                f"The cube has the dimensions {listed(self.table.dims)}. It needs time, and one or "
                "two of space; select a level and save that."
            )

    def gather_into_cells(self, step: float, samples: Samples) -> None:
        """Make the sites the cells of a grid, each with its samples' mean at each date."""
        self.table, cells = common_cells(samples, step, transform=self.transform)
        self.cells = Places(cells, step=step)
        self.is_cube = False
        self.missing = "fill"
        self.detected = {"variables": list(self.table.columns)}
        self.facts["sites"] = (
            f"{counted(len(cells), 'cell')} of side {step:g}, with the means of "
            f"{counted(len(samples.date), 'sample')}"
        )

    def _refuse_omitted_zeros(self, table: pd.DataFrame) -> None:
        """Where the gaps would stop the study anyway, and the "dates" are names, as of species."""
        labels = [str(label) for label in table.columns]
        named = not any(is_dated(label) or looks_numeric(label) for label in labels)
        stopped = self.missing == "raise" or (self.missing == "drop" and len(table.dropna()) < 3)
        if named and stopped and (gaps := int(table.isna().to_numpy().sum())):
            name, value = self.detected["long"]
            raise InputError(
                f"{gaps:,} of the {table.size:,} pairs of a site and a '{name}' have no value. If "
                f"a pair that is not listed is 0, pass {option('occurrences', (name, value))} in "
                "place of --long. If it was not sampled, pass --missing drop or, for surveys that "
                "move, --step on analyse or compare."
            )

    def refuse_moving(self, table: pd.DataFrame) -> None:
        """Where the gaps would stop the study anyway, and are those of surveys that move."""
        complete = table.notna().all(axis=1)
        stopped = self.missing == "raise" or (self.missing == "drop" and complete.sum() < 3)
        moving = complete.mean() < 0.05 and table.isna().to_numpy().mean() > 0.4
        if stopped and moving and self.points() is not None:
            raise InputError(
                f"The surveys move: {complete.sum():,} of the {len(table):,} places have every "
                "date. Gather the samples into cells that the dates share, as with --step "
                f"{fitting_step(self._samples_of_wide(table)):g} on analyse or compare; or map "
                "each date with krige."
            )

    def variables(self) -> Any:
        """The columns to analyse: never the ids or the coordinates."""
        if self.is_cube:  # The bands of a raster are variables, not dates of one.
            return self.table.rename(time="band") if self._has_bands else self.table
        if not self.detected["variables"]:
            raise InputError(
                f"'{self.reading.data.name}' has no column of numbers to analyse (skipped: "
                f"{listed(self.detected['skipped'], quote=True) or 'none'}). Add the file of "
                "values with --join, or check --separator. analyse tests classes with --classes."
            )
        table = pd.DataFrame(self.table[self.detected["variables"]])
        self.facts["variables"] = listed(table.columns, 12)
        if self.reading.long:
            self._refuse_omitted_zeros(table)
            self.refuse_moving(table)
        return table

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
        if self.reading.crs is not None:
            return "haversine" if as_crs(self.reading.crs).is_geographic else "euclidean"
        xy = self.detected.get("xy") if self.reading.xy or self.geometry is None else None
        return "haversine" if xy and is_latitude(xy[1]) else None

    @property
    def geometry(self) -> Any:
        return self.table.geometry if hasattr(self.table, "geom_type") else None

    @property
    def shapes(self) -> Any:
        """The geometry, with a CRS that agrees with ``--planar`` or ``--lonlat``."""
        crs = self.geometry.crs
        lonlat = self.reading.lonlat
        if lonlat is None or lonlat == bool(crs and crs.is_geographic):
            return self.geometry
        return self.geometry.set_crs("EPSG:4326" if lonlat else None, allow_override=True)

    @property
    def crs(self) -> Any:
        """The CRS for what is written: the file's own, or WGS 84 for bare degrees, or None."""
        own = as_crs(self.reading.crs)
        if own is None and self.is_cube:
            notes = grid_mappings(self.table).values()
            texts = (each.get("crs_wkt", each.get("spatial_ref")) for each in notes)
            own = next(filter(None, texts), None)
        elif own is None and self.geometry is not None and not self.reading.xy:
            own = self.geometry.crs
        return own or (from_wkt("EPSG:4326") if self.metric == "haversine" else None)

    @property
    def has_polygons(self) -> bool:
        return self.geometry is not None and are_areas(self.geometry)

    def points(self) -> Points | None:
        """Where the sites are, if the file says."""
        if self.cells is not None:
            return self.cells.points
        if self.is_cube and self.table.ndim == 3:
            return as_points(self.lattice())
        if self.is_cube:
            return self._stations()
        if self.geometry is not None and not self.reading.xy:
            points = as_points(self.shapes, self.metric)
        elif self.detected["xy"]:
            points = as_points(
                self.table[self.detected["xy"]].set_axis(["x", "y"], axis=1), self.metric
            )
            if self.reading.crs is not None and self.reading.lonlat is not False:
                layer = site_shapes(self.table, self.detected["xy"], self.crs, prefer_xy=True)
                points = as_points(layer, self.metric)
        else:
            return None
        unit = distance_unit(points.metric, points.crs, self.detected["xy"])
        self.facts["distances"] = (
            f"great-circle {unit}" if points.metric == "haversine" else f"planar, in {unit}"
        )
        return points

    def places(self) -> Any:
        """What a map file is drawn on: the user's own shapes or points, with their names."""
        if self.cells is not None or self.is_cube or (points := self.points()) is None:
            return self.cells
        import geopandas

        shapes = self.geometry
        if shapes is not None and (self.reading.lonlat or np.abs(points.coords[:, 1]).max() > 90):
            shapes = self.shapes  # The file's own CRS cannot be true.
        if shapes is None or (self.reading.xy and not self.has_polygons):
            shapes = geopandas.GeoSeries.from_xy(
                *points.coords.T[:2], index=points.ids, crs=self.crs
            )
        names = [c for c in self.detected["skipped"] if c in self.table.columns]
        places = geopandas.GeoDataFrame(pd.DataFrame(self.table[names]), geometry=shapes.values)
        if chosen := self.detected.get("names"):
            places.attrs["names"] = chosen
        return places

    def _stations(self) -> Points | None:
        """The places of a cube that has one dimension of sites."""
        coords = self.table.isel(time=0, drop=True).coords
        frame = coords.to_dataset().to_dataframe()[
            [key for key in coords if coords[key].ndim and key not in coords.dims]
        ]
        lon, lat = (in_degrees(self.table, which) for which in ("longitude", "latitude"))
        if lon is not None and lat is not None:
            degrees = pd.DataFrame({"lon": lon.values, "lat": lat.values}, frame.index)
            return as_points(degrees, self.metric or "haversine")
        return as_points(frame, self.metric) if frame.shape[1] > 1 else None

    def samples(self) -> Samples:
        """A row per place and date, from a long table or a wide one. Gaps are no samples."""
        if not self.reading.long:
            return self._samples_of_wide(self.variables())
        date, value = self.detected["long"]
        table = as_table(self.table[value], missing=self.missing)
        known = self.table[value].notna().to_numpy()
        codes, dates = pd.factorize(self.table[date][known], sort=True)
        points = self._required_points().take(known)
        return Samples(points, table.values[:, 0], codes, pd.Index(dates, name="date"))

    def _samples_of_wide(self, wide: Any) -> Samples:
        points = self._required_points()
        table, kept = align(wide, points.ids, gaps=True)
        when, site = np.nonzero(~np.isnan(table.values.T))
        dates = table.columns.index
        dated = (self.is_cube and not self._has_bands) or as_dates(dates) is not None
        dates = dates.rename("date" if dated else "variable")
        return Samples(points.take(kept).take(site), table.values[site, when], when, dates)

    def _required_points(self) -> Points:
        if (points := self.points()) is None:
            raise InputError("The samples need coordinates. Name their columns with --xy.")
        return points

    @property
    def value_name(self) -> Any:
        """What the dates are maps of."""
        if self.is_cube:
            return self.table.name or "value"
        return self.detected["long"][1] if self.reading.long else "value"

    def with_cells(self, report: Report) -> Report:
        """The report, with the table of the cells if the samples were gathered into some."""
        if self.cells is not None:
            centres = pd.DataFrame(self.cells.points.coords[:, :2], self.table.index, ["x", "y"])
            report.tables["cells"] = pd.concat([centres, self.table], axis=1)
        return report


def are_areas(geometry: Any) -> bool:
    """Whether some are polygons, though make_valid may have put those in collections."""
    return bool((shapely.get_dimensions(geometry.to_numpy()) == 2).any())


def _as_facts(found: dict[str, Any]) -> dict[str, str]:
    return {
        name: listed(fact, 12) if isinstance(fact, list) else str(fact)
        for name, fact in found.items()
        if name not in ("variables", "key") and fact not in (None, [])
    }
