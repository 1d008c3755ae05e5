"""Several quadratic forms of a table, and its moments too, from one reading of it.

======  ================================================================================
Symbol  Meaning
======  ================================================================================
Y       The table X less an origin near its means, so that the sums lose few digits
w, D    The sites' weights, which sum to 1, and diag(w)
s       Yᵀ w: the means of Y
M       A symmetric operator, such as D, a graph's weights or its Laplacian
======  ================================================================================

One pass gathers s, the mean squares, and for each operator Yᵀ M Y and Yᵀ M 1. The means need not be
known first, since the form of the centred table Z = Y − 1 sᵀ follows from those:

    Zᵀ M Z = Yᵀ M Y − s tᵀ − t sᵀ,  where t = Yᵀ M 1 − (1ᵀ M 1) s / 2                   (1)
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...core.gaps import require_finite
from ...core.types import Floats, Matrix
from ...runtime import lazy
from ...runtime.blocks import in_row_order, sum_blocks
from ...runtime.threads import slices
from .operands import Centred, Moments, Operator
from .preprocessing import LEAST_COMPILED

SAMPLE = 33
"""About how many sites the origin is taken from."""


class RawForm(NamedTuple):
    """Yᵀ M Y and Yᵀ M 1."""

    form: Floats
    lagged_ones: Floats


class Sums(NamedTuple):
    """What one pass gathers: the weighted means of Y and of Y², and a form for each operator."""

    mean: Floats
    square: Floats
    forms: list[RawForm]


def forms_of(z: Centred, operators: Sequence[Operator]) -> list[Floats]:
    """Zᵀ M Z for each operator M. Only the first may be without links."""
    if sparse.issparse(z.values):
        from .sparse_kernels import power_sums, quadratic_form

        raw = [
            RawForm(quadratic_form(z.values, m.matrix()), power_sums(z.values, m.totals())[0])
            for m in operators
        ]
    else:
        weights = operators[0].diagonal if operators[0].links is None else np.zeros(z.shape[0])
        raw = _sums(z.values, z.origin, weights, operators).forms
    return [scaled(form, z.factor) for form in _centred(raw, z.shift, operators)]


def moments_and_forms(
    values: Matrix, weights: Floats, operators: Sequence[Operator]
) -> tuple[Moments, list[Floats]]:
    """A dense table's moments under weights that sum to 1, and the forms of X − mean.

    Only the first operator may be without links, and it is then D = diag(weights).
    """
    origin = _sample_medians(values, weights)
    sums = _sums(values, origin, weights, operators)
    require_finite(sums.square)
    if (sums.mean**2 > 0.99 * sums.square).any():  # The sample misled: two digits would be lost.
        origin = origin + sums.mean
        sums = _sums(values, origin, weights, operators)
    moments = Moments.about(origin, sums.mean, sums.square)
    return moments, _centred(sums.forms, sums.mean, operators)


def scaled(form: Floats, factor: Floats) -> Floats:
    """The form of a table whose columns are multiplied by `factor`, in place."""
    form *= factor
    form *= factor[:, None]
    return form


def _sample_medians(values: Matrix, weights: Floats) -> Floats:
    """The medians of a few sites that have weight: of one chunk, if the table is lazy."""
    sites = np.flatnonzero(weights > 0)
    if lazy.is_lazy(values):
        stops = np.cumsum(values.chunks[0])
        sites = sites[sites < stops[stops > sites[0]][0]]
    stride = math.ceil(len(sites) / SAMPLE)
    sample = lazy.fetch(lazy.take_rows(values, sites[::stride]))
    return np.sort(sample, axis=0)[len(sample) // 2]


def _sums(values: Matrix, origin: Floats, weights: Floats, operators: Sequence[Operator]) -> Sums:
    """One pass over Y = values − origin. `gram` says whether the first operator is D."""
    linked = [m for m in operators if m.links is not None]
    gram = len(linked) < len(operators)
    large = not lazy.is_lazy(values) and values.size >= LEAST_COMPILED
    walk = _compiled_sums if linked and large else _plain_sums
    with np.errstate(invalid="ignore", over="ignore"):  # A gap is found by the NaN that it leaves.
        return walk(values, origin, weights, linked, gram)


def _compiled_sums(
    values: Floats, origin: Floats, weights: Floats, linked: list[Operator], gram: bool
) -> Sums:
    from .dense_kernels import lagged_sums
    from .tiles import mirrored

    x = in_row_order(values)
    p = len(origin)
    last = linked[-1]
    prepared = [(m, m.totals()) for m in linked]

    def of_block(_: Floats, rows: slice) -> Floats:
        parts = []
        for m, totals in prepared:
            vectors = np.array([weights[rows], totals[rows]])
            # The covariance comes with the last operator, and so at the end of the stack.
            parts.append(lagged_sums(m, x, origin, vectors, rows, gram and m is last))
        return np.vstack(parts)

    total = sum_blocks(of_block, x, long=True)
    square, mean = total[:2]
    forms = [RawForm(mirrored(total[-p:]), mean)] if gram else []
    for stack in total[: len(linked) * (3 + p)].reshape(-1, 3 + p, p):  # See `lagged_sums`.
        forms.append(RawForm(mirrored(stack[3:]), stack[2]))
    return Sums(mean, square, forms)


def _plain_sums(
    values: Matrix, origin: Floats, weights: Floats, linked: list[Operator], gram: bool
) -> Sums:
    """`_compiled_sums` in NumPy: for a small table, a lazy one, or one with no lags to take."""
    vectors = [weights, *(m.totals() for m in linked)]
    p = len(origin)

    def less_origin(block: Floats, _: slice) -> Floats:
        with np.errstate(invalid="ignore", over="ignore"):
            return block - origin

    def of_block(y: Floats, rows: slice) -> Floats:
        with np.errstate(invalid="ignore", over="ignore"):
            products = [_gram(y, weights[rows])] if gram else []
            square = products[0].diagonal() if gram else weights[rows] @ (y * y)
            return np.vstack([square, np.array([v[rows] for v in vectors]) @ y, *products])

    if lazy.is_lazy(values):
        y = lazy.map_blocks(less_origin, values, p)
        lagged = [lazy.lag_terms(_product, y, m.matrix()) for m in linked]
        totals = lazy.totals(lazy.block_terms(of_block, y), *lagged)
        total, *forms = (each.copy() for each in totals)
    else:
        total = sum_blocks(lambda block, rows: of_block(less_origin(block, rows), rows), values)
        forms = [(y := values - origin).T @ (m.matrix() @ y) for m in linked]
    square, mean = total[:2]
    covariance = [RawForm(total[-p:], mean)] if gram else []
    return Sums(mean, square, covariance + list(map(RawForm, forms, total[2:])))


def _product(left: Floats, right: Floats) -> Floats:
    with np.errstate(invalid="ignore", over="ignore"):
        return left.T @ right


def _gram(y: Floats, weights: Floats) -> Floats:
    if weights.min() == weights.max():
        return (y.T @ y) * weights[0]
    y = y * np.sqrt(weights[:, None])
    return y.T @ y


def _centred(raw: list[RawForm], shift: Floats, operators: Sequence[Operator]) -> list[Floats]:
    """Equation (1), made symmetric. It is done in place, since p² numbers may be many."""
    for (form, lagged_ones), operator in zip(raw, operators, strict=True):
        t = lagged_ones - shift * (operator.totals().sum() / 2)
        for rows in slices(len(form), 64):
            rest = slice(rows.start, None)
            strip = (form[rows, rest] + form[rest, rows].T) / 2
            strip -= np.outer(shift[rows], t[rest]) + np.outer(t[rows], shift[rest])
            form[rows, rest] = strip
            form[rest, rows] = strip.T
    return [form for form, _ in raw]
