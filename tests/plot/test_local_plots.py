import numpy as np
import pytest
from matplotlib.colors import to_hex
from numpy.testing import assert_allclose

import neighbours as nb
from neighbours.plot.local import SIGNIFICANCE_COLOURS
from neighbours.plot.spatial import CLUSTER_COLOURS

CAROLINA = nb.datasets.north_carolina()
DEATHS, BIRTHS, GRAPH = CAROLINA.data["deaths"], CAROLINA.data["births"], CAROLINA.graph


def colours(ax):
    ax.figure.canvas.draw()
    return np.array([to_hex(colour) for colour in ax.collections[0].get_facecolors()])


def test_a_map_with_no_cluster_says_so(rng):
    local = nb.local_moran(rng.normal(size=100), GRAPH, rng=0)
    expected = f"No cluster: the smallest adjusted p is {local['p_fdr'].min():.2g}"
    assert nb.plot.clusters(local, GRAPH).get_title() == expected
    assert nb.plot.significance(local, GRAPH).get_title() == expected
    assert (
        "no site was tested"
        in nb.plot.clusters(nb.local_moran(DEATHS, GRAPH, 0), GRAPH).get_title()
    )


@pytest.mark.slow
def test_the_four_views_agree_whatever_the_order_of_the_rows():
    local = nb.local_moran(DEATHS, GRAPH, rng=0, population=BIRTHS, alpha=0.1)
    figure = nb.plot.local_summary(DEATHS[::-1], local[::-1], GRAPH, population=BIRTHS)
    own, scatter, kinds, strength = figure.axes
    found = (local["cluster"] != "not significant").to_numpy()
    assert_allclose(own.collections[0].get_array(), nb.smooth_rates(DEATHS, BIRTHS))
    assert (colours(kinds) == local["cluster"].map(CLUSTER_COLOURS)).all()
    assert (np.isin(colours(strength), list(SIGNIFICANCE_COLOURS.values())[:4]) == found).all()
    z, lag = scatter.collections[0].get_offsets().T
    hot = colours(scatter) == CLUSTER_COLOURS["high-high"]
    assert hot.sum() == (local["cluster"] == "high-high").sum() > 0
    assert (z[hot] > 0).all()
    assert np.mean(z * lag) == pytest.approx(0.242994, abs=1e-6)


@pytest.mark.slow
def test_the_summary_leaves_out_the_sites_that_the_test_did(sst):
    deaths = DEATHS.mask(DEATHS > 40)
    for column, graph in [(deaths, GRAPH), (sst.data[0], sst.graph)]:
        local = nb.local_moran(column, graph, rng=0, missing="drop")
        scatter = nb.plot.local_summary(column, local, graph).axes[1]
        assert len(colours(scatter)) == column.count()


def test_regions_are_drawn_each_in_its_colour():
    regions = nb.regions(CAROLINA.data, GRAPH, 5)
    ax = nb.plot.maps(regions).axes[0]
    assert len(set(zip(colours(ax), regions.labels, strict=True))) == len(set(colours(ax))) == 5
    assert_allclose(
        nb.plot.maps(regions.labels, GRAPH).axes[0].collections[0].get_array(), regions.labels
    )


def test_a_correlogram_is_marked_by_the_adjusted_p(irish):
    result = nb.correlogram(irish.data["cow"], irish.graph, 3, rng=0)
    result["p_permutation"], result["p_adjusted"] = 0.02, [0.06, 0.04, 0.06]
    assert nb.plot.correlogram(result).lines[-1].get_xdata().tolist() == [2]


def test_a_cluster_on_a_crowded_map_gets_dots_that_can_be_seen(rng):
    points = rng.random((2500, 2))
    graph, inside = nb.graphs.delaunay(points), np.hypot(*(points - (0.3, 0.8)).T) < 0.07
    local = nb.local_moran(rng.normal(size=2500) + 5 * inside, graph, rng=0)
    dots = nb.plot.clusters(local, graph).collections[-1]
    assert_allclose(dots.get_offsets(), points[local["cluster"] != "not significant"])
    assert dots.get_sizes().min() > 10
