"""JSON messages from every partition of a Kafka topic."""

from __future__ import annotations

import logging
import math
import re
import time
from collections.abc import Callable, Mapping
from typing import Any, Unpack

from volshift._basics.errors import InputError, VolshiftError
from volshift._basics.extras import require
from volshift._basics.secrets import Secrets
from volshift._input.messages.counts import log
from volshift._input.messages.parser import Message
from volshift._native.ticks import TickBatch
from volshift.feeds._feed import Feed, FeedOptions
from volshift.feeds._kafka_log import Audit, Bookmarks

_BROKER = r"(?:[\w.-]+|\[[0-9a-fA-F:.]+\])(?::\d{1,5})?"
_ADDRESS = re.compile(rf"kafka://({_BROKER}(?:,{_BROKER})*)/([\w.-]{{1,249}})/?", re.ASCII)
_LONGEST_REASON = 1000
_SECRET = re.compile("password|passphrase|secret|token|jaas|username|key|oauthbearer|credential")
_STARTS = {"earliest", "smallest", "beginning"}, {"latest", "largest", "end"}
_BROKER_OPTIONS = ("bootstrap.servers", "metadata.broker.list")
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

    The feed reads all partitions itself and commits nothing: its offsets are in `position`. It
    looks for new partitions once a minute, and every five seconds whether the topic is still the
    same log. A schema registry's prefix is skipped.

    Args:
        url: `kafka://host:port/topic`, with commas between several brokers.
        config: options for librdkafka. With `{"auto.offset.reset": "latest"}` a feed that has no
            `position` starts at the topic's end instead of its beginning. `bootstrap.servers`
            overrides the address, with a warning.
        **options: those of `Feed`. Messages without a time take their Kafka timestamp.

    Raises:
        InputError: for a bad argument or option.
        VolshiftError: when it is read, if the topic is unknown or the login is refused.
        StateError: when it is read, if the topic is not the log that `position` was in.

    >>> from confluent_kafka import Producer
    >>> producer = Producer({"test.mock.num.brokers": 1, "log_level": 0})  # a broker to try it on
    >>> (broker,) = producer.list_topics(timeout=30).brokers.values()
    >>> producer.produce("trades", '{"symbol": "IBM", "price": 101.5}')
    >>> unsent = producer.flush(30)
    >>> with vs.feeds.Kafka(f"kafka://{broker.host}:{broker.port}/trades") as feed:
    ...     next(iter(feed)).price
    101.5
    """

    _why_late = "Kafka keeps order only within a partition, so key the messages by their symbol"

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
        given = {str(name): value for name, value in (config or {}).items()}
        brokers, self._topic = _brokers(address[1], given), address[2]
        self.name = url if brokers == address[1] else f"kafka://{brokers}/{self._topic}"
        self._read = Bookmarks(self.name)
        super().__init__(**options)
        start = given.get("auto.offset.reset", "earliest")
        if not any(start in names for names in map(tuple, _STARTS)):
            raise InputError("auto.offset.reset must be earliest or latest")
        self._from_end = start in _STARTS[1] and not self._read.offsets
        self._secrets = Secrets(str(value) for name, value in given.items() if _SECRET.search(name))
        self._assigned: set[int] = set()
        self._behind: set[int] = set()
        self._unchecked: set[int] = set()
        """The partitions whose last message is being looked up. Meanwhile none is read."""
        self._partitions: set[int] = set()
        self._refresh_at, self._patience, self._caught_up_at = 0.0, 0.5, -math.inf
        self._warned: dict[str, float] = {}
        self._failure: str | None = None
        self._kafka = require("confluent_kafka", "kafka")
        logger = logging.Logger("librdkafka")
        logger.addHandler(_Forward(self._on_log))
        callbacks = {"bootstrap.servers": brokers, "error_cb": self._on_error, "logger": logger}
        try:
            options_in_use = _DEFAULTS | callbacks | given | _FIXED
            self._consumer = self._kafka.Consumer(options_in_use)
            self._audit = Audit(self._kafka, options_in_use, self._topic, self._read)
        except (self._kafka.KafkaException, TypeError, ValueError) as error:
            reason = error.args[0].str() if hasattr(error.args[0], "str") else str(error)
            raise InputError(f"Kafka options: {self._redacted(reason)}") from None

    @property
    def position(self) -> dict[str, Any]:
        return super().position | {"topic": self._topic} | self._read.saved()

    def close(self) -> None:
        if not self.ended:
            super().close()
            self._consumer.close()
            self._audit.close()

    def _resume(self, position: Mapping[str, Any]) -> None:
        if position["topic"] != self._topic:
            raise ValueError
        super()._resume(position)
        self._read.restore(position)

    def _receive(self, timeout: float) -> TickBatch:
        if time.monotonic() >= self._refresh_at:
            self._refresh()
        # `consume` waits for a full batch, so it only takes what is there after the first message.
        first = self._consumer.poll(timeout)
        if self._failure is not None:
            raise VolshiftError(f"{self.name}: {self._failure}")
        messages = [] if first is None else [first, *self._consumer.consume(_BATCH, 0)]
        if self._unchecked:
            self._check(messages)
            messages = []
        elif not self.connected:
            # These may be of another log. If not, they come again once that is known.
            messages = []
        values = self._values(messages)
        if self.connected and not self._unchecked:
            self._audit.run_if_due()
        self.caught_up = bool(self._assigned) and not self._behind
        # A backlog comes a partition at a time.
        now = time.monotonic()
        self._disorder = now - self._caught_up_at if len(self._partitions) > 1 else 0.0
        if self.caught_up:
            self._caught_up_at = now
        try:
            return self._parser.messages(values)
        except InputError as error:
            raise InputError(f"{self.name}: {error}") from None

    def _values(self, messages: list[Any]) -> list[Message]:
        is_stamped = self._parser.layout is not None and "time" in self._parser.layout.paths
        values: list[Message] = []
        latest, ends = {}, {}
        for message in messages:
            partition = message.partition()
            if (error := message.error()) is None:
                if partition not in latest:
                    self._read.check_order(message)
                latest[partition] = ends[partition] = message
                stamp = None if is_stamped else _timestamp(message)
                values.append((_json(message.value()), stamp))
            elif error.code() == self._kafka.KafkaError._PARTITION_EOF:
                ends[partition] = message
            else:
                self._on_error(error)
        for message in latest.values():
            self._read.mark(message)
        for partition, message in ends.items():
            has_more = message.error() is None
            self._read.offsets[partition] = message.offset() + has_more
            (self._behind.add if has_more else self._behind.discard)(partition)
        return values

    def _refresh(self) -> None:
        """Connect, or look for new partitions."""
        self._refresh_at = time.monotonic() + (_REFRESH if self.connected else 0.5)
        try:
            cluster = self._consumer.list_topics(self._topic, self._patience)
            topic = cluster.topics[self._topic]
            if topic.error is not None:
                self._on_error(topic.error)
                return
            self._read.check_cluster(cluster.cluster_id)
            if not self.connected:
                self._connect(set(topic.partitions))
        except self._kafka.KafkaException:
            self._patience = min(2 * self._patience, 4.0)  # a distant cluster needs longer
            self._warn("no broker answers; still trying")
            return
        self._partitions |= topic.partitions.keys()
        self._assign_new_partitions()

    def _connect(self, partitions: set[int]) -> None:
        """Whatever answers now may be another log, so reading waits until that is known."""
        kafka, read = self._kafka, self._read
        self._consumer.incremental_unassign(self._consumer.assignment())
        self._assigned, self._unchecked = set(), set()
        spans = {}
        for number in partitions if self._from_end or read.offsets else ():
            place = kafka.TopicPartition(self._topic, number)
            if (span := self._consumer.get_watermark_offsets(place, 2 * self._patience)) is None:
                raise kafka.KafkaException
            spans[number] = span
        ends = {number: end for number, (_, end) in spans.items()}
        if self._from_end:
            read.offsets, self._from_end, self._must_save = ends, False, True
        read.check_ends(ends)
        probes = {number: read.probe_offset(number) for number in read.offsets.keys() & partitions}
        self._unchecked = {number for number, at in probes.items() if at >= spans[number][0]}
        self._assign({number: probes[number] for number in self._unchecked})
        self.counts.reconnections += bool(self._partitions)
        self.connected, self._refresh_at = True, time.monotonic() + _REFRESH
        log.info("connected to %s", self.name)

    def _check(self, messages: list[Any]) -> None:
        for message in messages:
            error = message.error()
            if error is not None and error.code() != self._kafka.KafkaError._PARTITION_EOF:
                self._on_error(error)
            elif message.partition() in self._unchecked:
                if error is None:
                    self._read.check_message(message)
                self._unchecked.remove(message.partition())
                place = self._kafka.TopicPartition(self._topic, message.partition())
                self._consumer.incremental_unassign([place])
        self._assign_new_partitions()

    def _assign_new_partitions(self) -> None:
        if not self._unchecked:
            new, start = self._partitions - self._assigned, self._kafka.OFFSET_BEGINNING
            self._assign({number: self._read.offsets.get(number, start) for number in new})
            self._assigned |= new
            self._behind |= new

    def _assign(self, offsets: Mapping[int, int]) -> None:
        if places := [self._kafka.TopicPartition(self._topic, *at) for at in offsets.items()]:
            self._consumer.incremental_assign(places)

    def _on_error(self, error: Any) -> None:
        """librdkafka retries by itself, so only what a first connection can't get past is fatal."""
        codes = self._kafka.KafkaError
        lasting = (
            codes._AUTHENTICATION,
            codes.TOPIC_AUTHORIZATION_FAILED,
            codes.UNKNOWN_TOPIC_OR_PART,
        )
        is_untrusted = error.code() == codes._SSL and "certificate" in error.str()
        if error.fatal() or (not self._partitions and (error.code() in lasting or is_untrusted)):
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
        return self._secrets.masked(text, _LONGEST_REASON)


