"""`--notify` and `--limit`, with the real Apprise and receivers on loopback."""

import re
import shutil
import socket
import sys
from pathlib import Path

import polars as pl
import pytest

import volshift as vs
from desks import frame, minutes, saved_run
from feed_servers import MockKafka, csv_lines, reserved_port, sending, wait_for, websocket_server
from volshift._running.alerts import outbox

CALM, CRASH = 700, 30
RECORDS = minutes([1] * CALM + [6] * CRASH + [1] * 400)
POSITIONS, LIMIT = {"A": 1e6, "B": 2e6, "C": -5e5}, 20_000
BOOK = "--every", "1m", "--positions", "book.csv"
LIMITED = *BOOK, "--limit", LIMIT
LIVE = "--grace", "off", "--state", "state"


@pytest.fixture(autouse=True)
def positions(in_a_new_folder):
    Path("book.csv").write_text("".join(f"{name},{size}\n" for name, size in POSITIONS.items()))


def between(first, last):
    """The ticks of these minutes."""
    return RECORDS[3 * first : 3 * last]


def when(time):
    return time.strftime("%Y-%m-%d %H:%M:%SZ")


def alarms(records):
    rows = vs.Book(every="1m").update_many(frame(records)).filter(pl.col("alarm") != 0)
    return sorted(
        f"{when(time)} {symbol}: volatility {'rose' if alarm > 0 else 'fell'}"
        for time, symbol, alarm in rows.select("time", "symbol", "alarm").rows()
    )


def told_alarms(lines):
    return sorted(line.split(" over ")[0] for line in lines if ": volatility" in line)


def saved_outbox():
    return [sum(digest.counts.values()) for digest in saved_run().outbox.values()]


@pytest.fixture
def patient_gathering(monkeypatch):
    """A busy machine may pause for longer than a lull. `test_outbox.py` has the true timing."""
    for wait in ("LULL", "LONGEST_GATHERING"):
        monkeypatch.setattr(outbox, wait, 30 * getattr(outbox, wait))


def test_alarms_and_breaches_are_those_of_the_library(monitor, hooks):
    hook = hooks()
    monitor("-", *BOOK, "--notify", hook.address, stdin=csv_lines(RECORDS))
    record = vs.replay(frame(RECORDS), positions=POSITIONS, every="1m").filter("breach_99")
    breaches = [
        f"{when(time)} the portfolio lost {-pnl:,.2f} in a bar, over its 99% VaR of {var:,.2f}"
        for time, pnl, var in record.select("time", "pnl", "var_99").rows()
    ]
    assert len(breaches) > 5 and len(alarms(RECORDS)) >= 3
    assert [line for line in hook.lines if "lost" in line] == breaches
    assert told_alarms(hook.lines) == alarms(RECORDS)
    assert len(hook.lines) == len(breaches) + len(alarms(RECORDS))


def test_the_limit_is_on_the_first_horizon_and_level(monitor, hooks):
    records = minutes([1] * 3000 + [5] * 100 + [1] * 1900)
    options = {"every": "1m", "horizons": ["2d", "1d"], "levels": [0.95, 0.99]}
    record = vs.replay(frame(records), positions=POSITIONS, **options).drop_nulls("next_var_95_2d")
    var = pl.col("next_var_95_2d")
    limit = 0.8 * record["next_var_95_2d"].max()
    is_over = pl.when(var > limit).then(True).when(var < 0.95 * limit).then(False).forward_fill()
    crossings = record.filter(is_over != is_over.shift(fill_value=False))
    expected = [
        f"{when(time)} the portfolio's 2d 95% VaR is {value:,.2f}, "
        f"{'over' if value > limit else 'back within'} its limit of {limit:,.2f}"
        for time, value in crossings.select("time", var).rows()
    ]
    flags = "--horizon", "2d", "--horizon", "1d", "--level", 0.95, "--level", 0.99
    Path("ticks.csv").write_text(csv_lines(records))
    hook = hooks()
    notes = monitor("ticks.csv", *BOOK, *flags, "--limit", limit, "--notify", hook.address).err
    assert len(expected) >= 2 and "back within" in expected[-1]
    assert re.findall(r"\d{4}-.*its limit.*", notes) == expected
    assert expected[-1] in hook.lines and "VaR back within" in hook.messages[-1]["title"]


