"""Ways to hear what the door says."""

import io
import sys
import warnings
from types import SimpleNamespace

import pytest

import volshift as vs
from volshift._cli import main


@pytest.fixture(autouse=True)
def no_unexpected_doubt():
    with warnings.catch_warnings(action="error", category=vs.InputWarning):
        yield


@pytest.fixture
def heard():
    """Call a function, check that it gives just one warning about its data, and give its result."""

    def call(category, words, function, *arguments, **options):
        with warnings.catch_warnings(record=True, action="always") as caught:
            result = function(*arguments, **options)
        doubts = [one for one in caught if issubclass(one.category, vs.InputWarning)]
        assert [one.category for one in doubts] == [category], [str(d.message) for d in doubts]
        assert words in str(doubts[0].message)
        assert "/volshift/_" not in doubts[0].filename.replace("\\", "/")
        return result

    return call


@pytest.fixture
def command(capsys, monkeypatch):
    """Run a command in this process. With `piped`, that file is its standard input."""

    def run(*arguments, piped=None, status=0):
        if piped is not None:
            monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(piped.read_bytes())))
        with warnings.catch_warnings(action="always"):
            code = main(list(map(str, arguments)))
        out, err = capsys.readouterr()
        assert status in (code, None), err
        doubts = [line for line in err.splitlines() if "warning:" in line]
        return SimpleNamespace(out=out, err=err, warnings=doubts)

    return run
