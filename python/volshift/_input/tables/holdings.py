"""Holdings as brokers and spreadsheets keep them, and what was understood of them."""

from __future__ import annotations

import math
import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import lru_cache
from typing import TYPE_CHECKING, Any

from volshift._basics import temporal
from volshift._basics.arguments import flag, refusal
from volshift._basics.errors import InputError, ReadingWarning
from volshift._basics.text import counted
from volshift._input import sense
from volshift._input.reader import names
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
    Row,
    Schema,
    Section,
    Table,
    at_row,
    blaming,
    is_missing,
    read_table,
)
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
_KEYS, _AMOUNTS = ("symbol", "identifier", "description"), (*SIZES, "amount", "notional", "dv01")
_SCHEMAS = {
    "holdings": Schema(_ROLES, _KEYS, _AMOUNTS),
    "positions": Schema(_ROLES, _KEYS, _AMOUNTS, ("symbol", "amount")),
}
_SCHEMAS["quantities"] = _SCHEMAS["positions"]
_TOTAL = re.compile(
    r"(?i)((grand|account|portfolio|net) |sub-? ?)?(totals?|"
    r"sum(me)?|gesamt|合计)(\W.*)?|(.+) (sub)?totals?:?"
)
_SUMMARY = frozenset(("total", "subtotal", "summary", "sum"))
_TEXTS = ("type", "currency", "portfolio", "zone", "calendar")
COLUMNS = (
    *("symbol", *SIZES, "type", "currency", "multiplier", "portfolio", "underlying", "beta"),
    *("dv01", "duration", "convexity", "strike", "expiry", "implied_vol", "price", "vol_symbol"),
    *("rate", "dividend_yield", "zone", "calendar"),
)
# A label may not take the name of one of a result's columns.
_RESULTS = ("position", "volatility", "contribution", "var_contribution", "standalone_var")
_TAKEN = frozenset((*COLUMNS, *_RESULTS, "delta", "gamma", "vega", "theta", "pnl", "time"))


@dataclass
class Statement:
    """Holdings, at one time or several, and what there is to say of how they were read."""

    holdings: list[Holding] = field(default_factory=list)
    headings: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    times: list[date] = field(default_factory=list)
    """Those that its rows have, in order, if there are several. All may be closed at one."""

    @property
    def is_dated(self) -> bool:
        """Whether it has what was held at each of several times."""
        if not self.times or names.key(self.headings["time"]) not in ("date", "datum"):
            return bool(self.times)
        # Under so plain a heading, dates on which no symbol comes twice are those of purchases.
        dated = {(one["symbol"], one["time"]) for one in self.holdings}
        return len(dated) > len({symbol for symbol, _ in dated})

    def through_time(self) -> list[tuple[date, list[Holding]]]:
        """The holdings at each of its times."""
        held: dict[date, list[Holding]] = {time: [] for time in self.times}
        for one in self.holdings if held else ():
            held[one["time"]].append(one)
        return list(held.items())

    def latest(self) -> Statement:
        """The holdings of its last time."""
        if not self.times:
            return self
        if self.is_dated:
            kept = self.through_time()[-1][1]
            rest = counted(len(self.holdings) - len(kept), "earlier row")
            text = f"took the holdings of {self.times[-1]}, and left out {rest}"
        else:
            kept, heading = self.holdings, quoted(self.headings["time"])
            text = f"{heading} has several dates but no symbol on two, so all the rows count"
        return replace(self, holdings=kept, doubts=[*self.doubts, text], times=[])

    def summary(self) -> str:
        """Which columns were taken, the holdings of each type, and their gross and net."""
        used = {role for one in self.holdings for role in one} | {"side", "right", "symbol"}
        shown = [
            f"{role} from {quoted(name)}" for role, name in self.headings.items() if role in used
        ]
        kinds = Counter(one["type"] for one in self.holdings)
        held = ", ".join(f"{count:,} {kind}" for kind, count in kinds.items())
        parts = [
            ", ".join(shown),
            counted(len(self.holdings), "holding") + f" ({held})" * bool(held),
        ]
        values: defaultdict[str, list[float]] = defaultdict(list)
        for one in self.holdings:
            values[one.get("currency", "")] += (
                [] if (value := stated_value(one)) is None else [value]
            )
        for code, own in list(values.items())[:8]:
            sums = f"gross {sum(map(abs, own)):,.2f} and net {sum(own):,.2f} {code}".rstrip()
            parts += [sums] * (bool(own) and not self.times)
        if 0 < (count := sum(map(len, values.values()))) < len(self.holdings) and not self.times:
            parts[-1] += f", of the {count:,} with a stated value"
        return "; ".join(filter(None, [*parts, *self.notes]))

    def warn(self, source: object) -> None:
        """Raise its doubts as warnings."""
        name = f"{os.fsdecode(source)}: " if isinstance(source, str | os.PathLike) else ""
        for doubt in self.doubts:
            sense.warn(ReadingWarning, name + doubt)


