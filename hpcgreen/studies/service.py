"""Saying so where a saving is measured between two policies that do not serve alike."""

from collections.abc import Mapping
from typing import Any

import numpy as np

# Smaller differences are mere sampling: a share of the longer time, and hours.
_SHARE, _HOURS = 0.05, 1e-4


def is_longer(hours: Any, other: Any) -> Any:
    """For numbers or arrays. It is false where either is NaN."""
    return hours - other > np.maximum(_SHARE * hours, _HOURS)


def rule_serves_less(figures: Mapping[str, Any]) -> Any:
    is_darker = is_longer(figures["rule_hours_dark"], figures["hours_dark"])
    return is_darker | is_longer(figures["rule_hours_in_violation"], figures["hours_in_violation"])


def downtime_cost_of(stored_scenario: Mapping[str, Any]) -> float:
    return float(stored_scenario["station"].get("downtime_cost", "0").split()[0])


def darkness_note(hours: float, rival_hours: float, own: str, rival: str, downtime_cost: float) -> str:
    """Empty if the two are dark for as long."""
    if not (is_longer(hours, rival_hours) or is_longer(rival_hours, hours)):
        return ""
    (less, darker), (more, lighter) = sorted(((own, hours), (rival, rival_hours)), key=lambda each: -each[1])
    price = (
        "That is counted at station.downtime_cost."
        if downtime_cost
        else "Being dark is counted as free, so this is not like for like: set station.downtime_cost."
    )
    return (
        f"With {less} the site serves less: it is dark for {darker:.3g} h, against {lighter:.3g} h with "
        f"{more}. {price}"
    )


def saving_note(figures: Mapping[str, Any], downtime_cost: float) -> str:
    """What must stand beside a saving over the rule.

    A radio's plan may miss the outage threshold more often than the rule does, as that is what ε is for.
    """
    note = darkness_note(
        figures["hours_dark"], figures["rule_hours_dark"], "the plan", "the rule", downtime_cost
    )
    own, rule = figures["hours_in_violation"], figures["rule_hours_in_violation"]
    if note or not is_longer(rule, own):
        return note
    return (
        f"With the rule the site serves less: it misses the outage threshold for {rule:.3g} h, against "
        f"{own:.3g} h with the plan. Only the users' lost payments are counted for that."
    )
