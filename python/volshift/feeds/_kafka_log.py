"""Where a feed stands in a Kafka topic, and whether the topic is still the same log."""

from __future__ import annotations

import zlib
from collections.abc import Mapping
from typing import Any

from volshift._basics.errors import StateError
from volshift._input.reader.options import quoted


class Bookmarks:
    """An offset means something only in the log that it was read from.

    A new cluster, or a topic that was deleted and made again, has other messages at the same
    offsets. So each partition's last message is remembered by a checksum, and looked up again.
    """

    def __init__(self, name: str) -> None:
        self.offsets: dict[int, int] = {}
        """The next offset of each partition."""
        self.marks: dict[int, tuple[int, int]] = {}
        """The offset and the checksum of each partition's last message."""
        self._name = name
        self._cluster: str | None = None

    def saved(self) -> dict[str, Any]:
        """All of it as plain data."""
        return {
            "offsets": {str(number): offset for number, offset in sorted(self.offsets.items())},
            "marks": {str(number): list(mark) for number, mark in sorted(self.marks.items())},
            "cluster": self._cluster,
        }

    def restore(self, saved: Mapping[str, Any]) -> None:
        """Take up what `saved` gave. The first release saved offsets alone."""
        self.offsets = {int(number): int(offset) for number, offset in saved["offsets"].items()}
        marks = saved.get("marks", {}).items()
        self.marks = {int(number): (int(at), int(checksum)) for number, (at, checksum) in marks}
        self._cluster = saved.get("cluster")

    def mark(self, message: Any) -> None:
        """Remember the last message that was read of its partition."""
        self.marks[message.partition()] = message.offset(), zlib.crc32(message.value() or b"")

    def check_cluster(self, cluster: str | None) -> None:
        """Refuse another cluster than before."""
        if cluster and self._cluster and cluster != self._cluster:
            raise self._refusal(f"the cluster is {quoted(cluster)}, not {quoted(self._cluster)}")
        self._cluster = cluster or self._cluster

    def check_ends(self, ends: Mapping[int, int]) -> None:
        """Refuse a log that ends before what was read of it."""
        for number, offset in self.offsets.items():
            if offset > (end := ends.get(number, 0)):
                raise self._refusal(f"partition {number} ends at offset {end:,}, before {offset:,}")

    def probe_offset(self, number: int) -> int:
        """Where a partition has the message to look up."""
        return self.marks[number][0] if number in self.marks else self.offsets[number] - 1

    def check_message(self, message: Any) -> None:
        """Refuse another message at `probe_offset`. One that has expired shows nothing."""
        number, before = message.partition(), self.marks.get(message.partition())
        if message.offset() != self.probe_offset(number):
            return
        if before is not None and before[1] != zlib.crc32(message.value() or b""):
            raise self._refusal(f"partition {number} has another message at offset {before[0]:,}")
        self.mark(message)

    def _refusal(self, reason: str) -> StateError:
        return StateError(
            f"{self._name} is not the log that was read before: {reason}. To read this one, "
            "start with a new --state (in Python, without position=)"
        )
