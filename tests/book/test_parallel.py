"""A book under threads, forks and Ctrl-C."""

import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import polars as pl
import pytest

import volshift as vs
from processes import printed_by

SETUP = """
import hashlib, os, signal, numpy as np, processes, volshift as vs
rng = np.random.default_rng(0)
def ticks(count, symbols, start=0):
    prices = np.exp(0.01 * rng.standard_normal(count).cumsum())
    times = start + np.arange(count)
    return {"symbol": rng.integers(symbols, size=count), "time": times, "price": prices}
"""


def test_the_record_of_many_thin_symbols_has_the_figures_of_risk():
    rng, symbols, bars = np.random.default_rng(0), 300, 260
    moves = 0.002 * (rng.standard_t(5, (bars, symbols)) + rng.standard_t(5, (bars, 1)))
    rows, names = np.nonzero(rng.random((bars, symbols)) < 0.8)
    prices = np.exp(moves.cumsum(0))[rows, names]
    ticks = pl.DataFrame({"time": rows * 1800 * 10**9, "symbol": names, "price": prices})
    options = {"positions": dict(enumerate(rng.normal(0, 1e5, symbols))), "horizons": [1]}
    record, book = vs.replay(ticks, every="30m", **options), vs.Book(every="30m", **options)
    book.update_many(ticks.filter(rows < bars - 1))
    book.flush()
    assert record["var_99"][-1] == book.risk(0.99).value_at_risk > 0
    assert record["next_var_99_1d"][-2] == book.risk(0.99, 1).value_at_risk > 0


def test_results_do_not_depend_on_the_thread_count():
    code = """
book = vs.Book(every="200ns")
rows = book.update_many(ticks(50_000, 200))
print(hashlib.sha256(book.to_bytes() + rows.write_csv().encode()).hexdigest())
"""
    one, three = (printed_by(SETUP + code, RAYON_NUM_THREADS=count) for count in "13")
    assert one == three


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_book_goes_on_after_fork():
    code = """
data = ticks(3000, 400)
def run():
    book = vs.Book(every="20ns", positions={3: 1}, model=vs.GARCH(1e-5, 0.1, 0.8))
    for symbol, time, price in zip(*data.values()):
        book.update(symbol, price, time)
    return book.flush().height, book.risk().value_at_risk, book.to_bytes()
before = run()
if (child := os.fork()) == 0:
    signal.alarm(15)
    os._exit(run() != before)
print(os.waitpid(child, 0)[1])
"""
    assert printed_by(SETUP + code) == "0"


@pytest.mark.parametrize("every", [None, "4ns"])
def test_ctrl_c_stops_a_long_call_and_changes_nothing(every):
    # Left alone, the second call would take many minutes.
    code = f"""
slow = vs.BCMIX(0.01, prior_variance=1e-4, prior_dof=5, keep=5000)
book = vs.Book(model=slow, every={every!r})
book.update_many(ticks(100, 4))
before, data = book.to_bytes(), ticks(1_000_000, 8, start=100)
processes.seconds_to_stop(lambda: book.update_many(data))
print(book.to_bytes() == before, len(book))
"""
    assert printed_by(SETUP + code) == "True 4"


@pytest.mark.filterwarnings("ignore::volshift.MixedSeriesWarning")
def test_threads_take_turns(ticks):
    book, untimed = vs.Book(), ticks.drop("time").sample(30_000, with_replacement=True, seed=0)
    with ThreadPoolExecutor(4) as threads:
        assert list(threads.map(lambda _: len(book.update_many(untimed)), range(4))) == [30_000] * 4
    alone = vs.Book()
    for _ in range(4):
        alone.update_many(untimed)
    assert book == alone
