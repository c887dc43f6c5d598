"""Files and feeds as a session sees them: steps that give rows, with a position between them."""

from __future__ import annotations

import os
import re
import stat
import zlib
from argparse import Namespace
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from typing import Any

import numpy as np
import polars as pl

from volshift import feeds
from volshift._basics.errors import InputError, StateError
from volshift._basics.temporal import instants
from volshift._cli import note
from volshift._cli.prices import batches
from volshift._input.reader.options import quoted
from volshift._running.engine import Engine
from volshift._running.signals import Stop
from volshift.feeds._bars import Row, advance, flush, frame_rows
from volshift.feeds._feed import FeedOptions

_STEP_ROWS = 2**14
_NO_TIMES = "--every needs times, but the input has none: pass --time"
_READING_FLAGS = ("price", "time", "symbol", "dayfirst", "decimal", "time_unit", "sheet")
# The flags that only some sources take.
_OWNERS = {
    "subscribe": ("websocket",),
    "header": ("websocket",),
    "idle_timeout": ("websocket",),
    "kafka_option": ("kafka",),
    "kafka_config": ("kafka",),
    "sheet": ("file",),
    "separator": ("file", "stream"),
    "encoding": ("file", "stream"),
    "grace": ("stream", "websocket", "kafka"),
    "max_ahead": ("stream", "websocket", "kafka"),
}


def source_kind(options: Namespace) -> str:
    """What SOURCE is: "file", "stream", "websocket" or "kafka"."""
    source = options.source
    if scheme := re.match(r"([a-zA-Z][\w+.-]{1,20})://", source):
        kind = {"ws": "websocket", "wss": "websocket", "kafka": "kafka"}.get(scheme[1].lower())
        if kind is None:
            raise InputError(
                f"SOURCE must be a file, -, ws://, wss:// or kafka://, not {scheme[0]}"
            )
    elif source == "-":
        kind = "stream"
    elif re.match(r"(?i)(wss?|kafka):", source) and not os.path.exists(source):
        raise InputError("an address must start with ws://, wss:// or kafka://")
    else:
        mode = os.stat(source).st_mode
        kind = "stream" if stat.S_ISFIFO(mode) or stat.S_ISSOCK(mode) else "file"
    for name, owners in _OWNERS.items():
        if getattr(options, name) is not None and kind not in owners:
            raise InputError(f"--{name.replace('_', '-')} does not apply to a {kind} source")
    return kind


def reading_options(options: Namespace) -> dict[str, Any]:
    """The flags that decide what is read from a source, which a state must have been saved with."""
    return {name.replace("_", "-"): getattr(options, name) for name in _READING_FLAGS}


class Source:
    """Where ticks come from."""

    name = ""
    style: str | None = None
    """How its times are written, once that is known: see `time_text`."""
    counts: feeds.Counts

    def steps(self, engine: Engine, stop: Stop) -> Iterator[list[Row]]:
        """Run the engine a little at a time, until the input ends."""
        raise NotImplementedError

    def last_rows(self, engine: Engine) -> list[Row]:
        """Close the open bars, since no run will follow this one."""
        return [] if engine.monitor is None else flush(engine.monitor, None)

    @property
    def position(self) -> dict[str, Any]:
        """Where the last step ended."""
        raise NotImplementedError

    @property
    def status(self) -> str:
        """What it is doing, in a word or two."""
        return "reading"


class FileSource(Source):
    """A price file. Its position is a count of rows, with checksums that show it is the same."""

    def __init__(self, options: Namespace, saved: Mapping[str, Any] | None) -> None:
        self.name, self._options, self.counts = options.source, options, feeds.Counts()
        blank = {"rows": 0, "first": None, "checksum": 0, "latest": None}
        self._position: dict[str, Any] = {name: (saved or blank)[name] for name in blank}

    @property
    def position(self) -> dict[str, Any]:
        return dict(self._position)

    def steps(self, engine: Engine, stop: Stop) -> Iterator[list[Row]]:
        position = self._position
        unread = self._unread()
        while True:
            with stop.at_once():
                batch = next(unread, None)
            if batch is None:
                return
            if engine.every is not None and "time" not in batch.columns:
                raise InputError(_NO_TIMES)
            engine.start(has_symbols="symbol" in batch.columns)
            for ticks in batch.iter_slices(_STEP_ROWS):
                wanted = ticks if engine.only is None else ticks.filter(symbol=engine.only)
                rows = frame_rows(engine.monitor.update_many(wanted, progress=False))
                if not position["rows"]:
                    position["first"] = _checksum(ticks.head(1))
                position["rows"] += ticks.height
                position["checksum"] = _checksum(ticks, position["checksum"])
                if "time" in ticks.columns:
                    times = (position["latest"], ticks["time"].max())
                    position["latest"] = max(time for time in times if time is not None)
                self.counts.ticks += ticks.height
                yield rows

    def _batches(self) -> Iterator[pl.DataFrame]:
        for batch in batches(self.name, self._options):
            if "time" in batch.columns:
                dtype = batch["time"].dtype
                zone = getattr(dtype, "time_zone", None)
                self.style = zone or ("date" if dtype == pl.Date else "naive")
                batch = batch.with_columns(time=instants(batch["time"]))
            yield batch

    def _unread(self) -> Iterator[pl.DataFrame]:
        """The batches after the position: of the same file, grown or not, or of a later one."""
        position = self._position
        remaining, checksum = position["rows"], 0
        for number, batch in enumerate(self._batches()):
            if remaining and not number and _checksum(batch.head(1)) != position["first"]:
                earliest: Any = batch["time"].min() if "time" in batch.columns else None
                if None in (earliest, position["latest"]) or earliest <= position["latest"]:
                    break
                note(f"{self.name} starts after the file read before, so it goes on from that")
                remaining = position["rows"] = position["checksum"] = 0
            if remaining:
                checksum = _checksum(batch.head(remaining), checksum)
                batch, remaining = batch.slice(remaining), max(remaining - batch.height, 0)
                if not remaining and checksum != position["checksum"]:
                    remaining = -1
                    break
            if batch.height:
                yield batch
        if remaining:
            raise StateError(
                f"{self.name} neither starts with the {position['rows']:,} rows that "
                f"{self._options.state} has taken, nor comes after them"
            )


