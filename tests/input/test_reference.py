"""Real files: vendors' exports are read as they stand, and clean series get no warning."""

import json
from datetime import date, datetime

import polars as pl
import pytest

import volshift as vs


def test_more_exports(reference):
    folder = reference / "data" / "more_exports"
    expected = json.loads((folder / "expected.json").read_text(encoding="utf-8"))
    assert len(expected) == 20
    for name, facts in expected.items():
        column = None if facts["knowable"] else facts["price_column"]
        prices = vs.read_prices(folder / name, value=column)
        if "symbol" in facts:
            prices = prices.filter(symbol=facts["symbol"])
        assert prices.height == facts["rows"], name
        for row, end in ((0, "first"), (-1, "last")):
            text, time = facts[f"{end}_time"], prices["time"][row]
            if isinstance(time, date) and not isinstance(time, datetime):
                text = text.removesuffix("T00:00:00")
            assert time == (date if len(text) == 10 else datetime).fromisoformat(text), name
            assert prices["price"][row] == facts[f"{end}_price"], name
    assert vs.read_prices(folder / "yfinance_wide_by_ticker.csv")["symbol"].n_unique() == 5


def clean_series(reference):
    data = reference / "data"
    patterns = "*.parquet", "*_daily.csv", "daily/*", "intraday/*", "panels/us_*"
    for path in sorted(path for pattern in patterns for path in data.glob(pattern)):
        # Early Bitcoin trades have real bad prints.
        if path.name != "ticks_btcusd_trades.parquet":
            yield path.name, vs.read_prices(path)


def test_clean_series_get_no_warning(reference):
    count = 0
    for name, rows in clean_series(reference):
        values = "prices" if rows["price"].min() > 0 else "levels"
        if "symbol" in rows.columns:
            vs.Book(values=values).update_many(rows)
            for part in rows.partition_by("symbol"):
                returns = (part["price"].log() if part["price"].min() > 0 else part["price"]).diff()
                vs.GARCH(0.1 * returns.var(), 0.1, 0.8).update_many(returns)
            continue
        for every in (None, "1m", "1d") if name.startswith("ticks") else (None, "1d"):
            vs.Monitor(values=values, every=every, pool="v1").update_many(rows)
        levels = pl.col("price").log() if values == "prices" else pl.col("price")
        # In percent, a raw tick that is 2% off can't be told from one that is 200% off.
        for unit in (1,) if name.startswith("ticks") else (1, 100):
            returns = rows.select("time", price=unit * levels.diff())
            variance = returns["price"].var()
            vs.GARCH(0.1 * variance, 0.1, 0.8).update_many(returns)
            vs.backtest(returns, 2.5 * variance**0.5, 0.99)
        count += 1
    assert count > 65


@pytest.mark.parametrize("name", ["dem2gbp.csv", "smi.csv"])
def test_clean_returns_get_no_warning(reference, name):
    rows = vs.read_prices(reference / "data" / name)
    model = vs.GARCH.fit(rows).filter()
    assert vs.Monitor(values="returns", model=model).update_many(rows).height == rows.height
