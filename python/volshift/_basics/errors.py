"""The exceptions and the warning that volshift raises."""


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
