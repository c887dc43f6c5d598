"""Where rows go: standard output, or a file that can be wound back to a checkpoint."""

from __future__ import annotations

import os
import stat
import sys
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from volshift._basics.errors import InputError, StateError, VolshiftError
from volshift._basics.files import lock, sync, sync_folder
from volshift._basics.text import note
from volshift._native.ticks import RowBatch, RowWriter
from volshift._presentation.rows import row_writer
from volshift._running.saved import Output as SavedOutput

# A file is recognised by this many of its last bytes.
_TAIL = 4096


class Output:
    """Rows on standard output, each batch as soon as it is written."""

    name = "standard output"

    def __init__(self, row_format: str, *, whole_seconds: bool) -> None:
        self._format, self._whole_seconds = row_format, whole_seconds
        self._writer: RowWriter | None = None
        self._is_empty = True

    def write(self, rows: RowBatch, style: str) -> None:
        """Write rows, after a header if they are the first. The first `style` holds for all."""
        if self._writer is None:
            self._writer = row_writer(self._format, style, whole_seconds=self._whole_seconds)
        with self._explained():
            self._write(self._writer.lines(rows, self._is_empty))
        self._is_empty = False

    def checkpoint(self) -> SavedOutput | None:
        """Make the rows durable, and say where they end if the output can be wound back."""
        return None

    def close(self) -> None:
        """Let go of the file."""

    def _write(self, text: bytes) -> None:
        if not hasattr(sys.stdout, "buffer"):  # a program that calls `main` may have replaced it
            sys.stdout.write(text.decode())
            return
        # Text left in a buffer would be flushed at exit, and a blocked pipe would prevent that.
        sys.stdout.flush()
        stream, rest = getattr(sys.stdout.buffer, "raw", sys.stdout.buffer), memoryview(text)
        while rest:
            if (written := stream.write(rest)) is None:  # the pipe is full, and does not block
                time.sleep(0.01)
            rest = rest[written or 0 :]

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except BrokenPipeError:
            raise
        except OSError as error:
            raise VolshiftError(f"can't write {self.name}: {error.strerror}") from None


class FileOutput(Output):
    """Rows in the file of `--output`. Opening it changes nothing that it holds."""

    def __init__(self, row_format: str, name: str, *, whole_seconds: bool) -> None:
        super().__init__(row_format, whole_seconds=whole_seconds)
        self.name = name
        self._is_ordinary = not os.path.exists(name) or stat.S_ISREG(os.stat(name).st_mode)
        self._open()

    def _open(self) -> None:
        self._file = open(self.name, "a+b" if self._is_ordinary else "wb", buffering=0)  # noqa: SIM115
        if self._is_ordinary:
            try:
                lock(self._file.fileno(), self.name)
            except BaseException:
                self.close()
                raise
            sync_folder(self.name)
        self._end = self._length()

    def follow_rotation(self) -> bool:
        """Go on in the file that now has the name. Gives whether the rows so far are gone."""
        if not self._is_ordinary:
            return False
        with suppress(FileNotFoundError):
            if os.path.samestat(own := os.fstat(self._file.fileno()), os.stat(self.name)):
                was_cut, self._end = own.st_size < self._end, own.st_size
                return was_cut
        with self._explained():
            sync(self._file.fileno())
            self.close()
            self._open()
        note(f"{self.name} was moved or deleted, so a new one starts")
        return True

    def overwrite(self) -> None:
        """Start from nothing."""
        if self._length():
            self._end = self._file.truncate(0)

    def resume(self, saved: SavedOutput | None) -> None:
        """Drop what was written after a checkpoint, since it is about to be written again."""
        length = self._length()
        if saved is None:
            if length:
                raise InputError(
                    f"{self.name} has rows that the state knows nothing of: "
                    "move it away, or choose another file"
                )
        elif saved.format != self._format:
            raise StateError(f"it was saved with --format {saved.format}")
        elif saved.length and not length:
            note(f"{self.name} starts anew: the rows written before are no longer in it")
        elif length < saved.length or self._checksum(saved.length) != saved.checksum:
            raise StateError(
                f"{self.name} is not as it was left: put it back, or move it away to start anew"
            )
        elif length:
            self._end = self._file.truncate(saved.length)
            self._is_empty = not saved.length

    def write(self, rows: RowBatch, style: str) -> None:
        if self._is_ordinary:
            self._is_empty = not self._length()  # log rotation may have emptied it
            if self._writer is None and self._format == "csv" and not self._is_empty:
                self._check_header(rows, style)
        super().write(rows, style)
        self._end = self._length()

    def checkpoint(self) -> SavedOutput | None:
        if not self._is_ordinary:
            return None
        with self._explained():
            sync(self._file.fileno())
        length = self._length()
        return SavedOutput(self._format, length, self._checksum(length))

    def close(self) -> None:
        self._file.close()

    def _check_header(self, rows: RowBatch, style: str) -> None:
        lines = row_writer(self._format, style, whole_seconds=False).lines(rows, True)
        header = lines[: lines.index(b"\n") + 1]
        self._file.seek(0)
        if self._file.read(len(header)) != header:
            raise VolshiftError(
                f"{self.name} has other columns than this run, as when --events adds two: move it "
                "away to start anew"
            )

    def _length(self) -> int:
        return os.fstat(self._file.fileno()).st_size if self._is_ordinary else 0

    def _checksum(self, end: int) -> int:
        if not end:
            return 0
        start = self._file.seek(max(end - _TAIL, 0))
        return zlib.crc32(self._file.read(end - start))

    def _write(self, text: bytes) -> None:
        rest = memoryview(text)
        while rest:
            rest = rest[self._file.write(rest) :]
