"""From a file, an example's name or stored data to a `Scenario`."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from hpcgreen.errors import InputError, InputWarning
from hpcgreen.scenario.document import Document, document_of, read_document
from hpcgreen.scenario.files import locate
from hpcgreen.scenario.schema import Scenario
from hpcgreen.scenario.series.cycles import cycle_warnings


def load_scenario(
    source: str | Path | Mapping[str, Any], overrides: Mapping[str, Any] | None = None
) -> Scenario:
    """Read a TOML file, a bundled example such as `site`, or a dict of the tables that a file would hold.

    `overrides` maps dotted keys to values as a file would hold them: `{"battery.capacity": "20 kWh"}`.
    A series may be a pandas Series with a DatetimeIndex, or `{"values": series, "unit": "kW"}`.
    An InputError lists all that is wrong.
    """
    if isinstance(source, Mapping):
        document = document_of(source, "the scenario", Path())
    else:
        document = replace(read_document(locate(source)), name=str(source))
        if "scenario" in document.entries:
            raise InputError(f"{source} is a campaign, not a scenario: run it with `hpcgreen campaign`")
    scenario = Scenario.from_document(document.overlaid(overrides or {}))
    for message in cycle_warnings(scenario):
        warnings.warn(message, InputWarning, stacklevel=2)
    return scenario


def as_scenario(given: Scenario | str | PathLike | Mapping[str, Any]) -> Scenario:
    """Whatever a public function takes for one."""
    if not isinstance(given, Scenario | str | PathLike | Mapping):
        raise InputError(f"a scenario is a path, an example's name or a dict, not a {type(given).__name__}")
    if isinstance(given, Scenario):
        return given
    return load_scenario(given if isinstance(given, Mapping) else Path(given))


def scenario_from_resolved(resolved: Mapping[str, Any]) -> Scenario:
    """The inverse of `Scenario.resolved`."""
    return Scenario.from_document(Document("the stored scenario").overlaid(resolved))