def _checksum(ticks: pl.DataFrame, before: int = 0) -> int:
    """A running CRC-32 of each row's price and time, which does not depend on the batches."""
    columns = [ticks["price"].to_numpy().view(np.int64)]
    columns += [ticks["time"].to_numpy()] if "time" in ticks.columns else []
    return zlib.crc32(np.column_stack(columns).astype("<i8").tobytes(), before)


class FeedSource(Source):
    """A stream, a WebSocket or a Kafka topic."""

    def __init__(self, feed: feeds.Feed) -> None:
        self.name, self.counts, self._feed = feed.name, feed.counts, feed

    @property
    def position(self) -> dict[str, Any]:
        return self._feed.position

    @property
    def status(self) -> str:
        if not self._feed.connected:
            return "connecting"
        return "live" if self._feed.caught_up else "catching up"

    def steps(self, engine: Engine, stop: Stop) -> Iterator[list[Row]]:
        feed, every = self._feed, engine.every
        flushed = None
        while not feed.ended:
            yield self._advance(engine, feed.poll())
            if not every or engine.monitor is None or (settled := feed.settled) is None:
                continue
            # Looking over a large book takes a while: do it as a bar ends, and once a second.
            moment = (settled - engine.offset) // max(every, 10**7), settled // 10**9
            if moment != flushed:
                flushed = moment
                yield flush(engine.monitor, settled)

    def last_rows(self, engine: Engine) -> list[Row]:
        return self._advance(engine, self._feed.finish()) + super().last_rows(engine)

    def _advance(self, engine: Engine, ticks: list[feeds.Tick]) -> list[Row]:
        if not ticks:
            return []
        if engine.every is not None and ticks[0].time is None:
            raise InputError(_NO_TIMES)
        self.style = self._feed._time_style
        engine.start(has_symbols=ticks[0].symbol is not None)
        if engine.only is not None:
            ticks = [tick for tick in ticks if tick.symbol == engine.only]
        return advance(engine.monitor, ticks, self.counts)


def open_source(
    kind: str, options: Namespace, saved: Mapping[str, Any] | None, cleanup: ExitStack
) -> Source:
    """The source that the command line names, at a saved position if there is one."""
    if kind == "file":
        return FileSource(options, saved)
    shared = FeedOptions(
        value=options.price,
        time=options.time,
        symbol=options.symbol,
        dayfirst=options.dayfirst,
        decimal=options.decimal,
        time_unit=options.time_unit,
        position=saved,
    )
    if options.grace is not None:
        shared["grace"] = None if options.grace == "off" else options.grace
    if options.max_ahead is not None:
        shared["max_ahead"] = None if options.max_ahead == "off" else options.max_ahead
    feed: feeds.Feed
    if kind == "websocket":
        feed = feeds.WebSocket(
            options.source,
            subscribe=[_text_or_file(text) for text in options.subscribe or ()],
            headers=_pairs("--header", map(_text_or_file, options.header or ()), ":"),
            idle_timeout=options.idle_timeout or "2m",
            **shared,
        )
    elif kind == "kafka":
        lines = [] if options.kafka_config is None else _read(options.kafka_config).splitlines()
        lines = [line for line in lines if line.strip() and not line.lstrip().startswith("#")]
        config = _pairs("--kafka-config", lines, "=")
        config |= _pairs("--kafka-option", options.kafka_option or (), "=")
        if saved is not None and not options.source.rstrip("/").endswith(f"/{saved['topic']}"):
            raise StateError(f"it was saved with the topic {quoted(saved['topic'])}")
        feed = feeds.Kafka(options.source, config=config, **shared)
    else:
        stream = None if options.source == "-" else open(options.source, "rb")  # noqa: SIM115
        if stream is not None:
            cleanup.enter_context(stream)
        separator = "\t" if options.separator in ("tab", "\\t") else options.separator
        feed = feeds.Lines(stream, separator=separator, encoding=options.encoding, **shared)
    return FeedSource(cleanup.enter_context(feed))


def _read(path: str) -> str:
    with open(path, encoding="utf-8-sig", errors="replace") as file:
        text = file.read(2**20 + 1)
    if len(text) > 2**20:
        raise InputError(f"{path} is over 1 MB")
    return text.strip()


def _text_or_file(text: str) -> str:
    """`@FILE` keeps a secret off the command line, which other users can see."""
    return _read(text[1:]) if text.startswith("@") else text


def _pairs(flag: str, entries: Any, mark: str) -> dict[str, str]:
    parts = [entry.partition(mark) for entry in entries]
    if not all(name.strip() and found for name, found, _ in parts):
        raise InputError(f"{flag} takes NAME{mark}VALUE")
    return {name.strip(): value.strip() for name, _, value in parts}
