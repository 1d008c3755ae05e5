"""From the rows' sites, dates, groups and covariates to the random terms of a model."""

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from ..core.advice import option
from ..core.classes import Classes
from ..core.errors import InputError, counted
from ..core.types import Floats, Integers
from ..latent.curves import bend_at, bend_prior, knots_for
from ..latent.dates import DateFields, DatePath
from ..latent.model import Term, indicator
from ..latent.priors import independent
from .date_nodes import Nodes
from .inputs import Inputs
from .sampling import times_of
from .start import Variances

Kind = Literal["field", "date_fields", "sites", "dates", "group", "curve"]

_REVISITS = 0.1
"""Coordinates coincide by chance, so places get levels only if this share of the rows return."""


@dataclass(frozen=True, eq=False)
class RandomTerm:
    """What a term stands for, and all that is needed to put it on new rows.

    A saved regression holds these fields by name, so their names are part of the file format.

    Attributes
    ----------
    kind : str
    name : str
        Its group's or its covariate's. Otherwise it begins the names of its parameters.
    size : int
        Its number of nodes. The terms' nodes follow one another in the posterior.
    labels : Index or None
        Of its nodes: a term's levels, or a curve's knots, of which the outer two are no nodes.
    to_sites : csr_array or None
        Sites × the nodes of a field, or of one date's field.
    variance : float
        Of its prior, at a level or a place of which nothing is known.
    between : tuple or None
        The Matérn covariance that carries a field to new points, if the sites have coordinates.
    reach : float or None
        For a field that was interpolated to the samples: how far from a site that holds.
    coords : ndarray or None
        For the levels of places that were given by coordinates: their cartesian ones.
    """

    kind: Kind
    name: str
    size: int
    labels: pd.Index | None = None
    to_sites: sparse.csr_array | None = None
    variance: float = 0.0
    between: tuple[float, ...] | None = None
    reach: float | None = None
    coords: Floats | None = None


class Part(NamedTuple):
    """A term, as the result knows it and as the fitter does."""

    meaning: RandomTerm
    term: Term


def lasting_field(data: Inputs, nodes: Nodes, variances: Variances) -> Part:
    """The field that is the same at every date."""
    projection = _at_rows(data, nodes)
    size = projection.shape[1]
    meaning = RandomTerm("field", "field", size, to_sites=nodes.to_sites, reach=_reach(data))
    return Part(meaning, Term(nodes.field, projection, variances.field))


def date_fields(data: Inputs, dates: Classes, nodes: Nodes, variances: Variances) -> Part:
    """A field for each date."""
    projection = at_dates(_at_rows(data, nodes), dates.codes, len(dates.labels))
    prior = DateFields(DatePath(times_of(dates.labels)), nodes.field)
    meaning = RandomTerm(
        "date_fields",
        "date_field",
        projection.shape[1],
        to_sites=nodes.to_sites,
        reach=_reach(data),
    )
    return Part(meaning, Term(prior, projection, variances.field))


def _at_rows(data: Inputs, nodes: Nodes) -> sparse.csr_array:
    if data.sampling.sites is None:
        return nodes.to_sites
    return sparse.csr_array(data.sampling.from_sites(data.graph) @ nodes.to_sites)


def _reach(data: Inputs) -> float | None:
    located = data.sampling.located
    return None if located is None else located.reach


def at_dates(projection: sparse.csr_array, dates: Integers, count: int) -> sparse.csr_array:
    """A projection from one date's nodes, moved at each row to its own of `count` dates."""
    rows, nodes = projection.shape
    columns = projection.indices + nodes * np.repeat(dates, np.diff(projection.indptr))
    return sparse.csr_array((projection.data, columns, projection.indptr), (rows, nodes * count))


def other_terms(data: Inputs, basis: Floats, variances: Variances, has_noise: bool) -> list[Part]:
    """The terms that are no fields: the levels of groups, sites and dates, and the curves."""
    sampling = data.sampling
    parts = []
    for name, group in sampling.groups.items():
        _require_usable(name, group, basis, has_noise)
        parts.append(_levels("group", name, group, variances))

    if (of_sites := _site_levels(data, basis, variances)) is not None:
        parts.append(of_sites)

    dates = sampling.dates
    if dates is not None and len(dates.labels) > 1 and not data.free_dates:
        if _within(basis, dates):
            raise InputError(
                f"The covariates give each of the {len(dates.labels):,} dates a level of its own, "
                f"as {option('time')} does. Leave the date out of them, and what only follows it."
            )
        meaning, term = _levels("dates", "date", dates, variances)
        parts.append(Part(meaning, term._replace(prior=DatePath(times_of(dates.labels)))))

    for name in data.smooth:
        values = data.covariate(name)
        knots = knots_for(values)
        if len(knots) < 3:
            raise InputError(
                f"'{name}' has only two values that are well apart, so it has no curve. Leave it "
                f"out of {option('smooth')}, or transform it if a few values are extreme."
            )
        meaning = RandomTerm("curve", name, len(knots) - 2, pd.Index(knots, name=name))
        parts.append(
            Part(meaning, Term(bend_prior(knots), bend_at(knots, values), variances.curve))
        )
    return parts


def _site_levels(data: Inputs, basis: Floats, variances: Variances) -> Part | None:
    """Each site's own lasting level, if sites are sampled again and no other term gives one."""
    sampling = data.sampling
    if (places := sampling.places) is None:
        return None
    located = sampling.located
    sampled, first_rows, codes = np.unique(places, return_index=True, return_inverse=True)
    revisits = len(codes) - len(sampled)
    if revisits <= (0 if located is None else _REVISITS * len(codes)):
        return None
    sites = Classes(codes, data.graph.ids[sampled] if located is None else pd.Index(sampled))
    if any(_coincide(sites, group) for group in sampling.groups.values()) or _within(basis, sites):
        return None
    meaning, term = _levels("sites", "site", sites, variances)
    coords = None if located is None else located.points.cartesian[first_rows]
    return Part(replace(meaning, coords=coords), term)


def _levels(kind: Kind, name: str, classes: Classes, variances: Variances) -> Part:
    count = len(classes.labels)
    term = Term(independent(count), indicator(classes.codes, count), variances.level)
    return Part(RandomTerm(kind, name, count, classes.labels), term)


def _require_usable(name: str, group: Classes, basis: Floats, has_noise: bool) -> None:
    """Refuse a grouping whose variance the data cannot show."""
    count = len(group.labels)
    way_out = f"Leave it out of {option('groups')}"
    if count == 1:
        raise InputError(f"Every row has the same '{name}', so no groups differ. {way_out}.")
    if count == len(group.codes) and has_noise:
        raise InputError(
            f"Each row has a '{name}' of its own, which cannot be told from the noise. {way_out}."
        )
    if _within(basis, group):
        raise InputError(
            f"The covariates or the dates already give the {counted(count, 'group')} of '{name}' a "
            f"level each. {way_out}, or leave out the covariate that coincides with it."
        )


def _within(basis: Floats, classes: Classes) -> bool:
    """Whether X already has a level for each class."""
    projected = indicator(classes.codes, len(classes.labels)).T @ basis
    return bool(len(basis) - np.sum(projected**2) < 1e-6)


def _coincide(one: Classes, other: Classes) -> bool:
    """Whether two sets of labels put the rows in the same classes."""
    pairs = np.unique(one.codes * np.int64(len(other.labels)) + other.codes)
    return len(pairs) == len(one.labels) == len(other.labels)
