"""Symbols that may be garbled, or may be one symbol written in two ways."""

from __future__ import annotations

import unicodedata

from volshift._input.reader.encodings import garbled
from volshift._input.reader.options import quoted


class Spellings:
    """Takes symbols one by one, and finds each of its two doubts once."""

    def __init__(self, guessed_encoding: str | None = None) -> None:
        self.guessed_encoding = guessed_encoding
        self._firsts: dict[str, str] | None = {}

    def doubts(self, symbol: str) -> list[str]:
        """What there is to say of the next symbol."""
        found = []
        if self.guessed_encoding and (doubt := garbled([symbol], self.guessed_encoding)):
            self.guessed_encoding = None
            found.append(doubt)
        if self._firsts is not None:
            plain = unicodedata.normalize("NFKC", symbol).lower().rstrip(".")
            if (first := self._firsts.setdefault(plain, symbol)) != symbol:
                self._firsts = None
                found.append(f"{quoted(first)} and {quoted(symbol)} are taken as different symbols")
        return found
