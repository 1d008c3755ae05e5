import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import neighbours as nb

DOLLARS = r"$\broken{ cost$"


def painted(ax):
    return next(each for each in ax.collections if each.get_array() is not None)


@pytest.mark.slow
@pytest.mark.parametrize(
    "graph",
    [
        nb.datasets.irish().graph,
        nb.datasets.buech().graph,
        nb.graphs.grid(np.tri(6, dtype=bool)),
        nb.graphs.transect(30),
        nb.graphs.circle(12),
        nb.Graph.from_edges([(1, 2), (2, 3), (2, 4)]),
    ],
)
def test_maps_show_the_values_on_a_scale_centred_on_zero(graph):
    eigenmaps = nb.moran_eigenmaps(graph, 2)
    figure = nb.plot.maps(eigenmaps)
    figure.canvas.draw()
    artist = painted(figure.axes[1])
    assert_allclose(np.sort(artist.get_array().compressed()), np.sort(eigenmaps.maps["MEM2"]))
    assert artist.norm.vmin == -artist.norm.vmax
    ax = plt.subplots()[1]
    assert nb.plot.graph(graph, ax=ax, labels=True) is ax
    assert graph.n_edges in [len(c.get_paths()) for c in ax.collections]


def test_shuffled_rows_land_on_their_own_polygons(irish):
    artist = painted(nb.plot.maps(irish.data["cow"][::-1], irish.polygons).axes[0])
    assert_allclose(artist.get_array(), irish.data["cow"])
    assert artist.cmap.name == "viridis"


def test_a_cube_with_latitude_descending_is_drawn_north_up(sst):
    ax = nb.plot.maps(sst.data[:1, ::-1].transpose()).axes[0]
    assert not ax.yaxis_inverted()
    assert_allclose(painted(ax).get_array().filled(np.nan), sst.data[0])


def test_the_slope_of_the_moran_scatter_is_morans_i(irish):
    x, y = nb.plot.moran_scatter(irish.data["cow"], irish.graph).collections[0].get_offsets().T
    assert np.polyfit(x, y, 1)[0] == pytest.approx(0.574938, abs=1e-6)


def test_clusters_are_named_in_the_legend(sst):
    local = nb.local_moran(sst.data[20], sst.graph, 199, rng=0)
    names = [text.get_text() for text in nb.plot.clusters(local).get_legend().texts]
    assert names == ["high-high", "low-low", "not significant"]


def test_a_spectrum_is_signed_or_has_error_bars(irish, sst):
    f = nb.moran_analysis(irish.data, irish.graph)
    assert_allclose([bar.get_height() for bar in nb.plot.spectrum(f).patches], f.eigenvalues)
    modes = nb.eof(sst.data, 4)
    bars = nb.plot.spectrum(modes).containers[0].lines[2][0].get_segments()
    assert_allclose([np.ptp(bar[:, 1]) for bar in bars], 2 * modes.errors)


def test_a_selectivity_curve_falls_from_all_to_nothing():
    assert_allclose(
        nb.plot.selectivity([0, 1, 3, 6]).lines[0].get_xydata(),
        [(0, 1), (1, 0.9), (3, 0.6), (6, 0)],
    )


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The fitted variogram")
def test_users_dollars_stay_text_in_every_plot(mites):
    data, graph = np.sqrt(mites.data.iloc[:, :6]).rename(columns={"Brachy": DOLLARS}), mites.graph
    f, v = nb.eom(data, graph), nb.variogram(data, mites.points)
    groups, models = nb.classify(f), nb.fit_variogram(v)
    scales = nb.scalogram(data, nb.moran_eigenmaps(graph), 5, 19)
    drawn = [
        nb.plot.maps(data, graph),
        nb.plot.loadings(f),
        nb.plot.amplitudes(f),
        nb.plot.moran_scatter(data[DOLLARS], graph),
        nb.plot.correlogram(nb.correlogram(data, graph, 2, permutations=9)),
        nb.plot.scalogram(scales, DOLLARS),
        nb.plot.smoothness({DOLLARS: f}),
        nb.plot.comparison(nb.compare({DOLLARS: f, "pca": nb.pca(data)}, mites.points)),
        nb.plot.dendrogram(groups),
        nb.plot.variograms(v, models),
        nb.plot.selectivity(data),
        nb.plot.cross_validation({DOLLARS: nb.cross_validate(data, mites.points, models)}),
        nb.plot.graph(nb.graphs.circle([DOLLARS, "b", "c"]), labels=True),
    ]
    for each in drawn:
        each.figure.canvas.draw()
        texts = pd.Series([t.get_text() for t in each.figure.findobj(plt.Text)])
        assert texts.str.contains(r"\$\broken", regex=False).any()
