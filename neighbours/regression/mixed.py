"""Regression with random terms: the choice of its field, its fit, and what its parameters mean.

The kind of field is chosen once, in the model without the dates' fields, whose fit is cheap. Those
are then added to the winner.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..core.advice import advice, option, python_only
from ..core.errors import InputError, counted, warn
from ..core.graph import Graph
from ..core.types import Floats
from ..latent.dates import DateFields, correlation
from ..latent.families import Distribution, Gaussian
from ..latent.fields import DistanceField, Field, GraphField, candidates
from ..latent.model import Model
from ..latent.posterior import Posterior
from ..latent.search import FINE, TrustRegionNewton, select_model
from ..latent.tweedie import Tweedie
from ..latent.uncertainty import Contrasts, small_sample_correction
from .date_nodes import Nodes, within_budget
from .inputs import Inputs
from .ordinary import Ordinary
from .random_terms import Part, RandomTerm, date_fields, lasting_field, other_terms
from .start import Variances, from_pilots, starting_variances

_EXACT = 1e-11
"""The gain that may be left in a Gaussian model with no field, where steps are cheap and exact."""


class FieldOptions(NamedTuple):
    """The kind of field that was asked for, if any, and the size of Vecchia's sets."""

    space: str | None
    nearest: int


@dataclass(frozen=True, eq=False)
class Mixed:
    """A fit on an orthonormal basis.

    Attributes
    ----------
    search : TrustRegionNewton
        At its end.
    terms : tuple of RandomTerm
        Those of its model, in order. Any lasting field is the first.
    known : ndarray
        The part of β that was taken from a Gaussian response beforehand. Measuring from least
        squares keeps the digits of a large mean or a close fit.
    parameters, candidates, notes
        As in the result.
    """

    search: TrustRegionNewton
    terms: tuple[RandomTerm, ...]
    known: Floats
    parameters: dict[str, float]
    candidates: pd.DataFrame | None
    notes: tuple[str, ...]

    @property
    def field(self) -> Field | None:
        """The lasting field's prior."""
        priors = (term.prior for term in self.search.model.terms)
        return next((each for each in priors if isinstance(each, GraphField | DistanceField)), None)

    @property
    def posterior(self) -> Posterior:
        """The joint posterior of β and the terms."""
        fit = self.search.best
        system = fit.system
        precision = self.search.model.pattern.matrix(system.entries)
        return Posterior(self.known + fit.beta, system.covariance, fit.u, system.smooth, precision)

    @property
    def log_likelihood(self) -> float:
        """The full likelihood, which has β at its estimate where the restricted one integrates."""
        fit = self.search.best
        return fit.value + (fit.system.log_determinant - len(fit.beta) * np.log(2 * np.pi)) / 2

    def of_kind(self, kind: str) -> Iterator[tuple[int, RandomTerm, slice]]:
        """Each term of one kind, with its position and its nodes."""
        for position, term in enumerate(self.terms):
            if term.kind == kind:
                yield position, term, self.search.model.nodes[position]

    def contrasts(self, of_beta: Floats, of_u: Floats | None = None) -> Contrasts:
        """Linear combinations of β and the terms' nodes, a row for each."""
        model = self.search.model
        estimate, covariance, freedom = small_sample_correction(self.search, of_beta, of_u)
        if isinstance(model.family, Gaussian):
            freedom = np.minimum(freedom, len(model.basis) - len(self.known))
        return Contrasts(estimate + of_beta @ self.known, covariance, freedom)


