import geopandas
import mapclassify
import numpy as np
import pytest
from matplotlib import colormaps

import neighbours as nb


@pytest.fixture(scope="module")
def columbus():
    return nb.datasets.columbus()


def classes_drawn(figure):
    shapes = figure.axes[0].collections[0]
    return shapes.norm(shapes.get_array())


@pytest.mark.parametrize("scheme", ["quantiles", "equal_interval", "StdMean"])
def test_a_named_scheme_draws_mapclassifys_classes(columbus, scheme):
    crime = columbus.data["CRIME"]
    theirs = np.unique(mapclassify.classify(crime, scheme).yb, return_inverse=True)[1]
    ours = classes_drawn(nb.plot.maps(crime, columbus.graph, scheme=scheme))
    assert (np.unique(ours, return_inverse=True)[1] == theirs).all()


def test_a_class_holds_its_break_and_one_more_takes_the_rest(columbus):
    values = np.arange(49.0)
    ours = classes_drawn(nb.plot.maps(values, columbus.graph, scheme=[0, 10, 20]))
    assert np.bincount(ours).tolist() == [1, 10, 10, 28]


@pytest.mark.parametrize("values", [np.ones(49), np.arange(49) // 45, np.r_[np.nan, 1:49]])
def test_constants_ties_and_gaps_can_be_classed(columbus, values):
    nb.plot.maps(values, columbus.graph, scheme="quantiles").canvas.draw()


def test_the_colours_are_the_callers(columbus):
    figure = nb.plot.maps(columbus.data["CRIME"], columbus.graph, cmap="magma")
    assert figure.axes[0].collections[0].cmap == colormaps["magma"]


@pytest.mark.parametrize(
    ("options", "message"),
    [({"scheme": "jenks"}, "FisherJenks"), ({"scheme": [2, 1]}, "rising"), ({"cmap": "x"}, "cmap")],
)
def test_an_unknown_scheme_or_colour_is_refused(columbus, options, message):
    with pytest.raises(nb.InputError, match=message):
        nb.plot.maps(columbus.data["CRIME"], columbus.graph, **options)


def test_a_scan_is_drawn_and_exported_on_its_own_graph(tmp_path):
    sids = nb.datasets.north_carolina()
    found = nb.scan(
        sids.data["deaths"], sids.graph, sids.data["births"], overdispersion=False, rng=0
    )
    keys = [text.get_text() for text in nb.plot.maps(found).axes[0].get_legend().get_texts()]
    assert len(keys) == len(found.clusters) + 1
    assert keys[0].startswith("1: relative risk")
    nb.export(found, tmp_path / "scan.gpkg")
    layer = geopandas.read_file(tmp_path / "scan.gpkg")
    assert (layer["cluster"] == found.labels.to_numpy()).all()
    assert (layer["p"][layer["cluster"] == 1] == found.clusters["p"][1]).all()
    assert layer["p"][layer["cluster"] == 0].isna().all()
