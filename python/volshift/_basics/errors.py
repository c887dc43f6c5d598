"""The exceptions and the warnings that volshift raises."""


class VolshiftError(Exception):
    """The base of every volshift error."""

    __module__ = "volshift"


class InputError(VolshiftError, ValueError):
    """An argument or an observation breaks a rule. The call has changed nothing."""

    __module__ = "volshift"


class StateError(VolshiftError, ValueError):
    """Saved state is damaged, or is not volshift's."""

    __module__ = "volshift"


class VolshiftWarning(UserWarning):
    """A result that should not be taken at face value."""

    __module__ = "volshift"


class InputWarning(VolshiftWarning):
    """The base of the warnings about data. Each names a cause and a remedy.

    >>> import warnings
    >>> with warnings.catch_warnings(action="ignore", category=vs.InputWarning):
    ...     rows = vs.Monitor().update_many([90, 90.3, 90.1, 90.2, 90.4, 30.1])
    """

    __module__ = "volshift"


class OrderWarning(InputWarning):
    """Rows that are not oldest first, or that do not line up with another series'."""

    __module__ = "volshift"


class TimeWarning(InputWarning):
    """Stamps that can't be right, or local times over a clock change."""

    __module__ = "volshift"


class RepeatedTimeWarning(InputWarning):
    """Several values under each stamp, as when a candle is sent again while it grows."""

    __module__ = "volshift"


class MixedSeriesWarning(InputWarning):
    """Several series that are being taken for one."""

    __module__ = "volshift"


class UnitsWarning(InputWarning):
    """Prices where returns are due, or percent beside fractions."""

    __module__ = "volshift"


class LeapWarning(InputWarning):
    """A move that looks like a share split or a bad print."""

    __module__ = "volshift"


class ReadingWarning(InputWarning):
    """Cells or rows that were left out, or text that may have been misread."""

    __module__ = "volshift"
