from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import detrend
from scipy.sparse.csgraph import connected_components

import neighbours as nb
from benchmarks.accuracy import real_factors as cases
from neighbours.core.points import as_points
from neighbours.factors import held_out
from neighbours.factors.extension import blocks_of
from neighbours.factors.verdict import verdict


def routes(data, graph, **more):
    return {"maf": nb.maf(data, graph, **more), "pca": nb.pca(data, **more)}


@pytest.mark.slow
def test_on_noise_the_autocorrelation_does_not_hold_and_nothing_wins(rng):
    results = [cases.on_noise(rng) for _ in range(8)]
    means = sum(result.table for result in results).loc["gabriel"] / 8
    assert means["autocorrelation"] > 0.3
    assert abs(means["held_out_autocorrelation"]) < 0.04
    assert -0.03 < means["held_out_explained"] < 0.005
    assert all(r.winner is None and "cannot tell" in r.verdict for r in results)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["maf", "pca", "graph", "variogram"])
def test_each_route_wins_the_case_that_was_built_for_it(rng, name):
    result = getattr(cases, f"for_{name}")(rng)
    assert result.winner == name
    assert f"'{name}' is better" in repr(result)
    assert len(nb.plot.comparison(result).axes) == 5


@pytest.mark.slow
def test_held_out_autocorrelation_is_morans_i_of_factors_fitted_elsewhere(mites):
    data, graph = np.log1p(mites.data.iloc[:, :8]), mites.graph
    makers = {
        "maf": lambda x, g: nb.maf(x, g.orders(1), 3, False, "degree", 5, anomalies=True),
        "eom": lambda x, g: nb.eom(x, [g, graph.order(2).subgraph(g.ids)]),
        "moran": lambda x, g: nb.moran_analysis(x, g, 1, "uniform", False, "ca", negative=1),
        "local": nb.local_analysis,
        "pca": lambda x, _: nb.pca(x, False),
        "ca": lambda x, _: nb.ca(x),
    }
    data += 0.1
    result = nb.compare({name: make(data, graph) for name, make in makers.items()}, k=2, data=data)
    inside = graph.ids[blocks_of(graph, as_points(graph), 5) == 2]
    outside = graph.ids.difference(inside, sort=False)
    for name, make in makers.items():
        maps = make(data.loc[outside], graph.subgraph(outside)).transform(data.loc[inside])
        z = maps.to_numpy()[:, :2] - maps.to_numpy()[:, :2].mean(axis=0)
        w = graph.subgraph(inside).adjacency.toarray()
        moran = 14 / w.sum() * np.diag(z.T @ w @ z) / np.diag(z.T @ z)
        score = result.folds.loc[(name, 3), "held_out_autocorrelation"]
        assert score == pytest.approx(moran.mean() + 1 / 13)
    spread = result.folds.loc["ca", "held_out_explained"].std()
    assert result.table.loc["ca", "held_out_explained_sd"] == pytest.approx(spread)


def test_nothing_of_a_block_reaches_its_prediction(irish, monkeypatch):
    guesses, extend = [], held_out.extend
    monkeypatch.setattr(held_out, "extend", lambda *a: guesses.append(extend(*a)) or guesses[-1])
    changed = irish.data.astype(float)
    changed.loc[irish.graph.ids[blocks_of(irish.graph, as_points(irish.graph), 5) == 0]] *= -7
    for data in (irish.data, changed):
        nb.compare(routes(data, irish.graph), k=3, data=data)
    assert_allclose(guesses[0], guesses[5])
    assert not np.allclose(guesses[1], guesses[6])


@pytest.mark.slow
def test_order_units_labels_and_saving_change_no_score(irish, tmp_path):
    def scores(factorisations, data):
        return nb.compare(factorisations, k=3, data=data).folds.sort_index()

    both = routes(irish.data, irish.graph)
    expected, turned = scores(both, irish.data), irish.data.iloc[::-1, ::-1]
    nb.save(both["maf"], tmp_path / "maf.nc")
    mixed = {"pca": nb.pca(turned), "maf": nb.load(tmp_path / "maf.nc")}
    odd = irish.data.loc[irish.graph.ids].to_numpy() * np.logspace(-4, 4, 12) + 1e3
    for other in (
        scores(both, turned),
        scores(mixed, irish.data),
        scores(routes(odd, irish.graph), odd),
    ):
        assert_allclose(other, expected, atol=1e-7)
    seeded = [nb.compare(both, k=3, data=irish.data, rng=seed).folds for seed in (1, 1, 2)]
    assert seeded[0].equals(seeded[1])
    assert not seeded[0].equals(seeded[2])


