"""Ticks from JSON messages."""

from __future__ import annotations

from volshift._basics.errors import InputError
from volshift._basics.text import printable
from volshift._input.messages.counts import log
from volshift._input.messages.grammar import records
from volshift._input.messages.layout import no_price, of_message
from volshift._input.messages.parser import Parser
from volshift._input.messages.where import paths_in, wanted, wanted_part

_RANGE = ("high", "low", "unadjusted")
# A user hears of it after this many messages without a price.
_PATIENCE = 20


class JsonParser(Parser):
    """JSON messages. Only a `strict` one takes highs and lows: a ticker's cover the whole day."""

    def _search(self, message: bytes) -> list[bytes]:
        found = records(message)
        for number, record in enumerate(found):
            if type(record) is not dict and type(record) is not list:
                raise InputError("it is neither a JSON object nor a list")
            record = wanted_part(record, self._where)
            layout = None if record is None else of_message(record, self._options, self._where)
            if layout is not None:
                layout = layout.plus(paths_in(record, self._where))
                unread = [message]
                if len(found) > 1:
                    unread = [text.encode() for text in self._grammar.mend(message)[number:]]
                self._learn(layout if self._strict else layout.without(*_RANGE), record, unread[0])
                return unread
            self._counts.ignored += 1
            if record is None:
                self.complaint = f"no message meets {wanted(self._where)}"
            else:
                self.complaint = no_price(record, self._options)
            if self._counts.ignored == _PATIENCE:
                log.warning("%s", printable(self.complaint))
        return []