def _brokers(addressed: str, options: dict[str, Any]) -> str:
    """The brokers to use. Any that the options name are taken out of them, and win."""
    named = [options.pop(name) for name in _BROKER_OPTIONS if name in options]
    if not named:
        return addressed
    brokers = [re.sub(r"^\w+://", "", one) for one in re.split(r"[,\s]+", str(named[0]).strip())]
    if not all(re.fullmatch(_BROKER, broker, re.ASCII) for broker in brokers):
        raise InputError("bootstrap.servers must be like host:port,host:port")
    if set(brokers) == set(addressed.split(",")):
        return addressed
    used = ",".join(brokers)
    log.warning("bootstrap.servers overrides the address: reading from %s, not %s", used, addressed)
    return used


def _json(value: bytes | None) -> bytes:
    """Without the five bytes that a schema registry's clients put first."""
    return value[5:] if value and value[0] == 0 and value[5:6] in (b"{", b"[") else value or b"{}"


def _timestamp(message: Any) -> int:
    stamp: int = message.timestamp()[1] * 10**6
    return stamp if 0 < stamp < 2**63 else time.time_ns()


class _Forward(logging.Handler):
    def __init__(self, receiver: Callable[[str], None]) -> None:
        super().__init__()
        self._receiver = receiver

    def emit(self, record: logging.LogRecord) -> None:
        self._receiver(record.getMessage())
