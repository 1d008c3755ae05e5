"""Show parameters as their docstrings word them, and leave defaults to the signature.

Left alone, griffe gives all the names on one line the default of the first, and takes the first
of a set of choices for the default.
"""

import re
from typing import Any

import griffe


class AsWritten(griffe.Extension):
    def on_object(self, *, obj: griffe.Object, **_: Any) -> None:
        if obj.docstring is None:
            return
        lines = re.findall(r"^(\w[\w, ]*?)(?: : (.+))?$", obj.docstring.value, re.MULTILINE)
        by_first_name = {names.split(",")[0]: (names, kind or None) for names, kind in lines}
        for section in obj.docstring.parsed:
            if section.kind is griffe.DocstringSectionKind.parameters:
                section.value = [p for p in section.value if p.name in by_first_name]
                for parameter in section.value:
                    parameter.name, parameter.annotation = by_first_name[parameter.name]
                    parameter.default = None
