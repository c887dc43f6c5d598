"""Ticks from JSON messages."""

from __future__ import annotations

import json
from collections.abc import Sequence
from typing import Any

import msgspec

from volshift._basics.errors import InputError
from volshift.feeds._layout import no_price, of_message
from volshift.feeds._parser import RANGE, Parser
from volshift.feeds._tick import Tick, log

# Floats stay text, so that a time in seconds keeps its nanoseconds.
_decode = msgspec.json.Decoder(float_hook=str).decode
# A user hears of it after this many messages without a price.
_PATIENCE = 20


def _lenient(message: str | bytes) -> list[Any]:
    """The records of a message that is not strict JSON: NaN, several lines, a trailing comma."""
    try:
        text = message.decode() if isinstance(message, bytes) else message
        lines = [line.strip("\ufeff \t\r").removesuffix(",") for line in text.split("\n")]
        return [json.loads(line, parse_float=str, parse_constant=str) for line in lines if line]
    except (ValueError, RecursionError):
        raise InputError("it is not JSON") from None


class JsonParser(Parser):
    """JSON messages. Only a `strict` one takes highs and lows: a ticker's span the whole day."""

    def _parse(self, message: str | bytes, stamp: int | None, ticks: list[Tick]) -> None:
        try:
            records = [_decode(message)]
        except (ValueError, RecursionError):
            records = _lenient(message)
        for record in records:
            if type(record) is not dict and type(record) is not list:
                raise InputError("it is neither a JSON object nor a list")
            if self.layout is None:
                self._search(record)
            if self.layout is not None:
                self._take(self.layout, record, stamp, ticks)

    def _records(self, messages: Sequence[Any]) -> list[Any]:
        return list(map(_decode, messages))

    def _search(self, record: Any) -> None:
        if (layout := of_message(record, self._options)) is not None:
            self._learn(layout if self._strict else layout.without(*RANGE), record)
            return
        self._counts.ignored += 1
        self.complaint = no_price(record, self._options)
        if self._counts.ignored == _PATIENCE:
            log.warning("%s", self.complaint)
