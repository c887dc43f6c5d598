"""Holdings as brokers and spreadsheets keep them, and what was understood of them."""

from __future__ import annotations

import os
from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from functools import lru_cache
from typing import TYPE_CHECKING, Any

from volshift._basics import temporal
from volshift._basics.arguments import flag, refusal
from volshift._basics.errors import InputError
from volshift._basics.text import counted
from volshift._input.reader.cells import kind_of
from volshift._input.reader.encodings import garbled
from volshift._input.reader.options import Options, listed, quoted
from volshift._input.tables.holding import (
    SIZES,
    UNPRICED,
    Doubts,
    Holding,
    HoldingReader,
    is_side,
    symbol_of,
)
from volshift._input.tables.sections import (
    Schema,
    Section,
    Table,
    at_row,
    blaming,
    is_missing,
    read_table,
)
from volshift._input.tables.statement import COLUMNS, Statement, holdings_frame
from volshift._input.tables.totals import AMOUNTS, without_totals
from volshift._native.monitor import known_zone

if TYPE_CHECKING:
    import polars as pl

MOST_LABELS = 32
_ROLES = {
    "symbol": "symbol ticker tickersymbol tradingsymbol sym localsymbol instrumentname instrument "
    "financialinstrument instid pair productid tscode "
    "símbolo symbole simbolo тикер 代码 证券代码 股票代码 "
    "stockcode epic ric code contract stock asset coin s",
    "identifier": "isin cusip sedol figi wkn identifier securityid conid",
    "description": "description securitydescription name securityname security product produit "
    "produkt producto holding investment company "
    "bezeichnung wertpapier libellé nombre 名称 证券名称",
    "quantity": "quantity quantities qty shares units contracts sharesheld unitsheld sharesowned "
    "numberofshares ofshares sharespar positionamt netqty netquantity size face facevalue par "
    "parvalue nominal nominale quantité anzahl stück stückzahl menge aantal cantidad quantità "
    "quantidade antal количество 数量 持仓数量 股票余额 股数",
    "amount": "position positions pos netposition amount balance",
    "value": "value marketvalue mktval mktvalue mv positionvalue currentvalue localvalue exposure "
    "valuation montant valeur valorisation wert kurswert "
    "marktwert waarde valor valore controvalore "
    "стоимость 市值 最新市值",
    "notional": "notional notionalvalue notionalamount notionalexposure",
    "weight": "weight weighting weights allocation portfolioweight gewicht gewichtung poids",
    "side": "side longshort ls direction buysell bs positionside posside",
    "type": "type kind instrumenttype securitytype sectype assettype producttype assetclass "
    "assetcategory typ",
    "right": "putcall callput right optiontype cp pc putorcall",
    "inverse": "inverse isinverse",
    "currency": "currency ccy curr cur currencyprimary currencycode devise währung valuta moneda "
    "divisa moeda валюта 币种",
    "local_currency": "localcurrency marketcurrency tradingcurrency quotecurrency pricecurrency",
    "multiplier": "multiplier mult contractsize contractmultiplier pointvalue ctval",
    "portfolio": "portfolio strategy book account accountname accountnumber accountid "
    "clientaccountid subaccount konto compte",
    "underlying": "underlying underlyingsymbol underlyingticker underlier proxy",
    "beta": "beta",
    "dv01": "dv01 pv01 bpv",
    "duration": "duration modifiedduration modduration effectiveduration",
    "convexity": "convexity",
    "strike": "strike strikeprice exerciseprice",
    "expiry": "expiry expiration expirydate expirationdate expires expdate maturity",
    "implied_vol": "impliedvol impliedvolatility iv markiv",
    "price": "price markprice mark lastprice last marketprice currentprice closeprice close "
    "closingprice premium clôture kurs cours koers precio prezzo цена 最新价",
    "vol_symbol": "volsymbol",
    "rate": "rate interestrate riskfreerate",
    "dividend_yield": "dividendyield divyield",
    "zone": "zone timezone tz",
    "calendar": "calendar",
    "time": "time asof asofdate reportdate cobdate positiondate valuationdate businessdate "
    "timestamp datetime date datum",
    "traded": "tradeid tradeprice proceeds commission ibcommission commfee",
}
_KEYS = "symbol", "identifier", "description"
_SCHEMAS = {
    "holdings": Schema(_ROLES, _KEYS, AMOUNTS),
    "positions": Schema(_ROLES, _KEYS, AMOUNTS, ("symbol", "amount")),
}
_SCHEMAS["quantities"] = _SCHEMAS["positions"]
# A label may not take the name of one of a result's columns.
_RESULTS = ("position", "volatility", "contribution", "var_contribution", "standalone_var")
_TAKEN = frozenset((*COLUMNS, *_RESULTS, "delta", "gamma", "vega", "theta", "pnl", "time"))


