"""What a WebSocket tells its server in confidence."""

from __future__ import annotations

import re
from base64 import b64encode
from collections.abc import Iterable, Iterator, Mapping
from typing import Any
from urllib.parse import unquote, urlsplit

from volshift._basics.errors import InputError
from volshift._basics.secrets import Secrets
from volshift._input.messages.grammar import records

# In a subscription, the values of these keys say what is wanted. Any other could say who wants it.
_PUBLIC = re.compile(
    r"op|action|method|type|event|channels?|symbols?|pairs?|instid|product_ids|trades|quotes|bars",
    re.IGNORECASE,
)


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
    return Secrets(texts + in_messages(messages))


def in_messages(messages: Iterable[str]) -> list[str]:
    """Those parts of some messages that could be a credential."""
    texts: list[str] = []
    for message in messages:
        try:
            texts += _private_values(records(message.encode()))
        except (InputError, RecursionError):
            texts += re.split(r"[\s;,=:]+", message)
    return texts


def _private_values(node: Any, key: str = "") -> Iterator[str]:
    if isinstance(node, dict):
        for name, child in node.items():
            yield from _private_values(child, name)
    elif isinstance(node, list):
        for child in node:
            yield from _private_values(child, key)
    elif type(node) in (str, int) and not _PUBLIC.fullmatch(key):
        yield str(node)
