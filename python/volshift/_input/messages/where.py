"""`where`: which of a feed's records are ticks. Rust applies it, once the layout is known."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

from volshift._basics.arguments import refusal
from volshift._input.messages.paths import Path, find, first_value
from volshift._native.ticks import DEEPEST

# Each field, and the texts that it may hold; or after a name that ends in "!", may not.
Where: TypeAlias = Mapping[str, Sequence[str]]

ROLE = "where "
"""In a layout, the path of each such field is under this and its name."""
_MOST = 1000


def excludes(name: str) -> bool:
    """Whether a condition's values are those to leave out."""
    return name.endswith("!")


def field_of(name: str) -> str:
    """The field that a condition is on."""
    return name.removesuffix("!")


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
    for name, values in where.items():
        record = _pruned(record, field_of(name), values, excludes(name), DEEPEST)
    return record


def paths_in(record: Any, where: Where) -> dict[str, Path]:
    """The path of each field in a `wanted_part`, by its role."""
    fields = {name: field_of(name) for name in where}
    return {ROLE + name: find(record, own, lists=True) or (own,) for name, own in fields.items()}


def places(name: str, path: Path, price: Path) -> set[Path]:
    """Where to look for a condition's field, which the first tick had at `path`, if at all.

    One that excludes may be in few ticks, so it is sought at each level above the price too.
    """
    steps = tuple(None if step == "*" else step for step in field_of(name).split("."))
    found = {path}
    for end in (end for end, step in enumerate(price) if isinstance(step, str) and excludes(name)):
        # The field's name may start with the price's keys, and skip the lists between them.
        keys = tuple(step for step in price[:end] if isinstance(step, str))
        found.add(price[:end] + (steps[len(keys) :] if steps[:-1][: len(keys)] == keys else steps))
    return {one for one in found if len(one) <= DEEPEST}


def wanted(where: Where) -> str:
    """As it is typed."""
    return " ".join(f"--where {field}={value}" for field in where for value in where[field])


def _text(value: object) -> str:
    return value if isinstance(value, str) else json.dumps(value)


def _pruned(node: Any, field: str, values: Sequence[str], is_out: bool, depth: int) -> Any:
    def checked(found: Any) -> Any:
        items = found if isinstance(found, list) else [found]
        return node if any(_text(item) in values for item in items) != is_out else None

    head, _, rest = field.partition(".")
    if not depth or not isinstance(node, dict | list):
        return checked([])
    if isinstance(node, list) and not head.removeprefix("-").isdecimal():
        if field == "*":
            return checked(node)
        inner = rest if head == "*" else field
        items = (_pruned(item, inner, values, is_out, depth - 1) for item in node)
        return [item for item in items if item is not None] or (None if node else checked([]))
    if isinstance(node, dict) and field not in node and head in node:
        child = _pruned(node[head], rest, values, is_out, depth - 1)
        return None if child is None else node | {head: child}
    path = find(node, field, depth, lists=True)
    return checked([] if path is None else first_value(node, path))
