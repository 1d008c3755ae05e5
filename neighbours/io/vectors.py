"""GeoPackages, shapefiles, GeoJSON and dBase tables, loose or in a zip file."""

import zipfile
from pathlib import Path, PurePosixPath
from typing import Any

from ..core.crs import declared
from ..core.errors import InputError, listed
from .files import choose, reading
from .gdal import ALIAS, open_layers

VECTOR = (".gpkg", ".shp", ".geojson", ".json", ".fgb", ".zip", ".dbf")


def read_vector(path: Path, layer: str | None, encoding: str | None) -> tuple[Any, dict[str, Any]]:
    """A layer, and what was detected. Its primary key, if it has one, is its last column."""
    with reading(path, "a vector file"), open_layers(path) as (pyogrio, opened):
        # A layer may be named after its file, and the file may have been opened by an alias.
        layers = {
            str(name).replace(ALIAS, path.stem): (source, str(name))
            for source in _sources(path, opened)
            for name, _ in pyogrio.list_layers(source)
        }
        likely = [name for name in layers if name != "layer_styles"]
        layer = choose(likely, layer, path, "layer", list(layers))
        source, name = layers[layer]
        keyed = source.lower().endswith(".gpkg")
        frame = pyogrio.read_dataframe(source, layer=name, encoding=encoding, fid_as_index=keyed)
        key = pyogrio.read_info(source, layer=name)["fid_column"] if keyed else None
    found = {"format": "vector", "layer": layer}
    if key and key not in frame.columns:
        frame[key] = frame.index
        found["key"] = key
    return without_undefined_crs(frame), found


def without_undefined_crs(frame: Any) -> Any:
    """A GeoPackage must name a CRS, and one of those that mean "none" passes for degrees."""
    crs = frame.crs if hasattr(frame, "geom_type") else None
    if crs and declared(crs) is None:
        return frame.set_crs(None, allow_override=True)
    return frame


def _sources(path: Path, opened: str) -> list[str]:
    """What GDAL is to read of the file it knows as `opened`. It skips the folders of a zip file."""
    if path.suffix.lower() == ".shp":
        beside = {file.suffix.lower() for file in path.parent.iterdir() if file.stem == path.stem}
        if ".shx" not in beside:
            raise InputError(
                f"'{path.name}' lacks its '{path.stem}.shx'. A shapefile is several files: keep "
                "the .shp, .shx, .dbf and .prj together."
            )
    if path.suffix.lower() != ".zip":
        return [opened]
    with zipfile.ZipFile(path) as archive:
        members = [PurePosixPath(name) for name in archive.namelist() if not name.endswith("/")]
    members = [member for member in members if not member.name.startswith(".")]
    for kinds in ((".shp", ".gpkg", ".geojson", ".fgb"), (".dbf", ".json")):
        if inside := [member for member in members if member.suffix.lower() in kinds]:
            return [f"/vsizip/{Path(opened).as_posix()}/{member}" for member in inside]
    if len(members) != 1 and not any(member.parent.suffix == ".gdb" for member in members):
        raise InputError(
            f"'{path.name}' holds no shapefile, but {listed(members, quote=True) or 'nothing'}. "
            "Unzip it, and name the file to read."
        )
    return [opened]
