"""How far a file has been taken, and whether those rows are still the same."""

from __future__ import annotations

import base64
import zlib
from collections.abc import Mapping
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from volshift._basics.errors import StateError
from volshift._running.saved import FilePosition

# So many of the latest rows can be told one by one.
_DIGESTED = 2**17
_MIXER = np.uint64(0x9E3779B97F4A7C15)


class Taken:
    """The rows taken so far. Each method takes rows' prices, and their times if they have any."""

    def __init__(self, position: Mapping[str, Any] | None) -> None:
        try:
            at = msgspec.convert(position, FilePosition | None) or FilePosition(0, None, 0, None)
            self._digests = np.frombuffer(base64.b64decode(at.digests, validate=True), "<u2")
        except (msgspec.ValidationError, ValueError):
            raise StateError("it is damaged: its position is malformed") from None
        if not (len(self._digests) <= at.rows < 2**53 and abs(at.latest or 0) < 2**63):
            raise StateError("it is damaged: its position is out of range")
        self.rows, self.first, self.checksum, self.latest = msgspec.structs.astuple(at)[:4]

    @property
    def position(self) -> dict[str, Any]:
        """As plain data."""
        digests = base64.b64encode(self._digests.tobytes()).decode()
        at = FilePosition(self.rows, self.first, self.checksum, self.latest, digests)
        return msgspec.structs.asdict(at)

    def add(self, values: Any, times: Any) -> None:
        """Count the next rows."""
        if not self.rows:
            self.first = checksum(values[:1], None if times is None else times[:1])
        if times is not None:
            self.latest = int(times.max(initial=times[0] if self.latest is None else self.latest))
        self.rows, self.checksum = self.rows + len(values), checksum(values, times, self.checksum)
        self._digests = np.concatenate([self._digests, _digests(values, times)])[-_DIGESTED:]

    def start_again(self) -> None:
        """Go on to a later file."""
        self.rows, self.checksum, self._digests = 0, 0, self._digests[:0]

    @property
    def first_known(self) -> int:
        """The first row, counted from 0, that `first_change` can tell."""
        return int(self.rows) - len(self._digests)

    def first_change(self, row: int, values: Any, times: Any) -> int | None:
        """The place of the first of some rows, from `row` on, that is known not to be as it was."""
        skipped = max(self.first_known - row, 0)
        before = self._digests[row + skipped - self.first_known :]
        now = _digests(values, times)[skipped : skipped + len(before)]
        changes = np.flatnonzero(now != before[: len(now)])
        return skipped + int(changes[0]) if len(changes) else None


def checksum(values: Any, times: Any, before: int = 0) -> int:
    """A running CRC-32 of each row's price and time, which does not depend on the batches."""
    columns = [values.view(np.int64)] + ([] if times is None else [times])
    return zlib.crc32(np.column_stack(columns).astype("<i8", copy=False).data, before)


def _digests(values: Any, times: Any) -> NDArray[np.uint16]:
    mixed = values.view(np.uint64) * _MIXER
    mixed ^= mixed >> np.uint64(32)
    if times is not None:
        mixed += times.view(np.uint64)
    digests: NDArray[np.uint16] = (mixed * _MIXER >> np.uint64(48)).astype("<u2")
    return digests
