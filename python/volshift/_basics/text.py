"""Keeping users' text inert wherever it is written."""

import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

_listeners: list[list[str]] = []

failures: Counter[str] = Counter()
"""How often each output that a command can do without, such as its log, could not be written."""


def printable(text: str) -> str:
    """Text for a terminal: one line, with control characters spelled out as escapes."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def note(message: object) -> None:
    """Tell the user of a command something, on one line of standard error, if that can be had."""
    try:
        sys.stderr.write(f"volshift: {printable(str(message))}\n")
        sys.stderr.flush()
    except (OSError, ValueError):
        failures["log"] += 1
    if (text := str(message)).startswith("warning: "):
        for heard in _listeners:
            heard.append(printable(text.removeprefix("warning: ")))


@contextmanager
def warnings_noted() -> Iterator[list[str]]:
    """Gather the notes that are warnings, for a report whose reader never sees standard error."""
    _listeners.append([])
    try:
        yield _listeners[-1]
    finally:
        _listeners.pop()


def counted(count: int, thing: str, plural: str = "s") -> str:
    """A count and its noun."""
    return f"{count:,} {thing}{plural * (count != 1)}"
