"""Ways to run `volshift risk`."""

import json
from types import SimpleNamespace

import polars as pl
import pytest

from funds import MIXED, market
from volshift._cli import main


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    market().write_csv("prices.csv")
    pl.DataFrame(MIXED).write_csv("book.csv")


@pytest.fixture
def run(capsys):
    def run(*arguments, status=0):
        code = main(["risk", *map(str, arguments)])
        out, err = capsys.readouterr()
        assert code == status, err
        return SimpleNamespace(out=out, err=err)

    return run


@pytest.fixture
def report(run):
    """The JSON of a report on the fund in book.csv."""

    def report(*flags, prices=("prices.csv",), status=0):
        held = "--holdings", "book.csv", "--currency", "USD"
        return json.loads(run(*prices, *held, "--json", *flags, status=status).out)

    return report