def stated_value(one: Holding) -> float | None:
    """What a holding's own row says that it is worth, in its currency."""
    if (value := one.get("value")) is not None or (units := one.get("quantity")) is None:
        return value
    price = 1 if one["type"] in ("cash", "inverse") else one.get("price")
    per_unit = (one.get("multiplier") or 1) / (100 if one["type"] == "bond" else 1)
    return None if price is None else float(units * price * per_unit)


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
    holdings, rows = [], _without_totals(table, section.rows, reader)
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


def _without_totals(table: Table, rows: Sequence[Row], reader: HoldingReader) -> list[Row]:
    """A total is named so or not at all, and is the sum of rows above it or has no quantity."""

    def key(row: Row) -> tuple[Any, ...]:
        return symbol_of(row), row.cells.get("portfolio"), row.cells.get("time")

    def is_summary(row: Row) -> bool:
        cells = [*row.others.values(), row.cells.get("portfolio")]
        return any(isinstance(cell, str) and cell.lower() in _SUMMARY for cell in cells)

    def is_sum(row: Row, parts: Sequence[Row]) -> bool:
        with at_row(table, row):
            own = reader.sizes(row)
        sizes = [reader.sizes(part) for part in parts]
        return any(
            math.isclose(sum(one.get(n, 0) for one in sizes), own[n], rel_tol=1e-4) for n in own
        )

    if not table.is_file and all(
        symbol_of(row) is not None
        and not _TOTAL.fullmatch(str(symbol_of(row)))
        and not is_summary(row)
        for row in rows
    ):
        return list(rows)
    has_quantities = any(not is_missing(row.cells.get("quantity")) for row in rows)
    lots = {key(row) for row in rows if not is_summary(row)}
    symbols, kept, start = {symbol for symbol, *_ in lots}, list[Row](), 0
    for row in rows:
        symbol = symbol_of(row)
        named = None if symbol is None else _TOTAL.fullmatch(str(symbol))
        if is_summary(row):
            is_all = str(row.cells.get("portfolio")).lower() in _SUMMARY
            is_total = symbol is None or key(row) in lots or (is_all and symbol in symbols)
        elif symbol is None or named:
            is_bare = (
                has_quantities and is_missing(row.cells.get("quantity")) and "value" in row.cells
            )
            is_total = (
                (
                    named is not None
                    and (
                        is_bare
                        or named[6] in symbols
                        or (
                            not str(symbol).isupper()
                            and is_missing(row.cells.get("price"))
                            and not named[5]
                        )
                    )
                )
                or (symbol is None and all(is_missing(row.cells.get(role)) for role in _AMOUNTS))
                or any(
                    is_sum(row, part)
                    for part in (kept[start:], kept if len(kept) < 10_000 else [])
                    if part
                )
            )
        else:
            is_total = False
        kept += [row] * (not is_total)
        start = len(kept) if is_total else start
    return kept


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


def holdings_frame(holdings: Sequence[Holding], *, with_times: bool = False) -> pl.DataFrame:
    """Holdings with all of `COLUMNS`, and then their labels."""
    import polars as pl

    def column(name: str) -> pl.Series:
        cells = [one.get(name) for one in holdings]
        known = [cell for cell in cells if cell is not None]
        if name in ("expiry", "time"):
            kinds = {(type(cell), getattr(cell, "tzinfo", None)) for cell in known}
            cells = cells if len(kinds) < 2 else [cell and cell.isoformat() for cell in cells]
            return pl.Series(name, cells, None if known else pl.Date)
        if name in ("symbol", "underlying", "vol_symbol"):
            is_number = bool(holdings) and isinstance(holdings[0]["symbol"], int)
            return pl.Series(name, cells, pl.Int64 if is_number else pl.String, strict=False)
        return pl.Series(name, cells, pl.String if name in _TEXTS else pl.Float64)

    def labels() -> Iterator[pl.Series]:
        for name in dict.fromkeys(name for one in holdings for name in one["labels"]):
            yield pl.Series(name, [one["labels"].get(name) for one in holdings], pl.String)

    return pl.DataFrame([*map(column, ["time"] * with_times + list(COLUMNS)), *labels()])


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
