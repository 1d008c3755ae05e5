"""Local join counts: where does a class cluster?

Keep a site's own class, and shuffle the others. If m of those n − 1 are of the class, the number
among the site's k neighbours is hypergeometric. So the permutation test needs no draws.
"""

import numpy as np

from ..algebra.permutation.p_values import false_discovery_rates
from ..core.checks import number
from ..core.errors import InputError, listed, warn
from ..core.graph import Graph, on_graph
from ..core.places import warn_of_shared_places
from ..core.types import Data, Labelled, Missing
from .local import local_result, quadrants
from .paired import require_one_column
from .sequential import LocalTests


def local_join_counts(
    presence: Data, graph: Graph, *, alpha: float = 0.05, missing: Missing = "raise"
) -> Labelled:
    """Anselin and Li's (2019) local join counts: xᵢ Σⱼ xⱼ over the neighbours, for x of 0 or 1.

    The counts are those of esda's ``Join_Counts_Local``. The p-values are exact: they are what
    shuffling the other sites in every possible way would give. Edge weights are not used.

    Parameters
    ----------
    presence : array, Series or DataArray
        True or 1 where the class is, such as ``cover == "forest"``. It should be the rarer outcome.
    graph, missing
        As in `moran`.
    alpha : float
        The false discovery rate at which a site is put in a cluster.

    Returns
    -------
    DataFrame, or Dataset for a DataArray
        A row per site, with the columns of `local_moran`. Only the sites that have the class are
        tested, and the others have NaN for z and p.

        - ``statistic``: how many of the site's neighbours have the class too.
        - ``z_permutation``: how many standard deviations that lies above chance.
        - ``p_permutation``, ``p_fdr``: the chance of as many, raw and after Benjamini and
          Hochberg's adjustment. A site with few neighbours cannot have a very small one.
        - ``kind``: the site, then its neighbours. "high-high" is a site of the class, with more
          neighbours of it than chance would give.
        - ``cluster``: the kind where ``p_fdr`` is at most `alpha`, or else "not significant".
        - ``permutations``: 0, since none is drawn.

    Examples
    --------
    >>> import neighbours as nb
    >>> nb.local_join_counts([1, 1, 1, 0, 0, 0, 0], nb.graphs.transect(7))["statistic"].tolist()
    [1.0, 2.0, 1.0, 0.0, 0.0, 0.0, 0.0]
    """
    from scipy.stats import hypergeom

    alpha = number("alpha", alpha, above=0, most=1)
    table, graph = on_graph(presence, graph, missing=missing)
    require_one_column(table, "A local join count")
    x = table.values[:, 0]
    if len(others := np.setdiff1d(x, [0, 1])):
        raise InputError(
            f"A local join count takes 0 and 1, or False and True, and not {listed(others, 3)}. "
            "Pass a comparison, such as column > 0."
        )
    if np.ptp(x) == 0:
        warn(f"The class is at {'every' if x[0] else 'no'} site, so there is nothing to test.")
    warn_of_shared_places(graph)

    links = graph.adjacency.sign()
    joins = x * (links @ x)
    k = np.diff(links.indptr)
    tested = (x == 1) & (k > 0) & (np.ptp(x) > 0)
    n = graph.n
    m = int(x.sum()) - 1
    p = np.full(n, np.nan)
    p[tested] = hypergeom.sf(joins[tested] - 1, n - 1, m, k[tested])

    share = m / (n - 1)
    variance = k * share * (1 - share) * (n - 1 - k) / max(n - 2, 1)
    z = (joins - k * share) / np.sqrt(np.where(tested & (variance > 0), variance, np.nan))
    fdr = false_discovery_rates(p)
    tests = LocalTests(z, p, fdr, draws=np.zeros(n, int), significant=fdr <= alpha)
    kind = quadrants(x == 1, links @ x > k * share)
    return local_result(table, graph, tests, statistic=joins, kind=kind)
