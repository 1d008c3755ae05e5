import numpy as np
import pytest
from numpy.testing import assert_allclose

import neighbours as nb

CAROLINA = nb.datasets.north_carolina()
DATA = CAROLINA.data.iloc[::-1].assign(town=lambda table: np.where(table.births > 3000, "y", "n"))
TERMS = DATA[["nonwhite_share", "town"]]


@pytest.fixture(scope="module")
def fit():
    return nb.regress(DATA.deaths, TERMS, CAROLINA.graph, "graph", "poisson", DATA.births)


def test_a_number_is_shown_per_standard_deviation_and_a_level_whole(fit):
    steps, ends = np.array([DATA.nonwhite_share.std(ddof=0), 1]), ["lower", "upper"]
    for standardise, scale in ((True, steps[:, None]), (False, 1)):
        ax = nb.plot.coefficients(fit, standardise=standardise)
        drawn = np.array(ax.collections[0].get_segments())[:, :, 0]
        assert_allclose(drawn, fit.coefficients[ends].iloc[1:] * scale)
    assert [name.get_text() for name in ax.get_yticklabels()] == ["nonwhite_share", "town[y]"]
    assert "log rate" in ax.get_xlabel()


def test_the_maps_show_each_site_its_own_value(fit):
    ids = CAROLINA.graph.ids
    field, error = nb.plot.field(fit).axes[:2]
    assert_allclose(field.collections[-1].get_array(), fit.field[ids])
    assert_allclose(error.collections[-1].get_array(), fit.field_error[ids])
    on_map, by_fit, _ = nb.plot.residuals(fit).axes[:3]
    assert_allclose(on_map.collections[-1].get_array(), fit.standardised_residuals[ids])
    pairs = np.c_[fit.fitted, fit.standardised_residuals]
    assert_allclose(by_fit.collections[0].get_offsets(), pairs)


def test_a_fit_with_no_field_has_none_to_show():
    with pytest.raises(nb.InputError, match="no spatial term"):
        nb.plot.field(nb.regress(DATA.deaths, None, CAROLINA.graph, None))
