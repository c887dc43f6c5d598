"""JSON messages from every partition of a Kafka topic."""

from __future__ import annotations

import logging
import re
import time
from collections.abc import Callable, Mapping
from typing import Any, Unpack

from volshift._basics.errors import InputError, VolshiftError
from volshift._basics.extras import require
from volshift._basics.text import printable
from volshift._input.messages.counts import log
from volshift._input.messages.parser import Message
from volshift._native.ticks import TickBatch
from volshift.feeds._feed import Feed, FeedOptions

_BROKER = r"(?:[\w.-]+|\[[0-9a-fA-F:.]+\])(?::\d{1,5})?"
_ADDRESS = re.compile(rf"kafka://({_BROKER}(?:,{_BROKER})*)/([\w.-]{{1,249}})/?", re.ASCII)
_SECRET = re.compile("password|passphrase|secret|token|jaas|username|key|oauthbearer|credential")
_STARTS = {"earliest", "smallest", "beginning"}, {"latest", "largest", "end"}
_BATCH = 5000
# Seconds between looks for new partitions, and between repeats of one warning.
_REFRESH = 60.0
_DEFAULTS = {
    # The client insists on a group, but it is never joined.
    "group.id": "volshift",
    "client.id": "volshift",
    "enable.auto.commit": False,
    "socket.keepalive.enable": True,
    "fetch.queue.backoff.ms": 50,
    "log_level": 4,
}
# The feed depends on these. An offset that has expired goes on from the oldest that is left.
_FIXED = {"enable.partition.eof": True, "auto.offset.reset": "earliest"}


