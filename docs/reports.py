"""A scraper for sphinx-gallery, which puts in the site the reports that a guide writes."""

import shutil
from pathlib import Path


def link_new_reports(block, block_vars, gallery_conf):
    """Link to each report that has appeared in the guide's ``folder`` since the last block."""
    folder = block_vars["example_globals"].get("folder")
    linked = block_vars.setdefault("linked_reports", set())
    reports = set(folder.glob("*/report.html")) if isinstance(folder, Path) else set()
    lines = []
    for report in sorted(reports - linked):
        name = report.parent.name
        copy = Path(block_vars["target_file"]).with_name(f"{name}_report.html")
        shutil.copyfile(report, copy)
        lines.append(f"\nThe page that this wrote: :download:`{name}/report.html <{copy.name}>`.\n")
    linked |= reports
    return "".join(lines)
