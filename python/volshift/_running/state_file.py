"""The file behind `--state`.

| bytes | content |
| --- | --- |
| 8 | `VSMONRUN` |
| 2 | format version, little-endian |
| 8 | the length of the next part, little-endian |
| any | a JSON object: `options`, `source`, `output`, `style` and `tally` |
| any | the monitor's or book's `to_bytes()`; nothing before the first tick |
| 4 | CRC-32 of all that precedes, little-endian |

Every later release must open it: add keys with defaults, and for anything else raise the version.
"""

from __future__ import annotations

import os
import stat
import struct
import sys
import zlib
from contextlib import suppress
from typing import Any

import msgspec

from volshift._basics.errors import StateError, VolshiftError

MAGIC = b"VSMONRUN"
VERSION = 1
_HEAD = struct.Struct("<8sHQ")
_CHECKSUM = struct.Struct("<I")


class Checkpoint(msgspec.Struct):
    """What a run needs to go on, apart from its monitor."""

    options: dict[str, Any]
    source: dict[str, Any]
    output: dict[str, Any] | None
    style: str | None
    tally: dict[str, Any]


def encode(checkpoint: Checkpoint, monitor: bytes) -> list[bytes]:
    """The file's parts, which are not joined since a large book's is hundreds of megabytes."""
    text = msgspec.json.encode(checkpoint)
    head = _HEAD.pack(MAGIC, VERSION, len(text)) + text
    return [head, monitor, _CHECKSUM.pack(zlib.crc32(monitor, zlib.crc32(head)))]


def decode(data: bytes) -> tuple[Checkpoint, bytes]:
    """The reverse of `encode`."""
    if not data.startswith(MAGIC):
        raise StateError("it is damaged, or was not saved by volshift monitor --state")
    body, checksum = memoryview(data)[: -_CHECKSUM.size], data[-_CHECKSUM.size :]
    if len(body) < _HEAD.size or _CHECKSUM.pack(zlib.crc32(body)) != checksum:
        raise StateError("it is damaged: its checksum does not match")
    _, version, length = _HEAD.unpack_from(body)
    if version != VERSION:
        raise StateError(f"its format is version {version}, which needs a newer volshift")
    end = _HEAD.size + length
    try:
        return msgspec.json.decode(body[_HEAD.size : end], type=Checkpoint), bytes(body[end:])
    except (ValueError, RecursionError):
        raise StateError("it is damaged: its parts are malformed") from None


def lock(descriptor: int, name: str) -> None:
    """Claim an open file until it is closed, or the process ends in any way."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        raise VolshiftError(f"{name} is in use by another process") from None


def sync_folder(path: str) -> None:
    """Make a file's name durable. Some file systems can't, and then need not."""
    with suppress(OSError):
        folder = os.open(os.path.dirname(os.path.realpath(path)), os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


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

    def load(self) -> tuple[Checkpoint, bytes] | None:
        """What was last saved, if anything was."""
        try:
            with open(self._path, "rb") as file:
                magic = file.read(len(MAGIC))
                return decode(magic + file.read() if magic == MAGIC else magic)
        except FileNotFoundError:
            return None

    def save(self, checkpoint: Checkpoint, monitor: bytes) -> None:
        """Replace the file all at once: after a crash it is either the old one or the new."""
        draft = f"{self._path}.tmp"
        try:
            with open(draft, "wb") as file:
                with suppress(OSError):
                    os.chmod(draft, stat.S_IMODE(os.stat(self._path).st_mode))
                file.writelines(encode(checkpoint, monitor))
                file.flush()
                os.fsync(file.fileno())
            os.replace(draft, self._path)
        except OSError as error:
            with suppress(OSError):
                os.remove(draft)
            raise VolshiftError(
                f"can't save {self.name}: {error.strerror}; the last good state is kept"
            ) from None
        sync_folder(self._path)

    def close(self) -> None:
        """Let another process have it."""
        os.close(self._lock)
