"""What each random term found, as tables: curves, and the levels of groups and of dates."""

import numpy as np
import pandas as pd

from ..core.types import Floats
from ..latent.curves import bend_at
from ..latent.families import Gaussian
from ..latent.henderson import System, variances
from ..latent.uncertainty import Contrasts
from ..runtime.threads import slices
from . import date_levels
from .inputs import Inputs
from .mixed import Mixed
from .term_tests import Leftover, Test, bend_test
from .terms import Terms, contrast_table, interval_table

_DATES_AT_ONCE = 64


def coefficients(data: Inputs, terms: Terms, fit: Mixed) -> Contrasts:
    """The intercept and the covariates' slopes.

    A curve's term is measured from a chord. What is reported is its straight part: the line that
    fits the whole curve best over the rows.
    """
    of_beta = terms.contrasts[: 1 + data.shown]
    of_u = np.zeros((len(of_beta), len(fit.search.best.u)))
    for position, term, nodes in fit.of_kind("curve"):
        values = data.covariate(term.name)
        centred = values - values.mean()
        bend = fit.search.model.terms[position].projection
        slope = bend.T @ centred / (centred @ centred)
        of_u[terms.index.get_loc(term.name), nodes] = slope
        of_u[0, nodes] = bend.mean(axis=0) - values.mean() * slope
    return fit.contrasts(of_beta, of_u)


def curves(data: Inputs, terms: Terms, fit: Mixed) -> dict[str, pd.DataFrame]:
    """Each curve at its knots, less its mean over the rows."""
    tables = {}
    for position, term, nodes in fit.of_kind("curve"):
        knots = np.asarray(term.labels)
        slope = terms.contrasts[terms.index.get_loc(term.name)]
        of_beta = np.outer(knots - data.covariate(term.name).mean(), slope)
        of_u = np.zeros((len(knots), len(fit.search.best.u)))
        at_rows = fit.search.model.terms[position].projection
        of_u[:, nodes] = bend_at(knots, knots).toarray() - at_rows.mean(axis=0)
        table = contrast_table(fit.contrasts(of_beta, of_u), term.labels)
        tables[term.name] = table[["estimate", "lower", "upper", "error"]]
    return tables


def curve_tests(data: Inputs, fit: Mixed) -> dict[str, Test]:
    """Whether each curve is bent: the test of its bend, in the model where that has no variance."""
    model = fit.search.model
    best = fit.search.best
    response = best.eta
    if not isinstance(model.family, Gaussian):
        weights = model.family.at(best.theta[model.of_family]).derivatives(best.eta)[1]
        response = best.eta + best.pull / weights
    tests = {}
    for position, term, _ in fit.of_kind("curve"):
        curve = model.terms[position]
        q = list(best.system.q)
        q[position] = curve.prior.precision(np.empty(0), np.exp(curve.variance.low)).q
        straight = System(model, q, best.system.d)
        leftover = leftover_of(straight, straight.explain(response)[2])
        tests[term.name] = bend_test(leftover, data.covariate(term.name), np.asarray(term.labels))
    return tests


def leftover_of(system: System, pull: Floats) -> Leftover:
    """What Henderson's equations leave."""
    return Leftover(pull, lambda columns: system.explain(columns)[2])


def group_effects(fit: Mixed) -> dict[str, pd.DataFrame]:
    """Each group's level. Groups may be many, so their errors take the variances for known."""
    best = fit.search.best
    system = best.system
    tables = {}
    for _, term, nodes in fit.of_kind("group"):
        variance = best.node_variance[nodes] + variances(system.smooth[nodes], system.covariance)
        index = pd.Index(term.labels, name=term.name)
        freedom = np.full(term.size, np.inf)
        tables[term.name] = interval_table(best.u[nodes], np.sqrt(variance), freedom, index)
    return tables


def date_effects(data: Inputs, terms: Terms, fit: Mixed) -> pd.DataFrame | None:
    """Each date's level, less the mean of them all.

    A date's field can raise the whole map as well as its level can, and only their sum is well
    known. So the level includes that field's mean over the sites.
    """
    dates = data.sampling.dates
    if dates is None:
        return None
    count = len(dates.labels)
    tables = []
    for batch in slices(count, _DATES_AT_ONCE):
        chosen = np.arange(count)[batch]
        of_beta = np.zeros((len(chosen), len(fit.known)))
        of_u = np.zeros((len(chosen), len(fit.search.best.u)))
        if data.free_dates:
            of_beta = date_levels.coding(count)[chosen] @ terms.contrasts[1 - count :]
        from_the_mean = (chosen[:, None] == np.arange(count)) - 1 / count
        for _, _, nodes in fit.of_kind("dates"):
            of_u[:, nodes] = from_the_mean
        for _, term, nodes in fit.of_kind("date_fields"):
            assert term.to_sites is not None
            of_u[:, nodes] = np.kron(from_the_mean, term.to_sites.mean(axis=0))
        tables.append(contrast_table(fit.contrasts(of_beta, of_u), dates.labels[batch]))
    return pd.concat(tables).drop(columns="p")


def date_field_values(fit: Mixed) -> Floats | None:
    """Sites × dates, less what `date_effects` takes of them."""
    for _, term, nodes in fit.of_kind("date_fields"):
        assert term.to_sites is not None
        fields = term.to_sites @ fit.search.best.u[nodes].reshape(-1, term.to_sites.shape[1]).T
        return fields - (fields.mean(axis=0) - fields.mean())
    return None
