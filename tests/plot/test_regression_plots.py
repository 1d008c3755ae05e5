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
    assert_allclose(on_map.collections[-1].get_array(), fit.quantile_residuals[ids])
    pairs = np.c_[fit.fitted, fit.quantile_residuals]
    assert_allclose(by_fit.collections[0].get_offsets(), pairs)


def test_a_fit_with_no_field_has_none_to_show():
    with pytest.raises(nb.InputError, match="no spatial term"):
        nb.plot.field(nb.regress(DATA.deaths, None, CAROLINA.graph, None))


@pytest.fixture(scope="module")
def visits():
    """Two rows at each county, with a curve and a straight effect."""
    rows = DATA.iloc[np.tile(np.arange(100), 2)].rename_axis("site").reset_index()
    rows["v"] = rows.nonwhite_share**2 + np.random.default_rng(0).normal(0, 0.05, 200)
    terms = rows[["nonwhite_share", "town"]]
    return nb.regress(rows.v, terms, CAROLINA.graph, None, sites=rows.site, smooth=terms.columns[0])


def test_a_curve_is_drawn_whole_and_never_as_its_slope(visits):
    (ax,) = nb.plot.curves(visits).axes
    curve = visits.curves["nonwhite_share"]
    assert_allclose(ax.lines[-1].get_xydata(), np.c_[curve.index, curve["estimate"]])
    assert [name.get_text() for name in nb.plot.coefficients(visits).get_yticklabels()] == [
        "town[y]"
    ]


def test_a_site_with_several_rows_is_mapped_by_their_mean(visits):
    means = visits.standardised_residuals.to_numpy().reshape(2, 100).mean(axis=0)
    drawn = nb.plot.residuals(visits).axes[0].collections[-1].get_array()
    assert_allclose(drawn, means[DATA.index.get_indexer(CAROLINA.graph.ids)])
