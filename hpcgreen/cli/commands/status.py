"""`hpcgreen status`"""

import importlib
from typing import Any

from hpcgreen.cli import options
from hpcgreen.cli.output import print_json, print_table

# Each has `describe_status(path)`.
_DESCRIBERS = {
    "solve": "hpcgreen.studies.summary",
    "campaign": "hpcgreen.studies.campaign.results",
    "refine": "hpcgreen.studies.refine.results",
    "backtest": "hpcgreen.studies.backtest.results",
}
_SAID = ("kind", "status", "running", "result", "advice")


def _text(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def command(result: options.ResultPath, as_json: options.Json = False, quiet: options.Quiet = False) -> None:
    """Say what is done, failed or left in a result, also while it is being made."""
    from hpcgreen.store.directory import COMPLETE, read_attributes, state
    from hpcgreen.store.releases import how_to_finish

    attributes = read_attributes(result)
    status = state(result, attributes)
    if attributes["kind"] in _DESCRIBERS:
        status = importlib.import_module(_DESCRIBERS[attributes["kind"]]).describe_status(result)
    if as_json:
        print_json(status)
        return
    unfinished = "running" if status["running"] else f"stopped: {how_to_finish(attributes)}"
    print(
        f"The {status['kind']} in {result} is {COMPLETE if status['status'] == COMPLETE else unfinished}.\n"
    )
    rows = [
        [name.replace("_", " "), _text(value)]
        for name, value in status.items()
        if name not in _SAID and isinstance(value, bool | int | float | str)
    ]
    if rows:
        print_table(rows[0], rows[1:])
    for failure in status.get("failures", ()):
        print(f"\nRun {failure['run']}, {failure['run_status']}: {failure['message']}")
