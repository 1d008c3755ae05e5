import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize_scalar

import neighbours as nb
from benchmarks.accuracy.autoregression import covered
from neighbours.regression.autoregression.spatial_filter import SpatialFilter

SPACES = ["lag", "durbin", "error"]
KINDS = ["direct", "indirect", "total"]


@pytest.fixture(scope="module")
def columbus():
    found = nb.datasets.columbus()
    return found.data["CRIME"], found.data[["INC", "HOVAL"]], found.graph


def graphs(n=60):
    points = np.random.default_rng(0).random((n, 2))
    weighted = nb.graphs.knn(points, 5, kernel="exponential")
    links = weighted.adjacency.toarray()
    return {
        "binary": nb.graphs.delaunay(points),
        "weighted, then row-standardised": weighted.row_standardised(),
        "one-way": nb.graphs.knn(points, 4, "directed"),
        "unequal both ways": nb.Graph.from_sparse(links * np.random.default_rng(1).random((n, n))),
        "two components": nb.graphs.knn(points, 4, groups=points[:, 0] > 0.5),
    }


def simulated(graph, rho=0.5):
    rng = np.random.default_rng(2)
    w = graph.row_standardised().adjacency.toarray()
    x = rng.normal(size=(graph.n, 2))
    return (
        np.linalg.solve(np.eye(graph.n) - rho * w, 3 + x @ [1, -2] + rng.normal(size=graph.n)),
        x,
        w,
    )


