"""Limits and scenarios, from their flags and their files."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

from volshift._assembly.flags import assignments
from volshift._basics.errors import InputError
from volshift._input.reader.cells import symbol_name
from volshift._input.reader.options import Options, quoted
from volshift._input.tables.cells import Columns, amount, read_rows
from volshift._input.tables.sections import Row, Schema, at_row, blaming, is_missing, read_table
from volshift._risk.portfolio.limits import MOST_LIMITS, Limit
from volshift._risk.portfolio.scenario import Scenario

MOST_SCENARIOS = 1000
_LIMITS = Schema(
    {
        "amount": "amount limit",
        "portfolio": "portfolio strategy book account",
        "measure": "measure metric",
        "level": "level confidence",
        "horizon": "horizon days",
        "warn": "warn warning",
    },
    keys=("amount",),
    amounts=("amount",),
)
_SCENARIOS = Schema(
    {
        "name": "name scenario",
        "symbol": "symbol ticker",
        "move": "move shock",
        "propagate": "propagate",
    },
    keys=("symbol",),
    amounts=("move",),
    headless=("name", "symbol", "move"),
)
_FLAGS = dict.fromkeys(("true", "yes", "1", "1.0"), True) | dict.fromkeys(
    ("false", "no", "0", "0.0"), False
)


def whole_limit(given: float | str) -> Limit:
    """That of `--limit`."""
    try:
        return Limit(given)
    except InputError:
        raise InputError(
            f"--limit must be an amount above zero, got {given}: write it as 250000, 250k or 2%"
        ) from None


def read_limits(path: str, options: Options) -> list[Limit]:
    """The file of `--limits`, which has `Limit`'s arguments as columns."""
    with blaming(path):
        table = read_table("limits", path, _LIMITS, options)
        limits = read_rows(table, options, _limit)
        others = (name for section in table.sections for row in section.rows for name in row.others)
        if misspelled := next(filter(_is_like_a_role, others), None):
            known = ", ".join(_LIMITS.roles)
            raise InputError(f"the column {quoted(misspelled)} is not one of {known}")
        _refuse_skipped(table.skipped)
        if len(limits) > MOST_LIMITS:
            raise InputError(f"it may have {MOST_LIMITS:,} limits, and has {len(limits):,}")
    return limits


def _is_like_a_role(heading: str) -> bool:
    from difflib import get_close_matches

    return bool(get_close_matches(heading.lower(), _LIMITS.roles, cutoff=0.75))


def _refuse_skipped(lines: Sequence[tuple[int, str]]) -> None:
    """A limit or a move that went unread would go unnoticed. A note is a sentence."""
    for line, text in lines:
        if len(text.split()) < 3 and not text.endswith(":"):
            raise InputError(f"line {line}: {quoted(text)} has no amount")


def _limit(row: Row, columns: Columns) -> Limit:
    cells = {role: cell for role, cell in row.cells.items() if not is_missing(cell)}
    if isinstance(written := cells.get("amount"), str):
        row.cells["amount"] = written.removesuffix("x")
    if (size := columns.number(row, "amount")) is None:
        raise InputError("it has no amount")
    given: dict[str, Any] = {"portfolio": str(cells.get("portfolio", ""))}
    given["measure"] = re.sub(r"[ -]", "_", str(cells.get("measure", "var")).lower())
    for role in ("level", "warn"):
        if (share := columns.fraction(row, role)) is not None:
            given[role] = share / 100 if 50 < share <= 100 else share
    if (horizon := cells.get("horizon")) is not None:
        is_count = re.fullmatch(r"\d+(\.0)?", str(horizon))
        given["horizon"] = int(float(horizon)) if is_count else str(horizon).lower()
    return Limit(f"{size!r}%" if columns.is_percent(row, "amount") else size, **given)


def shocks(texts: Sequence[str] | None) -> list[Scenario]:
    """A scenario for each `--shock`."""
    return [Scenario(assignments("--shock", [text])) for text in texts or ()]


def read_scenarios(path: str, options: Options) -> list[Scenario]:
    """The file of `--scenarios`: `name`, `symbol`, `move`, and optionally `propagate`."""
    moves: dict[str, dict[str, float | str]] = {}
    propagates: dict[str, bool] = {}
    with blaming(path):
        table = read_table("scenarios", path, _SCENARIOS, options)
        for section in table.sections:
            columns, name = Columns(section, options), ""
            for row in section.rows:
                with at_row(table, row):
                    # A spreadsheet may have the name on its first row alone.
                    name = str(row.cells.get("name") or name)
                    symbol, move = _move(row, columns)
                    if moves.setdefault(name, {}).setdefault(symbol, move) != move:
                        raise InputError(f"it moves {quoted(symbol)} twice in {quoted(name)}")
                    if not is_missing(cell := row.cells.get("propagate")):
                        if str(cell).lower() not in _FLAGS:
                            raise InputError(f"propagate must be true or false, got {quoted(cell)}")
                        propagates[name] = _FLAGS[str(cell).lower()]
        _refuse_skipped(table.skipped)
        if len(moves) > MOST_SCENARIOS:
            raise InputError(f"it may have {MOST_SCENARIOS:,} scenarios, and has {len(moves):,}")
        return [
            Scenario(own, name=name or None, propagate=propagates.get(name, True))
            for name, own in moves.items()
        ]


def _move(row: Row, columns: Columns) -> tuple[str, float | str]:
    symbol, cell = row.cells["symbol"], row.cells["move"]
    points = re.fullmatch(r"(?i)(.*?) ?bps?", cell) if isinstance(cell, str) else None
    size = (
        columns.number(row, "move")
        if points is None
        else amount(points[1], ".") or amount(points[1], ",")
    )
    if symbol is None or size is None:
        raise InputError("it needs a symbol, and a move such as -10% or +25bp")
    unit = "bp" if points else "%" * columns.is_percent(row, "move")
    return symbol_name(str(symbol)), f"{size!r}{unit}" if unit else size
