"""Files of options, which keep secrets off the command line, where other users can see them."""

from __future__ import annotations

import re

from volshift._basics.errors import InputError
from volshift._input.reader.encodings import text_of
from volshift._input.tables.sections import blaming


def read(path: str) -> str:
    """A file of up to 1 MB."""
    with open(path, "rb") as file:
        data = file.read(2**20 + 1)
    if len(data) > 2**20:
        raise InputError(f"{path} is over 1 MB")
    with blaming(path):
        return re.sub(r"\r\n?", "\n", text_of(data)[0]).strip()


def entries(path: str) -> list[str]:
    """The lines that are neither blank nor comments."""
    lines = map(str.strip, read(path).splitlines())
    return [line for line in lines if line and not line.startswith("#")]


def text_or_file(text: str) -> str:
    """The text itself, or for `@FILE` that of the file."""
    return read(text[1:]) if text.startswith("@") else text
