"""Dotted paths into a JSON message."""

from __future__ import annotations

from collections.abc import Iterator
from operator import itemgetter
from typing import Any, TypeAlias

# Each step is a key, an index, or None for every item of a list.
Path: TypeAlias = tuple[str | int | None, ...]

DEEPEST = 8


def dotted(path: Path) -> str:
    """A path as a user would write it."""
    return ".".join("*" if step is None else str(step) for step in path)


def find(node: Any, text: str, depth: int = DEEPEST) -> Path | None:
    """The path to the field that `text` names, if there is one.

    A key may itself hold dots. A list takes an index or `*`, which may be left out before a key.
    """
    head, _, rest = text.partition(".")
    ways: list[tuple[str | int | None, Any, str]] = []
    if isinstance(node, dict):
        ends = [len(text), *(n for n, character in enumerate(text) if character == ".")]
        ways = [(text[:n], node[text[:n]], text[n + 1 :]) for n in ends if text[:n] in node]
    elif isinstance(node, list) and node:
        if not (head.isascii() and head.removeprefix("-").isdigit()):
            ways = [(None, node[0], rest if head == "*" else text)]
        elif -len(node) <= int(head) < len(node):
            ways = [(int(head), node[int(head)], rest)]
    for step, child, remaining in ways if depth else ():
        if not remaining:
            if not isinstance(child, dict | list):
                return (step,)
        elif (below := find(child, remaining, depth - 1)) is not None:
            return (step, *below)
    return None


def leaves(node: Any, above: Path = ()) -> Iterator[tuple[Path, Any]]:
    """Each field that has a name, and its value. The first item of a list stands for all."""
    if len(above) >= DEEPEST:
        return
    if isinstance(node, dict):
        for name, child in node.items():
            if isinstance(child, dict | list):
                yield from leaves(child, (*above, name))
            else:
                yield (*above, name), child
    elif isinstance(node, list) and node:
        yield from leaves(node[0], (*above, None))


def follow(node: Any, path: Path, items: tuple[int, ...] = ()) -> Any:
    """The value at a path, or None. `items` has an index for each step that takes every item."""
    for step in path:
        if step is None:
            if not items:
                return None
            step, items = items[0], items[1:]
        if type(node) is dict:
            node = node.get(step)
        elif type(node) is list and type(step) is int and -len(node) <= step < len(node):
            node = node[step]
        else:
            return None
    return node


def column(records: list[Any], path: Path) -> list[Any]:
    """The value at a path without `None` steps, in each record. It raises if one has none."""
    for step in path:
        if type(step) is int and str in set(map(type, records)):
            raise TypeError  # text would give a character
        records = list(map(itemgetter(step), records))
    return records


def each_item(node: Any, path: Path) -> Iterator[tuple[int, ...]]:
    """The `items` of each value that a path leads to."""
    if None not in path:
        yield ()
        return
    split = path.index(None)
    children = follow(node, path[:split])
    for index, child in enumerate(children if type(children) is list else ()):
        for items in each_item(child, path[split + 1 :]):
            yield index, *items
