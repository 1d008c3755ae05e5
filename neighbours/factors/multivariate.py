"""EOFs of several fields at once."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from ..core.align import as_table
from ..core.checks import one_of
from ..core.errors import InputError, listed
from ..core.ids import match
from ..core.labels import Axis, label
from ..core.table import Table
from ..core.types import Data, Floats, Labelled, Missing
from .anomalies import Anomalies, anomalies_of
from .eof import EOFOptions, EOFs, decompose
from .scaling import Scaling, Terms
from .spectrum import spectrum_of


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class MultivariateEOFs(EOFs):
    """The EOFs of stacked fields. The stacked side of `maps` or `amplitudes` has a level "field".

    Attributes
    ----------
    fields : {name: EOFs}
        Each field's part of the result, on its own grid and with its own way back to its units.
    stack : {"sites", "dates"}
        Along which side the fields were stacked.
    """

    fields: dict[Any, EOFs]
    stack: str

    def reconstruct(self, k: int | None = None) -> dict[Any, Labelled]:
        """Each field in its own units, from the first k modes.

        Returns
        -------
        {name: DataFrame or DataArray}
            Each in the shape in which it came.
        """
        return {name: field.reconstruct(k) for name, field in self.fields.items()}

    def terms(self, k: int | None = None) -> Terms:
        """As `Factors.terms`, for the stacked table in the fields' own units.

        Returns
        -------
        Terms
        """
        parts = {name: field.terms(k) for name, field in self.fields.items()}
        maps, names, loadings, offsets = zip(*parts.values(), strict=True)
        if self.stack == "sites":
            return Terms(np.vstack(maps), names[0], loadings[0], offsets[0])
        every = [f"{term} of {name}" for name, part in parts.items() for term in part.names]
        return Terms(np.hstack(maps), every, block_diag(*loadings), np.concatenate(offsets))

    def transform(self, data: Mapping[Any, Data]) -> Any:
        """The amplitudes of other dates: one table if stacked by sites, else one per field.

        Returns
        -------
        DataFrame, DataArray or a dict of them
            A row for each new date, and a column for each mode.
        """
        if not isinstance(data, Mapping) or set(data) != set(self.fields):
            raise InputError(f"Pass a dict with the fields {listed(self.fields, quote=True)}.")
        if self.stack == "dates":
            return {name: field.transform(data[name]) for name, field in self.fields.items()}
        equations = {
            name: field.normal_equations(data[name]) for name, field in self.fields.items()
        }
        first_table, _, _ = next(iter(equations.values()))
        dates = first_table.columns
        form: Any = 0
        products: Any = 0
        for name, (table, own_form, own_products) in equations.items():
            form = form + own_form
            products = products + own_products[:, _order(table.columns, dates, name)]
        return label(np.linalg.solve(form, products).T, dates, self.names, "amplitudes")


def multivariate_eof(
    data: Mapping[Any, Data],
    k: int | None = None,
    stack: Literal["sites", "dates"] = "sites",
    *,
    balance: bool = True,
    standardise: bool = False,
    weights: Any = None,
    detrend: bool = False,
    dim: str = "time",
    missing: Missing = "raise",
) -> MultivariateEOFs:
    """The EOFs of several fields, each centred in time on its own (Alglave et al. 2024).

    Parameters
    ----------
    data : {name: array, DataFrame or DataArray}, or a Dataset
    stack : {"sites", "dates"}
        "sites" needs the same dates in each field, and gives each its own maps under shared
        amplitudes. "dates" needs the same sites, and gives shared maps with amplitudes for each.
    balance : bool
        Divide each field by one number so that all have the same total variance, whatever their
        units and sizes. With False they count by their variance, which needs common units.
    k, standardise, weights, detrend, dim, missing
        As in `eof`. `weights` may also be a dict by field.

    Returns
    -------
    MultivariateEOFs
        With the ``summary`` of `eof`. ``fields[name]`` has one field's maps and amplitudes.

    Examples
    --------
    >>> import neighbours as nb
    >>> sst = nb.datasets.sst().data
    >>> halves = {"south": sst.isel(latitude=slice(5)), "north": sst.isel(latitude=slice(5, None))}
    >>> nb.multivariate_eof(halves, k=2).fields["south"].maps.shape
    (5, 30, 2)
    """
    by_sites = one_of("stack", stack, ("sites", "dates")) == "sites"
    if not isinstance(data, Mapping) or len(data) < 2:
        raise InputError('multivariate_eof takes two or more named fields, as {"a": a, "b": b}.')
    tables = {name: as_table(field, missing=missing, dim=dim) for name, field in data.items()}
    first = next(iter(tables.values()))
    anomalies = {}
    parts = []
    for name, table in tables.items():
        if by_sites:
            table = table.take_columns(_order(table.columns, first.columns, name))
        else:
            table = table.take_sites(_order(table.sites, first.sites, name))
        own_weights = weights.get(name) if isinstance(weights, Mapping) else weights
        own = anomalies_of(table, standardise=standardise, weights=own_weights, detrend=detrend)
        z = own.of(table.values, slice(None))
        if not z.any():
            raise InputError(f"The field '{name}' does not vary in time. Leave it out.")
        size = np.linalg.norm(z * own.weights[:, None]) / np.sqrt(z.shape[1] - 1) if balance else 1
        tables[name] = table
        anomalies[name] = replace(own, scale=own.scale * size)
        parts.append(z / size)
    del z

    stacked, unchanged = _stack(parts, tables, anomalies, by_sites)
    spectrum = spectrum_of(stacked.values, unchanged)
    whole = decompose(stacked, unchanged, spectrum, EOFOptions(k=k))
    whole = replace(whole, method="multivariate_eof")
    shared = {field.name: getattr(whole, field.name) for field in fields(whole)}
    split = _split(whole, tables, anomalies, by_sites)
    return MultivariateEOFs(**shared, fields=split, stack=stack)


def _stack(
    parts: list[Floats], tables: dict[Any, Table], anomalies: dict[Any, Anomalies], by_sites: bool
) -> tuple[Table, Anomalies]:
    """The fields' anomalies as one table, and the step that weighs it and removes nothing more."""
    first = next(iter(tables.values()))
    site_weights = [own.weights for own in anomalies.values()]
    if by_sites:
        sites = _stacked({name: table.sites for name, table in tables.items()})
        columns = first.columns
    elif any(not np.allclose(each, site_weights[0]) for each in site_weights):
        raise InputError(
            "Fields that are stacked by dates share their sites, and so their weights."
        )
    else:
        sites = first.sites
        columns = _stacked({name: table.columns for name, table in tables.items()})
    n = len(sites)
    unchanged = Anomalies(
        mean=np.zeros(n),
        slope=np.zeros(n),
        scale=np.ones(n),
        weights=np.concatenate(site_weights)[:n],
        time=None,
    )
    return Table(np.concatenate(parts, axis=0 if by_sites else 1), sites, columns), unchanged


