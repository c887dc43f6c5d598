"""A report's headlines and tables, in the order and the words that all its forms share."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import polars as pl

from volshift._basics.text import counted
from volshift._pipeline.portfolio import var_name
from volshift._presentation.morning.result import Report, Trade

Kind = Literal["text", "status", "money", "share", "number", "count"]
NOTHING = "–"
_ATTENTION = {
    "unpriced": "left out",
    "unseen": "no prices: left out",
    "uncovered": "not covered",
    "stale": "hedges nothing",
    "young": "too little history: hedges nothing",
    "behind": "no price on this date",
    "proxied": "moves with its proxy",
}
_CAUSES = {
    "revisions": "corrected prices or changed settings",
    "trades": "what was bought and sold",
    "prices": "the holdings' sizes, at new prices",
    "volatility": "each symbol's own forecast",
    "correlation": "how symbols move together",
    "market": "prices and their history",
}


class Column(NamedTuple):
    """A heading, what its cells are, and the cells."""

    heading: str
    kind: Kind
    cells: list[Any]

    def texts(self, count: int) -> list[str]:
        """The first so many cells, for people to read. Beside thousands, money needs no cents."""
        cells = self.cells[:count]
        if self.kind == "money" and any(abs(one or 0) >= 1000 for one in cells):
            return [NOTHING if one is None else f"{one:z,.0f}" for one in cells]
        return [text(one, self.kind) for one in cells]


@dataclass(frozen=True)
class Section:
    """A table. A screen has only its first `brief` rows, and of its columns only the `first`."""

    name: str
    """Its sheet's."""
    title: str
    columns: list[Column]
    note: str = ""
    brief: int = 0
    first: int | None = None

    @property
    def height(self) -> int:
        """The number of rows."""
        return len(self.columns[0].cells)


class Headline(NamedTuple):
    """A figure in money, and its share of the net asset value."""

    label: str
    value: float | None
    share: float | None


def text(cell: Any, kind: Kind) -> str:
    """A cell for people to read."""
    if cell is None:
        return NOTHING
    if kind == "share":
        return f"{cell:z.2%}"
    if kind in ("money", "number"):
        digits = 0 if abs(cell) >= 100 or abs(cell) < 5e-7 else 2 if abs(cell) >= 1 else 4
        return f"{cell:z,.{digits}f}"
    return f"{cell:,}" if kind == "count" else str(cell)


def name_of(report: Report) -> str:
    """Such as "1d 99% VaR"."""
    return var_name(report.level, report.horizon) + ", next bar" * (report.horizon is None)


def subtitle(report: Report) -> str:
    """The date, the currency and the method."""
    parts = [f"As of {report.time or report.date}", report.currency and f"in {report.currency}"]
    parts += ["by historical simulation"] * (report.method == "historical")
    return ", ".join(filter(None, parts))


def superseding(report: Report) -> str:
    """What to say of an earlier report for the same date."""
    line = report.supersedes
    return (
        ""
        if line is None
        else f"This supersedes the report for {report.date} on line {line} of the log."
    )


def headlines(report: Report) -> list[Headline]:
    """The figures that open a report."""
    var, nav = name_of(report), report.nav
    figures = {
        var: report.value_at_risk,
        var.replace("VaR", "ES"): report.expected_shortfall,
        "Gross": report.gross,
        "Net": report.net,
    }
    return [
        Headline("NAV", nav, None),
        *(Headline(name, size, _over(size, nav)) for name, size in figures.items()),
    ]


def _over(part: float | None, whole: float | None) -> float | None:
    return part / whole if part is not None and whole else None


def _columns(rows: pl.DataFrame, **wanted: tuple[str, Kind]) -> list[Column]:
    """Those that the frame has anything in, and always the first."""
    each = enumerate(wanted.items())
    own = [
        (name, how) for at, (name, how) in each if not at or (name in rows and rows[name].count())
    ]
    return [Column(*how, rows[name].to_list()) for name, how in own]


def _with_share(rows: pl.DataFrame, name: str, whole: float | None) -> pl.DataFrame:
    return rows.with_columns(_share=pl.col(name) / whole) if whole else rows


def _named(rows: pl.DataFrame) -> pl.DataFrame:
    return rows.with_columns(pl.col("portfolio").replace("", "All"))


def sections(report: Report) -> list[Section]:
    """All that have something to say."""
    parts = _opening, _change, _where, _stress, _what_if, _benchmark, _news, _backtest
    return [one for part in parts for one in part(report) if one.height or one.name == "Breaches"]


