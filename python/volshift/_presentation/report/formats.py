"""Figures and times as text."""

from __future__ import annotations

import math
from datetime import datetime

NOTHING = "–"


def number(value: float | None, digits: int = 4) -> str:
    """A figure to some significant digits, with no exponent at ordinary sizes."""
    if value is None or not math.isfinite(value):
        return NOTHING
    return f"{value:,.0f}" if 10 ** (digits - 1) <= abs(value) < 1e15 else f"{value:.{digits}g}"


def size(value: float | None, percent: bool) -> str:
    """A return, a volatility or a loss."""
    if value is None or not math.isfinite(value):
        return NOTHING
    if not percent:
        return number(value)
    return f"{value:.2%}" if abs(value) >= 0.001 else f"{100 * value:.3g}%"


def p_value(value: float | None) -> str:
    """A p-value to three decimals."""
    return NOTHING if value is None else "< 0.001" if value < 0.001 else f"{value:.3f}"


def cell(value: object) -> str:
    """Any value of a table."""
    if value is None or isinstance(value, float):
        return number(value)
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int):
        return f"{value:,}"
    if isinstance(value, datetime):
        precision = "milliseconds" if value.microsecond else "seconds"
        return value.replace(tzinfo=None).isoformat(" ", precision)
    return str(value)
