"""Opening the file or the feed that a run names."""

from __future__ import annotations

import os
import re
import stat
from collections.abc import Iterable, Mapping
from contextlib import ExitStack, closing
from typing import Any

from volshift._basics.errors import InputError, StateError
from volshift._input.reader.options import Options, quoted
from volshift._pipeline.source import Source
from volshift._running.config import Config
from volshift._running.saved import Reading
from volshift._running.signals import Stop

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


def source_kind(config: Config) -> str:
    """What SOURCE is: "file", "stream", "websocket" or "kafka"."""
    source = config.source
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
    given = vars(config.reading) | vars(config.feed)
    for name, owners in _OWNERS.items():
        if given[name] is not None and kind not in owners:
            raise InputError(f"--{name.replace('_', '-')} does not apply to a {kind} source")
    return kind


def reading_flags(options: Options) -> Reading:
    """The flags that decide what is read from a source, which a state must have been saved with."""
    return Reading(
        price=options.value,
        time=options.time,
        symbol=options.symbol,
        dayfirst=options.dayfirst,
        decimal=options.decimal,
        time_unit=options.time_unit,
        sheet=options.sheet,
    )


def open_source(
    kind: str, config: Config, position: Mapping[str, Any] | None, stop: Stop, cleanup: ExitStack
) -> Source:
    """The source that the command line names, at a saved position if there is one."""
    if kind != "file":
        return _open_feed(kind, config, position, cleanup)
    from volshift._running.file_source import FileSource

    return cleanup.enter_context(closing(FileSource(config, position, stop.at_once)))


def _open_feed(
    kind: str, config: Config, position: Mapping[str, Any] | None, cleanup: ExitStack
) -> Source:
    from volshift import feeds

    source, reading, live = config.source, config.reading, config.feed
    names = ("value", "time", "symbol", "dayfirst", "decimal", "time_unit")
    shared: dict[str, Any] = {name: getattr(reading, name) for name in names}
    shared["position"] = position
    for name, given in (("grace", live.grace), ("max_ahead", live.max_ahead)):
        if given is not None:
            shared[name] = None if given == "off" else given
    feed: feeds.Feed
    if kind == "websocket":
        feed = feeds.WebSocket(
            source,
            subscribe=[_text_or_file(text) for text in live.subscribe or ()],
            headers=_pairs("--header", map(_text_or_file, live.header or ()), ":"),
            idle_timeout=live.idle_timeout or "2m",
            **shared,
        )
    elif kind == "kafka":
        lines = [] if live.kafka_config is None else _read(live.kafka_config).splitlines()
        lines = [line for line in lines if line.strip() and not line.lstrip().startswith("#")]
        options = _pairs("--kafka-config", lines, "=")
        options |= _pairs("--kafka-option", live.kafka_option or (), "=")
        if position is not None and not source.rstrip("/").endswith(f"/{position['topic']}"):
            raise StateError(f"it was saved with the topic {quoted(position['topic'])}")
        feed = feeds.Kafka(source, config=options, **shared)
    else:
        stream = None if source == "-" else cleanup.enter_context(open(source, "rb"))  # noqa: SIM115
        feed = feeds.Lines(stream, separator=reading.separator, encoding=reading.encoding, **shared)
    return cleanup.enter_context(feed)


def _read(path: str) -> str:
    with open(path, encoding="utf-8-sig", errors="replace") as file:
        text = file.read(2**20 + 1)
    if len(text) > 2**20:
        raise InputError(f"{path} is over 1 MB")
    return text.strip()


def _text_or_file(text: str) -> str:
    """`@FILE` keeps a secret off the command line, which other users can see."""
    return _read(text[1:]) if text.startswith("@") else text


def _pairs(flag: str, entries: Iterable[str], mark: str) -> dict[str, str]:
    parts = [entry.partition(mark) for entry in entries]
    if not all(name.strip() and found for name, found, _ in parts):
        raise InputError(f"{flag} takes NAME{mark}VALUE")
    return {name.strip(): value.strip() for name, _, value in parts}
