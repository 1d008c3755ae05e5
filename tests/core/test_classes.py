import unicodedata

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import neighbours as nb
from neighbours.core.classes import as_classes
from neighbours.core.design import coded_like, design
from neighbours.core.errors import GuessWarning


def terms(labels, dtype=None):
    table = pd.DataFrame({"c": pd.Series(list(labels) * 2, dtype=dtype)})
    return design(table, table.index)[0].terms.tolist()


@pytest.mark.parametrize("dtype", [object, "string", "category"])
def test_labels_that_look_the_same_are_one_class(dtype):
    labels = ["Baía", unicodedata.normalize("NFD", "Baía"), "sand", " sand", "sand\xa0"]
    classes = as_classes(pd.Series([*labels, None], dtype=dtype), "bed")
    assert classes.labels[classes.codes[:-1]].tolist() == ["Baía"] * 2 + ["sand"] * 3
    assert (len(classes.labels), classes.codes[-1]) == (2, -1)


def test_numbers_and_categories_keep_their_own_order():
    assert as_classes([10, 2, 1], "herd").labels.tolist() == [1, 2, 10]
    ordered = pd.Categorical(["high", "low"], ["low", "middle", "high"])
    assert as_classes(ordered, "flow").labels.tolist() == ["low", "high"]
    assert as_classes([1, "1", "3+"], "age").codes.tolist() == [0, 0, 1]


@pytest.mark.parametrize("other", ["Sand", "sand.", "ｓａｎｄ", "**sand**", "\x1b[31msand\x1b[0m"])
def test_labels_that_may_be_slips_stay_apart_with_a_warning(other):
    with pytest.warns(nb.NeighboursWarning, match="'c' has labels that may be spellings"):
        assert len(terms(["mud", "sand", other])) == 2


@pytest.mark.parametrize(
    "form", ["2020-{:02}-01", "{}/3/2020", "{} May 2020", "{}%", "${}", "{} €", "{} km", "{},5"]
)
def test_dates_and_amounts_are_classes_only_if_they_are_declared(form):
    labels = [form.format(i) for i in range(1, 13)]
    with pytest.warns(GuessWarning, match="'c' holds (dates|amounts) as text.*one slope"):
        terms(labels)
    assert len(terms(labels, "category")) == 11


@pytest.mark.parametrize(
    "labels", ["44E3 44E4 45E3", "1 2 3+", "01 02 03", "0-5% 5-25% >25%", "1a 1b 2a", "Jan Feb Mar"]
)
def test_codes_are_classes(labels):
    assert len(terms(labels.split())) == 2


@pytest.mark.parametrize("new", [[2, 1], [2.0, 1.0], ["2", "1.0"], ["02 ", "01"]])
def test_new_classes_are_matched_as_ids_are(new):
    table = pd.DataFrame({"zone": ["01", "02", "x"] * 2})
    coding = design(table, table.index)[0].coding
    made, _ = coded_like(pd.DataFrame({"zone": new}), coding, pd.RangeIndex(2), "the points")
    assert_array_equal(made.values, [[1, 0], [0, 0]])


def test_a_new_class_that_two_would_fit_is_refused():
    with pytest.raises(nb.InputError, match="no effect for '1' in 'zone'"):
        coded_like(np.array([1]), {"zone": ("01", "001")}, pd.RangeIndex(1), "the points")


def test_the_groups_of_a_graph_are_classes_too():
    graph = nb.graphs.knn(np.arange(4.0), 1, groups=["a", "b", "a ", " b"])
    assert graph.edges()[["source", "target"]].to_numpy().tolist() == [[0, 2], [1, 3]]


def test_join_counts_read_classes_as_covariates_do():
    graph = nb.graphs.transect(6)
    padded = nb.join_counts(["a", "a ", " a", "b", "b", "b\xa0"], graph, 0)
    assert padded.equals(nb.join_counts(list("aaabbb"), graph, 0))
    with pytest.warns(nb.NeighboursWarning, match="'bed' has labels that may be spellings"):
        nb.join_counts(pd.Series(list("aaAbbb"), name="bed"), graph, 0)
