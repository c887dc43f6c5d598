"""Where rows go: standard output, or a file that can be wound back to a checkpoint."""

from __future__ import annotations

import os
import stat
import sys
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from volshift._basics.errors import InputError, StateError, VolshiftError
from volshift._cli import note
from volshift._running.formats import RowFormat
from volshift._running.state_file import lock, sync_folder
from volshift.feeds._bars import Row

# A file is recognised by this many of its last bytes.
_TAIL = 4096


class Output:
    """Rows on standard output, each batch as soon as it is written."""

    name = "standard output"

    def __init__(self, row_format: RowFormat) -> None:
        self._format = row_format
        self._is_empty = True

    def write(self, rows: list[Row], style: str) -> None:
        """Write rows, after a header if they are the first."""
        text = self._format.lines(rows, style)
        with self._explained():
            self._write(self._format.header(rows[0]) + text if self._is_empty else text)
        self._is_empty = False

    def checkpoint(self) -> dict[str, Any] | None:
        """Make the rows durable, and say where they end if the output can be wound back."""
        return None

    def close(self) -> None:
        """Let go of the file."""

    def _write(self, text: bytes) -> None:
        if not hasattr(sys.stdout, "buffer"):  # a program that calls `main` may have replaced it
            sys.stdout.write(text.decode())
            return
        rest = memoryview(text)
        while rest:
            rest = rest[sys.stdout.buffer.write(rest) :]
        sys.stdout.buffer.flush()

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

    def __init__(self, row_format: RowFormat, name: str) -> None:
        super().__init__(row_format)
        self.name = name
        self._is_ordinary = not os.path.exists(name) or stat.S_ISREG(os.stat(name).st_mode)
        self._file = open(name, "a+b" if self._is_ordinary else "wb", buffering=0)  # noqa: SIM115
        if self._is_ordinary:
            try:
                lock(self._file.fileno(), name)
            except BaseException:
                self.close()
                raise
            sync_folder(name)

    def overwrite(self) -> None:
        """Start from nothing."""
        if self._length():
            self._file.truncate(0)

    def resume(self, saved: Mapping[str, Any] | None) -> None:
        """Drop what was written after a checkpoint, since it is about to be written again."""
        length = self._length()
        if saved is None:
            if length:
                raise InputError(
                    f"{self.name} has rows that the state knows nothing of: "
                    "move it away, or choose another --output"
                )
        elif saved["format"] != self._format.name:
            raise StateError(f"it was saved with --format {saved['format']}")
        elif saved["length"] and not length:
            note(f"{self.name} starts anew: the rows written before are no longer in it")
        elif length < saved["length"] or self._checksum(saved["length"]) != saved["checksum"]:
            raise StateError(
                f"{self.name} is not as it was left: put it back, or move it away to start anew"
            )
        elif length:
            self._file.truncate(saved["length"])
            self._is_empty = not saved["length"]

    def write(self, rows: list[Row], style: str) -> None:
        if self._is_ordinary:
            self._is_empty = not self._length()  # log rotation may have emptied it
        super().write(rows, style)

    def checkpoint(self) -> dict[str, Any] | None:
        if not self._is_ordinary:
            return None
        with self._explained():
            os.fsync(self._file.fileno())
        length = self._length()
        return {"format": self._format.name, "length": length, "checksum": self._checksum(length)}

    def close(self) -> None:
        self._file.close()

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