def _limits(rows: pl.DataFrame) -> list[Column]:
    urgency = pl.col("status").replace_strict({"over": 0, "unknown": 1}, default=2)
    rows = _named(rows).sort(urgency, "used", descending=[False, True], maintain_order=True)
    return _columns(
        rows,
        portfolio=("Portfolio", "text"),
        name=("Measure", "text"),
        value=("Figure", "number"),
        limit=("Limit", "number"),
        used=("Used", "share"),
        status=("Status", "status"),
    )


def _opening(report: Report) -> Iterator[Section]:
    yield Section("Limits", "Limits", _limits(report.limits), brief=5)
    rows = report.coverage.with_columns(meaning=pl.col("status").replace(_ATTENTION))
    columns = _columns(
        rows,
        symbol=("Symbol", "text"),
        status=("Status", "status"),
        meaning=("Effect", "text"),
        last_price=("Last price", "text"),
        value=("Value", "money"),
    )
    yield Section("Stale or unpriced", "Stale or unpriced", columns, brief=3)
    yield Section("Warnings", "Warnings", [Column("", "text", report.warnings)])


def _change(report: Report) -> Iterator[Section]:
    if (change := report.change) is None:
        return
    rows = change.causes.with_columns(meaning=pl.col("cause").replace(_CAUSES))
    columns = _columns(
        rows, cause=("Cause", "text"), change=("Change", "money"), meaning=("", "text")
    )
    title = f"Change since {'the report' if change.was_reported else 'the close'} of {change.since}"
    sign = "+" * (change.change > 0)
    note = (
        f"VaR {text(change.previous, 'money')} to {text(report.value_at_risk, 'money')} "
        f"({sign}{text(change.change, 'money')})"
    )
    yield Section("Change", title, columns, note)


def _where(report: Report) -> Iterator[Section]:
    es = report.expected_shortfall
    parts: dict[str, tuple[str, Kind]] = {
        "contribution": ("Part of ES", "money"),
        "_share": ("Share", "share"),
    }
    sizes: dict[str, tuple[str, Kind]] = {"gross": ("Gross", "money"), "net": ("Net", "money")}
    if report.portfolios is not None and report.portfolios.height > 1:
        rows = _with_share(_named(report.portfolios[1:]), "contribution", es)
        if rows.height > 5:  # The list may be cut, so the highest come first.
            rows = rows.sort(pl.col("portfolio").str.count_matches("/"), maintain_order=True)
        columns = _columns(
            rows,
            portfolio=("Portfolio", "text"),
            value_at_risk=("Own VaR", "money"),
            **parts,
            **sizes,
        )
        yield Section("Portfolios", "By sub-portfolio", columns, brief=5)
    for number, (name, rows) in enumerate(report.by.items(), 1):
        columns = _columns(
            _with_share(rows, "contribution", es),
            group=(name, "text"),
            **parts,
            **sizes,
            holdings=("Holdings", "count"),
        )
        yield Section("Groups" + f" {number}" * (number > 1), f"By {name}", columns, brief=3)
    rows = _with_share(report.holdings, "contribution", es)
    if "portfolio" in rows:
        rows = rows.with_columns(pl.col("portfolio").replace("", None))
    columns = _columns(
        rows,
        symbol=("Holding", "text"),
        position=("Exposure", "money"),
        **parts,
        var_contribution=("Part of VaR", "money"),
        standalone_var=("VaR alone", "money"),
        type=("Type", "text"),
        portfolio=("Portfolio", "text"),
    )
    yield Section(
        "Holdings", "By holding", columns, "A negative part is a hedge.", brief=4, first=6
    )
    if "delta" in rows:
        greeks: dict[str, tuple[str, Kind]] = {
            name: (name.title(), "number")
            for name in ("quantity", "delta", "gamma", "vega", "theta")
        }
        columns = _columns(
            rows.drop_nulls("delta"),
            symbol=("Option", "text"),
            value=("Value", "money"),
            implied_vol=("Implied", "share"),
            **greeks,
        )
        yield Section(
            "Options", "Options", columns, "Vega is for a point of volatility, and theta for a day."
        )
    if report.figures.height > 1:
        columns = _columns(
            report.figures.with_columns(pl.col("horizon").fill_null("next bar")),
            horizon=("Horizon", "text"),
            level=("Level", "share"),
            value_at_risk=("VaR", "money"),
            expected_shortfall=("ES", "money"),
        )
        yield Section("Figures", "Other levels and horizons", columns)