def read_statement(
    source: Any, options: Options, kind: str = "holdings", name: str | None = None
) -> Statement:
    """The holdings in a file, a frame or dicts.

    With the `kind` "positions", an amount that has no clearer name is money, and with "quantities"
    it is units. Those need no header, and have no labels or sub-portfolios.
    """
    with blaming(source):
        table = read_table(name or kind, source, _SCHEMAS[kind], options)
        statement, doubts = Statement(), Doubts(list)
        times: set[date] = set()
        for section in table.sections:
            known = {one["symbol"] for one in statement.holdings}
            symbols = {str(symbol_of(row)) for row in section.rows}
            if ("traded" in section.headings and len(table.sections) > 1) or (
                known and symbols <= known
            ):
                statement.notes.append(
                    f"left out a section of {counted(len(section.rows), 'other row')}"
                )
                continue
            if "traded" in section.headings:
                statement.doubts.append(
                    "it looks like a list of trades, each of which is taken as held"
                )
            _settle_amounts(section, kind, statement)
            statement.headings = section.headings | statement.headings
            statement.holdings += _holdings(table, section, options, kind, doubts, times, statement)
        _finish(statement, table, doubts, times)
    return statement


def _settle_amounts(section: Section, kind: str, statement: Statement) -> None:
    """Give each column of amounts one of the three sizes as its role."""
    headings = section.headings

    def move(role: str, to: str) -> None:
        headings[to] = headings.pop(role)
        for row in section.rows:
            row.cells[to], row.after[to] = row.cells.pop(role), row.after.pop(role, None)

    if (
        "amount" in headings
        and section.rows
        and all(is_side(row.cells["amount"]) for row in section.rows)
    ):
        move("amount", "side")
    if "notional" in headings and "value" not in headings:
        move("notional", "value")
    is_simple = headings.keys().isdisjoint(("type", "right", "multiplier", "strike"))
    sizes = [role for role in ("quantity", "value") if role in headings]
    if "amount" in headings and len(sizes) < 2:
        is_units = sizes == ["value"] or (
            not sizes and (kind == "quantities" or "multiplier" in headings)
        )
        if kind == "holdings" and not sizes and not is_units:
            text = "is taken as money; if it counts units, call it quantity"
            statement.doubts.append(f"the column {quoted(headings['amount'])} {text}")
        move("amount", "quantity" if is_units else "value")
    elif kind == "positions" and sizes == ["quantity"] and is_simple:
        text = "is taken as money; if it counts units, pass the file as --quantities"
        statement.doubts.append(f"the column {quoted(headings['quantity'])} {text}")
        move("quantity", "value")
    elif kind == "quantities" and sizes == ["value"]:
        statement.doubts.append(
            f"the column {quoted(headings['value'])} is taken as money, not units"
        )


def _holdings(
    table: Table,
    section: Section,
    options: Options,
    kind: str,
    doubts: Doubts,
    times: set[date],
    statement: Statement,
) -> list[Holding]:
    reader = HoldingReader(
        section, options, doubts, is_file=table.is_file, is_strict=kind == "holdings"
    )
    labels = _labels(section, is_file=table.is_file) if kind == "holdings" else {}
    has_times = len({row.cells.get("time") for row in section.rows} - {None}) > 1
    holdings, rows = [], without_totals(table, section.rows, reader)
    if count := len(section.rows) - len(rows):
        statement.notes.append(f"left out {counted(count, 'total')}")
    for row in rows:
        with at_row(table, row):
            if symbol_of(row) is None:
                raise InputError("it has no symbol")
            one = reader.holding(row)
            if has_times:
                if (time := reader.columns.time(row, "time")) is None:
                    raise InputError(f"it has no date in {quoted(section.headings['time'])}")
                times.add(one.setdefault("time", time))
        if kind != "holdings":
            one.pop("portfolio", None)
        if kind == "positions" and one["type"] == "stock" and "value" in one:
            one.pop("quantity", None)
        cells = row.others | {
            section.headings[n]: row.cells[n] for n in _KEYS[1:] if n in row.cells
        }
        one["labels"] = {
            name: str(cells[own]) for own, name in labels.items() if not is_missing(cells.get(own))
        }
        # A row of nothing is a position that has been closed.
        holdings += [one] * bool(one.get("dv01") or next((one[n] for n in SIZES if n in one), 0))
    return holdings


