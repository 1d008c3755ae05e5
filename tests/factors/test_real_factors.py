import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.linalg import eigh, null_space

import neighbours as nb
from benchmarks.accuracy.real_factors import NOISES, planted, share_counted, waves
from neighbours.algebra.permutation import sequential
from neighbours.algebra.permutation.signs import RandomSigns


@pytest.fixture
def two_maps(rng):
    points = rng.random((90, 2))
    return planted(points, 8, 2, "normal", rng), nb.graphs.gabriel(points)


def by_definition(observed, shuffled, signed, n, permutations=99):
    """The p-values in turn, with every copy's problem solved afresh at every step."""
    rng, p = np.random.default_rng(0), np.full(len(observed), np.nan)
    orders = [rng.permutation(n) for _ in range(permutations)]
    signs = RandomSigns(np.arange(n), permutations, rng)[:].T
    for j, value in enumerate(observed):
        by_shuffles = sum(shuffled(order, j) >= value for order in orders)
        by_signs = sum(signed(each[:, None], j) >= value for each in signs)
        p[j] = (1 + max(by_shuffles, by_signs)) / (1 + permutations)
        if p[j] > 0.05:
            return p
    return p


@pytest.mark.slow
@pytest.mark.parametrize("weights", ["uniform", "degree"])
@pytest.mark.parametrize("kept_bytes", [0, 1e9])
def test_the_maf_test_is_its_definition(irish, weights, kept_bytes, monkeypatch):
    monkeypatch.setattr(sequential, "KEPT_BYTES", kept_bytes)
    f = nb.maf(irish.data, irish.graph, weights=weights, permutations=99, rng=0)
    laplacian, d = irish.graph.laplacian.toarray(), irish.graph.site_weights(weights)

    def largest(y):
        gamma = 2 * y.T @ laplacian @ y / np.trace(laplacian)
        return 1 - eigh(gamma, np.cov(y.T, aweights=d, ddof=0))[0][0] / 2

    expected = by_definition(
        f.autocorrelation,
        lambda order, j: largest(f.map_values[order, j:]),
        lambda signs, j: largest(signs * f.map_values[:, j:]),
        25,
    )
    assert_allclose(f.summary["p"], expected)


def test_the_moran_analysis_test_is_its_definition(irish):
    f = nb.moran_analysis(irish.data, irish.graph, permutations=99, rng=0)
    w, x = irish.graph.adjacency.toarray() / 110, irish.data.loc[irish.graph.ids].to_numpy()

    d = w.sum(axis=1)

    def standardised(x):
        return (x - d @ x) / np.sqrt(d @ (x - d @ x) ** 2)

    def largest(z, j):
        y = z @ null_space(f.coefficient_values[:, :j].T)
        return np.linalg.eigvalsh(y.T @ w @ y)[-1]

    def signed(signs, j):
        z = signs * standardised(x)
        z -= d @ z
        return largest(z / np.sqrt(np.mean(d @ z**2)), j)

    def shuffled(order, j):
        return largest(standardised(x[order]), j)

    assert_allclose(f.summary["p"], by_definition(f.eigenvalues, shuffled, signed, 25))
    assert f.summary["p"].iloc[0] == f.test.loc["global", ["p_permutation", "p_signs"]].max()


@pytest.mark.slow
@pytest.mark.parametrize("columns", [6, 50])
@pytest.mark.parametrize("ordination", ["pca", "ca"])
def test_signs_give_one_p_for_dense_sparse_and_lazy_tables(columns, ordination, rng):
    counts = rng.poisson(2, (40, columns)) + np.eye(40, columns)
    graph = nb.graphs.gabriel(rng.random((40, 2)))
    dense, *others = (
        nb.moran_analysis(x, graph, 2, ordination=ordination, permutations=9, rng=0).test
        for x in (counts, sparse.csr_array(counts), da.from_array(counts, (20, columns)))
    )
    for other in others:
        assert_allclose(other, dense)


