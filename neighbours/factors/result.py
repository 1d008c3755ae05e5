"""`Factors`, the one result of every factorisation."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd

from ..algebra.forms.maps import Extent, multiplied, signs
from ..algebra.forms.quadratic import project
from ..core.advice import advice
from ..core.align import select_columns
from ..core.checks import require_memory, whole_number
from ..core.errors import InputError, counted
from ..core.graph import Graph
from ..core.ids import find, match
from ..core.keys import keyed, rows_for
from ..core.labels import Axis, label
from ..core.points import Points, as_points
from ..core.result import Result
from ..core.types import Booleans, Data, Floats, Labelled, Matrix, Metric
from ..runtime.lazy import is_lazy
from .scaling import Scaling, Terms, row_step


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Factors(Result):
    """A table as a sum of maps, each with an amplitude in every column: Z ≈ maps · amplitudesᵀ.

    Z is the table centred and, if that was asked for, standardised. Labelled members are pandas
    with the caller's labels, or xarray on the caller's grid where xarray came in.

    Attributes
    ----------
    method : str
        The name of the function that made it.
    maps, amplitudes, coefficients, summary : DataFrame or DataArray
        The results, with their labels. Each is described below.
    sites, columns, names : Axis
        The labels of the sites that were analysed, of the table's columns, and of the factors.
    map_values, amplitude_values, coefficient_values : array
        `maps`, `amplitudes` and `coefficients` without labels. Their sites are in the order of
        ``sites.index``.
    statistics : {name: array}
        The columns of `summary`.
    scaling : Scaling
        The ``mean`` and the ``scale`` of each column, which lead from the table to Z.
    graph : Graph or None
        The graph among the sites that were analysed.
    test : DataFrame, Series or None
        The permutation test of `rda`, or that of `moran_analysis` where one was asked for.
    recipe : dict or None
        What is needed, besides the data and the graph, to make these factors again on other
        sites: see `refits`. It holds only what `save` can write.
    term_tests : DataFrame or None
        From `rda`, a row for each covariate, given all the others: its ``df``, the share of the
        total variance ``explained``, the F ``statistic`` and its ``p``.
    """

    method: str
    sites: Axis
    columns: Axis
    names: Axis
    map_values: Matrix
    amplitude_values: Floats
    coefficient_values: Floats
    statistics: dict[str, Any]
    scaling: Scaling
    graph: Graph | None = None
    test: pd.DataFrame | None = None
    recipe: dict[str, Any] | None = None
    term_tests: pd.DataFrame | None = None

    @classmethod
    def signed(
        cls,
        maps: Matrix,
        amplitudes: Floats,
        coefficients: Floats,
        *,
        extent: Extent | None = None,
        **fields: Any,
    ) -> Self:
        """The factors under the sign rule. `maps` changes in place. `extent` saves a pass.

        Returns
        -------
        Factors
            In each map, the entry of largest magnitude is positive.
        """
        sign = signs(maps, extent)
        signed = amplitudes * sign
        return cls(
            map_values=multiplied(maps, sign),
            amplitude_values=signed,
            coefficient_values=signed if coefficients is amplitudes else coefficients * sign,
            **fields,
        )

    @property
    def k(self) -> int:
        """The number of factors.

        Returns
        -------
        int
        """
        return len(self.names)

    @property
    def n_real(self) -> int | None:
        """How many of these factors beat shuffled rows at 5%, or None where that was not tested.

        ``summary["real"]`` says which they are, and ``summary["p"]`` gives the evidence. The test
        needs at least 19 `permutations`, since no p could otherwise be as low as 0.05.

        Returns
        -------
        int or None
        """
        real = self.statistics.get("real")
        return None if real is None else int(real.sum())

    @property
    def maps(self) -> Labelled:
        """Sites × k. They have mean square 1 for MAF, EOM and EOF, and are scores otherwise.

        Returns
        -------
        DataFrame or DataArray
            A column for each factor or, where a cube came in, its grid with a dimension ``factor``.
        """
        return label(self.map_values, self.sites, self.names, "maps")

    @property
    def amplitudes(self) -> Labelled:
        """Columns × k, with Z ≈ maps · amplitudesᵀ.

        Returns
        -------
        DataFrame or DataArray
            A row for each column that varies, and a column for each factor.
        """
        return label(self.amplitude_values, self.analysed_columns, self.names, "amplitudes")

    @property
    def coefficients(self) -> Labelled:
        """Columns × k, with maps = Z · coefficients.

        Returns
        -------
        DataFrame or DataArray
            Labelled as `amplitudes`.
        """
        return label(self.coefficient_values, self.analysed_columns, self.names, "coefficients")

    @property
    def analysed_columns(self) -> Axis:
        """The labels of the amplitudes' rows: all the columns but the constant ones.

        Returns
        -------
        Axis
            Its ``index`` holds the labels.
        """
        return self.columns.take(self.scaling.varying)

    @property
    def summary(self) -> pd.DataFrame:
        """The statistics of the factors, with a row for each.

        Returns
        -------
        DataFrame
            ``eigenvalue``, ``explained`` and, with a graph, ``autocorrelation``. A test of real
            factors adds ``p`` and ``real``, `rda` adds ``p``, and EOFs add ``error`` and
            ``degenerate``.
        """
        return pd.DataFrame(self.statistics, self.names.index.copy(), copy=True)

    @property
    def eigenvalues(self) -> pd.Series:
        """Each factor's eigenvalue, as its method defines it.

        Returns
        -------
        Series
            By factor.
        """
        return self.summary["eigenvalue"]

    @property
    def explained(self) -> pd.Series:
        """Each factor's share of the total variance of Z.

        Returns
        -------
        Series
            By factor, from 0 to 1.
        """
        return self.summary["explained"]

    @property
    def autocorrelation(self) -> pd.Series | None:
        """Each map's autocorrelation on the graph, or None where there is no graph.

        It is Moran's coefficient for `moran_analysis`, and 1 − local variance / variance for
        `maf`, `eom` and `local_analysis`. Under degree weights the two are the same number.

        Returns
        -------
        Series or None
            By factor.
        """
        return self.summary.get("autocorrelation")

    def reconstruct(self, k: int | None = None) -> Labelled:
        """The data in their own units, from the first k factors (by default all that were kept).

        Returns
        -------
        DataFrame or DataArray
            Sites × columns, or the cube, with the labels that came in.
        """
        return label(self.terms(k).table(), self.sites, self.columns)

    def terms(self, k: int | None = None) -> Terms:
        """`reconstruct`, before its fields are multiplied out, for kriging or averaging.

        Returns
        -------
        Terms
            ``fields`` (sites × terms), their ``names``, ``loadings`` (columns × terms) and
            ``offset``: the table is fields · loadingsᵀ + offset.
        """
        k = self.k if k is None else whole_number("k", k, 0, self.k)
        names = list(self.names.index[:k])
        return self.scaling.terms(self.map_values[:, :k], self.amplitude_values[:, :k], names)

    def carried(self) -> Floats:
        """Columns × k: the share of each column's variance carried by the factors so far.

        Returns
        -------
        array
            From 0 to 1, and rising along each row. The rows are those of `amplitudes`.
        """
        if self.method not in ("maf", "eom", "pca", "ca"):
            raise InputError(
                f"The maps of {self.method} are correlated over the sites, so their shares of a "
                "date's variance do not add up. Use maf, eom or pca."
            )
        map_variances = 1.0 if self.method in ("maf", "eom") else self.statistics["eigenvalue"]
        carried = np.cumsum(self.amplitude_values**2 * map_variances, axis=1)
        return carried / self.scaling.variances[:, None]

    def transform(self, data: Data) -> Labelled:
        """The maps' values at other sites, from the same columns measured there.

        Returns
        -------
        DataFrame or DataArray
            A row for each new site, and a column for each factor.
        """
        varying = self.scaling.varying
        whole_rows = self.scaling.rows != "none"
        table = select_columns(data, self.columns, varying | whole_rows)
        values, _ = row_step(table, self.scaling.rows)
        maps = project(self.scaling.centred(values), self.coefficient_values)
        return label(maps, table.sites, self.names, "maps")

    def _headline(self) -> str:
        real = {None: "", 0: "; none beats shuffled rows", 1: "; 1 beats shuffled rows"}
        return (
            f"{self.method}: {counted(self.k, 'factor')} of {counted(len(self.sites), 'site')} × "
            f"{counted(len(self.columns), 'column')}, with "
            f"{np.sum(self.statistics['explained']):.1%} of the variance"
        ) + real.get(self.n_real, f"; {self.n_real} beat shuffled rows")

    def _overview(self) -> pd.DataFrame:
        return self.summary


Refit: TypeAlias = Callable[[Factors, pd.DataFrame, Booleans, Points | None], Factors]

REFITS: dict[str, Refit] = {}
"""For each `Factors.method`, the function that fits it again."""


def refits(*methods: str) -> Callable[[Refit], Refit]:
    """Decorate the function that fits these methods again on some of their sites, for `compare`.

    A method in any layer takes part by giving its `Factors` a `recipe`, and defining beside it::

        @refits("its_method")
        def _refit(factors, data, kept, points): ...

    `kept` is a mask over ``factors.sites``. `data` has those sites' rows, in that order and
    numbered from 0, and the columns of ``factors.columns``. `points` are theirs, numbered likewise,
    or None where `compare` knows of no coordinates. The function returns `Factors` of `data`, with
    a working `transform`. Whatever was estimated from the sites, such as a variogram model, it must
    estimate again from `data` alone: the recipe gives it settings, and no fitted number.
    """

    def register(function: Refit) -> Refit:
        REFITS.update(dict.fromkeys(methods, function))
        return function

    return register


def require_room_for_maps(values: Matrix, k: int, advice: str) -> None:
    """Refuse k maps of this table if they would not fit in memory. A lazy table's stay lazy."""
    if not is_lazy(values):
        require_memory(8 * values.shape[0] * k, counted(k, "map"), advice)


def as_factors(factors: Any) -> Factors:
    """The argument, if it is a factorisation."""
    if not isinstance(factors, Factors):
        raise InputError(
            f"Expected Factors, as from nb.maf, nb.eom or nb.eof, not {type(factors).__name__}."
        )
    return factors


def located(factors: Factors, points: Any, metric: Metric | None = None) -> Points:
    """The points of a factorisation's sites, in its order. They default to its graph's."""
    if points is None and factors.graph is None:
        raise InputError(
            "These factors have no graph to take coordinates from. " + advice("Pass {points}.")
        )
    ids = factors.sites.index
    if isinstance(points, pd.DataFrame):
        (points,) = keyed(ids, points)
    sites = as_points(factors.graph if points is None else points, metric)
    labelled = not isinstance(points, np.ndarray | list | tuple)
    rows = find(sites.ids, ids) if labelled and sites.ids.is_unique else np.array([-1])
    if (rows < 0).any():  # Not by label, so in the order of the caller's table.
        check = rows_for if isinstance(points, pd.DataFrame) else match
        check(sites.ids, ids, ("the points", "the factors"))
        order = factors.sites.order
        rows = np.arange(len(ids)) if order is None else np.argsort(order)
    return replace(sites.take(rows), ids=ids)
