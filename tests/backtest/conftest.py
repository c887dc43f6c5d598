"""A way to run `volshift backtest`."""

import pytest

from volshift._cli import main


@pytest.fixture
def command(capsys):
    """Run it in this process. It gives the output, or the errors if it is meant to fail."""

    def run(*arguments, status=0):
        assert main(["backtest", *map(str, arguments)]) == status
        printed = capsys.readouterr()
        return printed.err if status else printed.out

    return run
