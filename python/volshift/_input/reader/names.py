"""What a column's name says that it holds."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence


def words(name: str) -> list[str]:
    """A name's words, in lower case and without accents: "adjClose ($)" gives adj, close."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    letters = unicodedata.normalize("NFKD", spaced.casefold().replace("ż", "z").replace("ı", "i"))
    return re.findall(r"[^\W_]+", "".join(c for c in letters if not unicodedata.combining(c)))


def key(name: str) -> str:
    """A name without its case, accents, spaces and punctuation."""
    return "".join(words(name))


def _keys(names: str) -> frozenset[str]:
    return frozenset(map(key, names.split()))


ADJUSTED = _keys(
    "adjclose adjustedclose closeadj closeadjusted adjcloseprice adjustedcloseprice adjprice"
    " adjustedprice adjustedclosingprice adjusted cierreajustado fechamentoajustado 調整後終値"
)
CLOSE = _keys(
    "close closeprice closing closingprice closelast priceclose pxlast schluss schlusskurs"
    " zamknięcie último fechamento cierre clôture dernier chiusura slot slotkoers zuletzt"
    " stängningskurs slutkurs kapanış закрытие 收盘 收盘价 收盤價 終値 종가"
)
PRICE = _keys(
    "price tradeprice px prc dlyprc kurs preis prix cours precio preço prezzo prijs koers cena"
    " цена fiyat 价格 価格 가격"
)
LAST = _keys("last lastprice lasttradedprice ltp settle settlement settlementprice")
MID = _keys("mid midprice midpoint")
VALUE = _keys("value rate nav level obsvalue wert valor valeur p c")
BID = _keys("bid bidprice bidpx bestbid bestbidprice bidclose closebid geld")
ASK = _keys("ask askprice askpx bestask bestaskprice askclose closeask offer brief")
DIVIDENDS = frozenset(
    ("dividend", "dividends", "divcash", "exdividend", "dividendamount", "distribution")
)
HIGH = _keys(
    "high highprice pricehigh pxhigh h max maximum hoch höchst tageshoch najwyższy máxima máximo"
    " haut plushaut massimo hoog макс максимум 最高 最高价 高値 고가"
)
LOW = _keys(
    "low lowprice pricelow pxlow l min minimum tief tiefst tagestief najniższy mínima mínimo bas"
    " plusbas laag мин минимум 最低 最低价 安値 저가"
)
ADJUSTED_HIGH = _keys("adjhigh adjustedhigh highadj")
ADJUSTED_LOW = _keys("adjlow adjustedlow lowadj")
SYMBOL = _keys("symbol ticker sym instrument pair productid tscode símbolo symbole тикер 代码")
# Vendors' own keys, which are taken where there is no ticker.
IDENTIFIER = _keys(
    "permno gvkey cusip sedol figi conid secid instid instrumentid instrumentname securityid"
    " tradingsymbol tickersymbol stockcode 股票代码 证券代码"
)
LABEL = _keys("asset security stock contract isin ric code name s")
DATE = _keys(
    "date day tradedate tradingday observationdate dtyyyymmdd datum data fecha tarih дата"
    " 日期 日付 날짜 일자"
)
TIME = _keys(
    "time timestamp datetime gmttime localtime utc timeutc opentime tradetime transacttime"
    " tsevent ts zeit uhrzeit zeitstempel czas hora heure ora tijd время 时间 時刻 日時"
)
EPOCH = _keys("unix unixtime unixtimestamp epoch t")

# Words that make a column something other than the price, whatever else its name has.
NOT_A_PRICE = _keys(
    "prev previous prior change chg pct percent var volume vol volumen wolumen size qty quantity"
    " amount count trades id index unnamed time date open high low spread 52w"
)
_KNOWN = ADJUSTED | CLOSE | PRICE | LAST | MID | VALUE | BID | ASK | HIGH | LOW
_KNOWN |= SYMBOL | IDENTIFIER | DATE | TIME | EPOCH | {"open", "volume"}


def recognised(cells: Sequence[str]) -> int:
    """How many different column names a row has: a sign that it is the header."""
    return len(_KNOWN.intersection(map(key, cells)))


def exactly(names: Sequence[str], keys: frozenset[str]) -> list[str]:
    """The names that are one of `keys`."""
    return [name for name in names if key(name) in keys]


def loosely(names: Sequence[str], keys: frozenset[str]) -> list[str]:
    """The names that hold one of `keys` among other words, like "AAPL.Close" or "Price (USD)"."""

    def holds(parts: list[str]) -> bool:
        for size in (2, 1):
            for start in range(len(parts) - size + 1):
                term = "".join(parts[start : start + size])
                if len(term) > 1 and term in keys:
                    return NOT_A_PRICE.isdisjoint(parts[:start] + parts[start + size :])
        return False

    return [name for name in names if holds(words(name))]


def literal(name: str) -> str:
    """A name, in brackets if Polars would take it for a pattern."""
    return f"({name})" if name == "*" or (name.startswith("^") and name.endswith("$")) else name


def distinct(names: Sequence[str]) -> list[str]:
    """Names made unique and never empty: the column's number stands in, or is added."""
    result: dict[str, None] = {}
    for number, written in enumerate(names):
        name = literal(" ".join(written.replace("\0", "").split()) or f"column {number}")
        while name in result:
            name = f"{name} ({number})"
        result[name] = None
    return list(result)


def is_utc(name: str) -> bool:
    """Whether a time column's name says that its times are absolute."""
    return not {"utc", "gmt"}.isdisjoint(words(name))
