"""The codes of currencies, and the pairs that symbols name."""

from __future__ import annotations

import re

_CODES = (
    "AED ARS AUD BDT BGN BHD BRL CAD CHF CLP CNH CNY COP CZK DKK EGP EUR GBP HKD HUF IDR ILS INR "
    "ISK JOD JPY KES KRW KWD KZT LKR MAD MXN MYR NGN NOK NZD OMR PEN PHP PKR PLN QAR RON RSD RUB "
    "SAR SEK SGD THB TRY TWD UAH USD VND ZAR"
)
CURRENCIES = frozenset(_CODES.split())
# Hundredths of a currency. Their case matters.
MINOR = {"GBp": "GBP", "GBX": "GBP", "ILA": "ILS", "ZAc": "ZAR", "USX": "USD"}
SIGNS = {"€": "EUR", "£": "GBP", "₹": "INR", "₩": "KRW", "$": "USD"}
_OTHER_SPELLINGS = {"ZAC": "ZAc", "USD¢": "USX", "GBPP": "GBp", "PENCE": "GBp", "RMB": "CNY"}


def currency_code(written: str) -> str:
    """The usual spelling of a code."""
    code = written if written in MINOR else written.upper()
    return "USX" if written == "USd" else SIGNS.get(code) or _OTHER_SPELLINGS.get(code, code)


def pair_of(symbol: object) -> tuple[str, str] | None:
    """The two codes of a name such as `EURUSD`, `EUR/USD`, `EURUSD=X` or `BTC/USDT`."""
    name = str(symbol).upper().rpartition(":")[2]
    if re.fullmatch(r"[A-Z]{3}=X", name):
        return "USD", name[:3]
    spellings = r"([A-Z]{3,5})[-/_.]([A-Z]{3,5})", r"([A-Z]{3})([A-Z]{3,4})"
    found = (re.fullmatch(f"{spelling}(?:=X)?", name) for spelling in spellings)
    return next(((match[1], match[2]) for match in found if match), None)


def is_currency_pair(symbol: object) -> bool:
    """Whether a symbol names two countries' currencies."""
    return CURRENCIES.issuperset(pair_of(symbol) or [""])
