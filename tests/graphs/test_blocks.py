import numpy as np
import pytest

import neighbours as nb
from neighbours.core.points import as_points
from neighbours.graphs.blocks import compact_blocks


@pytest.mark.parametrize("seed", [None, 1, 2])
@pytest.mark.parametrize("count", [2, 5, 7])
def test_blocks_are_even_and_cut_few_edges(count, seed, rng):
    xy = rng.random((1400, 2))
    blocks = compact_blocks(as_points(xy), count, seed and np.random.default_rng(seed))
    assert np.bincount(blocks).tolist() == [1400 // count] * count
    i, j = nb.graphs.gabriel(xy).adjacency.nonzero()
    assert np.mean(blocks[i] != blocks[j]) < 0.1


def test_points_at_one_place_share_a_block(rng):
    points = as_points(np.repeat(rng.random((5, 2)), 3, axis=0))
    assert sorted(compact_blocks(points, 5).reshape(5, 3).tolist()) == [[b] * 3 for b in range(5)]
    with pytest.raises(nb.InputError, match="5 places"):
        compact_blocks(points, 6)
