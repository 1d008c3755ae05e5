"""Options in messages, spelt for whoever is reading.

A message never spells an option out. It gives the option's name and value to `option` or `advice`,
which write ``missing="drop"`` for a Python caller, and ``--missing drop`` while a command runs.
Nothing is rewritten afterwards, so a user's own text is safe, and a message is a plain string.

Call them as the message is made, never in a module's constant, where no command is running yet.
"""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from string import Formatter

Spelling = Callable[[str, object], str | None]
"""From an option's name and value to a command's flag, or to None if it has no such flag."""

_COMMAND: ContextVar[Spelling | None] = ContextVar("command", default=None)


@contextmanager
def spelt_by(spelling: Spelling) -> Iterator[None]:
    """Word the messages of this thread, and of its workers, for a command."""
    token = _COMMAND.set(spelling)
    try:
        yield
    finally:
        _COMMAND.reset(token)


def option(name: str, value: object = ...) -> str:
    """An option as the user would type it. A command that lacks it gets plain words.

    >>> option("missing", "drop"), option("rank")
    ('missing="drop"', 'rank=')
    """
    return _spelt(name, value) or (name if value is ... else f"{name} of {value}")


def argument(name: str) -> str:
    """An option's name within a sentence: bare in Python, and the flag in a command that has it."""
    return python_only(name, otherwise=option(name))


def advice(template: str, /, *texts: object, otherwise: str = "", **values: object) -> str:
    """A remedy that names options. A command that lacks one of them gets `otherwise`.

    Each ``{name}`` is an option, with its value among the keywords if it has one. Each ``{}`` takes
    one of the `texts`. The template is never an f-string, since a user's text may hold braces.

    >>> advice("Fill '{}', or pass {missing} or {rank}.", "rain", missing="drop")
    'Fill \\'rain\\', or pass missing="drop" or rank=.'
    """
    names = [name for _, name, _, _ in Formatter().parse(template) if name]
    options = {name: _spelt(name, values.get(name, ...)) for name in names}
    return otherwise if None in options.values() else template.format(*texts, **options)


def python_only(words: str, otherwise: str = "") -> str:
    """Words that name a function, a method or an argument that no command has."""
    return words if _COMMAND.get() is None else otherwise


def _spelt(name: str, value: object) -> str | None:
    if spelling := _COMMAND.get():
        return spelling(name, value)
    if value is ...:
        return f"{name}="
    if isinstance(value, str | dict):
        return f"{name}={json.dumps(value, ensure_ascii=False, default=str)}"
    return f"{name}={value}"
