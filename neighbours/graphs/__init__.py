"""Ways to build a `Graph`: from polygons, from points, and on lattices."""

from .distance import distance_band, distance_classes, knn
from .lattices import circle, grid, transect
from .polygons import contiguity
from .products import product
from .proximity import connecting_distance, delaunay, gabriel, relative, spanning_tree
from .truncated import dbmem

__all__ = [
    "circle",
    "connecting_distance",
    "contiguity",
    "dbmem",
    "delaunay",
    "distance_band",
    "distance_classes",
    "gabriel",
    "grid",
    "knn",
    "product",
    "relative",
    "spanning_tree",
    "transect",
]
