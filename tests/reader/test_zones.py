"""Local times over a clock change, and series that are not prices."""

import json
import warnings

import numpy as np
import polars as pl
import pytest

import volshift as vs
from helpers import z
from volshift._cli import main

NEW_YORK = "America/New_York"


def local_minutes(start="2024-11-03T03:30", zone=NEW_YORK, step=1, rows=300):
    instants = pl.Series(np.datetime64(start, "us") + np.arange(rows) * np.timedelta64(step, "m"))
    walls = instants.dt.replace_time_zone("UTC").dt.convert_time_zone(zone)
    return pl.DataFrame({"time": walls.dt.replace_time_zone(None), "price": 100 + z(rows) / 100})


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("step", [1, 15, 60])
@pytest.mark.parametrize("newest_first", [False, True])
@pytest.mark.parametrize(
    ("start", "zone"), [("2024-11-03T03:00", NEW_YORK), ("2024-04-06T13:00", "Australia/Sydney")]
)
def test_the_repeated_hour_keeps_its_order(read, start, zone, newest_first, step):
    rows = local_minutes(start, zone, step)
    text = (rows.reverse() if newest_first else rows).write_csv()
    assert read(text, zone=zone).equals(rows)
    with warnings.catch_warnings(action="ignore"):
        assert read(text).equals(rows)


def test_symbols_one_after_another_are_each_placed(read):
    one = local_minutes()
    both = pl.concat([one.with_columns(symbol=pl.lit(name)) for name in "AB"])
    found = read(both.write_csv(), zone=NEW_YORK)
    assert found["symbol"].to_list() == ["A", "B"] * 300
    assert found.filter(symbol="B").drop("symbol").equals(one)


def test_an_unknown_zone_is_refused(read):
    with pytest.raises(vs.InputError, match="Mars/Olympus"):
        read(local_minutes().write_csv(), zone="Mars/Olympus")


@pytest.mark.parametrize("values", ["levels", "returns"])
def test_fit_and_breaks_take_other_values(saved, tmp_path, capsys, values):
    returns = np.r_[z(200), 6 * z(100, 1)]
    column = returns if values == "returns" else np.r_[-5, -5 + returns.cumsum()]
    days = np.datetime64("2020-01-01") + np.arange(-len(column), 0) + 300
    path = str(saved(pl.DataFrame({"date": days, "value": column}).write_csv()))
    assert main(["fit", path, "--model", "garch"]) == 2
    assert f"--values {values}" in capsys.readouterr().err
    assert main(["fit", path, "--model", "garch", "--json", "--values", values]) == 0
    found = json.loads(capsys.readouterr().out)["log_likelihood"]
    assert found == pytest.approx(vs.GARCH.fit(returns).log_likelihood)
    page = str(tmp_path / "page.html")
    flags = ["--json", "--no-stability", "--values", values, "--report", page]
    assert main(["breaks", path, *flags]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["breaks"] == vs.segment(returns).breaks != []
    assert found["break_times"][0] == str(np.datetime64("2020-01-01") + found["breaks"][0])


@pytest.mark.parametrize("day", ["2024-03-13", "03/13/2024"])
def test_times_with_and_without_an_offset_are_warned_of(tmp_path, day):
    rows = f"{day} 09:30:00,1\n{day} 09:31:00,1.01\n{day} 09:32:00-05:00,1.02\n"
    (path := tmp_path / "prices.csv").write_text(f"time,price\n{rows}")
    with pytest.warns(vs.TimeWarning, match="only some times have a zone"):
        vs.read_prices(path, zone=NEW_YORK)
    for fine in (f"time (UTC),price\n{rows}", f"time,price\n{rows.replace('00,', '00-05:00,', 2)}"):
        path.write_text(fine)
        with warnings.catch_warnings(action="error"):
            vs.read_prices(path)
