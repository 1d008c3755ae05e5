"""Quick forms of the studies of uneven noise and of shared places, and what users are told."""

import numpy as np
import pandas as pd
import pytest

import neighbours as nb
from benchmarks.accuracy import false_structure as study
from benchmarks.accuracy.reports import claims, no_figures
from neighbours.algebra.permutation import signs
from neighbours.autocorrelation.uneven_spread import uneven_spread

LOCAL_TESTS = {
    "local_moran": nb.local_moran,
    "local_geary": nb.local_geary,
    "getis_ord": lambda x, graph, *more: nb.getis_ord(x - x.min(), graph, *more),
    "local_lee": lambda x, graph, *more: nb.local_lee(x, x**3, graph, *more),
}


@pytest.mark.slow
@pytest.mark.parametrize("method", [nb.maf, nb.moran_analysis])
def test_uneven_noise_has_no_real_factor_and_hides_none(method):
    for noise in ("12-fold", "Poisson rates"):
        assert study.any_real_factor(method, noise, 40) <= 0.15
    for maps in (1, 2):
        assert study.counted_exactly(method, "12-fold", maps, 20) >= 0.85


@pytest.mark.slow
def test_signs_hold_the_level_that_shuffles_lose_and_cost_little_power():
    for noise in ("12-fold", "Poisson rates"):
        level = study.rejections(noise, 1000)
        assert max(level["p_signs"], level["covariates, p_signs"]) <= 0.08
        assert min(level["moran, shuffles"], level["geary, shuffles"]) > 0.1
    power = study.rejections("even", 600, 0.4)
    assert power["both"] > power["moran, shuffles"] - 0.05 > 0.4


@pytest.mark.slow
@pytest.mark.parametrize("method", ["forward", "moran"])
def test_no_eigenmap_is_selected_for_uneven_noise(method):
    assert study.selects(method, "12-fold", 80) <= 0.1
    assert study.selects(method, "12-fold", 10, strength=1.5) == 1


@pytest.mark.slow
@pytest.mark.parametrize("test", [nb.local_moran, nb.local_geary])
def test_a_cluster_of_uneven_noise_comes_with_a_warning_and_a_real_one_seldom_does(test):
    assert study.local_outcomes(test, "12-fold", 40)["silent cluster"] <= 0.05
    assert study.local_outcomes(test, "even", 30, rise=3.0)["silent cluster"] > 0.7


@pytest.mark.slow
def test_cores_of_independent_stations_have_no_structure():
    level = study.found_in_cores(15, 30)
    assert level.pop("moran, shuffles") > 0.3
    assert max(level.values()) <= 0.15


def test_sorting_the_rows_of_shared_places_changes_no_number():
    assert study.sorted_rows(2)["largest change in any column"] < 1e-10


@pytest.mark.parametrize("test", LOCAL_TESTS.values(), ids=LOCAL_TESTS)
@pytest.mark.parametrize(("turn", "side"), [(1, "east"), (-1, "west"), (1j, "north")])
def test_a_local_test_says_where_the_spread_is_large(test, turn, side, rng):
    points = rng.random((300, 2))
    turned = (points @ [1, 1j]) * turn
    graph = nb.graphs.gabriel(np.c_[turned.real, turned.imag])
    with pytest.warns(nb.NeighboursWarning, match=f"spread is uneven.* in the {side}, around"):
        test(study.NOISES["12-fold"](points, 1, rng)[:, 0], graph, 19)


def test_a_mild_trend_in_the_spread_is_seen_and_a_cluster_to_one_side_is_not_taken_for_one():
    mild = [uneven_spread(x, graph) for x, graph, _ in study.surveys("3-fold", 1, 30)]
    assert sum(found is not None for found in mild) >= 18
    raised = [
        uneven_spread(x + 3 * (graph.coords < 0.3).all(axis=1, keepdims=True), graph)
        for x, graph, _ in study.surveys("even", 1, 30)
    ]
    assert sum(found is not None for found in raised) <= 3


