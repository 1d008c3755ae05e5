"""A large fit holds few factorisations, takes turns where memory is short, or is refused."""

import weakref

import numpy as np
import pandas as pd
import pytest

import neighbours as nb
from neighbours.latent import henderson, search


def survey(family):
    rng = np.random.default_rng(0)
    points, x = rng.random((300, 2)), rng.normal(size=(300, 2))
    eta = x @ [0.5, -0.3] + np.sin(7 * points[:, 0]) + rng.normal(0, 0.4, 300)
    y = eta if family == "gaussian" else rng.poisson(np.exp(1 + eta))
    return y, x, nb.graphs.delaunay(points), "auto", family


@pytest.fixture
def held(monkeypatch):
    """How many of the fit's factorisations were in memory, as each new one began."""
    alive, counts = weakref.WeakSet(), []

    class Counted(henderson.Cholesky):
        def __init__(self, *arguments):
            alive.add(self)
            counts.append(len(alive))
            super().__init__(*arguments)

    monkeypatch.setattr(henderson, "Cholesky", Counted)
    monkeypatch.setattr(search, "_LARGE", 100)
    return counts


@pytest.mark.slow
@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_fields_that_take_turns_give_the_same_fit_with_one_factorisation(family, held, monkeypatch):
    together = nb.regress(*survey(family))
    assert max(held) == len(together.candidates) == 4
    held.clear()
    monkeypatch.setattr(search, "usable_memory", lambda: 1)
    in_turn = nb.regress(*survey(family))
    assert max(held) == 1
    pd.testing.assert_frame_equal(in_turn.coefficients, together.coefficients, check_exact=True)
    pd.testing.assert_series_equal(in_turn.residual_test, together.residual_test, check_exact=True)


@pytest.mark.slow
def test_a_fit_whose_factor_alone_would_fit_is_refused_before_it_begins(held, monkeypatch):
    monkeypatch.setattr("neighbours.core.checks.usable_memory", lambda: 1e8)
    rng = np.random.default_rng(0)
    graph = nb.graphs.knn(rng.random((20_000, 2)), 3)
    with pytest.raises(nb.InputError, match=r"Fitting the field would need about 0\.1 GB"):
        nb.regress(rng.normal(size=graph.n), None, graph, "distance")
    assert not held
