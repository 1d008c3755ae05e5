"""Each table and weights file that libpysal installs is read, or refused with its true cause."""

from pathlib import Path

import libpysal
import pyogrio
import pytest

import neighbours as nb

FILES = [p for p in sorted(Path(libpysal.examples.__file__).parent.glob("*/*")) if p.is_file()]
CAUSES = {
    "10740.[sd][hb][pf]": "more than one row of 'GIST_ID'",
    "calempdensity.csv": "More than one column is called 'Geographic Area'",
    "spi_download.csv": "Row 62 has 1 cell.*a note",
}
WEIGHTS = {
    "*.g[aw][lt]": None,
    "*.dat": None,
    "arcgis_txt.txt": None,
    "*.kwt": "drop_diagonal",
    "*.swm": "ArcGIS",
    "*.mat": "MATLAB",
    "*.wk1": "Lotus",
    "*.mtx": "Matrix Market",
    "arcgis_ohio.dbf": "dBase",
    "virginia_queen.dbf": "dBase",
    "virginia_queen.txt": "Stata",
    "stata_*.txt": "Stata",
    "geobugs_scot": "GeoBUGS",
    "spdep_listw2WB_columbus": "GeoBUGS",
}
VECTORS = (".shp", ".dbf", ".json", ".geojson", ".zip")
TABLES = [
    path
    for path in FILES
    if path.suffix in (*VECTORS, ".csv", ".txt", ".wkt")
    and not any(map(path.match, [*WEIGHTS, "*_summary.txt", "Readme*"]))
]


@pytest.mark.slow
@pytest.mark.parametrize("path", TABLES, ids=lambda path: path.name)
@pytest.mark.filterwarnings("ignore:Left out, as the")
def test_tables(path):
    if cause := next((cause for name, cause in CAUSES.items() if path.match(name)), None):
        with pytest.raises(nb.InputError, match=cause):
            nb.read_table(path)
    elif path.suffix in VECTORS:
        assert len(nb.read_table(path)) == pyogrio.read_info(path)["features"]
    else:
        lines = path.read_text("latin-1").strip().splitlines()
        headings = 0 if path.suffix == ".wkt" else 1 + lines[0].replace(",", "").isdigit()
        assert len(nb.read_table(path)) == len(lines) - headings


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The third column")
@pytest.mark.parametrize(
    ("path", "cause"),
    [pytest.param(p, c, id=p.name) for p in FILES for name, c in WEIGHTS.items() if p.match(name)],
)
def test_weights(path, cause):
    if cause:
        with pytest.raises(nb.InputError, match=cause):
            nb.read_graph(path)
    else:
        assert nb.read_graph(path).n_edges > 0
