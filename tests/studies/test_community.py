"""The report on several responses."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import neighbours as nb
from benchmarks.accuracy import communities, reports
from neighbours.eigenmaps.partition import partition_table

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def no_figures():
    with reports.no_figures():
        yield


@pytest.mark.slow
def test_space_alone_is_what_the_maps_add_and_the_covariates_are_named(mites):
    fauna = nb.hellinger(mites.data)
    page = nb.studies.regress(fauna, mites.environment, nb.graphs.gabriel(mites.points))
    added = nb.rda(fauna, page.results["selection"], mites.environment, 0).test["adjusted_r2"]
    assert f"space alone for {added:.1%}" in page.findings[1]
    assert page.printed["adjusted_r2"].sum() == pytest.approx(1)
    assert page.tables["partition"].columns[-1] == "classical"
    assert page.findings[2].startswith("The covariates that matter are 'water' (9.4%")
    expected = nb.rda(fauna, mites.environment, rng=0).term_tests
    assert_frame_equal(page.tables["term_tests"].drop(columns="p_surrogate"), expected)
    assert "partition_straight" not in page.tables


@pytest.mark.slow
def test_where_niches_are_humped_the_surface_leads_and_the_page_says_why(rng):
    points = rng.random((80, 2))
    graph = nb.graphs.gabriel(points)
    fauna, gradients = communities.humped_community(points, rng)
    x = pd.DataFrame(gradients, columns=["wet", "warm"])
    page = nb.studies.regress(fauna, x, graph)
    assert "bend along 'wet' and 'warm'" in page.findings[2]
    for name, smooth in {"partition": True, "partition_straight": False}.items():
        expected = partition_table(fauna, x, page.results["selection"], graph, 0, smooth=smooth)
        assert_frame_equal(page.tables[name], expected)


def test_a_share_that_cannot_be_tested_is_explained(rng):
    points = rng.random((24, 2))
    y = np.sin(3 * points[:, :1]) + rng.normal(0, 0.1, (24, 5))
    page = nb.studies.regress(y, rng.normal(size=(24, 15)), nb.graphs.gabriel(points))
    assert "nan" not in repr(page)
    assert any("Space alone has no test" in caution for caution in page.cautions)