@pytest.mark.slow
def test_cubes_and_dropped_sites(sst, irish):
    both = {"maf": nb.maf(sst.data, sst.graph, rank=8), "pca": nb.pca(sst.data)}
    assert (nb.compare(both, k=3, data=sst.data).table["held_out_autocorrelation"] > 0.7).all()
    gappy = irish.data.astype(float)
    gappy.iloc[3, 2] = np.nan
    whole = gappy.dropna()
    expected = nb.compare(routes(whole, irish.graph.subgraph(whole.index)), k=2, data=whole)
    found = nb.compare(routes(gappy, irish.graph, missing="drop"), k=2, data=gappy)
    assert_allclose(found.folds, expected.folds)


def test_a_graph_without_coordinates_is_cut_along_its_links(rng):
    grid, order = nb.graphs.grid((15, 15)), rng.permutation(225)
    bare = nb.Graph.from_sparse(grid.adjacency[order][:, order])
    blocks = blocks_of(bare, None, 5)
    assert np.bincount(blocks).tolist() == [45] * 5
    assert sum(connected_components(bare.take(blocks == b).adjacency)[0] for b in range(5)) <= 6
    sources = np.c_[cases.waves(grid.coords[order] / 15, 1), rng.normal(0, 3, (225, 3))]
    data = sources @ rng.normal(size=(4, 4))
    assert nb.compare(routes(data, bare), k=1, data=data).winner == "maf"


def test_factors_without_a_graph_need_points(mites):
    both = {"pca": nb.pca(mites.data), "ca": nb.ca(mites.data)}
    assert nb.compare(both, mites.points, k=2, data=mites.data).folds.notna().all(axis=None)
    with pytest.raises(nb.InputError, match="Pass points="):
        nb.compare(both, data=mites.data)


def test_what_cannot_be_fitted_again_is_refused_by_name(irish, mites):
    old = nb.load(Path(__file__).parents[1] / "io/format_1/moran.nc")
    assert old.n_real is None
    with pytest.raises(nb.InputError, match="Make it again with moran_analysis"):
        nb.compare({"a": old, "b": old}, data=old.reconstruct(), folds=2)
    both = routes(irish.data, irish.graph)
    with pytest.raises(nb.InputError, match="'eof' is from smooth_eof"):
        nb.compare(both | {"eof": nb.smooth_eof(irish.data, irish.graph, 2)}, data=irish.data)
    with pytest.raises(nb.InputError, match=r"'maf' cannot be fitted to the 12 sites.*rank="):
        nb.compare(both, data=irish.data, folds=2)
    with pytest.raises(nb.InputError, match="folds must be"):
        nb.compare(both, data=irish.data, folds=20)
    with pytest.raises(nb.InputError, match="do not match"):
        nb.compare(both, data=mites.data)
    with pytest.warns(nb.NeighboursWarning, match="not made from these data"):
        nb.compare(both, data=np.log1p(irish.data))


def test_a_tie_at_the_top_names_who_is_behind():
    lead = np.array([0.5, 0.52, 0.48, 0.51, 0.49])
    scores = {"a": lead, "b": lead[::-1], "c": lead - 0.3}
    folds = pd.concat(
        {n: pd.DataFrame(dict.fromkeys(held_out.SCORES, s)) for n, s in scores.items()}
    )
    sentence = "The data cannot tell 'a' and 'b' apart on held-out sites; 'c' did worse."
    assert verdict(folds) == (None, sentence)


@pytest.mark.parametrize("how", [{}, {"standardise": True, "detrend": True, "rotate": "varimax"}])
def test_eofs_are_scored_by_the_amplitudes_of_the_other_sites(mites, rng, how):
    data, graph = np.log1p(mites.data.iloc[:, :8]) + rng.random((70, 8)), mites.graph
    weights = pd.Series(rng.uniform(1, 2, 70), data.index)
    modes = nb.eof(data.sample(frac=1, random_state=0), 2, weights=weights, **how)
    result = nb.compare({"maf": nb.maf(data, graph), "eof": modes}, data=data)
    inside = blocks_of(graph, as_points(graph), 5) == 2
    series = nb.eof(data[~inside], 2, weights=weights[~inside], **how).amplitudes.to_numpy()
    z = detrend(data[inside], type="linear" if how else "constant")
    maps = (z / z.std(axis=1, keepdims=True) if how else z) @ series
    moran = nb.moran(maps, graph.subgraph(graph.ids[inside]), 0).statistic
    score = result.folds.loc[("eof", 3), "held_out_autocorrelation"]
    assert score == pytest.approx(moran.mean() + 1 / 13)


def test_a_verdict_saves_and_loads(irish, tmp_path):
    result = nb.compare(routes(irish.data, irish.graph), irish.points, k=3, data=irish.data)
    nb.save(result, tmp_path / "verdict.nc")
    again = nb.load(tmp_path / "verdict.nc")
    assert again.verdict == result.verdict
    for name in ("table", "matches", "angles", "cross_variograms", "folds"):
        pd.testing.assert_frame_equal(getattr(again, name), getattr(result, name))
