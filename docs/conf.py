"""The manual. From the repository's root: ``sphinx-build -W docs site``."""

import os
import re
import sys
from pathlib import Path

import neighbours

sys.path.insert(0, str(Path(__file__).parent))

project = "neighbours"
release = neighbours.__version__
extensions = [
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx_gallery.gen_gallery",
]
templates_path = ["_templates"]
exclude_patterns = ["_templates"]

myst_enable_extensions = ["deflist", "dollarmath"]
myst_heading_anchors = 3

default_role = "py:obj"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
numpydoc_show_class_members = False
toc_object_entries_show_parents = "hide"

html_theme = "pydata_sphinx_theme"
html_title = project
html_static_path = ["_static"]
html_css_files = ["style.css"]
html_copy_source = False
html_show_copyright = False
html_context = {"default_mode": "light"}  # The figures are drawn on white.
html_sidebars = {"**": []}
html_theme_options = {
    "navbar_end": [],
    "secondary_sidebar_items": ["page-toc"],
    "footer_start": [],
    "footer_end": [],
}

sphinx_gallery_conf = {
    "examples_dirs": "../tutorials",
    "gallery_dirs": "gallery",
    "filename_pattern": r"\.py$",
    "within_subsection_order": "FileNameSortKey",
    "image_scrapers": ("matplotlib", "reports.link_new_reports"),
    "capture_repr": (),
    "abort_on_example_error": True,
    "remove_config_comments": True,
    "download_all_examples": False,
    "write_computation_times": False,
    "min_reported_time": float("inf"),
    "show_signature": False,
}

# Two tutorials use surveys that are not ours to bundle, and simulate others where these are absent.
if external := os.environ.get("NEIGHBOURS_TEST_DATA"):
    for variable, name in {"OCTOPUS_CSV": "octopus.csv", "PCOD_CSV": "pcod.csv"}.items():
        os.environ.setdefault(variable, str(Path(external, name).resolve()))


def link_to_gallery(app, page, source):
    """A page links to a tutorial's script, which works in a clone; the site has its output too."""
    source[0] = re.sub(r"\((?:\.\./)+tutorials/(\w+)\.py\)", r"(/gallery/\1.rst)", source[0])


def link_to_reference(app, page, source):
    """A function's name is a link, but not on pages where it may be a command's or a peer's."""
    if page == "index" or page.startswith("methods"):
        names = "|".join(neighbours.__all__)
        source[0] = re.sub(rf"(?<!}})`({names})`", r"{py:obj}`~neighbours.\1`", source[0])


def link_public_name(app, env, node, text):
    """In any docstring, `moran` means `neighbours.moran`, and `Kriged` the class of that name."""
    python, name = env.domains["py"], node["reftarget"]
    if node.get("refdomain") != "py":
        return None
    classes = (
        path
        for path, entry in python.objects.items()
        if entry.objtype == "class" and path.endswith(f".{name}")
    )
    target = next(classes, f"neighbours.{name}")
    return python.resolve_xref(env, node["refdoc"], app.builder, "obj", target, node, text)


def setup(app):
    app.connect("source-read", link_to_gallery)
    app.connect("source-read", link_to_reference)
    app.connect("missing-reference", link_public_name)
