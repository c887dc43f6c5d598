"""The live page in Chromium."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from desks import FUND_FLAGS, FUND_SYMBOLS, Running, minutes, saved_run, write_fund
from feed_servers import reserved_port, wait_for

playwright = pytest.importorskip("playwright.sync_api")
expect = playwright.expect
pytestmark = pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")

RECORDS = minutes([1] * 300 + [8] * 20)
FLAGS = "--every", "1m", "--grace", "off", "--positions", "book.csv", "--limit", 20_000
CELLS = "rows => rows.map(row => [...row.cells].map(cell => cell.textContent))"
# Tells whether the page waits for its own timer, and not for the monitor's answer.
WATCH_POLLS = """() => {
  const later = window.setTimeout;
  window.setTimeout = (work, delay) => {
    if (work.name !== "poll") return later(work, delay);
    window.isResting = true;
    return later(() => { window.isResting = false; work(); }, delay);
  };
}"""


@pytest.fixture(scope="module")
def browser():
    expect.set_options(timeout=30_000)
    with playwright.sync_playwright() as driver:
        offline = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
        yield driver.chromium.launch(executable_path=shutil.which("chromium"), args=[offline])


@pytest.fixture
def page(browser):
    """It fails the test on a script's error, a dialog, or a request to anywhere else."""
    Path("book.csv").write_text("A,1000000\nB,2000000\nC,-500000\n")
    page, faults = browser.new_page(), []
    page.on("pageerror", lambda error: faults.append(error))
    page.on("dialog", lambda dialog: faults.append(dialog))
    page.on("console", lambda one: "Security Policy" in one.text and faults.append(one.text))
    page.on("request", lambda one: "//127.0.0.1:" in one.url or faults.append(one.url))
    yield page
    page.close()
    assert faults == []


@pytest.fixture
def port():
    with reserved_port() as reserved:
        yield reserved


def visit(page, running):
    page.goto(f"http://127.0.0.1:{running.port}/")


def column(page, title):
    place = page.locator("#symbols th").all_text_contents().index(title)
    return [row[place] for row in page.locator("#symbols tbody tr").evaluate_all(CELLS)]


def shows_var(page, status):
    figure = f"{status['portfolio']['value_at_risk']:,.0f}"
    expect(page.locator("#var dd").first).to_have_text(figure)


def test_it_follows_the_feed_over_its_limit(page, launch):
    running = launch(*FLAGS, "--serve", 0)
    visit(page, running)
    expect(page.locator("#shown")).to_have_text("Waiting for the first bar.")
    running.send(RECORDS[:900])
    shows_var(page, running.await_bars(299))
    expect(page.locator("#var")).to_contain_text("Within the limit of 20,000")
    expect(page.locator("#contributions button")).to_have_text(["B", "A", "C"])
    expect(page.locator("#state")).to_have_text("live")
    running.send(RECORDS[900:])
    shows_var(page, running.await_bars(319))
    expect(page.locator("#var")).to_contain_text("Over the limit of 20,000")
    expect(page.locator("#events")).to_contain_text("volatility rose")
    expect(page).to_have_title(re.compile("^Over the limit"))
    expect(page.locator("#history canvas")).to_have_count(2)
    page.locator("#symbols tbody button", has_text="C").click()
    expect(page.locator("#chosen")).to_have_text("C")
    expect(page.locator("#bars canvas")).to_have_count(3)


def test_a_bar_shows_within_a_second_of_the_pages_own_clock(page, launch):
    """The page's timers stand still but for the test, so a slow machine can't matter."""
    running = launch(*FLAGS, "--serve", 0)
    running.send(RECORDS[:900])
    status = running.await_bars(299)
    page.clock.install(time=0)
    visit(page, running)
    shows_var(page, status)
    page.evaluate(WATCH_POLLS)
    page.clock.pause_at(3600)
    for bars in range(300, 304):
        wait_for(lambda: page.evaluate("window.isResting"))
        running.send(RECORDS[3 * bars : 3 * bars + 3])
        status = running.await_bars(bars)
        page.clock.run_for(600)
        shows_var(page, status)


def test_it_says_when_it_is_stale_and_survives_a_restart(page, launch, port):
    running = launch(*FLAGS, "--state", "state", "--serve", port, "--stale-after", "1s")
    running.send(RECORDS[:900])
    visit(page, running)
    banner = page.get_by_role("alert")
    expect(banner).to_contain_text("Stale: no new tick for")
    expect(page).to_have_title(re.compile("^Stale"))
    wait_for(lambda: saved_run().watch.stale)
    running.kill()
    expect(banner).to_contain_text("Stale: no answer from the monitor")
    expect(page.locator("#feed dd").first).to_have_text("unknown")
    running = launch(*FLAGS, "--state", "state", "--serve", port)
    running.send(RECORDS[897:])
    shows_var(page, running.await_bars(319))
    expect(banner).to_be_hidden()
    expect(page.locator("#events")).to_contain_text("the feed is back")


