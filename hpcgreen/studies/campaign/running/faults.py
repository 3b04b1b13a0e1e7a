"""Telling a fault of the machine, which a resumed campaign tries again, from what a run itself gives."""

import errno
import os

from hpcgreen.errors import HpcgreenError

_AGAIN = "It is tried again when the campaign is resumed."
# The message is the one mark that every stored result has.
_SIGNS = (_AGAIN, "(what this machine has)", os.strerror(errno.ENOSPC), os.strerror(errno.EDQUOT))


def is_fault(message: str) -> bool:
    return any(sign in message for sign in _SIGNS)


def _comes_from_machine(error: BaseException | None) -> bool:
    if error is None or isinstance(error, OSError | MemoryError):
        return error is not None
    return _comes_from_machine(error.__cause__ or error.__context__)


def reason(error: Exception, is_lost: bool = False) -> str:
    """The message of a run that raised `error`, or that `is_lost` with its worker."""
    text = str(error) if isinstance(error, HpcgreenError) else f"{type(error).__name__}: {error}"
    if is_lost or is_fault(text) or _comes_from_machine(error):
        return f"{text.rstrip('.')}. {_AGAIN}"
    return text
