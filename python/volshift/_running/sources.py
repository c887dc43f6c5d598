"""Opening the file or the feed that a run names."""

from __future__ import annotations

import os
import re
import stat
from collections.abc import Iterable
from contextlib import ExitStack, closing
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import msgspec

from volshift._basics.errors import InputError, StateError
from volshift._basics.temporal import is_duration
from volshift._input.reader.options import Options, quoted
from volshift._pipeline.source import Source
from volshift._running import saved
from volshift._running.config import Config, FeedConfig
from volshift._running.signals import Stop
from volshift._running.small_files import entries, read, text_or_file
from volshift._running.source_kinds import (
    EXCHANGE,
    FIELD_FLAGS,
    FILE,
    KAFKA,
    SCHEMES,
    SOME_TAKE,
    STREAM,
    WEBSOCKET,
    SourceKind,
)

if TYPE_CHECKING:
    from volshift.feeds import Feed

_ADDRESSES = "ws://, wss://, kafka:// or exchange://"
# These hold for the files of holdings and the like too.
_OF_TABLES = ("encoding", "decimal", "dayfirst", "sheet")


def source_kind(config: Config) -> SourceKind:
    """What SOURCE is. It refuses the flags that such a source does not take."""
    kind, has_file = _kind_of(config.source), history_file(config.feed) is not None
    name = f"{'an' if kind.name[0] in 'aeiou' else 'a'} {kind.name}"
    if config.feed.history is not None and not has_file and not kind.has_candles:
        raise InputError(f"only an exchange has candles: {name} source takes --history FILE")
    if kind.has_candles and config.risk.values == "returns":
        raise InputError(f"{name} gives prices, not --values returns")
    given = vars(config.reading) | vars(config.feed)
    has_tables = config.risk.has_portfolio or config.risk.adjustments is not None
    taken = kind.flags.union(FILE.flags if has_file else (), _OF_TABLES if has_tables else ())
    for flag in SOME_TAKE:
        if given[flag] is not None and flag not in taken:
            flag = "price" if flag == "value" else flag.replace("_", "-")
            raise InputError(f"--{flag} does not apply to {name} source")
    return kind


def _kind_of(source: str) -> SourceKind:
    if scheme := re.match(r"([a-zA-Z][\w+.-]{1,20})://", source):
        if (kind := SCHEMES.get(scheme[1].lower())) is None:
            raise InputError(f"SOURCE must be a file, -, {_ADDRESSES}, not {scheme[0]}")
        return kind
    if source == "-":
        return STREAM
    if re.match(r"(?i)(wss?|kafka|exchange):", source) and not os.path.exists(source):
        raise InputError(f"an address must start with {_ADDRESSES}")
    mode = os.stat(source).st_mode
    return STREAM if stat.S_ISFIFO(mode) or stat.S_ISSOCK(mode) else FILE


def history_file(feed: FeedConfig) -> str | None:
    """The file that --history names, unless it is a duration."""
    if (given := feed.history) is None or re.fullmatch(r"-?(\d+[a-zµ]{1,2})+", given):
        return None
    return None if is_duration(given) and not os.path.exists(given) else given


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
    kind: SourceKind, config: Config, before: saved.Run | None, stop: Stop, cleanup: ExitStack
) -> Source:
    """The source that the command line names, after any history, and where a saved run left it."""
    is_same = before is not None and before.source.kind == kind.name
    position = before.source.position if before is not None and is_same else None
    source: Source
    if kind.is_live:
        options = _feed_options(kind, config.reading, config.feed) | {"position": position}
        source = cleanup.enter_context(_OPENERS[kind](config, options, cleanup))
    else:
        from volshift._running.file_source import FileSource

        file = FileSource(config.file_plan, position, stop.at_once)
        source = cleanup.enter_context(closing(file))
    path = history_file(config.feed)
    if before is None and path is None:
        return source
    from volshift._running.history import after_history

    symbols = source._subscribed
    symbol = config.risk.only or (symbols[0] if len(symbols) == 1 else None)
    plan = None if path is None else replace(config.file_plan, path=path)
    return after_history(source, kind, plan, symbol, before, stop, cleanup)


def _feed_options(kind: SourceKind, reading: Options, live: FeedConfig) -> dict[str, Any]:
    options = {name: getattr(reading, name) for name in kind.flags & FIELD_FLAGS}
    for name in kind.flags & {"grace", "max_ahead", "idle_timeout"}:
        if (given := getattr(live, name)) is not None:
            options[name] = None if given == "off" else given
    return options | ({"where": _conditions(live.where)} if live.where else {})


def _websocket(config: Config, options: dict[str, Any], _: ExitStack) -> Feed:
    from volshift import feeds

    live = config.feed
    return feeds.WebSocket(
        config.source,
        subscribe=[text_or_file(text) for text in live.subscribe or ()],
        headers=_pairs("--header", map(text_or_file, live.header or ()), ":"),
        ping=None if live.ping is None else text_or_file(live.ping),
        **options,
    )


def _kafka(config: Config, options: dict[str, Any], _: ExitStack) -> Feed:
    from volshift import feeds

    live, position = config.feed, options["position"]
    lines = [] if live.kafka_config is None else entries(live.kafka_config)
    own = _pairs("--kafka-config", lines, "=")
    own |= _pairs("--kafka-option", live.kafka_option or (), "=")
    if position is not None and not config.source.rstrip("/").endswith(f"/{position['topic']}"):
        raise StateError(f"it was saved with the topic {quoted(position['topic'])}")
    return feeds.Kafka(config.source, config=own, **options)


def _exchange(config: Config, options: dict[str, Any], _: ExitStack) -> Feed:
    from volshift import feeds

    live, position = config.feed, options["position"]
    name, symbols = _exchange_address(config.source)
    if position is not None and position["exchange"] != name.lower():
        raise StateError(f"it was saved with the exchange {quoted(position['exchange'])}")
    history = live.history if history_file(live) is None else None
    own = _json_object(live.exchange_config)
    return feeds.Exchange(name, symbols, own, history=history, **options)


def _stream(config: Config, options: dict[str, Any], cleanup: ExitStack) -> Feed:
    from volshift import feeds

    source, reading = config.source, config.reading
    stream = None if source == "-" else cleanup.enter_context(open(source, "rb"))  # noqa: SIM115
    feed = feeds.Lines(stream, separator=reading.separator, encoding=reading.encoding, **options)
    # A state would keep a price that was cut short for good.
    feed._needs_line_ends = config.outputs.state is not None
    return feed


_OPENERS = {WEBSOCKET: _websocket, KAFKA: _kafka, EXCHANGE: _exchange, STREAM: _stream}


def _exchange_address(source: str) -> tuple[str, list[str]]:
    if (address := re.fullmatch(r"(?i)exchange://(\w+)/([^?]+)", source)) is None:
        raise InputError(
            "an exchange's address must be like exchange://binance/BTC/USDT,ETH/USDT, "
            "with any keys in --exchange-config"
        )
    return address[1], [symbol.strip() for symbol in address[2].split(",") if symbol.strip()]


def _conditions(given: Iterable[str]) -> dict[str, list[str]]:
    """A field that is named twice may have either value. `A!=B` gives the field "A!"."""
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
