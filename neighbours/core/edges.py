"""Edge lists as sparse matrices, and the checks on weights."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .advice import advice, python_only
from .errors import InputError, counted, listed
from .ids import as_ids
from .types import Floats, Integers


def split(pairs: Any, weights: Any) -> tuple[pd.Index, pd.Index, Floats]:
    """The sources, targets and weights of an edge list in any of its forms."""
    advice = "Give each edge as (id, id) or (id, id, weight)."
    try:
        frame = pd.DataFrame(pairs if hasattr(pairs, "shape") else _of_one_length(list(pairs)))
    except (TypeError, ValueError):
        raise InputError(f"Cannot read edges from {type(pairs).__name__}. {advice}") from None
    if len(frame) == 0:
        return pd.Index([]), pd.Index([]), np.empty(0)
    if {"source", "target"} <= set(frame.columns):
        frame = frame[[name for name in ("source", "target", "weight") if name in frame]]
    elif frame.shape[1] not in (2, 3) or frame.iloc[:, :2].isna().any(axis=None):
        raise InputError(f"Some edges do not have two ends. {advice}")
    if weights is None and frame.shape[1] == 3:
        weights = frame.iloc[:, 2]
    try:
        weights = np.broadcast_to(np.asarray(1 if weights is None else weights, float), len(frame))
    except (TypeError, ValueError):
        raise InputError(f"Give one number as weight for each of the {len(frame)} edges.") from None
    source, target = (pd.Index(frame.iloc[:, end].to_numpy()).infer_objects() for end in (0, 1))
    return source, target, weights


def _of_one_length(edges: list[Any]) -> list[Any]:
    """In a plain list, pairs and triples may be mixed. The pairs then have the weight 1."""
    lengths = set(map(len, edges))
    if len(lengths) < 2:
        return edges
    if lengths != {2, 3}:
        raise ValueError
    return [(*edge, 1.0)[:3] for edge in edges]


def sites_of(source: pd.Index, target: pd.Index) -> pd.Index:
    """The ids that an edge list names, sorted where they can be."""
    if source.empty:
        raise InputError(
            "There are no edges and no ids. " + advice("Pass {ids} for a graph of islands.")
        )
    ids = as_ids(source.append(target).unique().tolist())
    try:
        return ids.sort_values()
    except TypeError:
        return ids


def to_matrix(
    i: Integers, j: Integers, weights: Floats, ids: pd.Index, directed: bool
) -> sparse.csr_array:
    """The weights of links between positions. A repeated link counts once, and must agree."""
    if not directed:
        i, j = np.r_[i, j], np.r_[j, i]
        weights = np.r_[weights, weights]
    _, first, link = np.unique(i * np.int64(len(ids)) + j, return_index=True, return_inverse=True)
    clash = np.flatnonzero(~np.isclose(weights, weights[first][link], atol=0, equal_nan=True))
    if len(clash):
        e = clash[0]
        raise InputError(
            f"The edge from '{ids[i[e]]}' to '{ids[j[e]]}' has two weights, "
            f"{weights[first][link[e]]:g} and {weights[e]:g}. Keep one"
            + ("." if directed else advice(", or pass {directed}.", directed=True, otherwise="."))
        )
    return sparse.csr_array((weights[first], (i[first], j[first])), shape=(len(ids),) * 2)


def symmetric_adjacency(
    i: Integers, j: Integers, n: int, weights: Floats | None = None
) -> sparse.csr_array:
    """The symmetric matrix of distinct unordered pairs, unchecked: the builders' fast way in."""
    weights = np.ones(len(i)) if weights is None else weights
    half = sparse.csr_array((weights, (i.astype(np.int32), j.astype(np.int32))), shape=(n, n))
    return half + half.T


def check_weights(w: sparse.csr_array, ids: pd.Index) -> None:
    """Refuse self-loops, and weights that are negative or not finite."""
    if len(loops := np.flatnonzero(w.diagonal())):
        raise InputError(
            f"A site cannot be its own neighbour, and there is a self-loop at "
            f"{counted(len(loops), 'site')} ({listed(ids[loops])}). Remove those links"
            + python_only(", as from_sparse and from_libpysal do with drop_diagonal=True.", ".")
        )
    if len(bad := np.flatnonzero(~np.isfinite(w.data) | (w.data < 0))):
        i = np.searchsorted(w.indptr, bad[0], side="right") - 1
        j = w.indices[bad[0]]
        raise InputError(
            f"The edge from '{ids[i]}' to '{ids[j]}' has the weight {w.data[bad[0]]:g}. "
            "Weights must be finite and not negative."
        )
