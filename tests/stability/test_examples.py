"""The example scripts, in quick mode."""

from datetime import date, timedelta

import matplotlib.pyplot as plt
import numpy as np
import polars as pl

import volshift as vs
from helpers import run_example


def test_the_study_dates_a_break_in_a_price_file(tmp_path, capsys):
    returns = vs.StochasticVolatility(0, 0.95, 0.2, -0.5).simulate(4002)["value"].to_numpy()
    prices = 100 * np.exp(np.cumsum(returns * np.where(np.arange(4002) < 2002, 0.005, 0.02)))
    days = [date(1963, 1, 1) + timedelta(day) for day in range(4002)]
    file, picture = tmp_path / "prices.csv", tmp_path / "paths.png"
    pl.DataFrame({"date": days, "close": prices}).write_csv(file)
    run_example("sp500_stability.py", file, "--quick", "--plot", picture)
    plt.close("all")
    assert f"| {days[2002]} | 68.67 |" in capsys.readouterr().out
    assert picture.read_bytes().startswith(b"\x89PNG")


def test_the_calibration_covers_every_test(capsys):
    run_example("stability_calibration.py", "--quick")
    assert len(capsys.readouterr().out.splitlines()) == 2 + 7 * 3 + 1 + 7


def test_the_calibration_counts_cells_that_agree(tmp_path, capsys):
    file = tmp_path / "tables.csv"
    header = "family,functional,trim,parameters,overidentified,size,critical_value\n"
    file.write_text(header + "wald,sup,0.15,1,0,0.05,8.68\nwald,sup,0.15,2,0,0.05,99\n")
    run_example("stability_calibration.py", "--tables", file)
    assert "1 of 2 cells" in capsys.readouterr().out
