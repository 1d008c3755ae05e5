"""Numbers, labels and tables as text for a reader."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

_SHARES = ("explained", "held_out_explained", "share")
_INTERVAL = ("estimate", "lower", "upper")


def digits(value: float, significant: int = 3) -> str:
    """A number for a sentence, with no exponent unless it is very small or very large.

    >>> digits(0.21046), digits(1234.5), digits(2.0e-7)
    ('0.21', '1,234', '2e-07')
    """
    if 10 ** (significant - 1) <= abs(value) < 1e9:
        return f"{value:,.0f}"
    return f"{value:.{significant}g}"


def distinct_digits(values: Iterable[float], null: float = 0) -> list[str]:
    """Numbers such as an estimate and its limits, with enough digits to tell them all apart.

    None is rounded to `null`, the value that would mean no effect.

    >>> distinct_digits([1.0127, 1.0121, 1.0134]), distinct_digits([1.2, 1.0004, 1.44], null=1)
    (['1.0127', '1.0121', '1.0134'], ['1.2', '1.0004', '1.44'])
    """
    values = list(values)
    different = {*values, null}
    for significant in range(3, 13):
        if len({digits(value, significant) for value in different}) == len(different):
            return [digits(value, significant) for value in values]
    return [digits(value) for value in values]  # They differ only by rounding.


def p_is(p: float) -> str:
    """A p-value for a sentence.

    >>> p_is(0.0312), p_is(0.001), p_is(1e-9)
    ('p = 0.031', 'p = 0.001', 'p < 0.0001')
    """
    if np.isnan(p):
        return "no test is possible"
    return "p < 0.0001" if p < 1e-4 else f"p = {p:.2g}"


def sentence(words: str) -> str:
    """The words with a capital, and the rest as it is."""
    return words[:1].upper() + words[1:]


def cells(frame: pd.DataFrame, users_columns: bool = False) -> list[list[str]]:
    """A table as rows of text, headings first, with numbers rounded for reading.

    >>> cells(pd.DataFrame({"estimate": [0.0126], "lower": [0.0121], "upper": [0.0133]}))[1]
    ['0', '0.0126', '0.0121', '0.0133']
    """
    names = readable(frame.columns)
    headings = names if users_columns else [name.replace("_", " ") for name in names]
    is_share = [name in _SHARES and not users_columns for name in names]
    rows = [[" / ".join(str(name or "") for name in frame.index.names), *headings]]
    interval = [j for j, column in enumerate(frame.columns) if column in _INTERVAL]
    if not all(pd.api.types.is_float_dtype(frame.dtypes.iloc[j]) for j in interval):
        interval = []
    for name, values in zip(readable(frame.index), frame.itertuples(index=False), strict=True):
        row = list(map(_cell, values, is_share))
        numbers = [values[j] for j in interval]
        if len({row[j] for j in interval}) < len(set(numbers)) and np.isfinite(numbers).all():
            for j, text in zip(interval, distinct_digits(numbers), strict=True):
                row[j] = text
        rows.append([name, *row])
    return rows


def readable(labels: pd.Index) -> list[str]:
    """Labels as text. Dates lose their time of day where that tells none apart."""
    if isinstance(labels, pd.DatetimeIndex) and labels.normalize().is_unique:
        return list(labels.strftime("%Y-%m-%d"))
    return [" / ".join(map(str, each)) if isinstance(each, tuple) else str(each) for each in labels]


def _cell(value: Any, is_share: bool) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if pd.isna(value):
        return "–"
    if not isinstance(value, float):
        return str(value)
    if is_share:
        return f"{value:.1%}"
    if 1000 <= abs(value) < 1e9:
        return f"{value:,.0f}"
    return f"{value:.3f}" if 0.01 <= abs(value) < 1000 or value == 0 else f"{value:.3g}"
