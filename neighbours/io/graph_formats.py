"""The layouts of GAL, GWT, edge-list and GraphML files, as GeoDa, spdep and libpysal write them."""

import re
from collections import defaultdict
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cached_property
from pathlib import Path
from typing import Any
from unicodedata import normalize
from urllib.parse import quote, unquote

import numpy as np
import pandas as pd

from ..core.advice import option, python_only
from ..core.errors import InputError, counted, listed, warn
from ..core.graph import Graph
from ..core.ids import find, require_distinct
from .delimited import refuse_total, split
from .files import reading, write_csv
from .numbers import MISSING, TEXT, as_labels, cleaned, looks_numeric, parse_numbers

_END_NAMES = [("source", "target"), ("from", "to"), ("focal", "neighbor"), ("focal", "neighbour")]
_OURS = "neighbours"
_WHOLE = re.compile(r"(?!0\d)\d+(\.0+|(\.\d+)?[eE]\+\d\d?)?")


@dataclass(frozen=True)
class Listing:
    """A file's content, with ids as text. A link to "" only names a site.

    Attributes
    ----------
    announced : int or None
        The number of sites in a GWT file's header, which counts the islands that it leaves out.
    key : str or None
        The column of ids that the header names.
    may_count_rows : bool
        Whether the format numbers the sites by their rows where it is given no ids.
    zero_is_a_link : bool
        Whether the weights may be distances, so that 0 joins two sites at one place.
    """

    sites: list[str] | None
    source: list[str]
    target: list[str]
    weights: Any
    directed: bool
    announced: int | None = None
    key: str | None = None
    may_count_rows: bool = False
    zero_is_a_link: bool = False
    coords: Any = None

    @cached_property
    def names(self) -> pd.Index:
        """The sites that the file names, as it spells them."""
        ends = self.sites or [*self.source, *filter(None, self.target)]
        return pd.Index(ends, dtype=object).unique()

    @cached_property
    def labels(self) -> pd.Index:
        """`names` as ids."""
        return as_labels(pd.Series(self.names, dtype=TEXT))

    @property
    def n(self) -> int:
        return self.announced or len(self.names)


def _normalise_numeric_ids(*lists: list[str]) -> tuple[list[str], ...]:
    """The lists of ids, with whole numbers in plain digits if all the ids are such.

    pandas writes 7.0 in a column that has gaps, and R writes 1e+05.
    """
    names = set().union(*lists) - {""}
    odd = [name for name in names if not (name.isascii() and name.isdigit())]
    if not odd or not all(map(_WHOLE.fullmatch, names)):
        return lists
    plain = {name: f"{Decimal(name).normalize():f}" for name in odd}
    return tuple([plain.get(name, name) for name in each] for each in lists)


def _parse_header(text: str, kind: str) -> tuple[int, list[str], str]:
    """The number of sites, the header's words and the rest. It is "n", or "0 n name id-column"."""
    first, _, rest = text.lstrip().replace("\r", "\n").partition("\n")
    words = first.split()
    count = "".join(words[:1] if len(words) == 1 else words[1:2])
    if not (count.isascii() and count.isdigit()) or (len(words) > 1 and words[0] not in ("0", "1")):
        raise InputError(f"A {kind} file starts with its number of sites, not with '{first[:40]}'.")
    return int(count), words, rest


def _is_ours(header: list[str]) -> bool:
    return len(header) == 4 and header[2].partition(":")[0] == _OURS


def _header_key(header: list[str]) -> str | None:
    """The id column that a header names. Writers put a stand-in where they know of none."""
    key = header[-1].strip("\"'")
    unknown = key.lower() in ("unknown", "na", "none") or (_is_ours(header) and key == "id")
    return None if len(header) < 4 or unknown else key


def _key_of(graph: Graph) -> str | None:
    """The name of the graph's ids, if it is one word, as a header needs."""
    name = graph.ids.name
    return name if isinstance(name, str) and name.split() == [name] else None


