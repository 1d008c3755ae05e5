"""Figures, as matplotlib objects.

A one-panel plot takes ``ax=`` and returns the Axes; the others take ``fig=`` and return it. Signed
values get a diverging scale centred on zero, and colours stay distinct to colour-blind readers.
"""

from .autocorrelation import correlogram, moran_scatter
from .covariates import partition, scalogram, selection
from .factors import amplitudes, comparison, loadings, smoothness, spectrum, variance_carried
from .geostat import cross_validation, cross_variograms, selectivity, variograms
from .local import local_summary, significance
from .regression import coefficients, field, residuals
from .spatial import clusters, graph, maps
from .terms import curves
from .triplot import triplot
from .typology import dendrogram, factorial_plane, group_means

__all__ = [
    "amplitudes",
    "clusters",
    "coefficients",
    "comparison",
    "correlogram",
    "cross_validation",
    "cross_variograms",
    "curves",
    "dendrogram",
    "factorial_plane",
    "field",
    "graph",
    "group_means",
    "loadings",
    "local_summary",
    "maps",
    "moran_scatter",
    "partition",
    "residuals",
    "scalogram",
    "selection",
    "selectivity",
    "significance",
    "smoothness",
    "spectrum",
    "triplot",
    "variance_carried",
    "variograms",
]
