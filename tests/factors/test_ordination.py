import numpy as np
import pytest
from numpy.testing import assert_allclose

import neighbours as nb

METHODS = {
    "pca": lambda data, _: nb.pca(data),
    "ca": lambda data, _: nb.ca(data),
    "moran": nb.moran_analysis,
    "moran ca": lambda data, graph: nb.moran_analysis(data, graph, ordination="ca"),
    "local": lambda data, graph: nb.local_analysis(
        data, graph, weights="uniform", standardise=False
    ),
    "maf": nb.maf,
    "eom": lambda data, graph: nb.eom(data, graph, weights="degree", standardise=False),
    "anomalies": lambda data, graph: nb.eom(data, graph, anomalies=True),
    "joint": lambda data, graph: nb.maf(data, [graph, graph.order(2)]),
}


@pytest.mark.parametrize("name", METHODS)
def test_every_factorisation_goes_back_to_its_data(name, mites):
    data = mites.data.iloc[:, :16]
    f = METHODS[name](data, mites.graph)
    assert_allclose(f.reconstruct(), data, atol=1e-8)
    assert_allclose(f.transform(mites.data.iloc[:9, ::-1]), f.maps[:9], atol=1e-8)
    assert_allclose(f.transform(data.to_numpy()), f.maps, atol=1e-8)
    assert f.explained.sum() == pytest.approx(1)
    assert (f.maps.max() >= -f.maps.min()).all()
    assert "<table" in f._repr_html_()
    with pytest.raises(nb.InputError, match="lack 'PHTH'"):
        f.transform(data.drop(columns="PHTH"))


@pytest.mark.parametrize("name", ["pca", "moran", "maf", "eom"])
def test_a_constant_column_is_left_out_and_comes_back(name, irish):
    data = irish.data.assign(flat=0.3)[["flat", *irish.data]]
    with pytest.warns(nb.NeighboursWarning, match="'flat'"):
        f = METHODS[name](data, irish.graph)
    assert_allclose(f.amplitudes, METHODS[name](irish.data, irish.graph).amplitudes, atol=1e-7)
    assert_allclose(f.reconstruct(), data)
    assert_allclose(f.transform(data), f.transform(irish.data))


def test_the_irish_moran_analysis_as_printed(irish, reference):
    printed = next(v for k, v in reference("published").items() if k.startswith("irish"))[
        "moran_analysis"
    ]
    f = nb.moran_analysis(irish.data, irish.graph)
    assert [float(f"{v:.4g}") for v in f.eigenvalues] == pytest.approx(
        printed["eigenvalues"], abs=1e-7
    )
    assert round(f.eigenvalues.sum(), 3) == printed["trace"]
    assert f.autocorrelation[:2].round(4).tolist() == printed["autocorrelation"]
    for values, ranges, digits in [
        (f.coefficients, "coefficient_ranges", 4),
        (f.maps, "map_ranges", 3),
    ]:
        for name, ends in zip(values, printed[ranges], strict=False):
            found = values[name].agg(["min", "max"]).round(digits).tolist()
            assert ends in (found, [-found[1], -found[0]])


def test_ade4(mites, reference):
    steppe, expected = nb.datasets.steppe().data, reference("ade4")
    common = steppe.loc[:, steppe.sum() >= 10]
    assert_allclose(
        nb.pca(common, False).eigenvalues, expected["steppe_24_species"]["centred_pca"], rtol=1e-6
    )
    assert_allclose(nb.ca(common).eigenvalues, expected["steppe_24_species"]["ca"], rtol=1e-6)
    for kind in ("pca", "ca"):
        f = nb.moran_analysis(
            mites.data, mites.graph.row_standardised(), weights="uniform", ordination=kind
        )
        assert_allclose(
            f.eigenvalues,
            expected["mites_band_1.26_row_standardised"][f"multispati_{kind}"],
            rtol=1e-6,
        )


def test_eigenvalues_are_the_maps_global_and_local_variances(irish):
    for method, part in [(nb.moran_analysis, "global"), (nb.local_analysis, "local")]:
        f = method(irish.data, irish.graph)
        split = nb.variance_split(f.maps, irish.graph)
        assert_allclose(f.eigenvalues, split[part], atol=1e-12)
        assert_allclose(f.autocorrelation, split["global"] / split["total"], atol=1e-9)


def test_both_ends_can_be_kept(irish):
    ends = nb.moran_analysis(irish.data, irish.graph, 2, negative=1).eigenvalues
    assert ends.equals(nb.moran_analysis(irish.data, irish.graph).eigenvalues.iloc[[0, 1, -1]])


@pytest.mark.slow
def test_a_wide_table_is_solved_among_its_sites(rng):
    graph, x = nb.graphs.grid((12, 10)), rng.normal(size=(120, 40_000))
    z = (x - x.mean(axis=0)) / x.std(axis=0)
    values = np.linalg.eigvals(graph.adjacency @ (z @ z.T) / graph.adjacency.sum()).real
    f = nb.moran_analysis(x, graph, 5, "uniform")
    assert_allclose(f.eigenvalues, np.sort(values)[::-1][:5])
    assert_allclose(z @ f.coefficients, f.maps, atol=1e-8)
    assert_allclose(nb.pca(x, k=3).eigenvalues, np.linalg.eigvalsh(z @ z.T / 120)[::-1][:3])


@pytest.mark.slow
@pytest.mark.parametrize("ordination", ["pca", "ca"])
def test_the_structure_test_tells_global_from_local(ordination, rng):
    graph, noise = nb.graphs.transect(80), rng.poisson(20, (80, 5))
    patterns = {"global": np.arange(80) // 40, "local": np.arange(80) % 2}
    for kind, pattern in patterns.items():
        data = noise + np.outer(pattern, [9, 9, 0, 0, 0])
        test = nb.moran_analysis(data, graph, ordination=ordination, permutations=199, rng=0).test
        assert list(test.index[test["p_permutation"] <= 0.01]) == [kind]


@pytest.mark.slow
def test_the_structure_test_keeps_its_level(irish, rng):
    tests = [
        nb.moran_analysis(rng.normal(size=(25, 3)), irish.graph, permutations=19, rng=rng).test
        for _ in range(300)
    ]
    assert np.mean([t["p_permutation"] <= 0.05 for t in tests]) == pytest.approx(0.05, abs=0.025)


def test_correspondence_analysis_needs_counts(irish):
    with pytest.raises(nb.InputError, match="negative"):
        nb.ca(irish.data - 100)
    with pytest.raises(nb.InputError, match=r"zeros.*Cork"):
        nb.ca(irish.data.mul(irish.data.index != "Cork", axis=0))
