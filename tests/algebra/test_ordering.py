import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse import csgraph

import neighbours as nb
from neighbours.algebra.ordering import reverse_cuthill_mckee


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(5))
def test_the_order_is_scipys_where_one_site_has_the_least_degree(seed):
    points = np.random.default_rng(seed).uniform(size=(200, 2))
    links = sparse.lil_array(nb.graphs.delaunay(points).symmetric)
    links.resize(201, 201)
    links[200, 7] = links[7, 200] = 1
    links = links.tocsr()
    expected = csgraph.reverse_cuthill_mckee(links, symmetric_mode=True)
    assert reverse_cuthill_mckee(links).tolist() == expected.tolist()


def test_each_component_starts_from_its_first_site_of_least_degree():
    i, j = np.array([[0, 0, 4, 4], [5, 2, 6, 1]])
    links = sparse.csr_array((np.ones(8), (np.r_[i, j], np.r_[j, i])), (7, 7))
    assert reverse_cuthill_mckee(links)[::-1].tolist() == [3, 1, 4, 6, 2, 0, 5]


def test_nothing_calls_scipys_own_order():
    for file in Path(nb.__file__).parent.rglob("*.py"):
        text = file.read_text("utf-8")
        if "reverse_cuthill_mckee" in text and file.name != "ordering.py":
            assert "ordering import reverse_cuthill_mckee" in text, file.name


@pytest.mark.slow
def test_a_seed_gives_one_p_value_whatever_the_vector_instructions():
    from numpy._core._multiarray_umath import __cpu_dispatch__

    program = (
        "import neighbours as nb; nc = nb.datasets.north_carolina();"
        "print(nb.moran(nc.data, nc.graph, rng=0)['p_permutation'].tolist())"
    )
    plain = os.environ | {"NPY_DISABLE_CPU_FEATURES": " ".join(__cpu_dispatch__)}
    done = subprocess.run(
        [sys.executable, "-c", program], env=plain, capture_output=True, text=True, check=True
    )
    nc = nb.datasets.north_carolina()
    assert done.stdout.strip() == str(nb.moran(nc.data, nc.graph, rng=0)["p_permutation"].tolist())