def read_gal(text: str) -> Listing:
    """A GAL file: for each site, its id, its number of neighbours, and their ids."""
    n, header, rest = _parse_header(text, "GAL")
    words = rest.split()
    at = 0
    sites = []
    source = []
    target = []
    while at < len(words):
        site = words[at]
        count = "".join(words[at + 1 : at + 2])
        if not (count.isascii() and count.isdigit()) or at + 2 + int(count) > len(words):
            raise InputError(
                f"The GAL file breaks off, or miscounts neighbours, at or before the site '{site}'."
            )
        neighbours = words[at + 2 : at + 2 + int(count)]
        sites.append(site)
        source += [site] * len(neighbours)
        target += neighbours
        at += 2 + len(neighbours)
    sites, source, target = _normalise_numeric_ids(sites, source, target)
    require_distinct(pd.Index(sites), "site")
    if len(sites) != n:
        raise InputError(f"The GAL file announces {counted(n, 'site')} and lists {len(sites):,}.")
    return Listing(
        sites,
        source,
        target,
        weights=1.0,
        directed=True,
        key=_header_key(header),
        may_count_rows=not _is_ours(header),
    )


def read_gwt(text: str, weighted: bool, kernel: bool) -> Listing:
    """A GWT file, or a `kernel` one: a line of source, target and weight for each link."""
    n, header, rest = _parse_header(text, "GWT")
    rows = [line.split() for line in rest.splitlines() if line.strip()]
    if odd := [" ".join(row) for row in rows if len(row) != 3]:
        raise InputError(f"Each line of a GWT file is two ids and a weight, not '{odd[0][:40]}'.")
    source, target, cells = ([row[column] for row in rows] for column in range(3))
    source, target = _normalise_numeric_ids(source, target)
    values = _parse_weights(cells, range(2, len(rows) + 2))
    sites = _gwt_sites(source, target, header)
    if len(sites) > n:
        raise InputError(f"The GWT file announces {counted(n, 'site')} and names {len(sites):,}.")
    if weighted and not kernel and not _is_ours(header) and _may_be_distances(values, source):
        warn(
            "The third column of the GWT file is used as weights. If it holds distances, as in "
            f"files from GeoDa, pass {python_only('weights=False', option('binary'))}."
        )
    return Listing(
        sites,
        source,
        target,
        values,
        directed=True,
        announced=n,
        key=_header_key(header),
        may_count_rows=not _is_ours(header),
        zero_is_a_link=not kernel,
    )


def _gwt_sites(source: list[str], target: list[str], header: list[str]) -> list[str]:
    """The sites in order of appearance, with the unlinked ones that `write_gwt` notes."""
    unlinked = re.findall(r"[:,](\d+)=([^,]+)", header[2]) if _is_ours(header) else []
    if not unlinked:
        return list(dict.fromkeys(source + target))
    sites = list(dict.fromkeys(source))
    for position, name in unlinked:
        sites.insert(int(position), unquote(name))
    return list(dict.fromkeys(_normalise_numeric_ids(sites + target)[0]))


def _may_be_distances(values: Any, source: list[str]) -> bool:
    """Whether the third column is neither binary nor row-standardised."""
    if len(set(values) - {0}) < 2:
        return False
    sums = pd.Series(values).groupby(source).sum()
    return not np.allclose(sums[sums > 0], 1, atol=1e-3)


