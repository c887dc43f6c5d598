"""Keeping users' text inert wherever it is written."""


def printable(text: str) -> str:
    """Text for a terminal: one line, with control characters spelled out as escapes."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)
