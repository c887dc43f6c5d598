"""What a state file says of its run, as frozen plain types: one module a format version.

A released module never changes. A new version gets a module of its own, which reuses the types
that stay the same and can `migrate` a run from the version before. The rest of the package knows
only the newest, through the names here.
"""

from __future__ import annotations

import msgspec

from volshift._running.saved import v1, v2, v3, v4
from volshift._running.saved.v1 import Event, Output, Reading, Series, Source, Tally
from volshift._running.saved.v2 import Desk, Flags
from volshift._running.saved.v4 import Digest, FilePosition, Run, Watch

__all__ = [
    "VERSION",
    "Desk",
    "Digest",
    "Event",
    "FilePosition",
    "Flags",
    "Output",
    "Reading",
    "Run",
    "Series",
    "Source",
    "Tally",
    "Watch",
    "decode",
]

VERSION = 4


def decode(text: bytes | memoryview, version: int) -> Run:
    """A run from the JSON of any version up to `VERSION`. It raises `ValueError` at any other."""
    if version == 1:
        return v4.migrate(v3.migrate(v2.migrate(msgspec.json.decode(text, type=v1.Run))))
    if version == 2:
        return v4.migrate(v3.migrate(msgspec.json.decode(text, type=v2.Run)))
    if version == 3:
        return v4.migrate(msgspec.json.decode(text, type=v3.Run))
    if version == 4:
        return msgspec.json.decode(text, type=Run)
    raise ValueError(version)
