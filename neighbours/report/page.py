"""A report: the answers, the sections that show them, and the files that go beside the page."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from html import escape
from pathlib import Path
from typing import Any

import pandas as pd

from ..core.errors import ConvergenceError, InputError, held_warnings, warn
from ..io.export import export
from ..io.files import PathLike, whole_folder, write_csv
from ..plot.style import whole_labels
from .document import document
from .linked import SiteNames
from .section import Section


@dataclass(repr=False, eq=False)
class Report:
    """What a study found. It prints as its answers, and shows as a page in a notebook.

    Attributes
    ----------
    findings : list of str
        The answers, in plain sentences. The first says whether anything was found.
    cautions, warnings : list of str
        What limits those answers, and what the methods warned of.
    tables : {name: DataFrame}
        `save` writes each as ``name.csv``.
    results : dict
        The fits and factorisations behind the page.
    maps : dict
        The values by site, which `save` writes to `map_file`. `neighbours.export` takes the
        report itself.
    """

    title: str
    command: str = ""
    scale: str = ""
    """Said under every figure, where the values were transformed."""
    findings: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    sections: list[Section] = field(default_factory=list)
    method: Section = field(default_factory=lambda: Section("Method", ""))
    facts: dict[str, str] = field(default_factory=dict)
    pages: dict[str, "Report"] = field(default_factory=dict)
    """Other reports to link to, by their addresses."""
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    printed: pd.DataFrame | None = None
    """The table for a terminal."""
    results: dict[str, Any] = field(default_factory=dict)
    maps: dict[str, Any] = field(default_factory=dict)
    where: Any = None
    map_file: str | None = None
    site_names: SiteNames | None = None
    """What the maps call the sites."""

    def save(self, folder: PathLike, *, overwrite: bool = False) -> Path:
        """Write ``report.html``, the tables and the map file, all or none.

        A file with other content is replaced only with `overwrite`.

        Returns
        -------
        pathlib.Path
            The page, ``report.html`` in the folder.
        """
        with whole_folder(folder, [], overwrite) as scratch:
            self.write(scratch)
        return Path(folder) / "report.html"

    def write(self, folder: Path) -> None:
        """`save`, straight into a folder that exists. It returns nothing."""
        for name, table in self.tables.items():
            write_csv(table, folder / f"{name}.csv")
        if self.map_file:
            export(self, folder / self.map_file)
        (folder / "report.html").write_text(self.html(), encoding="utf-8", errors="replace")

    def html(self) -> str:
        """The page: one file, which needs no network.

        Returns
        -------
        str
            The whole HTML document, with its figures, styles and script inside it.
        """
        return document(self)

    @contextmanager
    def listening(self) -> Iterator[None]:
        """Keep each of the package's warnings for the page, and then give it once.

        Returns
        -------
        context manager
            It yields nothing. On leaving it, the warnings are added to `warnings`.
        """
        with held_warnings() as heard, whole_labels():
            yield
        self.warnings += heard
        for message, category in heard.items():
            warn(message, category)

    @contextmanager
    def step(self, title: str, guide: str) -> Iterator[Section]:
        """A section. If its method cannot apply to the data, it says why, and the others go on.

        Returns
        -------
        context manager
            It yields the new `Section`, already added to `sections`, for the figures and tables.
        """
        section = Section(title, guide)
        self.sections.append(section)
        try:
            yield section
        except (InputError, ConvergenceError) as error:
            section.left_out = str(error).rstrip()

    def __repr__(self) -> str:
        return "\n".join([*self.findings, *(f"Caution: {each}" for each in self.cautions)])

    def _repr_html_(self) -> str:
        # In a frame, so that the page's styles and the notebook's leave each other alone.
        return (
            f'<iframe title="{escape(self.title)}" srcdoc="{escape(self.html())}" '
            'sandbox="allow-scripts" style="width: 100%; height: 42rem; border: 0"></iframe>'
        )
