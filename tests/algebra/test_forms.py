"""Each kernel and each short cut, against its formula in plain NumPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import neighbours as nb
from neighbours.algebra.eigen.dense import extreme_eigh
from neighbours.algebra.eigen.refinement import refined_eigh
from neighbours.algebra.forms import preprocessing, single_pass, sparse_kernels
from neighbours.algebra.forms import quadratic as forms
from neighbours.algebra.forms.float32_gram import float32_gram
from neighbours.algebra.forms.maps import multiplied
from neighbours.algebra.forms.operands import Operator
from neighbours.factors import spectrum

N = 1300


@pytest.fixture(scope="module")
def graph():
    return nb.graphs.knn(np.random.default_rng(0).random((N, 2)), 5).row_standardised()


@pytest.fixture
def _compiled(monkeypatch):
    monkeypatch.setattr(preprocessing, "LEAST_COMPILED", 0)
    monkeypatch.setattr(single_pass, "LEAST_COMPILED", 0)


@pytest.mark.slow
@pytest.mark.parametrize("p", [1, 32, 75])
def test_the_sparse_kernels(graph, rng, p):
    x = rng.normal(size=(N, p)) * (rng.random((N, p)) < 0.1)
    table, w, factor = sparse.csr_array(x), rng.random(N), rng.random(p)
    m = graph.laplacian
    powers = [w @ (x * factor) ** k for k in range(1, 5)]
    assert_allclose(sparse_kernels.power_sums(table, w, factor), powers, atol=1e-11)
    assert_allclose(sparse_kernels.column_forms(table, m), np.diag(x.T @ m @ x), atol=1e-11)
    assert_allclose(sparse_kernels.quadratic_form(table, m), x.T @ m @ x, atol=1e-11)
    origin, kept = factor * (np.arange(p) % 5 == 0), np.arange(p) % 4 != 1
    assert_array_equal(sparse_kernels.shifted(table, origin, kept).toarray(), (x - origin)[:, kept])


@pytest.mark.slow
@pytest.mark.parametrize("compiled", [False, True])
@pytest.mark.parametrize(("p", "order"), [(1, "C"), (13, "F"), (100, "C")])
def test_one_reading_gives_the_moments_and_the_forms(graph, rng, monkeypatch, p, order, compiled):
    monkeypatch.setattr(single_pass, "LEAST_COMPILED", 0 if compiled else np.inf)
    x, d = rng.poisson(3, (N, p)).astype(float, order), graph.site_weights("degree")
    w, z = graph.symmetric, x - d @ x
    operators = [Operator.weighing(d), Operator.laplacian(w, w.sum(axis=1), 2), Operator.of(w)]
    found, made = single_pass.moments_and_forms(x + 1e9, d, operators)
    assert_allclose(found.mean - 1e9 + found.remainder, d @ x, atol=1e-12, rtol=0)
    assert_allclose(found.deviation**2, d @ z**2, rtol=1e-12)
    for form, m in zip(made, [sparse.diags_array(d), 2 * graph.laplacian, w], strict=True):
        assert_allclose(form, z.T @ m @ z, atol=1e-10, rtol=1e-12)
    assert_allclose(forms.quadratic_form(z, w), z.T @ w @ z, atol=1e-10)


def test_a_sample_that_misleads_costs_a_reading_and_no_digits(rng):
    x, d = rng.normal(size=(N, 2)), np.ones(N)
    sampled = slice(None, None, -(-N // single_pass.SAMPLE))
    x[sampled], d[sampled] = 1e7, 1e-30
    d /= d.sum()
    z = x - d @ x
    form = single_pass.moments_and_forms(x, d, [Operator.weighing(d)])[1][0]
    assert_allclose(form, z.T * d @ z, atol=1e-13, rtol=0)


@pytest.mark.slow
@pytest.mark.usefixtures("_compiled")
@pytest.mark.parametrize(
    "laid",
    [
        lambda x: x,
        lambda x: np.asfortranarray(x)[5:],
        lambda x: x[:, 3:],
        lambda x: x[::-2, ::3],
        lambda x: x[:, :1],
        lambda x: x[:1],
        lambda x: np.broadcast_to(x[0], x.shape),
    ],
)
def test_the_step_kernels_in_any_layout(rng, laid):
    x = laid(rng.normal(size=(300, 21)))
    (n, p), weights = x.shape, rng.integers(3, size=len(x)).astype(float)
    step = preprocessing.Preprocessing(*(rng.normal(size=size) for size in (p, n, n, p, n)))
    v, offset, out = rng.normal(size=(p, 3)), rng.normal(size=3), np.empty((n, 3))
    z = step.of(x)
    maps = (z @ v - offset) * (weights > 0)[:, None]
    extent = step.write(x, v, offset, weights, out)
    assert_allclose(out, maps, atol=1e-12)
    assert_allclose(extent, [maps.max(axis=0), maps.min(axis=0), weights @ maps**2], atol=1e-11)
    for k in (1, 8, 19):
        assert_allclose(
            preprocessing.Preprocessing().times(x, many := rng.normal(size=(p, k))),
            x @ many,
            atol=1e-12,
        )
    assert_allclose(step.gram_times(x, v), z.T @ z @ v, atol=1e-10)
    assert_allclose(step.gram(x)[0], z.T @ z, atol=1e-10)
    rough, trace = step.gram(x, np.float32)
    assert_allclose(rough, z.T @ z, atol=1e-6 * trace)
    assert_allclose(trace, np.sum(z**2), rtol=1e-13)


@pytest.mark.slow
@pytest.mark.parametrize("p", [3, 256, 301])
def test_the_rough_product_of_anomalies(rng, p):
    x, weights = rng.normal(size=(400, p)) + 1e9 * rng.random((400, 1)), rng.random(400)
    x[7] = 0.1
    means, rough, trace = float32_gram(x, weights)
    assert means[7] == 0.1
    assert_allclose(means, x.mean(axis=1), rtol=1e-15)
    z = (x - means[:, None]) * weights[:, None]
    assert_allclose(rough, z.T @ z, atol=1e-6 * trace / p, rtol=0)
    assert_allclose(trace, np.sum(z**2), rtol=1e-13)


def test_eofs_are_the_same_by_rows_and_by_columns(rng, monkeypatch):
    monkeypatch.setattr(spectrum, "LEAST_PRODUCT", 0)
    x, weights = rng.normal(size=(N, 210)) * np.r_[9, 7, 5, np.ones(207)] + 1e4, rng.random(N)
    rows, columns = (nb.eof(np.asarray(x, order=o), 3, weights=weights) for o in "CF")
    assert_allclose(rows.summary.astype(float), columns.summary.astype(float), rtol=1e-11)
    assert_allclose(rows.reconstruct(), columns.reconstruct(), atol=1e-9, rtol=0)


@pytest.mark.parametrize(("top", "bottom"), [(5, 0), (0, 3), (4, 2), (150, 0)])
def test_the_ends_of_a_spectrum_with_repeats(rng, top, bottom):
    basis, values = np.linalg.qr(rng.normal(size=(150, 150)))[0], np.arange(150.0)[::-1] // 3
    matrix = basis * values @ basis.T
    found, vectors = extreme_eigh(matrix, top, bottom)
    assert_allclose(found, values[np.r_[:top, 150 - bottom : 150]], atol=1e-11)
    assert_allclose(vectors.T @ matrix @ vectors, np.diag(found), atol=1e-11)


def test_a_rough_spectrum_is_refined_or_given_up(rng):
    basis, noise = np.linalg.qr(rng.normal(size=(60, 60)))[0], rng.normal(size=(60, 60))

    def refined(values, error):
        exact = basis * values @ basis.T
        return refined_eigh(exact + error * (noise + noise.T), lambda v: exact @ v, 3)

    values = 0.8 ** np.arange(60)
    found, vectors = refined(values, 1e-8)
    assert_allclose(found[:3], values[:3], rtol=1e-12)
    assert_allclose(np.abs(vectors[:, :3]), np.abs(basis[:, :3]), atol=1e-12, rtol=0)
    assert refined(values, 1e-5) is None
    assert refined(np.r_[values[:3], values[2:-1] - 1e-6], 1e-8) is None


@pytest.mark.slow
@pytest.mark.usefixtures("_compiled")
@pytest.mark.parametrize(
    ("size", "strengths", "how", "refined"),
    [
        (1, [9, 7, 5], {}, True),
        (1, [9, 7, 5], {"detrend": True, "standardise": True, "weights": np.arange(N)}, True),
        (1, [9, 7, 5], {"rotate": "varimax", "scale": "std"}, True),
        (1, [1e5, 7, 5], {}, False),
        (1e30, [9, 7, 5], {}, False),
        (1e-22, [9, 7, 5], {}, False),
    ],
)
def test_eofs_by_way_of_float32_are_those_of_float64(
    rng, monkeypatch, size, strengths, how, refined
):
    x = rng.normal(size=(N, 60))
    x[:, 20:23] *= strengths
    x = (x + 1e4 * rng.random((N, 1))) * size
    exact, outcomes = nb.eof(x, 3, **how), []

    def watched(*arguments):
        outcomes.append(refined_eigh(*arguments))
        return outcomes[-1]

    monkeypatch.setattr(spectrum, "LEAST_PRODUCT", 0)
    monkeypatch.setattr(spectrum, "refined_eigh", watched)
    found = nb.eof(x, 3, **how)
    assert [outcome is not None for outcome in outcomes] == [refined]
    assert_allclose(found.summary.astype(float), exact.summary.astype(float), rtol=1e-11)
    assert_allclose(found.maps, exact.maps, atol=1e-10, rtol=0)


@pytest.mark.slow
@pytest.mark.parametrize("order", "CF")
def test_large_maps_are_multiplied_in_place(rng, order):
    maps, factor = np.array(rng.random((100_000, 11)), order=order), rng.normal(size=11)
    expected = maps * factor
    assert multiplied(maps, factor) is maps
    assert_array_equal(maps, expected)


def test_the_first_of_near_ties_gives_the_sign():
    maps = np.zeros((200_000, 3))
    maps[[10, 150_000]] = [[-1, 1, 0], [1 + 1e-9, -1 - 1e-9, 0]]
    assert forms.signs(maps).tolist() == [-1, 1, 1]


@pytest.mark.slow
@pytest.mark.parametrize("stored", [np.asarray, sparse.csr_array])
def test_any_number_of_threads_gives_the_same_bits(rng, monkeypatch, stored):
    graph, found = nb.graphs.grid((100, 90)), []
    table = stored(rng.poisson(0.2, (graph.n, 130)).astype(float))
    for threads in "13":
        monkeypatch.setenv("NUMBA_NUM_THREADS", threads)
        maps = [nb.moran_analysis(table, graph, 3).maps, nb.maf(table, graph, rank=5).maps]
        found.append(np.concatenate([*maps, nb.geary(table, graph, 0)], axis=None))
    assert_array_equal(*found)
