"""The library's options as the flags of one command, read from that command's own parser."""

import shlex
from collections.abc import Sequence
from typing import Any

_OTHER_NAMES = {"rng": "seed"}


def as_flag(parameters: Sequence[Any], name: str, value: object) -> str | None:
    """What to type for an option, or None if it is not among the command's `parameters`.

    The value is ``...`` where only the option is named.
    """
    name = _OTHER_NAMES.get(name, name)
    for parameter in parameters:
        flag = parameter.opts[0]
        if flag.startswith("-") and name in (parameter.name, flag.lstrip("-").replace("-", "_")):
            return _with_value(parameter, value)
    return None


def _with_value(parameter: Any, value: object) -> str:
    flag: str = parameter.opts[0]
    if value is False and parameter.secondary_opts:
        return str(parameter.secondary_opts[0])
    if value is ... or value is True:
        return flag
    if isinstance(value, dict):
        value = [f"{column}={wanted}" for column, wanted in value.items()]
    values = value if isinstance(value, list | tuple) else [value]
    words = [shlex.quote("none" if each is None else str(each)) for each in values]
    if parameter.multiple:
        return " ".join(f"{flag} {word}" for word in words)
    return " ".join([flag, *words])
