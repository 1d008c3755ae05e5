"""Each row of a prediction gets its own site's field, however the row is given."""

import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import neighbours as nb


@pytest.fixture(scope="module")
def fit(survey):
    return survey.fit("graph")


@pytest.fixture(scope="module")
def counties():
    north_carolina = nb.datasets.north_carolina()
    table = north_carolina.data
    covariates = table[["nonwhite_share"]]
    fit = nb.regress(
        table["deaths"], covariates, north_carolina.graph, "auto", "poisson", table["births"]
    )
    return fit, table[["nonwhite_share", "births"]].sample(frac=1, random_state=0)


@pytest.mark.slow
@pytest.mark.parametrize("key", ["fips", "code"])
@pytest.mark.parametrize("indexed_by_name", [False, True])
def test_ids_are_found_in_a_column_behind_other_labels(counties, key, indexed_by_name):
    fit, table = counties
    new = table.rename_axis(key).reset_index()
    new.insert(0, "county", [f"county {i}" for i in range(100)])
    new = new.set_index("county") if indexed_by_name else new
    predicted = fit.predict(new, population=new["births"])
    assert_allclose(predicted["mean"], fit.fitted[table.index])


def test_a_key_may_repeat_and_come_in_a_dict(counties):
    fit, table = counties
    rows = table.iloc[[4, 4, 9]]
    new = rows.reset_index().to_dict("list")
    assert_allclose(fit.predict(new, population=new["births"])["mean"], fit.fitted[rows.index])


def test_one_unknown_id_loses_its_own_field_alone(counties):
    fit, table = counties
    new = table.reset_index()
    new["fips"] = new["fips"].astype(int).where(new.index != 3, 99999)
    with pytest.warns(nb.NeighboursWarning, match=r"left out at 1 row \(99999\)"):
        predicted = fit.predict(new, population=new["births"])
    assert_allclose(predicted["mean"].drop(3), fit.fitted[table.index.delete(3)])
    plain = fit.predict(new, population=new["births"], field=False)
    assert_allclose(predicted.loc[3], plain.loc[3])


def test_rows_without_the_ids_of_a_labelled_fit_get_a_warning(survey, fit):
    with pytest.warns(nb.NeighboursWarning, match="by position"):
        fit.predict(survey.x.reset_index(drop=True))


def test_a_covariate_is_never_taken_for_the_ids(rng):
    ids = pd.Index(range(1, 31), name="plot")
    graph = nb.Graph.from_sparse(nb.graphs.grid((5, 6)).adjacency, ids)
    x = pd.DataFrame({"age": rng.normal(size=30), "depth": rng.normal(size=30)}, ids)
    fit = nb.regress(2 * x["age"] + rng.normal(size=30), x, graph, None)
    new = pd.DataFrame({"age": [10, 30], "depth": 0.0})
    intercept, slope, _ = fit.coefficients["estimate"]
    assert_allclose(fit.predict(new)["mean"], intercept + slope * new["age"])


def test_a_graph_that_only_numbers_its_sites_knows_the_labels_of_the_fit(survey):
    fit = survey.fit("graph", graph=nb.graphs.gabriel(survey.points.to_numpy()))
    rows = survey.x.iloc[[9, 2, 40]]
    assert_allclose(fit.predict(rows)["mean"], fit.fitted[rows.index])


@pytest.mark.parametrize("row", [0, 5])
def test_one_row_of_a_table_is_one_prediction_at_its_site(survey, fit, row):
    assert_frame_equal(fit.predict(survey.x.iloc[row]), fit.predict(survey.x).iloc[[row]])


@pytest.mark.slow
@pytest.mark.parametrize(
    "values",
    [{"bed": "rock", "depth": 2}, pd.Series({"bed": "rock", "depth": 2}), [2, "rock"]],
    ids=["dict", "Series", "list"],
)
def test_one_set_of_values_is_one_prediction(fit, values):
    slopes = fit.coefficients["estimate"]
    assert_allclose(fit.predict(values, field=False)["mean"], [slopes @ [1, 2, 1, 0]])
    expected = fit.predict(pd.DataFrame({"depth": [2], "bed": "rock"}), [(0.3, 0.6)])
    named = {"y": 0.6, "x": 0.3}
    for point in [(0.3, 0.6), named, pd.Series(named), shapely.Point(0.3, 0.6)]:
        assert_frame_equal(fit.predict(values, point), expected)


def test_a_point_with_no_coordinates_is_refused_or_left_empty(survey, fit):
    points = survey.points.assign(x=survey.points["x"].where(survey.points.index != "s07"))
    with pytest.raises(nb.InputError, match="s07"):
        fit.predict(survey.x, points)
    predicted = fit.predict(survey.x, points.iloc[::-1], missing="drop")
    assert predicted.loc["s07"].isna().all()
    assert_frame_equal(predicted.drop("s07"), fit.predict(survey.x, survey.points).drop("s07"))


@pytest.fixture(scope="module")
def chain():
    """Forty sites in a line with no coordinates, and a wave that lacks its value at site 10."""
    graph = nb.Graph.from_sparse(np.eye(40, k=1) + np.eye(40, k=-1))
    rng = np.random.default_rng(0)
    x = pd.DataFrame({"depth": rng.normal(size=40)})
    y = x["depth"] + 3 * np.sin(np.arange(40) / 5) + rng.normal(0, 0.2, 40)
    return y.mask(y.index == 10), x, graph


def test_a_dropped_site_with_no_coordinates_gets_the_field_of_its_links(chain, covariance):
    y, x, graph = chain
    fit = nb.regress(y, x, graph, "graph", missing="drop")
    predicted = fit.predict(x.loc[[9, 10, 11]])
    assert_allclose(predicted["mean"][[9, 11]], fit.fitted[[9, 11]])

    prior = covariance(fit.parameters, graph)
    kept = y.notna().to_numpy()
    field = prior[10, kept] @ np.linalg.solve(prior[kept][:, kept], fit.field)
    expected = fit.coefficients["estimate"] @ [1, x["depth"][10]] + field
    assert predicted["mean"][10] == pytest.approx(expected)
    assert abs(expected - x["depth"][10] - 3 * np.sin(2)) < 2 * predicted["error"][10] < 1


def test_a_dropped_site_with_no_coordinates_gets_its_neighbours_maps(chain):
    y, x, graph = chain
    maps = pd.DataFrame({"wave": np.sin(np.arange(40) / 5)})
    fit = nb.regress(y, x, graph, maps, missing="drop")
    field = (fit.predict(x) - fit.predict(x, field=False))["mean"]
    assert field[10] == pytest.approx(fit.field[[9, 11]].mean())


def test_a_site_with_no_population_and_no_events_is_dropped_like_a_gap(survey):
    empty = survey.size.index == "s05"
    given = {"response": survey.y["poisson"].mask(empty, 0), "missing": "drop"}
    fit = survey.fit(None, "poisson", population=survey.size.mask(empty, 0), **given)
    with_gap = survey.fit(None, "poisson", population=survey.size.mask(empty), **given)
    assert_frame_equal(fit.coefficients, with_gap.coefficients)
