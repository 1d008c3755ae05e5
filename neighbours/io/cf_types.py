"""Values in the types that CF-1.8 has (its section 2.2), and words as its flags (section 3.5)."""

import json
import re
import unicodedata
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..core.types import Floats
from .by_site import distinct

_MAX_FLAGS = 100
_NUMBERS = ("integer", "floating", "mixed-integer-float", "decimal")


def with_cf_types(dataset: xr.Dataset) -> xr.Dataset:
    """The dataset, set to be written with no unsigned or 64-bit whole numbers, and with flags."""
    dataset = dataset.copy()
    for name in list(dataset.data_vars):
        dataset[name] = _encode_objects(dataset[name])
    for name, coordinate in list(dataset.coords.items()):
        if coordinate.dtype == object and coordinate.ndim > 1:
            numbers = as_numbers(coordinate.to_numpy())
            if numbers is None:
                dataset.coords[name] = coordinate.fillna("").astype(str)
            else:
                dataset.coords[name] = coordinate.copy(data=numbers)
        elif _is_beyond_doubles(coordinate.to_numpy()):
            dataset.coords[name] = coordinate.astype(str)
    for name, variable in dataset.variables.items():
        if stored := _stored_type(variable.to_numpy()):
            variable.encoding["dtype"] = stored
            if name in dataset.coords:
                variable.encoding["_FillValue"] = None
        whole = {k: np.int32(v) for k, v in variable.attrs.items() if type(v) is int}
        variable.attrs = variable.attrs | whole
    return dataset


def as_numbers(values: Any) -> Floats | None:
    """Objects that are all numbers or gaps, as pandas' nullable types give, as floats."""
    cells = pd.Series(np.ravel(values), dtype=object)
    if pd.api.types.infer_dtype(cells.dropna()) not in (*_NUMBERS, "empty"):
        return None
    return cells.to_numpy(float, na_value=np.nan).reshape(np.shape(values))


def as_flags(words: Any) -> tuple[Floats, list[str]]:
    """Words as the numbers 0, 1 … with NaN for none, and what each number stands for.

    False is 0 and True is 1, whether or not both occur.
    """
    codes, meanings = pd.factorize(np.ravel(words), sort=True)
    if pd.api.types.infer_dtype(meanings) == "boolean":
        codes = np.where(codes < 0, -1, meanings.astype(int)[codes])
        meanings = np.array([False, True])
    return np.where(codes < 0, np.nan, codes).reshape(np.shape(words)), list(map(str, meanings))


def _encode_objects(array: xr.DataArray) -> xr.DataArray:
    """A few words, such as the kinds of cluster, become flags, which a GIS can draw."""
    values = array.to_numpy()
    if _is_beyond_doubles(values):
        return array.astype(str)
    if values.dtype.kind in "biufmM":
        return array.copy(data=values)
    if (numbers := as_numbers(values)) is not None:
        return array.copy(data=numbers)
    codes, meanings = as_flags(values)
    if len(meanings) > _MAX_FLAGS:
        return array.fillna("").astype(str)
    words = distinct([_flag_word(meaning, code) for code, meaning in enumerate(meanings)])
    flags = array.copy(data=codes).assign_attrs(
        flag_values=np.arange(len(meanings), dtype=np.int8), flag_meanings=" ".join(words)
    )
    if words != meanings:
        flags.attrs["flag_labels"] = json.dumps(meanings, ensure_ascii=False)
    flags.encoding = {"dtype": "int8", "_FillValue": -1}
    return flags


def _flag_word(meaning: str, code: int) -> str:
    """One word of letters, digits and the five signs that CF allows."""
    letters = unicodedata.normalize("NFKD", meaning)
    plain = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return "_".join(re.findall(r"[A-Za-z0-9_.+@-]+", plain)) or f"class_{code}"


def _stored_type(values: Any) -> str | None:
    """The type to write, where CF lacks the one that xarray would choose."""
    kind = values.dtype.kind
    in_a_calendar = kind == "O" and values.size and hasattr(values.flat[0], "calendar")
    if kind in "mM" or in_a_calendar:
        return "float64"
    if kind == "u" or values.dtype == np.int64:
        return "int32" if _largest(values) < 2**31 - 1 else "float64"
    return "float32" if values.dtype == np.float16 else None


def _is_beyond_doubles(values: Any) -> bool:
    """Whether these are whole numbers, such as long codes, whose last digits a double drops."""
    return bool(values.dtype.kind in "iu" and _largest(values) > 2**53)


def _largest(whole: Any) -> int:
    return max(int(whole.max(initial=0)), -int(whole.min(initial=0)))