def test_5000_symbols_can_be_sorted_found_and_opened(page, launch):
    symbols = [f"S{number}" for number in range(5000)]
    Path("book.csv").write_text("".join(f"{name},{n + 1}\n" for n, name in enumerate(symbols)))
    running = launch(*FLAGS, "--serve", 0)
    running.send(minutes([1] * 41, symbols))
    rows = running.await_bars(40)["symbols"]
    visit(page, running)
    expect(page.locator("#shown")).to_contain_text("Showing 1 to 100 of 5,000")
    by_price = [row["symbol"] for row in sorted(rows, key=lambda row: -row["price"])]
    page.get_by_role("button", name="Price").click()
    assert column(page, "Symbol")[:20] == by_price[:20]
    page.get_by_role("button", name="Price").click()
    assert column(page, "Symbol")[0] == by_price[-1]
    page.get_by_role("button", name="Symbol", exact=True).click()
    page.get_by_role("button", name="Next").click()
    assert column(page, "Symbol") == symbols[100:200]
    page.get_by_label("Find a symbol").fill("s4321")
    assert column(page, "Position") == ["4,322"]
    page.locator("#symbols tbody tr").click()
    expect(page.locator("#bars canvas")).to_have_count(3)
    assert page.locator("*").count() < 2000


def test_a_crashs_alarms_do_not_bury_the_limit(page, launch):
    symbols = [f"S{number}" for number in range(50)]
    Path("book.csv").write_text("".join(f"{name},50000\n" for name in symbols))
    running = launch(*FLAGS, "--serve", 0)
    running.send(minutes([1] * 300 + [8] * 20, symbols))
    running.await_bars(319)
    visit(page, running)
    expect(page.locator("#events").get_by_text("over its limit").first).to_be_in_viewport()
    alarms = page.locator("#events li:visible:not(:has(details))", has_text="volatility rose")
    shown = alarms.count()
    page.get_by_text("More alarms").first.click()
    assert shown < 15 and alarms.count() > shown


def test_symbols_stay_text(page, launch):
    symbols = ["<img src=x onerror=alert(1)>", "</script><b>", "a&b=c#d%", "__proto__", "x\u202ey"]
    Path("book.json").write_text(json.dumps(dict.fromkeys(symbols, 1e6)))
    running = launch(*FLAGS, "--positions", "book.json", "--serve", 0)
    running.send(minutes([1] * 200 + [20] * 10, symbols))
    running.await_bars(209)
    visit(page, running)
    expect(page.locator("#events")).to_contain_text(symbols[0])
    assert sorted(column(page, "Symbol")) == sorted([*symbols[:-1], "x\\u202ey"])
    for symbol in symbols[:-1]:
        page.locator("#symbols tbody").get_by_text(symbol, exact=True).click()
        expect(page.locator("#chosen")).to_have_text(symbol)
        expect(page.locator("#bars canvas")).to_have_count(3)
        page.keyboard.press("Escape")
    assert page.locator("img, #symbols b, #events b").count() == 0


def test_the_live_demo_is_labelled_and_has_its_shock(page, guarded):
    command = [sys.executable, "-m", "volshift", "demo", "--live"]
    pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, text=True, **pipes) as process:
        try:
            visit(page, running := Running(process))
            expect(page.locator("#simulated")).to_be_visible()
            expect(page.locator("#var")).to_contain_text("Portfolio's 1d 99% VaR")
            expect(page.locator("#events")).to_contain_text("over its limit", timeout=60_000)
            expect(page.locator("#events")).to_contain_text("volatility rose")
            assert "simulated" in running.stop()
        finally:
            process.kill()
    assert not list(Path().glob("volshift*"))


def test_it_shows_a_funds_tree_limits_and_scenarios(page, launch):
    write_fund()
    running = launch(*FUND_FLAGS, "--serve", 0)
    running.send(minutes([1] * 300 + [8] * 20, FUND_SYMBOLS))
    running.await_bars(319)
    visit(page, running)
    expect(page.locator("#var")).to_contain_text("USD")

    # The portfolio's figures may come a moment after the bars.
    def is_shown():
        nodes, tree = running.status()["portfolio"]["portfolios"], page.inner_text("#tree")
        figures = [node["value_at_risk"] for node in nodes]
        return nodes and all(one is not None and f"{one:,.0f}" in tree for one in figures)

    wait_for(is_shown)
    expect(page.locator("#tree")).to_contain_text('<i>"Hedge"')
    expect(page.locator("#labels")).to_contain_text("<b>Oil")
    expect(page.locator("#scenarios")).to_contain_text("A -10%")
