"""Simulated markets with an open, a close and a night, whose true volatility is known."""

from dataclasses import dataclass

import numpy as np
import polars as pl

import volshift as vs

NEW_YORK = "America/New_York"


def fat(shape, seed=0, dof=5):
    """Student-t draws of variance 1."""
    return np.random.default_rng(seed).standard_t(dof, shape) * np.sqrt(1 - 2 / dof)


def clustered(count, seed=0):
    """GARCH-t returns of variance 1."""
    return vs.GARCH(0.02, 0.06, 0.92, dof=6).simulate(count, seed=seed)["value"].to_numpy()


@dataclass(frozen=True)
class Market:
    """Weekdays from 2 January 2024, with bars of `step` minutes that start in `minutes`."""

    days: int
    step: int = 5
    minutes: tuple = (570, 960)
    zone: str | None = NEW_YORK
    night: float = 0.0
    """The night's variance, as a share of the session's."""
    is_flat: bool = False

    @property
    def every(self):
        return f"{self.step}m"

    @property
    def starts(self):
        return np.arange(*self.minutes, self.step)

    @property
    def profile(self):
        """Each bar's volatility within a day: high at the open, and rising into the close."""
        part = np.linspace(0, 1, len(self.starts))
        shape = 1 + (2 * np.exp(-8 * part) + 0.8 * np.exp(8 * part - 8)) * (not self.is_flat)
        return shape / np.exp(np.log(shape).mean())

    @property
    def volatility(self):
        squares = self.profile**2
        squares[0] += self.night * squares.sum()
        return 1e-3 * np.tile(np.sqrt(squares), self.days)

    @property
    def times(self):
        dates = np.busday_offset("2024-01-02", np.arange(self.days))
        walls = (dates[:, None] + self.starts.astype("m8[m]")).ravel().astype("M8[us]")
        return pl.Series("time", walls).dt.replace_time_zone(self.zone)

    def bars(self, seed=0, shocks=None):
        volatility = self.volatility
        shocks = fat(len(volatility), seed) if shocks is None else shocks
        return pl.DataFrame(
            {"time": self.times, "price": 100 * np.exp(np.cumsum(volatility * shocks))}
        )

    def monitor(self, **options):
        return vs.Monitor(**{"every": self.every, "zone": self.zone, **options})


def profile_errors(market, seed):
    """How far each half-hour's learned factor lies from the true one, as a share."""
    monitor = market.monitor()
    monitor.update_many(market.bars(seed), progress=False)
    week = monitor.seasonality().filter(pl.col("traded") > 0.5)
    learned = week.group_by("time_of_day").agg(pl.col("factor").mean()).sort("time_of_day")
    truth = np.sqrt((market.profile**2).reshape(learned.height, -1).mean(1))
    return learned["factor"].to_numpy() / truth - 1


def alarm_delay(market, seed, **options):
    """The bars from a doubling of volatility, on the last day but one, to the alarm."""
    count, day = len(market.volatility), len(market.starts)
    change = count - 2 * day + seed * 7 % day
    shocks = fat(count, seed, 8) * np.where(np.arange(count) < change, 1, 2)
    rows = market.monitor(**options).update_many(market.bars(shocks=shocks), progress=False)
    raised = np.flatnonzero(rows["alarm"][change:] == 1)
    return raised[0] if len(raised) else count - change


def breached_after_outages(missing, outages=1000, seed=0):
    """The share of breaches at 99% on the bar after each outage, in one-minute bars."""
    market = Market(30 + outages * 2 // 5, 1, (0, 1440), None, is_flat=True)
    count = len(market.volatility)
    starts = 30 * 1440 + np.cumsum(np.random.default_rng(seed).integers(300, 700, outages))
    kept = np.ones(count, bool)
    kept[(starts[:, None] + np.arange(missing)).ravel()] = False
    rows = market.monitor().update_many(market.bars(seed).filter(kept), progress=False)
    return rows.filter(pl.col("intervals").is_between(missing + 1, 100))["breach_99"].mean()


def two_markets(days, seed=0):
    """Half-hour bars of markets that are open at 0:00-6:00 and 14:00-20:00 UTC, and the daily
    covariance of their prices at one instant. Both follow a factor that never sleeps."""
    times = np.datetime64("2024-01-01", "us") + np.arange(48 * days) * np.timedelta64(30, "m")
    own = np.random.default_rng(seed).standard_normal((3, len(times))) * 0.01 / np.sqrt(48)
    slot, frames = np.arange(len(times)) % 48, []
    for name, first, noise in (("east", 0, own[1]), ("west", 28, own[2])):
        prices = 100 * np.exp(np.cumsum(own[0] + 0.4 * noise))
        frame = pl.DataFrame({"time": times, "symbol": name, "price": prices})
        frames.append(frame.filter((slot >= first) & (slot < first + 12)))
    return pl.concat(frames).sort("time"), 1e-4 * (1 + 0.16 * np.eye(2))


def two_markets_volatility(covariance, days):
    """That of one unit in each, close to close. Their closes are 14 hours apart."""
    return np.sqrt(days * covariance.sum() - 2 * covariance[0, 1] * 14 / 24)
