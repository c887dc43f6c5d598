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

import msgspec

from volshift._basics.errors import StateError, VolshiftError
from volshift._basics.files import lock, replace_file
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


class StateFile:
    """A state file that this process alone may use until `close`."""

    def __init__(self, name: str) -> None:
        self.name = name
        self._path = os.path.realpath(name)
        if os.path.exists(self._path) and not os.path.isfile(self._path):
            raise StateError(f"{name}: --state must be an ordinary file")
        # The state itself is replaced at each save, so a lock on it would not last.
        try:
            self._lock = os.open(f"{self._path}.lock", os.O_RDWR | os.O_CREAT, 0o666)
        except OSError as error:
            raise OSError(error.errno, error.strerror, name) from None
        try:
            lock(self._lock, name)
        except BaseException:
            self.close()
            raise

    def load(self) -> tuple[Run, bytes] | None:
        """What was last saved, if anything was."""
        try:
            with open(self._path, "rb") as file:
                magic = file.read(len(MAGIC))
                return decode(magic + file.read() if magic == MAGIC else magic)
        except FileNotFoundError:
            return None

    def save(self, run: Run, monitor: bytes) -> None:
        """Replace the file all at once: after a crash it is either the old one or the new."""
        try:
            replace_file(self._path, *encode(run, monitor), is_locked=True)
        except OSError as error:
            raise VolshiftError(
                f"can't save {self.name}: {error.strerror}; the last good state is kept"
            ) from None

    def close(self) -> None:
        """Let another process have it."""
        os.close(self._lock)
