"""CSV or JSON Lines from standard input, or from any other stream."""

from __future__ import annotations

import codecs
import io
import re
import sys
from collections.abc import Mapping
from dataclasses import replace
from typing import IO, Any, Unpack

from volshift._basics.arguments import refusal
from volshift._basics.errors import InputError
from volshift._input.messages.counts import count_bad, log
from volshift._input.messages.delimited import DelimitedParser
from volshift._input.messages.json_parser import JsonParser
from volshift._input.reader.columns import PICK_PRICE
from volshift._input.reader.encodings import HEAD_BYTES, encodable, encoding_of, whole_lines
from volshift._input.reader.options import quoted
from volshift._native.ticks import LARGEST_MESSAGE, TOO_LARGE, TickBatch, join_quoted
from volshift.feeds._chunks import Chunks
from volshift.feeds._feed import Feed, FeedOptions

_PACKED = (b"\x1f\x8b", b"PK\x03\x04", b"PAR1", b"\x28\xb5\x2f\xfd")


class Lines(Feed):
    """Ticks from a stream of CSV or JSON Lines, each as soon as its line ends.

    A quoted cell may run over up to nine lines.

    Args:
        stream: an open file or pipe, by default standard input. The feed does not close it.
        separator, encoding: those of the text, if the first lines don't show them. If those are
            plain ASCII it is taken as UTF-8, so name a code page that only later lines would show.
        **options: those of `Feed`.

    Raises:
        InputError: when it is read, if the stream is not text or leaves a doubt that an option
            must settle.

    >>> import io
    >>> feed = vs.feeds.Lines(io.StringIO("date;close\\n2024-03-13;1.234,5\\n"))
    >>> [tick.price for tick in feed]
    [1234.5]
    """

    _why_late = "a stream must be oldest first, and new"
    _needs_line_ends = False

    def __init__(
        self,
        stream: IO[Any] | None = None,
        *,
        separator: str | None = None,
        encoding: str | None = None,
        **options: Unpack[FeedOptions],
    ) -> None:
        super().__init__(**options)
        self._options = replace(self._options, separator=separator, encoding=encoding)
        self.name = "standard input" if stream is None else str(getattr(stream, "name", "a stream"))
        source: Any = sys.stdin if stream is None else stream
        if not hasattr(source, "read"):
            raise refusal("stream", "an open file", source)
        if stream is not None and encoding is None:
            self._options = replace(self._options, encoding=getattr(source, "encoding", None))
        self._chunks = Chunks(getattr(source, "buffer", source))
        self._decoder: io.IncrementalNewlineDecoder | None = None
        self._guessed_encoding: str | None = None
        self._start = b""
        self._unfinished = ""
        self._is_overlong = False
        self._knows_format = False
        self.connected = True

    def _resume(self, position: Mapping[str, Any]) -> None:
        # A new stream brings its own header, but a tick that was held back is of the old one.
        super()._resume({**position, "layout": None})
        if position["layout"] is not None:
            self._parser.style = position["layout"]["style"]

    def _receive(self, timeout: float) -> TickBatch:
        if not self._chunks.is_ready(timeout):
            self.caught_up = True
            return TickBatch([])
        chunk = self._chunks.read()
        self.ended = not chunk
        self.caught_up = not self._chunks.is_ready(0)
        try:
            ticks = self._parse(self._whole_lines(self._text(chunk)))
            if self.ended and not self.counts.ticks:
                self._explain_no_ticks()
        except InputError as error:
            raise InputError(f"{self.name}: {error}") from None
        return ticks

    def _explain_no_ticks(self) -> None:
        if (layout := self._parser.layout) is None and self._parser.complaint:
            raise InputError(self._parser.complaint)
        if layout is not None and self.counts.ignored and not self._where:
            log.warning("%s has no prices: %s", quoted(layout.names["price"]), PICK_PRICE)

    def _text(self, chunk: bytes | str) -> str:
        if isinstance(chunk, str):
            self._decoder = self._decoder or io.IncrementalNewlineDecoder(None, translate=True)
        elif self._decoder is None:
            chunk = self._start = self._start + chunk
            has_line = b"\n" in chunk or b"\r" in chunk
            if not (has_line or len(chunk) >= HEAD_BYTES or self.ended):
                return ""
            self._decoder = io.IncrementalNewlineDecoder(self._codec(chunk), translate=True)
        try:
            return encodable(self._decoder.decode(chunk, final=self.ended))
        except UnicodeError as error:
            raise InputError(f"it is not in that encoding: {error}") from None

    def _codec(self, head: bytes) -> codecs.IncrementalDecoder:
        if head.startswith(_PACKED):
            raise InputError("it is not text: unpack it, or give the file's name instead")
        is_json = re.search(rb'(?m)^\s*[{\[]\s*["{\[]', head) is not None
        encoding = self._options.encoding
        if encoding is None:
            encoding = "utf-8" if is_json else encoding_of(whole_lines(head[:HEAD_BYTES]))
            self._guessed_encoding = encoding
        # A stray byte is spelled out as in a file, but in JSON that would be a bad escape.
        errors = "replace" if is_json else "backslashreplace"
        return codecs.getincrementaldecoder(encoding)(errors=errors)

    def _whole_lines(self, text: str) -> str:
        """The lines that `text` ends. One that grows too long is dropped without being kept."""
        if self._is_overlong:
            _, end, text = text.partition("\n")
            self._is_overlong = not end
        text = self._unfinished + text
        whole, end, last = text.rpartition("\n")
        # JSON shows by itself whether it is whole.
        if self.ended and self._needs_line_ends and last.strip()[-1:] not in ("", "}", "]"):
            log.warning("dropped the last line of %s: it has no end, as if cut short", self.name)
            text = whole + end
        cut = len(text) if self.ended else text.rfind("\n") + 1
        lines, self._unfinished = text[:cut], text[cut:]
        if not (self._knows_format and isinstance(self._parser, JsonParser)):
            lines, waiting = join_quoted(lines, self.ended)
            self._unfinished = waiting + self._unfinished
        if len(self._unfinished) > LARGEST_MESSAGE:
            count_bad(self.counts, TOO_LARGE)
            self._is_overlong, self._unfinished = True, ""
        return lines

    def _parse(self, text: str) -> TickBatch:
        """Until there has been a tick, each line may change the mind about the format."""
        if self._parser.layout is not None:
            return self._parser.lines(text)
        ticks, lines = TickBatch([]), iter(text.split("\n"))
        for line in lines:
            if (line := line.lstrip("\ufeff")).strip():
                self._choose_format(line.lstrip().startswith(("{", "[")))
                ticks = self._parser.lines(line)
            if self._parser.layout is not None:
                return ticks + self._parser.lines("\n".join(lines))
        return ticks

    def _choose_format(self, is_json: bool) -> None:
        if self._knows_format and (not is_json or isinstance(self._parser, JsonParser)):
            return
        self._knows_format, style = True, self._parser.style
        if is_json:
            self._parser = JsonParser(self._options, self.counts, strict=True, where=self._where)
        else:
            guess = self._guessed_encoding
            self._parser = DelimitedParser(self._options, self.counts, self._where, guess)
        self._parser.style = style
