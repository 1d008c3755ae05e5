"""From the caller's covariates to the named columns of a linear model."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .align import align, as_table
from .checks import require_memory
from .classes import Classes, as_classes, find_classes, holds_classes
from .errors import InputError, counted, listed, warn
from .gaps import screen
from .ids import find, is_default, require_distinct
from .keys import keyed, rows_for
from .labels import Axis
from .table import Table
from .types import Booleans, Data, Floats, Missing

Coding = dict[str, tuple[str, ...]]
"""Each covariate's levels, with the reference level first. A number has none."""

COLLINEAR = 1e-7
"""A term is redundant if the others explain all but this share of its standard deviation."""

_COPIES = 8
"""A fit holds about this many arrays of the design's size at once."""


@dataclass(frozen=True, eq=False)
class Design:
    """The terms of a linear model, less the intercept.

    Attributes
    ----------
    values : array, sites × terms
        In the caller's units. A level other than the reference is a column of 0 and 1.
    terms : pandas.Index
        A covariate's name, or ``name[level]``. Columns with no name are x1, x2 …
    coding : dict
        What `coded_like` needs to make the same terms from new data.
    """

    values: Floats
    terms: pd.Index
    coding: Coding

    @cached_property
    def standardised(self) -> tuple[Floats, Floats, Floats]:
        """The columns with mean 0 and mean square 1 (0 if constant), their means and their sds."""
        shifted = self.values - self.values[0]
        mean = shifted.mean(axis=0)
        z = shifted - mean
        deviation = np.sqrt(np.mean(z * z, axis=0))
        deviation[deviation <= 2 * np.spacing(np.abs(self.values[0]))] = 0
        return z / np.where(deviation > 0, deviation, np.inf), self.values[0] + mean, deviation

    @cached_property
    def basis(self) -> Floats:
        """Orthonormal columns that span the intercept (first) and the terms, however collinear."""
        z = self.standardised[0]
        root = np.sqrt(len(self.values))
        u, lengths, _ = np.linalg.svd(z, full_matrices=False)
        return np.column_stack([np.full(len(z), 1 / root), u[:, lengths > COLLINEAR * root]])

    @property
    def constant(self) -> list[str]:
        """The covariates that are the same at every site, to within rounding."""
        one_class = [name for name, levels in self.coding.items() if len(levels) == 1]
        return one_class + list(self.terms[self.standardised[2] == 0])

    def without_constants(self) -> "Design":
        """The design less its constant covariates, which a warning names."""
        if not (constant := self.constant):
            return self
        warn(f"The same at every site, so left out as constant: {listed(constant, quote=True)}.")
        varies = ~self.terms.isin(constant)
        coding = {name: levels for name, levels in self.coding.items() if name not in constant}
        return Design(self.values[:, varies], self.terms[varies], coding)

    def require_independent(self, spare: int = 1) -> "Design":
        """The design, if each term has an effect of its own and `spare` sites are left over."""
        n, p = self.values.shape
        z = self.standardised[0]
        if n < 1 + p + spare:
            raise InputError(
                f"An intercept and {counted(p, 'term')} need at least {1 + p + spare:,} sites, and "
                f"there are {n:,}. Use fewer covariates, or merge the levels of a category."
            )
        if constant := self.constant:
            raise InputError(
                f"The same at every site, like the intercept: {listed(constant, quote=True)}. "
                "Leave that out of the covariates."
            )
        r: Any = np.linalg.qr(z / np.sqrt(n), mode="r")
        # |r[j, j]| is the share of term j's standard deviation that the earlier terms leave.
        redundant = np.flatnonzero(np.abs(np.diag(r)) < COLLINEAR)
        if len(redundant):
            j = redundant[0]
            coefficients = np.linalg.solve(r[:j, :j], r[:j, j])
            partners = self.terms[:j][np.abs(coefficients) > 1e-4]
            raise InputError(
                f"The covariates are collinear: '{self.terms[j]}' can be worked out from "
                f"{listed(partners, quote=True)}, so their effects cannot be told apart. "
                "Leave one of them out."
            )
        return self


