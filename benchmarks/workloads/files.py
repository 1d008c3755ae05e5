"""Reading files."""

import tempfile

import pandas as pd

import neighbours as nb

from .base import Workload, random_table


def _reading(scale: int) -> Workload:
    folder = tempfile.TemporaryDirectory()
    pd.DataFrame(random_table(50_000 * scale, 12)).add_prefix("v").to_csv(
        f"{folder.name}/t.csv", sep=";", decimal=","
    )
    return Workload(lambda: nb.read_table(f"{folder.name}/t.csv"))


def _joining(scale: int) -> Workload:
    """Ids with leading zeros in one file, and as numbers in another order in the other."""
    folder, n = tempfile.TemporaryDirectory(), 100_000 * scale
    table = pd.DataFrame(random_table(n, 5), columns=["x", "y", "a", "b", "c"]).rename_axis("site")
    places = table[["x", "y"]].set_axis(table.index.map("{:08}".format).rename("code"))
    places.to_csv(f"{folder.name}/places.csv")
    table[["a", "b", "c"]].sample(frac=1, random_state=0).to_csv(f"{folder.name}/values.csv")
    return Workload(
        lambda: nb.read_table(f"{folder.name}/places.csv", join=f"{folder.name}/values.csv")
    )


WORKLOADS = {
    "read_table": _reading,
    "join": _joining,
}