@pytest.mark.slow
@pytest.mark.parametrize("kind", NOISES)
def test_noise_has_no_real_factor_and_planted_maps_are_counted(kind):
    assert share_counted(nb.maf, (25, 12), 0, kind, 80, 19) > 0.88
    assert share_counted(nb.maf, (100, 40), 3, kind, 12, 19) > 0.8


@pytest.mark.slow
@pytest.mark.parametrize(
    "factorise",
    [
        lambda x, g, **test: nb.maf(x, g, rank=4, weights="degree", **test),
        lambda x, g, **test: nb.maf(x * 1e-3 + 1e6, g.orders(2), standardise=False, **test),
        lambda x, g, **test: nb.maf(da.from_array(x, (30, 8)), g, **test),
        lambda x, g, **test: nb.moran_analysis(x, g.row_standardised(), 4, negative=2, **test),
        lambda x, g, **test: nb.moran_analysis(np.c_[x, x[:, 0]], g, weights="uniform", **test),
        lambda x, g, **test: nb.moran_analysis(np.round(20 + 2 * x), g, ordination="ca", **test),
    ],
)
def test_every_option_finds_two_planted_maps(two_maps, factorise):
    f = factorise(*two_maps, permutations=99, rng=0)
    assert f.summary["real"].tolist() == [True] * 2 + [False] * (f.k - 2)
    assert "2 beat shuffled rows" in repr(f)


def test_islands_and_wide_tables(rng):
    points = rng.random((40, 2))
    data, graph = planted(points, 60, 1, "normal", rng), nb.graphs.gabriel(points)
    assert nb.moran_analysis(data, graph, permutations=39, rng=0).n_real == 1
    edges = graph.edges()
    cut = graph.with_edges(remove=edges[edges.source == 0])
    with pytest.warns(nb.NeighboursWarning, match="island"):
        assert nb.maf(data, cut, weights="degree", rank=5, permutations=39, rng=0).n_real == 1


def test_the_real_eoms_are_the_real_mafs_wherever_they_come(tmp_path, rng):
    points = rng.random((90, 2))
    graph = nb.graphs.gabriel(points)
    # Five columns share noise, which has the most variance. The last two are smooth.
    data = np.c_[rng.normal(size=(90, 1)) + rng.normal(0, 0.3, (90, 5)), waves(points, 2)]
    maf, eom = (f(data, graph, permutations=199, rng=0) for f in (nb.maf, nb.eom))
    assert maf.summary["real"].tolist()[:3] == [True, True, False]
    assert (eom.n_real, eom.summary["real"].iloc[0]) == (2, False)
    assert_allclose(eom.summary.sort_values("eigenvalue")["p"], maf.summary["p"])
    few = nb.eom(data, graph, 3, permutations=199, rng=0)
    assert few.summary.equals(eom.summary[:3])
    nb.save(eom, tmp_path / "eom.nc")
    assert nb.load(tmp_path / "eom.nc").summary.equals(eom.summary)


def test_without_enough_shuffles_nothing_is_claimed(irish):
    assert nb.maf(irish.data, irish.graph).n_real is None
    assert "p" not in nb.maf(irish.data, irish.graph).summary
    assert nb.maf(irish.data, irish.graph, permutations=9).n_real is None
    with pytest.raises(nb.InputError, match="permutations"):
        nb.eom(irish.data, irish.graph, permutations=-1)


def test_figures_set_the_real_factors_apart(irish):
    f = nb.eom(irish.data, irish.graph, permutations=199, rng=0)
    colours = [bar.get_facecolor() for bar in nb.plot.spectrum(f).patches]
    assert [colour == colours[0] for colour in colours] == f.summary["real"].tolist()
    assert ["noise" in ax.get_title() for ax in nb.plot.loadings(f).axes] == [False, False, True]
    assert len(nb.plot.smoothness(f).lines[1].get_xdata()) == f.k - f.n_real
