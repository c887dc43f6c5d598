"""Files that are easy to misread, from a file and through a pipe."""

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import volshift as vs
from helpers import Trickle
from volshift.feeds import Lines

TICKS = "<DATE>\t<TIME>\t<BID>\t<ASK>\t<LAST>\t<VOLUME>\n"


def piped(content, size=2**16, **options):
    return list(Lines(Trickle(content, size), max_ahead=None, **options))


def test_quotes_whose_last_is_all_zero_give_their_mid(saved):
    rows = "".join(f"2024.03.13\t09:30:0{n}.250\t1.{n}\t1.{n + 2}\t0.0\t0\n" for n in range(5))
    mids = pytest.approx([1.1, 1.2, 1.3, 1.4, 1.5])
    assert vs.read_prices(saved(TICKS + rows))["price"].to_list() == mids
    assert [tick.price for tick in piped((TICKS + rows).encode())] == mids


def test_a_quote_of_one_side_keeps_the_other(saved, caplog):
    sides = [("1.0", "1.2"), ("1.1", ""), ("", "1.5"), ("1.3", "")]
    rows = "".join(f"2024.03.13\t09:30:0{n}\t{b}\t{a}\t\t\n" for n, (b, a) in enumerate(sides))
    mids = pytest.approx([1.1, 1.15, 1.3, 1.4])
    assert vs.read_prices(saved(TICKS + rows))["price"].to_list() == mids
    zeros = (TICKS + rows.replace("\t\t\n", "\t0\t\n")).encode()
    assert [tick.price for tick in piped(zeros)] == mids
    # A pipe can't know that no trade will come.
    assert piped((TICKS + rows).encode()) == []
    assert "'<LAST>' has no prices: pass --price" in caplog.text


def test_a_long_name_is_accepted_as_an_error_shortens_it(saved):
    name = "Daily overnight average of the kingdom (NIGHT)" + " " * 26 + "IUDXYZ"
    path = saved(f'"Date","{name}","Other"\n"13 Mar 24","5.19","1"\n"14 Mar 24","5.2","2"\n')
    with pytest.raises(vs.InputError, match="could be any of") as raised:
        vs.read_prices(path)
    shown = str(raised.value).split("'")[1]
    assert shown != name
    assert vs.read_prices(path, value=shown)["price"].to_list() == [5.19, 5.2]


def test_notes_between_the_header_and_the_rows(saved):
    text = (
        '"";XY.D.USD;XY.D.USD_FLAGS\n"";Ein Kurs / 1 EUR = ... USD;\nDezimalstellen;4;\n'
        "Einheit;USD;\nStand vom;14.04.2022 16:01:15 Uhr;\n1999-01-03;.;Kein Wert\n"
        "1999-01-04;1,1789;\n1999-01-05;1,1790;\n"
    )
    assert vs.read_prices(saved(text))["price"].to_list() == [1.1789, 1.179]


@given(
    st.lists(st.sampled_from(["a", "b\nc", 'd "e"\n\nf, g', "h,\n"]), min_size=1, max_size=6),
    st.integers(1, 200),
)
def test_a_quoted_line_break_stays_in_its_cell(notes, size):
    prices = [10.5 + row for row in range(len(notes))]
    frame = pl.DataFrame({"symbol": "A", "note": notes, "price": prices})
    ticks = piped(frame.write_csv().encode(), size)
    assert [(tick.symbol, tick.price) for tick in ticks] == [("A", price) for price in prices]


def test_a_stray_quote_on_a_pipe_costs_only_its_row():
    rows = [f"A,{n},{n}.5" for n in range(20)]
    rows[3] = 'A,"3,3.5'
    ticks = piped("\n".join(["symbol,note,price", *rows]).encode(), 7)
    assert [tick.price for tick in ticks] == [n + 0.5 for n in range(20) if n != 3]


@pytest.mark.parametrize(("page", "symbol"), [("cp1252", "Nestlé"), ("gbk", "平安银行")])
@pytest.mark.parametrize("size", [20, 2**16])
def test_symbols_in_a_code_page_are_doubted_alike(saved, heard, page, symbol, size):
    content = f"date,symbol,price\n2024-03-13,{symbol},2.5\n".encode(page)
    heard(vs.ReadingWarning, "encoding=", vs.read_prices, saved(content))
    heard(vs.ReadingWarning, "encoding=", piped, content, size)
    assert piped(content, size, encoding=page)[0].symbol == symbol


def test_symbols_that_differ_in_case_are_doubted_alike(saved, heard):
    content = b"date,symbol,price\n2024-03-13,IBM,2.5\n2024-03-14,ibm,2.6\n"
    heard(vs.ReadingWarning, "'IBM' and 'ibm'", vs.read_prices, saved(content))
    heard(vs.ReadingWarning, "'IBM' and 'ibm'", piped, content)


@pytest.mark.parametrize("cell", ["about 11", "#DIV/0!", "inf", ""])
def test_a_spoilt_first_high_costs_only_that_range(saved, cell):
    content = f"Date,High,Low,Close\n2024-03-13,{cell},9,10\n".encode()
    content += b"".join(b"2024-03-%d,12,9,11\n" % day for day in range(14, 24))
    expected = [(10, None), *[(11, 12)] * 10]
    assert vs.read_prices(saved(content)).select("price", "high").rows() == expected
    assert [(tick.price, tick.high) for tick in piped(content)] == expected
