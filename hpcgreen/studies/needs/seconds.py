"""A solve's time: each kind of operation is counted, and has a cost that `benchmarks.estimates` fits."""

import math
from collections import Counter

import numpy as np

from hpcgreen.dual.certificate import hindsight_axes
from hpcgreen.simulation.sample import BLOCK
from hpcgreen.studies.needs.effort import Effort, typical_effort
from hpcgreen.studies.needs.size import Size

# In seconds of one core.
COSTS = {
    "start": 2.3,
    "backward times": 9.1e-4,
    "stored nodes": 3.6e-9,
    "stencil updates": 2.5e-9,
    "products": 1.6e-10,
    "smooth decisions": 3.6e-8,
    "scanned landings": 1.3e-9,
    "forward times": 1.2e-5,
    "outlook nodes": 4.0e-9,
    "draws": 1.5e-9,
    "blended cells": 5.9e-11,
    "census groups": 1.5e-7,
    "hindsight times": 6.6e-4,
    "hindsight nodes": 3.8e-9,
    "booked paths": 9.2e-8,
}
# Every rank does all of these, and one thread does them.
_SERIAL = {"start", "backward times", "forward times", "outlook nodes", "census groups", "hindsight times"}
_SERIAL |= {"booked paths"}
_WORTH_OF_A_THREAD = 0.6
# Beside the nodes in reach a scan tries about so many flows, and a radio's landing is so much dearer.
_KINKS, _RADIO = 8, 3.0
# The nodes that a driver's transition reads, and the groups that a census settles at.
_BAND, _GROUPS = 8, 4096


def _reach(size: Size) -> float:
    """The share of the charge axis that one step can span."""
    site, steps = size.site, size.site.tables.steps
    own = sum(float(np.mean(offer.most)) for offer in site.offers if offer.is_own)
    sold = sum(float(np.mean(offer.most)) for offer in site.offers if offer.is_sink)
    now, drawn = steps[0], float(np.mean(steps["least_draw"] + steps["most_extra_draw"]))
    taken = min(now["max_charge_power"], own if now["charges_from_own_only"] else math.inf)
    moved = taken * now["per_wh_in"] + min(now["max_discharge_power"], drawn + sold) * now["per_wh_out"]
    return min(float(moved) * site.hours / (1 - site.lowest_charge), 1.0)


def operations(size: Size, effort: Effort) -> Counter[str]:
    site, times, nodes, reach = size.site, size.times, size.nodes, _reach(size)
    cells, counts = size.charge_nodes - 1, Counter(start=1)

    def add(name: str, count: float) -> None:
        counts[name] += round(count)

    def decide(count: float, cells: int) -> None:
        count *= _RADIO if size.scenario.has_radio else 1.0
        if site.is_rough:
            add("scanned landings", count * (_KINKS + reach * cells))
        else:
            add("smooth decisions", count)

    fading = size.driver_nodes.get("fading", 0)
    bands = sum(min(count, _BAND) for name, count in size.driver_nodes.items() if name != "fading")
    add("backward times", effort.backward_solves * max(size.control_steps, times))
    add("stored nodes", effort.backward_solves * times * nodes)
    add("stencil updates", effort.backward_solves * size.time_steps * nodes * bool(fading))
    add("products", effort.backward_solves * times * nodes * bands * (not size.grid.is_explicit))
    decide(effort.backward_solves * size.control_steps * nodes, cells)

    batches = -(-effort.hindsight_paths // 128)
    marches = len(effort.marches) + effort.censuses + batches + 1
    groups = effort.censuses * min(_GROUPS, 2 ** min(times // 4, 30))
    paths = sum(effort.marches) + effort.booked_paths + effort.hindsight_paths
    corners = 2 ** sum(not driver.is_discrete for driver in site.random)
    add("forward times", times * (marches + paths // (2 * BLOCK)))
    add("outlook nodes", times * marches * nodes)
    add("products", times * marches * nodes * (bands + fading) * (not size.grid.is_explicit))
    add("draws", times * paths * len(site.random))
    add("blended cells", times * (paths + groups) * size.modes * corners * (4 + reach * cells))
    add("census groups", times * groups)
    add("booked paths", times * effort.booked_paths)
    decide(times * (paths + groups) * size.modes, cells)

    add("hindsight times", times * batches * (1 + len(site.random)))
    read = math.prod(min(count, 33) for count in size.driver_nodes.values()) * size.modes * size.charge_nodes
    add("products", times * effort.hindsight_paths * read)
    for axis in hindsight_axes(size.grid) if size.scenario.solver.certify else ():
        swept = times * effort.hindsight_paths * size.modes * len(axis)
        add("hindsight nodes", swept)
        decide(swept, len(axis))
    return counts


def solve_seconds(size: Size, effort: Effort, ranks: int = 1, threads: int = 1) -> float:
    cores = ranks * (1 + _WORTH_OF_A_THREAD * (threads - 1))
    counts = operations(size, effort)
    return sum(COSTS[name] * count / (1 if name in _SERIAL else cores) for name, count in counts.items())


def plan_seconds(size: Size) -> float:
    """Of a backtest's plan, which has no certificate or books, and no paths where nothing can fail."""
    effort = typical_effort(size)._replace(booked_paths=0, hindsight_paths=0)
    if not size.scenario.has_radio and not size.site.can_fall_short:
        effort = effort._replace(marches=[], censuses=0)
    return solve_seconds(size, effort) - COSTS["start"]