def test_a_new_position_can_cross_the_limit_between_bars(launch, hooks):
    hook = hooks()
    running = launch(*LIMITED, *LIVE, "--notify", hook.address, "--history", history(CALM))
    running.send(between(CALM - 1, CALM))
    wait_for(Path("state").exists)
    Path("book.csv").write_text("A,1e8\n")
    wait_for(lambda: hook.messages)
    assert hook.messages[0]["title"] == "volshift: VaR over its limit"
    assert hook.messages[0]["type"] == "failure"
    Path("book.csv").write_text("A,1e3\n")
    wait_for(lambda: len(hook.messages) == 2)
    assert hook.messages[1]["title"] == "volshift: VaR back within its limit"
    assert hook.messages[1]["type"] == "success"


def test_a_fall_below_the_limit_says_what_is_not_covered(launch):
    Path("book.csv").write_text("A,1e8\nB,1e3\n")
    running = launch(*LIMITED, *LIVE, "--history", history(CALM))
    running.send(between(CALM - 1, CALM))
    running.await_note(r"over its limit of 20,000.00\n")
    Path("book.csv").write_text("MISTYPED,1e8\nB,1e3\n")
    running.await_note(r"back within its limit of 20,000.00; it does not cover 1 position\n")


def history(last):
    Path("history.csv").write_text(csv_lines(between(0, last)))
    return "history.csv"


def test_history_raises_no_alerts(monitor, hooks):
    hook, end = hooks(), len(RECORDS) // 3
    flags = *LIMITED, "--notify", hook.address, "--history", history(end - 1)
    result = monitor("-", *flags, stdin=csv_lines(between(end - 1, end)))
    assert pl.read_csv(result.out.encode())["alarm"].max() == 1
    assert hook.requests == [] and "limit" not in result.err


def test_a_book_that_history_leaves_over_its_limit_is_told_of(monitor, hooks):
    hook, end = hooks(), CALM + 20
    flags = *LIMITED, "--notify", hook.address, "--history", history(end)
    monitor("-", *flags, stdin=csv_lines(between(end, end + 1)))
    assert len([line for line in hook.lines if "over its limit" in line]) == 1
    assert told_alarms(hook.lines) == []


def test_a_crash_across_5000_symbols_is_one_message(monitor, hooks, patient_gathering):
    records = minutes([1] * 120 + [20] * 6, [f"S{n}" for n in range(5000)])
    split = 5000 * 120
    frame(records[:split]).write_parquet("history.parquet")
    rows = vs.Book(every="1m").update_many(frame(records))
    rose = rows.filter(pl.col("time") >= frame(records[split:])["time"][0], alarm=1).height
    hook = hooks()
    flags = "--every", "1m", "--history", "history.parquet", "--output", "rows.csv", *LIVE
    monitor("-", *flags, "--notify", hook.address, stdin=csv_lines(records[split:]))
    (message,) = hook.requests
    assert rose > 2500 and f"({rose:,} up," in message["title"]
    assert len(message["message"]) < 3500 and re.search(r"and [\d,]+ more", message["message"])


def test_a_receiver_that_fails_at_first_gets_it_all(launch, hooks):
    failing, sound = hooks(failures=2), hooks()
    Path("alerts.txt").write_text(f"# the desk\n{failing.address}\n\n{sound.address}\n")
    running = launch(*LIMITED, *LIVE, "--notify", "@alerts.txt", "--serve", 0)
    running.send(RECORDS)
    running.await_note("receiver 1 .json. takes alerts again")
    wait_for(lambda: not any(one["waiting"] for one in running.status()["receivers"]))
    metrics, page = running.ask("/metrics").text, running.ask("/status.json").text
    notes = running.end()
    assert sorted(failing.lines) == sorted(sound.lines)
    assert told_alarms(sound.lines) == alarms(RECORDS)
    assert "can't notify receiver 1 (json) (1 so far)" in notes and "503" in notes
    assert 'volshift_notification_failures_total{receiver="1 (json)"} 2.0' in metrics
    assert 'volshift_notification_failures_total{receiver="2 (json)"} 0.0' in metrics
    everything = notes + metrics + page + Path("state").read_bytes().decode("latin-1")
    assert not re.search("hunter2|t0ps3cret", everything)


