import numpy as np
import pytest
import xarray as xr
from esda import smoothing
from numpy.testing import assert_allclose

import neighbours as nb
from benchmarks.accuracy.autocorrelation import rate_levels

CAROLINA = nb.datasets.north_carolina()
DEATHS, BIRTHS, GRAPH = CAROLINA.data["deaths"], CAROLINA.data["births"], CAROLINA.graph


def test_rates_are_those_of_spdep(reference):
    spdep = reference("spdep_north_carolina")
    assert_allclose(nb.smooth_rates(DEATHS, BIRTHS), spdep["shrunk_to_all"], rtol=1e-6)
    assert_allclose(nb.smooth_rates(DEATHS, BIRTHS, GRAPH), spdep["shrunk_to_neighbours"], 1e-6)
    for name, graph in {"binary": GRAPH, "row_standardised": GRAPH.row_standardised()}.items():
        found = nb.moran(DEATHS, graph, 0, population=BIRTHS)["statistic"]
        assert_allclose(found, spdep["moran_of_rates"][name], rtol=1e-6)


def test_the_local_test_is_of_esdas_standardised_rates():
    scores = smoothing.assuncao_rate(DEATHS.to_numpy(), BIRTHS.to_numpy())
    ours, theirs = (
        nb.local_moran(DEATHS, GRAPH, rng=0, population=BIRTHS),
        nb.local_moran(scores, GRAPH, rng=0),
    )
    assert_allclose(ours[["statistic", "p_permutation"]], theirs[["statistic", "p_permutation"]])


def test_rates_that_vary_less_than_chance_shrink_all_the_way():
    events, people = np.array([1.1, 9.5, 20.5, 3, 50]), np.array([100, 1000, 2000, 300, 5000])
    mean, graph = events.sum() / people.sum(), nb.graphs.transect(5)
    assert_allclose(nb.smooth_rates(events, people), mean)
    scores = (events / people - mean) / np.sqrt(mean / people)
    assert_allclose(nb.moran(events, graph, 0, population=people), nb.moran(scores, graph, 0))


@pytest.mark.parametrize("rate", [0, 0.0123])
def test_one_rate_everywhere_is_a_constant(rate):
    assert_allclose(nb.smooth_rates(rate * BIRTHS, BIRTHS, GRAPH), rate)
    with pytest.warns(nb.NeighboursWarning, match="Constant"):
        assert nb.moran(rate * BIRTHS, GRAPH, population=BIRTHS)["statistic"].isna().all()


def test_a_population_follows_its_labels_or_the_rows_of_the_events():
    mixed = CAROLINA.data.sample(frac=1, random_state=0)
    flat = mixed.reset_index()
    expected, smooth = (
        nb.moran(DEATHS, GRAPH, 0, population=BIRTHS),
        nb.smooth_rates(DEATHS, BIRTHS),
    )
    for events, people in [
        (mixed["deaths"], BIRTHS),
        (mixed["deaths"], mixed["births"].to_numpy()),
        (mixed["deaths"].to_numpy(), mixed["births"]),
        (flat[["fips", "deaths"]], flat["births"]),
        (flat[["fips", "deaths"]], BIRTHS),
    ]:
        assert_allclose(nb.moran(events, GRAPH, 0, population=people), expected)
    for events in (mixed["deaths"], flat[["fips", "deaths"]]):
        assert_allclose(np.ravel(nb.smooth_rates(events, BIRTHS)), smooth[mixed.index])


def test_an_empty_population_is_named_and_can_be_dropped():
    empty = DEATHS.index[DEATHS == 0][0]
    births, others = BIRTHS.mask(BIRTHS.index == empty, 0), BIRTHS.index.drop(empty)
    with pytest.raises(nb.InputError, match=f"population is 0.*{empty}"):
        nb.moran(DEATHS, GRAPH, population=births)
    assert_allclose(
        nb.moran(DEATHS, GRAPH, 0, population=births, missing="drop"),
        nb.moran(DEATHS[others], GRAPH.subgraph(others), 0, population=births[others]),
    )
    with pytest.raises(nb.InputError, match="population is 0"):
        nb.smooth_rates(DEATHS + 1, births, missing="drop")
    with pytest.raises(nb.InputError, match="'deaths' is negative"):
        nb.smooth_rates(DEATHS - 1, BIRTHS)


def test_a_cube_of_counts_keeps_its_grid_and_its_mask(rng):
    people = xr.DataArray(rng.uniform(50, 500, (4, 5)), {"y": range(4), "x": range(5)})
    people[0, 0] = np.nan
    events = (people * xr.DataArray(rng.random((3, 4, 5)), dims=["time", "y", "x"])).round()
    smooth = nb.smooth_rates(events, people)
    assert smooth.dims == events.dims
    expected = nb.smooth_rates(*(a.values.ravel()[1:] for a in (events.isel(time=1), people)))
    assert_allclose(smooth.isel(time=1).values.ravel(), [np.nan, *expected])
    assert_allclose(nb.smooth_rates(events.isel(time=1), people), smooth.isel(time=1))
    local = nb.local_moran(events.isel(time=1), nb.graphs.grid(people.notnull()), population=people)
    assert (local["permutations"].isnull() == people.isnull()).all()


@pytest.mark.slow
def test_standardised_rates_hold_the_level_where_raw_ones_do_not():
    figures = rate_levels(300)
    assert figures["towns, one risk"] < 0.08 < figures["towns, one risk, raw"]
    assert figures["towns, smooth risk (power)"] > 0.8


@pytest.mark.parametrize("population", ["births", 1000])
def test_a_population_that_is_a_name_or_one_number_is_refused(population):
    carolina = nb.datasets.north_carolina()
    with pytest.raises(nb.InputError, match="a value for each site"):
        nb.moran(carolina.data["deaths"], carolina.graph, population=population)
