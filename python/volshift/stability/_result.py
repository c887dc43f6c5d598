"""What a stability test gives."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Any

from volshift._basics import notebook
from volshift._basics.arguments import choice, number
from volshift._basics.choices import Functional
from volshift._basics.convert import frame
from volshift._basics.errors import InputError
from volshift._basics.tables import aligned
from volshift._native.stability import LimitDistribution
from volshift.stability._bootstrap import BootstrapDistribution
from volshift.stability._distributions import FUNCTIONALS, distribution, format_p_value

if TYPE_CHECKING:
    import polars as pl

    from volshift._native.stability import Outcome, TestOutcome
    from volshift.stability._search import Search


class Result:
    """The statistics at each candidate break, and their sup, avg and exp with p-values.

    Where a method's `test` is left out it is "lr", or "lm" if that is the only one.
    A test that failed at every split has None for its statistics, p-values and break.

    Attributes:
        tests: The names of the tests.
        observations: The rows used: those with nothing missing.
        parameters: How many parameters may break.
        overidentified: How many moments there are beyond those.
        bootstrap: How many simulated series the p-values come from; 0 if they are asymptotic.
        warnings: Reasons not to take the result at face value.

    >>> result = vs.stability.scores([0.0, 1.0] * 30 + [5.0, 6.0] * 20)
    >>> result.table.height, result.path.columns, result.failures.height, result.estimates
    (3, ['index', 'lm'], 0, None)
    """

    __module__ = "volshift.stability"
    # Older pickles lack it.
    bootstrap = 0

    def __init__(
        self,
        model: str,
        outcome: Outcome,
        search: Search,
        bootstrap: int = 0,
        doubts: Iterable[str] = (),
    ) -> None:
        self._model, self._outcome, self._search = model, outcome, search
        self._tests = {test["name"]: test for test in outcome["tests"]}
        self.tests = tuple(self._tests)
        self.observations = outcome["observations"]
        self.parameters = outcome["parameters"]
        self.overidentified = outcome["overidentified"]
        self.bootstrap = bootstrap
        self._failure_note = _failure_note(outcome)
        self.warnings = [*filter(None, [self._failure_note]), *outcome["warnings"], *doubts]

    def statistic(self, test: str | None = None, functional: Functional = "sup") -> float | None:
        """Of the test's path T: "sup" is max T, "avg" mean T, and "exp" ln mean e^(T/2).

        An unknown `test` or `functional` raises `InputError`.

        >>> result = vs.stability.scores([0.0, 1.0] * 30 + [5.0, 6.0] * 20)
        >>> round(result.statistic("lm", "sup"))
        96
        """
        position = FUNCTIONALS.index(choice("functional", functional, FUNCTIONALS))
        statistics = self._test(test)["statistics"]
        return None if statistics is None else statistics[position]

    def p_value(self, test: str | None = None, functional: Functional = "sup") -> float | None:
        """The chance of so large a statistic if nothing broke. It may need a simulation.

        An unknown `test` or `functional` raises `InputError`.

        >>> result = vs.stability.scores([0.0, 1.0] * 30 + [5.0, 6.0] * 20)
        >>> result.p_value("lm", "avg") < 0.001
        True
        """
        statistic = self.statistic(test, functional)
        return (
            None if statistic is None else self._distribution(test).p_value(functional, statistic)
        )

    def critical_value(
        self, test: str | None = None, functional: Functional = "sup", *, size: float = 0.05
    ) -> float:
        """The statistic whose p-value is `size`; infinite if a bootstrap is too small for it.

        `InputError` for an unknown `test` or `functional`, or a `size` outside 0.0001 to 0.9999.

        >>> result = vs.stability.scores([0.0, 1.0] * 30 + [5.0, 6.0] * 20)
        >>> round(result.critical_value(size=0.05))
        9
        """
        choice("functional", functional, FUNCTIONALS)
        return self._distribution(test).critical_value(functional, number("size", size))

    def replicates(self, test: str | None = None, functional: Functional = "sup") -> pl.Series:
        """The statistic in each simulated series. Without `bootstrap=`, an `InputError`.

        >>> returns = vs.GARCH(0.05, 0.1, 0.85).simulate(1000)["value"]
        >>> len(vs.stability.garch(returns, at=400, bootstrap=19).replicates("lr"))
        19
        """
        import polars as pl

        choice("functional", functional, FUNCTIONALS)
        if not self.bootstrap:
            raise InputError("there are replicates only if garch or emm was given bootstrap=")
        found = self._test(test)
        return pl.Series(
            found["name"], BootstrapDistribution(found["replicates"]).draws(functional)
        ).clone()

    def break_index(self, test: str | None = None) -> int | None:
        """Where the test's path peaks: the first row of the new segment.

        An unknown `test` raises `InputError`.

        >>> result = vs.stability.scores([0.0, 1.0] * 30 + [5.0, 6.0] * 20)
        >>> result.break_index()
        60
        """
        peak = self._test(test)["peak"]
        return None if peak is None else int(self._outcome["index"][peak])

    def break_time(self, test: str | None = None) -> Any:
        """The time of that row, or None without `time=`.

        An unknown `test` raises `InputError`.

        >>> days = vs.datasets.wti()["time"].head(100)
        >>> vs.stability.scores([0.0, 1.0] * 30 + [5.0, 6.0] * 20, time=days).break_time()
        datetime.date(1986, 3, 31)
        """
        row, time = self.break_index(test), self._search.time
        return None if row is None or time is None else time[row]

    @cached_property
    def table(self) -> pl.DataFrame:
        """A row for each test and functional.

        Columns: `test`, `functional`, `statistic`, `p_value`, `critical_value` (at 5%),
        `break_index`, and `break_time` if there are times.
        """
        import polars as pl

        names = ("statistic", "p_value", "critical_value")
        rows = [
            (
                test,
                kind,
                *(getattr(self, name)(test, kind) for name in names),
                self.break_index(test),
            )
            for test in self.tests
            for kind in FUNCTIONALS
        ]
        schema = {"test": str, "functional": str, **dict.fromkeys(names, float), "break_index": int}
        table = pl.DataFrame(rows, schema, orient="row")
        if (time := self._search.time) is None:
            return table
        return table.with_columns(break_time=time.gather(table["break_index"]))

    @cached_property
    def path(self) -> pl.DataFrame:
        """A row for each split: `index`, `time` if there are times, and a column for each test."""
        paths = frame([(name, "real", test["path"]) for name, test in self._tests.items()])
        return self._dated(self._outcome["index"]).hstack(paths)

    @cached_property
    def estimates(self) -> pl.DataFrame | None:
        """For `garch` and `emm`, what was fitted at each split: `before_omega`, `after_omega`…

        `emm` adds `restricted_omega`…, `before_j` and `after_j`.
        """
        columns = self._outcome["estimates"]
        return self._dated(self._outcome["index"]).hstack(frame(columns)) if columns else None

    @cached_property
    def failures(self) -> pl.DataFrame:
        """The splits that lack a statistic, each with its `reason`. They are null in `path`."""
        import polars as pl

        failures = self._outcome["failures"]
        reasons = pl.Series("reason", [reason for _, reason in failures], pl.String)
        return self._dated([row for row, _ in failures]).with_columns(reasons)

    def summary(self) -> str:
        """The statistics, p-values and breaks as text.

        >>> result = vs.stability.scores([0.0, 1.0] * 30 + [5.0, 6.0] * 20)
        >>> result.summary().splitlines()[0]
        'Stability of scores: 100 rows, 1 parameter, 71 splits, trim 0.15'
        """
        search, splits = self._search, len(self._outcome["index"])
        known = search.at is not None
        where = "a known break" if known else f"{splits:,} splits, trim {search.trim:g}"
        if self.bootstrap:
            where += f", p-values from {self.bootstrap:,} simulated series"
        functionals = FUNCTIONALS[:1] if known else FUNCTIONALS
        titles = [title for kind in functionals for title in ("χ²" if known else kind, "p")]
        rows, breaks = [["test", *titles]], ["break"]
        for test in self.tests:
            rows.append([test, *(cell for kind in functionals for cell in self._cells(test, kind))])
            row, time = self.break_index(test), self.break_time(test)
            dated = f"row {row}" if time is None else f"{time} (row {row})"
            breaks.append("-" if row is None else dated)
        table = aligned(rows, [10] + [9, 7] * len(functionals), gap=1)
        lines = [
            f"Stability of {self._model}: {self.observations:,} rows, "
            f"{self.parameters} parameter{'s' * (self.parameters > 1)}, {where}",
            *(f"{figures}  {dated}" for figures, dated in zip(table, breaks, strict=True)),
        ]
        lines += (f"warning: {warning}" for warning in self.warnings)
        return notebook.Summary("\n".join(lines))

    def _repr_html_(self) -> str:
        title, warnings = self.summary().partition("\n")[0], self.warnings
        return notebook.html(
            title, [notebook.cells(self.table)], map("warning: ".__add__, warnings)
        )

    def plot(self, *, size: float = 0.05, estimates: bool = False) -> Any:
        """A matplotlib figure of the paths, with the line that their sup crosses at this `size`.

        `estimates=True` adds a panel for each parameter that `garch` or `emm` fitted.

        Without the `plot` extra it raises `VolshiftError`.

        >>> result = vs.stability.scores([0.0, 1.0] * 30 + [5.0, 6.0] * 20)
        >>> type(result.plot()).__name__
        'Figure'
        """
        from volshift.stability._plot import plot

        families = {name: test["family"] for name, test in self._tests.items()}
        return plot(self, f"Stability of {self._model}", families, size, estimates)

    def __repr__(self) -> str:
        return f"<stability of {self._model}: {', '.join(self.tests)} on {self.observations} rows>"

    def _test(self, test: str | None) -> TestOutcome:
        if test is None:
            return self._tests["lr" if "lr" in self._tests else "lm"]
        return self._tests[choice("test", test, self.tests)]

    def _distribution(self, test: str | None) -> LimitDistribution | BootstrapDistribution:
        if self.bootstrap:
            return BootstrapDistribution(self._test(test)["replicates"])
        search = self._search
        trim = search.trim if search.at is None else None
        # A forced bar would be left standing at every look-up of one that is already cached.
        progress = None if search.progress else search.progress
        sizes = self.parameters, self.overidentified
        return distribution(self._test(test)["family"], *sizes, trim, progress=progress)

    def _dated(self, rows: Any) -> pl.DataFrame:
        import polars as pl

        index, time = pl.Series("index", rows, pl.Int64), self._search.time
        return pl.DataFrame([index] if time is None else [index, time.gather(index)])

    def _cells(self, test: str, functional: Functional) -> tuple[str, str]:
        statistic, chance = self.statistic(test, functional), self.p_value(test, functional)
        if statistic is None or chance is None:
            return "-", "-"
        return f"{statistic:.{'2f' if statistic < 1e6 else '3g'}}", format_p_value(chance)


def _failure_note(outcome: Outcome) -> str | None:
    if not outcome["failures"]:
        return None
    row, reason = outcome["failures"][0]
    return (
        f"{len(outcome['failures'])} of {len(outcome['index'])} splits failed and are left out "
        f"(the first, at row {row}: {reason})"
    )
