"""The plan hour by hour, for someone to act on."""

import numpy as np

from hpcgreen.report.content import Table
from hpcgreen.report.flows import SOURCES, flowing, split_outflow
from hpcgreen.report.solve.solved import Solved
from hpcgreen.report.solve.thresholds import has_thresholds, probe
from hpcgreen.report.spreadsheet import column_title, csv_text, time_columns
from hpcgreen.report.wording import familiar_unit, fixed, number
from hpcgreen.scenario.keys.horizon import TIME_TOLERANCE

Columns = dict[str, np.ndarray]

_POWERS = {
    "consumed_power": "Station",
    "solar_power": "Sun",
    "wind_power": "Wind",
    "grid_power": "Buy",
    "sold_power": "Sell",
    "generator_power": "Generator",
    "battery_outflow": "Battery",
    "curtailed_power": "Spill",
}
_LEVELS = {"final_charge": "Charge at the end", "reserve": "Reserve"}
_LEVELS |= {"generator_start_below": "Start below", "generator_stop_above": "Stop above"}
_SOURCE_WORDS = dict(zip(SOURCES, ("sun", "wind", "mains", "generator", "battery"), strict=True))
_USE_WORDS = {"charge_power": "charge", "sold_power": "sell"}
# A flow is named if it is this share of all that is on the bus.
_NOTABLE = 0.25
_MOST_ROWS = 168


def _hour_edges(solved: Solved) -> np.ndarray:
    """The horizon's ends, and each whole hour of the local clock between them."""
    horizon, end = solved.scenario.horizon, solved["time"][-1]
    whole = np.arange(-float(horizon.clock_hours(0.0)) % 1, end, 1.0)
    return np.r_[0, whole[(whole > TIME_TOLERANCE) & (whole < end - TIME_TOLERANCE)], end]


def _actions(powers: Columns) -> np.ndarray:
    flows = powers | split_outflow(powers.get("battery_outflow", np.zeros_like(powers["consumed_power"])))
    texts = []
    for row in range(len(flows["consumed_power"])):
        now = {name: watts[row] for name, watts in flows.items()}
        least = max(_NOTABLE * sum(now.get(name, 0) for name in SOURCES), 1e-3)
        sources = " + ".join(word for name, word in _SOURCE_WORDS.items() if now.get(name, 0) >= least)
        uses = [word for name, word in _USE_WORDS.items() if now.get(name, 0) >= least]
        texts.append(", ".join(filter(None, [sources, *uses])))
    return np.array(texts)


def hourly_plan(solved: Solved) -> Columns:
    """Powers and prices are means over the hour, levels of the charge those of its first decision."""
    has, time, edges = solved.has, solved["time"], _hour_edges(solved)

    def mean(held: np.ndarray) -> np.ndarray:
        so_far = np.r_[0, np.cumsum(held[: len(time) - 1] * np.diff(time))]
        return np.diff(np.interp(edges, time, so_far)) / np.diff(edges)

    flows = dict(solved.flows)
    if has.battery:
        flows["battery_outflow"] = flows["discharge_power"] - flows["charge_power"]
    plan = {name: mean(flows[name]) for name in _POWERS if name in flows}
    plan = {"start": edges[:-1], "action": _actions(plan)} | plan
    plan |= {name: mean(solved[name]) for name in ("buy_price",) * has.mains + ("sell_price",) * has.sales}
    if has.generator:
        plan["generator_minutes"] = 60 * mean(solved["generator_on_mean"]) * np.diff(edges)
    first = np.searchsorted(time, edges[:-1] + TIME_TOLERANCE, "right") - 1
    if has.battery:
        plan["final_charge"] = np.interp(edges[1:], time, solved["charge_mean"])
    if has_thresholds(solved):
        found = probe(solved, first)
        plan |= {"reserve": found.reserve} if has.cuts else {}
        if has.generator:
            plan |= {"generator_start_below": found.start_below, "generator_stop_above": found.stop_above}
    last = np.searchsorted(time, edges[1:] - TIME_TOLERANCE)
    chance = solved["violation_probability"]
    plan["max_violation"] = np.array(
        [chance[start:end].max() for start, end in zip(first, last, strict=True)]
    )
    return plan


def hourly_columns(solved: Solved, plan: Columns) -> Columns:
    horizon, start = solved.scenario.horizon, plan["start"]
    units = dict.fromkeys(_POWERS, "W") | dict.fromkeys(("buy_price", "sell_price"), f"{solved.currency}/Wh")
    columns = time_columns(horizon, start) | {"applied": start < horizon.apply - TIME_TOLERANCE}
    return columns | {column_title(name, units.get(name, "1")): plan[name] for name in list(plan)[1:]}


def _caption(solved: Solved, plan: Columns, is_cut: bool) -> str:
    texts = {
        "start": (
            "These are means over the hour and over all that may happen, not a schedule to follow. A "
            "device that runs in one case of four shows a quarter of its power. For controls, use hpcgreen "
            "act or tune."
            if solved.random
            else "Powers are means over the hour."
        ),
        "battery_outflow": "The battery's is negative while it charges.",
        "reserve": "While the mains is up, the battery is drawn down to the reserve and no further.",
        "generator_start_below": (
            f"{'In a cut, start' if solved.has.failures else 'Start'} the generator below the one charge and "
            "stop it above the other; at a dash it stays off. These levels hold at the hour's start."
        ),
    }
    caption = " ".join(text for name, text in texts.items() if name in plan)
    return caption + " The CSV has the whole horizon." * is_cut


def hourly_table(solved: Solved) -> Table:
    plan, horizon = hourly_plan(solved), solved.scenario.horizon
    unit, factor = familiar_unit("W", [plan[name] for name in _POWERS if name in plan])
    times = [horizon.time_at(each + TIME_TOLERANCE) for each in plan["start"]]
    shown = {"From": [f"{time:%a %H:%M}" for time in times], "Runs on": list(plan["action"])}
    if np.ptp(plan.get("buy_price", 0)) > 1e-12:
        shown[f"Price ({solved.currency}/MWh)"] = [number(1e6 * each) for each in plan["buy_price"]]
    for name in flowing({name: np.abs(plan[name]) for name in _POWERS if name in plan}):
        shown[f"{_POWERS[name]} ({unit})"] = [fixed(factor * each, 1) for each in plan[name]]
    if solved.has.generator and not solved.random:
        shown["Runs (min)"] = [fixed(each, 0) for each in plan["generator_minutes"]]
    for name in filter(plan.__contains__, _LEVELS):
        shown[f"{_LEVELS[name]} (%)"] = [fixed(100 * each, 0) for each in plan[name]]
    if (chance := plan["max_violation"]).any():
        scale, per = (100, "%") if chance.max() >= 1e-3 else (1e6, "per million")
        shown[f"Chance of {'outage' if solved.has.radio else 'dark'} ({per})"] = [*map(fixed, scale * chance)]
    count = min(int((plan["start"] < horizon.apply - TIME_TOLERANCE).sum()), _MOST_ROWS)
    rows = list(zip(*shown.values(), strict=True))[:count]
    download = "hourly.csv", csv_text(hourly_columns(solved, plan))
    caption = _caption(solved, plan, count < len(times))
    return Table(
        "Hour by hour, on average", list(shown), rows, caption, 2, folded=count > 48, download=download
    )
