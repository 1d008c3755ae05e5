"""What all results share: they cannot be changed, and they describe themselves."""

from html import escape

import pandas as pd

from ..runtime.arrays import read_only


class Result:
    """Base of the results, which are ``@dataclass(frozen=True, repr=False, eq=False)``.

    Their arrays become read-only. A subclass gives a headline and, if it has one, a small table,
    and these are what a terminal or a notebook shows.
    """

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            object.__setattr__(self, name, read_only(value))

    def _headline(self) -> str:
        raise NotImplementedError

    def _overview(self) -> pd.DataFrame | None:
        return None

    def __repr__(self) -> str:
        table = self._overview()
        if table is None or table.empty:
            return self._headline()
        return f"{self._headline()}\n{table.to_string(max_rows=12, float_format=_short)}"

    def _repr_html_(self) -> str:
        table = self._overview()
        body = "" if table is None else table.to_html(max_rows=12, float_format=_short)
        return f"<p><strong>{escape(self._headline())}</strong></p>{body}"


def _short(value: float) -> str:
    return f"{value:.4g}"
