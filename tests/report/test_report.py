"""The HTML reports: what they say, that they are offline and inert, and that they draw."""

import json
import re
import shutil
import subprocess
from datetime import UTC, date, datetime
from html.parser import HTMLParser

import numpy as np
import polars as pl
import pytest

import volshift as vs
from helpers import cli, random_walk, z
from volshift._presentation.report import write_backtest, write_breaks, write_monitor

HOSTILE = '</script><script>document.title="owned"</script><img src=x>\x1b[31m'


class Page(HTMLParser):
    """A report's tags, visible text, table rows and charts."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.texts, self.rows, self.figures = [], [], [], []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        if tag == "tr":
            self.rows.append([])

    def handle_data(self, data):
        if not data.strip():
            return
        tag, attributes = self.tags[-1]
        if attributes.get("type") == "application/json":
            self.figures.append(json.loads(data))
        elif tag not in ("script", "style"):
            self.texts.append(data)
            if tag in ("td", "th", "span"):
                self.rows[-1].append(data)

    def trace(self, label):
        traces = (trace for chart in self.figures[0]["charts"] for trace in chart["traces"])
        return pl.Series(next(t["values"] for t in traces if t["label"] == label), dtype=pl.Float64)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "report.html"


@pytest.fixture(scope="module")
def oil():
    return vs.Monitor().update_many(vs.datasets.wti())


def test_the_page_shows_the_rows(path, oil):
    write_monitor(path, oil, title="Oil")
    page = Page(path)
    assert "8,321 bars from 1986-01-02 to 2019-01-03" in page.texts
    assert f"{oil['next_var_99'][-1]:.2%}" in page.texts
    assert page.trace("Price").equals(oil["price"])
    np.testing.assert_allclose(page.trace("99% VaR"), -oil["var_99"], rtol=1e-3)
    assert page.trace("Breach").is_not_null().equals(oil["breach_99"].fill_null(False))
    assert page.trace("Alarm: fell").count() == (oil["alarm"] == -1).sum()
    kupiec = vs.backtest(oil["ret"], oil["var_99"], 0.99).kupiec.p_value
    row = next(row for row in page.rows if row[0] == "99%")
    assert (row[2], row[5]) == (str(oil["breach_99"].sum()), f"{kupiec:.3f}")


def clocked_rows():
    """Sixty days of half-hours with a wild open and a rise, and one bar at night."""
    times = pl.datetime_range(datetime(2024, 1, 1), datetime(2024, 3, 1), "30m", eager=True)
    times = times.filter(times.dt.hour().is_between(10, 15) | (times == datetime(2024, 1, 9, 22)))
    sizes = np.where(times.dt.hour() == 10, 3, 1) * np.where(times > datetime(2024, 2, 20), 5, 1)
    prices = 100 * np.exp(np.cumsum(0.001 * sizes * z(len(times))))
    return vs.Monitor(every="30m").update_many({"time": times, "price": prices})


def test_an_alarms_forecast_is_net_of_seasonality(path):
    write_monitor(path, rows := clocked_rows(), title="Clock")
    after = rows.row(rows["alarm"].eq(1).arg_true()[-1] + 1, named=True)
    shown = next(row for row in Page(path).rows if "▲ rose" in row)[-1]
    assert after["season"] != pytest.approx(1, rel=0.05)
    assert float(shown.rstrip("%")) / 100 == pytest.approx(
        after["volatility"] / after["season"], rel=0.02
    )


def test_a_stray_bar_has_no_place_in_the_day(path):
    write_monitor(path, clocked_rows(), title="Clock")
    day = next(figure for figure in Page(path).figures if figure.get("byHalfHour"))
    assert [time // 60_000 % 1440 for time in day["times"]] == list(range(600, 960, 30))


def test_a_short_side_is_judged_by_its_rises(path):
    rows = vs.Monitor(side="short").update_many(random_walk(2000))
    write_monitor(path, rows, title="Short")
    page = Page(path)
    assert page.trace("99% VaR").min() > 0
    assert next(row for row in page.rows if row[0] == "99%")[2] == str(rows["breach_99"].sum())


@pytest.mark.parametrize("values", ["levels", "returns"])
def test_only_log_returns_are_shown_in_percent(path, values):
    rows = vs.Monitor(values=values).update_many(5 * z(300))
    write_monitor(path, rows, title=values)
    assert f"{rows['next_var_99'][-1]:.4g}" in Page(path).texts


@pytest.mark.parametrize("prices", [[], [5.0], [None, None], [5.0] * 50, random_walk(23)])
def test_too_little_data_still_gives_a_page(path, prices):
    write_monitor(path, vs.Monitor().update_many(prices), title="Little")
    page = Page(path)
    assert "Little" in page.texts
    assert not any(re.search(r"\b(nan|None|inf)\b", text) for text in page.texts)


def test_times_are_the_files_own_wall_clock(path):
    times = pl.Series([datetime(2024, 3, 12, 13, 30, tzinfo=UTC)]).dt.convert_time_zone(
        "Asia/Tokyo"
    )
    write_monitor(path, vs.Monitor().update_many({"time": times, "price": [5]}), title="Tokyo")
    wall_clock = datetime(2024, 3, 12, 22, 30, tzinfo=UTC)
    assert Page(path).figures[0]["times"] == [wall_clock.timestamp() * 1000]


def test_a_long_series_is_thinned_but_keeps_its_extremes(path):
    rows = vs.Monitor().update_many(random_walk(200_000, volatility=0.001))
    write_monitor(path, rows, title="Long")
    page = Page(path)
    assert path.stat().st_size < 2_000_000
    assert page.trace("Price").max() == pytest.approx(rows["price"].max())
    assert page.trace("Return").min() == pytest.approx(rows["ret"].min(), rel=1e-3)
    assert page.trace("Breach").count() == rows["breach_99"].sum()


def test_of_many_symbols_the_worst_have_charts(path, oil):
    calm = oil.head(100).with_columns(breach_99=False)
    frames = [calm.with_columns(symbol=pl.lit(f"S{n:04}")) for n in range(1200)]
    frames[-1] = frames[-1].with_columns(breach_99=True)
    write_monitor(path, pl.concat(frames), title="Many")
    page = Page(path)
    assert len(page.figures) == 50
    assert page.rows[-1000][0] == "S1199"
    assert any("The first 1,000 of 1,200 rows" in text for text in page.texts)


def test_segments_index_the_returns(path):
    prices = vs.datasets.wti().head(83)
    segments = pl.DataFrame({"start": [0, 42], "end": [42, 82], "volatility": [0.01, 0.03]})
    chances = np.eye(82)[42]
    write_breaks(path, prices, segments, chances, title="Breaks", tables={"Segments": segments})
    page = Page(path)
    assert page.figures[0]["breaks"] == [42]
    assert page.trace("Probability").arg_max() == 42
    assert page.trace("Twice the segment's volatility")[41:43].to_list() == [0.02, 0.06]
    assert f"from {prices['time'][43]}" in page.texts
    assert page.rows[-1] == ["42", "82", "0.03"]


def test_a_backtest_shows_its_table(path, oil):
    table = pl.DataFrame({"method": ["EWMA"], "p": [None], "since": [date(2020, 1, 2)], "ok": True})
    write_backtest(path, oil, table, title="Backtest")
    assert Page(path).rows[:2] == [
        ["method", "p", "since", "ok"],
        ["EWMA", "–", "2020-01-02", "yes"],
    ]


def hostile_report(path, oil):
    rows = pl.concat(oil.head(300).with_columns(symbol=pl.lit(s)) for s in (HOSTILE, "B"))
    write_monitor(path, rows, title=HOSTILE, note=HOSTILE)


def test_users_text_stays_text_and_nothing_is_fetched(path, oil):
    hostile_report(path, oil)
    page = Page(path)
    assert [attributes for tag, attributes in page.tags if tag == "script"].count({}) == 1
    assert not any({"src", "href"} & attributes.keys() for _, attributes in page.tags)
    assert HOSTILE.replace("\x1b", "\\x1b") in page.texts
    assert "default-src 'none'" in path.read_text(encoding="utf-8")


def test_only_a_backtests_verdict_is_a_traffic_light(path, oil):
    def lights(symbols):
        rows = pl.concat(oil.head(300).with_columns(symbol=pl.lit(name)) for name in symbols)
        write_monitor(path, rows, title="Colours")
        classes = (attributes.get("class", "") for _, attributes in Page(path).tags)
        return sorted(name for name in classes if name.startswith("light"))

    assert lights(["red", "yellow", "green"]) == lights(["A", "B", "C"]) != []


def test_a_failed_write_names_the_file_and_keeps_the_old_report(path, oil, monkeypatch):
    def fill_the_disk(descriptor):
        raise OSError(28, "No space left on device")

    path.write_text("old")
    monkeypatch.setattr("os.fsync", fill_the_disk)
    with pytest.raises(OSError, match=r"No space left.*report\.html"):
        write_monitor(path, oil.head(50), title="Full")
    assert [file.read_text() for file in path.parent.iterdir()] == ["old"]


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
def test_a_browser_draws_the_charts(path, oil, tmp_path):
    hostile_report(path, oil)
    flags = ["--headless", "--no-sandbox", "--disable-gpu", "--enable-logging=stderr"]
    flags += ["--host-resolver-rules=MAP * ~NOTFOUND", f"--user-data-dir={tmp_path / 'profile'}"]
    command = ["chromium", *flags, "--dump-dom", path.as_uri()]
    browser = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert browser.stdout.count("<canvas") == 3
    assert "<title>owned" not in browser.stdout
    assert ":CONSOLE" not in browser.stderr


def test_the_demo(tmp_path, oil):
    demo = cli("demo", cwd=tmp_path)
    assert demo.returncode == 0
    assert all(str(day) in demo.stdout for day in oil.filter(pl.col("alarm") != 0)["time"])
    assert re.search(rf"99% +[\d,]+ +{oil['breach_99'].sum()} ", demo.stdout)
    assert f"99% VaR {oil['next_var_99'][-1]:.2%}" in demo.stdout
    assert "Energy Information Administration" in Page(tmp_path / "volshift-demo.html").texts[-1]
    elsewhere = cli("demo", "--report", tmp_path / "missing" / "oil.html")
    assert elsewhere.returncode == 2
    assert "oil.html: No such file" in elsewhere.stderr
