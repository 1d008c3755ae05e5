"""The search ends at the greatest likelihood, even where the information misjudges its shape."""

import numpy as np
import pytest
from scipy.optimize import minimize

from neighbours.latent.families import Binomial
from neighbours.latent.fields import field_of
from neighbours.latent.likelihood import evaluate
from neighbours.latent.model import Model, Term, indicator
from neighbours.latent.priors import Parameter
from neighbours.latent.search import select_model


@pytest.mark.slow
@pytest.mark.parametrize("smoothness", [0.5, 1.5])
def test_nearly_separated_presences_reach_the_optimum_of_another_search(mites, smoothness):
    present = Binomial((mites.data["NCOR"] > 0).to_numpy(float), np.ones(70))
    basis = np.linalg.qr(np.c_[np.ones(70), mites.environment["density"]])[0]
    field = field_of(mites.graph, "distance", smoothness, 15)
    variance = Parameter(-18.0, 0.0, np.log(100), is_variance=True)
    model = Model(basis, [Term(field, indicator(field.place, 70), variance)], present, None)
    search = select_model([model])[0]
    limits = list(zip(search.low, search.high, strict=True))
    best = min(
        minimize(
            lambda x: -evaluate(model, x).value, start, method="Nelder-Mead", bounds=limits
        ).fun
        for start in ([0.5, 0.5], [-1.0, 4.0])
    )
    assert search.best.value == pytest.approx(-best, abs=1e-3)
