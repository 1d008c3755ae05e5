"""The choices of an analysis, and the rule that puts a site in a cluster."""

from dataclasses import dataclass, replace
from typing import Any, Literal, Self

import pandas as pd

from ...autocorrelation.local import NOT_SIGNIFICANT
from ...core.checks import number, one_of
from ...core.types import Alternative
from ..transforms import Transform


@dataclass(frozen=True, kw_only=True)
class ClusterRule:
    """When a local test marks a site. The fields are those of `analyse`."""

    alpha: float = 0.05
    outliers: bool = False
    unadjusted: bool = False

    def __post_init__(self) -> None:
        number("alpha", self.alpha, above=0, most=0.5)

    @property
    def alternative(self) -> Alternative:
        return "two-sided" if self.outliers else "positive"

    @property
    def is_geodas(self) -> bool:
        """Whether a site's p is that of the tail that it lies in, and is taken as it is."""
        return self.outliers and self.unadjusted

    @property
    def p_column(self) -> str:
        return "p_permutation" if self.unadjusted else "p_fdr"

    @property
    def p_name(self) -> str:
        return "unadjusted p" if self.unadjusted else "adjusted p"

    @property
    def borderline(self) -> float:
        """A site in a cluster with a larger p may be out of it after other shuffles."""
        return self.alpha / 2

    @property
    def other_convention(self) -> Self:
        """GeoDa's rule or, for any that does not adjust, our own."""
        return replace(self, outliers=not self.unadjusted, unadjusted=not self.unadjusted)

    def applied(self, local: pd.DataFrame) -> pd.DataFrame:
        """A local test that was made with this `alternative`, with its clusters by this rule."""
        p = local["p_permutation"] / 2 if self.is_geodas else local["p_permutation"]
        local = local.assign(p_permutation=p)
        marked = local[self.p_column] <= self.alpha
        return local.assign(cluster=local["kind"].where(marked, NOT_SIGNIFICANT))

    def by_chance(self, sites: int) -> float:
        """How many of so many sites of pure noise have an unadjusted p that passes."""
        return sites * self.alpha * (2 if self.is_geodas else 1)


@dataclass(frozen=True, kw_only=True)
class Options:
    """The arguments of `analyse` that hold no data."""

    rule: ClusterRule
    regions: int | None
    transform: Transform
    where: Any
    missing: Literal["raise", "drop", "fill"]
    rng: int | None
    permutations: int
    k: int | None
    rank: int | None
    coslat: bool

    def __post_init__(self) -> None:
        one_of("missing", self.missing, ("raise", "drop", "fill"))

    def as_arguments(self) -> dict[str, Any]:
        """The keywords of `analyse` that give these options."""
        own = {name: value for name, value in vars(self).items() if name != "rule"}
        return own | vars(self.rule)
