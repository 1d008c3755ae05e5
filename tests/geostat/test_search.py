"""The search for samples, where targets are dense enough to share a pool of them."""

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

import neighbours as nb
from neighbours.algebra.kdtree import build_tree, in_three_dimensions
from neighbours.geostat.search import Limits, Queries, search


@pytest.mark.slow
@pytest.mark.parametrize("reach", [1e140, 0.06])
@pytest.mark.parametrize("most", [1, 5, 16, 40])
@pytest.mark.parametrize("layout", ["uniform", "clustered", "few", "lattice", "left out"])
def test_the_samples_are_the_nearest_and_ties_go_to_the_first_row(layout, most, reach, rng):
    samples = rng.random((12 if layout == "few" else 600, 2)) ** (4 if layout == "clustered" else 1)
    targets = rng.random((1501, 2))
    if layout == "lattice":  # Sixty-fourths are exact, and so are their ties.
        samples, targets = np.round(samples * 32) / 32, np.round(targets * 64) / 64
    targets = samples if layout == "left out" else targets
    order = np.lexsort((targets[:, 0], targets[:, 1] // 0.08))
    skipped = order if layout == "left out" else np.full(len(order), -1)
    squares = cdist(targets[order], samples, "sqeuclidean")
    squares[(np.arange(len(samples)) == skipped[:, None]) | (squares > reach**2)] = np.inf
    most = min(most, len(samples))
    nearest = np.argsort(squares, kind="stable")[:, :most]
    nearest[np.isinf(np.take_along_axis(squares, nearest, 1))] = -1

    xyz, places = in_three_dimensions(samples), in_three_dimensions(targets[order])
    found, tangents = np.empty_like(nearest), np.zeros((len(order), 2, 3))
    queries = Queries(places, tangents, skipped)
    search(xyz, build_tree(xyz, 12), queries, Limits(reach**2, most, 1), found)
    assert np.sort(found).tolist() == np.sort(nearest).tolist()


@pytest.mark.slow
def test_ties_that_only_rounding_parts_fall_alike_for_a_target_alone_and_in_a_grid(rng):
    grid = np.stack(np.meshgrid(*[np.linspace(0, 1, 60)] * 2), -1).reshape(-1, 2)
    values, model = rng.normal(size=len(grid[::7])), nb.models.exponential(1, 0.2)

    def estimates(targets):
        return np.ravel(nb.krige(values, grid[::7], targets, model, nb.Neighbourhood(12)).estimate)

    alone = [estimates(grid[[row]])[0] for row in range(0, len(grid), 11)]
    np.testing.assert_allclose(estimates(grid)[::11], alone, atol=1e-10)


@pytest.mark.parametrize(
    "limits", [{"max_points": 6}, {"per_quadrant": 2}, {"max_points": 5, "per_quadrant": 2}]
)
@pytest.mark.parametrize(("scale", "shift"), [(0.1, 0), (1, 0.1), (0.3, 5e6 + 0.1), (1e-3, -7.7)])
@pytest.mark.parametrize("last_digit", [False, True])
def test_ties_on_a_lattice_survive_its_unit_and_origin(limits, scale, shift, last_digit, rng):
    samples = np.mgrid[:12, :12].reshape(2, -1).T.astype(float)
    targets = np.mgrid[:23, :23].reshape(2, -1).T / 2
    values = rng.normal(size=len(samples))

    def estimates(samples, targets, scale):
        model = nb.models.exponential(1, 4 * scale) + nb.models.nugget(0.1)
        return nb.krige(values, samples, targets, model, nb.Neighbourhood(**limits)).estimate

    moved = samples * scale + shift
    if last_digit:
        moved += np.spacing(moved) * rng.integers(-1, 2, moved.shape)
    exact = estimates(samples, targets, 1)
    np.testing.assert_allclose(estimates(moved, targets * scale + shift, scale), exact, atol=1e-6)


@pytest.mark.parametrize("scale", [1, 0.1, 0.3])
def test_the_nearest_of_four_tied_samples_is_the_one_to_the_south_west(scale):
    x, y = np.mgrid[:12, :12].reshape(2, -1)
    samples = pd.DataFrame({"x": x * scale, "y": y * scale, "value": 100 * x + y, "date": 1})
    centres = samples[["x", "y"]] + scale / 2
    assert nb.regrid(samples[::-1], centres, method="nearest")[1].tolist() == list(100 * x + y)
