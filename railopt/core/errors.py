"""The errors that railopt raises on purpose."""


class RailoptError(Exception):
    """Base of all errors whose message is meant for the user."""

    exit_status = 3


class InputError(RailoptError, ValueError):
    """A file or an argument is wrong."""

    exit_status = 2


class InfeasibleError(RailoptError):
    """The input is valid, but no plan can meet it."""


class SolveError(RailoptError):
    """The solver failed, or its plan did not pass the replay."""
