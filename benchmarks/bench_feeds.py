"""`volshift monitor` as a process: ticks a second from a pipe, and the delay from a WebSocket."""

from __future__ import annotations

import json
import queue
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from datetime import UTC, datetime

import numpy as np
from harness import Result, duration
from websockets.sync.server import ServerConnection, serve

MONITOR = [sys.executable, "-m", "volshift", "monitor"]
START = 1_700_000_000_000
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


def ticks(n: int, *, symbols: int = 0, iso: bool = False) -> bytes:
    """JSON Lines, 10 ms apart."""
    lines = []
    for index, price in enumerate(prices(n)):
        stamp = START + 10 * index
        written = datetime.fromtimestamp(stamp / 1000, UTC).isoformat() if iso else stamp
        symbol = {"symbol": f"S{index % symbols}"} if symbols else {}
        lines.append(json.dumps({"time": written, "price": price, "size": 100, **symbol}))
    return "\n".join(lines).encode()


def piped_seconds(command: list[str], data: bytes) -> float:
    """The best of two runs, start-up included."""
    times = []
    for _ in range(2):
        start = time.perf_counter()
        subprocess.run(command, input=data, check=True, capture_output=True)
        times.append(time.perf_counter() - start)
    return min(times)


def throughput(name: str, data: bytes, flags: list[str], *, has_target: bool) -> Result:
    ours = piped_seconds([*MONITOR, "-", *flags], data)
    peer = piped_seconds([sys.executable, "-c", PLAIN_READER], data)
    rate = (data.count(b"\n") + 1) / ours
    measured = f"{rate:,.0f} ticks a second, {ours / peer:.2f} × the time of a json.loads loop"
    if not has_target:
        return Result(name, measured)
    return Result(name, measured, "over 200,000", rate > 200_000)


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
        ) as process:
            assert process.stdout is not None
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
                    process.stdout.readline()
                    result.append(time.perf_counter() - start)
            finally:
                process.kill()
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
    name, minutes = "JSON Lines on standard input", ["--every", "1m"]
    yield throughput(f"{name}, 1-minute bars", ticks(1_000_000), minutes, has_target=True)
    data = ticks(1_000_000, symbols=20, iso=True)
    yield throughput(f"{name}, 20 symbols, ISO times", data, minutes, has_target=True)
    yield throughput(f"{name}, a row for each tick", ticks(200_000), [], has_target=False)
    yield latency()
