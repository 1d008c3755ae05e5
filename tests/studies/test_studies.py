"""Each study runs without the command line, and gives the library's numbers."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import neighbours as nb
from neighbours.core.samples import as_samples
from neighbours.studies.analysis import analyse
from neighbours.studies.comparison import compare_graphs
from neighbours.studies.covariates import covariates
from neighbours.studies.kriging import krige_samples


def test_analyse(irish):
    tables = analyse(irish.data, irish.graph).tables
    assert_allclose(tables["moran"], nb.moran(irish.data, irish.graph, rng=0))


def test_covariates(irish):
    maps = covariates(irish.graph, k=3).tables["maps"]
    assert_allclose(maps, nb.moran_eigenmaps(irish.graph, 3).maps)


def test_compare(irish):
    table = compare_graphs(irish.data, {"borders": irish.graph}, k=2).tables["comparison"]
    explained = nb.eom(irish.data, irish.graph, 2).explained.sum()
    assert table.loc["EOM, borders", "explained"] == pytest.approx(explained)


@pytest.mark.filterwarnings("ignore::neighbours.NeighboursWarning")
def test_krige(mites):
    long = mites.points.assign(year=1989, value=lambda at: np.sin(at.y / 2))
    kriged = krige_samples(as_samples(long, "value", "year", ("x", "y")), 0.5).tables["kriged"]
    assert np.corrcoef(kriged[1989], np.sin(kriged.reset_index().y / 2))[0, 1] > 0.99
