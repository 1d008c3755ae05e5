from dataclasses import replace
from itertools import combinations

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose

import neighbours as nb


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def fauna(mites):
    return nb.hellinger(mites.data).add_prefix("Trhypochthonius $major$ ")


@pytest.mark.slow
@pytest.mark.parametrize("covariates", [slice(None), slice(-1, None)], ids=["all", "one axis"])
def test_every_long_name_is_written_inside_the_plot_and_covers_no_other(mites, fauna, covariates):
    ax = nb.plot.triplot(nb.rda(fauna, mites.environment.iloc[:, covariates], permutations=0))
    ax.figure.canvas.draw()
    written = {text.get_text().replace("\\", "") for text in ax.texts}
    assert written >= {*fauna.columns, "water"}
    boxes = [text.get_window_extent() for text in ax.texts]
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
    assert all(ax.bbox.contains(*box.min) and ax.bbox.contains(*box.max) for box in boxes)


def test_arrows_are_correlations_responses_covariances_and_classes_means(mites, fauna):
    result = nb.rda(fauna, mites.environment, permutations=0)
    ax = nb.plot.triplot(result, (1, 3), most=1)
    at = {text.get_text(): np.array(text.xy) for text in ax.texts}
    scores = result.maps[["RDA1", "RDA3"]]
    scores = scores / scores.std(ddof=0)
    assert_allclose(at["topo: hummock"], scores[mites.environment["topo"] == "hummock"].mean())
    stretch = [at[name] / scores.corrwith(mites.environment[name]) for name in ("water", "density")]
    assert_allclose(stretch, np.mean(stretch))
    stretch = ax.collections[1].get_offsets().data / (fauna.T @ scores).to_numpy()
    assert_allclose(stretch, stretch.mean())
    assert ax.get_legend().get_title().get_text() == "34 names left out"


def test_an_rda_that_was_saved_without_names_has_numbered_arrows(mites, fauna):
    result = nb.rda(fauna, mites.environment[["water", "density"]], permutations=0)
    earlier = replace(result, recipe={"covariates": result.recipe["covariates"]})
    assert [text.get_text() for text in nb.plot.triplot(earlier, most=0).texts] == ["x1", "x2"]


def test_a_triplot_needs_an_rda_and_two_of_its_axes(mites, fauna):
    with pytest.raises(nb.InputError, match=r"result of nb\.rda"):
        nb.plot.triplot(nb.pca(fauna))
    with pytest.raises(nb.InputError, match="factors"):
        nb.plot.triplot(nb.rda(fauna, mites.points, permutations=0), (1, 3))
