"""A return, a volatility or a loss in a few characters."""

from __future__ import annotations


def size_text(value: float | None, *, percent: bool, sign: str = "") -> str:
    """With `sign` as "+", a rise shows its sign too."""
    if value is None:
        return "-"
    return f"{100 * value:{sign}#.3g}".rstrip(".") + "%" if percent else f"{value:{sign}.4g}"
