"""Fuzz the way from a feed's bytes to printed rows: `python message_parser.py -max_total_time=300`.

An input's first byte picks the options, and the rest is the stream. A socket's messages must never
raise, and a pipe's only an `InputError`. Every tick must be sound, a feed's position must survive
JSON, and the rows must be inert text of the right shape. It needs `pip install atheris`.
"""

from __future__ import annotations

import csv
import io
import json
import logging
import sys
import tempfile
import warnings
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any

PATHS: list[dict[str, Any]] = [
    {},
    {"value": "p", "time": "T", "symbol": "s"},
    {"value": "data.price", "time": "data.*.time", "symbol": "data.0.symbol"},
    {"value": "1.*.0", "time": "1.*.2", "symbol": "-1"},
    {"value": 1, "time": 0},
    {"time": "date+time", "dayfirst": True, "decimal": ","},
    {"time_unit": "excel"},
    {"time_unit": "ms"},
]
SEEDS = [
    b'\0{"time":1700000000000,"price":1.5,"symbol":"A"}\n{"time":"2023-11-14T22:13:21.5Z","price":2}',
    b'\0[{"ts":"1700000000.25","bid":"1","ask":"2"}]\n{"a":NaN,"close":2,"high":3,"low":1},\n',
    b'\1{"p":"1.5","T":1700000000000,"s":"\\ud800=\\u001b"}\n{"p":"2","T":4100000000,"s":7}\n',
    b'\2{"data":[{"price":1,"time":"2024-01-02 09:30:00+01:00","symbol":"A"},{"price":2}]}\n',
    b'\3[0,[["1.5","1","1700000000.5"],["2","1","1700000001.5"]],"trade","X"]\n',
    b'\0Title\nDate,High,Low,Close,Adj Close\n31/01/2024,3,1,2,"$1,000.5"\n01/02/2024,3,1,2,1\n',
    b"\4" + b"2024-01-02 12:00,1,2,1,2\n2024-01-03 12:00,1,2,1,2\n",
    b"\5date;time;price;ticker\n02.01.2024;9:30 am;1.234,5;A\n02.01.2024;09:31:00;2;B\n",
    b"\6time\tprice\n45000.5\t1\n45001\t2\n",
    b'\0symbol,note,price\nA,"one\n""two""",1\nB,"three,2\nC,,3\n',
    b"\7time|last\r\n09:30:01|1e3\r\n1|2\r\n",
]


# Values at the edges, which random bytes would take long to spell.
TOKENS = r"""null true NaN -Infinity [] {} [[ {"a": "" \ud800 \u001b \u0000 1e100 1e999 1e-320 -0.0
-1 0 1_0 9223372036854775807 9223372036 99999999999 20240102 20241302120000 1677-12-31 2261-12-31
T23:59:60 24:00 +23:59 -19:59 01/02/2024 13/13/24 1,234 1.234,5 ٣ ² ㍘ "price": "time": "symbol":
"bid": "ask": "close": "high": "low": "adjclose": "date": =cmd() \n"""


def check_ticks(ticks: list[Any]) -> None:
    for price, time, symbol, high, low in ticks:
        assert type(price) is float and abs(price) <= 1e100
        assert time is None or (type(time) is int and abs(time) < 2**63)
        assert symbol is None or symbol.encode()
        assert high is low is None or -1e100 <= low <= price <= high <= 1e100


def check_rows(ticks: list[Any], every: str | None) -> None:
    import volshift as vs
    from volshift._native.ticks import TickBatch, take_each
    from volshift._presentation.rows import row_writer

    monitor = (vs.Monitor if ticks[0].symbol is None else vs.Book)(every=every)
    batch, _ = take_each(monitor, TickBatch(ticks), False)
    if not (rows := batch.dicts()):
        return
    table = row_writer("csv", "UTC", whole_seconds=False).lines(batch, False).decode()
    lines = row_writer("jsonl", "Asia/Tokyo", whole_seconds=False).lines(batch, False).decode()
    assert (table + lines).replace("\n", "").isprintable()
    assert [len(cells) for cells in csv.reader(io.StringIO(table))] == list(map(len, rows))
    symbols = [json.loads(line).get("symbol") for line in lines.splitlines()]
    assert symbols == [row.get("symbol") for row in rows]


def parse(parser: Any, messages: list[bytes]) -> list[Any]:
    return list(parser.messages([(message, 0) for message in messages]).tuples())


def check_bulk(messages: list[bytes], options: dict[str, Any]) -> None:
    """Messages read all at once must give what they do one at a time."""
    import volshift as vs

    for message in messages[1:3]:
        one, other = (vs.feeds.WebSocket("ws://127.0.0.1", **options)._parser for _ in range(2))
        parse(one, messages[:1])
        parse(other, messages[:1])
        assert parse(one, [message] * 16) == parse(other, [message]) * 16


def check_socket(messages: list[bytes], options: dict[str, Any]) -> None:
    import msgspec

    import volshift as vs

    # It is never read, so it never connects: only its parser and its position are used.
    socket = vs.feeds.WebSocket("ws://127.0.0.1", **options)
    check_ticks(parse(socket._parser, messages))
    position = msgspec.json.decode(msgspec.json.encode(socket.position))
    assert vs.feeds.WebSocket("ws://127.0.0.1", position=position, **options).position == position
    check_bulk(messages, options)


def check(data: bytes) -> None:
    """Raise if the parser mishandles this input."""
    import msgspec

    import volshift as vs
    from volshift._input.messages.grammar import SpellingError

    choice, stream = data[0] if data else 0, data[1:]
    options = PATHS[choice % len(PATHS)]
    # A spelling that only the user can settle ends a feed, as it should.
    with suppress(SpellingError):
        check_socket(stream.split(b"\n"), options)

    pipe = vs.feeds.Lines(io.BytesIO(stream), **options)
    try:
        ticks = list(pipe)
    except vs.InputError:
        return
    msgspec.json.encode(pipe.position)
    check_ticks(ticks)
    if ticks:
        check_rows(ticks, "1s" if choice & 8 else None)


def main() -> None:
    atheris = import_module("atheris")
    with atheris.instrument_imports(include=["volshift"]):
        import_module("volshift.feeds")
        import_module("volshift._presentation.rows")
    logging.getLogger("volshift.feeds").addHandler(logging.NullHandler())
    warnings.simplefilter("ignore")
    seeds = Path(tempfile.gettempdir(), "volshift-message-corpus")
    seeds.mkdir(exist_ok=True)
    for number, seed in enumerate(SEEDS):
        (seeds / f"seed-{number}").write_bytes(seed)
    has_input = any(Path(argument).is_file() for argument in sys.argv[1:])
    words = seeds.with_suffix(".dict")
    spelled = ("".join(f"\\x{byte:02x}" for byte in token.encode()) for token in TOKENS.split())
    words.write_text("".join(f'"{token}"\n' for token in spelled))
    defaults = ["-max_len=400", "-timeout=20", f"-dict={words}"]
    atheris.Setup([sys.argv[0], *defaults, *sys.argv[1:], *[str(seeds)] * (not has_input)], check)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
