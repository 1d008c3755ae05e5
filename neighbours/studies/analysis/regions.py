"""Which sites form regions?"""

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.colors import to_hex

from ...core.errors import counted
from ...core.table import Table
from ...core.types import Integers
from ...factors.regions import Regions, regions
from ...report.layers import named
from ...report.section import Section
from ..setting import Setting
from ..variables import Variables


def add_regions(setting: Setting, variables: Variables, table: Table, k: int) -> None:
    """Regions: their sentence, their map and ``regions.csv``."""
    report = setting.report
    guide = "Each region is a group of similar sites that is in one piece on the graph."
    with report.step("Which sites form regions?", guide) as section:
        data = pd.DataFrame(np.asarray(table.values), variables.graph.ids, table.columns.index)
        result = report.results["regions"] = regions(data, variables.graph, k)
        _add_table(setting, variables, result, k)
        _show_regions(setting, section, np.asarray(result.labels), k)


def _add_table(setting: Setting, variables: Variables, result: Regions, k: int) -> None:
    report = setting.report
    number = np.asarray(result.labels)
    given = pd.DataFrame(np.asarray(variables.given.values), columns=variables.names)
    means = given.groupby(number).mean()
    if variables.population is not None:
        people = pd.DataFrame(variables.population).groupby(number).mean().to_numpy()
        means /= np.where(variables.is_count, people, 1)
        means.columns = np.where(variables.is_count, means.columns + "_rate", means.columns)
    report.tables["regions"] = pd.concat([result.sizes, means], axis=1).rename_axis("region")
    setting.add_map("region", number)
    report.findings.append(
        f"{counted(k, 'connected region')} hold {result.explained:.0%} of the variance between "
        "them. Regions can be drawn on any map, even of noise, so they are no test."
    )


def _show_regions(setting: Setting, section: Section, number: Integers, k: int) -> None:
    words = pd.Series([f"region {each}" for each in number])
    palette = colormaps["tab10" if k <= 10 else "tab20"]
    colours = {f"region {i + 1}": to_hex(palette(i % palette.N)) for i in range(k)}
    layer = named("Regions", words, colours).outlined(number)
    caption = "Ward's clusters, with only neighbouring groups allowed to merge."
    section.linked(setting.drawn_graph, [layer], caption)
    means = setting.report.tables["regions"]
    section.table("Regions", means, "Each one's means, in the data's units.", users_columns=True)
