"""The flags of `volshift risk`."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from volshift._assembly.flags import PortfolioConfig
from volshift._input.reader.options import Options

# The flags that a saved book has settled already.
OF_BARS = ("every", "offset", "max_gap", "gaps", "pool", "window", "adjustments", "as_of", "stress")


@dataclass(frozen=True)
class Config:
    """Each field from `state` on is the flag of its name, and None if that was not given."""

    prices: Sequence[str]
    portfolio: PortfolioConfig
    reading: Options
    state: str | None
    as_of: str | None
    log: str | None
    title: str
    method: Literal["forecast", "historical"]
    level: Sequence[float] | None
    horizon: Sequence[str] | None
    every: str | None
    offset: str | None
    max_gap: int | None
    gaps: str | None
    pool: str | None
    window: int | None
    values: str
    adjustments: str | None
    limit: str | None
    limits: str | None
    shock: Sequence[str] | None
    scenarios: str | None
    stress: Sequence[str] | None
    trade: Sequence[str] | None
    hedge: Sequence[str] | None
    by: Sequence[str] | None

    @property
    def inputs(self) -> list[tuple[str, str]]:
        """The role and the path of each file that is read, but for the log."""
        roles = "state", "adjustments", "limits", "scenarios"
        named = [(role, path) for role in roles if (path := getattr(self, role)) is not None]
        named += [("events", self.portfolio.events)] * (self.portfolio.events is not None)
        named += [
            ("calendar", one) for one in [self.portfolio.calendar] if one and os.path.exists(one)
        ]
        named += [("model", path) for path in self.portfolio.model_files]
        return [*(("prices", path) for path in self.prices), *self.portfolio.files.items(), *named]
