"""Sizes in words: as differences of the response or, under a logarithm, as ratios."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...report.text import digits, distinct_digits

_AS_PERCENT = (0.05, 2)
"""A ratio between these is said as a percentage."""


@dataclass(frozen=True)
class Scale:
    """How to speak of the response.

    Attributes
    ----------
    name : str
        As it is modelled, such as ``log(CRIME)``.
    subject : str
        What the effects act on, such as ``CRIME`` or ``the rate of deaths``.
    are_ratios : bool
        Whether an effect is the logarithm of a ratio.
    """

    name: str
    subject: str
    are_ratios: bool

    @property
    def verb(self) -> str:
        return "are" if self.subject.startswith("the odds of ") else "is"

    @property
    def opening(self) -> str:
        """The subject at the start of a sentence. A column's name keeps its case."""
        return f"T{self.subject[1:]}" if self.subject.startswith("the ") else self.subject

    def contrast(self, effect: float, one: str, other: str) -> str:
        """An effect between two cases, as "21% higher in 2004 than in 2007"."""
        size = self.comparison(effect)
        link = "as" if size.endswith("as high") else "than"
        return " ".join(filter(None, [size, one, link, other]))

    def comparison(self, effect: float) -> str:
        """An effect as "8.2 lower", "21% higher" or "3.4 times as high".

        >>> rates = Scale("deaths", "the rate of deaths", are_ratios=True)
        >>> [rates.comparison(np.log(ratio)) for ratio in (1.21, 0.6, 3.4, 0.004)]
        ['21% higher', '40% lower', '3.4 times as high', '0.004 times as high']
        """
        side = "higher" if effect > 0 else "lower"
        if not self.are_ratios:
            return f"{digits(abs(effect))} {side}"
        ratio = _exp(effect)
        if _AS_PERCENT[0] < ratio < _AS_PERCENT[1]:
            return f"{digits(100 * abs(ratio - 1), 2)}% {side}"
        return f"{digits(ratio, 2)} times as high"

    def with_interval(self, row: pd.Series, step: float = 1) -> tuple[str, str]:
        """The estimate and its interval, for so many units of a term."""
        values = step * row[["estimate", "lower", "upper"]].to_numpy(float)
        if self.are_ratios:
            estimate, lower, upper = distinct_digits(_exp(values), null=1)
        else:
            estimate, lower, upper = distinct_digits(values)
        return estimate, f"95% interval {lower} to {upper}"

    def change(self, estimate: str) -> str:
        """What an effect of this size comes to."""
        if self.are_ratios:
            return f"{estimate} times {self.subject}"
        return f"a change of {estimate} in {self.subject}"

    def spread(self, deviation: float) -> str:
        """A standard deviation of effects."""
        return f"a factor of {digits(_exp(deviation))}" if self.are_ratios else digits(deviation)


def scale_of(
    name: str, family: str, *, unlogged: str | None, has_population: bool, is_expected: bool
) -> Scale:
    """The words for a model. `unlogged` is the response's own name, if its log is modelled."""
    if family == "gaussian":
        return Scale(name, unlogged or name, are_ratios=unlogged is not None)
    if family == "binomial":
        return Scale(name, f"the odds of {name}", are_ratios=True)
    if is_expected:
        return Scale(name, "the relative risk", are_ratios=True)
    is_rate = has_population or family == "poisson"
    return Scale(name, f"the rate of {name}" if is_rate else f"the mean {name}", are_ratios=True)


def _exp(values: Any) -> Any:
    with np.errstate(over="ignore"):
        return np.exp(values)


def rounded(value: float) -> str:
    """A large number to three digits, which is all that an estimate of it has.

    >>> rounded(936175.9), rounded(0.21046)
    ('936,000', '0.21')
    """
    return digits(float(f"{value:.3g}"))


def joined(parts: list[str]) -> str:
    """Parts of a sentence, with "and" before the last."""
    return ", and ".join([", ".join(parts[:-1]), parts[-1]]) if len(parts) > 1 else parts[0]
