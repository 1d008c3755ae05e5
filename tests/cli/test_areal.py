"""The jobs of a geographer or an epidemiologist, by command."""

import pandas as pd
import pytest

import neighbours as nb

COLUMBUS = nb.datasets.path("columbus.gpkg")


def test_row_standardised_weights_give_the_textbooks_morans_i(run, tmp_path):
    printed = run("analyse", COLUMBUS, "--columns", "CRIME", "--row-standardise", "--out", "out")
    # spdep's moran.test, on queen contiguity
    assert pd.read_csv("out/moran.csv")["statistic"][0] == pytest.approx(0.500188557, abs=1e-8)
    assert "weights: row-standardised" in printed.out
    assert "The weights are row-standardised" in (tmp_path / "out/report.html").read_text()


@pytest.mark.parametrize(
    "job",
    [
        "regress --response CRIME --covariates INC --out out",
        "compare --columns CRIME INC HOVAL --graph queen --graph knn:4 --out out",
        "covariates -k 3 --out maps.csv",
    ],
)
def test_every_command_with_a_graph_can_row_standardise_it(run, job):
    command, *flags = job.split()
    assert "weights: row-standardised" in run(command, COLUMBUS, "--row-standardise", *flags).out
