"""What each kind of source can do. The rest of a run asks this, and never for a kind's name."""

from __future__ import annotations

from dataclasses import dataclass

FIELD_FLAGS = frozenset({"value", "time", "symbol", "dayfirst", "decimal", "time_unit"})
_LIVE_FLAGS = frozenset({"grace", "max_ahead"})
_MESSAGE_FLAGS = FIELD_FLAGS | _LIVE_FLAGS | {"where"}
_TEXT_FLAGS = frozenset({"separator", "encoding"})


@dataclass(frozen=True)
class SourceKind:
    """A state holds its `name`."""

    name: str
    flags: frozenset[str] = frozenset()
    """Those that it takes, of the flags that only some sources do."""
    is_live: bool = True
    can_read_again: bool = False
    """Whether a restart gets the ticks since the last save."""
    may_have_backlog: bool = False
    """Whether old ticks may come a symbol at a time."""
    has_candles: bool = False
    """Whether it gives prices alone, and can fetch its own history."""


FILE = SourceKind("file", FIELD_FLAGS | _TEXT_FLAGS | {"sheet"}, is_live=False, can_read_again=True)
STREAM = SourceKind("stream", _MESSAGE_FLAGS | _TEXT_FLAGS)
WEBSOCKET = SourceKind(
    "websocket", _MESSAGE_FLAGS | {"subscribe", "header", "ping", "idle_timeout"}
)
KAFKA = SourceKind(
    "kafka",
    _MESSAGE_FLAGS | {"kafka_option", "kafka_config"},
    can_read_again=True,
    may_have_backlog=True,
)
EXCHANGE = SourceKind(
    "exchange", _LIVE_FLAGS | {"exchange_config", "idle_timeout"}, has_candles=True
)
SIMULATION = SourceKind("simulation")

SCHEMES = {"ws": WEBSOCKET, "wss": WEBSOCKET, "kafka": KAFKA, "exchange": EXCHANGE}
SOME_TAKE = sorted({flag for kind in (FILE, STREAM, *SCHEMES.values()) for flag in kind.flags})
