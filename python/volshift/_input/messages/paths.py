"""Dotted paths into a JSON message."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, TypeAlias

from volshift._native.ticks import DEEPEST

# Each step is a key, an index, or None for every item of a list.
Path: TypeAlias = tuple[str | int | None, ...]


def dotted(path: Path) -> str:
    """A path as a user would write it."""
    return ".".join("*" if step is None else str(step) for step in path)


def find(node: Any, text: str, depth: int = DEEPEST, *, lists: bool = False) -> Path | None:
    """The path to the field that `text` names, if there is one.

    A key may itself hold dots. A list takes an index or `*`, which may be left out before a key.
    With `lists`, the field may be a list.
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
            if not isinstance(child, dict if lists else dict | list):
                return (step,)
        elif (below := find(child, remaining, depth - 1, lists=lists)) is not None:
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


def first_value(node: Any, path: Path) -> Any:
    """The value at a path, or None. Where a step takes every item of a list, it is the first's."""
    for step in path:
        step = 0 if step is None else step
        if type(node) is dict:
            node = node.get(step)
        elif type(node) is list and type(step) is int and -len(node) <= step < len(node):
            node = node[step]
        else:
            return None
    return node
