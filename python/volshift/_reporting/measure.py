"""The headline figure: which it is, and how any book is asked for it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from volshift._native import book as native
from volshift._reporting.log import Entry
from volshift._risk.book import Book
from volshift._risk.portfolio.question import OWN, Question, Selection, days_of


@dataclass(frozen=True)
class Measure:
    """A VaR's level, its horizon and its method."""

    level: float
    horizon: str | None
    method: Literal["forecast", "historical"]

    @property
    def days(self) -> int | None:
        """None for the next bar."""
        return days_of(self.horizon)

    def of(self, book: Book, selection: Selection = OWN) -> native.Risk:
        """A book's figures, without their frames."""
        question = Question(self.level, self.days, self.method == "historical")
        return book._risk(question, selection, False)

    def is_like(self, entry: Entry, currency: str | None) -> bool:
        """Whether a report's figures can be set beside these, but for their horizon."""
        return (entry.level, entry.method, entry.currency) == (self.level, self.method, currency)
