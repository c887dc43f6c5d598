"""What a run was asked to do. Each field is the flag of its name, and None if that was not given.

A new flag takes an argument in `volshift._cli.monitor` and a field here. If it changes the rows, it
also goes to the monitor in `engine`, and into the newest `Flags` of `saved`.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from volshift._assembly.flags import PortfolioConfig
from volshift._basics.choices import Side
from volshift._input.reader.options import Options


@dataclass(frozen=True)
class RiskConfig(PortfolioConfig):
    """The bars, what is forecast for them, and the portfolio."""

    every: str | None = None
    offset: str | None = None
    level: Sequence[float] | None = None
    only: str | None = None
    side: Side | None = None
    values: str = "prices"
    max_gap: int = 60
    pool: str | None = None
    window: int | None = None
    gaps: str | None = None
    horizon: Sequence[str] | None = None
    adjustments: str | None = None
    forget_after: str | None = None


@dataclass(frozen=True)
class OutputConfig:
    """Where the rows and the state go."""

    format: str | None = None
    output: str | None = None
    portfolio_output: str | None = None
    report: str | None = None
    metrics_port: int | None = None
    metrics_host: str = "127.0.0.1"
    serve: int | None = None
    serve_host: str = "127.0.0.1"
    state: str | None = None
    save_every: str | None = None
    allow_host: Sequence[str] | None = None


@dataclass(frozen=True)
class AlertConfig:
    """What is worth an alert, and who hears of it."""

    limit: float | str | None = None
    limits: str | None = None
    shock: Sequence[str] | None = None
    scenarios: str | None = None
    alert: Sequence[str] | None = None
    notify: Sequence[str] | None = None
    stale_after: str | None = None


@dataclass(frozen=True)
class FeedConfig:
    """What only live sources take, and the history that any source may follow."""

    grace: str | None = None
    max_ahead: str | None = None
    subscribe: Sequence[str] | None = None
    header: Sequence[str] | None = None
    idle_timeout: str | None = None
    kafka_option: Sequence[str] | None = None
    kafka_config: str | None = None
    exchange_config: str | None = None
    ping: str | None = None
    where: Sequence[str] | None = None
    history: str | None = None


@dataclass(frozen=True)
class FilePlan:
    """A price file, and what the run needs of the order of its rows."""

    path: str
    reading: Options = Options()  # noqa: RUF009
    risk: RiskConfig = RiskConfig()
    state: str | None = None
    is_in_step: bool = False
    """Whether a portfolio on pool v1 or v2 needs its symbols in step."""


@dataclass(frozen=True)
class Config:
    """A whole run."""

    source: str
    reading: Options = Options()  # noqa: RUF009
    risk: RiskConfig = RiskConfig()
    outputs: OutputConfig = OutputConfig()
    feed: FeedConfig = FeedConfig()
    alerts: AlertConfig = AlertConfig()

    @property
    def is_watched(self) -> bool:
        """Whether there is a limit, a receiver of alerts or a live page."""
        alerts = self.alerts
        has_limit = alerts.limit is not None or alerts.limits is not None
        return has_limit or bool(alerts.notify) or self.outputs.serve is not None

    @property
    def needs_record(self) -> bool:
        """Whether something other than the report rests on the portfolio's record."""
        is_wanted = self.outputs.portfolio_output is not None or self.is_watched
        return self.risk.has_portfolio and is_wanted

    @property
    def file_plan(self) -> FilePlan:
        """That of the source, if it is a file."""
        state, has_report = self.outputs.state, self.outputs.report is not None
        # A report must not upset a state.
        is_in_step = self.needs_record or (self.risk.has_portfolio and has_report and state is None)
        return FilePlan(self.source, self.reading, self.risk, state, is_in_step)
