"""What a fit was not told. Each check gives a note that names the remedy, and changes nothing."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtrc, ndtri

from ..algebra.permutation.p_values import normal_p
from ..core.advice import advice, option
from ..core.errors import counted, listed, warn
from ..core.places import look_revisited, shared_places
from ..core.types import Floats
from ..latent.curves import knots_for
from ..latent.families import Binomial, Distribution, Poisson
from ..latent.tweedie import Tweedie
from .inputs import Inputs
from .term_tests import Leftover, bend_test

LEVEL = 0.005
"""The chance that a check of the covariates cautions against a model that is right."""

MILD_LEVEL = 1e-5
"""That for a bend which is weaker than its slope. Such a slope still tells the main story."""

FEW_EVENTS = 10
_KNOTS = 7
_TOTAL_RATIO = 1.2
_CLUMPED_TOTAL_RATIO = 1.5
_TOWERING = 10


class Evidence(NamedTuple):
    """What the checks read of a fit.

    Attributes
    ----------
    coefficients : DataFrame
    leftover : Leftover
    residuals, fitted : ndarray
        The first are standardised.
    are_independent : bool
        Whether the residuals can be taken for that. Alike neighbours mimic a change of spread.
    """

    coefficients: pd.DataFrame
    leftover: Leftover
    residuals: Floats
    fitted: Floats
    are_independent: bool


def self_checks(data: Inputs, fit: Evidence) -> list[str]:
    """The cautions of every check."""
    has_error = fit.residuals.any()
    notes = [
        _few_events(data),
        _one_date(data),
        _repeated_places(data),
        _bends(data, fit) if has_error else None,
        _uneven_spread(data, fit.residuals) if has_error and fit.are_independent else None,
        _total(data, fit.fitted),
        _towering_amount(data),
    ]
    return [note for note in notes if note]


def overdispersion(data: Inputs, dispersion: float, freedom: float) -> list[str]:
    """A note if Pearson's dispersion of counts with no noise is well above 1."""
    z = (np.cbrt(dispersion) - 1) * np.sqrt(4.5 * freedom)  # Wilson and Hilferty
    if not normal_p(z, "positive") < 0.05:
        return []
    remedy = f"Use {option('space', 'auto')}, which adds noise."
    if not data.graph.n_edges:
        remedy = f"Use {option('family', 'negative_binomial')}."
        if not isinstance(data.response, Poisson):
            remedy = f"Give each row a level of its own, in {option('groups')}."
    return [
        f"The counts vary {dispersion:.3g} times as much as the model allows, so the "
        f"intervals are too narrow. {remedy}"
    ]


def _few_events(data: Inputs) -> str | None:
    if not isinstance(data.response, Distribution) or data.response.informative >= FEW_EVENTS:
        return None
    rows = counted(data.response.informative, "site" if data.sampling.sites is None else "row")
    return f"The rarer outcome occurs at only {rows}, too few for the intervals to be sure."


def _one_date(data: Inputs) -> str | None:
    dates = data.sampling.dates
    if dates is None or len(dates.labels) > 1:
        return None
    return f"Every row has the date {dates.labels[0]}, so the model has no term for dates."


def _repeated_places(data: Inputs) -> str | None:
    """No test is made: what such rows share, such as their dates, may not show in the residuals."""
    sampling = data.sampling
    if sampling.sites is not None or sampling.dates is not None or sampling.groups:
        return None
    places = shared_places(data.graph)
    if places is None or not look_revisited(places.of_row):
        return None
    return (
        f"The {data.graph.n:,} rows lie at only {counted(len(places), 'place')}. If they are "
        "repeat visits, the intervals may be far too narrow."
    ) + advice(
        " Give each row's site as {sites} and its date as {time}.",
        otherwise=advice(" Give a site's rows one id, and their dates as {time}."),
    )


