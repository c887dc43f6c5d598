"""A book gives each symbol the rows of its solo run, however the ticks come in."""

import pickle
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

import volshift as vs
from helpers import random_walk

POSITIONS = {"a": 1e6, "b": -4e5, "thin": 2e5, "new": 3e5}
OPTIONS = [
    {},
    {"every": "1s"},
    {"every": "2s", "offset": "300ms", "max_gap": 2, "levels": [0.95], "values": "levels"},
    {"every": "1s", "model": vs.GARCH(1e-7, 0.1, 0.8)},
]
each_setup = pytest.mark.parametrize("options", OPTIONS, ids=["rows", "bars", "gaps", "model"])


def book(**options):
    return vs.Book(**{"positions": POSITIONS, "window": 150, **options})


def assert_same(left, right):
    assert_frame_equal(left, right, check_exact=True)


@each_setup
def test_each_symbol_gets_the_rows_of_its_solo_run(ticks, options):
    subject = book(**options)
    rows, last = subject.update_many(ticks), subject.flush()
    assert last.schema == rows.schema
    for frame in (rows, last):
        assert_same(frame, frame.sort("time", "symbol", maintain_order=True))
    for (symbol,), own in ticks.group_by("symbol"):
        alone = vs.Monitor(**options)
        expected = alone.update_many(own).sort("time", maintain_order=True)
        assert_same(rows.filter(symbol=symbol).drop("symbol"), expected)
        closed = [reading.to_dict() for reading in [alone.flush()] if reading]
        assert last.filter(symbol=symbol).drop("symbol").to_dicts() == closed
        assert subject[symbol] == alone
    assert subject.late == sum(subject[symbol].late for symbol in subject) > 0


def test_each_symbols_bars_and_variances_are_those_of_a_plain_loop(ticks):
    ticks = ticks.drop_nans().drop_nulls().sort("time", maintain_order=True)
    subject = vs.Book(pool="v1", model=vs.GARCH(1e-7, 0.1, 0.8), every="1s")
    rows = pl.concat([subject.update_many(ticks), subject.flush()])
    for (symbol,), own in ticks.group_by("symbol"):
        closes = list(
            {time.replace(microsecond=0): price for _, time, price in own.rows()}.values()
        )
        variances = [1e-6]
        for ret in np.diff(np.log(closes)):
            variances.append(1e-7 + 0.1 * ret**2 + 0.8 * variances[-1])
        found = rows.filter(symbol=symbol)
        assert found["price"].to_list() == closes
        assert found["next_volatility"].to_numpy() ** 2 == pytest.approx(variances, rel=1e-9)


@each_setup
def test_ticks_equal_the_frame(ticks, options):
    by_tick, by_frame, readings = book(**options), book(**options), []
    for symbol, time, price in ticks.iter_rows():
        if reading := by_tick.update(symbol, price, time):
            readings.append({"symbol": symbol, **reading.to_dict()})
    readings.sort(key=lambda row: (row["time"], row["symbol"]))
    assert readings == by_frame.update_many(ticks).to_dicts()
    assert by_tick.to_bytes() == by_frame.to_bytes()
    assert_same(by_tick.snapshot(), by_frame.snapshot())


@each_setup
@given(cuts=st.lists(st.integers(0, 2890), max_size=3))
def test_saving_and_restoring_anywhere_changes_nothing(ticks, options, cuts):
    whole, resumed, pieces = book(**options), book(**options), []
    expected = whole.update_many(ticks)
    for start, end in zip([0, *sorted(cuts)], [*sorted(cuts), len(ticks)], strict=True):
        pieces.append(resumed.update_many(ticks[start:end]))
        resumed = vs.from_bytes(resumed.to_bytes())
    assert resumed.to_bytes() == whole.to_bytes()
    assert_same(pl.concat(pieces).sort("time", "symbol", maintain_order=True), expected)
    assert_same(resumed.risk().contributions, whole.risk().contributions)


@pytest.mark.filterwarnings("ignore::volshift.LeapWarning")
def test_a_long_call_equals_short_ones():
    count = 60_000
    symbols = np.random.default_rng(1).integers(300, size=count)
    ticks = pl.DataFrame({"symbol": symbols, "time": range(count), "price": random_walk(count)})
    long, short = vs.Book(every="500ns", window=50), vs.Book(every="500ns", window=50)
    rows = pl.concat(long.update_many(part) for part in ticks.iter_slices(30_000))
    pieces = pl.concat(short.update_many(part) for part in ticks.iter_slices(250))
    assert long == short
    assert_same(rows.sort("time", "symbol"), pieces.sort("time", "symbol"))