def design(
    covariates: Data,
    ids: pd.Index,
    kept: Booleans | None = None,
    *,
    missing: Missing = "raise",
    owner: str = "the graph",
) -> tuple[Design, Booleans]:
    """The covariates' terms in the order of `ids`, and which of those ids have a row in them.

    Text and categories become indicators of each level but the first: the first in alphabetical
    order, or in a category's own. True and False are 1 and 0. `kept` marks the ids that are still
    in the analysis; with ``missing="drop"``, those that lack a covariate leave it too.

    Examples
    --------
    >>> table = pd.DataFrame({"depth": [3, 5, 4, 9], "bed": ["sand", "mud", "rock", "mud"]})
    >>> design(table, table.index)[0].terms.tolist()
    ['depth', 'bed[rock]', 'bed[sand]']
    """
    (frame,) = keyed(ids, _as_frame(covariates, ids, owner))
    unnamed = is_default(frame.columns)
    names = [f"x{name + 1}" if unnamed else str(name) for name in frame.columns]
    require_distinct(pd.Index(names), "covariate")
    frame = frame.set_axis(names, axis=1)
    classes = {name: as_classes(c, name) for name, c in frame.items() if holds_classes(c, name)}
    values, kept = _at_sites(frame, classes, ids, kept, missing, owner)

    coding: Coding = dict.fromkeys(names, ())
    for name, (_, labels) in classes.items():
        j = names.index(name)
        present, values[:, j] = np.unique(values[:, j].astype(int), return_inverse=True)
        coding[name] = tuple(map(str, labels[present]))
        if len(present) == len(values) > 2:
            raise InputError(
                f"'{name}' is text that differs at every site, so it explains nothing. Leave it "
                "out of the covariates; if it holds the sites' ids, make it the index."
            )
    _require_room(len(values), coding, _COPIES)
    return _treatment_coding(values, coding), kept


def coded_like(
    covariates: Data, coding: Coding, ids: pd.Index, owner: str, missing: Missing = "raise"
) -> tuple[Design, Booleans]:
    """The terms of an earlier design from new covariates, and which of `ids` have a row in them.

    Columns are found by name, and others are ignored. Columns with no name go by position.
    Classes are matched as ids are, so 1 and 1.0 find the class 01.
    """
    names = pd.Index(list(coding), dtype=str)
    if names.empty:
        return Design(np.empty((len(ids), 0)), names, coding), np.ones(len(ids), bool)
    frame = _as_frame(covariates, ids, owner)
    if is_default(frame.columns) and frame.shape[1] == len(names):
        frame = frame.set_axis(names, axis=1)
    positions = find(frame.columns.astype(str), names)
    if (positions < 0).any():
        raise InputError(
            f"The new covariates lack {listed(names[positions < 0], quote=True)}. "
            "Give every covariate of the model."
        )
    frame = frame.iloc[:, positions].set_axis(names, axis=1)
    classes = {name: Classes(*pd.factorize(frame[name])) for name in names if coding[name]}
    for name in names.difference(list(classes)):
        frame[name] = _as_numbers(frame[name], name)
    values, kept = _at_sites(frame, classes, ids, None, missing, owner)
    for name, (_, labels) in classes.items():
        j = list(names).index(name)
        codes = values[:, j].astype(int)
        values[:, j] = find_classes(coding[name], list(labels))[codes]
        if len(unknown := labels[np.unique(codes[values[:, j] < 0])]):
            raise InputError(
                f"The model has no effect for {listed(unknown, quote=True)} in '{name}', which "
                f"held {listed(coding[name], quote=True)}. Recode those sites, or leave them out."
            )
    _require_room(len(values), coding, 3)
    return _treatment_coding(values, coding), kept


