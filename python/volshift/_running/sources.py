"""Opening the file or the feed that a run names."""

from __future__ import annotations

import os
import re
import stat
from collections.abc import Iterable, Mapping
from contextlib import ExitStack, closing
from typing import Any

import msgspec

from volshift._basics.errors import InputError, StateError
from volshift._input.reader.options import Options, quoted
from volshift._pipeline.source import Source
from volshift._running import saved
from volshift._running.config import Config
from volshift._running.signals import Stop
from volshift._running.small_files import entries, read, text_or_file

_FEEDS = ("stream", "websocket", "kafka", "exchange")
_SCHEMES = {"ws": "websocket", "wss": "websocket", "kafka": "kafka", "exchange": "exchange"}
_ADDRESSES = "ws://, wss://, kafka:// or exchange://"
_OF_FIELDS = ("value", "time", "symbol", "dayfirst", "decimal", "time_unit")
# These hold for the files of holdings and the like too.
_OF_TABLES = ("encoding", "decimal", "dayfirst", "sheet")
# The flags that only some sources take.
_OWNERS = {
    **dict.fromkeys(("subscribe", "header", "ping", "idle_timeout"), ("websocket",)),
    **dict.fromkeys(("kafka_option", "kafka_config"), ("kafka",)),
    "exchange_config": ("exchange",),
    "sheet": ("file",),
    **dict.fromkeys(("separator", "encoding"), ("file", "stream")),
    **dict.fromkeys(("grace", "max_ahead"), _FEEDS),
    "where": ("stream", "websocket", "kafka"),
    **dict.fromkeys(_OF_FIELDS, ("file", "stream", "websocket", "kafka")),
}


def source_kind(config: Config) -> str:
    """What SOURCE is: "file", "stream", "websocket", "kafka" or "exchange"."""
    source = config.source
    if scheme := re.match(r"([a-zA-Z][\w+.-]{1,20})://", source):
        if (kind := _SCHEMES.get(scheme[1].lower())) is None:
            raise InputError(f"SOURCE must be a file, -, {_ADDRESSES}, not {scheme[0]}")
    elif source == "-":
        kind = "stream"
    elif re.match(r"(?i)(wss?|kafka|exchange):", source) and not os.path.exists(source):
        raise InputError(f"an address must start with {_ADDRESSES}")
    else:
        mode = os.stat(source).st_mode
        kind = "stream" if stat.S_ISFIFO(mode) or stat.S_ISSOCK(mode) else "file"
    has_file = history_file(config) is not None
    if config.feed.history is not None and not has_file and kind != "exchange":
        raise InputError(f"only an exchange has candles: a {kind} source takes --history FILE")
    if kind == "exchange" and config.risk.values == "returns":
        raise InputError("an exchange gives prices, not --values returns")
    given = vars(config.reading) | vars(config.feed)
    has_tables = config.risk.has_portfolio or config.risk.adjustments is not None
    for name, owners in _OWNERS.items():
        if has_tables and name in _OF_TABLES:
            continue
        if given[name] is not None and kind not in owners and not (has_file and "file" in owners):
            flag = "price" if name == "value" else name.replace("_", "-")
            raise InputError(
                f"--{flag} does not apply to {'an' if kind == 'exchange' else 'a'} {kind} source"
            )
    return kind


def history_file(config: Config) -> str | None:
    """The file that --history names, unless it is a duration."""
    given = config.feed.history
    return None if given is None or re.fullmatch(r"-?(\d+[a-zµ]{1,2})+", given) else given


def reading_flags(options: Options) -> saved.Reading:
    """The flags that decide what is read from a source, which a state must have been saved with."""
    return saved.Reading(
        price=options.value,
        time=options.time,
        symbol=options.symbol,
        dayfirst=options.dayfirst,
        decimal=options.decimal,
        time_unit=options.time_unit,
        sheet=options.sheet,
    )


