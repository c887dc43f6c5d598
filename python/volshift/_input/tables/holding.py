"""One row of a table as a holding, with the columns that `read_holdings` gives."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from contextlib import nullcontext, suppress
from typing import Any, TypeAlias

from volshift._basics.errors import InputError
from volshift._input.reader import names
from volshift._input.reader.cells import symbol_name
from volshift._input.reader.currencies import CURRENCIES, currency_code, is_currency_pair
from volshift._input.reader.numerals import is_in_32nds
from volshift._input.reader.options import Options, quoted
from volshift._input.tables import contracts
from volshift._input.tables.cells import Columns, amount, currency_in
from volshift._input.tables.sections import Row, Section, is_missing

# By column. One that it lacks is missing. `labels` is a dict.
Holding: TypeAlias = dict[str, Any]
# Each doubt, and the symbols that it is about.
Doubts: TypeAlias = defaultdict[str, list[Any]]

SIZES = ("quantity", "value", "weight")
OPTIONS = ("call", "put")
_TYPES = ("stock", "future", "inverse", "fx", "cash", "bond", *OPTIONS)
_SHORT = frozenset(("short", "sell", "sold", "s", "sld", "sh", "ss", "written", "verkauf", "vente"))
_LONG = frozenset(("long", "buy", "bought", "b", "l", "bot", "both", "net", "kauf", "achat"))
_CASH = re.compile(
    r"(?i)\bcash\b|money market|\bsweep\b|pending activity|^u\.?s\.? dollars?$|^euro$"
)

UNKNOWN_TYPE = "the type of {} is not known, so each is taken to be worth its price"
NO_MULTIPLIER = "there is no multiplier for {}, so it is 1; a listed contract's is seldom that"
UNPRICED = "can't price {}, so the figures leave that out"


def is_side(cell: object) -> bool:
    """Whether a cell says long or short."""
    return isinstance(cell, str) and cell.lower() in _SHORT | _LONG


def symbol_of(row: Row) -> Any:
    """What a row is called: its symbol, or else any other name that it has."""
    cells = [row.cells.get(role) for role in ("symbol", "identifier", "description")]
    # NA is a ticker.
    found = next((cell for cell in cells if cell == "NA" or not is_missing(cell)), None)
    return _symbol(found)


def _symbol(cell: Any) -> Any:
    if isinstance(cell, float) and cell.is_integer():
        return int(cell)
    if hasattr(cell, "__index__") and not isinstance(cell, bool):
        return int(cell)
    return None if cell is None else symbol_name(str(cell))


class HoldingReader:
    """Reads the rows of one section.

    A broker's file may hold what we can't price. That is kept under a name that has no prices, so
    that it shows as uncovered. In a frame it is an error.
    """

    def __init__(
        self, section: Section, options: Options, doubts: Doubts, *, is_file: bool, is_strict: bool
    ) -> None:
        self.columns, self._headings = Columns(section, options), section.headings
        self._doubts, self._is_file, self._is_strict = doubts, is_file, is_strict
        self._has_exact_type = names.key(self._headings.get("type", "")) in ("type", "kind")
        self._is_face = not {"face", "par"}.isdisjoint(
            names.words(self._headings.get("quantity", ""))
        )

    def sizes(self, row: Row) -> Holding:
        """A row's quantity, value and weight, without its side."""
        read, own = self.columns, dict[str, float]()
        for role in ("quantity", "value"):
            if (size := read.number(row, role)) is not None:
                own |= {"weight": size / 100} if read.is_percent(row, role) else {role: size}
        # A currency's cell may have the value in that currency.
        local = row.cells.get("currency")
        if (
            isinstance(local, str)
            and re.search(r"\d", local)
            and (size := amount(local)) is not None
        ):
            own["value"] = size
        if not own and (weight := read.fraction(row, "weight")) is not None:
            own["weight"] = weight
        return own

    def holding(self, row: Row) -> Holding:
        """The holding of a row that has a symbol."""
        symbol = symbol_of(row)
        one: Holding = {"symbol": str(symbol) if self._is_file else symbol, **self.sizes(row)}
        self._optional(one, row, "price")
        if (multiplier := self.columns.number(row, "multiplier")) or not self._is_file:
            one["multiplier"] = multiplier
        underlying = None if is_missing(cell := row.cells.get("underlying")) else cell
        is_price = isinstance(underlying, float) or (
            self._is_file and "." in str(cell) and amount(str(cell))
        )
        if underlying is not None and not (is_price and isinstance(one["symbol"], str)):
            one["underlying"] = str(underlying) if self._is_file else _symbol(underlying)
        one["type"] = kind = self._type(one, row)
        if kind in ("future", "bond") and is_in_32nds(str(row.cells.get("price"))):
            one.pop("price", None)  # 110'165 is in 32nds, or else has Swiss thousands.
        self._currency(one, row)
        if kind in ("future", "inverse") and (notional := self.columns.number(row, "notional")):
            one["value"] = math.copysign(notional, one.get("quantity", notional))
        if kind in (*OPTIONS, "option"):
            self._option(one, row)
        elif one.get("underlying") == one["symbol"] and kind != "bond":
            del one["underlying"]
        self._terms(one, row)
        self._side(one, row)
        for role in ("portfolio", "zone", "calendar"):
            if not is_missing(cell := row.cells.get(role)):
                one[role] = str(_symbol(cell))
        if one.get("portfolio"):
            one["portfolio"] = "/".join(filter(None, map(str.strip, one["portfolio"].split("/"))))
        if one["type"] == "unknown":
            self._leave_unpriced(one, f"a type that is not known, {quoted(row.cells.get('type'))}")
        return {name: cell for name, cell in one.items() if cell is not None}

    def _optional(self, one: Holding, row: Row, role: str) -> None:
        """A number that only some types need, and that they then miss."""
        with suppress(InputError):
            if (number := self.columns.number(row, role)) is not None:
                one[role] = number

    def _worth_of_a_point(self, one: Holding) -> float | None:
        """A row's value over its quantity and price."""
        units = one.get("quantity", 0) * one.get("price", 0)
        return abs(one["value"] / units) if units and one.get("value") else None

    def _type(self, one: Holding, row: Row) -> str:
        symbol, written = str(one["symbol"]), row.cells.get("type")
        said = None if is_missing(written) else contracts.type_in(str(written))
        is_ours = self._has_exact_type and str(written).lower() in _TYPES
        if said is None and not is_missing(written):
            if self._has_exact_type and self._is_strict:
                raise InputError(f"type must be one of {', '.join(_TYPES)}, got {quoted(written)}")
            self._doubts[UNKNOWN_TYPE].append(one["symbol"])
        has_terms = not any(is_missing(row.cells.get(role)) for role in ("strike", "expiry"))
        if right := contracts.right_in(row.cells.get("right")):
            return right
        if said in (*OPTIONS, "option") or self._named_option(one, row):
            return said if said in OPTIONS else "option"
        if said is None and has_terms and self.columns.number(row, "strike"):
            return "option"
        if contracts.is_inverse(symbol) or str(row.cells.get("inverse")).lower() in (
            "true",
            "1",
            "yes",
        ):
            return "inverse"
        point, is_code = self._worth_of_a_point(one), symbol.upper() in CURRENCIES
        is_nameless = is_missing(row.cells.get("symbol")) or " " in symbol
        if (
            is_currency_pair(symbol)
            and not is_ours
            and (said in ("fx", "cash") or (said is None and "quantity" in one))
        ):
            return "fx"
        if (
            said == "cash"
            or (said == "fx" and is_code)
            or (said is None and self._is_cash(one, row, is_nameless))
        ):
            # A column may say cash of an account that is not on margin, or of a fund of bills.
            is_priced = one.get("price", 1) != 1 and not is_code
            is_sure = is_ours or is_code or is_nameless or "price" in one or _CASH.search(symbol)
            return "cash" if is_sure and not is_priced else "stock"
        has_yield = "underlying" in one and not all(
            is_missing(row.cells.get(n)) for n in ("dv01", "duration")
        )
        if said == "bond" or (said is None and (has_yield or self._is_face)):
            # It may say so of a fund of bonds too, whose price is for one unit.
            is_face = (
                point < 0.1
                if point and not has_yield
                else is_ours or has_yield or self._is_face or re.search(r"\d", symbol)
            )
            return "bond" if is_face else "stock"
        return "stock" if said is None or (said == "fx" and not is_ours) else said

    def _is_cash(self, one: Holding, row: Row, is_nameless: bool) -> bool:
        """Without a type: by its name, or by a price of one and the same quantity and value."""
        symbol, description = str(one["symbol"]), str(row.cells.get("description"))
        if self._is_file and one.get("price") == 1 and one.get("quantity") == one.get("value"):
            return True
        is_own_code = symbol.upper() in CURRENCIES and symbol.upper() == row.cells.get("currency")
        is_named = _CASH.search(symbol) or _CASH.search(description)
        return is_own_code or (
            self._is_file
            and bool(is_named)
            and (is_nameless or ("quantity" not in one and "description" in row.cells))
        )

    def _named_option(self, one: Holding, row: Row) -> contracts.Option | None:
        texts = one["symbol"], row.cells.get("description")
        found = (
            contracts.option_in(text) for text in texts if isinstance(text, str) and len(text) > 8
        )
        return next(filter(None, found), None)

    def _currency(self, one: Holding, row: Row) -> None:
        """That of its prices. A value that is in another can't be its size."""

        def code(role: str) -> str | None:
            cell = row.cells.get(role)
            return None if is_missing(cell) else currency_in(cell) or currency_code(str(cell))

        # A dollar sign may be any dollar, which is most likely the book's.
        written = [str(row.cells.get(role)).replace("$", "") for role in ("value", "price")]
        stated = currency_in(written[0]) or currency_in(
            self._headings.get("value", "").replace("$", "")
        )
        own = code("local_currency") or code("currency")
        if own is None and one["type"] == "cash":
            words = re.findall(r"[A-Z]{3,}", str(one["symbol"]))
            own = next((word for word in words if word in CURRENCIES), None)
        one["currency"] = own = own or currency_in(written[1]) or stated
        stated = stated or code("currency")
        is_local = bool(re.search(r"\d", str(row.cells.get("currency"))))
        if stated not in (None, own) and not is_local and "value" in one:
            if "quantity" not in one:
                raise InputError(
                    f"the value of {quoted(one['symbol'])} is in {stated}, "
                    f"and its prices in {own}: "
                    f"give its quantity, or its value in {own}"
                )
            del one["value"]
            if code("currency") not in (None, own):
                one.pop("price", None)

    def _option(self, one: Holding, row: Row) -> None:
        read, named = self.columns, self._named_option(one, row)
        given = {"strike": read.number(row, "strike"), "price": read.number(row, "price")}
        terms = ({} if named is None else named._asdict()) | {
            k: v for k, v in given.items() if v is not None
        }
        if one["type"] in OPTIONS:
            terms["type"] = one["type"]
        # A name has no doubt of its day and month, but a column may have the time of day.
        with nullcontext() if named is None else suppress(InputError):
            terms["expiry"] = read.time(row, "expiry") or terms.get("expiry")
        one |= terms | {"underlying": one.get("underlying", terms.get("underlying", one["symbol"]))}
        for role in ("implied_vol", "rate", "dividend_yield"):
            one[role] = read.fraction(row, role)
        if not is_missing(cell := row.cells.get("vol_symbol")):
            one["vol_symbol"] = _symbol(cell)
        self._find_multiplier(
            one, is_listed=named is not None and not contracts.deribit_terms(one["symbol"])
        )
        if (
            one.get("price") is None
            and one.get("quantity")
            and one.get("value")
            and one["implied_vol"] is None
        ):
            one["price"] = abs(one["value"] / one["quantity"]) / (one.get("multiplier") or 1)
        lacks = {
            "whether it is a call or a put": one["type"] not in OPTIONS,
            "its strike": not one.get("strike"),
            "its expiry": one.get("expiry") is None,
            "its implied_vol or its price": one["implied_vol"] is None and one.get("price") is None,
        }
        if missing := [what for what, is_lacking in lacks.items() if is_lacking]:
            self._leave_unpriced(one, f"an option, which lacks {' and '.join(missing)}")

    def _find_multiplier(self, one: Holding, *, is_listed: bool) -> None:
        """A statement may leave it to be found from the value."""
        if one.get("multiplier") is None and "quantity" in one:
            point = self._worth_of_a_point(one) or math.nan
            if abs(float(f"{point:.2g}") / point - 1) < 0.005 and one["type"] != "inverse":
                one["multiplier"] = float(f"{point:.2g}")
            elif is_listed:
                self._doubts[NO_MULTIPLIER].append(one["symbol"])

    def _terms(self, one: Holding, row: Row) -> None:
        kind, read = one["type"], self.columns
        if kind in ("future", "inverse"):
            self._find_multiplier(one, is_listed=self._is_file)
        elif kind == "stock" and "underlying" in one:
            one["beta"] = read.number(row, "beta")
        elif kind == "bond":
            # Its prices are in percent already.
            one["multiplier"] = None if one.get("multiplier") == 0.01 else one.get("multiplier")
            roles = ("dv01", "duration", "convexity") if "underlying" in one else ()
            one |= {role: read.number(row, role) for role in roles}
        elif (
            kind == "cash" and one.get("value") is not None and one.get("quantity") != one["value"]
        ):
            one.pop("quantity", None)
        if all(one.get(role) is None for role in (*SIZES, "dv01")):
            sizes = " or ".join(
                quoted(self._headings[n]) for n in (*SIZES, "dv01") if n in self._headings
            )
            advice = "; a dv01 needs the yield's symbol as its underlying" * (
                "dv01" in self._headings
            )
            raise InputError(f"{quoted(one['symbol'])} needs a number in {sizes}{advice}")

    def _side(self, one: Holding, row: Row) -> None:
        """A short is negated once, whether a sign says so, a word or both."""
        side = row.cells.get("side")
        words = set() if is_missing(side) else set(names.words(str(side)))
        if str(side) in ("-1", "-1.0", "1", "1.0", "+1"):
            words = {"short" if str(side).startswith("-") else "long"}
        if words and words.isdisjoint(_SHORT | _LONG):
            raise InputError(
                f"{quoted(self._headings['side'])} must say long or short, got {quoted(side)}"
            )
        said = set(names.words(f"{row.cells.get('type')} {row.title}"))
        is_titled = (
            not words
            and said & {"short", "shorts"}
            and not said & {"long", "term", "duration", "dated"}
        )
        first = next(one[role] for role in (*SIZES, "dv01") if one.get(role) is not None)
        if first < 0 or is_titled or not words.isdisjoint(_SHORT):
            one |= {role: -abs(one[role]) for role in (*SIZES, "dv01") if one.get(role)}

    def _leave_unpriced(self, one: Holding, what: str) -> None:
        if not self._is_file:
            raise InputError(f"{quoted(one['symbol'])} is {what}")
        kept = {
            role: one.get(role) for role in (*SIZES, "currency", "price", "multiplier", "portfolio")
        }
        symbol, worth = one["symbol"], one.get("value")
        one.clear()
        one |= kept | {"symbol": f"{symbol} (unpriced)", "type": "stock"}
        shown = "" if worth is None else f", worth {worth:,.2f}"
        self._doubts[UNPRICED].append(f"{symbol} ({what}{shown})")
