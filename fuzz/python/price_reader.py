"""Fuzz the price reader: `python fuzz/python/price_reader.py -max_total_time=300`.

Whatever the bytes, the reader must refuse them with an `InputError` or give sound prices, the same
whole and in batches. One message's time must mean what it does in a column.
"""

import gzip
import io
import random
import re
import sys
import tempfile
import zipfile
from contextlib import suppress
from pathlib import Path

import atheris  # type: ignore[import-untyped, import-not-found, unused-ignore]
import polars as pl

with atheris.instrument_imports(include=["volshift"]):
    from volshift import InputError
    from volshift._input.reader import Columns, kind_of, parse_time
    from volshift._input.reader.doubts import examined
    from volshift._input.reader.options import Options
    from volshift._input.reader.price_file import open_prices
    from volshift._input.reader.times import TimeParser

TEXTS = [
    "Date,High,Low,Close,Adj Close\n2024-03-12,93,87,90,30\n2024-03-13,31,30,30.1,30.1\n",
    'Title\n"Data";"Último";"Vol."\n"13.03.2024";"1.234";"3,1M"\n"12.03.2024";"998";"-"\n',
    "<DATE>\t<TIME>\t<BID>\t<ASK>\n2024.03.12\t09:30:00\t1.5\t1.6\n2024.03.12\t09:31\t0\t1.7\n",
    "Price,Close,Close\nTicker,A,B\nDate,,\n12-Mar-24,5,$6\n13-Mar-24,6,(7)\n",
    "1710235800000,5,7,4,6,36.2\n1710235860000.5,6,8,5,7,89.6\n",
    "time,symbol,price\n2024-03-12T09:30:00.5-07:00,A,1e3\n3/13/2024 9:30 PM EST,b,2\n",
    "date close\n45363 1.5\n45364.5 2.5\n",
    '{"t":1710235800,"d":{"price":"1.5","s":"A"}}\n{"t":1710235801.5,"d":{"price":2,"s":null}}\n',
    '[{"date":"20240312","close":1.5},{"date":"20240313","close":2}]',
    "2024-03-12 09:30:00.123456789+01:00",
]
# A case's last byte picks one of these.
OPTIONS = [
    Options(),
    Options(value=1),
    Options(value=1, time=0, symbol=2, dayfirst=True),
    Options(time="0+1", dayfirst=False, decimal=","),
    Options(time_unit="excel"),
    Options(time_unit="ms", separator=",", encoding="cp1252"),
]

# Whole cells to swap in, which changes to single bytes would seldom spell.
NUMBERS = "0 -1 -0 nan inf 1e308 1e-320 1.234 1,234 9223372036854775807 -9223372036854775808 ٣ ²"
TIMES = "20240229 20240312093000 1710235800.5 45363 9999-12-31 1677-01-01 02/30/24 1/2/03 23:59:60"
MARKS = '" \0 \r \n # , ; * ^a$ null true [] {} {"a":1} \\ud800 '
NAMES = "time date close adjclose high low bid ask symbol row"
CELLS = [*" ".join((NUMBERS, TIMES, MARKS, NAMES)).split(" "), "31.12.1999 24:00", "Jan 2024"]


def mutate(data: bytes, max_size: int, seed: int) -> bytes:
    """Swap some cells, repeat or drop a line, or leave the change to libFuzzer."""
    choose = random.Random(seed)
    if choose.random() < 0.3:
        return bytes(atheris.Mutate(data, max_size))
    parts = re.split(rb'([,;\t\n"]|:(?=[^0-9]|[0-9]{3}))', data[:-1])
    for _ in range(choose.randint(1, 3)):
        parts[choose.randrange(0, len(parts), 2)] = choose.choice(CELLS).encode()
    lines = b"".join(parts).split(b"\n")
    place = choose.randrange(len(lines))
    lines[place : place + 1] *= choose.choice((0, 1, 1, 1, 2))
    return (b"\n".join(lines) + bytes([choose.choice((0, choose.randrange(256)))]))[:max_size]


def seeds() -> list[bytes]:
    """A small sound file of each kind."""
    first = TEXTS[0].encode()
    parquet, archive = io.BytesIO(), io.BytesIO()
    pl.read_csv(first, try_parse_dates=True).write_parquet(parquet, compression="uncompressed")
    with zipfile.ZipFile(archive, "w") as members:
        members.writestr("prices.csv", first)
    packed = [gzip.compress(first), archive.getvalue(), parquet.getvalue()]
    return [*(text.encode() for text in TEXTS), TEXTS[1].encode("utf-16"), *packed]


def check_file(path: Path, options: Options) -> None:
    with open_prices(path, options) as file:
        whole = file.read()
        assert all(line.isprintable() for line in [file.summary(), *dict(file.doubts).values()])
        batches = pl.concat(file.batches())
    assert whole.height > 0
    assert whole["price"].is_finite().fill_null(False).all()
    assert batches.sort(pl.all()).equals(whole.sort(pl.all()))
    if "time" in whole.columns:
        assert whole["time"].null_count() == 0
        assert whole["time"].is_sorted()
    if "high" in whole.columns:
        assert whole["price"].is_between(whole["low"], whole["high"]).all()
    assert file.present(whole).height == whole.height
    assert all(text.isprintable() for _, text in examined(file.present(whole)))


def check_time(text: str) -> None:
    alone = None
    with suppress(InputError):
        alone = parse_time(text)
    if alone is not None and text.isascii() and kind_of([text]) in ("date", "instant"):
        assert TimeParser(Columns("")).parse(pl.Series([text.strip()]))[0] == alone


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        corpus, path = Path(folder, "corpus"), Path(folder, "case")
        corpus.mkdir()
        for number, seed in enumerate(seeds()):
            (corpus / str(number)).write_bytes(seed + b"\0")

        def check(data: bytes) -> None:
            check_time(data[:-1].decode(errors="replace"))
            path.write_bytes(data[:-1])
            with suppress(InputError):
                check_file(path, OPTIONS[sum(data[-1:]) % len(OPTIONS)])

        # Cases named on the command line are replayed; otherwise the seeds start the search.
        has_cases = any(Path(argument).is_file() for argument in sys.argv[1:])
        atheris.Setup(sys.argv + ([] if has_cases else [str(corpus)]), check, custom_mutator=mutate)
        atheris.Fuzz()


if __name__ == "__main__":
    main()
