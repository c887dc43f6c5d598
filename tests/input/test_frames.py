"""Frames as libraries return them, and series that are matched by time."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

import volshift as vs
from helpers import random_walk, z

ROWS = 300
DAYS = pd.bdate_range("2022-01-03", periods=ROWS, unit="us", name="Date")


def bars(seed=0):
    """Daily bars under the names that the monitor has by default."""
    close = random_walk(ROWS, seed)
    high, low = close * (1 + abs(z(ROWS, 8)) / 100), close * (1 - abs(z(ROWS, 9)) / 100)
    return pl.DataFrame({"time": DAYS.to_numpy(), "price": close, "high": high, "low": low})


def vendors(seed=0):
    """The same as yfinance's `history` gives them."""
    rows = bars(seed)
    columns = {
        "Open": rows["low"],
        "High": rows["high"],
        "Low": rows["low"],
        "Close": rows["price"],
    }
    return pd.DataFrame({k: v.to_numpy() for k, v in columns.items()}, DAYS).assign(Volume=10**9)


def download(*tickers):
    """As yfinance's `download` gives them, with the field above the ticker."""
    frames = {ticker: vendors(seed) for seed, ticker in enumerate(tickers)}
    return pd.concat(frames, axis=1, names=["Ticker", "Price"]).swaplevel(axis=1).sort_index(axis=1)


def long(*tickers):
    return pl.concat(bars(n).with_columns(symbol=pl.lit(name)) for n, name in enumerate(tickers))


def side_by_side(*tickers, index=None):
    """Frames that each keep their columns of symbols and times."""
    frames = {name: long(*tickers).filter(symbol=name).to_pandas() for name in tickers}
    return pd.concat({k: v.set_index(index) if index else v for k, v in frames.items()}, axis=1)


def monitored(data, **columns):
    return vs.Monitor().update_many(data, **columns)


def test_a_series_that_runs_newest_first_gives_the_var_after_its_newest_row(heard):
    returns = np.r_[0.005 * z(400), 0.03 * z(100, 1)]
    prices = pd.Series(100 * np.exp(returns.cumsum()), pd.bdate_range("2020-01-01", periods=500))
    monitor, plain = vs.Monitor(), vs.Monitor()
    rows = heard(vs.OrderWarning, "newest first", monitor.update_many, prices[::-1])
    plain.update_many({"time": prices.index.to_numpy(), "price": prices.to_numpy()})
    assert monitor == plain
    assert monitor.value_at_risk(0.99) == pytest.approx(2.33 * 0.03, rel=0.4)
    assert rows["time"].to_list() == list(prices.index)


FRAMES = {
    "index": vendors,
    "column": lambda: vendors().reset_index(),
    "polars": lambda: pl.from_pandas(vendors().reset_index()),
    "arrow": lambda: pa.Table.from_pandas(vendors()),
    "arrow types": lambda: vendors().reset_index().convert_dtypes(dtype_backend="pyarrow"),
    "nullable": lambda: vendors().convert_dtypes(),
    "dict": lambda: {name: one.to_numpy() for name, one in vendors().reset_index().items()},
    "capitals": lambda: vendors().reset_index().rename(columns=str.upper),
    "one ticker": lambda: download("AAA"),
    "ticker above": lambda: download("AAA").swaplevel(axis=1),
    "quantmod": lambda: vendors().add_prefix("AAA."),
    "alpaca": lambda: pd.concat({"AAA": vendors()}, names=["symbol"]).rename(columns=str.lower),
    "text": lambda: vendors().astype(str),
}


@pytest.mark.parametrize("name", FRAMES)
def test_columns_are_found_as_in_a_file(name):
    assert monitored(FRAMES[name]()).equals(monitored(bars()))


def test_ranges_go_with_a_close_that_was_named():
    with_ranges, without = monitored(bars()), monitored(bars().select("time", "price"))
    assert not with_ranges.equals(without)
    assert monitored(vendors(), value="Close").equals(with_ranges)
    assert monitored(vendors(), value="Close", high=None, low=None).equals(without)
    assert monitored(vendors(), time=None)["time"].null_count() == ROWS