class Kafka(Feed):
    """Ticks from a Kafka topic of JSON messages. It needs the `kafka` extra.

    The feed reads all partitions itself and commits nothing: its offsets are in `position`.

    Args:
        url: `kafka://host:port/topic`, with commas between several brokers.
        config: options for librdkafka. With `{"auto.offset.reset": "latest"}` a feed that has no
            `position` starts at the topic's end instead of its beginning.
        **options: those of `Feed`. Messages without a time take their Kafka timestamp.

    Raises:
        InputError: for a bad argument or option.
        VolshiftError: when it is read, if the topic is unknown or the login is refused.

    >>> with Kafka("kafka://localhost:9092/trades") as feed:  # doctest: +SKIP
    ...     ticks = feed.poll(1.0)
    """

    def __init__(
        self, url: str, *, config: Mapping[str, Any] | None = None, **options: Unpack[FeedOptions]
    ) -> None:
        if not isinstance(url, str) or (address := _ADDRESS.fullmatch(url)) is None:
            raise InputError(
                "a Kafka address must be like kafka://host:port/topic, "
                "with any credentials among the client's options"
            )
        if not isinstance(config, Mapping | None):
            raise InputError("config must be a dict of librdkafka's options")
        self.name, self._topic = url, address[2]
        self._offsets: dict[int, int] = {}
        """The next offset of each partition that has been read."""
        super().__init__(**options)
        given = {str(name): value for name, value in (config or {}).items()}
        start = given.get("auto.offset.reset", "earliest")
        if not any(start in names for names in map(tuple, _STARTS)):
            raise InputError("auto.offset.reset must be earliest or latest")
        self._from_end = start in _STARTS[1] and not self._offsets
        secrets = {str(value) for name, value in given.items() if _SECRET.search(name)}
        self._secrets = sorted(filter(None, secrets), key=len, reverse=True)
        self._assigned: set[int] = set()
        self._behind: set[int] = set()
        self._refresh_at, self._patience = 0.0, 0.5
        self._warned: dict[str, float] = {}
        self._failure: str | None = None
        self._kafka = require("confluent_kafka", "kafka")
        logger = logging.Logger("librdkafka")
        logger.addHandler(_Forward(self._on_log))
        callbacks = {"bootstrap.servers": address[1], "error_cb": self._on_error, "logger": logger}
        try:
            self._consumer = self._kafka.Consumer(_DEFAULTS | callbacks | given | _FIXED)
        except (self._kafka.KafkaException, TypeError, ValueError) as error:
            reason = error.args[0].str() if hasattr(error.args[0], "str") else str(error)
            raise InputError(f"Kafka options: {self._redacted(reason)}") from None

    @property
    def position(self) -> dict[str, Any]:
        offsets = {str(partition): offset for partition, offset in sorted(self._offsets.items())}
        return super().position | {"topic": self._topic, "offsets": offsets}

    def close(self) -> None:
        if not self.ended:
            super().close()
            self._consumer.close()

    def _resume(self, position: Mapping[str, Any]) -> None:
        if position["topic"] != self._topic:
            raise ValueError
        super()._resume(position)
        self._offsets = {int(number): int(offset) for number, offset in position["offsets"].items()}

    def _receive(self, timeout: float) -> TickBatch:
        if time.monotonic() >= self._refresh_at:
            self._assign_new_partitions()
        # `consume` waits for a full batch, so it only takes what is there after the first message.
        first = self._consumer.poll(timeout)
        if self._failure is not None:
            raise VolshiftError(f"{self.name}: {self._failure}")
        messages = [] if first is None else [first, *self._consumer.consume(_BATCH, 0)]
        is_stamped = self._parser.layout is not None and "time" in self._parser.layout.paths
        values: list[Message] = []
        for message in messages:
            partition = message.partition()
            if (error := message.error()) is None:
                self._offsets[partition] = message.offset() + 1
                self._behind.add(partition)
                stamp = None if is_stamped else _timestamp(message)
                values.append((message.value() or b"{}", stamp))
            elif error.code() == self._kafka.KafkaError._PARTITION_EOF:
                self._offsets[partition] = message.offset()
                self._behind.discard(partition)
            else:
                self._on_error(error)
        self.caught_up = bool(self._assigned) and not self._behind
        return self._parser.messages(values)

    def _assign_new_partitions(self) -> None:
        kafka = self._kafka
        self._refresh_at = time.monotonic() + (_REFRESH if self.connected else 0.5)
        try:
            topic = self._consumer.list_topics(self._topic, self._patience).topics[self._topic]
        except kafka.KafkaException:
            self._patience = min(2 * self._patience, 4.0)  # a distant cluster needs longer
            self._warn("no broker answers; still trying")
            return
        if topic.error is not None:
            self._on_error(topic.error)
            return
        if not self.connected:
            self.counts.reconnections += bool(self._assigned)
            self.connected, self._refresh_at = True, time.monotonic() + _REFRESH
            log.info("connected to %s", self.name)
        start = kafka.OFFSET_END if self._from_end else kafka.OFFSET_BEGINNING
        if new := topic.partitions.keys() - self._assigned:
            places = [
                kafka.TopicPartition(self._topic, n, self._offsets.get(n, start)) for n in new
            ]
            self._consumer.incremental_assign(places)
            self._assigned |= new
            self._behind |= new
            self._from_end = False

    def _on_error(self, error: Any) -> None:
        """librdkafka retries by itself, so only what a first connection can't get past is fatal."""
        codes = self._kafka.KafkaError
        lasting = (
            codes._AUTHENTICATION,
            codes.TOPIC_AUTHORIZATION_FAILED,
            codes.UNKNOWN_TOPIC_OR_PART,
        )
        is_untrusted = error.code() == codes._SSL and "certificate" in error.str()
        if error.fatal() or (not self._assigned and (error.code() in lasting or is_untrusted)):
            self._failure = self._redacted(error.str())
        elif error.code() == codes._ALL_BROKERS_DOWN:
            self.connected, self._refresh_at = False, min(self._refresh_at, time.monotonic() + 0.5)
        else:
            self._warn(error.str())

    def _on_log(self, line: str) -> None:
        if not line.startswith("FAIL"):  # these come as errors too
            self._warn(re.sub(r"^\w+ \[.*?\] \[thrd:.*?\]: ", "", line))

    def _warn(self, text: str) -> None:
        now = time.monotonic()
        self._warned = {kind: at for kind, at in self._warned.items() if now - at < _REFRESH}
        if (kind := re.sub(r"\(after .*", "", text)) not in self._warned:
            self._warned[kind] = now
            log.warning("%s: %s", self.name, self._redacted(text))

    def _redacted(self, text: str) -> str:
        for secret in self._secrets:
            text = text.replace(secret, "***")
        return printable(text)


def _timestamp(message: Any) -> int:
    stamp: int = message.timestamp()[1] * 10**6
    return stamp if 0 < stamp < 2**63 else time.time_ns()


class _Forward(logging.Handler):
    def __init__(self, receiver: Callable[[str], None]) -> None:
        super().__init__()
        self._receiver = receiver

    def emit(self, record: logging.LogRecord) -> None:
        self._receiver(record.getMessage())