def read_edges(text: str, ids: pd.Index | None) -> Listing:
    """An edge list: source, target and perhaps weight. A row with no target only names a site."""
    table = _edge_columns(_edge_cells(text), ids)
    source, target = _sources_and_targets(table.iloc[:, :2], ids)
    if target[-1:] == [""] and source[-1] not in {*source[:-1], *target}:
        refuse_total(table)
    if "" in source:
        raise InputError(f"Row {table.index[source.index('')]} of the edge list has no source.")
    if ids is None:  # Otherwise a slip is an id that matches none.
        _warn_of_misspellings({*source, *target})
    weights = np.ones(len(table))
    if table.shape[1] == 3:
        cells = table.iloc[:, 2].mask(np.array([not name for name in target], bool), "1")
        weights = _parse_weights(cells.tolist(), table.index)
    links = {(a, b) for a, b in zip(source, target, strict=True) if b}
    alone = [a for a, b in zip(source, target, strict=True) if not b]
    lists_every_site = {end for link in links for end in link} <= set(alone)
    both_ways = all((b, a) in links for a, b in links)
    return Listing(alone if lists_every_site else None, source, target, weights, directed=both_ways)


def _edge_cells(text: str) -> pd.DataFrame:
    """The cells of an edge list, less its comments, indexed by their line."""
    rows = list(split(re.sub(r"(?m)^#[ #].*$", "", text))[0])
    width = max((len(cells) for _, cells in rows), default=0)
    if not 2 <= width <= 50:
        raise InputError("An edge list needs the columns source and target.")
    padded = [cells + [""] * (width - len(cells)) for _, cells in rows]
    return pd.DataFrame(padded, [line for line, _ in rows], dtype=TEXT).apply(cleaned)


def _edge_columns(table: pd.DataFrame, ids: pd.Index | None) -> pd.DataFrame:
    """The source, the target and any weight, in that order, from the rows under any header."""
    for at, cells in enumerate(table.head(20).to_numpy()):
        header = [cell.lower() for cell in cells]
        for ends in _END_NAMES:
            if set(ends) <= set(header):
                weight = [name for name in header if name in ("weight", "weights", "w")][:1]
                return table.iloc[at + 1 :, [header.index(name) for name in (*ends, *weight)]]
    table = table.loc[:, (table != "").any()]
    if table.shape[1] not in (2, 3):
        raise InputError("Cannot tell the ends of the edges. Head their columns source and target.")
    return table.iloc[1:] if _starts_with_header(table, ids) else table


def _starts_with_header(table: pd.DataFrame, ids: pd.Index | None) -> bool:
    """Whether the first row is a header, though it has none of the usual names."""
    first = table.iloc[0]
    weighted = table.shape[1] == 3
    if weighted and not looks_numeric(first.iloc[2]):
        return True
    if ids is not None:
        return bool((find(ids, pd.Index(first.iloc[:2], dtype=object)) < 0).all())
    others = table.iloc[1:, :2].to_numpy().ravel()
    if weighted or first.isin(others).any() or any(map(looks_numeric, first)):
        return False
    if not all(map(looks_numeric, filter(None, others))):
        raise InputError(
            f"'{first.iloc[0]}, {first.iloc[1]}' may be a header or an edge. "
            "Head the columns source and target."
        )
    return True


def _sources_and_targets(cells: pd.DataFrame, ids: pd.Index | None) -> tuple[list[str], ...]:
    """The sources and the targets.

    NA is Namibia among names, or if the `ids` hold it. Among numbers it is an empty cell, unless it
    is also a source, which cannot be empty.
    """
    names = set(cells.to_numpy().ravel())
    gaps = {name for name in names if name.lower() in MISSING}
    if names > gaps and all(map(looks_numeric, names - gaps)):
        gaps = {name for name in gaps if ids is None or name not in ids}
        if sources := sorted(gaps.intersection(cells.iloc[:, 0]) - {""}):
            warn(f"{listed(sources, quote=True)} is read as a site, though the others are numbers.")
        cells = cells.mask(cells.isin(gaps.difference(sources)), "")
    return _normalise_numeric_ids(cells.iloc[:, 0].tolist(), cells.iloc[:, 1].tolist())