@pytest.mark.parametrize("every", [None, "1s", "1h"])
@pytest.mark.filterwarnings("ignore::volshift.LeapWarning")
def test_a_call_that_closes_its_bars_in_rounds_equals_solo_runs(every):
    """Most ticks are of one symbol, whose thread cannot keep all its bars waiting."""
    count, rng = 300_000, np.random.default_rng(2)
    names = pl.Series(["a long name that they share, 2", "a long name that they share, 1", "late"])
    codes = (rng.random(count) < 0.1).astype(int)
    codes[-100::2] = 2
    # Naive times, a second apart, through the start of summer time.
    times = np.datetime64("2024-03-08", "ms") + np.arange(count) * 1000
    prices = random_walk(count)
    ticks = pl.DataFrame({"symbol": names.gather(codes), "time": times, "price": prices})
    ticks = ticks.filter(pl.col("time").dt.hour() != 2).with_columns(high=pl.col("price") * 1.001)
    options = {"every": every, "zone": "America/New_York"}
    subject = vs.Book(**options)
    rows = subject.update_many(ticks)
    assert_same(rows, rows.sort("time", "symbol"))
    for (symbol,), own in ticks.group_by("symbol"):
        alone = vs.Monitor(**options)
        assert_same(rows.filter(symbol=symbol).drop("symbol"), alone.update_many(own))
        assert subject[symbol] == alone


def test_a_saved_sample_still_continues(ticks):
    saved = vs.from_bytes((Path(__file__).parent / "book-1.state").read_bytes())
    fresh = book(every="4s", window=60, pool="v1")
    fresh.update_many(ticks[:2000])
    assert_frame_equal(saved.update_many(ticks[2000:]), fresh.update_many(ticks[2000:]))
    assert_frame_equal(saved.risk(0.95).contributions, fresh.risk(0.95).contributions)


def test_copies_are_independent_and_keep_the_time_zone(ticks):
    original = book(every="1s")
    original.update_many(ticks[:1000])
    before = original.to_bytes()
    for twin in (original.copy(), pickle.loads(pickle.dumps(original))):
        assert twin == original
        assert twin.flush()["time"].dtype == ticks["time"].dtype
        twin.set_position("a", 1)
    assert original["a"].flush() is not None
    assert original.to_bytes() == before


def test_reset_keeps_only_the_positions(ticks):
    used, new = book(every="1s"), book(every="1s")
    used.update_many(ticks)
    used.reset()
    assert used.to_bytes() == new.to_bytes()
    assert_same(used.snapshot(), new.snapshot())
    assert_same(used.update_many(ticks[:700]), new.update_many(ticks[:700]))
    assert used == new


@pytest.mark.filterwarnings("ignore::volshift.LeapWarning")
def test_no_row_looks_ahead(ticks):
    ticks = ticks.drop_nans().sort("time")
    crashed = ticks.with_columns(ticks["price"].clone().scatter(len(ticks) - 1, 1.0))
    rows, changed = (book().update_many(version) for version in (ticks, crashed))
    assert_same(rows[:-1], changed[:-1])
    assert rows["var_99"][-1] == changed["var_99"][-1]
    assert rows["next_var_99"][-1] < changed["next_var_99"][-1]


def test_flush_closes_only_the_bars_that_have_ended():
    subject = vs.Book(every="1m")
    noon = datetime(2024, 1, 2, 12, tzinfo=UTC)
    for symbol, seconds in [("z", 10), ("y", 70), ("x", 20)]:
        subject.update(symbol, 100, noon + timedelta(seconds=seconds))
    assert subject.flush(noon + timedelta(seconds=59)).is_empty()
    closed = subject.flush(noon + timedelta(seconds=60))
    assert closed.select("time", "symbol").rows() == [(noon, "x"), (noon, "z")]
    assert subject.flush()["symbol"].to_list() == ["y"]
    assert subject.flush().schema == closed.schema


def test_snapshot_is_each_symbols_latest_bar(ticks):
    subject = book(every="1s")
    rows = subject.update_many(ticks)
    subject.update("unborn", 5.0, ticks["time"][-1])
    snapshot = subject.snapshot()
    assert snapshot["symbol"].to_list() == subject.symbols == ["a", "b", "new", "thin", "unborn"]
    latest = rows.unique("symbol", keep="last").sort("symbol")
    assert_same(snapshot[:4].select(rows.columns), latest)
    for row in snapshot.to_dicts():
        monitor = subject[row["symbol"]]
        own = monitor.ready, monitor.count, monitor.late, monitor.volatility
        assert (row["ready"], row["count"], row["late"], row["next_volatility"]) == own
        assert row["position"] == POSITIONS.get(row["symbol"], 0)


@pytest.mark.parametrize(
    "time",
    [date(2024, 1, 2), datetime(2024, 1, 2), 17, np.datetime64("2024-01-02T03", "s")],
    ids=lambda time: type(time).__name__,
)
def test_snapshot_gives_back_the_type_of_time(time):
    subject = vs.Book()
    subject.update("a", 1.0, time)
    assert subject.snapshot()["time"].to_list() == [time]


