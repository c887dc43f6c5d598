"""Writing a file whole or not at all, and keeping other processes off it."""

from __future__ import annotations

import os
import shutil
import sys
import time
from contextlib import suppress
from pathlib import Path

from volshift._basics.errors import InputError, VolshiftError

# Past the end of any file, and within what file systems let one seek to.
_LOCKED_BYTE = 2**40
_PAUSES = (0.01, 0.05, 0.2, 0.5, 1.0, 2.0)


def is_same_file(path: str, other: str) -> bool:
    """Whether writing one would overwrite the other. A device or a pipe may be shared."""
    if not os.path.exists(path):
        return os.path.realpath(path) == os.path.realpath(other)
    return os.path.isfile(path) and os.path.exists(other) and os.path.samefile(path, other)


def refuse_dash(flag: str, path: str | None) -> None:
    """Where standard output will not do, "-" is far likelier a habit than a file's name."""
    if path == "-":
        raise InputError(f"{flag} needs a file, not standard output; one named - is written ./-")


def replace_file(name: str | os.PathLike[str], *parts: bytes, is_locked: bool = False) -> None:
    """Write the `parts`, so that a full disk or a crash leaves any earlier file standing.

    A file that `is_locked` has one writer. Its draft is always NAME.tmp, so crashes leave only one.
    """
    path = Path(name)
    if path.exists() and not path.is_file():
        path.write_bytes(b"".join(parts))
        return
    target = path.resolve()
    stem = target.name if is_locked else f".volshift-{os.urandom(6).hex()}"
    draft = target.with_name(f"{stem}.tmp")
    try:
        with draft.open("wb" if is_locked else "xb") as file:
            with suppress(OSError):
                shutil.copymode(target, draft)
            file.writelines(parts)
            file.flush()
            sync(file.fileno())
        _rename(draft, target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        with suppress(OSError):
            draft.unlink()
    sync_folder(target)


def _rename(draft: Path, target: Path) -> None:
    """On Windows a virus scanner or a reader may hold either file for a moment."""
    for pause in _PAUSES:
        with suppress(PermissionError):
            os.replace(draft, target)
            return
        time.sleep(pause)
    os.replace(draft, target)


def sync(descriptor: int) -> None:
    """Make a file's content durable. On macOS `fsync` leaves it in the drive's cache."""
    if sys.platform == "darwin":
        import fcntl

        with suppress(OSError):  # some file systems refuse
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
    os.fsync(descriptor)


def sync_folder(path: str | os.PathLike[str]) -> None:
    """Make a file's name durable. Some file systems can't, and then need not."""
    with suppress(OSError):
        folder = os.open(os.path.dirname(os.path.realpath(path)), os.O_RDONLY)
        try:
            sync(folder)
        finally:
            os.close(folder)


def lock(descriptor: int, name: str) -> None:
    """Claim an open file until it is closed, or the process ends in any way."""
    try:
        if sys.platform == "win32":
            import msvcrt

            # The lock is on the byte at the file's position, and keeps readers off that byte.
            position = os.lseek(descriptor, 0, os.SEEK_CUR)
            os.lseek(descriptor, _LOCKED_BYTE, os.SEEK_SET)
            try:
                msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
            finally:
                os.lseek(descriptor, position, os.SEEK_SET)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        raise VolshiftError(f"{name} is in use by another process") from None