def open_source(
    kind: str, config: Config, before: saved.Run | None, stop: Stop, cleanup: ExitStack
) -> Source:
    """The source that the command line names, after any history, and where a saved run left it."""
    position = before.source.position if before is not None and before.source.kind == kind else None
    source: Source
    if kind == "file":
        from volshift._running.file_source import FileSource

        source = cleanup.enter_context(closing(FileSource(config, position, stop.at_once)))
    else:
        source = _open_feed(kind, config, position, cleanup)
    path = history_file(config)
    if before is None and path is None:
        return source
    from volshift._running.history import after_history

    symbols = _exchange_address(config.source)[1] if kind == "exchange" else []
    symbol = config.risk.only or (symbols[0] if len(symbols) == 1 else None)
    return after_history(source, kind, path, symbol, config, before, stop, cleanup)


def _open_feed(
    kind: str, config: Config, position: Mapping[str, Any] | None, cleanup: ExitStack
) -> Source:
    from volshift import feeds

    source, reading, live = config.source, config.reading, config.feed
    shared: dict[str, Any] = {"position": position}
    for name, given in (("grace", live.grace), ("max_ahead", live.max_ahead)):
        if given is not None:
            shared[name] = None if given == "off" else given
    if kind != "exchange":
        shared |= {name: getattr(reading, name) for name in _OF_FIELDS}
        shared["where"] = _conditions(live.where or ())
    feed: feeds.Feed
    if kind == "websocket":
        feed = feeds.WebSocket(
            source,
            subscribe=[text_or_file(text) for text in live.subscribe or ()],
            headers=_pairs("--header", map(text_or_file, live.header or ()), ":"),
            idle_timeout=None if live.idle_timeout == "off" else live.idle_timeout or "2m",
            ping=None if live.ping is None else text_or_file(live.ping),
            **shared,
        )
    elif kind == "kafka":
        lines = [] if live.kafka_config is None else entries(live.kafka_config)
        options = _pairs("--kafka-config", lines, "=")
        options |= _pairs("--kafka-option", live.kafka_option or (), "=")
        if position is not None and not source.rstrip("/").endswith(f"/{position['topic']}"):
            raise StateError(f"it was saved with the topic {quoted(position['topic'])}")
        feed = feeds.Kafka(source, config=options, **shared)
    elif kind == "exchange":
        name, symbols = _exchange_address(source)
        if position is not None and position["exchange"] != name.lower():
            raise StateError(f"it was saved with the exchange {quoted(position['exchange'])}")
        history = live.history if history_file(config) is None else None
        feed = feeds.Exchange(
            name, symbols, _json_object(live.exchange_config), history=history, **shared
        )
    else:
        stream = None if source == "-" else cleanup.enter_context(open(source, "rb"))  # noqa: SIM115
        feed = feeds.Lines(stream, separator=reading.separator, encoding=reading.encoding, **shared)
    return cleanup.enter_context(feed)


def _exchange_address(source: str) -> tuple[str, list[str]]:
    if (address := re.fullmatch(r"(?i)exchange://(\w+)/([^?]+)", source)) is None:
        raise InputError(
            "an exchange's address must be like exchange://binance/BTC/USDT,ETH/USDT, "
            "with any keys in --exchange-config"
        )
    return address[1], [symbol.strip() for symbol in address[2].split(",") if symbol.strip()]


def _conditions(given: Iterable[str]) -> dict[str, list[str]]:
    """A field that is named twice may have either value."""
    where: dict[str, list[str]] = {}
    for entry in given:
        ((field, value),) = _pairs("--where", [entry], "=").items()
        where.setdefault(field, []).append(value)
    return where


def _json_object(path: str | None) -> dict[str, Any] | None:
    try:
        return None if path is None else msgspec.json.decode(read(path), type=dict[str, Any])
    except (msgspec.DecodeError, RecursionError):
        raise InputError(f'{path} must hold a JSON object, like {{"apiKey": "..."}}') from None


def _pairs(flag: str, given: Iterable[str], mark: str) -> dict[str, str]:
    parts = [entry.partition(mark) for entry in given]
    if not all(name.strip() and found for name, found, _ in parts):
        raise InputError(f"{flag} takes NAME{mark}VALUE")
    return {name.strip(): value.strip() for name, _, value in parts}
