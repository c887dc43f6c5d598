"""`kill -9` at random moments leaves each symbol exactly the rows of an unbroken run."""

import random
import signal
import time
from pathlib import Path

import polars as pl
import pytest

from desks import each_symbol, saved_run
from feed_servers import MockKafka, json_lines, trades, wait_for

ROUNDS = 20
SYMBOLS = list("ABCDEF")
FLAGS = "--state", "state", "--output", "rows.csv", "--save-every", "20ms"


def assert_unbroken():
    found, unbroken = (each_symbol(Path(name).read_text()) for name in ("rows.csv", "unbroken.csv"))
    assert found == unbroken


def written():
    """When the output last changed, and its length."""
    status = Path("rows.csv").stat()
    return status.st_mtime_ns, status.st_size


def kill(process):
    """Kill it, and say whether it had written rows that its state does not know of."""
    process.kill()
    assert process.wait() == -signal.SIGKILL, process.stderr.read()
    return written()[1] > saved_run().output.length


@pytest.fixture(autouse=True)
def empty_output(in_a_new_folder):
    Path("rows.csv").touch()


def test_on_a_file(monitor, start):
    pl.DataFrame(trades(1_000_000, SYMBOLS, step=0.5)).write_parquet("ticks.parquet")
    arguments = "ticks.parquet", "--every", "1m"
    monitor(*arguments, "--state", "other", "--output", "unbroken.csv")
    size, dice, unsaved = Path("unbroken.csv").stat().st_size, random.Random(0), 0
    for number in range(ROUNDS):
        before, goal = written(), size * 0.7 * (number + dice.random()) / ROUNDS
        process = start(*arguments, *FLAGS)
        wait_for(lambda: (now := written()) != before and now[1] >= goal)  # noqa: B023
        time.sleep(dice.uniform(0, 0.004))
        unsaved += kill(process)
    assert unsaved and 0 < saved_run().source.position["rows"] < 1_000_000
    monitor(*arguments, *FLAGS)
    assert_unbroken()


def test_on_a_kafka_topic(monitor, start):
    records = trades((ROUNDS + 1) * 1500, SYMBOLS)
    for index in range(700, len(records), 1000):
        records[index] = records[index] | {"time": 4 * 10**12}  # each is held back for a while
    flags = "--every", "30s", "--grace", "1h"
    monitor("-", *flags, "--state", "other", "--output", "unbroken.csv", stdin=json_lines(records))
    cluster, dice = MockKafka(), random.Random(0)
    arguments = f"{cluster.url}/ticks", *flags, *FLAGS, "--kafka-option", "fetch.wait.max.ms=5"
    for begin in range(0, ROUNDS * 1500, 1500):
        cluster.send("ticks", records[begin : begin + 300])
        before = written()
        process = start(*arguments)
        wait_for(lambda: (now := written()) != before and now[1] > before[1])  # noqa: B023
        fatal = dice.randrange(300, 1500, 100)
        for part in range(300, 1500, 100):
            cluster.send("ticks", records[begin + part : begin + part + 100])
            if part <= fatal:
                time.sleep(dice.uniform(0, 0.01))
            if part == fatal:
                kill(process)
    cluster.send("ticks", records[ROUNDS * 1500 :])
    process = start(*arguments)
    wait_for(lambda: sum(saved_run().source.position["offsets"].values()) == len(records))
    process.terminate()
    assert process.wait() == 0
    assert_unbroken()
