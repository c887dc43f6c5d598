"""Keeping users' text inert wherever it is written."""

import sys


def printable(text: str) -> str:
    """Text for a terminal: one line, with control characters spelled out as escapes."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def note(message: object) -> None:
    """Tell the user of a command something, on one line of standard error."""
    print(f"volshift: {printable(str(message))}", file=sys.stderr, flush=True)


def counted(count: int, thing: str, plural: str = "s") -> str:
    """A count and its noun."""
    return f"{count:,} {thing}{plural * (count != 1)}"
