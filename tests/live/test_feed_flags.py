"""The command on feeds that are quiet, mixed, unordered or restarted."""

import json
from pathlib import Path

import pytest

from desks import saved_run
from feed_servers import (
    json_lines,
    kafka_broker,
    sending,
    trades,
    wait_for,
    websocket_server,
)


@pytest.fixture
def broker(tmp_path):
    with kafka_broker(tmp_path / "log") as made:
        yield made


def offsets():
    return sum(saved_run().source.position["offsets"].values())


def prices(text):
    return [json.loads(line)["price"] for line in text.splitlines()]


def test_where_repeats(monitor):
    text = json_lines({"T": kind, "price": n + 1} for n, kind in enumerate("txcbt"))
    run = monitor("-", "--where", "T=t", "--where", "T=b", "--format", "jsonl", stdin=text)
    assert prices(run.out) == [1, 4, 5]
    assert "--where takes NAME=VALUE" in monitor("-", "--where", "T", status=2).err


def test_a_ping_and_dates_in_doubt(monitor):
    heard = []

    def visit(connection):
        heard.append(connection.recv())
        sending([{"time": "03/04/2024 10:00", "price": 1}])(connection)

    with websocket_server(visit, visit) as url:
        run = monitor(url, "--ping", "ping", "--idle-timeout", "4s", status=2)
        monitor(url, "--subscribe", "hello", "--idle-timeout", "off", status=2)
    assert heard == ["ping", "hello"] and "could be day or month first" in run.err


def test_the_end_of_a_topic_is_saved_without_a_tick_and_outlives_the_broker(
    start, broker, tmp_path
):
    records = trades(30)
    url = broker.send("ticks", records[:10])
    flags = "--state", "state", "--format", "jsonl", "--kafka-option", "auto.offset.reset=latest"
    process = start(url, *flags, "--save-every", "1h")
    wait_for(Path("state").exists)
    process.kill()
    assert offsets() == 10
    broker.send("ticks", records[10:20])
    broker.close()
    broker.start(tmp_path / "log")
    broker.send("ticks", records[20:])
    process = start(url, *flags)
    rows = "".join(process.stdout.readline() for _ in range(20))
    assert prices(rows) == [record["price"] for record in records[10:]]


def test_an_unkeyed_topic_is_warned_of_while_it_runs(start, broker):
    records = trades(800, "A", step=30)
    for partition in range(4):
        url = broker.send("ticks", records[partition::4], partition)
    process = start(url, "--every", "1m", "--output", "rows.csv")
    assert any("were late" in line and "key the messages" in line for line in process.stderr)
    assert process.poll() is None