def _stress(report: Report) -> Iterator[Section]:
    profit: dict[str, tuple[str, Kind]] = {"pnl": ("P&L", "money"), "_share": ("Of NAV", "share")}
    columns = _columns(
        _with_share(report.scenarios, "pnl", report.nav),
        name=("Scenario", "text"),
        **profit,
        stressed_var=("Stressed VaR", "money"),
        days=("Days", "count"),
        worst=("Largest loss", "text"),
    )
    yield Section("Scenarios", "Scenarios", columns, "Today's holdings, revalued in full.", brief=4)
    if report.worst_periods is not None:
        rows = _with_share(report.worst_periods, "pnl", report.nav)
        columns = _columns(
            rows, start=("From", "text"), end=("To", "text"), days=("Days", "count"), **profit
        )
        yield Section(
            "Worst periods", "Worst periods", columns, "Hypothetical P&L of today's holdings."
        )


def _what_if(report: Report) -> Iterator[Section]:
    def tables(name: str, trade: Trade) -> Iterator[Section]:
        columns = _columns(
            trade.rows,
            symbol=("Symbol", "text"),
            value=("Amount", "money"),
            quantity=("Quantity", "number"),
        )
        figures = (text(one, "money") for one in (trade.value_at_risk, trade.expected_shortfall))
        yield Section(name, name, columns, "After it: VaR {}, ES {}".format(*figures), brief=5)
        yield Section(
            f"Limits after {name.lower()}",
            f"Limits after the {name.lower()}",
            _limits(trade.limits),
            brief=3 * (name == "Trade"),
        )

    for name, trade in (("Trade", report.trade), ("Hedge", report.hedge)):
        yield from () if trade is None else tables(name, trade)


def _benchmark(report: Report) -> Iterator[Section]:
    if (own := report.benchmark) is not None:
        shares = [f"{symbol} {100 * share:g}%" for symbol, share in own.shares.items()]
        columns = [
            Column("Benchmark", "text", [", ".join(shares[:4]) + ", …" * (len(shares) > 4)]),
            Column("Its VaR", "money", [own.value_at_risk]),
            Column("Ours over it", "number", [own.relative_var]),
            Column("Tracking error", "share", [own.tracking_error]),
        ]
        note = "The tracking error is a forecast, for a year." if report.nav else "It needs --nav."
        yield Section("Benchmark", "Benchmark", columns, note, brief=1)


def _news(report: Report) -> Iterator[Section]:
    rows = report.alarms.with_columns(
        pl.col("alarm").replace_strict({1: "rose", -1: "fell"}, return_dtype=pl.String)
    )
    dated: dict[str, tuple[str, Kind]] = {"date": ("Date", "text"), "symbol": ("Symbol", "text")}
    yield Section(
        "Alarms", "Recent change alarms", _columns(rows, **dated, alarm=("Volatility", "text"))
    )
    yield Section(
        "Events", "Coming events", _columns(report.events, **dated, event=("Event", "text"))
    )


def verdict(report: Report) -> str:
    """How the backtest came out, in a sentence or two."""
    if (test := report.backtest) is None:
        return "There is no backtest yet: it needs a year of prices, or earlier reports in --log."
    name = var_name(report.level, "1d")
    found = (
        f"{counted(test.breaches, 'breach', 'es')} of the "
        f"{name} in {counted(test.observations, 'day')}"
    )
    found += f", {test.expected:.1f} expected: {test.traffic_light}."
    if test.flagged:
        found += " That is more than four." if report.level == 0.99 else " That is too many."
    if test.periods:
        found += (
            f" The {name_of(report)} had {test.period_breaches} "
            f"in {counted(test.periods, 'period')}."
        )
    return found


def _backtest(report: Report) -> Iterator[Section]:
    if (test := report.backtest) is None:
        return
    rows = test.days.filter("breach").with_columns(
        times=pl.when(pl.col("value_at_risk") > 0).then(-pl.col("pnl") / pl.col("value_at_risk")),
        figure=pl.when("reported").then(pl.lit("as reported")).otherwise(pl.lit("recomputed")),
    )
    columns = _columns(
        rows,
        date=("Breach", "text"),
        pnl=("Hypothetical P&L", "money"),
        value_at_risk=("VaR", "money"),
        times=("Loss over VaR", "number"),
        figure=("Figure", "text"),
    )
    note = "The P&L is hypothetical: that of each close's holdings, left alone until the next."
    note += (
        f" {test.reported:,} of the figures are as reported, "
        f"and {test.observations - test.reported:,} are recomputed."
    )
    yield Section("Breaches", "Backtest", columns, note)
