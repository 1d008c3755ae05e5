"""From the caller's covariates to the named columns of a linear model."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .align import align
from .errors import InputError, counted, listed
from .ids import find, is_default, require_distinct
from .types import Booleans, Data, Floats, Missing

Coding = dict[str, tuple[str, ...]]
"""Each covariate's levels, with the reference level first. A number has none."""

COLLINEAR = 1e-7
"""A term is redundant if the others explain all but this share of its standard deviation."""

_TEXT_KINDS = {"string", "categorical", "bytes", "mixed", "mixed-integer"}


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

    def require_independent(self, spare: int = 1) -> "Design":
        """The design, if each term has an effect of its own and `spare` sites are left over."""
        n, p = self.values.shape
        z, _, deviation = self.standardised
        if n < 1 + p + spare:
            raise InputError(
                f"An intercept and {counted(p, 'term')} need at least {1 + p + spare:,} sites, and "
                f"there are {n:,}. Use fewer covariates, or merge the levels of a category."
            )
        constant = [name for name, levels in self.coding.items() if len(levels) == 1]
        constant += list(self.terms[deviation == 0])
        if constant:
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
    codes, coding, kept = _encode_covariates(covariates, ids, kept, missing, owner)
    present = {
        name: tuple(levels[int(code)] for code in np.unique(codes[:, j])) if levels else ()
        for j, (name, levels) in enumerate(coding.items())
    }
    for name, levels in present.items():
        if len(levels) == len(codes) > 2:
            raise InputError(
                f"'{name}' is text that differs at every site, so it explains nothing. Leave it "
                "out of the covariates; if it holds the sites' ids, make it the index."
            )
    return _treatment_coding(codes, coding, present), kept


def coded_like(
    covariates: Data, coding: Coding, ids: pd.Index, owner: str, missing: Missing = "raise"
) -> tuple[Design, Booleans]:
    """The terms of an earlier design from new covariates, and which of `ids` have a row in them.

    Columns are found by name, and others are ignored. Columns with no name go by position.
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
    frame = frame.astype({name: "category" for name in names if coding[name]})
    codes, found, kept = _encode_covariates(frame, ids, None, missing, owner)
    for j, (name, levels) in enumerate(found.items()):
        used = [levels[int(code)] for code in np.unique(codes[:, j])] if levels else []
        if unknown := [level for level in used if level not in coding[name]]:
            known = listed(coding[name], quote=True) or "numbers"
            raise InputError(
                f"The model has no effect for {listed(unknown, quote=True)} in '{name}', which "
                f"held {known}. Recode those sites, or leave them out."
            )
    return _treatment_coding(codes, found, coding), kept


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


def _encode_covariates(
    covariates: Data, ids: pd.Index, kept: Booleans | None, missing: Missing, owner: str
) -> tuple[Floats, Coding, Booleans]:
    """A number or a level's position for each kept site and covariate, the levels, and the mask."""
    frame = _as_frame(covariates, ids, owner)
    kept = np.ones(len(ids), bool) if kept is None else kept.copy()
    if frame.shape[1] == 0:
        return np.empty((kept.sum(), 0)), {}, kept
    unnamed = is_default(frame.columns)
    names = [f"x{name + 1}" if unnamed else str(name) for name in frame.columns]
    require_distinct(pd.Index(names), "covariate")
    columns = {}
    coding = {}
    for j, name in enumerate(names):
        columns[name], coding[name] = _encode_column(frame.iloc[:, j], name)
    table, _ = align(pd.DataFrame(columns, frame.index), ids, owner=owner, gaps=True)
    left = pd.DataFrame(table.values[kept], ids[kept], names)
    table, complete = align(left, left.index, missing=missing)
    kept[kept] = complete
    return table.values, coding, kept


def _encode_column(column: pd.Series, name: str) -> tuple[Any, tuple[str, ...]]:
    kind = pd.api.types.infer_dtype(column)
    if kind not in _TEXT_KINDS:
        return column.array, ()
    if kind != "categorical":
        words = column[column.notna() & pd.to_numeric(column, errors="coerce").isna()]
        if 0 < 5 * words.nunique() < column.nunique():
            raise InputError(
                f"'{name}' holds numbers, but '{words.iloc[0]}' at {listed(words.index)}. Correct "
                'that, or use astype("category") if the numbers are names of classes.'
            )
        column = column.astype(str).where(column.notna()).astype("category")
    return column.cat.codes.where(column.notna()).array, tuple(map(str, column.cat.categories))


def _treatment_coding(codes: Floats, found: Coding, coding: Coding) -> Design:
    """The terms of `coding`, from positions among the levels of `found`."""
    columns = [np.empty((len(codes), 0))]
    terms = []
    for j, (name, levels) in enumerate(coding.items()):
        positions = pd.Index(found[name]).get_indexer(list(levels[1:]))
        columns.append(codes[:, [j]] == positions if levels else codes[:, [j]])
        terms += [f"{name}[{level}]" for level in levels[1:]] if levels else [name]
    return Design(np.hstack(columns), pd.Index(terms, dtype=str), coding)