@pytest.mark.parametrize("space", SPACES)
def test_columbus_agrees_with_spatialreg(columbus, reference, space):
    theirs = reference("spatialreg_columbus")[space]
    fit = nb.regress(*columbus, space)
    name = "lambda" if space == "error" else "rho"
    assert_allclose(fit.coefficients["estimate"], theirs["estimate"], rtol=1e-6)
    assert_allclose(fit.coefficients["error"], theirs["error"], rtol=1e-5)
    expected = [theirs[name], theirs[f"{name}_error"], theirs["variance"] ** 0.5]
    assert_allclose(fit.parameters[[name, f"{name}_error", "noise_sd"]], expected, rtol=1e-5)
    assert fit.aic == pytest.approx(2 * (len(theirs["term"]) + 2 - theirs["log_likelihood"]))
    if space != "error":
        assert_allclose(fit.impacts[KINDS].T, [theirs["impacts"][k] for k in KINDS], atol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("name", graphs())
@pytest.mark.parametrize("space", ["lag", "error"])
def test_the_fit_is_that_of_the_dense_likelihood_on_any_graph(name, space):
    graph = graphs()[name]
    y, x, w = simulated(graph)
    design = np.column_stack([np.ones(graph.n), x])

    def solved(rho):
        b = np.eye(graph.n) - rho * w
        beta, squares, *_ = np.linalg.lstsq(design if space == "lag" else b @ design, b @ y)
        return graph.n / 2 * np.log(squares[0]) - np.linalg.slogdet(b)[1], beta

    rho = minimize_scalar(lambda r: solved(r)[0], bounds=(-1, 1), options={"xatol": 1e-9}).x
    fit = nb.regress(y, x, graph, space)
    assert fit.parameters.iloc[0] == pytest.approx(rho, abs=1e-6)
    assert_allclose(fit.coefficients["estimate"], solved(rho)[1], rtol=1e-5)
    if space == "lag":
        spread = np.linalg.inv(np.eye(graph.n) - rho * w)
        multipliers = np.array([np.trace(spread), spread.sum()]) / graph.n
        expected = np.outer(solved(rho)[1][1:], multipliers)
        assert_allclose(fit.impacts[["direct", "total"]], expected, rtol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(("n", "tolerance"), [(60, 1e-4), (700, 3e-3)])
@pytest.mark.parametrize("name", ["binary", "one-way"])
def test_the_traces_are_those_of_the_dense_matrix(name, n, tolerance):
    spatial_filter = SpatialFilter(graphs(n)[name])
    w = spatial_filter.w.toarray()
    g = w @ np.linalg.inv(np.eye(n) - 0.8 * w)
    assert_allclose(
        spatial_filter.traces(0.8), [np.trace(g), np.sum(g * g.T), np.sum(g * g)], tolerance
    )


@pytest.mark.parametrize("space", SPACES)
def test_with_an_island_the_slopes_do_not_depend_on_the_origin(columbus, space):
    y, x, graph = columbus
    edges = graph.edges().iloc[:, :2].to_numpy()
    graph = graph.with_edges(remove=[tuple(e) for e in edges if graph.ids[0] in e])
    with pytest.warns(nb.NeighboursWarning):
        fit, moved = (nb.regress(y + by, x + by, graph, space) for by in (0, 1e4))
    assert_allclose(moved.coefficients.iloc[1:], fit.coefficients.iloc[1:], rtol=1e-5)
    assert any("mean of the whole map" in note for note in fit.notes)
    assert_allclose(fit.predict(x)["mean"], fit.fitted)


@pytest.mark.parametrize("sign", [1, -1])
def test_an_estimate_at_its_bound_is_said_to_be(sign, rng):
    y = np.arange(200.0) if sign > 0 else (-1.0) ** np.arange(200)
    fit = nb.regress(
        y + rng.normal(0, 1e-3, 200), rng.normal(size=200), nb.graphs.transect(200), "lag"
    )
    assert any(f"bound of {sign}" in note for note in fit.notes)
    assert np.isfinite(fit.impacts).all(axis=None)


@pytest.mark.slow
@pytest.mark.parametrize("space", ["lag", "durbin"])
def test_a_scenario_moves_the_response_by_the_impacts(columbus, space):
    _, x, _ = columbus
    fit = nb.regress(*columbus, space)
    assert_allclose(fit.predict(x)["mean"], fit.fitted)
    everywhere = fit.predict(x.assign(INC=x["INC"] + 1))["mean"] - fit.fitted
    assert everywhere.mean() == pytest.approx(fit.impacts.loc["INC", "total"])
    one_by_one = [fit.predict(x.loc[[i]] + np.array([1, 0]))["mean"].item() for i in x.index]
    assert np.mean(one_by_one - fit.fitted) == pytest.approx(fit.impacts.loc["INC", "direct"], 1e-5)
    curve = fit.predict(pd.DataFrame({"INC": [10, 11], "HOVAL": 30}), field=False)["mean"]
    assert curve.diff().iloc[1] == pytest.approx(fit.impacts.loc["INC", "total"])


@pytest.mark.slow
@pytest.mark.parametrize("space", SPACES)
def test_new_points_and_dropped_sites_answer_to_their_neighbours(space):
    graph = graphs(400)["binary"]
    y, x, w = simulated(graph, 0.8)
    gone = np.arange(400) % 10 == 0
    fit = nb.regress(np.where(gone, np.nan, y), x, graph, space, missing="drop")
    assert_allclose(fit.predict(x[~gone], graph.coords[~gone])["mean"], fit.fitted.dropna())
    blind = nb.regress(y[~gone], x[~gone], fit.graph, None).predict(x[gone])["mean"]
    for new in (
        fit.predict(x[gone], graph.coords[gone], noise=True),
        fit.predict(x, noise=True)[gone],
    ):
        # Nearer to the error of the true model, which knows every neighbour, than to none's.
        best = np.std((y - 0.8 * w @ y - x @ [1, -2])[gone])
        assert np.std(y[gone] - new["mean"]) < (best + np.std(y[gone] - blind)) / 2
        assert 0.7 < np.std((y[gone] - new["mean"]) / new["error"]) < 1.3


@pytest.mark.slow
@pytest.mark.parametrize("space", SPACES)
def test_a_fit_is_saved_loaded_and_exported(columbus, space, tmp_path):
    _, x, _ = columbus
    fit = nb.regress(*columbus, space)
    nb.save(fit, tmp_path / "fit.nc")
    loaded = nb.load(tmp_path / "fit.nc")
    assert repr(loaded) == repr(fit)
    pd.testing.assert_frame_equal(loaded.predict(x + 1), fit.predict(x + 1))
    nb.export(loaded, tmp_path / "fit.csv")
    assert_allclose(pd.read_csv(tmp_path / "fit.csv")["fitted"], fit.fitted)


@pytest.mark.parametrize("space", SPACES)
def test_a_fit_needs_no_covariate(columbus, space):
    y, _, graph = columbus
    fit = nb.regress(y, None, graph, space)
    assert fit.parameters.iloc[0] == pytest.approx(
        nb.regress(y, None, graph, "lag").parameters["rho"], abs=1e-6
    )
    assert_allclose(fit.predict(None)["mean"], fit.fitted)


def test_counts_are_refused_with_a_way_out(columbus):
    y, x, graph = columbus
    with pytest.raises(nb.InputError, match='space="auto"'):
        nb.regress(y.round(), x, graph, "lag", "poisson")


@pytest.mark.slow
@pytest.mark.parametrize("space", SPACES)
def test_the_intervals_cover_with_skewed_errors(space):
    assert min(covered(space, "skewed", 60).values()) >= 0.85


def notes_of(space, seed, bend=0.0, spread=0.0):
    """The notes on a fit whose covariate is smooth, and whose errors are autoregressive."""
    rng = np.random.default_rng(seed)
    graph = nb.graphs.grid((12, 12))
    unfilter = np.linalg.inv(np.eye(144) - 0.7 * graph.row_standardised().adjacency.toarray())
    x = unfilter @ rng.normal(size=144)
    effect = x + bend * x**2
    noise = rng.normal(size=144) * np.exp(spread * x)
    y = effect + unfilter @ noise if space == "error" else unfilter @ (effect + noise)
    return " ".join(nb.regress(y, x, graph, space).notes)


@pytest.mark.slow
@pytest.mark.parametrize("space", SPACES)
def test_a_bend_and_an_uneven_spread_get_a_note_with_a_remedy_that_runs(space):
    assert "not a straight line" in notes_of(space, 0, bend=0.4)
    note = notes_of(space, 0, spread=0.4)
    assert "spread of the residuals" in note
    assert 'with space="auto"' in note


@pytest.mark.slow
@pytest.mark.parametrize("space", ["lag", "error"])
def test_a_model_that_is_right_is_seldom_cautioned(space):
    assert sum("takes no curves" in notes_of(space, seed) for seed in range(100)) <= 3


def test_rows_at_repeated_places_get_a_note():
    rng = np.random.default_rng(0)
    graph = nb.graphs.knn(np.repeat(rng.random((30, 2)), 3, axis=0), 4)
    fit = nb.regress(rng.normal(size=90), rng.normal(size=90), graph, "error")
    assert any("only 30 places" in note for note in fit.notes)