def test_an_adjusted_close_adjusts_the_range(saved):
    frame = vendors().assign(**{"Adj Close": vendors()["Close"] * np.linspace(0.9, 1, ROWS)})
    from_file = monitored(vs.read_prices(saved(frame.to_csv())))
    assert monitored(frame).drop("time").equals(from_file.drop("time"))


INDEXES = {
    "periods": DAYS.to_period("D"),
    "dates": pd.Index(DAYS.date),
    "text": DAYS.strftime("%Y-%m-%d"),
    "day first": DAYS.strftime("%d/%m/%Y"),
    "seconds": DAYS.as_unit("s"),
    "a zone": DAYS.tz_localize("Asia/Tokyo"),
    "numbers under a name": pd.Index(DAYS.strftime("%Y%m%d").astype(int), name="date"),
}


@pytest.mark.parametrize("name", INDEXES)
def test_any_index_of_times_is_the_time(name):
    series = pd.Series(random_walk(ROWS), INDEXES[name])
    for data in (series, series.to_frame("Close")):
        assert monitored(data)["time"].dt.date().to_list() == list(DAYS.date)
    found = vs.segment(pd.Series(np.r_[z(200), 8 * z(100, 1)], INDEXES[name]))
    assert found.segments["start_time"].dt.date()[1] == DAYS.date[found.breaks[0]]


def test_an_index_that_only_counts_is_no_time():
    assert monitored(pd.Series(random_walk(ROWS))[::-1])["time"].null_count() == ROWS


@pytest.mark.parametrize("name", [("Close", "BBB"), "Close BBB", "('Close', 'BBB')"])
def test_one_ticker_of_several_is_picked_by_name(name):
    assert monitored(download("AAA", "BBB"), value=name).equals(monitored(bars(1)))


def test_several_tickers_are_not_taken_for_one(heard):
    with pytest.raises(vs.InputError, match=r"2 tickers .* Book, .* value='Close AAA'"):
        monitored(download("AAA", "BBB"))
    with pytest.raises(vs.InputError, match="'AAA', 'BBB'"):
        monitored(download("AAA", "BBB")["Close"])
    with pytest.raises(vs.InputError, match=r"'AAA', 'BBB'.*pick a column"):
        vs.GARCH.fit(download("AAA", "BBB")["Close"].pct_change())
    for order in ("time", "symbol"):
        heard(vs.MixedSeriesWarning, "Book", monitored, long("AAA", "BBB").sort(order))


BOOKS = {
    "two levels": lambda: download("AAA", "BBB"),
    "ticker above": lambda: download("AAA", "BBB").swaplevel(axis=1),
    "through arrow": lambda: pa.Table.from_pandas(download("AAA", "BBB")),
    "with own symbols": lambda: side_by_side("AAA", "BBB", index="time"),
    "with a pattern": lambda: download("AAA", "BBB").rename(columns={"Volume": "^a$"}),
    "with own times": lambda: side_by_side("AAA", "BBB"),
    "stacked": lambda: download("AAA", "BBB").stack(future_stack=True),
    "long": lambda: long("AAA", "BBB").rename({"symbol": "Ticker", "price": "Close"}).lazy(),
}
OF_CLOSES = {
    "pandas": lambda: download("AAA", "BBB")["Close"],
    "polars": lambda: long("AAA", "BBB").pivot("symbol", index="time", values="price"),
    "series": lambda: download("AAA", "BBB")["Close"].stack(future_stack=True),
}


@pytest.mark.parametrize("name", [*BOOKS, *OF_CLOSES])
def test_a_wide_frame_feeds_a_book(name):
    book, plain = (vs.Book(positions={"AAA": 1e6, "BBB": -5e5}) for _ in range(2))
    ticks = long("AAA", "BBB") if name in BOOKS else long("AAA", "BBB").drop("high", "low")
    assert book.update_many((BOOKS | OF_CLOSES)[name]()).equals(plain.update_many(ticks))
    assert book.risk(0.99).scenarios > 250
    assert book.risk(0.99).value_at_risk == plain.risk(0.99).value_at_risk


