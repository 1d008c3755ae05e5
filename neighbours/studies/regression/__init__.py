"""The work of ``neighbours regress``: does a covariate matter, once space is allowed for?"""

from dataclasses import replace
from typing import Any

from ...core.advice import option
from ...core.align import align
from ...core.checks import one_of
from ...core.errors import InputError
from ...core.graph import Graph, as_graph
from ...core.labels import Axis
from ...core.types import Data, Missing
from ...regression.families import FAMILIES, Family
from ...regression.model import AUTOREGRESSIONS
from ...report.page import Report
from ..setting import Setting
from ..transforms import Transform, scale_note, transformed
from .columns import Columns, column_names, labelled_alike, with_logs, with_strata_pooled
from .community import explain_community
from .diagnostics import show_diagnostics
from .effects import show_curves, show_effects
from .findings import add_cautions, add_findings
from .fitting import Choices, fit_model
from .levels import show_dates, show_groups
from .model import Model
from .page import add_fitted, describe_method, show_maps
from .predictions import NewSites, PredictingReport, add_predictions
from .risks import risks_of, show_risks
from .totals import require_summable, show_totals, totals_of

SPACES = ("auto", "graph", "distance", "eigenmaps", "none", *AUTOREGRESSIONS)


def regress(
    response: Data,
    covariates: Data,
    graph: Graph | None,
    *,
    space: str | None = "auto",
    family: Family = "gaussian",
    population: Data = None,
    transform: Transform = None,
    predict: Any = None,
    where: Any = None,
    missing: Missing = "raise",
    rng: int | None = 0,
    sites: Data = None,
    time: Data = None,
    smooth: Any = (),
    groups: Data = None,
    weights: Data = None,
    log: Any = (),
    expected: Data = None,
    strata: Data = None,
    area: Any = None,
    by: Any = None,
) -> Report:
    """The covariates' effects on one response; or, on several, an RDA and the partition.

    Parameters
    ----------
    response, covariates, graph, family, population, missing, sites, time, smooth, groups, weights
        As in `neighbours.regress`, but the response may be a table, such as one of species.
    space : {"auto", "graph", "distance", "eigenmaps", "none", "lag", "durbin", "error"}
        "eigenmaps" are those that forward selection keeps, as always for several responses.
    transform : {"log1p", "sqrt", "hellinger"}, optional
        Of the response alone.
    predict : DataFrame or GeoDataFrame, optional
        The covariates at other sites, with their geometry or their coordinates; or those at the
        data's own sites, with their ids. For counts, a column named like the population is theirs.
        So are those named like the dates and the groups. Without dates, it is at every date.
    where, rng
        As in `analyse`. `where` has a row for each site, even if the rows are samples.
    log : str or list of str
        The responses and covariates to take the natural logarithm of. Each becomes ``log(NAME)``.
    expected : array or Series, optional
        Expected counts, in place of `population`. The results are then relative risks, and the
        family is Poisson unless it is the negative binomial.
    strata : array, Series or DataFrame, optional
        Each row's stratum, such as its age, in a table with a row for each of the `sites` and each
        stratum. The expected counts are then made from `population`, as by `expected_counts`.
    area, by : number, str or Series, optional
        Add the predictions up, as `Regression.total` does. A name is a column of `predict`.

    Returns
    -------
    Report
        For one response, its `results` hold the ``regression`` and the ``ordinary`` one, which
        ignores space. Its `tables` are:

        - ``coefficients``: a row per term, with ``estimate``, ``error``, ``lower`` and ``upper``
          (the 95% interval) and ``p``.
        - ``fitted``: each row's id and date, the response, ``fitted``, ``residual`` and, given a
          spatial term, ``field`` and ``field_error``. With `transform`, ``scale`` names it.
        - ``parameters``: the ``value`` of each parameter of the field and the noise.
        - ``diagnostics``: the ``value``, ``p`` and ``meaning`` of R², the likelihood, Moran's I of
          the residuals before and after the spatial term, and any score tests.
        - ``curves``, ``term_tests``, ``group_effects``, ``date_effects`` and ``impacts``, where the
          fit has them.
        - ``risk``, for counts: by row, as `Regression.risk`, and then the ``relative_risk`` against
          the whole map or, with expected counts, the probability of being ``above_expected``.
        - ``totals``, with `area`: as from `Regression.total`, and the ``sample_mean`` × the area.
        - ``predictions``, with `predict`: a row per new site, as from `Regression.predict`, and
          its coordinates. A column ``scale`` says so where they are rates, or are transformed, and
          ``back_transformed`` then has the median in the data's units.

        For several, its `results` hold the ``rda``, the ``selection`` and the ``partition``, and
        its `tables` are:

        - ``partition``: the rows environment, shared, space and residual, with ``adjusted_r2`` and
          ``p``, and with ``total`` and ``p_total``, which include the shared part. Space alone is
          the ``classical`` share of space; its ``adjusted_r2`` also holds the ``discount``.
        - ``term_tests``: as from `neighbours.rda`, with ``p_surrogate``, which allows for
          autocorrelation.
        - ``surface_test``: the ``df`` and ``adjusted_r2`` that a smooth surface adds to straight
          lines, and its ``p``. At 0.01 or less the other tables are those of ``smooth=True``, and
          ``partition_straight`` is that of the lines.
        - ``rda_maps``, ``rda_amplitudes``, ``rda_correlations``: sites, responses and terms × axes.
        - ``rda_summary``: each axis's ``eigenvalue``, the share ``explained`` and ``p``.
        - ``rda_test``: one row, with ``r2``, ``adjusted_r2``, ``f`` and ``p``.
        - ``selection``: a row per eigenmap kept, with ``r2``, ``cumulative_r2``, ``adjusted_r2``
          and ``p``. ``selected_maps`` is sites × those maps.

    Examples
    --------
    >>> import neighbours as nb
    >>> columbus = nb.datasets.columbus()
    >>> page = nb.studies.regress(columbus.data["CRIME"], columbus.data["HOVAL"], columbus.graph)
    >>> page.tables["coefficients"].index.tolist()
    ['intercept', 'HOVAL']
    """
    report = PredictingReport("Regression", scale=scale_note(transform))
    with report.listening():
        choices = Choices(
            space=one_of("space", space or "none", SPACES),
            family=one_of("family", family, FAMILIES),
            smooth=_names(smooth),
            log=_names(log),
            transform=transform,
            is_expected=expected is not None or strata is not None,
            missing=missing,
            rng=rng,
        )
        graph = None if graph is None else as_graph(graph)
        columns = Columns(response, covariates, population, sites, time, groups, weights)
        is_logged = bool(set(choices.log) & set(column_names(response)))
        if is_logged and transform is not None:
            raise InputError(
                f"The response takes {option('log')} or {option('transform')}. Leave one out."
            )
        require_summable(is_logged or transform is not None, predict, area, by)
        columns = _with_expected(with_logs(columns, choices.log), expected, strata, graph)
        columns, ids, labels = labelled_alike(columns, graph)
        table = transformed(align(columns.response, ids, gaps=True)[0], transform)
        if len(table.columns) > 1:
            _refuse_for_several(columns, choices, graph, predict)
            assert graph is not None
            return explain_community(
                report, table, columns.covariates, graph, where=where, missing=missing, rng=rng
            )

        columns = replace(columns, response=replace(table, single=True).like(table.values))
        model = fit_model(columns, ids, labels, graph, choices)
        new = None if predict is None else NewSites.of(model, predict)
        return _report(report, model, choices, where, new, area=area, by=by)


