"""The output of ``neighbours covariates``, which is one file and no report."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import cast

import pandas as pd

from ..core.errors import InputError, counted
from ..core.graph import Graph
from ..core.types import Missing
from ..io.files import refuse_inputs, whole_file, write_csv
from ..report.page import Report
from ..studies.covariates import covariates
from .options import Reading
from .running import listening, tell
from .source import Source, inputs
from .specs import build_graph


def write_covariates(
    reading: Reading,
    spec: str | None,
    out: Path,
    k: int | None,
    response: list[str] | None,
    seed: int,
    snap: float,
    binary: bool,
    overwrite: bool,
) -> None:
    """The first k eigenmaps of degree weights, or those chosen for a response, by site."""
    if out.suffix.lower() not in (".csv", ".gpkg"):
        raise InputError(f"--out must end in .csv or .gpkg, not '{out.name}'.")
    refuse_inputs([out], inputs(reading, [spec]))
    if out.exists() and not overwrite:
        raise InputError(f"'{out}' exists. Choose another --out, or pass --overwrite.")
    report = Report("")
    with listening(report):
        source = Source(replace(reading, columns=response or reading.columns), report.facts)
        graph = build_graph(spec, source, snap, binary)
        data, missing = source.variables() if response else None, cast(Missing, reading.missing)
        report.include(covariates(graph, data, k, seed=seed, missing=missing))
    maps = report.tables["maps"]
    out.parent.mkdir(parents=True, exist_ok=True)
    with whole_file(out) as scratch:
        if out.suffix.lower() == ".gpkg":
            _write_layer(maps, source, graph, scratch)
        else:
            xy = source.found.get("xy")
            write_csv(pd.concat([source.table[xy], maps], axis=1) if xy else maps, scratch)
    tell(report)
    print(f"Wrote {counted(maps.shape[1], 'map')} of {counted(len(maps), 'site')} to {out}")


def _write_layer(maps: pd.DataFrame, source: Source, graph: Graph, path: Path) -> None:
    import geopandas

    geometry = source.geometry
    if geometry is None:
        if (points := source.points()) is None:
            raise InputError("A GeoPackage needs geometry or coordinates. Write a .csv instead.")
        crs = source.crs or ("EPSG:4326" if points.metric == "haversine" else None)
        geometry = geopandas.GeoSeries.from_xy(*points.coords.T[:2], index=graph.ids, crs=crs)
    layer = geopandas.GeoDataFrame(maps, geometry=geometry)
    layer = layer.reset_index(names=[name or "id" for name in maps.index.names])
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "'crs' was not provided")
            layer.to_file(path, driver="GPKG", layer_options={"FID": "row_number"})
    except RuntimeError as error:  # How GDAL reports a full disk.
        raise OSError(f"'{path.name}' could not be written: {error}") from error
