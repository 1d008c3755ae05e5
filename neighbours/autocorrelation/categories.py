"""Join counts: the test of autocorrelation for classes, such as land cover or presence.

==========  ========================================================================
J           the sum of the weights wₑ of the edges that join class a to class b
P(r, s)     the chance that r given sites are of class a, and s others of class b
ν           the ways to lay the pair on an edge: 1 if a = b, and otherwise 2
T           Σ wₑ
T₂, T₃, T₄  Σ wₑ w_f over the ordered pairs of edges that span 2, 3 and 4 sites
==========  ========================================================================

Over all arrangements of the classes (Cliff and Ord 1981)::

    E[J]  = ν T P(1, 1)                                                          (1)
    E[J²] = ν T₂ P(1, 1) + ν T₃ [P(2, 1) + P(1, 2)] / 2 + ν² T₄ P(2, 2)          (2)
"""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ..algebra.permutation.p_values import counted_p, normal_p
from ..core.align import keyed
from ..core.classes import as_classes
from ..core.errors import InputError, listed, warn
from ..core.graph import Graph, as_graph, on_graph
from ..core.places import warn_of_shared_places
from ..core.types import Alternative, Data, Floats, Integers, Missing, Seed
from .multiplicity import holm_of_shuffles
from .options import Inference
from .paired import require_one_column

MOST_CLASSES = 2000


def join_counts(
    classes: Data,
    graph: Graph,
    permutations: int = 999,
    rng: Seed = None,
    *,
    alternative: Alternative = "positive",
    missing: Missing = "raise",
) -> pd.DataFrame:
    """How often each pair of classes are neighbours, against a random arrangement of the classes.

    A count is the sum of the weights of the edges that join the pair, ½ Σ wᵢⱼ. Its moments are
    Cliff and Ord's (1981), with the number of sites in each class fixed.

    Parameters
    ----------
    classes : array, Series or DataArray
        Each site's class: text, a category, a number, or true and false.
    graph, permutations, rng, missing
        As in `moran`.
    alternative : {"positive", "negative", "two-sided"}
        Positive autocorrelation is more joins within a class than expected, and fewer between two.

    Returns
    -------
    DataFrame
        A row per pair, (``first``, ``second``) in sorted order: ``count``, ``expected``,
        ``variance``, ``z`` (above 0 for more joins than expected), ``p_permutation``, and
        ``p_adjusted`` for the number of pairs (Holm's adjustment; with no shuffles, of z's p).
        That is at least pairs / (1 + permutations), so ten classes or more need more shuffles.

    Examples
    --------
    >>> import neighbours as nb
    >>> nb.join_counts(list("aaabbb"), nb.graphs.transect(6), rng=0)[["count", "expected"]]
                  count  expected
    first second
    a     a         2.0       1.0
          b         1.0       3.0
    b     b         2.0       1.0
    """
    options = Inference.checked(permutations, alternative, rng)
    codes, names, graph = _class_codes(classes, graph, missing)
    warn_of_shared_places(graph)
    edges = sparse.triu(graph.symmetric, format="coo")
    k = len(names)
    low, high = np.sort([codes[edges.row], codes[edges.col]], axis=0)
    joins = np.bincount(low * k + high, edges.data, k * k).reshape(k, k)
    a, b = np.triu_indices(k)
    expected, variance = _moments(np.bincount(codes).astype(float), a, b, graph)
    z = (joins[a, b] - expected) / np.sqrt(np.where(variance > 0, variance, np.nan))
    if k == 1:
        warn(f"Every site is of the class '{names[0]}', so there is nothing to test.")

    p = np.full(len(a), np.nan)
    if options.permutations and k > 1:
        from .join_count_permutations import count_extremes

        seed = options.draw_seed()
        more, fewer = count_extremes(codes, edges, joins, options.permutations, seed)
        positive = np.where(a == b, more[a, b], fewer[a, b])
        negative = np.where(a == b, fewer[a, b], more[a, b])
        p = counted_p(positive, negative, options.permutations, alternative)
    best = p if options.permutations else normal_p(np.where(a == b, z, -z), alternative)
    adjusted = holm_of_shuffles(best, options.permutations, alternative)
    columns = {"count": joins[a, b], "expected": expected, "variance": variance, "z": z}
    pairs = pd.MultiIndex([names, names], [a, b], names=["first", "second"])
    return pd.DataFrame(columns | {"p_permutation": p, "p_adjusted": adjusted}, pairs)


