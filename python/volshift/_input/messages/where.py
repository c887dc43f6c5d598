"""`where`: which of a feed's records are ticks. Rust applies it, once the layout is known."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

from volshift._basics.arguments import refusal
from volshift._input.messages.paths import Path, find, first_value
from volshift._native.ticks import DEEPEST

# Each field, and the texts that it may hold.
Where: TypeAlias = Mapping[str, Sequence[str]]

ROLE = "where "
"""In a layout, the path of each such field is under this and its name."""
_MOST = 1000


def checked(where: object) -> Where:
    """A user's `where=`: each field with one value, or a list of them."""
    rule = f"a dict of up to {_MOST:,} fields and values"
    if not isinstance(where, Mapping | None):
        raise refusal("where", rule, where)
    result = {}
    for field, given in (where or {}).items():
        values = given if isinstance(given, list | tuple | set) else [given]
        is_named = isinstance(field, str) and 0 < len(field) <= _MOST
        if not (is_named and values and all(isinstance(value, str | int) for value in values)):
            raise refusal("where", rule, where)
        result[field] = list(map(_text, values))
    if sum(map(len, result.values())) > _MOST:
        raise refusal("where", rule, where)
    return result


def wanted_part(record: Any, where: Where) -> Any:
    """A JSON record without the items of its lists that fail; None if nothing of it is wanted."""
    for field, values in where.items():
        record = _pruned(record, field, values, DEEPEST)
    return record


def paths_in(record: Any, where: Where) -> dict[str, Path]:
    """The path of each field in a `wanted_part`, by its role."""
    return {ROLE + field: find(record, field) or (field,) for field in where}


def wanted(where: Where) -> str:
    """As it is typed."""
    return " ".join(f"--where {field}={value}" for field in where for value in where[field])


def _text(value: object) -> str:
    return value if isinstance(value, str) else json.dumps(value)


def _pruned(node: Any, field: str, values: Sequence[str], depth: int) -> Any:
    head, _, rest = field.partition(".")
    if not depth or not isinstance(node, dict | list):
        return None
    if isinstance(node, list) and not head.removeprefix("-").isdecimal():
        if field == "*":
            return node if any(_text(item) in values for item in node) else None
        items = (_pruned(item, rest if head == "*" else field, values, depth - 1) for item in node)
        return [item for item in items if item is not None] or None
    if isinstance(node, dict) and field not in node and head in node:
        child = _pruned(node[head], rest, values, depth - 1)
        return None if child is None else node | {head: child}
    if (path := find(node, field, depth)) is None:
        return None
    return node if _text(first_value(node, path)) in values else None
