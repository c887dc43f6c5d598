"""Ticks, and servers on loopback that send them, for the tests of feeds and of the live monitor."""

import json
import logging
import signal
import socket
import subprocess
import sys
import threading
import time
from contextlib import closing, contextmanager, suppress
from importlib.resources import files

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


def poll_until(feed, condition):
    """The ticks that a feed gives until a condition holds."""
    ticks = []
    wait_for(lambda: ticks.extend(feed.poll(0.02)) or condition())
    return ticks


def catch_up(feed):
    return poll_until(feed, lambda: feed.caught_up)


def take(feed, n):
    """Poll a feed until it has given n ticks."""
    ticks = []
    wait_for(lambda: ticks.extend(feed.poll(0.02)) or len(ticks) >= n)
    return ticks


@contextmanager
def reserved_port():
    """A port that a server may take and leave, and that Linux gives to nobody else meanwhile."""
    with socket.socket() as holder:
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        holder.bind(("127.0.0.1", 0))
        port = holder.getsockname()[1]
        if sys.platform != "linux":  # there the holder would keep the server out too
            holder.close()
        yield port


@contextmanager
def websocket_server(*visits, port=0, **options):
    """Serve each connection with the next function, and give the address."""
    waiting = iter(visits)

    def handle(connection):
        with suppress(ConnectionClosed):
            next(waiting, stay)(connection)

    with serve(handle, "127.0.0.1", port, logger=logging.Logger("", 100), **options) as server:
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

    def close(self):
        """End the cluster."""
        self.producer = None


class Broker(MockKafka):
    """noida-db in a process of its own, with its log in a folder. It is not Apache Kafka."""

    def __init__(self, folder, port):
        self._kafka = pytest.importorskip("confluent_kafka")
        # Its command is a script that would outlive a signal, so the program is run directly.
        self._program = files(pytest.importorskip("noida_db")) / "noida-db"
        self._port, self.url = port, f"kafka://127.0.0.1:{port}"
        self.start(folder)

    def start(self, folder):
        """Start on the same port, with the log in this folder."""
        options = "--only", "kafka", "--host", "127.0.0.1", "--kafka-port", self._port
        command = map(str, [self._program, "start", "--data-dir", folder, *options])
        self._process = subprocess.Popen(
            list(command), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        )
        wait_for(self._is_listening)
        servers = {"bootstrap.servers": self.url.removeprefix("kafka://"), "log_level": 0}
        self.producer, self._servers = self._kafka.Producer(servers), servers

    def send(self, topic, records, partition=None):
        from confluent_kafka.admin import AdminClient, NewTopic

        admin = AdminClient(self._servers)
        if topic not in admin.list_topics(timeout=30).topics:
            admin.create_topics([NewTopic(topic, 4, 1)])[topic].result(30)
        return super().send(topic, records, partition)

    def delete(self, topic):
        from confluent_kafka.admin import AdminClient

        admin = AdminClient(self._servers)
        admin.delete_topics([topic])[topic].result(30)

    def close(self):
        super().close()
        self._process.send_signal(signal.SIGINT)
        self._process.wait(30)

    def _is_listening(self):
        assert self._process.poll() is None, "the broker has ended"
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self._port)) == 0


@contextmanager
def kafka_broker(folder):
    """A `Broker` whose port stays its own while it restarts."""
    with reserved_port() as port, closing(Broker(folder, port)) as broker:
        yield broker
