"""Prometheus metrics."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from prometheus_client import CollectorRegistry
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.exposition import choose_encoder
from prometheus_client.registry import Collector

from volshift._basics.text import failures, printable
from volshift._pipeline.portfolio import headline
from volshift._pipeline.status import Status
from volshift._pipeline.tally import Series

_Samples = Iterable[tuple[list[str], float | None]]
_LATEST = {
    "price": ("price", "The last bar's close."),
    "volatility": ("next_volatility", "The next bar's volatility."),
    "change_probability": ("change_probability", "The chance that volatility has changed."),
}
_AHEAD = "The forecast over a horizon of trading days."
_COUNTS = {
    "ticks": ("ticks", "Ticks read."),
    "bad_messages": ("bad", "Messages skipped as unreadable or too large."),
    "ignored_messages": ("ignored", "Messages without a price."),
    "ahead_ticks": ("ahead", "Ticks dropped for a stamp far ahead."),
    "dropped_messages": ("dropped", "Messages lost to a full buffer."),
    "reconnections": ("reconnections", "Connections made after the first."),
}
_LIMITS = {
    "limit_amount": ("limit", "A limit of --limits."),
    "limit_value": ("value", "The figure that it limits."),
    "limit_used": ("used", "That figure over the limit."),
}
_DELIVERIES = {
    "notifications_total": ("sent", "Messages that a receiver has taken."),
    "notification_failures_total": ("failures", "Attempts that failed."),
    "waiting_alerts": ("waiting", "Alerts that a receiver has not yet taken."),
}


def _family(name: str, about: str, labels: list[str], samples: _Samples) -> Metric:
    """A counter if its name says so, else a gauge. What is not known yet has no sample."""
    kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
    family = kind(f"volshift_{name}", about, labels=labels)
    for values, value in samples:
        if value is not None:
            family.add_metric(values, value)
    return family


def _label(symbol: str) -> str:
    """Backslashes are doubled first, so that no two symbols share a label."""
    return printable(symbol.replace("\\", "\\\\"))


def _since(series: Series, start: Series | None) -> Series:
    """The counts of this run. A state may lag its last scrape, and a counter must never go back."""
    if start is None:
        return series
    names = "bars", "backtested", "rises", "falls"
    counts = {name: getattr(series, name) - getattr(start, name) for name in names}
    breaches = [now - then for now, then in zip(series.breaches, start.breaches, strict=True)]
    return series._replace(breaches=breaches, **counts)


class _Collector(Collector):
    def __init__(self, status: Status) -> None:
        self._status = status

    def collect(self) -> Iterator[Metric]:
        yield from self._symbols()
        yield from self._portfolio()
        yield from self._tree()
        yield from self._oversight()
        yield from self._deliveries()
        status, about = self._status, "Failed writes of an output that the run can do without."
        lesser = (([name], failures[name]) for name in ("log", "report", "table"))
        yield _family("output_failures_total", about, ["output"], lesser)
        for name, (field, about) in _COUNTS.items():
            yield _family(f"{name}_total", about, [], [([], getattr(status.counts, field))])
        for name, about, value in (
            ("late_ticks_total", "Ticks whose bar had closed.", status.late),
            ("connected", "1 while the source is connected.", status.activity != "connecting"),
            ("stale", "1 while the figures may be out of date.", status.trouble is not None),
            ("last_tick_timestamp_seconds", "When the last tick came.", status.ticked_at),
            ("state_saved_timestamp_seconds", "When the state was last saved.", status.saved_at),
        ):
            yield _family(name, about, [], [([], value)])

    def _symbols(self) -> Iterator[Metric]:
        tally = self._status.tally
        everyone = [
            (_label(symbol), _since(series, tally.at_start.get(symbol)))
            for symbol, series in tally.series.copy().items()
        ]
        one, by_level = ["symbol"], ["symbol", "level"]
        for name, (column, about) in _LATEST.items():
            yield _family(name, about, one, (([n], s.last[column]) for n, s in everyone))
        about = "1 while the losses fit the VaR and ES, and 0 at an alarm."
        yield _family(
            "model_health", about, one, (([n], s.last.get("model_health")) for n, s in everyone)
        )
        for column in self._status.model_columns:
            about = "A model's own column, after the last bar."
            yield _family(column, about, one, (([n], s.last.get(column)) for n, s in everyone))
        times = [([n], s.last["time"] / 1e9) for n, s in everyone if s.last["time"] is not None]
        yield _family("bar_timestamp_seconds", "The last bar's time.", one, times)
        yield _family("bars_total", "Bars closed.", one, (([n], s.bars) for n, s in everyone))
        backtested = (([n], s.backtested) for n, s in everyone)
        yield _family("judged_bars_total", "Bars that had a VaR to breach.", one, backtested)
        alarms = [([n, "up"], s.rises) for n, s in everyone]
        alarms += [([n, "down"], s.falls) for n, s in everyone]
        yield _family("alarms_total", "Change alarms.", ["symbol", "direction"], alarms)
        places = [([n, str(v)], s, i) for n, s in everyone for i, v in enumerate(tally.levels)]
        breaches = ((labels, s.breaches[i]) for labels, s, i in places)
        yield _family("breaches_total", "Losses over the VaR.", by_level, breaches)
        for name, column in (("value_at_risk", "next_var"), ("expected_shortfall", "next_es")):
            values = ((labels, s.last[f"{column}_{tally.labels[i]}"]) for labels, s, i in places)
            yield _family(name, "The next bar's, as a positive loss.", by_level, values)
            if self._status.horizons:
                ahead = (
                    ([*labels, days], s.last[f"{column}_{tally.labels[i]}_{days}"])
                    for labels, s, i in places
                    for days in self._status.horizons
                )
                yield _family(f"horizon_{name}", _AHEAD, [*by_level, "horizon"], ahead)
        if horizons := self._status.horizons:
            ahead = (
                ([n, d], s.last[f"next_volatility_{d}"]) for n, s in everyone for d in horizons
            )
            yield _family("horizon_volatility", _AHEAD, ["symbol", "horizon"], ahead)

    def _portfolio(self) -> Iterator[Metric]:
        if risks := self._status.portfolio:
            for name in ("value_at_risk", "expected_shortfall"):
                values = (([str(r.level)], getattr(r, name)) for r in risks if not r.horizon)
                yield _family(f"portfolio_{name}", "The next bar's, in money.", ["level"], values)
                ahead = [([str(r.level), r.horizon], getattr(r, name)) for r in risks if r.horizon]
                if ahead:
                    yield _family(f"portfolio_horizon_{name}", _AHEAD, ["level", "horizon"], ahead)
            first, about = headline(risks), "Positions that are stale, young or unseen."
            yield _family("portfolio_uncovered", about, [], [([], len(first.uncovered))])
            if first.as_of is not None:
                about = "Positions without a price on the latest date."
                yield _family("portfolio_behind", about, [], [([], len(first.behind))])
                about, seconds = "What the figures are as of.", first.as_of.instant / 1e9
                yield _family("portfolio_timestamp_seconds", about, [], [([], seconds)])
        if (limit := self._status.limit) is not None:
            var = headline(risks).value_at_risk if risks else None
            used = None if var is None else var / limit
            yield _family("portfolio_limit", "The limit on the VaR, in money.", [], [([], limit)])
            yield _family("portfolio_limit_used", "The VaR over its limit.", [], [([], used)])

    def _tree(self) -> Iterator[Metric]:
        """At the first level and horizon."""
        status = self._status
        if not status.portfolio or (first := headline(status.portfolio)).gross is None:
            return
        for name, about, value in (
            ("gross", "The sum of the positions' sizes.", first.gross),
            ("net", "Longs less shorts.", first.net),
            ("nav", "The net asset value.", first.nav),
            ("pnl", "The profit since the last date's close.", status.profits.get("")),
        ):
            yield _family(f"portfolio_{name}", about, [], [([], value)])
        if first.currency is not None:
            yield _family(
                "portfolio_currency",
                "1, for the currency of its figures.",
                ["currency"],
                [([first.currency], 1)],
            )
        for name in (
            ("value_at_risk", "expected_shortfall", "contribution", "gross", "net", "pnl")
            if first.nodes
            else ()
        ):
            own = (
                status.profits.get(one.portfolio) if name == "pnl" else getattr(one, name)
                for one in first.nodes
            )
            samples = zip(([_label(one.portfolio)] for one in first.nodes), own, strict=True)
            yield _family(
                f"subportfolio_{name}", "A sub-portfolio's, in money.", ["portfolio"], samples
            )
        if first.labels:
            parts = [
                ([_label(name), _label(text)], part)
                for name, own in first.labels.items()
                for text, part in own.items()
            ]
            about = "The part in the expected shortfall of the holdings with a label."
            yield _family("label_contribution", about, ["label", "text"], parts)

    def _oversight(self) -> Iterator[Metric]:
        status, seen, rows = self._status, Counter[tuple[str, ...]](), []
        for use in status.limits:
            seen[key := (_label(use.portfolio), use.measure, use.name)] += 1
            rows.append(([*key[:2], use.name + f" ({seen[key]})" * (seen[key] > 1)], use))
        labels = ["portfolio", "measure", "name"]
        for name, (field, about) in _LIMITS.items() if rows else ():
            yield _family(name, about, labels, ((own, getattr(use, field)) for own, use in rows))
        if rows:
            samples = (([*own, use.status], 1) for own, use in rows)
            yield _family("limit_status", "1, for a limit's status.", [*labels, "status"], samples)
        if status.scenarios:
            profits = (([_label(name)], pnl) for name, pnl in dict(status.scenarios).items())
            yield _family("scenario_pnl", "The profit under a scenario.", ["scenario"], profits)

    def _deliveries(self) -> Iterator[Metric]:
        for name, (field, about) in _DELIVERIES.items() if self._status.deliveries else ():
            counts = (([one.receiver], getattr(one, field)) for one in self._status.deliveries)
            yield _family(name, about, ["receiver"], counts)


def exposition(status: Status, accepted: str, names: Sequence[str]) -> tuple[bytes, str]:
    """The answer to a scrape that has `accepted` some formats, and its type of content.

    If there are `names`, it has only those samples.
    """
    registry = CollectorRegistry(auto_describe=bool(names))
    registry.register(_Collector(status))
    encode, kind = choose_encoder(accepted)
    return encode(registry.restricted_registry(names) if names else registry), kind
