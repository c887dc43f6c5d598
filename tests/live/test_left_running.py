"""Nothing small stops a run, and every way of ending has its status."""

import gzip
import json
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import threading
from contextlib import ExitStack
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest

import volshift as vs
from desks import minutes
from feed_servers import csv_lines, reserved_port, trades, wait_for
from helpers import cli
from volshift._basics import files
from volshift._pipeline.alert import Alert
from volshift._presentation.live import server
from volshift._running import waits
from volshift._running.alerts import outbox
from volshift._running.alerts.digest import Digest
from volshift._running.alerts.message import compose
from volshift._running.alerts.receivers import Receiver

CRASH = minutes([1] * 200 + [20] * 20)
OVER = Alert(
    "over_limit",
    0.0,
    "2024-01-02T09:30:00",
    None,
    "the portfolio's 1d 99% VaR is 1,234,567.00, over its limit of 1,000,000.00",
)


@pytest.mark.parametrize("log", ["left", "full", "closed"])
def test_a_lost_log_stops_neither_the_run_nor_its_alert(start, hooks, log):
    if log == "full" and not os.path.exists("/dev/full"):
        pytest.skip("needs /dev/full")
    hook = hooks()
    Path("book.csv").write_text("A,1e6\n")
    flags = "--positions", "book.csv", "--limit", 1e4, "--notify", hook.address
    with open("/dev/full" if log == "full" else os.devnull, "w") as device:
        closing = {"preexec_fn": lambda: os.close(2)} if log == "closed" else {}
        process = start("-", *flags, stderr=subprocess.PIPE if log == "left" else device, **closing)
    if log == "left":
        process.stderr.close()
        process.stderr = None
    rows, _ = process.communicate(csv_lines(CRASH))
    assert process.returncode == 0 and len(rows.splitlines()) == len(CRASH) + 1
    assert any("over its limit" in line for line in hook.lines)


def test_a_closed_standard_output_does_no_harm(start):
    process = start("-", "--output", "rows.csv", stdout=None, preexec_fn=lambda: os.close(1))
    assert "Traceback" not in process.communicate(csv_lines(trades(5)))[1]
    assert process.returncode == 0 and len(Path("rows.csv").read_text().splitlines()) == 6


def test_a_lost_report_is_said_at_once_and_tried_again(launch):
    Path("pages").mkdir()
    running = launch("--report", "pages/run.html", "--serve", 0)
    running.send(trades(100))
    running.await_bars(100)
    shutil.rmtree("pages")
    running.await_note("can't write pages/run.html")
    assert json.loads(running.ask("/health").text)["output_failures"] == {"report": 1}
    Path("pages").mkdir()
    wait_for(Path("pages/run.html").exists)
    shutil.rmtree("pages")
    running.stop()


def test_half_a_line_is_not_saved_as_a_price(monitor):
    run = monitor("-", "--state", "state", stdin="price\n4100.5\n4102.5\n41")
    assert "dropped the last line" in run.err and vs.read_state("state").count == 2
    assert monitor("-", stdin="price\n4100.5\n4102.5").out.count("\n") == 3


def test_counters_start_again_with_each_run(launch):
    for start, end in ((0, 100), (100, 103)):
        running = launch("--serve", 0, "--state", "state")
        running.send(trades(103)[start:end])
        running.await_bars(end)
        assert f'volshift_bars_total{{symbol=""}} {end - start}.0' in running.ask("/metrics").text
        running.stop()


def test_a_deleted_lock_is_made_again_and_the_states_own_files_are_no_outputs(launch, monitor):
    running = launch("--state", "state", "--serve", 0)
    assert running.port
    Path("state.lock").unlink()
    running.await_note("state.lock was deleted")
    assert "in use by another process" in monitor("-", "--state", "state", status=2).err
    for name in ("other.tmp", "other.lock"):
        assert "for itself" in monitor("-", "--state", "other", "--output", name, status=2).err


def test_save_every_sets_the_pace_of_saving(launch):
    running, records = launch("--state", "state", "--save-every", "1h", "--serve", 0), trades(30)
    running.send(records[:10])
    wait_for(Path("state").exists)
    first = Path("state").read_bytes()
    for end in (20, 30):
        running.send(records[end - 10 : end])
        running.await_bars(end)
    assert Path("state").read_bytes() == first
    running.stop()
    assert vs.read_state("state").count == 30


def test_a_file_that_a_scanner_holds_is_renamed_a_moment_later(monkeypatch):
    refusals, replace = [PermissionError] * 2, os.replace

    def held(*paths):
        if refusals:
            raise refusals.pop()
        replace(*paths)

    monkeypatch.setattr(os, "replace", held)
    files.replace_file("state", b"saved")
    assert Path("state").read_bytes() == b"saved" and not refusals


