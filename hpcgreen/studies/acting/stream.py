"""States in and controls out, a line of JSON each, for any number of sites."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO, NoReturn

from hpcgreen.errors import HpcgreenError, InputError
from hpcgreen.scenario.keys.names import unknown_key
from hpcgreen.studies.acting.answers import STATES, answer
from hpcgreen.studies.acting.plans import Plans

_LONGEST_LINE = 1 << 16
_ECHOED = ("id", "result")
_KEYS = (*_ECHOED, "time", *STATES)


def _lines(source: BinaryIO) -> Iterator[bytes]:
    """Of one that is too long, only the start."""
    while line := source.readline(_LONGEST_LINE + 1):
        rest = line
        while rest and not rest.endswith(b"\n"):
            rest = source.readline(_LONGEST_LINE)
        if not line.isspace():
            yield line


def _refuse(word: str) -> NoReturn:
    raise ValueError(f"{word} is no number")


def _parsed(line: bytes) -> dict[str, Any]:
    if len(line) > _LONGEST_LINE:
        raise InputError(f"the line is longer than {_LONGEST_LINE:,} bytes")
    try:
        question = json.loads(line, parse_constant=_refuse)
    except (ValueError, RecursionError) as error:
        raise InputError(f"the line is not JSON: {error}") from None
    if not isinstance(question, dict):
        raise InputError('a line is one object, such as {"result": "site.zarr", "charge": 0.5}')
    return question


def _controls(question: dict[str, Any], plans: Plans, usual: Path | None, fallback: bool) -> dict[str, Any]:
    for name, value in question.items():
        if name not in _KEYS:
            raise InputError(f"{name}: {unknown_key(name, _KEYS)}")
        if isinstance(value, dict) or (isinstance(value, list) and name != "peaks"):
            raise InputError(f"{name}: give one value")
    if not isinstance(result := question.get("result", usual), str | Path):
        raise InputError("result: give the path of a stored solve")
    states = {name: question.get(name) for name in STATES}
    return answer(plans, Path(result), str(question.get("time", "now")), states, fallback).as_json()


def replies(source: BinaryIO, usual: Path | None, fallback: bool) -> Iterator[dict[str, Any]]:
    """One for each line that is not blank. `usual` is the result of the lines that name none."""
    plans = Plans()
    for line in _lines(source):
        reply: dict[str, Any] = {}
        try:
            question = _parsed(line)
            reply = {
                name: question[name] for name in _ECHOED if isinstance(question.get(name), str | int | float)
            }
            reply |= _controls(question, plans, usual, fallback)
        except HpcgreenError as error:
            reply["error"] = str(error)
        except Exception as error:  # one site's fault must not stop the answers to all the others
            reply["error"] = f"{type(error).__name__}: {error}"
        yield reply
