"""A book through a crash, and ways to follow a run of the monitor and read what it leaves."""

import json
import re
import threading
from http.client import HTTPConnection
from pathlib import Path

import numpy as np
import polars as pl

import volshift as vs
from feed_servers import START, csv_lines, wait_for
from markets import fat
from volshift._running import state_file


def minutes(sizes, symbols=("A", "B", "C"), seed=0):
    """A tick a minute for each symbol. They move together, with these multiples of 0.1%."""
    noise = fat((len(sizes), 1 + len(symbols)), seed, 6)
    moves = (0.8 * noise[:, :1] + 0.6 * noise[:, 1:]) * 0.001 * np.array(sizes)[:, None]
    return [
        {"time": (START + 60 * minute) * 1000, "symbol": symbol, "price": price}
        for minute, prices in enumerate((100 * np.exp(moves.cumsum(0))).round(4).tolist())
        for symbol, price in zip(symbols, prices, strict=True)
    ]


def frame(records):
    return pl.DataFrame(records).with_columns(pl.col("time").cast(pl.Datetime("ms", "UTC")))


def each_symbol(text):
    """The header of some CSV, and then each symbol's rows in their order."""
    header, *rows = text.splitlines()
    return [header, *sorted(rows, key=lambda row: row.split(",")[1])]


def saved_run():
    return state_file.decode(Path("state").read_bytes())[0]


def saved_book():
    return vs.from_bytes(state_file.decode(Path("state").read_bytes())[1])


class Running:
    """A monitor that reads CSV from a pipe. Its standard error is gathered as it comes."""

    def __init__(self, process):
        self.process, self.notes, self._has_header = process, "", False
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def _read(self):
        for line in self.process.stderr:
            self.notes += line

    def send(self, records):
        text = csv_lines(records)
        self.process.stdin.write(text.partition("\n")[2] if self._has_header else text)
        self.process.stdin.flush()
        self._has_header = True

    def await_note(self, pattern):
        wait_for(lambda: re.search(pattern, self.notes) or not self._reader.is_alive())
        found = re.search(pattern, self.notes)
        assert found, self.notes
        return found

    @property
    def port(self):
        return int(self.await_note(r"live page at http://\S+:(\d+)/")[1])

    def ask(self, path, method="GET", headers=()):
        connection = HTTPConnection("127.0.0.1", self.port, timeout=30)
        try:
            connection.request(method, path, headers=dict(headers))
            answer = connection.getresponse()
            answer.text = answer.read().decode()
            return answer
        finally:
            connection.close()

    def status(self):
        return json.loads(self.ask("/status.json").text)

    def await_bars(self, count):
        """The status, once every symbol has so many bars."""

        def ready():
            status = self.status()
            return {row["bars"] for row in status["symbols"]} == {count} and status

        return wait_for(ready)

    def end(self):
        """Close its input, and give all that it has said."""
        self.process.stdin.close()
        return self._await_exit(0)

    def stop(self):
        self.process.terminate()
        return self._await_exit(0)

    def kill(self):
        self.process.kill()
        return self._await_exit(-9)

    def _await_exit(self, status):
        code = self.process.wait()
        self._reader.join()
        assert code == status, self.notes
        return self.notes


FUND_SYMBOLS = "A", "B", "C", "EURUSD"
FUND = [
    {"symbol": "A", "value": 1e6, "currency": "USD", "portfolio": "Equity/US", "sector": "Tech"},
    {"symbol": "B", "value": 1e4, "currency": "EUR", "portfolio": "Equity/EU", "sector": "<b>Oil"},
    {"symbol": "C", "value": -5e5, "currency": "USD", "portfolio": '<i>"Hedge"', "sector": "Tech"},
]
FUND_FLAGS = (
    *("--every", "1m", "--grace", "off", "--holdings", "book.csv", "--currency", "USD"),
    *("--limits", "limits.csv", "--shock", "A=-10%"),
)


def write_fund():
    pl.DataFrame(FUND).write_csv("book.csv")
    Path("limits.csv").write_text("portfolio,measure,amount\n,var,20k\nEquity/US,es,0.5%\n")