def _bends(data: Inputs, fit: Evidence) -> str | None:
    """The rows at a covariate's two ends are left out: a bend to one row is only an outlier."""
    straight = [name for name in data.numeric if name not in data.smooth]
    p_of_slopes = dict(zip(data.design.terms, fit.coefficients["p"].to_numpy()[1:], strict=False))
    bent = []
    for name in straight:
        values = data.covariate(name)
        knots = knots_for(values, _KNOTS)
        if len(knots) < 3:
            continue
        bend = bend_test(fit.leftover, values, knots, [int(values.argmin()), int(values.argmax())])
        level = MILD_LEVEL if p_of_slopes[name] < bend.p else LEVEL
        if bend.p < level / len(straight):
            bent.append(name)
    if not bent:
        return None
    return (
        f"The effect of {listed(bent, quote=True)} is not a straight line, so its slope misleads, "
        f"and so may those of covariates that go with it. Use {option('smooth', bent)}."
    )


def _uneven_spread(data: Inputs, residuals: Floats) -> str | None:
    """Whether the size of a Gaussian's residuals rises along a covariate, or towards its two ends.

    It is Koenker's (1981) n R², on ranks, so that a few outliers do not decide it.
    """
    if isinstance(data.response, Distribution):
        return None
    size = _ranks(np.abs(residuals))
    size -= size.mean()
    uneven = []
    for name in data.numeric:
        position = ndtri(_ranks(data.covariate(name)))
        columns = np.column_stack([position, np.abs(position)])
        columns -= columns.mean(axis=0)
        slopes, _, rank, _ = np.linalg.lstsq(columns, size, rcond=1e-8)
        explained = len(size) * (size @ columns @ slopes)
        if explained > 0 and chdtrc(rank, explained / (size @ size)) < LEVEL / len(data.numeric):
            uneven.append(name)
    if not uneven:
        return None
    return (
        f"The spread of the residuals changes with {listed(uneven, quote=True)}, so the intervals "
        f"may be too narrow. If some rows are more precise than others, give {option('weights')}. "
        f"Otherwise transform the response, or choose another {option('family')}."
    )


def _ranks(values: Floats) -> Floats:
    """Each value's mean rank, as a share between 0 and 1."""
    _, position, counts = np.unique(values, return_inverse=True, return_counts=True)
    return (np.cumsum(counts) - counts / 2)[position] / len(values)


def _towering_amount(data: Inputs) -> str | None:
    """One catch that outweighs all the others, or is many times the next. It is a warning too."""
    amounts = data.response
    if not isinstance(amounts, Tweedie) or amounts.informative < 2 * FEW_EVENTS:
        return None
    rates = amounts.y / amounts.size
    second, largest = np.sort(rates)[-2:]
    if largest < min(_TOWERING * second, rates.sum() - largest):
        return None
    row = int(rates.argmax())
    ids = data.graph.ids if data.sampling.sites is None else data.sites.index
    note = (
        f"'{data.name}' is {amounts.y[row]:.4g} in one row ({listed(ids[[row]])}), which is "
        f"{largest / second:,.0f} times the next largest. It pulls up the fit and any total around "
        "it, by more than the intervals allow for. Check it, and compare with a fit without it."
    )
    warn(note)
    return note


def _total(data: Inputs, fitted: Floats) -> str | None:
    """A family with a dispersion of its own does not keep the total, so it gets more room."""
    y = data.response
    if not isinstance(y, Distribution) or isinstance(y, Binomial):
        return None
    ratio = fitted.sum() / y.y.sum()
    most = _CLUMPED_TOTAL_RATIO if y.parameters else _TOTAL_RATIO
    if 1 / most < ratio < most:
        return None
    if y.parameters:
        better = option("family") if isinstance(y, Tweedie) else option("family", "tweedie")
        return (
            f"The fitted values add up to {ratio:.3g} times the observed total, so do not trust a "
            f"total from this fit. Check the effort and the largest values, or try {better}."
        )
    return (
        f"The fitted counts add up to {ratio:.3g} times the observed total, so the model's noise "
        f"does not suit these counts. Use {option('family', 'negative_binomial')}."
    )