def _warn_of_misspellings(names: set[str]) -> None:
    """An edge list has no roll of its sites, so a name that is typed in two ways makes two."""
    forms = defaultdict(list)
    for name in names - {""}:
        forms[" ".join(normalize("NFKC", name).casefold().split()).rstrip(".")].append(name)
    if alike := sorted(name for each in forms.values() if len(each) > 1 for name in each):
        warn(
            f"{listed(alike, quote=True)} are read as different sites, though some differ only in "
            "their case, spacing or a final stop. Spell each site in one way."
        )


def _parse_weights(cells: list[str], lines: Any) -> Any:
    if not cells:
        return np.empty(0)
    text = pd.DataFrame({"weight": cells}, lines, dtype=TEXT)
    return parse_numbers(text, None, ["weight"])[0]["weight"]


def read_graphml(path: Path) -> Listing:
    import networkx as nx

    with reading(path, "GraphML"):
        g = nx.read_graphml(path)
        links = list(g.edges(data="weight", default=g.graph["edge_default"].get("weight", 1.0)))
        source, target, values = ([link[end] for link in links] for end in range(3))
        axes = [axis for axis in "xyz" if all(axis in node for node in g.nodes.values())]
        xy = np.array([[node[axis] for axis in axes] for node in g.nodes.values()], float)
        listing = Listing(list(g.nodes), source, target, np.array(values, float), g.is_directed())
    return replace(listing, coords=(xy, g.graph.get("metric"))) if len(axes) > 1 else listing


def write_gal(graph: Graph, names: Any, path: Path) -> None:
    w = graph.adjacency
    if (w.data != 1).any():
        raise InputError("A GAL file cannot hold weights. Write .gwt, .csv or .graphml.")
    around = np.split(names[w.indices], w.indptr[1:-1])
    lines = (
        f"{name} {len(row)}\n{' '.join(row)}\n" for name, row in zip(names, around, strict=True)
    )
    header = f"0 {graph.n} {_OURS} {key}" if (key := _key_of(graph)) else graph.n
    path.write_text(f"{header}\n" + "".join(lines), encoding="utf-8")


def write_gwt(graph: Graph, names: Any, path: Path) -> None:
    links = graph.adjacency.tocoo()
    if len(islands := graph.islands):
        warn(
            f"A GWT file has no line for {counted(len(islands), 'island')} ({listed(islands)}), "
            "so other programs will need the full list of ids. A .gal file names every site."
        )
    triples = zip(names[links.row], names[links.col], links.data.tolist(), strict=True)
    lines = (f"{source} {target} {weight!r}\n" for source, target, weight in triples)
    # spdep takes a link of weight 0 for a link. So the sites with none go in the header's third
    # word, which other programs pass over.
    unlinked = np.flatnonzero(np.diff(graph.adjacency.indptr) == 0)
    note = ",".join(f"{i}={quote(names[i], safe='')}" for i in unlinked)
    writer = f"{_OURS}:{note}" if note else _OURS
    header = f"0 {graph.n} {writer} {_key_of(graph) or 'id'}"
    path.write_text(f"{header}\n" + "".join(lines), encoding="utf-8")


def write_edges(graph: Graph, names: Any, path: Path) -> None:
    i, j = graph.symmetric.nonzero()
    if graph.is_symmetric:
        i, j = i[i < j], j[i < j]
    # Where a link is one-way, its way back is written with the weight 0.
    values = graph.adjacency[i, j] if len(i) else np.empty(0)
    links = pd.DataFrame({"source": names[i], "target": names[j], "weight": values})
    in_order = as_labels(pd.Series(names, dtype=TEXT)).is_monotonic_increasing
    named = names[graph.degree.to_numpy() == 0] if in_order else names
    write_csv(pd.concat([pd.DataFrame({"source": named}), links]), path, index=False)


def write_graphml(graph: Graph, names: Any, path: Path) -> None:
    import networkx as nx

    g = replace(graph, ids=pd.Index(names)).to_networkx()
    for node in g.nodes.values():
        node.update(zip("xyz", node.pop("pos", ()), strict=False))
    nx.write_graphml(g, path)
