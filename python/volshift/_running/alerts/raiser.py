"""Raising alerts, from the rows, the portfolio and the feed."""

from __future__ import annotations

import heapq
import time
from collections.abc import Callable, Iterable, Iterator

from volshift._basics.errors import InputError
from volshift._basics.text import counted, note
from volshift._native.ticks import RowBatch, time_text
from volshift._pipeline.alert import TOPICS, Alert
from volshift._pipeline.portfolio import headline, money, var_name
from volshift._pipeline.status import Status
from volshift._presentation.sizes import size_text
from volshift._running import saved
from volshift._running.alerts.digest import Digest
from volshift._running.alerts.limits import BACK_WITHIN, Breaches
from volshift._running.alerts.message import line

_WHOSE = "the portfolio's "


def chosen_kinds(given: Iterable[str] | None) -> frozenset[str]:
    """The kinds of alert that `--alert` names, by their topics or one by one. By default all."""
    words = {word.strip().lower() for text in given or TOPICS for word in text.split(",")}
    if strange := sorted(words - {*TOPICS, *TOPICS.values()}):
        topics = ", ".join(dict.fromkeys(TOPICS.values()))
        raise InputError(
            f"--alert takes {topics}, or one of {', '.join(TOPICS)}; got {strange[0]!r}"
        )
    return frozenset(kind for kind, topic in TOPICS.items() if kind in words or topic in words)


def _is_of_limit(alert: Alert) -> bool:
    """Whether it is of the one limit of `--limit`."""
    return TOPICS[alert.kind] == "limit" and alert.text.startswith(_WHOSE)


