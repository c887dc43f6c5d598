"""Each flag that an error or a warning about a file names is tried, with every command."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import volshift as vs
from helpers import random_walk

ROWS = 300
DAYS = pd.bdate_range("2022-01-03", periods=ROWS)
PRICES = random_walk(ROWS).round(2)
COMMANDS = {
    "monitor": [],
    "fit": ["--model", "garch"],
    "breaks": ["--no-stability"],
    "backtest": [],
}


def table(separator=",", **columns):
    return pd.DataFrame(columns).to_csv(index=False, sep=separator)


def of_two(key):
    days, prices = DAYS.append(DAYS), np.r_[PRICES, 3 * PRICES]
    return table(Date=days, Close=prices, **{key: np.repeat([7, 8], ROWS)})


FIRSTS = [f"01/{month:02}/{year}" for year in range(1990, 2015) for month in range(1, 13)]
AUTUMN = pd.date_range("2024-11-03 03:30", periods=ROWS, freq="min", tz="UTC")
# A file, and the flags that mend it. The first of them is the one that is named.
FAULTS = {
    "a negative price": (table(Date=DAYS, Close=PRICES - PRICES[150] - 0.5), "--values levels"),
    "returns": (table(Date=DAYS[1:], Close=np.diff(np.log(PRICES))), "--values returns"),
    "two prices": (table(Date=DAYS, A=PRICES, B=2 * PRICES), "--price B"),
    "two times": (table(Bought=DAYS, Sold=DAYS.shift(1), Close=PRICES), "--time Sold"),
    "day or month": (table(Date=FIRSTS, Close=PRICES), "--dayfirst"),
    "month or day": (table(Date=FIRSTS, Close=PRICES), "--monthfirst"),
    "either mark": (
        table(";", Date=DAYS, Close=[f"{price:.3f}".replace(".", ",") for price in PRICES]),
        "--decimal ,",
    ),
    "small times": (table(time=60 * np.arange(ROWS), Close=PRICES), "--time-unit s"),
    "an unknown key": (of_two("line"), "--symbol line --only 7"),
    "an hour twice": (
        table(time=AUTUMN.tz_convert("America/New_York").tz_localize(None), Close=PRICES),
        "--zone America/New_York",
    ),
    "a code page": (
        table(Date=DAYS, Symbol="平安银行", Close=PRICES).encode("gbk"),
        "--encoding gbk",
    ),
}
# These are tried in test_sense.py, tests/reader and below.
TRIED_ELSEWHERE = {"--every", "--sheet", "--separator", "--only", "--where", "--quantities"}
TRIED_ELSEWHERE |= {"--adjustments", "--calendar"}


def complaints(command, *arguments):
    """What a command says is wrong, whether it goes on or not."""
    run = command(*arguments, status=None)
    return [line for line in run.err.splitlines() if re.search("error:|warning:.* --", line)]


@pytest.mark.parametrize("name", COMMANDS)
@pytest.mark.parametrize("fault", FAULTS)
def test_the_flag_that_is_named_mends_it(command, saved, name, fault):
    content, flags = FAULTS[fault]
    arguments, flags = [name, saved(content), *COMMANDS[name]], flags.split()
    assert flags[0] in "".join(complaints(command, *arguments))
    assert complaints(command, *arguments, *flags) == []


@pytest.mark.parametrize("name", ["fit", "breaks", "backtest"])
def test_only_picks_one_of_several(command, saved, name):
    arguments = name, saved(of_two("PERMNO")), *COMMANDS[name]
    assert "--only" in "".join(complaints(command, *arguments))
    assert complaints(command, *arguments, "--only", "8") == []


def test_quotes_mend_numbers_that_hold_the_separator(saved):
    with pytest.raises(vs.InputError, match="in quotes"):
        vs.read_prices(saved("Date,Close\n2024-03-13,1,234.5\n2024-03-14,1,235.5\n"))
    mended = saved('Date,Close\n2024-03-13,"1,234.5"\n2024-03-14,"1,235.5"\n')
    assert vs.read_prices(mended)["price"].to_list() == [1234.5, 1235.5]


def test_no_flag_that_the_door_names_goes_untried():
    sources = Path(vs.__file__).with_name("_input").rglob("*.py")
    text = "".join(path.read_text(encoding="utf-8") for path in sources)
    tried = {flags.split()[0] for _, flags in FAULTS.values()}
    assert set(re.findall(r"--[a-z][a-z-]+", text)) <= tried | TRIED_ELSEWHERE