def _report(
    report: PredictingReport,
    model: Model,
    choices: Choices,
    where: Any,
    new: NewSites | None,
    *,
    area: Any,
    by: Any,
) -> Report:
    """The answers, and the sections in the order of what was asked: a total leads its page."""
    fit = model.fit
    report.results |= {"regression": fit, "ordinary": model.ordinary}
    report.printed = report.tables["coefficients"] = fit.coefficients
    setting = Setting(
        report, fit.graph, Axis(fit.graph.ids) if model.are_samples else fit.sites, where
    )
    totals = None
    if new is not None and area is not None:
        totals = totals_of(model, new, area, by, choices.missing)
    risks = risks_of(model)
    add_findings(setting, model, totals, risks)
    add_cautions(report, model, risks)
    is_transformed = choices.transform is not None or model.unlogged(fit.name) is not None
    add_fitted(setting, model, is_transformed=is_transformed)

    show_totals(report, model, totals)
    show_curves(report, model)
    show_risks(setting, risks)
    if new is not None:
        add_predictions(
            report, model, new, choices.transform, choices.missing, are_densities=area is not None
        )
    show_maps(setting, model)
    show_effects(report, model)
    show_dates(setting, model)
    show_groups(setting, model)
    show_diagnostics(report, model)
    describe_method(report, model)
    return setting.finish() if model.has_map else report


def _names(names: Any) -> list[str]:
    if names is None:
        return []
    return [str(name) for name in ([names] if isinstance(names, str) else names)]


def _with_expected(columns: Columns, expected: Data, strata: Data, graph: Graph | None) -> Columns:
    """With the expected counts, given or made from the strata, in place of the population."""
    if expected is not None and (strata is not None or columns.population is not None):
        raise InputError(
            f"Give {option('expected')}, or else {option('population')} with any "
            f"{option('strata')}, and not both."
        )
    if strata is not None:
        return with_strata_pooled(columns, strata, graph)
    return columns if expected is None else replace(columns, population=expected)


def _refuse_for_several(
    columns: Columns, choices: Choices, graph: Graph | None, predict: Any
) -> None:
    """Refuse the options that only a single response can use."""
    by_row = ("population", "time", "groups", "weights", "sites")
    given = {
        "family": choices.family != "gaussian",
        "expected": choices.is_expected,
        **{name: getattr(columns, name) is not None for name in by_row},
        "smooth": bool(choices.smooth),
        "predict": predict is not None,
        "space": choices.space not in ("auto", "eigenmaps"),
    }
    if unused := [name for name, is_given in given.items() if is_given]:
        raise InputError(
            f"Several responses get a redundancy analysis, which takes no {option(unused[0])}. "
            "Leave that out, or choose one response."
        )
    if graph is None:
        raise InputError("Several responses get a redundancy analysis, which needs a graph.")
