"""Writing a report's page."""

import warnings

import geopandas
import numpy as np
import pandas as pd
import shapely

import neighbours as nb

from .base import Workload, random_points, random_table


def voronoi_report(n: int, corners: int = 0):
    """The analysis of 12 columns on Voronoi polygons, whose sides wave if given more `corners`."""
    points = random_points(n)
    square = shapely.box(0, 0, 1, 1)
    cells = shapely.voronoi_polygons(shapely.multipoints(points), extend_to=square, ordered=True)
    polygons = shapely.clip_by_rect(shapely.get_parts(cells), 0, 0, 1, 1)
    graph = nb.graphs.delaunay(points)
    if corners:
        side = n**-0.5
        polygons = shapely.segmentize(polygons, 4 * side / corners)
        polygons = shapely.transform(
            polygons, lambda xy: np.round(xy + side / 30 * np.sin(20 / side * xy[:, ::-1]), 9)
        )
    waves = np.sin(points @ np.random.default_rng(2).normal(0, 8, (2, 12)))
    table = pd.DataFrame(waves + random_table(n, 12)).add_prefix("v")
    where = geopandas.GeoDataFrame({"name": [f"Tract {i}" for i in range(n)]}, geometry=polygons)
    with warnings.catch_warnings(action="ignore", category=nb.NeighboursWarning):
        return nb.analyse(table, graph.with_coords(where), where=where, permutations=99)


def _writing(scale: int) -> Workload:
    return Workload(voronoi_report(3000 * scale).html)


WORKLOADS = {"report_page": _writing}
