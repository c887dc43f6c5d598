"""A digest as one message."""

from __future__ import annotations

import re
from typing import NamedTuple

from volshift._basics.text import counted, printable
from volshift._pipeline.alert import TOPICS, Alert
from volshift._running.alerts.digest import Digest

_LONGEST_NAME, _SHORT_FOOTER = 60, 16
_HEADINGS = {
    "over_limit": "VaR over its limit",
    "within_limit": "VaR back within its limit",
    "stale": "feed stale",
    "recovered": "feed recovered",
}
# What a chat would take for markup, a mention or a link.
_ACTIVE = re.compile(r"[<>@*`~|\[\]\\]|(?<![^\W_])_|_(?![^\W_])|:(?=//)|&(?=#|\w+;)")
_TO_FULL_WIDTH = 0xFEE0


class Message(NamedTuple):
    title: str
    body: str
    tone: str
    """One of Apprise's types of notification."""


def inert(name: str) -> str:
    """A user's text, cut short, with a full-width twin for each character that could act."""
    text = printable(name)
    text = text if len(text) <= _LONGEST_NAME else text[: _LONGEST_NAME - 1] + "…"
    return _ACTIVE.sub(lambda found: chr(ord(found[0]) + _TO_FULL_WIDTH), text)


def line(alert: Alert) -> str:
    """An alert with its time and symbol."""
    when = alert.time and alert.time.replace("T", " ")
    return " ".join(filter(None, (when, alert.symbol and f"{inert(alert.symbol)}:", alert.text)))


def compose(digest: Digest, source: str, room: int) -> Message:
    """The title tells how things now stand, and the body lists what fits in `room` characters."""
    topics = {
        topic: [alert for alert in digest.alerts if TOPICS[alert.kind] == topic]
        for topic in TOPICS.values()
    }
    # Each limit's latest word counts, and one that is over outweighs any that are back within.
    limits = {(one.symbol, one.text.partition(" is ")[0]): one for one in topics["limit"]}
    worst = min(limits.values(), key=lambda one: one.kind != "over_limit", default=None)
    states = [alert.kind for alert in (worst, *topics["feed"][-1:]) if alert is not None]
    rises, falls = digest.counts["volatility_rose"], digest.counts["volatility_fell"]
    headings = [_HEADINGS[kind] for kind in states]
    if worst is not None and "VaR is" not in worst.text:
        headings[0] = headings[0].replace("VaR", "a figure")
    if breaches := digest.counts["breach"]:
        headings.append(f"{counted(breaches, 'breach', 'es')} of the portfolio's VaR")
    if failing := digest.counts["model_health"]:
        headings.append(counted(failing, "model health alarm"))
    if rises or falls:
        headings.append(f"{counted(rises + falls, 'change alarm')} ({rises:,} up, {falls:,} down)")
    title = "volshift: " + ", ".join(headings)

    footer = f"from {inert(source.replace('://', ' ', 1))}"
    whole = room
    room -= len(title) + len(footer) + len(f"and {len(digest):,} more") + 3
    lines: list[str] = []
    for alerts in topics.values():
        start = len(lines)
        for text in map(line, reversed(alerts)):
            if (room := room - len(text) - 1) >= 0:
                lines.insert(start, text)
    first = worst or next((alerts[-1] for alerts in topics.values() if alerts), None)
    if first is not None and line(first) not in lines:
        # Where there is room for little, a figure says more than a heading, a time or a source.
        title, footer = "volshift", footer[:_SHORT_FOOTER]
        spare = whole - len(title) - len(footer) - len(f"and {len(digest):,} more") - 3
        texts = line(first._replace(time=None)), first.text
        lines = [next((text for text in texts if len(text) <= spare), first.text[:spare])]
    lines += [f"and {len(digest) - len(lines):,} more"] * (len(digest) > len(lines))

    is_bad = {"over_limit", "stale"}.intersection(states)
    tone = "failure" if is_bad else "warning" if len(headings) > len(states) else "success"
    return Message(title, "\n".join([*lines, footer]), tone)
