"""What a class is: the one reader of labels, for covariates, groups, strata and join counts.

`holds_classes` decides between classes and numbers, where a column could be either. `as_classes`
reads the labels, and `find_classes` matches those of new data to those of a fit.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .advice import advice, python_only
from .errors import GuessWarning, InputError, listed, warn
from .ids import find_spelt
from .spellings import folded, is_amount, is_date, rival_spellings, tidy
from .types import Floats, Integers

_TEXT_KINDS = {"string", "bytes", "mixed", "mixed-integer"}
_TIME_KINDS = {"datetime64", "datetime", "date", "timedelta64", "timedelta", "time", "period"}


class Classes(NamedTuple):
    """Each row's position among the `labels`, which is −1 for a gap."""

    codes: Integers
    labels: pd.Index

    @property
    def numbers(self) -> Floats:
        """The codes with NaN for a gap, so that they can be aligned like any column."""
        return np.where(self.codes < 0, np.nan, self.codes)


def as_classes(column: Any, name: Any) -> Classes:
    """A column of labels of any type as classes: sorted, or in a category's own order.

    Labels that look the same are one class: those that differ in padding or in Unicode form, and
    the number 1 and the text "1". Those that differ only in case, width or a final stop may be two,
    as the genotypes Aa and aa are. They stay apart, with a warning that calls the column `name`.

    Examples
    --------
    >>> classes = as_classes(["sand", "mud", None, "sand "], "bed")
    >>> classes.codes.tolist(), classes.labels.tolist()
    ([1, 0, -1, 1], ['mud', 'sand'])
    """
    column = pd.Series(column)
    declared = isinstance(column.dtype, pd.CategoricalDtype)
    try:
        codes, found = pd.factorize(
            column, sort=pd.api.types.infer_dtype(column) not in _TEXT_KINDS
        )
    except TypeError:
        raise InputError(f"'{name}' must hold labels of one kind, such as text.") from None
    labels = pd.Index(list(found), tupleize_cols=False)
    if pd.api.types.infer_dtype(labels) not in _TEXT_KINDS:
        return Classes(codes, labels)
    merged, texts = pd.factorize(np.array([_as_text(label) for label in labels]), sort=not declared)
    if rivals := rival_spellings(texts.tolist()):
        warn(
            f"{spelt_alike(rivals, name)} They are taken for different classes. If they are one, "
            "spell it in one way."
        )
    if "" in texts:
        warn(f"The blank cells of '{name}' are taken for a class. If they are gaps, make them NaN.")
    return Classes(np.r_[merged, -1][codes], pd.Index(texts.tolist()))


def spelt_alike(rivals: list[list[str]], name: Any) -> str:
    """The sentence that names the groups of `rival_spellings` in a column."""
    groups = "; ".join(listed(group, quote=True) for group in rivals[:3])
    return f"'{name}' has labels that may be spellings of one class ({groups})."


def holds_classes(column: pd.Series, name: Any) -> bool:
    """Whether a covariate is classes, as text and categories are, and not numbers.

    A category is taken at its word. Text is not: numbers with a stray word among them are refused,
    and dates or amounts such as 5% get a warning, since each would have a term of its own.
    """
    kind = pd.api.types.infer_dtype(column)
    if kind in _TIME_KINDS:
        raise InputError(f"'{name}' holds dates or times. {_ways_out(name, dates=True)}")
    if kind in _TEXT_KINDS:
        _refuse_stray_words(column.dropna(), name)
        _warn_of_measurements(column.dropna(), name)
    return kind in _TEXT_KINDS or kind == "categorical"


def find_classes(known: Sequence[Any], wanted: Sequence[Any]) -> Integers:
    """The position among the `known` classes of each wanted label, or −1.

    They match as ids do: in any case and any spelling of a number, unless two known ones then fit.

    Examples
    --------
    >>> find_classes(["01", "02", "Aa", "aa", "mud"], [1, "2.0", "aa", "AA", "Mud "]).tolist()
    [0, 1, 3, -1, 4]
    """
    own = pd.Index([str(label) for label in known], dtype=str)
    other = pd.Index([_as_text(label) for label in wanted], dtype=str)
    positions = own.get_indexer(pd.Index([str(label) for label in wanted], dtype=str))
    for form in (tidy, folded):
        if (positions < 0).any() and len(own):
            found = find_spelt(own.map(form), other.map(form))
            positions = np.where(positions < 0, found, positions)
    return positions


def _as_text(label: Any) -> str:
    return tidy(label.decode(errors="replace") if isinstance(label, bytes) else str(label))


def _refuse_stray_words(cells: pd.Series, name: Any) -> None:
    text = cells.astype(str)
    words = text[pd.to_numeric(text, errors="coerce").isna()]
    if 0 < 5 * words.nunique() < text.nunique():
        raise InputError(
            f"'{name}' holds numbers, but '{words.iloc[0]}' at {listed(words.index)}. Correct "
            f"that or, if the numbers are names of classes, {_declare(name)}."
        )


def _warn_of_measurements(cells: pd.Series, name: Any) -> None:
    labels = [tidy(label) for label in cells.astype(str).unique()]
    for kind, test in (("dates", is_date), ("amounts", is_amount)):
        found = [label for label in labels if test(label)]
        # Two classes have the same one term as a slope.
        if len(found) > max(2, len(labels) / 2):
            warn(
                f"'{name}' holds {kind} as text ({listed(found, 3, quote=True)}), so each would "
                f"be a class with an effect of its own. {_ways_out(name, dates=kind == 'dates')}",
                GuessWarning,
            )
            return


def _ways_out(name: Any, *, dates: bool) -> str:
    numbers = "numbers, such as days or years" if dates else "plain numbers"
    return f"For one slope, give them as {numbers}. For classes, {_declare(name)}."


def _declare(name: Any) -> str:
    flag = advice("pass {classes}", classes=[name])
    return python_only('use astype("category")', otherwise=flag)
