"""Quoting a server without quoting what we told it in confidence."""

from __future__ import annotations

import re
from collections.abc import Iterable
from urllib.parse import quote, unquote

from volshift._basics.text import printable

_LONGEST = 300
# A piece of a secret this long is masked too, since servers echo a key's start or end.
_PIECE = 8


class Secrets:
    """Texts that must not be shown."""

    def __init__(self, texts: Iterable[str]) -> None:
        spellings = {form for text in texts for form in (text, unquote(text), quote(text, safe=""))}
        self._texts = sorted(filter(None, spellings), key=len, reverse=True)

    def masked(self, text: str, longest: int = _LONGEST) -> str:
        """The start of some text, printable, with stars for each secret in it."""
        is_cut = len(text) > longest
        text = text[: 2 * longest]
        hidden = [False] * len(text)
        for secret in self._texts:
            # A very short one would take letters out of every other word.
            pattern = re.escape(secret) if len(secret) > 3 else rf"(?<!\w){re.escape(secret)}(?!\w)"
            spans = [found.span() for found in re.finditer(pattern, text)] if secret in text else []
            if len(secret) > _PIECE:
                starts = range(len(text) - _PIECE + 1)
                spans += [(at, at + _PIECE) for at in starts if text[at : at + _PIECE] in secret]
            for start, end in spans:
                hidden[start:end] = [True] * (end - start)
        shown = (
            letter if not hidden[at] else "" if at and hidden[at - 1] else "***"
            for at, letter in enumerate(text[:longest])
        )
        return printable("".join(shown)) + "..." * is_cut
