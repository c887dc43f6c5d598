"""Where a feed stands in a Kafka topic, and whether the topic is still the same log."""

from __future__ import annotations

import logging
import time
import zlib
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from volshift._basics.errors import StateError
from volshift._input.reader.options import quoted

# Seconds between two audits, and the most that one may take.
AUDIT_PERIOD, _AUDIT_PATIENCE = 5.0, 2.0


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

    def check_order(self, message: Any) -> None:
        """Refuse a log that has started again."""
        number, at = message.partition(), message.offset()
        if at < (expected := self.offsets.get(number, 0)):
            raise self._refusal(f"partition {number} is back at offset {at:,}, before {expected:,}")

    def probe_offset(self, number: int) -> int:
        """Where a partition has the message to look up."""
        return self.marks[number][0] if number in self.marks else self.offsets[number] - 1

    def check_message(self, message: Any) -> None:
        """Refuse another message at `probe_offset`. One that has expired shows nothing."""
        number, before = message.partition(), self.marks.get(message.partition())
        if message.offset() != self.probe_offset(number):
            return
        if before is not None:
            self.check_mark(message, before)
        self.mark(message)

    def check_mark(self, message: Any, mark: tuple[int, int]) -> None:
        """Refuse a log whose first message from a mark on, or its end, belies the mark."""
        number, (at, checksum), is_end = message.partition(), mark, message.error() is not None
        if message.offset() < at + is_end:
            raise self._refusal(f"partition {number} no longer reaches offset {at:,}")
        if message.offset() == at and checksum != zlib.crc32(message.value() or b""):
            raise self._refusal(f"partition {number} has another message at offset {at:,}")

    def _refusal(self, reason: str) -> StateError:
        return StateError(
            f"{self._name} is not the log that was read before: {reason}. To read this one, "
            "start with a new --state (in Python, without position=)"
        )


class Audit:
    """Looks the bookmarks up again in mid-run, with a client of its own.

    A topic can be deleted and made again without a word to a client that stays connected.
    """

    def __init__(self, kafka: Any, options: Mapping[str, Any], topic: str, read: Bookmarks) -> None:
        silent = {"error_cb": lambda _: None, "logger": logging.Logger("", logging.CRITICAL + 1)}
        small = {
            "fetch.wait.max.ms": 10,
            "max.partition.fetch.bytes": 1024,
            "queued.min.messages": 1,
        }
        self._kafka, self._options = kafka, {**options, **silent, **small}
        self._topic, self._read = topic, read
        self._consumer: Any = None
        self._marks: dict[int, tuple[int, int]] = {}
        """Those that are known to be of the log that reading began in."""
        self._due = time.monotonic() + AUDIT_PERIOD

    def run_if_due(self) -> None:
        """It raises `StateError` for another log. If it can't tell, it looks again later."""
        self._marks = self._read.marks | self._marks
        if self._marks and time.monotonic() >= self._due:
            with suppress(self._kafka.KafkaException):
                if self._are_there(dict(self._marks)):
                    self._marks = dict(self._read.marks)
            self._due = time.monotonic() + AUDIT_PERIOD

    def close(self) -> None:
        """Let go of its connection."""
        if self._consumer is not None:
            self._consumer.close()

    def _are_there(self, marks: dict[int, tuple[int, int]]) -> bool:
        kafka, deadline = self._kafka, time.monotonic() + _AUDIT_PATIENCE
        if self._consumer is None:
            self._consumer = kafka.Consumer(self._options)
        self._consumer.list_topics(self._topic, _AUDIT_PATIENCE)
        places = [kafka.TopicPartition(self._topic, n, at) for n, (at, _) in marks.items()]
        self._consumer.assign(places)
        try:
            while marks and (left := deadline - time.monotonic()) > 0:
                if (
                    message := self._consumer.poll(left)
                ) is None or message.partition() not in marks:
                    continue
                if (
                    message.error() is None
                    or message.error().code() == kafka.KafkaError._PARTITION_EOF
                ):
                    self._read.check_mark(message, marks.pop(message.partition()))
        finally:
            self._consumer.unassign()
        return not marks