def _moments(sizes: Floats, a: Integers, b: Integers, graph: Graph) -> tuple[Floats, Floats]:
    """The mean and variance of the joins of classes a and b, by equations (1) and (2)."""
    n = float(graph.n)
    w = graph.symmetric.data
    same = a == b
    total = w.sum() / 2
    t2 = np.sum(w**2) / 2
    t3 = np.sum(graph.degree.to_numpy() ** 2) - 2 * t2
    t4 = total**2 - t2 - t3

    def chance(of_a: int, of_b: int) -> Floats:
        """P(of_a, of_b), by drawing sites without replacement."""
        left = [sizes[a] - i for i in range(of_a)]
        left += [sizes[b] - same * of_a - i for i in range(of_b)]
        return np.prod([count / (n - i) for i, count in enumerate(left)], axis=0)

    ways = np.where(same, 1, 2)
    expected = total * ways * chance(1, 1)
    second_moment = (
        t2 * ways * chance(1, 1)
        + t3 * ways * (chance(2, 1) + chance(1, 2)) / 2
        + t4 * ways**2 * chance(2, 2)
    )
    variance = second_moment - expected**2
    return expected, np.where(variance > 1e-13 * second_moment, variance, 0.0)


def _class_codes(classes: Data, graph: Graph, missing: Missing) -> tuple[Integers, pd.Index, Graph]:
    """Each site's class as a number, the sorted classes, and the graph of those sites."""
    (classes,) = keyed(as_graph(graph).ids, classes)
    # A cube of numbers goes through as it is, so that its no-data value is read as a gap.
    numeric = hasattr(classes, "data_vars") or (
        hasattr(classes, "dims") and classes.dtype.kind in "iuf"
    )
    numbers, labels = (classes, None) if numeric else _as_numbers(classes)
    table, graph = on_graph(numbers, graph, missing=missing)
    require_one_column(table, "A join count")
    used, codes = np.unique(table.values[:, 0], return_inverse=True)
    if labels is None:
        names = used.astype(int) if (used % 1 == 0).all() else used
    else:
        names = labels[used.astype(int)]
    if graph.n < 4:
        raise InputError(f"A join count needs at least 4 sites, and there are {graph.n}.")
    if len(used) > MOST_CLASSES or len(used) == graph.n:
        raise InputError(
            f"There are {len(used):,} classes among {graph.n:,} sites ({listed(names, 3)}). "
            "For a measurement use moran, or cut it into a few classes."
        )
    return codes, pd.Index(list(names), tupleize_cols=False), graph


def _as_numbers(classes: Data) -> tuple[Data, Any]:
    """The classes as positions among their sorted labels, with NaN for a gap, and those labels."""
    if isinstance(classes, pd.DataFrame):
        classes = classes.loc[:, [dtype.name != "geometry" for dtype in classes.dtypes]]
    values: Any = np.ma.filled(np.ma.asarray(classes, object), np.nan)
    columns = classes.columns if isinstance(classes, pd.DataFrame) else []
    name = next(iter(columns), getattr(classes, "name", None) or "classes")
    found = as_classes(values.ravel(), name)
    labels = found.labels
    numbers = found.numbers.reshape(values.shape)
    if isinstance(classes, pd.Series | pd.DataFrame):
        return pd.DataFrame(numbers, classes.index, pd.DataFrame(classes).columns), labels
    return classes.copy(data=numbers) if hasattr(classes, "dims") else numbers, labels
