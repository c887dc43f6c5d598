"""The screen, the page and the workbook."""

import json
import re
import shutil
from datetime import datetime
from pathlib import Path

import numpy as np
import openpyxl
import polars as pl
import pytest

from funds import DAYS, MIXED, market
from helpers import cli
from markets import fat

HOSTILE = [
    "=HYPERLINK(1)",
    "<img src=x onerror=alert(1)>",
    "\x1b[2J[red]",
    "{=1+1}",
    "http://a.test",
]
ALL = "--output", "a.html", "--output", "a.xlsx", "--output", "a.json"
COMMON = "prices.csv", "--holdings", "book.csv", "--currency", "USD"


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    if not shutil.which("chromium"):
        pytest.skip("needs Chromium")
    with playwright.sync_playwright() as driver:
        offline = "--host-resolver-rules=MAP * ~NOTFOUND"
        yield driver.chromium.launch(executable_path=shutil.which("chromium"), args=[offline])


@pytest.fixture
def hostile(run):
    names = dict(zip(("US", "EU", "JP", "INDEX", "VOL"), HOSTILE, strict=True))
    market().with_columns(pl.col("symbol").replace(names)).write_csv("prices.csv")
    rows = [
        {"symbol": one, "value": 1e5, "portfolio": one.replace("/", ""), HOSTILE[1]: one}
        for one in HOSTILE
    ]
    pl.DataFrame([*rows, rows[0] | {"symbol": "<b>unseen"}]).write_csv("book.csv")
    flags = "--title", "".join(HOSTILE), "--by", HOSTILE[1], "--shock", f"{HOSTILE[0]}=-10%"
    return run(*COMMON, *flags, "--benchmark", f"{HOSTILE[3]}=1", *ALL)


@pytest.mark.filterwarnings("default::volshift.VolshiftWarning")
def test_hostile_text_stays_text_on_a_screen_and_in_a_workbook(hostile):
    assert "\x1b" not in hostile.out + hostile.err and "\\x1b[2J[red]" in hostile.out
    cells = [cell for sheet in openpyxl.load_workbook("a.xlsx") for row in sheet for cell in row]
    assert {cell.data_type for cell in cells} <= {"s", "n", "b", "d"}
    assert not any(cell.hyperlink for cell in cells) and HOSTILE[0] in [
        cell.value for cell in cells
    ]
    assert json.loads(Path("a.json").read_text())["title"] == "".join(HOSTILE)


@pytest.mark.filterwarnings("default::volshift.VolshiftWarning")
def test_and_on_a_page(hostile, browser):
    page = browser.new_page()
    page.goto(Path("a.html").resolve().as_uri())
    assert page.locator("img, script, b, a").count() == 0
    assert all(HOSTILE[1] in page.inner_text(part) for part in ("h1", "main"))


def test_a_workbook_has_numbers_as_numbers(run):
    run(*COMMON, "--limit", "2%", "--shock", "INDEX=-10%", *ALL)
    found, book = json.loads(Path("a.json").read_text()), openpyxl.load_workbook("a.xlsx")
    summary = {label: value for label, value, _ in book["Summary"].values}
    assert summary["1d 99% VaR"] == pytest.approx(found["value_at_risk"])
    assert summary["Date"] == datetime.fromisoformat(found["date"])
    holdings = pl.read_excel("a.xlsx", sheet_name="Holdings")
    assert holdings.height == len(MIXED) and "sector" in holdings
    assert holdings["contribution"].sum() == pytest.approx(found["expected_shortfall"])
    assert book["Limits"]["E2"].value == pytest.approx(found["limits"][0]["used"])
    assert book["Backtest"].max_row == 251


@pytest.mark.parametrize("count", [5, 2000])
def test_it_fits_a_screen_and_a4(run, browser, count):
    names = [f"SYMBOL{number}" for number in range(count)]
    prices = 100 * np.exp(0.01 * (fat((300, count)) + fat((300, 1), 1)).cumsum(0))
    ticks = {"time": DAYS[:300].repeat(count), "symbol": names * 300, "price": prices.ravel()}
    pl.DataFrame(ticks).write_parquet("prices.csv")
    rows = [
        (
            one,
            1e6 * (at % 7 - 2.5),
            f"Desk {at % 4}/A book with a long name {at % 40}",
            f"S{at % 11}",
        )
        for at, one in enumerate(names)
    ]
    pl.DataFrame(rows, ["symbol", "value", "portfolio", "sector"], orient="row").write_csv(
        "book.csv"
    )
    flags = (
        "--by",
        "sector",
        "--limit",
        "1%",
        "--trade",
        "SYMBOL1=1m",
        "--hedge",
        "SYMBOL2",
        "--shock",
        "SYMBOL0=-9%",
    )
    lines = run(*COMMON, *flags, *ALL).out.splitlines()
    assert len(lines) <= 48 and max(map(len, lines)) <= 100
    page = browser.new_page()
    page.goto(Path("a.html").resolve().as_uri())
    var = json.loads(Path("a.json").read_text())["value_at_risk"]
    assert f"{var:,.0f}" in page.inner_text(".cards") and "hypothetical" in page.inner_text("main")
    assert page.locator("td", has_text=re.compile("^SYMBOL")).count() >= count
    for media, width in (("screen", 1280), ("screen", 400), ("print", 703)):
        page.emulate_media(media=media)
        page.set_viewport_size({"width": width, "height": 900})
        assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert page.evaluate(
        "[...document.querySelectorAll('.table')].every(one "
        "=> one.scrollWidth <= one.clientWidth + 1)"
    )
    assert len(re.findall(rb"/Type /Page\b", page.pdf(prefer_css_page_size=True))) <= 4


def test_the_demo_is_labelled_as_simulated():
    ran = cli("demo", "--risk")
    assert ran.returncode == 0 and "simulated" in ran.stdout and "warning" not in ran.stderr
    page = Path("volshift-risk.html").read_text()
    assert "simulated" in page and "Change since the report" in page and "://" not in page