def test_a_wide_frame_of_symbols_alone_is_refused():
    with pytest.raises(vs.InputError, match="price"):
        vs.Book().update_many(
            side_by_side("AAA", "BBB").loc[:, (slice(None), "symbol")].swaplevel(axis=1)
        )


def test_a_ticker_that_starts_later_has_only_its_own_rows():
    closes = download("AAA", "BBB")["Close"].copy()
    closes.loc[: DAYS[99], "BBB"] = np.nan
    rows = vs.Book().update_many(closes)
    assert rows.filter(symbol="BBB").drop("symbol").equals(monitored(closes["BBB"].dropna()))


def test_a_blemish_costs_its_own_row_in_a_frame_as_in_a_file(saved, heard):
    cells = [f"{price:.4f}" for price in random_walk(ROWS)]
    cells[50], days = "12..3", [None if row == 70 else day for row, day in enumerate(DAYS.date)]
    for faulty in (
        {"Date": DAYS.date.tolist(), "Close": cells},
        {"Date": days, "Close": z(ROWS) + 1e3},
    ):
        frame = pl.DataFrame(faulty)
        rows = heard(vs.ReadingWarning, "1 ", monitored, frame).drop_nulls("price")
        from_file = heard(vs.ReadingWarning, "skipped 1", vs.read_prices, saved(frame))
        assert rows.equals(monitored(from_file))
        assert rows.height == ROWS - 1


class TestMatching:
    returns = pd.Series(0.01 * z(ROWS), DAYS)
    var = pd.Series(0.01 + 0.01 * abs(z(ROWS, 1)), DAYS)

    @given(st.integers(0, 100), st.integers(200, ROWS), st.integers(0, 2**32))
    def test_forecasts_meet_their_own_days(self, start, end, seed):
        var = self.var[start:end].sample(frac=1, random_state=seed)
        found = vs.backtest(self.returns, var, 0.9)
        assert found.observations == end - start
        assert found.breaches == (self.returns < -self.var)[start:end].sum()

    def test_a_monitors_rows_meet_returns_that_lack_the_first(self):
        rows, returns = monitored(vendors()), np.log(vendors()["Close"]).diff().dropna()
        found = vs.backtest(returns, rows.select("time", "var_99"), 0.99)
        assert found.pinball == pytest.approx(
            vs.backtest(rows["ret"], rows["var_99"], 0.99).pinball
        )

    def test_series_of_one_length_over_other_days(self, heard):
        found = heard(vs.OrderWarning, "shift()", vs.backtest, self.returns[1:], self.var[:-1], 0.9)
        assert found.breaches == (self.returns < -self.var)[1:-1].sum()

    def test_regressors(self, heard):
        x = pd.DataFrame({"a": z(ROWS, 2), "b": z(ROWS, 3)}, DAYS)
        y = self.returns + 0.01 * x["a"]
        right = vs.stability.regression(y.to_numpy(), x.to_numpy()).statistic()
        assert vs.stability.regression(y, x[::-1]).statistic() == right
        found = heard(vs.OrderWarning, "lacks 10", vs.BCMIX.fit, y, x=x[10:])
        assert found.params == vs.BCMIX.fit(y[10:].to_numpy(), x=x[10:].to_numpy()).params

    def test_an_array_moves_with_the_rows_that_it_was_given_beside(self, heard):
        given = self.returns[::-1], self.var.to_numpy()[::-1], 0.9
        found = heard(vs.OrderWarning, "var, matched by position", vs.backtest, *given)
        assert found.pinball == vs.backtest(self.returns, self.var, 0.9).pinball

    def test_what_cannot_be_matched_is_refused(self):
        with pytest.raises(vs.InputError, match="shares no time"):
            vs.backtest(self.returns, self.var.shift(freq="1h"), 0.9)
        with pytest.raises(vs.InputError, match="its times repeat"):
            vs.backtest(self.returns, self.var.iloc[[0, 0, 1]], 0.9)


def test_plots_are_dated_by_the_index():
    import matplotlib.pyplot as plt

    figure = vs.GARCH.fit(pd.Series(0.01 * z(ROWS), DAYS)).plot()
    plt.close(figure)
    assert (figure.axes[0].lines[0].get_xdata() == DAYS.to_numpy()).all()