def test_a_missing_value_keeps_its_row_and_makes_no_symbol():
    subject = vs.Book()
    rows = subject.update_many({"symbol": ["a", "b"], "time": [1, 2], "price": [None, 3.0]})
    assert rows.select("symbol", "price").rows() == [("a", None), ("b", 3.0)]
    assert subject.update("c", None, 3).price is None
    assert (len(subject), "a" in subject, "b" in subject, None in subject) == (
        1,
        False,
        True,
        False,
    )
    with pytest.raises(KeyError):
        subject["a"]


@pytest.mark.parametrize(
    "convert",
    [
        lambda frame: frame.lazy(),
        lambda frame: frame.cast({"symbol": pl.Categorical}),
        lambda frame: frame.cast({"symbol": pl.Enum(["thin", "unused", "new", "b", "a"])}),
        lambda frame: pl.concat(frame.iter_slices(5), rechunk=False),
        lambda frame: frame.to_pandas(),
        lambda frame: frame.to_pandas().astype({"symbol": "category"}),
    ],
)
def test_any_kind_of_frame(ticks, convert):
    assert_same(book().update_many(convert(ticks)), book().update_many(ticks))


@given(
    st.lists(st.text("aé\0", max_size=16) | st.text("x", min_size=11, max_size=14), min_size=1),
    st.integers(0, 5),
)
def test_text_symbols_of_any_length_are_told_apart(names, skipped):
    frame = pl.DataFrame({"symbol": names, "price": 1.0})
    sliced = pl.concat([frame[skipped:], frame.clear(), frame], rechunk=False)
    rows = vs.Book().update_many(sliced)
    assert rows["symbol"].to_list() == sorted(names[skipped:] + names)


def test_integer_symbols_stay_integers():
    subject = vs.Book(positions={np.int32(10): 5})
    frame = pd.DataFrame({"id": np.array([10, -3, 2], np.int16), "time": 0, "price": 1.0})
    assert subject.update_many(frame, symbol="id")["symbol"].to_list() == [-3, 2, 10]
    assert subject.flush()["symbol"].dtype == pl.Int64
    assert subject.risk().uncovered == [10]


@pytest.mark.parametrize("padding", [0, 30_000])
@pytest.mark.parametrize(
    ("last", "message"),
    [
        ({"price": -1.0}, "row {row}: price must be positive"),
        ({"price": np.inf}, "row {row}: price must be"),
        ({"time": None}, "row {row}: time is needed"),
        ({"symbol": None}, "row {row}: symbol must not be missing"),
        ({"symbol": "x" * 2000}, "symbol must be at most 1024 bytes"),
    ],
)
def test_a_refused_frame_changes_nothing(ticks, last, message, padding):
    subject = book(every="1s")
    subject.update_many(ticks[:500])
    before = subject.to_bytes()
    bad = pl.DataFrame([ticks.row(-1, named=True) | {"price": 1.0} | last], ticks.schema)
    spoiled = pl.concat([ticks[500:], ticks.sample(padding, with_replacement=True, seed=0), bad])
    with pytest.raises(vs.InputError, match=message.format(row=len(spoiled) - 1)):
        subject.update_many(spoiled)
    assert subject.to_bytes() == before


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda b: b.update("fresh", 0.0, 1), "price must be positive"),
        (lambda b: b.update(None, 1.0, 1), "symbol must be text or"),
        (lambda b: b.update(1.5, 1.0, 1), "symbol must be text or"),
        (lambda b: b.update(7, 1.0, 1), "all text or all integers"),
        (lambda b: b.set_position("a", np.nan), 'position in "a" must be a number'),
        (lambda b: b.set_position("a", "much"), 'position in "a" must be a number'),
        (lambda b: b.update_many([1.0, 2.0]), "frame must be a frame"),
        (lambda b: b.update_many({"price": [1.0]}), "symbol='symbol' is not a column"),
        (lambda b: b.update_many({"symbol": [0.5], "price": [1.0]}), "text or of integers"),
        (lambda b: b.update_many({"symbol": ["a", 1], "price": [1, 2]}), "text or of integers"),
        (lambda b: b.update_many({"symbol": ["a"], "price": [1.0, 2.0]}), "one length"),
        (lambda b: b.risk(0.01), "confidence level"),
        (lambda _: vs.Book(side="long"), "sign of each position"),
        (lambda _: vs.Book(window=0), "window must be between 1 and 50000"),
        (lambda _: vs.Book(positions=["a"]), "positions must be a dict"),
    ],
)
def test_bad_arguments_are_refused(call, message):
    subject = book()
    with pytest.raises(vs.InputError, match=message):
        call(subject)
    assert subject == book()


def test_a_misspelt_option_is_named_as_the_books():
    with pytest.raises(TypeError, match=r"Book\(\) got an unexpected keyword argument 'evry'"):
        vs.Book(evry="1m")
