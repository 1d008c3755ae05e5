"""The factorisations."""

from typing import Any

import numpy as np
import scipy.linalg
import xarray as xr

import neighbours as nb

from .base import Workload, apart, random_points, random_table


def moran_analysis(scale: int) -> Workload:
    n = 100_000 * scale
    graph, values = nb.graphs.delaunay(random_points(n)).row_standardised(), random_table(n, 200)
    w = graph.adjacency.copy()

    def peer() -> Any:
        from multispaeti import MultispatiPCA

        model = MultispatiPCA(10, connectivity=w)
        return model.fit_transform(values), model.eigenvalues_

    def ours() -> Any:
        f = nb.moran_analysis(values, graph, 10, "uniform", standardise=False)
        return f.maps, f.eigenvalues

    return Workload(ours, "multispaeti", peer, lambda a, b: apart(a[1], b[1]), values.nbytes)


def maf_small(scale: int) -> Workload:
    side = round(50 * scale**0.5)
    values = random_table(side * side, 60)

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

    return Workload(ours, "gstlearn", peer, lambda a, b: apart(a.eigenvalues, b), values.nbytes)


def maf_large(scale: int) -> Workload:
    side = round(1000 * scale**0.5)
    graph, values = nb.graphs.grid((side, side), "queen"), random_table(side * side, 60)

    def gap(f: Any, gram: np.ndarray) -> float:
        mean = values.mean(axis=0)
        c = gram / len(values) - np.outer(mean, mean)
        return apart(f.amplitudes @ f.amplitudes.T, c / np.sqrt(np.outer(np.diag(c), np.diag(c))))

    return Workload(
        lambda: nb.maf(values, graph), "X.T @ X", lambda: values.T @ values, gap, values.nbytes
    )


def maf_scipy(scale: int) -> Workload:
    side = round(1000 * scale**0.5)
    graph, values = nb.graphs.grid((side, side), "queen"), random_table(side * side, 60)
    laplacian = graph.laplacian

    def peer() -> Any:
        z = values - values.mean(axis=0)
        eigenvalues, coefficients = scipy.linalg.eigh(z.T @ (laplacian @ z), z.T @ z)
        return z @ coefficients, eigenvalues

    def ours() -> Any:
        f = nb.maf(values, graph)
        return f.maps, f.eigenvalues

    def gap(a: Any, b: Any) -> float:
        maps = apart(np.abs(a[0].iloc[::100]), np.abs(b[0][::100]) * side)
        return max(maps, apart(a[1], b[1] * 2 * graph.n / graph.degree.sum()))

    return Workload(ours, "SciPy", peer, gap, values.nbytes)


def eof_sklearn(scale: int) -> Workload:
    values = random_table(100_000 * scale, 500)
    values[:, :12] *= np.linspace(9, 4, 12)
    # EOFs centre the sites and PCA the dates. With both done already, the answers are the same.
    values -= values.mean(axis=0)
    values -= values.mean(axis=1, keepdims=True)

    def peer() -> Any:
        from sklearn.decomposition import PCA

        model = PCA(10, svd_solver="covariance_eigh")
        return model.fit_transform(values), model.singular_values_**2

    def ours() -> Any:
        f = nb.eof(values, 10)
        return f.maps, f.eigenvalues

    def gap(a: Any, b: Any) -> float:
        maps = apart(np.abs(a[0]), np.abs(b[0]) / np.sqrt(b[1] / len(values)))
        return max(maps, apart(a[1] * 499 / b[1], 1))

    return Workload(ours, "scikit-learn", peer, gap, values.nbytes)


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

    # xeofs's solver is randomised, and is itself no closer than 1e-4 to the exact eigenvalues.
    return Workload(
        ours,
        "xeofs",
        peer,
        lambda a, b: apart(a[1].to_numpy() / b[1].values, 1),
        values.nbytes,
        1e-4,
    )


def real_factors(scale: int) -> Workload:
    points = random_points(10_000 * scale)
    graph, values = nb.graphs.gabriel(points), random_table(len(points), 60)
    values[:, :2] += np.cos(3 * points)
    return Workload(
        lambda: nb.maf(values, graph, permutations=199, rng=0), table_bytes=values.nbytes
    )


WORKLOADS = {
    "moran_analysis": moran_analysis,
    "maf_small": maf_small,
    "maf_large": maf_large,
    "maf_scipy": maf_scipy,
    "eof": eof,
    "eof_sklearn": eof_sklearn,
    "real_factors": real_factors,
}