def test_the_metrics_port_has_the_pages_limits_and_answers_every_scrape(launch):
    running = launch("--metrics-port", 0)
    port = int(running.await_note(r"metrics at http://\S+:(\d+)/")[1])

    def scrape(path, **headers):
        connection = HTTPConnection("127.0.0.1", port, timeout=30)
        connection.request("GET", path, headers={"Host": "volshift:9100"} | headers)
        body = connection.getresponse().read()
        connection.close()
        return body

    assert b"volshift_ticks_total" in gzip.decompress(scrape("/", **{"Accept-Encoding": "gzip"}))
    assert scrape("/metrics", Accept="application/openmetrics-text;version=1.0.0").endswith(
        b"# EOF\n"
    )
    assert b"ticks" not in (few := scrape("/metrics?name[]=volshift_stale")) and b"stale" in few
    with ExitStack() as clients:
        for _ in range(server.MOST_CONNECTIONS + 1):
            last = clients.enter_context(socket.create_connection(("127.0.0.1", port), 30))
        assert last.recv(1) == b""
    running.end()


def test_a_services_name_can_be_allowed(launch):
    running = launch("--serve", 0, "--allow-host", "volshift")
    assert running.ask("/health", headers={"Host": "volshift:8080"}).status == 200
    refused = running.ask("/health", headers={"Host": "other:8080"})
    assert refused.status == 403 and "--allow-host" in refused.text


def test_a_wait_is_named_in_the_health_and_in_the_log(launch, monkeypatch, capsys):
    with reserved_port() as port:
        running = launch("--serve", 0, source=f"ws://127.0.0.1:{port}")
        assert "a connection to ws://" in json.loads(running.ask("/health").text)["waiting_for"]
    monkeypatch.setattr(waits, "PATIENCE", 0.05)
    own = waits.Waits()
    with own.on("the reader of its rows"):
        wait_for(lambda: "waiting for the reader of its rows" in capsys.readouterr().err)
    own.close()


def test_a_limit_waits_for_both_legs_to_close_a_bar(launch):
    records = minutes([1] * 300, "A")
    records = [one | {"symbol": symbol} for one in records for symbol in "AB"]
    crash = [
        one | {"time": one["time"] + 60_000, "price": 0.8 * one["price"]} for one in records[-2:]
    ]
    after = [one | {"time": one["time"] + 60_000} for one in crash]
    Path("book.csv").write_text("A,1e6\nB,-1e6\n")
    running = launch(
        "--every", "1m", "--grace", "off", "--positions", "book.csv", "--limit", 5e3, "--serve", 0
    )
    running.send(records + crash + after[:1])
    wait_for(lambda: [one["bars"] for one in running.status()["symbols"]] == [301, 300])
    running.send(after[1:])
    running.await_bars(301)
    assert "over its limit" not in running.stop()


def test_one_failing_target_does_not_have_the_other_told_for_ever(guarded, monkeypatch):
    pytest.importorskip("apprise")
    topics = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            topics.append(json.loads(self.rfile.read(int(self.headers["Content-Length"])))["topic"])
            self.send_response(404 if topics[-1] == "gone" else 200)
            self.end_headers()

        def log_message(self, *_):
            pass

    monkeypatch.setattr(outbox, "FIRST_RETRY", 0.01)
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as hook:
        threading.Thread(target=hook.serve_forever, args=[0.02], daemon=True).start()
        address = f"ntfy://127.0.0.1:{hook.server_port}/desk/gone?mode=private"
        box = outbox.Outbox([Receiver(address, 1)])
        box.add(Digest([OVER]))
        box.drain("a feed", lambda: None, 60)
        box.close(is_saved=False)
        hook.shutdown()
    assert topics.count("desk") == outbox.MOST_REPEATS and box.deliveries[0].waiting == 0


def test_the_worst_figure_survives_in_a_short_message():
    alarms = [Alert("volatility_rose", 0.0, OVER.time, "A", "volatility rose")] * 9
    message = compose(Digest([OVER, *alarms]), "exchange://binance", 128)
    assert OVER.text in message.body and len(message.title + message.body) <= 128


def test_an_exchanges_bars_need_no_zone_database_of_the_systems(monitor):
    code = "from volshift.feeds._candles import *; print(grain_of(DAY, 0, ['Asia/Kolkata']))"
    blind = f"import sys; sys.modules['tzdata'] = None; {code}"
    run = subprocess.run(
        [sys.executable, "-c", blind], capture_output=True, env=os.environ | {"PYTHONTZPATH": ""}
    )
    assert int(run.stdout) == 1800 * 10**9


def test_every_exit_status_of_the_manual(start):
    Path("days.csv").write_text(csv_lines(trades(300, "A", 86_400)))
    Path("book.csv").write_text("A,1e6\n")
    report = "risk", "days.csv", "--positions", "book.csv", "--limit", 1, "--fail-over-limit"
    process = start("-")
    process.stdin.write("1\n")
    assert process.stdout.readline()
    process.send_signal(signal.SIGINT)
    runs = cli("monitor", "days.csv"), cli("monitor", "none.csv"), cli(*report)
    found = [*(run.returncode for run in runs), process.wait()]
    manual = (Path(__file__).parents[2] / "docs/running.md").read_text().partition("## Output")[0]
    assert found == [0, 2, 3, 130] == list(map(int, re.findall(r"^\| (\d+) \|", manual, re.M)))
