"""The failures that a user is told about in plain words, each with its exit status."""

CONSTRAINT_NOT_MET = 3
RUNS_FAILED = 4


class HpcgreenError(Exception):
    """A failure whose message is all that the user needs."""

    exit_status = 1


class InputError(HpcgreenError, ValueError):
    """Bad input. The message names the key, option or line, and the remedy."""

    exit_status = 2


class InfeasibleError(HpcgreenError):
    """No policy can meet the chance constraint."""

    exit_status = CONSTRAINT_NOT_MET


class Stopped(HpcgreenError):
    """A signal ended the run after its state was saved; the same command resumes it."""

    exit_status = 75


class InputWarning(UserWarning):
    """The input was usable, but something had to be assumed or filled in."""
