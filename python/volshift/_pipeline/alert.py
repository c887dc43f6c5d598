"""Something that a run's user should hear of."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

# Each kind of alert, and what it is about. The topics are in order of importance.
TOPICS = {
    "over_limit": "limit",
    "within_limit": "limit",
    "stale": "feed",
    "recovered": "feed",
    "breach": "breach",
    "model_health": "health",
    "volatility_rose": "alarm",
    "volatility_fell": "alarm",
}


class Alert(NamedTuple):
    """One of the `TOPICS`' kinds."""

    kind: str
    raised: float
    """By the wall clock, in epoch seconds."""
    time: str | None
    """The bar's, or for the feed the wall clock's, in ISO 8601."""
    symbol: str | None
    text: str


@dataclass
class Deliveries:
    """How the alerts to one receiver have fared in this run."""

    receiver: str
    """Its place among the receivers and its scheme, like "2 (slack)"."""
    sent: int = 0
    """Messages."""
    failures: int = 0
    waiting: int = 0
    """Alerts that it has not yet taken."""
    is_failing: bool = False
