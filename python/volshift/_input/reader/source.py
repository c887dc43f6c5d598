"""A file's bytes and text: unpacked, decoded, and the same however often they are read."""

from __future__ import annotations

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import shutil
import stat
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import IO, Any

from volshift._basics.errors import InputError
from volshift._input.reader.encodings import HEAD_BYTES, PICK_ENCODING
from volshift._input.reader.options import listed, quoted

BLOCK_SIZE = 2**21
LONGEST_LINE = 2**20

_UNPACKERS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\0": lzma.open,
}
_DAMAGE = (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, OSError)
# What else zipfile raises on a damaged, encrypted or unusual archive.
_ZIP_DAMAGE = (*_DAMAGE, RuntimeError, ValueError, OverflowError)


class _Prefix(io.RawIOBase):
    """The first `size` bytes of a file, with a position of its own."""

    def __init__(self, file: IO[bytes], size: int) -> None:
        self._file, self._size, self._position = file, size, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = max(0, offset + (0, self._position, self._size)[whence])
        return self._position

    def readinto(self, buffer: Any) -> int:
        self._file.seek(min(self._position, self._size))
        data = self._file.read(max(0, min(len(buffer), self._size - self._position)))
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)


class Source:
    """A file as it was when it was opened: what is appended later is left for the next run."""

    def __init__(self, path: str, cleanup: ExitStack) -> None:
        self._cleanup = cleanup
        self._file: IO[bytes] = (
            sys.stdin.buffer if path == "-" else cleanup.enter_context(open(path, "rb"))  # noqa: SIM115
        )
        self._path = os.path.abspath(path)
        if path == "-" or not stat.S_ISREG(os.fstat(self._file.fileno()).st_mode):
            self._file = self._copy(self._file)
            self._path = self._file.name
        self._size = self._file.seek(0, os.SEEK_END)
        self.is_workbook = False
        self._unpack = self._unpacker()
        self.head = self.read(HEAD_BYTES)

    def _copy(self, stream: IO[bytes]) -> IO[bytes]:
        copy = self._cleanup.enter_context(tempfile.NamedTemporaryFile())  # noqa: SIM115
        shutil.copyfileobj(stream, copy)
        copy.flush()
        return copy

    def _raw(self) -> IO[bytes]:
        return io.BufferedReader(_Prefix(self._file, self._size), 2**16)

    def _unpacker(self) -> Callable[[IO[bytes]], Any] | None:
        magic = self._raw().read(8)
        if magic.startswith(b"\x28\xb5\x2f\xfd"):
            raise InputError("it is packed with Zstandard: unpack it, or use gzip or zip")
        if not magic.startswith((b"PK\3\4", b"PK\5\6")):
            self.is_workbook = magic.startswith(b"\xd0\xcf\x11\xe0")
            return next((u for start, u in _UNPACKERS.items() if magic.startswith(start)), None)
        try:
            archive = zipfile.ZipFile(self._raw())
            names = archive.namelist()
            if any(name.startswith("xl/workbook.") or name == "content.xml" for name in names):
                self.is_workbook = True
                return None
            names = [n for n in names if not re.search(r"(^|/)(\.|__MACOSX/)|/$", n)]
            tables = [n for n in names if re.search(r"(?i)\.(csv|tsv|jsonl|parquet)$", n)] or names
            if len(tables) == 1:
                archive.open(tables[0]).close()
                return lambda _: archive.open(tables[0])
        except _ZIP_DAMAGE as error:
            raise InputError(f"the archive can't be unpacked ({error})") from None
        held = listed(list(map(quoted, tables))) or "nothing"
        raise InputError(f"an archive must hold one table, and this holds {held}")

    @contextmanager
    def _open(self) -> Iterator[IO[bytes]]:
        if self._unpack is None:
            yield self._raw()
            return
        try:
            with self._unpack(self._raw()) as stream:
                yield stream
        except _DAMAGE as error:
            raise InputError(f"it is cut short or damaged, and won't unpack ({error})") from None

    def unpacked_path(self) -> str:
        """A path to the unpacked bytes, for the formats that are not read from start to end."""
        if self._unpack is None:
            return self._path
        with self._open() as stream:
            return self._copy(stream).name

    def drop_unfinished_line(self) -> bool:
        """Leave out a last line that has no line end, and say whether there was one."""
        if self._unpack is not None or b"\0" in self.head:
            return False
        start = self._file.seek(max(0, self._size - LONGEST_LINE))
        tail = self._file.read(self._size - start)
        end = max(tail.rfind(b"\n"), tail.rfind(b"\r")) + 1
        if end == 0 or not tail[end:].strip():
            return False
        self._size = start + end
        return True

    def read(self, size: int) -> bytes:
        """The first `size` unpacked bytes."""
        with self._open() as stream:
            return stream.read(size)

    @contextmanager
    def _decoded(self, encoding: str) -> Iterator[IO[str]]:
        if codecs.lookup(encoding).name == "utf-8":
            encoding = "utf-8-sig"
        with self._open() as stream:
            try:
                yield io.TextIOWrapper(stream, encoding, errors="backslashreplace")
            except UnicodeError as error:
                raise InputError(f"it is not {encoding} ({error}): {PICK_ENCODING}") from None

    def text(self, encoding: str, size: int) -> str:
        """The first `size` characters."""
        with self._decoded(encoding) as text:
            return text.read(size)

    def first_lines(self, encoding: str) -> list[str]:
        """The lines of the first block."""
        return next(self.blocks(encoding), "\n").split("\n")[:-1]

    def blocks(self, encoding: str, skip_lines: int = 0) -> Iterator[str]:
        """The text in pieces of whole lines, each line ended by a line feed."""
        with self._decoded(encoding) as text:
            for _ in range(skip_lines):
                _line(text)
            while block := text.read(BLOCK_SIZE):
                block += _line(text)
                yield (block + _rest_of_quote(block, text)).removesuffix("\n") + "\n"


def _line(text: IO[str]) -> str:
    line = text.readline(LONGEST_LINE)
    if len(line) == LONGEST_LINE:
        raise InputError(f"a line must be under {LONGEST_LINE:,} characters long")
    return line


def _rest_of_quote(block: str, text: IO[str]) -> str:
    """The lines that close a quoted cell which is open at the end of a block."""
    rest = ""
    if '"' in block and block.count('"') % 2:
        for _ in range(100):
            rest += (line := _line(text))
            if line.count('"') % 2 or len(rest) > LONGEST_LINE:
                break
    return rest