def _split(
    whole: EOFs, tables: dict[Any, Table], anomalies: dict[Any, Anomalies], by_sites: bool
) -> dict[Any, EOFs]:
    """Each field's part of the EOFs of the stacked table."""
    split = {}
    start = 0
    for name, table in tables.items():
        stop = start + len(table.sites if by_sites else table.columns)
        rows = slice(start, stop) if by_sites else slice(None)
        dates = slice(None) if by_sites else slice(start, stop)
        split[name] = replace(
            whole,
            sites=table.sites,
            columns=table.columns,
            map_values=whole.map_values[rows],
            amplitude_values=whole.amplitude_values[dates],
            coefficient_values=whole.coefficient_values[dates],
            scaling=Scaling.none(len(table.columns)),
            anomalies=anomalies[name],
        )
        start = stop
    return split


def _order(axis: Axis, wanted: Axis, name: Any) -> Any:
    rows = match(axis.index, wanted.index, (f"'{name}'", "the first field"), "label")
    return np.arange(len(axis)) if rows is None else rows


def _stacked(axes: dict[Any, Axis]) -> Axis:
    names = np.repeat(np.array(list(axes), object), [len(axis) for axis in axes.values()])
    first, *others = (axis.index.to_flat_index() for axis in axes.values())
    return Axis(
        pd.MultiIndex.from_arrays([names, first.append(others)], names=["field", first.name])
    )
