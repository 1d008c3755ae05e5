"""From a report to one HTML file, with its styles, scripts and figures inside it."""

import re
from functools import cache
from importlib.resources import files
from typing import Any

from jinja2 import Environment, PackageLoader
from markupsafe import Markup

from .. import __version__
from .atlas import Atlas
from .linked import Linked

_IMPORT = re.compile(r'^import \{[^}]*\} from "\./(\w+\.js)";\n', re.MULTILINE)


def document(report: Any) -> str:
    """The page of a `Report`."""
    page = _templates().get_template("page.html")
    blocks = [block for section in [*report.sections, report.method] for block in section.blocks]
    figures = [block for block in blocks if isinstance(block, Linked)]
    context = {"report": report, "version": __version__, "script": _script()}
    without_maps = page.render(context, atlas=None)
    if not figures:
        return without_maps
    macros = _templates().get_template("linked.html").module
    other_bytes = len(without_maps.encode(errors="replace")) + len(_script())
    atlas = Atlas(figures, report.site_names, macros, other_bytes)
    return page.render(context, atlas=atlas)


@cache
def _templates() -> Environment:
    loader = PackageLoader(__package__, ".")
    return Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True)


@cache
def _script() -> Markup:
    """The modules of ``scripts`` as one, each after those that it imports.

    They then share a scope, so no two may define the same name.
    """
    sources: dict[str, str] = {}

    def add(name: str) -> None:
        source = (files(__package__) / "scripts" / name).read_text("utf-8")
        for imported in _IMPORT.findall(source):
            if imported not in sources:
                add(imported)
        sources[name] = re.sub(r"^export ", "", _IMPORT.sub("", source), flags=re.MULTILINE)

    add("main.js")
    return Markup("\n".join(sources.values()))
