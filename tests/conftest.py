import json
import os
import shutil
import sys
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
import pytest

import neighbours as nb

matplotlib.use("Agg")


@pytest.fixture(scope="session")
def external():
    """The folder of real data sets that the project may not redistribute."""
    if not os.environ.get("NEIGHBOURS_TEST_DATA"):
        pytest.skip("set NEIGHBOURS_TEST_DATA to the folder of external data sets")
    return Path(os.environ["NEIGHBOURS_TEST_DATA"])


@pytest.fixture(scope="session")
def octopus(external):
    """The 61 surveys of Bez et al. (2023), and their cells' coordinates."""
    table = pd.read_csv(external / "octopus.csv", index_col="cell")
    return table.drop(columns=["x", "y"]), table[["x", "y"]]


@pytest.fixture(scope="session")
def irish():
    return nb.datasets.irish()


@pytest.fixture(scope="session")
def mites():
    return nb.datasets.mites()


@pytest.fixture(scope="session")
def sst():
    return nb.datasets.sst()


@pytest.fixture(scope="session")
def reference():
    """Loads a file of `tests/reference`, by name."""
    return lambda name: json.loads((Path(__file__).parent / f"reference/{name}.json").read_text())


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")


@pytest.fixture(scope="module")
def playwright():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        yield driver


@pytest.fixture(scope="module")
def browser(playwright):
    path = (
        os.environ.get("NEIGHBOURS_BROWSER")
        or shutil.which("chromium")
        or shutil.which("google-chrome")
    )
    if not path:
        pytest.skip("needs Chromium on PATH, or its path in NEIGHBOURS_BROWSER")
    return playwright.chromium.launch(
        executable_path=path, args=["--disable-background-networking"]
    )