def _as_frame(covariates: Data, ids: pd.Index, owner: str) -> pd.DataFrame:
    """The covariates with their own types, and with their own rows if those are labelled."""
    if covariates is None:
        return pd.DataFrame(index=ids)
    if hasattr(covariates, "data_vars"):
        layers = [_as_frame(layer, ids, owner) for layer in covariates.data_vars.values()]
        return pd.concat(layers, axis=1)
    if hasattr(covariates, "dims"):
        table, kept = align(covariates, ids, owner=owner, gaps=True)
        values = np.full((len(ids), len(table.columns)), np.nan)
        values[kept] = table.values
        named = table.single and covariates.name is not None
        return pd.DataFrame(values, ids, [covariates.name] if named else table.columns.index)
    try:
        frame = pd.DataFrame(covariates).infer_objects()
    except (TypeError, ValueError):
        raise InputError(
            f"The covariates must be a table with a row per site, not {type(covariates).__name__}."
        ) from None
    if not isinstance(covariates, pd.DataFrame | pd.Series | dict):
        if len(frame) != len(ids):
            raise InputError(
                f"The covariates have {counted(len(frame), 'row')}, and {owner} has "
                f"{counted(len(ids), 'site')}. Give one row per site, and one column per covariate."
            )
        frame = frame.set_axis(ids)
    return frame.loc[:, [dtype.name != "geometry" for dtype in frame.dtypes]]


def _as_numbers(column: pd.Series, name: str) -> pd.Series:
    """A new column of a covariate that has a slope."""
    if column.dtype.kind != "O":
        return column
    numbers = pd.to_numeric(column.astype(object), errors="coerce")
    if len(words := column[column.notna() & numbers.isna()]):
        raise InputError(
            f"The model has no effect for '{words.iloc[0]}' in '{name}', which held numbers. "
            f"Correct it at {listed(words.index)}."
        )
    return numbers


def _at_sites(
    frame: pd.DataFrame,
    classes: dict[Any, Classes],
    ids: pd.Index,
    kept: Booleans | None,
    missing: Missing,
    owner: str,
) -> tuple[Floats, Booleans]:
    """A number or a class's code for each kept site and covariate, and the sites still kept."""
    kept = np.ones(len(ids), bool) if kept is None else kept.copy()
    if frame.shape[1] == 0:
        return np.empty((kept.sum(), 0)), kept
    columns = {
        name: classes[name].numbers if name in classes else c.array for name, c in frame.items()
    }
    values = as_table(pd.DataFrame(columns, frame.index), gaps=True).values
    rows = rows_for(frame.index, ids, ("the covariates", owner))
    values = values[kept if rows is None else rows[kept]]
    _, complete = screen(Table(values, Axis(ids[kept]), Axis(frame.columns)), missing, gaps=False)
    kept[kept] = complete
    return values[complete], kept


def _require_room(n: int, coding: Coding, copies: int) -> None:
    """Refuse more classes than there is memory for, since each is a whole column."""
    sizes = {name: len(levels) for name, levels in coding.items() if levels}
    if sizes:
        largest = max(sizes, key=lambda name: sizes[name])
        require_memory(
            8.0 * copies * n * (sum(sizes.values()) + len(coding)),
            f"A term for each of the {sizes[largest]:,} classes of '{largest}', at {n:,} sites,",
            "Merge them into fewer classes, or leave that covariate out.",
        )


def _treatment_coding(values: Floats, coding: Coding) -> Design:
    """The terms, from each covariate's numbers or its positions among its levels."""
    columns = [np.empty((len(values), 0))]
    terms = []
    for j, (name, levels) in enumerate(coding.items()):
        columns.append(values[:, [j]] == np.arange(1, len(levels)) if levels else values[:, [j]])
        terms += [f"{name}[{level}]" for level in levels[1:]] if levels else [name]
    return Design(np.hstack(columns), pd.Index(terms, dtype=str), coding)