def fit_mixed(data: Inputs, basis: Floats, ordinary: Ordinary, options: FieldOptions) -> Mixed:
    """The fit that REML prefers, starting from the one that has no random terms."""
    family: Gaussian | Distribution
    if isinstance(data.response, Distribution):
        family = data.response
        known = np.zeros(basis.shape[1])
        has_noise = options.space is not None and family.takes_noise
    else:
        weights = data.sampling.weights
        family = Gaussian(ordinary.residuals, np.ones(len(basis)) if weights is None else weights)
        known = ordinary.beta
        has_noise = True
    of_rows = data.graph if options.space and data.sampling.sites is None else None
    variances = starting_variances(basis, family, ordinary.beta, of_rows)
    others = other_terms(data, basis, variances, has_noise)

    def model_of(parts: list[Part]) -> Model:
        noise = variances.noise if has_noise else None
        return Model(basis, [part.term for part in parts], family, noise)

    if options.space is None:
        search = select_model([model_of(others)], _EXACT if has_noise else FINE)[0]
        return _described(search, others, known, None, [])

    fields, notes = _fields(data.graph, options.space, options.nearest)
    choices = [[lasting_field(data, Nodes.on_sites(each), variances), *others] for each in fields]
    models = [model_of(parts) for parts in choices]
    if of_rows is not None and not others:
        from_pilots(models, of_rows, options.nearest)
    search, searches = select_model(models)
    kinds = pd.MultiIndex.from_tuples(
        [(field.space, field.shape) for field in fields], names=["space", "shape"]
    )
    compared = pd.DataFrame({"reml": [each.best.value for each in searches]}, kinds)
    winner = searches.index(search)
    parts = choices[winner]

    dates = data.sampling.dates
    if dates is not None and len(dates.labels) > 1:
        nodes, model = within_budget(
            data.graph,
            fields[winner],
            len(dates.labels),
            search.model.pattern.operations,
            lambda nodes: model_of([*parts, date_fields(data, dates, nodes, variances)]),
        )
        parts = [*parts, date_fields(data, dates, nodes, variances)]
        if nodes.field is not fields[winner]:
            fewer = counted(nodes.field.pattern.size, "node")
            notes.append(
                f"To save time, the dates' fields are on {fewer} among the {data.graph.n:,} sites. "
                "They miss what changes over shorter distances."
            )
        _start_from(search, model, variances)
        search = select_model([model], 100 * FINE, search.best.eta)[0]
    return _described(search, parts, known, compared, notes)


def _fields(graph: Graph, space: str, nearest: int) -> tuple[list[Field], list[str]]:
    """The fields to compare, and a note of any that the graph has too many links for."""
    fields = candidates(graph, space, nearest)
    of_graph = sum(field.space == "graph" for field in fields)
    if not fields and space == "distance":
        raise InputError(
            f"{option('space', 'distance')} needs sites at four or more places. Use "
            f"{python_only('graph.with_coords(points)', otherwise=option('xy'))}, or "
            f"{option('space', 'graph')}."
        )
    dense = f"The graph has {graph.symmetric.nnz / graph.n:,.0f} links to a site"
    if not fields:
        raise InputError(
            f"{dense}, too many for a field on it. Use a graph with fewer, such as each site's "
            f"nearest neighbours or, if the sites have coordinates, {option('space', 'distance')}."
        )
    if space == "distance" or of_graph == 2:
        return fields, []
    if of_graph == 0:
        return fields, [f"{dense}, too many for a field on it. Only those of distance were tried."]
    return fields, [
        "Too many sites are within two links of each other for the graph's smoother field, of "
        "power 2, which was not tried."
    ]


def _start_from(earlier: TrustRegionNewton, model: Model, variances: Variances) -> None:
    """Start a model whose last term is new where the model without it ended.

    No variance starts near 0, since the new term may have hidden it. That term takes half of the
    rows' noise, which is where its pattern had to go.
    """
    theta = earlier.best.theta.copy()
    for j, parameter in enumerate(earlier.model.parameters):
        if parameter.is_variance:
            theta[j] = max(theta[j], parameter.start - 3)
    new = model.own[-1]
    own = [parameter.start for parameter in model.parameters[new]]
    if model.noise is not None:
        theta[new.start] -= np.log(2)
        own[-1] += theta[new.start] - variances.noise.start
    model.start_at(np.insert(theta, new.start, own))
    earlier.best.system.release()


def _described(
    search: TrustRegionNewton,
    parts: list[Part],
    known: Floats,
    compared: pd.DataFrame | None,
    notes: list[str],
) -> Mixed:
    """A finished search, with its parameters in the user's terms."""
    model = search.model
    theta = search.best.theta
    parameters: dict[str, float] = {}
    terms = []
    for part, own in zip(parts, model.own, strict=True):
        term, described = _describe(part, theta[own])
        if shared := parameters.keys() & described.keys() or {"noise_sd"} & described.keys():
            raise InputError(f"The model has a '{shared.pop()}' of its own. Rename that group.")
        terms.append(term)
        parameters |= described
    family = model.family
    if isinstance(family, Distribution):
        parameters |= family.at(theta[model.of_family]).describe()
    if model.noise is not None or (compared is not None and not family.parameters):
        parameters["noise_sd"] = np.sqrt(model.noise_variance(theta))
    notes = [*_limit_notes(search, terms), *notes]
    return Mixed(search, tuple(terms), known, parameters, compared, tuple(notes))


