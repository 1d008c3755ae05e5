"""What the analyses of a community mean, in sentences."""

import numpy as np
import pandas as pd

from ....core.advice import option
from ....core.errors import counted, listed
from ....core.table import Table
from ....eigenmaps.partition import as_shares, five_parts
from ....report.page import Report
from ....report.text import p_is
from ...setting import LEVEL
from .model import SURFACE_LEVEL, Community

_VISIBLE = 0.0005
"""A smaller share would be printed as 0.0%."""


def add_findings(report: Report, community: Community) -> None:
    p_environment = community.shares["p_total"]["environment"]
    p_space = community.selection.global_p
    subject = f"the {len(community.ordination.columns):,} responses"
    # The level is shared among the tests of the environment, of space and of the surface.
    level = (LEVEL if community.surface is None else LEVEL - SURFACE_LEVEL) / 2
    if min(p_environment, p_space) > level:
        report.findings.append(
            f"Nothing was found: neither the environment ({p_is(p_environment)}) nor space "
            f"({p_is(p_space)}) clearly explains {subject}, allowing for the several tests."
        )
    else:
        explained = max(1 - community.shares["adjusted_r2"]["residual"], 0)
        report.findings.append(
            f"Environment and space together explain {explained:.0%} of the variation in {subject}."
        )
        report.findings.append(_parts(community.shares))
    if community.is_curved:
        report.findings.append(_why_a_surface(community))
    if p_environment <= LEVEL:
        report.findings.append(_which_matter(community.term_tests))
    test = pd.Series(community.ordination.test)
    report.findings.append(
        f"The redundancy analysis (RDA) on the environment has an adjusted R² of "
        f"{test['adjusted_r2']:.2f} ({p_is(test['p'])}) if the sites are taken as independent, and "
        f"{community.shares['total']['environment']:.2f} ({p_is(p_environment)}) once their "
        "autocorrelation is allowed for. Believe the second."
    )
    if len(steps := community.selection.steps):
        report.findings.append(
            f"Space is stood for by {counted(len(steps), 'selected eigenmap')}: "
            f"{listed(steps.index, 6)}. A low number is a broad pattern."
        )


def _parts(shares: pd.DataFrame) -> str:
    parts = five_parts(as_shares(shares)).clip(lower=0)
    p = shares["p"]
    words = (
        f"The environment alone accounts for {parts['environment alone']:.1%}"
        f"{_tested(p['environment'])}, space alone for {parts['space alone']:.1%}"
        f"{_tested(p['space'])}, and they share {parts['shared']:.1%}."
    )
    if parts["discount"] >= _VISIBLE:
        words += (
            f" Another {parts['discount']:.1%} is discounted: the covariates match it, but no "
            "better than unrelated maps would, so it is credited to neither."
        )
    return words


def _tested(p: float) -> str:
    return "" if np.isnan(p) else f" ({p_is(p)})"


def _why_a_surface(community: Community) -> str:
    assert community.surface is not None
    straight = community.straight_shares
    return (
        f"The responses bend along {_named(community.environment.smooth)}, as species with an "
        f"optimum do: a smooth surface explains {community.surface.adjusted_r2:.0%} more of the "
        f"variation than straight lines ({p_is(community.surface.p)}). So these results use the "
        f"surface. With straight lines, {max(straight['classical']['space'], 0):.1%} would be put "
        "down to space."
    )


def _which_matter(tests: pd.DataFrame) -> str:
    """The covariates that pass both tests, the largest first, and those that pass only shuffles."""
    tests = tests.sort_values("explained", ascending=False)
    if len(tests) == 1:
        return f"The one covariate, '{tests.index[0]}', matters."
    independent = tests["p"] <= LEVEL
    firm = independent & (tests["p_surrogate"] <= LEVEL)
    if firm.any():
        larger_p = tests[["p", "p_surrogate"]].max(axis=1)
        each = [
            f"'{name}' ({tests['explained'][name]:.1%} of the variation, {p_is(larger_p[name])})"
            for name in tests.index[firm]
        ]
        which = "covariate that matters is" if len(each) == 1 else "covariates that matter are"
        words = f"The {which} {_joined(each)}, beyond what the others explain."
    else:
        words = "The covariates matter together, but none clearly adds to all the others."
    if len(doubtful := tests.index[independent & ~firm]):
        words += f" {_named(doubtful)} would count only if the sites were independent."
    return words


def _named(names: pd.Index | tuple[str, ...]) -> str:
    return _joined([f"'{name}'" for name in names])


def _joined(items: list[str]) -> str:
    if len(items) == 1 or len(items) > 8:
        return listed(items, 8)
    return f"{', '.join(items[:-1])} and {items[-1]}"


def _why_untested(community: Community, n: int) -> str:
    if not np.isnan(community.shares["p"]["space"]):
        return "The environment alone has no test, since the selected eigenmaps leave it nothing."
    return (
        "Space alone has no test, so do not rely on its share. It is tested on all the eigenmaps "
        f"that could have been selected. Beside the covariates' "
        f"{counted(community.environment.terms.shape[1], 'term')}, those add nothing or fit the "
        f"{n:,} sites exactly. Use fewer covariates."
    )


def add_cautions(report: Report, community: Community, table: Table) -> None:
    if len(community.selection.steps) and community.shares["p"]["space"] <= LEVEL:
        report.cautions.append(
            "Space alone is pattern that these covariates do not explain. It may come from "
            "dispersal, or from an environment that was not measured."
        )
    if len(community.selection.steps) and community.shares["p"][["environment", "space"]].hasnans:
        report.cautions.append(_why_untested(community, len(table.sites)))
    if len(redundant := community.term_tests.query("df == 0").index):
        report.cautions.append(
            f"{_named(redundant)} can be worked out from the other covariates, so none of these "
            "has a test of its own."
        )
    variances = table.values.var(axis=0)
    shares = variances / variances.sum()
    if shares.max() > 0.5 + 0.6 / len(shares):
        report.cautions.append(
            f"'{table.columns.index[shares.argmax()]}' holds {shares.max():.0%} of the responses' "
            "variance, so these results are mostly about it. If the responses are in different "
            "units, divide each by its standard deviation first. For counts of species, pass "
            f"{option('transform', 'hellinger')}."
        )
