"""The file behind `--state`.

| bytes | content |
| --- | --- |
| 8 | `VSMONRUN` |
| 2 | format version, little-endian |
| 8 | the length of the next part, little-endian |
| any | the JSON of that version's `Run`, from `saved` |
| any | the monitor's or book's `to_bytes()`; nothing before the first tick |
| 4 | CRC-32 of all that precedes, little-endian |
"""

from __future__ import annotations

import os
import struct
import zlib
from contextlib import suppress
from datetime import date, datetime
from zoneinfo import ZoneInfo

import msgspec

from volshift._basics.arguments import refusal
from volshift._basics.errors import StateError, VolshiftError
from volshift._basics.files import lock, replace_file
from volshift._basics.temporal import WALL_STYLES
from volshift._basics.text import note
from volshift._models.state import from_bytes
from volshift._risk.book import Book
from volshift._risk.monitor import Monitor
from volshift._running import saved
from volshift._running.saved import VERSION, Run

MAGIC = b"VSMONRUN"
_HEAD = struct.Struct("<8sHQ")
_CHECKSUM = struct.Struct("<I")


def encode(run: Run, monitor: bytes) -> list[bytes]:
    """The file's parts, which are not joined since a large book's is hundreds of megabytes."""
    text = msgspec.json.encode(run)
    head = _HEAD.pack(MAGIC, VERSION, len(text)) + text
    return [head, monitor, _CHECKSUM.pack(zlib.crc32(monitor, zlib.crc32(head)))]


def decode(data: bytes) -> tuple[Run, bytes]:
    """The reverse of `encode`, for every version so far."""
    if not data.startswith(MAGIC):
        raise StateError("it is damaged, or was not saved by volshift monitor --state")
    body, checksum = memoryview(data)[: -_CHECKSUM.size], data[-_CHECKSUM.size :]
    if len(body) < _HEAD.size or _CHECKSUM.pack(zlib.crc32(body)) != checksum:
        raise StateError("it is damaged: its checksum does not match")
    _, version, length = _HEAD.unpack_from(body)
    if version > VERSION:
        raise StateError(f"its format is version {version}, which needs a newer volshift")
    end = _HEAD.size + length
    try:
        return saved.decode(body[_HEAD.size : end], version), bytes(body[end:])
    except (msgspec.DecodeError, ValueError, RecursionError):
        raise StateError("it is damaged: its parts are malformed") from None


def read_state(path: str | os.PathLike[str]) -> Monitor | Book:
    """The monitor or the book in the `--state` file of `volshift monitor`, as it was last saved.

    It takes no lock and changes nothing, so the run may be going on. `StateError` for a file that
    is damaged, is of another kind or has had no tick yet, and `OSError` if it can't be opened.

    >>> import pathlib, subprocess, sys, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     state, ticks = pathlib.Path(folder, "run.state"), "price\\n100\\n101\\n"
    ...     command = [sys.executable, "-m", "volshift", "monitor", "-", "--state", state]
    ...     ran = subprocess.run(command, input=ticks, text=True, capture_output=True)
    ...     vs.read_state(state).count
    2
    """
    return read_run(path)[1]


def read_run(path: str | os.PathLike[str]) -> tuple[Run, Monitor | Book]:
    """The same, after what the file says of its run."""
    if not isinstance(path, str | os.PathLike) or "\0" in os.fsdecode(path):
        raise refusal("path", "the path of a file", path)
    try:
        run, data = _load(path)
        if not isinstance(monitor := from_bytes(data) if data else None, Monitor | Book):
            raise StateError("it has had no tick yet")
    except StateError as error:
        raise StateError(f"{os.fsdecode(path)}: {error}") from None
    # The bytes do not hold the type of the times.
    if run.style is not None:
        zone = None if run.style in WALL_STYLES else ZoneInfo(run.style)
        example = date(2000, 1, 1) if run.style == "date" else datetime(2000, 1, 1, tzinfo=zone)
        monitor.__setstate__((example, None) if isinstance(monitor, Book) else example)
    return run, monitor


def _load(path: str | os.PathLike[str]) -> tuple[Run, bytes]:
    with open(path, "rb") as file:
        magic = file.read(len(MAGIC))
        return decode(magic + file.read() if magic == MAGIC else magic)


class StateFile:
    """A state file that this process alone may use until `close`."""

    def __init__(self, name: str) -> None:
        self.name = name
        self._path = os.path.realpath(name)
        if os.path.exists(self._path) and not os.path.isfile(self._path):
            raise StateError(f"{name}: --state must be an ordinary file")
        self._lock = self._locked()

    def _locked(self) -> int:
        # The state itself is replaced at each save, so a lock on it would not last.
        try:
            descriptor = os.open(f"{self._path}.lock", os.O_RDWR | os.O_CREAT, 0o666)
        except OSError as error:
            raise OSError(error.errno, error.strerror, self.name) from None
        try:
            lock(descriptor, self.name)
        except BaseException:
            os.close(descriptor)
            raise
        return descriptor

    def keep_lock(self) -> None:
        """Lock it anew if the lock's file is gone. It raises if another run was quicker."""
        with suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(self._lock), os.stat(f"{self._path}.lock")):
                return
        lost, self._lock = self._lock, self._locked()
        os.close(lost)
        note(f"warning: {self.name}.lock was deleted, so it was made again")

    def load(self) -> tuple[Run, bytes] | None:
        """What was last saved, if anything was."""
        try:
            return _load(self._path)
        except FileNotFoundError:
            return None

    def save(self, run: Run, monitor: bytes) -> None:
        """Replace the file all at once: after a crash it is either the old one or the new."""
        try:
            self.keep_lock()
            replace_file(self._path, *encode(run, monitor), is_locked=True)
        except OSError as error:
            raise VolshiftError(
                f"can't save {self.name}: {error.strerror}; the last good state is kept"
            ) from None

    def close(self) -> None:
        """Let another process have it."""
        os.close(self._lock)
