"""Each workload beside its peer, through the public functions. `scale` multiplies the sites."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely
import xarray as xr
from scipy import sparse
from scipy.sparse.linalg import eigsh

import neighbours as nb

from .accuracy import pcod, simulated_survey


class Workload(NamedTuple):
    """`gap` takes both results, and gives the largest difference between the answers."""

    ours: Callable[[], Any]
    peer_name: str = ""
    peer: Callable[[], Any] | None = None
    gap: Callable[[Any, Any], float] | None = None
    table_bytes: int = 0


def _points(n: float) -> np.ndarray:
    return np.random.default_rng(0).random((int(n), 2))


def _table(n: int, p: int) -> np.ndarray:
    return np.random.default_rng(1).standard_normal((n, p))


def _apart(a: Any, b: Any) -> float:
    return float(np.abs(np.ravel(a) - np.ravel(b)).max())


def _permutations(name: str, columns: int, scale: int) -> Workload:
    graph, values = nb.graphs.delaunay(_points(10_000 * scale)), _table(10_000 * scale, columns)

    def peer() -> list:
        import esda

        return [getattr(esda, name.title())(column, w, "B", 999) for column in values.T]

    def gap(ours: pd.DataFrame, theirs: list) -> float:
        smaller_tail = np.minimum(ours["p_permutation"], 1 - ours["p_permutation"])
        assert _apart(smaller_tail, [test.p_sim for test in theirs]) < 0.1, "p-values differ"
        return _apart(ours["statistic"], [t.I if name == "moran" else t.C for t in theirs])

    w = graph.to_libpysal().to_W() if scale == 1 else None
    return Workload(
        lambda: getattr(nb, name)(values, graph, rng=0), "esda", peer, gap, values.nbytes
    )


def _eigenmaps(graph: nb.Graph, weights: str = "degree") -> Workload:
    root = np.sqrt(graph.degree.to_numpy())

    def operator() -> Any:
        return sparse.diags_array(1 / root) @ graph.adjacency @ sparse.diags_array(1 / root)

    def gap(ours: Any, theirs: Any) -> float:
        v = ours.maps.to_numpy() * root[:, None] / np.linalg.norm(root)
        residual = np.linalg.norm(operator() @ v - v * ours.eigenvalues.to_numpy(), axis=0).max()
        return max(residual, _apart(ours.eigenvalues, np.sort(theirs[0])[-2::-1]))

    def ours() -> Any:
        return nb.moran_eigenmaps(graph, 100, weights=weights)

    if weights != "degree":
        return Workload(ours)
    return Workload(ours, "eigsh", lambda: eigsh(operator().tocsc(), 101, sigma=1 + 1e-4), gap)


def moran_analysis(scale: int) -> Workload:
    n = 100_000 * scale
    graph, values = nb.graphs.delaunay(_points(n)).row_standardised(), _table(n, 200)
    w = graph.adjacency.copy()

    def peer() -> Any:
        from multispaeti import MultispatiPCA

        model = MultispatiPCA(10, connectivity=w)
        return model.fit_transform(values), model.eigenvalues_

    def ours() -> Any:
        f = nb.moran_analysis(values, graph, 10, "uniform", standardise=False)
        return f.maps, f.eigenvalues

    return Workload(ours, "multispaeti", peer, lambda a, b: _apart(a[1], b[1]), values.nbytes)


def maf_small(scale: int) -> Workload:
    side = round(50 * scale**0.5)
    values = _table(side * side, 60)

    def peer() -> Any:
        import gstlearn as gl

        db = gl.DbGrid.create([side, side])
        for j, column in enumerate(values.T):
            db.addColumns(np.ascontiguousarray(column), f"z{j}", gl.ELoc.Z, j)
        pca = gl.PCA(60)
        pca.maf_compute_interval(db, 0.5, 1.1)
        return np.sort(np.ravel(pca.getEigVals())) * 2 * side**2 / (side**2 - 1)

    def ours() -> Any:
        return nb.maf(values, nb.graphs.grid((side, side)))

    return Workload(ours, "gstlearn", peer, lambda a, b: _apart(a.eigenvalues, b), values.nbytes)


def maf_large(scale: int) -> Workload:
    side = round(1000 * scale**0.5)
    graph, values = nb.graphs.grid((side, side), "queen"), _table(side * side, 60)

    def gap(f: Any, gram: np.ndarray) -> float:
        mean = values.mean(axis=0)
        c = gram / len(values) - np.outer(mean, mean)
        return _apart(f.amplitudes @ f.amplitudes.T, c / np.sqrt(np.outer(np.diag(c), np.diag(c))))

    return Workload(
        lambda: nb.maf(values, graph), "X.T @ X", lambda: values.T @ values, gap, values.nbytes
    )


def variograms(scale: int) -> Workload:
    # The classes shrink as the points crowd, so that each point keeps its number of pairs.
    points, values, lags = (
        _points(5000 * scale),
        _table(5000 * scale, 10),
        np.linspace(0, 0.3 / scale**0.5, 16),
    )

    def peer() -> Any:
        import gstools

        return gstools.vario_estimate(points.T, values[:, 0], lags)[1]

    def ours() -> Any:
        return nb.variogram(values, points, lags)

    return Workload(ours, "GSTools, 1 of 10", peer, lambda a, b: _apart(a.gamma[:, 0, 0], b))


def _kriging(samples: int, targets: int) -> Workload:
    points, places = np.split(_points(samples + targets), [samples])
    values, model = _table(samples, 1)[:, 0], nb.models.nugget(0.1) + nb.models.spherical(1, 0.2)

    def peer() -> Any:
        from pykrige.ok import OrdinaryKriging

        kriging = OrdinaryKriging(
            *points.T, values, "spherical", {"psill": 1, "range": 0.2, "nugget": 0.1}
        )
        return kriging.execute("points", *places.T, backend="C", n_closest_points=16)

    def ours() -> Any:
        return nb.krige(values, points, places, model, nb.Neighbourhood(16))

    if samples > 5000:
        return Workload(ours)
    return Workload(ours, "PyKrige", peer, lambda a, b: _apart([a.estimate, a.variance], b))


def eof(scale: int) -> Workload:
    rng, n = np.random.default_rng(0), 100_000 * scale
    values = rng.standard_normal((500, n))
    values[:12] *= np.linspace(9, 4, 12)[:, None]
    cube = xr.DataArray(values, {"time": np.arange(500), "cell": np.arange(n)})

    def peer() -> Any:
        import xeofs

        model = xeofs.single.EOF(n_modes=10, random_state=0).fit(cube, "time")
        return model.components(), model.explained_variance()

    def ours() -> Any:
        f = nb.eof(cube, 10)
        return f.maps, f.eigenvalues

    return Workload(
        ours, "xeofs", peer, lambda a, b: _apart(a[1].to_numpy() / b[1].values, 1), values.nbytes
    )


def sparse_eof(scale: int) -> Workload:
    samples, graph = simulated_survey(0, round(32 * scale**0.5))[:2]
    return Workload(lambda: nb.sparse_eof(samples, graph))


def sparse_eof_pcod(scale: int) -> Workload:
    folder = Path(os.environ["NEIGHBOURS_TEST_DATA"])
    trawls, nodes = pcod(folder)
    nodes = nodes if scale == 1 else pd.read_csv(folder / "pcod_grid.csv")  # Nine times as many.
    return Workload(lambda: nb.sparse_eof(trawls, nodes, 2, "density", "year"))


def _reading(scale: int) -> Workload:
    import tempfile

    folder = tempfile.TemporaryDirectory()
    pd.DataFrame(_table(50_000 * scale, 12)).add_prefix("v").to_csv(
        f"{folder.name}/t.csv", sep=";", decimal=","
    )
    return Workload(lambda: nb.read_table(f"{folder.name}/t.csv"))


def _builder(name: str, scale: int) -> Workload:
    import geopandas
    from libpysal.graph import Graph

    n, side = 100_000 * scale, round((100_000 * scale) ** 0.5)
    points, radius = _points(n), (8 / np.pi / n) ** 0.5
    if name in ("queen", "rook"):
        x, y = np.divmod(np.arange(side * side), side)
        cells = geopandas.GeoSeries(shapely.box(x, y, x + 1, y + 1))
    ours, peer = {
        "queen": (
            lambda: nb.graphs.contiguity(cells),
            lambda: Graph.build_contiguity(cells, rook=False),
        ),
        "rook": (
            lambda: nb.graphs.contiguity(cells, "rook"),
            lambda: Graph.build_contiguity(cells),
        ),
        "band": (
            lambda: nb.graphs.distance_band(points, radius),
            lambda: Graph.build_distance_band(points, radius),
        ),
        "knn": (lambda: nb.graphs.knn(points, 6, "directed"), lambda: Graph.build_knn(points, 6)),
        "delaunay": (
            lambda: nb.graphs.delaunay(points),
            # Off-centre, the peer has one edge among a million points that fails an exact test.
            lambda: Graph.build_triangulation(points - 0.5, kernel="boxcar", clip=None),
        ),
        "gabriel": (lambda: nb.graphs.gabriel(points), None),
        "relative": (lambda: nb.graphs.relative(points), None),
        "spanning_tree": (lambda: nb.graphs.spanning_tree(points), None),
        "grid": (lambda: nb.graphs.grid((side, side), "queen"), None),
        "transect": (lambda: nb.graphs.transect(n), None),
        "circle": (lambda: nb.graphs.circle(n), None),
    }[name]

    def gap(a: nb.Graph, b: Any) -> float:
        return float(
            (a.adjacency != nb.Graph.from_libpysal(b).subgraph(a.ids).adjacency.sign()).nnz
        )

    return Workload(ours, "libpysal" if peer else "", peer, gap)


BUILDERS = [
    "queen",
    "rook",
    "band",
    "knn",
    "delaunay",
    "gabriel",
    "relative",
    "spanning_tree",
    "grid",
    "transect",
    "circle",
]

WORKLOADS: dict[str, Callable[[int], Workload]] = {
    "moran": lambda scale: _permutations("moran", 96, scale),
    "geary": lambda scale: _permutations("geary", 96, scale),
    "moran_one": lambda scale: _permutations("moran", 1, scale),
    "eigenmaps": lambda scale: _eigenmaps(nb.graphs.delaunay(_points(100_000 * scale))),
    "eigenmaps_uniform": lambda scale: _eigenmaps(
        nb.graphs.delaunay(_points(100_000 * scale)), "uniform"
    ),
    "eigenmaps_queen": lambda scale: _eigenmaps(
        nb.graphs.grid((round(316 * scale**0.5),) * 2, "queen")
    ),
    "eigenmaps_band": lambda scale: _eigenmaps(
        nb.graphs.distance_band(_points(100_000 * scale), (50 / np.pi / 100_000 / scale) ** 0.5)
    ),
    "moran_analysis": moran_analysis,
    "maf_small": maf_small,
    "maf_large": maf_large,
    "variograms": variograms,
    "kriging": lambda scale: _kriging(5000 * scale, 40_000 * scale),
    "kriging_600000": lambda scale: _kriging(600_000 * scale, 40_000 * scale),
    "eof": eof,
    "sparse_eof": sparse_eof,
    "read_table": _reading,
    **{f"graph_{name}": lambda scale, name=name: _builder(name, scale) for name in BUILDERS},
}
if os.environ.get("NEIGHBOURS_TEST_DATA"):
    WORKLOADS["sparse_eof_pcod"] = sparse_eof_pcod
