"""CSV or JSON Lines from standard input, or from any other stream."""

from __future__ import annotations

import codecs
import io
import select
import sys
from collections.abc import Mapping
from dataclasses import replace
from typing import IO, Any, Unpack

from volshift._basics.arguments import refusal
from volshift._basics.errors import InputError
from volshift.feeds._delimited import DelimitedParser
from volshift.feeds._feed import Feed, FeedOptions
from volshift.feeds._json import JsonParser
from volshift.feeds._parser import TOO_LARGE
from volshift.feeds._tick import LARGEST_MESSAGE, Tick, count_bad

_CHUNK = 2**16
_PACKED = (b"\x1f\x8b", b"PK\x03\x04", b"PAR1", b"\x28\xb5\x2f\xfd")


class Lines(Feed):
    """Ticks from a stream of CSV or JSON Lines, each as soon as its line ends.

    Args:
        stream: an open file or pipe, by default standard input. The feed does not close it.
        separator, encoding: those of the text, if the first lines don't show them.
        **options: those of `Feed`.
    """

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
        self._stream = getattr(source, "buffer", source)
        self._descriptor = _descriptor(self._stream)
        self._decoder: io.IncrementalNewlineDecoder | None = None
        self._start = b""
        self._unfinished = ""
        self._is_overlong = False
        self._knows_format = False
        self.connected = True

    def _resume(self, position: Mapping[str, Any]) -> None:
        # A new stream brings its own header.
        super()._resume({**position, "layout": None})

    def _receive(self, timeout: float) -> list[Tick]:
        if not self._is_ready(timeout):
            self.caught_up = True
            return []
        chunk = getattr(self._stream, "read1", self._stream.read)(_CHUNK)
        self.ended = not chunk
        self.caught_up = not self._is_ready(0)
        try:
            ticks = self._parse(self._whole_lines(self._text(chunk)))
            if self.ended and not self.counts.ticks and self._parser.layout is None:
                self._refuse_if_unread()
        except InputError as error:
            raise InputError(f"{self.name}: {error}") from None
        return ticks

    def _refuse_if_unread(self) -> None:
        if self._parser.complaint:
            raise InputError(self._parser.complaint)

    def _is_ready(self, timeout: float) -> bool:
        if self._descriptor is None:
            return True
        return bool(select.select([self._descriptor], [], [], timeout)[0])

    def _text(self, chunk: bytes | str) -> str:
        if isinstance(chunk, str):
            self._decoder = self._decoder or io.IncrementalNewlineDecoder(None, translate=True)
        elif self._decoder is None:
            chunk = self._start = self._start + chunk
            if len(chunk) < 4 and b"\n" not in chunk and not self.ended:
                return ""
            if chunk.startswith(_PACKED):
                raise InputError("it is not text: unpack it, or give the file's name instead")
            is_wide = chunk.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
            encoding = self._options.encoding or ("utf-16" if is_wide else "utf-8")
            decoder = codecs.getincrementaldecoder(encoding)(errors="replace")
            self._decoder = io.IncrementalNewlineDecoder(decoder, translate=True)
        try:
            return self._decoder.decode(chunk, final=self.ended)
        except UnicodeError as error:
            raise InputError(f"it is not in that encoding: {error}") from None

    def _whole_lines(self, text: str) -> list[str]:
        """The lines that `text` ends. One that grows too long is dropped without being kept."""
        lines = (self._unfinished + text).split("\n")
        self._unfinished = "" if self.ended else lines.pop()
        if self._is_overlong and lines:
            self._is_overlong, lines = False, lines[1:]
        if len(self._unfinished) > LARGEST_MESSAGE:
            if not self._is_overlong:
                count_bad(self.counts, TOO_LARGE)
            self._is_overlong, self._unfinished = True, ""
        return lines

    def _parse(self, lines: list[str]) -> list[Tick]:
        """Until there has been a tick, each line may change the mind about the format."""
        ticks: list[Tick] = []
        start = 0
        while self._parser.layout is None and start < len(lines):
            line = lines[start].lstrip("\ufeff")
            start += 1
            if line.strip():
                self._choose_format(line.lstrip().startswith(("{", "[")))
                ticks += self._parser.parse([line])
        return ticks + self._parser.parse(list(filter(None, lines[start:])))

    def _choose_format(self, is_json: bool) -> None:
        if self._knows_format and (not is_json or isinstance(self._parser, JsonParser)):
            return
        self._knows_format = True
        if is_json:
            self._parser = JsonParser(self._options, self.counts, strict=True)
        else:
            self._parser = DelimitedParser(self._options, self.counts)


def _descriptor(stream: Any) -> int | None:
    """What to wait on. Windows can't wait on a pipe, so there a read simply blocks."""
    try:
        return None if sys.platform == "win32" else int(stream.fileno())
    except (OSError, AttributeError):
        return None
