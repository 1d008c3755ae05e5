"""The power and the false discoveries of the local tests."""

import numpy as np
from scipy.stats import rankdata

import neighbours as nb

SIDES = (20, 50, 100, 200)

TESTS = {
    "moran": nb.local_moran,
    "moran of ranks": lambda x, graph, **options: nb.local_moran(rankdata(x), graph, **options),
    "getis_ord": lambda x, graph, **options: nb.getis_ord(x - x.min(), graph, **options),
    "geary": nb.local_geary,
    "geary of three": nb.local_geary,
    "lee": lambda x, graph, **options: nb.local_lee(*x.T, graph, **options),
}
COLUMNS = {"geary of three": 3, "lee": 2}


def lattice(side: int, contiguity: str = "queen") -> tuple[nb.Graph, np.ndarray]:
    """A square grid, and a block of 5 × 6 cells in its middle."""
    block = np.zeros((side, side), bool)
    block[side // 2 - 2 : side // 2 + 3, side // 2 - 3 : side // 2 + 3] = True
    return nb.graphs.grid((side, side), contiguity), block.ravel()


def scattered(side: int) -> tuple[nb.Graph, np.ndarray]:
    """The triangulation of side² random points, and the 30 nearest the middle."""
    points = np.random.default_rng(side).random((side**2, 2))
    distances = np.linalg.norm(points - 0.5, axis=1)
    return nb.graphs.delaunay(points), distances <= np.sort(distances)[29]


# The graph with its block, and noise of sd 1.
SETTINGS = {
    "queen, normal": (lattice, "standard_normal"),
    "rook, normal": (lambda side: lattice(side, "rook"), "standard_normal"),
    "Delaunay, normal": (scattered, "standard_normal"),
    "Delaunay, exponential": (scattered, "standard_exponential"),
}


def block_found(test: str, setting: str, side: int, rise: float, runs: int) -> tuple[float, float]:
    """The share of a raised block that is found, and the share of the discoveries that are false.

    A site beside the block has raised neighbours, so it counts as neither.
    """
    rng, (place, noise) = np.random.default_rng(0), SETTINGS[setting]
    graph, block = place(side)
    far, shares = ~block & (graph.adjacency @ block == 0), []
    for _ in range(runs):
        x = getattr(rng, noise)((graph.n, COLUMNS.get(test, 1))) + rise * block[:, None]
        found = (TESTS[test](x, graph, rng=rng)["cluster"] != "not significant").to_numpy()
        shares.append([found[block].mean(), found[far].sum() / max(found.sum(), 1)])
    return tuple(np.mean(shares, axis=0))


def _at_each_size(test: str, setting: str, rise: float, runs: int) -> str:
    found = (
        block_found(test, setting, side, rise, runs * (10 if side == 20 else 1)) for side in SIDES
    )
    return ", ".join(f"{share:.2f} ({false:.3f})" for share, false in found)


def planted_clusters(runs: int = 10) -> dict:
    """`block_found` for each test, graph and noise: found (false) at 400 to 40,000 sites."""
    rises = [("moran", 3), ("getis_ord", 3), ("moran", 10), ("getis_ord", 10), ("geary", 10)]
    return {
        f"{test}, {rise} sd, {setting}": _at_each_size(test, setting, rise, runs)
        for test, rise in rises
        for setting in SETTINGS
    }


def planted_in_ranks(runs: int = 10) -> dict:
    """The same at 3 sd, for the local Moran of the values' ranks."""
    settings = ("Delaunay, normal", "Delaunay, exponential")
    return {setting: _at_each_size("moran of ranks", setting, 3, runs) for setting in settings}


def planted_in_several_variables(runs: int = 20) -> dict:
    """`block_found` at 2,500 sites, where the block is raised in each of two or three variables."""
    return {
        f"{test}, {rise} sd, {setting}: found (false)": "{:.2f} ({:.3f})".format(
            *block_found(test, setting, 50, rise, runs)
        )
        for test in COLUMNS
        for rise in (3, 10)
        for setting in ("queen, normal", "Delaunay, exponential")
    }


def local_rates(runs: int = 400) -> dict:
    """How often North Carolina's births give any cluster, and how much of a tripled risk is found.

    The risk is tripled in one county and in those within two steps of it.
    """
    rng, carolina = np.random.default_rng(0), nb.datasets.north_carolina()
    graph, people = carolina.graph, carolina.data["births"].to_numpy()
    near = graph.adjacency + graph.adjacency @ graph.adjacency

    def found(risk: np.ndarray | float) -> np.ndarray:
        events = rng.poisson(risk * people)
        raw = nb.local_moran(events / people, graph, rng=rng)
        standardised = nb.local_moran(events, graph, rng=rng, population=people)
        return np.array([raw["p_fdr"], standardised["p_fdr"]]) <= 0.05

    patches = (near[[site]].toarray()[0] > 0 for site in rng.integers(graph.n, size=runs // 4))
    rows = {
        "one risk": [found(0.002).any(axis=1) for _ in range(runs)],
        "one small risk": [found(0.0002).any(axis=1) for _ in range(runs)],
        "tripled, found": [found(0.002 + 0.004 * on)[:, on].mean(axis=1) for on in patches],
    }
    return {
        f"{truth}, {way}": share
        for truth, each in rows.items()
        for way, share in zip(("raw", "standardised"), np.mean(each, axis=0), strict=True)
    }


def null_discoveries(test: str, setting: str, side: int, runs: int) -> float:
    """The share of maps of pure noise with any discovery."""
    rng, (place, noise) = np.random.default_rng([side, len(test)]), SETTINGS[setting]
    graph = place(side)[0]
    results = (TESTS[test](getattr(rng, noise)(graph.n), graph, rng=rng) for _ in range(runs))
    return np.mean([result["p_fdr"].min() <= 0.05 for result in results])


def null_maps(runs: tuple[int, ...] = (600, 300, 150, 50)) -> dict:
    """`null_discoveries` at each size, and over all the sizes."""
    figures = {}
    for test in ("moran", "getis_ord", "geary"):
        for setting in ("queen, normal", "Delaunay, exponential"):
            shares = [
                null_discoveries(test, setting, *size) for size in zip(SIDES, runs, strict=True)
            ]
            by_size = ", ".join(f"{share:.3f}" for share in shares)
            figures[f"{test}, {setting}"] = f"{np.average(shares, weights=runs):.3f} ({by_size})"
    return figures


def local_levels(runs: int = 400) -> dict:
    """The share of null sites with p at most 0.05, 0.005 and 0.0005, as a multiple of each."""
    rng = np.random.default_rng(0)
    points = rng.random((400, 2))
    graph = nb.graphs.delaunay(points)
    uneven = nb.graphs.distance_band(points, 0.12, kernel="gaussian")

    def skewed(*columns: int) -> np.ndarray:
        return rng.lognormal(size=(400, *columns))

    tests = {
        "moran, two-sided, kernel weights": lambda: nb.local_moran(
            skewed(), uneven, alternative="two-sided", rng=rng
        ),
        "moran, first round of 19": lambda: nb.local_moran(skewed(), graph, 19, rng=rng),
        "getis_ord, 0 and 1": lambda: nb.getis_ord(rng.random(400) < 0.3, graph, rng=rng),
        "geary, three columns": lambda: nb.local_geary(skewed(3), graph, rng=rng),
        "lee, correlated pair": lambda: nb.local_lee(x := skewed(), x + skewed(), graph, rng=rng),
    }
    figures = {}
    for name, test in tests.items():
        results = np.array([test()[["p_permutation", "p_fdr"]] for _ in range(runs)])
        for level in (0.05, 0.005, 0.0005):
            figures[f"{name}, at {level}"] = np.mean(results[..., 0] <= level) / level
        figures[f"{name}, any discovery"] = np.mean(results[..., 1].min(axis=1) <= 0.05)
    return figures


STUDIES = [
    planted_clusters,
    planted_in_ranks,
    planted_in_several_variables,
    null_maps,
    local_levels,
    local_rates,
]
