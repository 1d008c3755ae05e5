import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import neighbours as nb
from benchmarks.accuracy.covariates import partition_environment, partition_space, random_waves
from neighbours.eigenmaps.partition import partition_table


@pytest.fixture(scope="module")
def problem(mites):
    return nb.hellinger(mites.data), mites.environment, nb.moran_eigenmaps(mites.graph, 6)


def test_the_shares_stay_a_series_and_carry_their_tests(mites, problem):
    shares = nb.partition_variation(*problem, mites.graph, 0)
    table = partition_table(*problem, mites.graph, 0)
    assert shares.to_dict() == table["adjusted_r2"].to_dict()
    assert (len(shares), shares.sum()) == (4, pytest.approx(1))
    assert shares.attrs["p"] == table["p"].dropna().to_dict()
    assert table.loc["space", "total"] == pytest.approx(shares[["shared", "space"]].sum())
    assert pd.concat([shares, shares], axis=1).shape == (4, 2)
    labels = [label.get_text() for label in nb.plot.partition(shares).texts]
    assert ["p = " in label for label in labels] == [True, False, False, True, False]


@pytest.mark.slow
def test_the_classical_fractions_and_the_discount_stand_beside_the_corrected_ones(mites, problem):
    y, x, maps = problem
    shares = nb.partition_variation(y, x, maps, mites.graph, 0)
    plain = nb.partition_variation(y, x, maps, permutations=0)
    assert shares.attrs["classical"] == plain.attrs["classical"] == plain.to_dict()
    assert plain.attrs["discount"] == 0
    added_by_maps = nb.rda(y, maps, x, 0).test["adjusted_r2"]
    assert shares["space"] - shares.attrs["discount"] == pytest.approx(added_by_maps)
    bars = [bar.get_width() for bar in nb.plot.partition(shares).patches]
    assert (bars[3], sum(bars)) == pytest.approx((added_by_maps, 1))


@pytest.mark.slow
def test_without_a_graph_each_fraction_is_a_partial_rda(problem, rng):
    y, x, maps = rng.normal(size=(70, 3)), problem[1], problem[2].maps
    table = partition_table(y, x, maps, rng=0, permutations=4999)
    for name, (new, old) in {"environment": (x, maps), "space": (maps, x)}.items():
        alone, total = (nb.rda(y, new, each, 4999, 1).test for each in (old, None))
        assert_allclose(
            table.loc[name, ["adjusted_r2", "total"]], [alone["adjusted_r2"], total["adjusted_r2"]]
        )
        assert_allclose(table.loc[name, ["p", "p_total"]], [alone["p"], total["p"]], atol=0.03)


def test_surrogates_of_white_noise_change_nothing(mites, problem, rng):
    y, x, maps = problem[0], rng.normal(size=(70, 4)), problem[2]
    plain = nb.partition_variation(y, x, maps, permutations=0)
    assert_allclose(nb.partition_variation(y, x, maps, mites.graph, 0), plain, atol=0.015)


@pytest.mark.slow
def test_shuffled_rows_key_columns_and_gaps_give_the_same_table(mites, problem):
    y, x, maps = problem
    expected = partition_table(y, x, maps, mites.graph, 0)
    shuffled = y.sample(frac=1, random_state=0)
    for given in ((shuffled, x[::-1].reset_index()), (shuffled.reset_index(), x)):
        assert_frame_equal(partition_table(*given, maps, mites.graph, 0), expected)
    gappy, rest = x.assign(water=x["water"].iloc[1:]), y.index[1:]
    assert_frame_equal(
        partition_table(y, gappy, maps, mites.graph, 0, missing="drop"),
        partition_table(y[1:], x[1:], maps.maps[1:], mites.graph.subgraph(rest), 0),
    )


def test_an_empty_or_redundant_side_has_no_share_and_no_test(mites, problem):
    y, x, maps = problem
    for given, side in (
        ((None, maps), "environment"),
        ((maps.maps[["MEM2"]], maps), "environment"),
        ((x, None), "space"),
    ):
        table = partition_table(y, *given, mites.graph, 0)
        assert table.loc[side, "adjusted_r2"] == pytest.approx(0)
        assert np.isnan(table.loc[side, "p"])


@pytest.mark.slow
def test_an_unrelated_environment_gets_no_credit_and_a_related_one_its_share():
    found = partition_environment(40, 100, ("unrelated, clustered", "related"))
    assert abs(found["unrelated, clustered, surrogates: share"]) < 0.03
    assert found["unrelated, clustered, no graph: share"] > 0.08
    assert found["unrelated, clustered, surrogates: alone rejects"] <= 0.125
    assert found["related, surrogates: share"] == pytest.approx(0.15, abs=0.04)
    assert found["related, surrogates: alone rejects"] > 0.7


@pytest.mark.slow
def test_maps_selected_on_the_response_do_not_flatter_space():
    found = partition_space(50)
    assert found["level, a selection"] <= 0.15 < found["level, a selection's bare table"]
    assert found["power, a selection"] > 0.4


@pytest.mark.slow
def test_a_fine_grained_effect_is_found_among_many_sites(rng):
    points = rng.random((4000, 2))
    graph, x = nb.graphs.gabriel(points), rng.normal(size=4000)
    y = 0.5 * x + np.sqrt(0.75) * pd.Series(random_waves(points, 0.02, 1, rng)[:, 0])
    table = partition_table(y, x, points, graph, 0, permutations=99)
    assert table.loc["environment", "total"] == pytest.approx(0.25, abs=0.04)
    assert table.loc["environment", "p"] == 0.01
