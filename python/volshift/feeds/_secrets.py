"""Quoting a server without quoting what we told it in confidence."""

from __future__ import annotations

import re
from base64 import b64encode
from collections.abc import Iterable, Iterator, Mapping
from typing import Any
from urllib.parse import quote, unquote, urlsplit

from volshift._basics.errors import InputError
from volshift._basics.text import printable
from volshift._input.messages.grammar import records

_LONGEST = 300
# A piece of a secret this long is masked too, since servers echo a key's start or end.
_PIECE = 8
# In a subscription, the values of these keys say what is wanted. Any other could say who wants it.
_PUBLIC = re.compile(
    r"op|action|method|type|event|channels?|symbols?|pairs?|instid|product_ids|trades|quotes|bars",
    re.IGNORECASE,
)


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


def of_connection(url: str, headers: Mapping[str, str], messages: Iterable[str]) -> Secrets:
    """All that a WebSocket sends which could be a credential."""
    address = urlsplit(url)
    texts = [address.username or "", address.password or "", *address.path.split("/")]
    texts += [part.partition("=")[2] or part for part in address.query.split("&")]
    if address.password is not None:
        login = unquote(f"{address.username}:{address.password}")
        texts.append(b64encode(login.encode()).decode())
    for value in headers.values():
        texts += [value, *re.split(r"[\s;,=]+", value)]
    for message in messages:
        try:
            texts += _private_values(records(message.encode()))
        except (InputError, RecursionError):
            texts += re.split(r"[\s;,=:]+", message)
    return Secrets(texts)


def _private_values(node: Any, key: str = "") -> Iterator[str]:
    if isinstance(node, dict):
        for name, child in node.items():
            yield from _private_values(child, name)
    elif isinstance(node, list):
        for child in node:
            yield from _private_values(child, key)
    elif type(node) in (str, int) and not _PUBLIC.fullmatch(key):
        yield str(node)
