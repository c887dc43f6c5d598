"""The Kafka feed, against librdkafka's mock cluster."""

import json
import time

import pytest

import volshift as vs
from feed_servers import MockKafka, take, trades, wait_for
from volshift.feeds import Kafka


@pytest.fixture(scope="module")
def cluster():
    return MockKafka()


def catch_up(feed):
    ticks = []
    wait_for(lambda: ticks.extend(feed.poll()) or feed.caught_up)
    return ticks


def test_it_reads_every_partition_and_goes_on_from_its_position(cluster):
    records = trades(400, list("ABCD"))
    url = cluster.send("resumed", records[:300])
    with Kafka(url) as feed:
        assert not feed.caught_up and feed.settled is None
        ticks = catch_up(feed)
        position = json.loads(json.dumps(feed.position))
    assert position["offsets"] == dict.fromkeys("0123", 75)
    cluster.send("resumed", records[300:])
    with Kafka(url, position=position) as feed:
        ticks += catch_up(feed)
    ticks.sort(key=lambda tick: tick.time)
    assert [(t.symbol, t.price) for t in ticks] == [(r["symbol"], r["price"]) for r in records]
    with pytest.raises(vs.StateError):
        Kafka(f"{cluster.url}/another", position=position)


def test_starting_at_the_end_misses_nothing_across_a_restart(cluster):
    records, config = trades(20), {"auto.offset.reset": "latest"}
    url = cluster.send("latest", records[:10])
    with Kafka(url, config=config) as feed:
        assert catch_up(feed) == []
    cluster.send("latest", records[10:])
    with Kafka(url, config=config, position=feed.position) as feed:
        assert [tick.price for tick in catch_up(feed)] == [r["price"] for r in records[10:]]


def test_junk_is_skipped_and_a_message_without_a_time_takes_kafkas(cluster):
    before = time.time_ns() - 10**6
    url = cluster.send("junk", [b"\xff", None, {"price": 1}, b"{", {"price": 2}], partition=0)
    after = time.time_ns()
    with Kafka(url) as feed:
        ticks = take(feed, 2)
    assert all(before <= tick.time <= after for tick in ticks)
    assert (feed.counts.bad, feed.counts.ignored) == (2, 1)


def test_an_offset_that_is_gone_is_reported(cluster, caplog):
    url = cluster.send("gone", trades(5))
    with Kafka(url) as feed:
        position = feed.position | {"offsets": {"0": 1000}}
    with Kafka(url, position=position) as feed:
        assert len(take(feed, 5)) == 5
    assert "offset reset" in caplog.text


def test_it_outlives_its_broker(caplog):
    cluster = MockKafka()
    with Kafka(cluster.send("doomed", trades(5))) as feed:
        assert len(catch_up(feed)) == 5
        del cluster
        wait_for(lambda: feed.poll() == [] and not feed.connected)
        assert feed.settled is None and not feed.ended


def test_options_pass_through_and_secrets_do_not(cluster, caplog):
    url = cluster.send("secret", trades(1))
    with pytest.raises(vs.InputError, match=r"no\.such\.option"):
        Kafka(url, config={"no.such.option": 1})
    with pytest.raises(vs.InputError, match=r"\*\*\*") as caught:
        Kafka(url, config={"sasl.password": "hunter2", "security.protocol": "hunter2"})
    config = {"sasl.username": "me", "sasl.password": "hunter2", "debug": "conf", "log_level": 7}
    with Kafka(url, config=config) as feed:
        take(feed, 1)
    assert "sasl.password" in caplog.text
    assert "hunter2" not in str(caught.value) + caplog.text + json.dumps(feed.position)


@pytest.mark.parametrize("url", ["kafka://127.0.0.1:1", "kafka://me:hunter2@127.0.0.1:1/t", 3])
def test_bad_addresses(url):
    with pytest.raises(vs.InputError, match=r"^a Kafka address must be like [^2]*$"):
        Kafka(url)
