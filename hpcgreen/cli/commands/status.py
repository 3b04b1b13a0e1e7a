"""`hpcgreen status`"""

import importlib
from contextlib import suppress
from pathlib import Path
from typing import Any

from hpcgreen.cli import options
from hpcgreen.cli.output import print_json, print_table
from hpcgreen.errors import InputError
from hpcgreen.registry import STUDIES

_SAID = ("kind", "status", "running", "result", "advice")


def _text(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def _described(result: Path) -> dict[str, Any]:
    from hpcgreen.store.directory import read_attributes, state

    attributes = read_attributes(result)
    if attributes["kind"] not in STUDIES:
        return state(result, attributes)
    return importlib.import_module(f"hpcgreen.{STUDIES[attributes['kind']].status}").describe_status(result)


def _with_successor(result: Path) -> dict[str, Any]:
    from hpcgreen.store.swapping import successor_of

    status = _described(result)
    with suppress(InputError):  # as a rule there is none
        successor = _described(successor_of(result))
        is_running = status["running"] or successor["running"]  # the result's lock serves for both
        status |= {"running": is_running, "successor": successor | {"running": is_running}}
    return status


def command(result: options.ResultPath, as_json: options.Json = False, quiet: options.Quiet = False) -> None:
    """Say what is done, failed or left in a result, also while it is being made."""
    from hpcgreen.store.directory import read_attributes, read_whole
    from hpcgreen.store.releases import how_to_finish

    status = read_whole(result, lambda: _with_successor(result))
    if as_json:
        print_json(status)
        return
    _print_status(f"The {status['kind']} in {result}", status, how_to_finish(read_attributes(result)))
    if successor := status.get("successor"):
        remedy = "repeat the command that started it"
        _print_status(f"\nThe {successor['kind']} that is to replace it", successor, remedy)


def _print_status(subject: str, status: dict[str, Any], remedy: str) -> None:
    unfinished = "running" if status["running"] else f"stopped: {remedy}"
    print(f"{subject} is {'complete' if status['status'] == 'complete' else unfinished}.\n")
    rows = [
        [name.replace("_", " "), _text(value)]
        for name, value in status.items()
        if name not in _SAID and isinstance(value, bool | int | float | str)
    ]
    if rows:
        print_table(rows[0], rows[1:])
    for failure in status.get("failures", ()):
        print(f"\nRun {failure['run']}, {failure['run_status']}: {failure['message']}")
