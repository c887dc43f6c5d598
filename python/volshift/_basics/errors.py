"""The exceptions and the warnings that volshift raises."""


class VolshiftError(Exception):
    """The base of every volshift error.

    >>> try:
    ...     vs.Monitor().update(-1.0)
    ... except vs.VolshiftError as error:
    ...     print(type(error).__name__)
    InputError
    """

    __module__ = "volshift"


class InputError(VolshiftError, ValueError):
    """An argument or an observation breaks a rule. The call has changed nothing.

    >>> vs.Monitor(side="flat")
    Traceback (most recent call last):
    volshift.InputError: side must be one of 'long', 'short', got 'flat'
    """

    __module__ = "volshift"


class StateError(VolshiftError, ValueError):
    """Saved state is damaged, or is not volshift's.

    >>> vs.from_bytes(vs.Monitor().to_bytes()[:-1])
    Traceback (most recent call last):
    volshift.StateError: the state is damaged: its checksum does not match
    """

    __module__ = "volshift"


class VolshiftWarning(UserWarning):
    """A result that should not be taken at face value.

    >>> import warnings
    >>> returns = vs.GARCH(0.1, 0.1, 0.8).simulate(50)["value"]
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     fit = vs.GARCH.fit(returns)
    >>> caught[0].category.__name__
    'VolshiftWarning'
    """

    __module__ = "volshift"


class InputWarning(VolshiftWarning):
    """The base of the warnings about data. Each names a cause and a remedy.

    >>> import warnings
    >>> with warnings.catch_warnings(action="ignore", category=vs.InputWarning):
    ...     rows = vs.Monitor().update_many([90, 90.3, 90.1, 90.2, 90.4, 30.1])
    """

    __module__ = "volshift"


class OrderWarning(InputWarning):
    """Rows that are not oldest first, or that do not line up with another series'.

    >>> import warnings
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     rows = vs.Monitor().update_many(vs.datasets.wti().reverse())
    >>> caught[0].category.__name__
    'OrderWarning'
    """

    __module__ = "volshift"


class TimeWarning(InputWarning):
    """Stamps that can't be right, epochs in the wrong unit, or local times over a clock change.

    >>> import warnings
    >>> seconds = {"time": [1_700_000_000 + 60 * n for n in range(99)], "price": [100.0] * 99}
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     rows = vs.Monitor(every="1m").update_many(seconds)  # integers count nanoseconds
    >>> caught[0].category.__name__
    'TimeWarning'
    """

    __module__ = "volshift"


class RepeatedTimeWarning(InputWarning):
    """Several values under each stamp, as when a candle is sent again while it grows.

    >>> import warnings
    >>> oil = vs.datasets.wti()
    >>> thrice = oil.with_columns(time=oil["time"].gather(np.arange(oil.height) // 3))
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     rows = vs.Monitor().update_many(thrice)
    >>> caught[0].category.__name__
    'RepeatedTimeWarning'
    """

    __module__ = "volshift"


class MixedSeriesWarning(InputWarning):
    """Several series that are being taken for one.

    >>> import warnings
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     rows = vs.Monitor().update_many([100.0, 20.0, 100.1, 20.1] * 50)
    >>> caught[0].category.__name__
    'MixedSeriesWarning'
    """

    __module__ = "volshift"


class UnitsWarning(InputWarning):
    """Prices where returns are due, or percent beside fractions.

    >>> import warnings
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     rows = vs.GARCH(0.1, 0.1, 0.8).update_many(vs.datasets.wti()["price"])
    >>> caught[0].category.__name__
    'UnitsWarning'
    """

    __module__ = "volshift"


class LeapWarning(InputWarning):
    """A move that looks like a share split or a bad print.

    Real shares have halved in a day, so a leap must stand out from a crash. It is a move that is:

    - taken back at once;
    - within 3% of a whole ratio and 8 times the usual move, or within 6% and 25 times;
    - within 1.5% of three-for-two and 40 times the usual move; or
    - by a factor over 2.7 and 15 times the usual move, or over 1.65 and 50 times.

    >>> import warnings
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     rows = vs.Monitor().update_many([90, 90.3, 90.1, 90.2, 90.4, 30.1])
    >>> caught[0].category.__name__
    'LeapWarning'
    """

    __module__ = "volshift"


class ReadingWarning(InputWarning):
    """Cells or rows that were left out, or text that may have been misread.

    >>> import warnings
    >>> cells = pl.DataFrame({"price": ["100", "101"] * 20 + ["oops"]})
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     rows = vs.Monitor().update_many(cells)
    >>> caught[0].category.__name__
    'ReadingWarning'
    """

    __module__ = "volshift"