def test_a_receiver_that_hangs_holds_up_neither_the_feed_nor_the_others(launch, hooks):
    stuck, sound = hooks(), hooks()
    stuck.is_free.clear()
    flags = "--notify", stuck.address, "--notify", sound.address, "--serve", 0
    running = launch(*LIMITED, *LIVE, *flags)
    running.send(between(0, CALM))
    wait_for(lambda: stuck.requests)
    running.send(RECORDS[3 * CALM :])
    running.await_bars(len(RECORDS) // 3 - 1)
    wait_for(lambda: told_alarms(sound.lines) == alarms(RECORDS))
    assert len(stuck.requests) == 1 and stuck.messages == []
    stuck.is_free.set()
    running.end()
    assert sorted(stuck.lines) == sorted(sound.lines)


def test_a_kill_loses_no_alert_and_repeats_none_that_was_taken(launch, monitor, hooks):
    hook, unbroken = hooks(), hooks()
    flags = *LIMITED, *LIVE, "--serve", 0, "--notify", hook.address
    # These are taken before the kill.
    running = launch(*flags)
    running.send(between(0, CALM + 10))
    running.await_bars(CALM + 9)
    wait_for(lambda: hook.messages and saved_outbox() == [0])
    running.kill()
    # These are refused until the next run.
    hook.failures, asked = 10**6, len(hook.requests)
    running = launch(*flags)
    running.send(between(CALM + 10, 1000))
    running.await_bars(999)
    wait_for(lambda: len(hook.requests) > asked)
    running.kill()
    hook.failures = 0
    running = launch(*flags)
    running.send(RECORDS[3000:])
    running.end()
    other = "--state", "other", "--notify", unbroken.address
    monitor("-", *LIMITED, *other, stdin=csv_lines(RECORDS))
    assert sorted(hook.lines) == sorted(unbroken.lines) and saved_outbox() == [0]
    assert any("over its limit" in line for line in hook.lines)


def test_only_the_message_in_flight_is_repeated(launch, hooks):
    hook = hooks()
    hook.is_free.clear()
    running = launch(*LIMITED, *LIVE, "--notify", hook.address, "--history", history(CALM))
    running.send(between(CALM, CALM + 10))
    wait_for(lambda: hook.requests)
    running.kill()
    hook.is_free.set()
    launch(*LIMITED, *LIVE, "--notify", hook.address).end()
    first, again = hook.requests
    assert first == again


def test_what_a_dead_receiver_misses_is_kept_or_logged(launch, hooks):
    with socket.socket() as dead:
        dead.bind(("127.0.0.1", 0))
        flags = *LIMITED, "--notify", f"json://127.0.0.1:{dead.getsockname()[1]}/t0ps3cret"
        runs = launch(*flags, *LIVE), launch(*flags, "--grace", "off")
        for running in runs:
            running.send(RECORDS)
        for running in runs:
            running.await_note("can't notify")
        kept, logged = (running.stop() for running in runs)
    assert "the next run will try again" in kept and "t0ps3cret" not in kept + logged
    assert all(alarm in logged for alarm in alarms(RECORDS))
    assert "wait for a run with --notify" in launch(*LIMITED, *LIVE).end()
    corrected = hooks()
    launch(*LIMITED, *LIVE, "--notify", corrected.address).end()
    assert told_alarms(corrected.lines) == alarms(RECORDS)


def test_a_feed_that_goes_stale_and_recovers(launch, hooks):
    hook = hooks()
    running = launch("--stale-after", "1s", "--notify", hook.address, "--serve", 0)
    running.send(between(0, 2))
    wait_for(lambda: hook.messages)
    assert hook.messages[0]["title"] == "volshift: feed stale"
    assert re.search(r"the feed is stale: no new tick for [1-9]\d* s", hook.lines[0])
    assert running.ask("/health").status == 503
    assert "\nvolshift_stale 1.0" in running.ask("/metrics").text
    running.send(between(2, 3))
    wait_for(lambda: "the feed is back" in hook.lines[-1] or len(hook.lines) > 2)
    assert "the feed is back" in hook.lines[-2] + hook.lines[-1]


def test_a_feed_that_was_stale_before_a_restart_recovers_once(launch, hooks):
    hook = hooks()
    flags = *LIVE, "--notify", hook.address, "--stale-after"
    running = launch(*flags, "200ms")
    running.send(between(0, 2))
    wait_for(lambda: hook.messages)
    running.stop()
    running = launch(*flags, "1h")
    running.send(between(2, 3))
    running.await_note("is back")
    running.end()
    assert [message["title"] for message in hook.messages][-1] == "volshift: feed recovered"
    assert sum("is back" in line for line in hook.lines) == sum("stale" in x for x in hook.lines)


def test_a_socket_that_is_cut_off_is_stale(launch, hooks):
    hook = hooks()
    flags = "--stale-after", "2s", "--notify", hook.address
    with reserved_port() as port:
        with websocket_server(sending(between(0, 2), then=lambda _: None), port=port) as url:
            launch(*flags, source=f"{url}/?key=k3y").await_note("connected")
        wait_for(lambda: any("stale" in line for line in hook.lines))
    assert "k3y" not in str(hook.messages)


def test_a_topics_backlog_keeps_its_bars(launch, hooks):
    kafka, hook = MockKafka(), hooks()
    flags = *LIMITED, *LIVE, "--notify", hook.address, "--serve", 0
    running = launch(
        *flags, "--portfolio-output", "record.csv", source=kafka.send("ticks", RECORDS)
    )
    # One partition may be read to its end before any other symbol is known.
    wait_for(lambda: len(running.status()["symbols"]) == len(POSITIONS))
    assert running.await_bars(len(RECORDS) // 3 - 1)["feed"]["late"] == 0
    wait_for(lambda: Path("record.csv").read_text().count("\n") >= len(RECORDS) // 3)
    running.stop()
    assert told_alarms(hook.lines) == alarms(RECORDS)
    record = vs.replay(frame(RECORDS), positions=POSITIONS, every="1m")
    found = pl.read_csv("record.csv", schema=record.schema)
    assert found.equals(record[: found.height])
    breached = set(map(when, record.filter("breach_99")["time"]))
    assert {line[:20] for line in hook.lines if "lost" in line} <= breached


@pytest.mark.parametrize(
    ("encoding", "mark"), [("utf-8-sig", "\r\n"), ("utf-16", " \r\n\r\n"), ("utf-8", ", ")]
)
def test_a_file_of_addresses_as_people_write_it(monitor, hooks, patient_gathering, encoding, mark):
    one, other = hooks(), hooks()
    text = mark.join([one.address, other.address, one.address])
    Path("alerts.txt").write_bytes(text.encode(encoding))
    monitor("-", *BOOK, "--notify", "@alerts.txt", stdin=csv_lines(between(0, CALM + 10)))
    assert len(one.requests) == 1 and one.requests == other.requests


def test_the_alerts_of_a_released_state_are_sent(monitor, hooks):
    shutil.copytree(Path(__file__).parent / "saved" / "v3-alerts", ".", dirs_exist_ok=True)
    hook, command = hooks(), Path("command").read_text().split()
    monitor(*command, "--notify", hook.address, stdin=Path("ticks.csv").read_text())
    assert len(hook.lines) == 4 and hook.lines[0].endswith("1,011.11, over its limit of 20.00")


def test_symbols_stay_text(monitor, hooks):
    symbols = "<!channel>", "@everyone", "[a](http://b)", "*x*\x1b[2J", "BTC/USDT"
    hook = hooks()
    records = minutes([1] * 200 + [20] * 10, symbols)
    monitor("-", "--every", "1m", "--notify", hook.address, stdin=csv_lines(records))
    text = "\n".join(hook.lines)
    assert len(hook.lines) >= 5 and "BTC/USDT: volatility rose" in text and "everyone" in text
    assert not re.search(r"[<>@*\[\]\x1b]|://", text)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--limit 5", "it needs --positions, --quantities"),
        ("--limit 0 --positions book.csv", "above zero, got 0"),
        ("--limit nan --positions book.csv", "above zero, got nan"),
        ("--notify hunter2", "can't use address 1"),
        ("--notify json://127.0.0.1 --notify nothing://hunter2", "can't use address 2"),
        ("--notify @missing.txt", "missing.txt"),
        ("--notify @empty.txt", "empty.txt has no address"),
        ("--notify @many.txt", "up to 20 addresses, got 21"),
        ("--stale-after 0s", "--stale-after"),
        ("--stale-after soon", "--stale-after"),
    ],
)
def test_a_fault_in_the_flags_is_refused_before_any_file_is_made(monitor, hooks, flags, cause):
    Path("empty.txt").write_text("# none yet\n")
    Path("many.txt").write_text("".join(f"json://127.0.0.1/{n}\n" for n in range(21)))
    notes = monitor("-", *flags.split(), "--state", "state", status=2).err
    assert cause in notes and "hunter2" not in notes and not list(Path().glob("state*"))


def test_without_apprise_the_extra_is_named(monitor, monkeypatch):
    monkeypatch.setitem(sys.modules, "apprise", None)
    assert "notify" in monitor("-", "--notify", "json://127.0.0.1", status=2).err