@pytest.mark.parametrize("noise", study.NOISES)
def test_the_sample_of_a_large_map_hides_no_uneven_spread(noise, rng):
    points = rng.random((4000, 2))
    x = study.NOISES[noise](points, 1, rng)
    found = uneven_spread((x - x.mean()) / x.std(), nb.graphs.delaunay(points))
    assert (found is None) == noise.startswith("even")


@pytest.mark.parametrize(("strength", "copies"), [(0.0, 1064), (0.15, 1064), (3.0, 65)])
def test_signs_stop_early_only_where_the_rest_would_change_nothing(strength, copies, monkeypatch):
    rng = np.random.default_rng(0)
    wave = np.cos(np.linspace(0, 2 * np.pi, 200))
    y = (rng.normal(size=200) + strength * wave)[:, None]
    made = []

    def statistic(batch):
        made.append(batch.shape[1])
        return (wave @ batch[..., 0]) ** 2

    p = signs.p_under_signs(statistic, y - y.mean(), np.arange(200), 999, rng)
    assert sum(made) == copies
    monkeypatch.setattr(signs, "FAR", np.inf)
    assert p == signs.p_under_signs(statistic, y - y.mean(), np.arange(200), 999, rng)


def test_a_smooth_map_of_uneven_slope_is_not_warned_of(rng, recwarn):
    points = rng.random((300, 2))
    nb.local_moran(np.exp(4 * points[:, 0]), nb.graphs.gabriel(points), 19)
    assert not recwarn


@pytest.mark.parametrize(
    "test",
    [
        *LOCAL_TESTS.values(),
        nb.moran,
        nb.geary,
        lambda x, graph: nb.correlogram(x, graph, 2),
        lambda x, graph: nb.join_counts(x > 0, graph),
        lambda x, graph: nb.scalogram(x, nb.moran_eigenmaps(graph, 4)),
        lambda x, graph: nb.correlation_test(x, x**2, graph, 19),
        lambda x, graph: nb.select_eigenmaps(x + 30 * graph.coords[:, 0], graph, rng=0),
    ],
)
def test_whatever_counts_the_rows_of_a_place_apart_says_so(test, rng):
    x, graph = study.cores(25, rng)
    with pytest.warns(nb.NeighboursWarning) as caught:
        test(x[:, 0], graph)
    assert any("75 rows lie at 25 places" in str(each.message) for each in caught)


def test_a_page_finds_nothing_in_cores_and_says_why(rng):
    with no_figures():
        page = nb.analyse(*study.cores(15, rng), permutations=199)
    assert not claims(page)
    assert "45 rows lie at 15 places" in page.cautions[0]
    assert "the shuffles alone would pass them" in page.cautions[1]
    assert not page.warnings


def test_a_page_finds_the_clusters_of_the_places_means_in_any_order_of_the_rows(rng):
    x, graph = study.cores(40, rng, strength=3.0)
    rows = pd.DataFrame({"x": graph.coords[:, 0], "y": graph.coords[:, 1], "v": x[:, 0]})
    stations = rows.groupby(["x", "y"], as_index=False).mean()
    expected = nb.local_moran(stations["v"], nb.graphs.knn(stations[["x", "y"]], 4), rng=0)
    for table in (rows, rows.sort_values("v", ignore_index=True)):
        with no_figures():
            page = nb.analyse(table[["v"]], nb.graphs.knn(table[["x", "y"]], 4))
        found = page.tables["clusters"].groupby(table["x"])["p_fdr"].max()
        assert found.tolist() == expected["p_fdr"].tolist()
    assert found.min() < 0.05


def test_a_page_says_where_the_noise_under_its_clusters_is_large(rng):
    points = rng.random((300, 2))
    catch = study.NOISES["12-fold"](points, 1, rng)[:, 0]
    catch[np.argsort(np.linalg.norm(points - (0.9, 0.5), axis=1))[:8]] = 5
    with no_figures():
        page = nb.analyse(pd.DataFrame({"catch": catch}), nb.graphs.gabriel(points))
    assert any("spread of catch is uneven" in c and "in the east" in c for c in page.cautions)
    assert not page.warnings
