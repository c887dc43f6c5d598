"""Fuzz the state that a run starts from: `python run_files.py -max_total_time=300`.

An input's first byte picks a sample `--state` of any version. The rest says which values of its
JSON to replace, and with what; the checksum is then made good. The command must go on or refuse,
and never raise.
"""

from __future__ import annotations

import gc
import io
import json
import shutil
import struct
import sys
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import chdir, redirect_stderr, redirect_stdout
from importlib import import_module
from itertools import count
from pathlib import Path
from typing import Any
from unittest.mock import patch

SAMPLES = sorted((Path(__file__).resolve().parents[2] / "tests/live/saved").glob("v*"))
ABSENT = object()
VALUES = [ABSENT, None, True, -1, 0, 1, 2**63, -(2**63), 10**30, 0.5, 1e308, "", "A", "\x1b[2J"]
VALUES += ["UTC", "date", "kafka", "stream", "1d", [], [0], [None], ["A"], {}, {"A": 1}, {"A": {}}]
SEEDS = [bytes([number, 0, 40, 1]) for number in range(len(SAMPLES))]
RUNS = count(1)


def places(tree: Any) -> Iterator[tuple[Any, Any]]:
    """Each value's container and key. Of a long list only the start."""
    keys = list(tree) if isinstance(tree, dict) else range(min(len(tree), 2))
    for key in keys:
        yield tree, key
        if isinstance(tree[key], dict | list):
            yield from places(tree[key])


def edited(state: bytes, edits: bytes) -> bytes:
    end = 18 + int.from_bytes(state[10:18], "little")
    run = json.loads(state[18:end])
    for place, choice in struct.iter_unpack(">HB", edits[: min(len(edits) // 3, 3) * 3]):
        container, key = (found := list(places(run)))[place % len(found)]
        if (value := VALUES[choice % len(VALUES)]) is ABSENT:
            del container[key]
        else:
            container[key] = json.loads(json.dumps(value))
    text = json.dumps(run).encode()
    body = state[:10] + len(text).to_bytes(8, "little") + text + state[end:-4]
    return body + zlib.crc32(body).to_bytes(4, "little")


def check_state(sample: Path, edits: bytes) -> None:
    from volshift._cli import main

    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        shutil.copytree(sample, folder, dirs_exist_ok=True)
        Path("state").write_bytes(before := edited(Path("state").read_bytes(), edits))
        ticks, notes = io.TextIOWrapper(io.BytesIO(Path("ticks.csv").read_bytes())), io.StringIO()
        with patch("sys.stdin", ticks), redirect_stdout(notes), redirect_stderr(notes):
            status = main(["monitor", *Path("command").read_text().split()])
        assert "\x1b" not in notes.getvalue()
        assert status == 0 or (status == 2 and Path("state").read_bytes() == before)


def check(data: bytes) -> None:
    """Raise if the command mishandles this input."""
    if data:
        check_state(SAMPLES[data[0] % len(SAMPLES)], data[1:])
    # A run freezes the objects that it starts with, and Python then never counts them as new.
    if next(RUNS) % 200 == 0:
        gc.collect()


def main() -> None:
    atheris = import_module("atheris")
    with atheris.instrument_imports(include=["volshift"]):
        import_module("volshift._running.session")
    seeds = Path(tempfile.gettempdir(), "volshift-run-corpus")
    seeds.mkdir(exist_ok=True)
    for number, seed in enumerate(SEEDS):
        (seeds / f"seed-{number}").write_bytes(seed)
    has_input = any(Path(argument).is_file() for argument in sys.argv[1:])
    atheris.Setup(
        [sys.argv[0], "-max_len=200", *sys.argv[1:], *[str(seeds)] * (not has_input)], check
    )
    atheris.Fuzz()


if __name__ == "__main__":
    main()
