"""Ticks, and servers on loopback that send them, for the tests of feeds and of the live monitor."""

import json
import logging
import threading
import time
from contextlib import contextmanager, suppress

import pytest
from websockets.exceptions import ConnectionClosed
from websockets.sync.server import serve

from helpers import random_walk

START = 1_700_000_040  # a whole minute, in November 2023
SECOND = 10**9


def trades(n, symbols=(), step=1.0, seed=0):
    """n trades, `step` seconds apart, with times in milliseconds; the symbols take turns."""
    prices = random_walk(n, seed, 0.001).round(4).tolist()
    records = [{"time": round((START + i * step) * 1000), "price": p} for i, p in enumerate(prices)]
    for index, record in enumerate(records if symbols else ()):
        record["symbol"] = symbols[index % len(symbols)]
    return records


def json_lines(records):
    return "".join(json.dumps(record) + "\n" for record in records)


def csv_lines(records):
    rows = [records[0], *(record.values() for record in records)]
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def wait_for(condition, seconds=40):
    """The first true value of a condition."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.002)
    return result


def take(feed, n, seconds=40):
    """Poll a feed until it has given n ticks."""
    ticks = []
    wait_for(lambda: ticks.extend(feed.poll(0.02)) or len(ticks) >= n, seconds)
    return ticks


@contextmanager
def websocket_server(*visits, **options):
    """Serve each connection with the next function, and give the address."""
    waiting = iter(visits)

    def handle(connection):
        with suppress(ConnectionClosed):
            next(waiting, stay)(connection)

    with serve(handle, "127.0.0.1", 0, logger=logging.Logger("", 100), **options) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"ws{'s' * ('ssl' in options)}://127.0.0.1:{server.socket.getsockname()[1]}"


def stay(connection):
    """Say nothing until the client leaves."""
    for _ in connection:
        pass


def sending(messages, then=stay):
    """A visit that sends messages, dicts as JSON."""

    def visit(connection):
        for message in messages:
            connection.send(message if isinstance(message, str | bytes) else json.dumps(message))
        then(connection)

    return visit


class MockKafka:
    """librdkafka's mock cluster, which lives as long as its producer. Topics have 4 partitions."""

    def __init__(self):
        kafka = pytest.importorskip("confluent_kafka")
        self.producer = kafka.Producer({"test.mock.num.brokers": 1, "log_level": 0})
        (broker,) = self.producer.list_topics(timeout=30).brokers.values()
        self.url = f"kafka://{broker.host}:{broker.port}"

    def send(self, topic, records, partition=None):
        """Each symbol keeps to one partition."""
        for record in records:
            is_raw = not isinstance(record, dict)
            place = sum(record.get("symbol", "").encode()) % 4 if partition is None else partition
            self.producer.produce(topic, record if is_raw else json.dumps(record), partition=place)
        assert self.producer.flush(30) == 0
        return f"{self.url}/{topic}"
