"""The bounded buffer between a thread that drains a connection and the feed that is read."""

from __future__ import annotations

import threading
from collections import deque
from typing import Generic, TypeVar

Item = TypeVar("Item")


class Inbox(Generic[Item]):
    """A queue that holds items up to a total size, and counts those that it had no room for."""

    def __init__(self, capacity: int) -> None:
        self._capacity = capacity
        self._items: deque[tuple[Item, int]] = deque()
        self._size = self._dropped = 0
        self._changed = threading.Condition(threading.Lock())

    def offer(self, item: Item, size: int, count: int = 1) -> bool:
        """Add an item that stands for `count` messages, and say whether there was room."""
        with self._changed:
            if size and self._size + size > self._capacity:
                self._dropped += count
                return False
            self._items.append((item, size))
            self._size += size
            self._changed.notify()
            return True

    def put(self, item: Item) -> None:
        """Add an item that must not be lost, such as news of the connection."""
        self.offer(item, 0)

    def take(self, timeout: float, most: int) -> list[Item]:
        """The oldest items, after waiting for one: up to a size of `most`, or to one from `put`."""
        taken: list[Item] = []
        with self._changed:
            if not self._items:
                self._changed.wait(timeout)
            while self._items and most > 0:
                item, size = self._items.popleft()
                taken.append(item)
                self._size -= size
                most = most - size if size else 0
        return taken

    def peek(self, timeout: float) -> Item | None:
        """The oldest item, after waiting for one. It stays."""
        with self._changed:
            if not self._items:
                self._changed.wait(timeout)
            return self._items[0][0] if self._items else None

    def take_dropped(self) -> int:
        """The messages that there was no room for, since the last call."""
        with self._changed:
            dropped, self._dropped = self._dropped, 0
        return dropped

    def __len__(self) -> int:
        return len(self._items)
