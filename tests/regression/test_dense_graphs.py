"""A graph with too many links for a field on it gets another field, or a way out."""

import pytest

import neighbours as nb


@pytest.fixture(autouse=True)
def _low_limits(monkeypatch):
    monkeypatch.setattr("neighbours.latent.fields.DENSE_ENTRIES", 1e4)
    monkeypatch.setattr("neighbours.latent.fields.DENSE_LINKS", 30)


def test_a_star_has_only_the_first_power(rng):
    star = nb.Graph.from_edges([(0, leaf) for leaf in range(1, 500)])
    fit = nb.regress(rng.normal(size=500), rng.normal(size=500), star)
    assert fit.candidates.index.tolist() == [("graph", 1)]
    assert "power 2, which was not tried" in " ".join(fit.notes)


def test_a_wide_band_has_only_the_fields_of_distance(rng):
    points, y = rng.random((400, 2)), rng.normal(size=400)
    band = nb.graphs.distance_band(points, 0.3)
    fit = nb.regress(y, None, band)
    assert set(fit.candidates.index.get_level_values("space")) == {"distance"}
    assert "Only those of distance" in " ".join(fit.notes)
    with pytest.raises(nb.InputError, match=r'too many for a field on it.*space="distance"'):
        nb.regress(y, None, band, "graph")
