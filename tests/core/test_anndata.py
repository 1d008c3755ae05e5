import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import sparse

import neighbours as nb

anndata = pytest.importorskip("anndata")

METHODS = [
    lambda x, g: nb.moran(x, g, 0),
    lambda x, g: nb.geary(x, g, 19, rng=0),
    nb.variance_split,
    lambda x, _: nb.pca(x, k=3).maps,
    lambda x, g: nb.moran_analysis(x, g, 3).maps,
    lambda x, g: nb.maf(x, g, rank=4).amplitudes,
]


def spots(store=sparse.csr_matrix):
    rng = np.random.default_rng(0)
    return anndata.AnnData(
        store(rng.poisson(0.4, (80, 12)).astype(np.float32)),
        obs=pd.DataFrame(index=[f"spot{i}" for i in range(80)]),
        var=pd.DataFrame(index=[f"gene{j}" for j in range(12)]),
        obsm={"spatial": rng.random((80, 2))},
    )


@pytest.mark.parametrize("store", [sparse.csr_matrix, sparse.csc_array, np.asarray])
@pytest.mark.parametrize("method", METHODS)
def test_a_shuffled_view_gives_the_answer_of_its_data_frame(method, store):
    adata = spots(store)
    graph = nb.graphs.delaunay(adata)
    view = adata[np.random.default_rng(1).permutation(80), [7, 2, 9, 0, 4, 11, 5]]
    assert_frame_equal(method(view, graph), method(view.to_df(), graph), atol=1e-10, rtol=0)
    assert view.is_view
    assert_frame_equal(adata.to_df(), spots(store).to_df())


def test_new_spots_are_matched_by_gene():
    adata = spots()
    factors = nb.pca(adata[:, 2:], k=3)
    assert_frame_equal(factors.transform(adata[:5, ::-1]), factors.maps[:5], atol=1e-12)
    with pytest.raises(nb.InputError, match="lack 'gene11'"):
        factors.transform(adata[:, :11])


def test_a_file_that_is_open_is_read(tmp_path):
    adata = spots()
    for axis in (adata.obs, adata.var):
        axis.index = axis.index.astype(object)
    adata.write_h5ad(tmp_path / "spots.h5ad")
    backed = anndata.read_h5ad(tmp_path / "spots.h5ad", backed="r")
    assert_allclose(nb.pca(backed).eigenvalues, nb.pca(adata).eigenvalues)
    backed.file.close()


def test_faults_are_named():
    adata = spots()
    graph = nb.graphs.delaunay(adata)
    with pytest.raises(nb.InputError, match="only in the graph: 'spot0'"):
        nb.moran(adata[1:], graph)
    with pytest.raises(nb.InputError, match=r"AnnData.*to_df"):
        nb.local_moran(adata, graph)
    with pytest.raises(nb.InputError, match="has no X"):
        nb.moran(anndata.AnnData(obs=adata.obs, var=adata.var), graph)
    adata.X.data[0] = np.nan
    with pytest.raises(nb.InputError, match=r"'gene\d+' has no value at 1 site \(spot0\)"):
        nb.moran_analysis(adata, graph)


@pytest.mark.parametrize("method", [METHODS[0], METHODS[4], METHODS[5]])
def test_spots_that_moved_since_a_graph_with_no_ids_was_built_get_a_warning(method):
    adata = spots()
    graph = nb.graphs.delaunay(adata.obsm["spatial"] * 1000)
    method(adata, graph)
    with pytest.warns(nb.NeighboursWarning, match="not where its sites are"):
        method(adata[::-1], graph)
