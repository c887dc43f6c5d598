"""The Kafka feed, against librdkafka's mock cluster and against a broker in its own process."""

import json
import time
from contextlib import closing

import pytest

import volshift as vs
from feed_servers import MockKafka, catch_up, kafka_broker, poll_until, take, trades, wait_for
from volshift.feeds import Kafka, _kafka_log


@pytest.fixture(scope="module", params=["mock", "broker"])
def cluster(request, tmp_path_factory):
    is_mock = request.param == "mock"
    with closing(MockKafka()) if is_mock else kafka_broker(tmp_path_factory.mktemp("log")) as made:
        yield made


@pytest.fixture
def broker(tmp_path):
    with kafka_broker(tmp_path / "log") as made:
        yield made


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


def test_a_position_of_the_first_release_goes_on_unless_it_is_past_the_end(cluster):
    url = cluster.send("old", trades(5))
    position = {"version": 1, "feed": "Kafka", "layout": None, "stamps": None, "clock": None}
    with Kafka(url, position=position | {"topic": "old", "offsets": {"0": 3}}) as feed:
        assert len(catch_up(feed)) == 2
    with (
        Kafka(url, position=position | {"topic": "old", "offsets": {"0": 1000}}) as feed,
        pytest.raises(vs.StateError, match="partition 0 ends at offset 5, before 1,000"),
    ):
        catch_up(feed)


def test_another_cluster_under_the_same_name_is_refused():
    first, second = MockKafka(), MockKafka()
    with Kafka(first.send("ticks", trades(10))) as feed:
        catch_up(feed)
    with (
        Kafka(second.send("ticks", trades(15)), position=feed.position) as feed,
        pytest.raises(vs.StateError, match="not the log that was read before: the cluster is"),
    ):
        catch_up(feed)


@pytest.mark.parametrize("start", ["earliest", "latest"])
def test_a_topic_that_was_made_again_is_refused_before_any_tick(broker, start):
    config = {"auto.offset.reset": start}
    with Kafka(broker.send("ticks", trades(10, "A")), config=config) as feed:
        catch_up(feed)
    broker.delete("ticks")
    with (
        Kafka(broker.send("ticks", trades(60, "ABCD", seed=1)), position=feed.position) as feed,
        pytest.raises(vs.StateError, match="partition 1 has another message at offset 9"),
    ):
        catch_up(feed)
    assert feed.counts.ticks == 0


@pytest.mark.parametrize("count", [5, 25])
def test_a_topic_that_is_made_again_in_mid_run_is_refused(broker, count, monkeypatch):
    monkeypatch.setattr(_kafka_log, "AUDIT_PERIOD", 0.05)
    with Kafka(broker.send("ticks", trades(10, "A"))) as feed:
        take(feed, 10)
        broker.delete("ticks")
        broker.send("ticks", trades(count, "A", seed=1))
        with pytest.raises(vs.StateError, match="not the log that was read before"):
            poll_until(feed, lambda: False)


def test_a_schema_registrys_prefix_is_skipped(cluster):
    with Kafka(cluster.send("registry", [b"\0\0\0\0\x7b" + b'{"price": 3}'], partition=0)) as feed:
        assert take(feed, 1)[0].price == 3


def test_a_restart_of_the_broker_costs_nothing_unless_its_log_is_another(broker, tmp_path):
    def restart(folder):
        broker.close()
        wait_for(lambda: feed.poll() == [] and not feed.connected)
        broker.start(tmp_path / folder)

    records = trades(400, "ABCD")
    with Kafka(
        broker.send("ticks", records[:300]), config={"reconnect.backoff.max.ms": 200}
    ) as feed:
        ticks = take(feed, 300)
        restart("log")
        broker.send("ticks", records[300:])
        ticks += take(feed, 100) + catch_up(feed)
        assert sorted((t.time // 10**6, t.price) for t in ticks) == [
            (r["time"], r["price"]) for r in records
        ]
        assert feed.counts.reconnections == 1
        restart("another")
        broker.send("ticks", trades(600, "ABCD", seed=1))
        with pytest.raises(vs.StateError, match="not the log that was read before"):
            take(feed, 1)


def test_brokers_among_the_options_are_warned_of_and_named(cluster, caplog):
    url, other = cluster.send("overridden", trades(3)), MockKafka()
    config = {"bootstrap.servers": cluster.url.removeprefix("kafka://")}
    with Kafka(url, config=config):
        assert "overrides" not in caplog.text
    with Kafka(f"{other.url}/overridden", config=config) as feed:
        assert len(take(feed, 3)) == 3 and feed.name == url
    assert f"overrides the address: reading from {config['bootstrap.servers']}," in caplog.text


def test_it_outlives_its_broker():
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
