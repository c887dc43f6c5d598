"""A small file that may be rewritten while a run goes on."""

from __future__ import annotations

import os
from collections.abc import Callable
from typing import Generic, TypeVar

from volshift._basics.errors import InputError
from volshift._basics.text import note

_Content = TypeVar("_Content")


class Followed(Generic[_Content]):
    """One that is broken at the start is an error. Later, its last good version stands."""

    def __init__(self, path: str, read: Callable[[str], _Content], *, is_text: bool = True) -> None:
        self.path, self._read, self._is_text = path, read, is_text
        self._taken = self._seen = self._good = self._signature()
        self.content = read(path)
        """The last version that was found good."""
        self._had_end = self._has_end()

    def look_again(self) -> bool:
        """Take up a new version, once two looks in a row have found it the same, and say so."""
        before, self._seen = self._seen, self._signature()
        if self._seen == self._taken or self._seen != before:
            return False
        self._taken = self._seen
        try:
            # One that was renamed into place is whole.
            is_same_file = self._seen and self._good and self._seen[0] == self._good[0]
            if not (has_end := self._has_end()) and self._had_end and is_same_file:
                raise InputError(f"{self.path}: its last line has no line end, as if half written")
            content = self._read(self.path)
        except (InputError, OSError) as error:
            keep_last(f"{self.path}: {error.strerror}" if isinstance(error, OSError) else error)
            return False
        if self._signature() != self._seen:
            return False
        self.content, self._had_end, self._good = content, has_end, self._seen
        return True

    def _signature(self) -> tuple[int, ...] | None:
        """A pipe can be read only once, so it never changes."""
        try:
            found = os.stat(self.path)
        except OSError:
            return None
        is_file = os.path.isfile(self.path)
        return (found.st_ino, found.st_size, found.st_mtime_ns) if is_file else ()

    def _has_end(self) -> bool:
        """Whether it ends as a line, JSON or a binary file does."""
        if not (self._is_text and os.path.isfile(self.path)):
            return True
        with open(self.path, "rb") as file:
            file.seek(max(os.fstat(file.fileno()).st_size - 4, 0))
            end = file.read()
        return not end or end.endswith((b"\n", b"\r", b"}", b"]", b"PAR1")) or b"\0" in end


def keep_last(reason: object) -> None:
    """Say why a new version is not taken."""
    note(f"warning: {reason}; the last good version stands")
