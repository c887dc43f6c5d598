"""Fuzz the small tables: `python tables.py -max_total_time=300`.

An input's first byte picks a kind of table, and the rest is its file. It must be read or refused,
and holdings that are read must have finite figures, or be refused by the book.
"""

from __future__ import annotations

import math
import sys
import tempfile
import warnings
from contextlib import suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

KINDS = (
    "holdings",
    "positions",
    "quantities",
    "adjustments",
    "limits",
    "scenarios",
    "events",
    "calendar",
)
SEEDS = [
    b"\0Book of 13 March\n\nTicker;Qty;Side;Ccy;Sector\nA;1.234,5;Short;EUR;x\nTotal;1.234,5;;;\n",
    b"\0symbol,type,value,underlying,dv01,duration,convexity,beta\nT,bond,1e6,B,,7,60,\nP,,5,A,,,,2\n",
    b"\0symbol,quantity,price,multiplier,vol_symbol\nA     300118C00100000,(3),4.5,100,B\n",
    b"\0symbol,qty,Put/Call,strike,expiry,iv,book\nA,2,P,90,1/15/2030,25%,a/b\n",
    b'\0[{"symbol": "EURUSD", "quantity": "1.5m"}, {"symbol": '
    b'"BTC-5AUG30-0d5-P", "size": 1, "mark": 0.1}]',
    b"\0as of,symbol,weight\n2024-01-02,A,40%\n2024-01-03,B,0.25 MIO\n",
    b"\1symbol,position,zone\nA,1e6,Asia/Tokyo\nB,(500),\n",
    b'\1{"A": 1000, "B": "-5.5"}',
    b"\2ticker;shares\nA;1.234,5\nB;-2\n",
    b"\3time,symbol,factor,kind,to\n2024-01-02,A,10%,,\n45300,B,,rename,C\n",
    b"\4amount,portfolio,measure,level,horizon,warn\n2%,a/b,es,97.5,1d,0.9\n250k,,,,,\n",
    b"\5name,symbol,move\ncrash,A,-10%\n,B,+25bp\n",
    b"\6date,time,event,symbol\n2024-02-07,AMC,earnings,A\n2024-02-08,14:00,FOMC,\n",
    b"\7date,close\n2024-02-07,\n2024-02-08,1 pm\n",
]


@cache
def market() -> Any:
    """A book that has seen a few symbols."""
    import volshift as vs

    book = vs.Book(currency="USD", nav=1e6, window=50)
    for day in range(60):
        for number, symbol in enumerate(("A", "B", "EURUSD", "BTC")):
            book.update(symbol, 100 + math.sin(day * (number + 1)), (19_700 + day) * 86_400 * 10**9)
    return book


def read(kind: str, path: str) -> None:
    import volshift as vs
    from volshift._assembly import mandate
    from volshift._input.reader.options import Options
    from volshift._input.tables import adjustments, holdings
    from volshift._input.tables.statement import holdings_frame
    from volshift._risk.portfolio.question import Held

    if kind == "adjustments":
        list(map(str, adjustments.read_adjustments(path, Options())))
    elif kind == "events":
        (book := market().copy()).add_events(path)
        assert math.isfinite(book["A"].volatility)
    elif kind == "calendar":
        vs.Monitor(calendar=path)
    elif kind in ("limits", "scenarios"):
        getattr(mandate, f"read_{kind}")(path, Options())
    else:
        statement, book = holdings.read_statement(path, Options(), kind).latest(), market().copy()
        assert statement.summary() and holdings_frame(statement.holdings).width
        book._hold(Held([], [], []), statement.holdings)
        assert book.holdings.height == len(statement.holdings)
        assert math.isfinite(book.risk().value_at_risk or 0)


def check(data: bytes) -> None:
    """Raise if a reader mishandles this input."""
    import volshift as vs

    with tempfile.NamedTemporaryFile() as file, warnings.catch_warnings(action="ignore"):
        Path(file.name).write_bytes(data[1:])
        with suppress(vs.InputError):
            read(KINDS[sum(data[:1]) % len(KINDS)], file.name)


def main() -> None:
    atheris = import_module("atheris")
    with atheris.instrument_imports(include=["volshift"]):
        for name in ("_assembly.mandate", "_input.tables.holdings", "_input.tables.adjustments"):
            import_module(f"volshift.{name}")
    seeds = Path(tempfile.gettempdir(), "volshift-table-corpus")
    seeds.mkdir(exist_ok=True)
    for number, seed in enumerate(SEEDS):
        (seeds / f"seed-{number}").write_bytes(seed)
    has_input = any(Path(argument).is_file() for argument in sys.argv[1:])
    atheris.Setup(
        [sys.argv[0], "-max_len=400", *sys.argv[1:], *[str(seeds)] * (not has_input)], check
    )
    atheris.Fuzz()


if __name__ == "__main__":
    main()