def _describe(part: Part, own: Floats) -> tuple[RandomTerm, dict[str, float]]:
    """A term with its fitted variance, and its parameters as they are reported."""
    meaning = part.meaning
    prior = part.term.prior
    variance = float(np.exp(own[-1]))
    field = prior.field if isinstance(prior, DateFields) else prior
    if isinstance(field, GraphField | DistanceField):
        described, between = field.describe(own[0], variance)
        variance = float(described["field_sd"] ** 2)
        meaning = replace(meaning, between=between and tuple(between))
        if isinstance(prior, DateFields):
            shown = described.keys() - {"power", "smoothness"}
            described = {
                f"date_{name}": value for name, value in described.items() if name in shown
            }
            described["date_correlation"] = correlation(own[1])
    elif meaning.kind == "curve":
        described = {}
    else:
        described = {f"{meaning.name}_sd": np.sqrt(variance)}
        if meaning.kind == "dates":
            described["date_level_correlation"] = correlation(own[0])
    return replace(meaning, variance=variance), described


def _limit_notes(search: TrustRegionNewton, terms: list[RandomTerm]) -> list[str]:
    """What it means that a parameter has reached a limit. Doubt of the slopes is a warning too."""
    model = search.model
    fit = search.best
    at_least = fit.theta < search.low + 1e-6
    at_most = fit.theta > search.high - 1e-6
    is_variance = np.array([parameter.is_variance for parameter in model.parameters], bool)
    gaussian = isinstance(model.family, Gaussian)
    if not gaussian and (at_most & is_variance).any():
        how = "separated in space" if terms and terms[0].kind == "field" else "separated"
        note = (
            f"A variance has reached its limit: the outcomes are nearly {how}, "
            "so do not trust the size of the coefficients."
        )
        warn(note)
        return [note]

    notes = []
    for meaning, term, nodes in zip(terms, model.terms, model.nodes, strict=True):
        is_nil = fit.system.d @ (term.projection @ fit.node_variance[nodes]) < 0.01
        if meaning.kind == "field" and is_nil:
            lasting = "lasting " if terms[-1].kind == "date_fields" else ""
            notes.append(
                f"The field is nil: what the covariates leave shows no {lasting}spatial pattern."
            )
        elif meaning.kind == "field":
            if at_least[0]:
                notes.append(
                    "The field's reach is beyond what the map can show, as under a trend. The "
                    "slopes stand, but the intercept and the field's size are poorly known."
                )
            if at_most[0]:
                notes.append(
                    "The field reaches no farther than the nearest sites, so it is hard to tell "
                    "from noise."
                )
            if gaussian and np.mean(fit.system.d * fit.row_variance) > 0.999:
                notes.append(
                    "The field takes up all the noise, so the fitted values follow the data, and "
                    "R² says nothing."
                )
        elif meaning.kind == "date_fields" and is_nil:
            notes.append("The dates' fields are nil: the spatial pattern does not change.")
        elif meaning.kind == "group" and is_nil:
            notes.append(
                f"The groups of '{meaning.name}' differ no more than chance would have it."
            )
    if isinstance(model.family, Distribution):
        size = model.family.at(fit.theta[model.of_family]).describe().get("size", 0)
        if size > 1000 * np.mean(model.family.y):
            remedy = advice(" {family} would do.", family="poisson")
            notes.append(f"The counts vary no more than Poisson counts, so size is vast.{remedy}")
    if isinstance(model.family, Tweedie) and at_least[-1]:
        notes.append(
            "The power is at its lower limit, as if the amounts were counts of equal units, so the "
            "dispersion and the AIC mean little."
            + advice(" If they are counts, use {family}.", family="negative_binomial")
        )
    return notes
