"""What must be known before a campaign's runs are compared with one another."""

import json
from collections.abc import Iterator, Mapping

import numpy as np

from hpcgreen.studies.campaign.running.journal import COMPLETE
from hpcgreen.studies.service import is_longer, rule_serves_less

Columns = Mapping[str, np.ndarray]
_WIDE_GAP = 0.02  # of the stake


def _known(columns: Columns, name: str) -> np.ndarray:
    values = columns.get(name, np.zeros(0))
    return values[np.isfinite(values)]


def _varies(columns: Columns, name: str) -> bool:
    values = _known(columns, name)
    return bool(values.size) and not np.allclose(values, values[0], rtol=1e-9, atol=0)


def compared_cost(columns: Columns) -> str:
    """The initial charge is free, and would make a larger battery seem to pay."""
    return (
        "net_cost" if _varies(columns, "battery_capacity") or _varies(columns, "initial_energy") else "cost"
    )


def saving_note(columns: Columns) -> str:
    """What must stand beside the runs' savings over the rules."""
    if "rule_hours_dark" not in columns:
        is_unknown = "saving" in columns
        return "The release that made this result did not record whether the rules go dark." * is_unknown
    said, dark, by_rule = [], columns["hours_dark"], columns["rule_hours_dark"]
    for who, is_less in (("rule", rule_serves_less(columns)), ("plan", is_longer(dark, by_rule))):
        if (runs := np.flatnonzero(is_less)).size:
            run = runs[np.abs(dark - by_rule)[runs].argmax()]
            name, kind = columns["name"][run] if "name" in columns else f"run {run}", "dark"
            if not max(dark[run], by_rule[run]):
                kind = "in_violation"
            said.append(
                f"In {runs.size:,} run{'s' * (runs.size > 1)} the {who} serves less: {name} is "
                f"{kind.replace('_', ' ')} for {columns[f'rule_hours_{kind}'][run]:.3g} h with the rule, and "
                f"{columns[f'hours_{kind}'][run]:.3g} h with the plan."
            )
    is_free = (is_longer(dark, by_rule) | is_longer(by_rule, dark)) & (columns["downtime_price"] == 0)
    free = (
        "Without station.downtime_cost being dark is counted as free, so such a saving is not like for like."
    )
    return " ".join(said + [free] * bool(is_free.any()))


def defaults_of(columns: Columns) -> dict[str, str]:
    """Those that move any run's answer. An amount that is derived for each run is given as a few of them."""
    found: dict[str, dict[str, None]] = {}
    for text in filter(None, dict.fromkeys(columns.get("defaults", ()))):
        for key, value in json.loads(text).items():
            found.setdefault(key, {})[value] = None
    return {
        key: " or ".join(list(values)[:2] + ["others"] * (len(values) > 2)) for key, values in found.items()
    }


def warnings_of(columns: Columns, currency: str) -> Iterator[str]:
    if _varies(columns, "fading_floor"):
        floors = _known(columns, "fading_floor")
        yield (
            f"The runs differ in the fading's floor, from {floors.min():.4g} to {floors.max():.4g}, so they "
            'compare different radio channels. Unless that is meant, give fading.floor one number: "auto" '
            "follows the transmitter, the users and the threshold."
        )
    if (wide := np.flatnonzero(columns.get("gap_share", np.zeros(0)) > _WIDE_GAP)).size:
        widest = wide[columns["gap_share"][wide].argmax()]
        yield (
            f"In {wide.size} run{'s' * (wide.size > 1)} the gap is above {100 * _WIDE_GAP:g} % of the stake, "
            f"up to {100 * columns['gap_share'][widest]:.3g} % ({columns['gap'][widest]:.3g} {currency}) "
            f"in run {widest}. Smaller differences may be the solver's: solve that run alone to see why."
        )
    if (warned := np.flatnonzero((columns["warnings"] != "") & (columns["run_status"] == COMPLETE))).size:
        others = f" ({warned.size} runs have `warnings`)" if warned.size > 1 else ""
        yield f"Run {warned[0]}{others}: {columns['warnings'][warned[0]].splitlines()[0]}"
