"""Format 4 of a saved run: format 3, with a file's position that can tell which row has changed."""

from __future__ import annotations

from msgspec import Struct


class FilePosition(Struct, frozen=True):
    """The rows taken from a file, the CRC-32 of the first and of all, and their latest time.

    That of an older format is one of these without `digests`.
    """

    rows: int
    first: int | None
    checksum: int
    latest: int | None
    digests: str = ""
    """Two bytes for each of the latest rows, in base 64."""
