"""`volshift monitor` as a whole process: from files, from a pipe and from a WebSocket."""

from __future__ import annotations

import json
import queue
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import polars as pl
from harness import Result, best_seconds, duration, within
from websockets.sync.server import ServerConnection, serve

MONITOR = [sys.executable, "-m", "volshift", "monitor"]
MINUTES = ["--every", "1m"]
START = 1_700_000_000_000
ISO = "%Y-%m-%dT%H:%M:%S%.3fZ"
SYMBOLS, FILE_TICKS, PIPED_TICKS, ROUNDS = 200, 10_000_000, 1_000_000, 3
# The same bars from a frame in memory, which are not even printed.
FRAME_PROGRAM = """import sys, polars as pl, volshift as vs
schema = dict(time=pl.Datetime("ms", "UTC"), symbol=pl.String, price=pl.Float64)
vs.Book(every="1m").update_many({})
"""
FRAME_READERS = {
    "Parquet": ("pl.read_parquet(sys.argv[1])", 1.5),
    "CSV": ("pl.read_csv(sys.argv[1], schema=schema)", 2.0),
}
PEAK_MEMORY = """import sys, volshift._cli
assert volshift._cli.main() == 0
print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0], file=sys.stderr)
"""
# What a user would write without volshift, and which only reads the prices.
PLAIN_READER = "import json, sys\nfor line in sys.stdin: float(json.loads(line)['price'])"
PLAIN_RELAY = """import json, sys
from websockets.sync.client import connect
with connect(sys.argv[1]) as connection:
    for message in connection: print(json.loads(message), flush=True)
"""


def prices(n: int) -> list[float]:
    walk = 100 * np.exp(np.cumsum(1e-4 * np.random.default_rng(0).standard_normal(n)))
    return list(walk.round(4).tolist())


def ticks(n: int, symbols: int = SYMBOLS) -> pl.DataFrame:
    """Ticks 10 ms apart, each of a random one of the symbols."""
    random = np.random.default_rng(0)
    names = pl.Series([f"S{number:03}" for number in range(symbols)])
    columns = {
        "time": pl.Series(START + 10 * np.arange(n)).cast(pl.Datetime("ms", "UTC")),
        "symbol": names.gather(random.integers(symbols, size=n)),
        "price": 1e-4 * random.standard_normal(n),
    }
    walk = 100 * pl.col("price").cum_sum().over("symbol").exp()
    return pl.DataFrame(columns).with_columns(price=walk.round(4))


def process(command: list[str], data: bytes = b"") -> Callable[[], object]:
    """A whole run, start-up included, whose input and output are pipes."""
    return lambda: subprocess.run(command, input=data, check=True, capture_output=True)


def files(folder: Path) -> Iterator[Result]:
    frame = ticks(FILE_TICKS)
    frame.write_parquet(folder / "ticks.parquet")
    frame.head(FILE_TICKS // 2).write_csv(folder / "ticks.csv", datetime_format=ISO)
    for name, (reading, most) in FRAME_READERS.items():
        path = str(folder / f"ticks.{name.lower()}")
        peer = [sys.executable, "-c", FRAME_PROGRAM.format(reading), path]
        runs = (
            process([*MONITOR, path, *MINUTES, "--output", str(folder / "bars.csv")]),
            process(peer),
        )
        ours, theirs = best_seconds(*runs, rounds=ROUNDS)
        yield within(f"A {name} file", ours, "Polars and Book.update_many", theirs, most)


def pipes() -> Iterator[Result]:
    frame = ticks(PIPED_TICKS).with_columns(pl.col("time").dt.to_string(ISO))
    lines, table = frame.write_ndjson().encode(), frame.write_csv().encode()
    cases = {
        "JSON Lines on a pipe": (process([*MONITOR, "-", *MINUTES], lines), 0.5),
        "CSV on a pipe": (process([*MONITOR, "-", *MINUTES], table), 0.5),
        "JSON Lines on a pipe, a row for each tick": (process([*MONITOR, "-"], lines), 2.0),
    }
    loop = process([sys.executable, "-c", PLAIN_READER], lines)
    peer, *ours = best_seconds(loop, *(run for run, _ in cases.values()), rounds=ROUNDS)
    for (name, (_, most)), seconds in zip(cases.items(), ours, strict=True):
        yield within(name, seconds, "a json.loads loop", peer, most)


def memory(folder: Path) -> Result:
    peaks = []
    for n in (3 * FILE_TICKS // 10, 3 * FILE_TICKS):
        ticks(n).write_parquet(path := folder / "long.parquet")
        command = [sys.executable, "-c", PEAK_MEMORY, "monitor", str(path), *MINUTES]
        done = subprocess.run(
            command, check=True, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE
        )
        peaks.append(int(done.stderr.split()[-1]) / 1024)
    measured = f"{peaks[1]:.0f} MB, {peaks[1] / peaks[0]:.2f} × that of a tenth of it"
    name = f"Memory on a Parquet file of {3 * FILE_TICKS:,} ticks"
    return Result(name, measured, "at most 1.2 ×", peaks[1] <= 1.2 * peaks[0])


def delays(command: list[str], flags: list[str], n: int = 3000) -> list[float]:
    """Seconds from sending each tick to reading the line that it causes."""
    connections: queue.Queue[ServerConnection] = queue.Queue()
    done = threading.Event()

    def handle(connection: ServerConnection) -> None:
        connections.put(connection)
        done.wait()

    with serve(handle, "127.0.0.1", 0) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        url = f"ws://127.0.0.1:{server.socket.getsockname()[1]}"
        with subprocess.Popen(
            [*command, url, *flags], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
        ) as client:
            assert client.stdout is not None
            result = []
            try:
                connection = connections.get(timeout=60)
                if flags:  # each later tick closes the bar before its own
                    connection.send(json.dumps({"time": START - 1000, "price": 100}))
                for index, price in enumerate(prices(n)):
                    message = json.dumps({"time": START + 1000 * index, "price": price})
                    time.sleep(0.001)
                    start = time.perf_counter()
                    connection.send(message)
                    client.stdout.readline()
                    result.append(time.perf_counter() - start)
            finally:
                client.kill()
                done.set()
    return result


def latency() -> Result:
    ours = delays(MONITOR, ["--every", "1s", "--format", "jsonl"])
    peer = delays([sys.executable, "-c", PLAIN_RELAY], [])
    median, tail = np.percentile(ours, [50, 99]).tolist()
    measured = (
        f"{duration(tail)} at the 99th percentile (median {duration(median)}); "
        f"a client that only prints: {duration(float(np.percentile(peer, 99)))}"
    )
    return Result("WebSocket tick to printed bar", measured, "under 2 ms", tail < 0.002)


def run() -> Iterator[Result]:
    with tempfile.TemporaryDirectory() as folder:
        yield from files(Path(folder))
        if sys.platform == "linux":
            yield memory(Path(folder))
    yield from pipes()
    yield latency()