class AlertRaiser:
    """It hands the alerts of some `kinds` to `tell`, and keeps the latest of all in the status.

    `uncovered` counts the positions that the VaR does not now cover.
    """

    def __init__(
        self,
        status: Status,
        before: saved.Watch,
        over_limits: Iterable[str],
        kinds: frozenset[str],
        tell: Callable[[Digest], None],
        uncovered: Callable[[], int],
    ) -> None:
        self._status, self._tell, self._uncovered = status, tell, uncovered
        self._events = Digest.restored(before.events)
        self._is_over = before.is_over_limit and status.has_limit
        self.breaches, self._kinds = Breaches(over_limits), kinds
        self._checked_until = self._checked_before = before.judged_until
        self._owes_reminder = self._is_over
        status.events, status.stale = self._events.alerts, before.stale
        self._level, self._label = status.tally.levels[0], status.tally.labels[0]
        self._horizon = next(iter(status.horizons), None)
        self.has_changed = False
        """Since the last save. Whoever saves it clears this."""

    def checkpoint(self) -> saved.Watch:
        """What a restart must know."""
        events = self._events.checkpoint()
        return saved.Watch(events, self._is_over, self._checked_until, self._status.stale)

    def see_rows(self, rows: RowBatch, record: RowBatch) -> None:
        """Look through the next rows of the symbols and of the portfolio."""
        found = self._alarms(rows), self._failing_forecasts(rows), self._of_record(record)
        self._raise(heapq.merge(*found, key=lambda alert: alert.time or ""))

    def see_portfolio(self) -> None:
        """Set the status's figures against their limits: the record is a bar behind, or missing."""
        status = self._status
        if status.limit is None and not status.limits and not self.breaches.over:
            return
        first = headline(status.portfolio)
        times = (series.last["time"] for series in status.tally.series.values())
        known = [first.as_of.stamp] if first.as_of else [one for one in times if one is not None]
        self._raise(self._judge(first.value_at_risk, stamp := max(known, default=None)))
        if status.limits:
            self._checked_until = stamp
        found = self.breaches.crossings(status.limits)
        self._raise(
            self._alert(kind, stamp, text, use.portfolio or None) for kind, use, text in found
        )

    def remind(self, *, tells: bool) -> None:
        """Say, once in a run, what is still over its limit. If it `tells`, and has newer bars than
        the last run, those are alerts."""
        status = self._status
        found = [
            (text, use.portfolio or None) for use, text in self.breaches.reminders(status.limits)
        ]
        if self._owes_reminder and status.is_over_limit:
            self._owes_reminder = False
            found.append(
                (self._of_limit(headline(status.portfolio).value_at_risk, "still over"), None)
            )
        alerts = [self._alert("over_limit", self._checked_until, *one) for one in found]
        if tells and self._checked_until != self._checked_before:
            self._raise(alerts)
            return
        for alert in alerts:
            note(f"warning: {line(alert)}")

    def see_feed(self, stale: str | None) -> None:
        """Take the reason why the feed is stale, or None."""
        was, self._status.stale = self._status.stale, stale
        if (was is None) != (stale is None):
            now = time_text(time.time_ns(), self._status.zone or "UTC", True)
            kind, text = ("stale", f"is stale: {stale}") if stale else ("recovered", "is back")
            self._raise([Alert(kind, time.time(), now, None, f"the feed {text}")])

    def _alarms(self, rows: RowBatch) -> Iterator[Alert]:
        for row in rows.flagged("alarm"):
            way = "rose" if row["alarm"] > 0 else "fell"
            size = size_text(row["next_volatility"], percent=self._status.percent)
            since = counted((row["change_age"] or 0) + 1, "bar")
            text = f"volatility {way} over {since}, to {size} a bar"
            yield self._alert(f"volatility_{way}", row["time"], text, row.get("symbol"))

    def _failing_forecasts(self, rows: RowBatch) -> Iterator[Alert]:
        for row in rows.flagged("health_alarm"):
            text = (
                "losses have been too large for the model's VaR and ES: check it, or fit it again"
            )
            yield self._alert("model_health", row["time"], text, row.get("symbol"))

    def _of_record(self, record: RowBatch) -> Iterator[Alert]:
        label, horizon, name = self._label, self._horizon, var_name(self._level)
        limited = f"var_{label}" if horizon is None else f"next_var_{label}_{horizon}"
        for row in record.dicts():
            if row[f"breach_{label}"]:
                loss, var = money(-row["pnl"]), money(row[f"var_{label}"])
                text = f"the portfolio lost {loss} in a bar, over its {name} of {var}"
                yield self._alert("breach", row["time"], text)
            if self._checked_until is None or row["time"] > self._checked_until:
                yield from self._judge(row[limited], row["time"])

    def _judge(self, var: float | None, stamp: int | None) -> Iterator[Alert]:
        if var is None or (limit := self._status.limit) is None:
            return
        self._checked_until = stamp
        if (
            is_over := var >= BACK_WITHIN * limit if self._is_over else var > limit
        ) != self._is_over:
            self._is_over, self._owes_reminder = is_over, False
            kind, where = ("over_limit", "over") if is_over else ("within_limit", "back within")
            yield self._alert(kind, stamp, self._of_limit(var, where))

    def _of_limit(self, var: float | None, where: str) -> str:
        name, limit = var_name(self._level, self._horizon), money(self._status.limit)
        return f"{_WHOSE}{name} is {money(var)}, {where} its limit of {limit}"

    def _alert(self, kind: str, stamp: int | None, text: str, symbol: str | None = None) -> Alert:
        return Alert(kind, time.time(), self._status.local(stamp), symbol, text)

    def _raise(self, found: Iterable[Alert]) -> None:
        if not (alerts := list(found)):
            return
        # A VaR also falls when it loses sight of a position, which is no good news.
        if any(map(_is_of_limit, alerts)) and (count := self._uncovered()):
            now, caveat = self._status.local(self._checked_until), counted(count, "position")
            for index, one in enumerate(alerts):
                if _is_of_limit(one):
                    when = "" if one.time == now else "by now "
                    text = f"{one.text}; {when}it does not cover {caveat}"
                    alerts[index] = one._replace(text=text)
        for alert in alerts:
            if TOPICS[alert.kind] in ("limit", "feed"):
                note("warning: " * (alert.kind in ("over_limit", "stale")) + line(alert))
        self._events += Digest(alerts)
        self._status.events, self.has_changed = self._events.alerts, True
        if told := [alert for alert in alerts if alert.kind in self._kinds]:
            self._tell(Digest(told))
