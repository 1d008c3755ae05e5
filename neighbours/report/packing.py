"""Arrays as short text, which `scripts/unpack.js` reads back."""

import base64
import json
import zlib
from typing import Any

import numpy as np

from ..core.types import Floats

_MOST_PLAIN_WORDS = 5000


def packed(values: Any) -> list[str]:
    """The name of a JavaScript array's type, and the numbers, deflated and in base 64.

    All their first bytes come first, then all their second ones, which deflates far better.
    """
    values = np.ravel(values)
    dtype = _narrowest(values)
    by_byte = values.astype(dtype.newbyteorder("<")).view(np.uint8).reshape(-1, dtype.itemsize).T
    return [dtype.name, _deflated(by_byte.tobytes())]


def packed_to_read(values: Floats) -> list[str]:
    """The same for numbers that are only read, in the four digits that `scripts/readout.js` shows.

    Three bytes of a float32 hold those, and the fourth, being zero, then takes no room.
    """
    sizes = np.abs(values)
    short = (sizes > 1e-30) & (sizes < 1000)
    unit = 10.0 ** (np.floor(np.log10(sizes[short])) - np.where(sizes[short] < 1e-4, 2, 3))
    bits = (np.rint(values[short] / unit) * unit).astype(np.float32).view(np.uint32)
    shortened = values.copy()
    shortened[short] = ((bits + 0x80) & 0xFFFFFF00).view(np.float32)
    return packed(shortened)


def packed_words(words: list[str]) -> list[Any]:
    """The same for a list of text. A short one stays as it is, so that the file can be searched."""
    if len(words) <= _MOST_PLAIN_WORDS:
        return ["plain", words]
    return ["words", _deflated(json.dumps(words, separators=(",", ":")).encode())]


def _deflated(data: bytes) -> str:
    return base64.b64encode(zlib.compress(data, 3)).decode()


def _narrowest(values: Any) -> np.dtype:
    """Whole numbers stay exact. Others keep seven digits, or all where they differ only later."""
    if values.dtype.kind in "iub":
        return np.min_scalar_type(int(values.max(initial=0)))
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    if len(sizes) and (sizes.max() > 2**24 or sizes.min() < 1e-37):
        return np.dtype(np.float64)
    if len(sizes) and 0 < np.ptp(values[np.isfinite(values)]) < 1e-3 * sizes.max():
        return np.dtype(np.float64)
    return np.dtype(np.float32)