def _labels(section: Section, *, is_file: bool) -> dict[str, str]:
    """The heading of each other column of text, and its label's name."""
    columns: defaultdict[str, list[str]] = defaultdict(list)
    spare = [role for role in _KEYS if role in section.headings][1:]
    for row in section.rows:
        for heading, cell in [
            *row.others.items(),
            *((section.headings[n], row.cells[n]) for n in spare),
        ]:
            columns[heading] += [cell] * (isinstance(cell, str) and len(columns[heading]) < 100)
    found = [
        heading
        for heading, cells in columns.items()
        if (kind_of(cells) == "text" if is_file else cells)
    ]
    if len(found) > MOST_LABELS:
        raise InputError(
            f"it may have {MOST_LABELS} other columns of text, as labels; it has {len(found)}"
        )
    return {heading: f"{heading} (label)" if heading in _TAKEN else heading for heading in found}


@lru_cache(maxsize=1024)
def _zone(written: str) -> str | None:
    try:
        return known_zone(written)
    except InputError:
        return None


def _finish(statement: Statement, table: Table, doubts: Doubts, times: set[date]) -> None:
    holdings = statement.holdings
    if len(times) > 1:
        statement.times = sorted(times, key=lambda time: temporal.stamp(time)[0])
        if any("time" not in one for one in holdings):
            raise InputError("some of its sections have dates, and others have none")
    for one in holdings:
        if (written := one.pop("zone", None)) and (zone := _zone(written)):
            one["zone"] = zone
        elif written:
            doubts["ignored what is no IANA zone: {}"].append(written)
    for held in [own for _, own in statement.through_time()] or [holdings]:
        _scale_weights(held, doubts)
    for text, symbols in doubts.items():
        shown = symbols if text == UNPRICED else map(quoted, symbols)
        statement.doubts.append(
            text.format(listed(list(dict.fromkeys(shown)), 20 if text == UNPRICED else 5))
        )
    symbols = [str(one["symbol"]) for one in holdings]
    if table.guessed_encoding and (doubt := garbled(symbols, table.guessed_encoding)):
        statement.doubts.append(doubt)
    if table.skipped:
        line, text = table.skipped[0]
        statement.notes.append(
            f"passed over {counted(len(table.skipped), 'other line')}, "
            f"from line {line}: {quoted(text)}"
        )


def _scale_weights(holdings: Sequence[Holding], doubts: Doubts) -> None:
    """Weights that sum to about a hundred are in percent. Other large ones are unclear."""
    weighted = [one for one in holdings if "weight" in one]
    sizes = [one["weight"] for one in weighted]
    if 90 <= sum(sizes) <= 110 or 90 <= sum(map(abs, sizes)) <= 110:
        doubts["the weights sum to about 100, so they are taken as percent{}"] += []
        for one in weighted:
            one["weight"] /= 100
    elif max(map(abs, sizes), default=0) > 10 or sum(map(abs, sizes)) > 20:
        raise InputError("the weights may be fractions or percent: write fractions, or add % signs")


def read_holdings(
    path: str | os.PathLike[str],
    *,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    all_times: bool = False,
) -> pl.DataFrame:
    """Read holdings from CSV, JSON, Parquet or a workbook, as a broker or a spreadsheet saved them.

    Gives a row for each, with the columns that `Book` takes as `holdings`, and then any other
    column of text, as a label. Titles, footers, totals and closed positions are left out. What is
    in doubt, or can't be priced, gets a `ReadingWarning`.

    Args:
        dayfirst, decimal, separator, encoding, sheet: as for `read_prices`, where the file leaves a
            doubt.
        all_times: whether to give the holdings of every date, with `time`, for `replay`. Otherwise
            they are those of the latest.

    Raises:
        InputError: if the file makes no sense, or leaves a doubt; it then says what to pass. It may
            have 64 MB, and 32 labels.
        OSError: if it can't be opened.

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "book.csv")
    ...     _ = path.write_text("Ticker,Qty,Side,Ccy\\nSAP,300,Short,EUR\\n")
    ...     vs.read_holdings(path).select("symbol", "quantity", "type", "currency").rows()
    [('SAP', -300.0, 'stock', 'EUR')]
    """
    if not isinstance(path, str | os.PathLike):
        raise refusal("path", "the path of a file", path)
    options = Options(
        dayfirst=dayfirst, decimal=decimal, separator=separator, encoding=encoding, sheet=sheet
    )
    statement = read_statement(path, options)
    statement = statement if flag("all_times", all_times) else statement.latest()
    statement.warn(path)
    return holdings_frame(statement.holdings, with_times=bool(statement.times))
