"""A solve's time: each kind of operation is counted, and has a cost.

The costs here are those of a reference core. `check` replaces them by what `probe` measures on its own.
"""

import math
from collections import Counter
from collections.abc import Mapping

from hpcgreen.dual.certificate import hindsight_axes
from hpcgreen.hjb.grid import battery_powers
from hpcgreen.simulation.statistics.sample import BLOCK
from hpcgreen.studies.needs.effort import Effort, typical_effort
from hpcgreen.studies.needs.size import Size

# In seconds of one core. A decision and a path's step count as often as the site makes them dearer.
COSTS = {
    "start": 2.3,
    "times": 1e-4,
    "decisions": 1e-8,
    "path steps": 1e-8,
    "stencil updates": 8e-10,
    "products": 1e-10,
    "stored nodes": 8e-9,
    "read nodes": 6e-9,
    "census groups": 6e-8,
    "booked steps": 6e-8,
}
# Every rank does all of these, and one thread does them. The next are shared by ranks, but not by threads.
_SERIAL, _UNTHREADED = {"start", "times", "census groups"}, {"products", "stored nodes", "read nodes"}
_WORTH_OF_A_THREAD = 0.6
_SECONDS_A_MESSAGE, _SECONDS_A_BYTE = 5e-6, 3e-10
# The nodes that a driver's transition reads at most, and the groups that a census settles at.
_BAND, _GROUPS = 48, 4096


def _reach(size: Size, cells: float) -> float:
    """The cells between a step's lowest and highest landing, on an axis of so many."""
    site, now = size.site, size.site.tables.steps[0]
    taken, given = battery_powers(site)
    return cells * min((taken * now["per_wh_in"] + given * now["per_wh_out"]) * site.hours, 1.0)


def decision_work(size: Size, cells: float) -> float:
    """At a node, in every setting."""
    site, has_radio = size.site, size.scenario.has_radio
    each = (
        (1.3 + 0.005 * _reach(size, cells)) * (1 + 2 * has_radio)
        if site.value_may_jump
        else 2.5 + 1.5 * has_radio
    )
    return each * len(site.switch.settings)


def path_work(size: Size, cells: float) -> float:
    site, has_radio = size.site, size.scenario.has_radio
    each = (4 + 0.1 * _reach(size, cells)) * (1 + has_radio) if site.value_may_jump else 4.5 + 3 * has_radio
    return each * len(site.switch.settings) + 0.5 * 2 ** sum(not driver.is_discrete for driver in site.random)


def operations(size: Size, effort: Effort) -> Counter[str]:
    times, nodes, cells = size.times, size.nodes, size.charge_nodes - 1
    counts = Counter(start=1)

    def add(name: str, count: float) -> None:
        counts[name] += round(count)

    batches, every = -(-effort.hindsight_paths // 128), size.scenario.run.keep_every or 1
    marches = len(effort.marches) + effort.censuses + batches + 1
    # Where times are dropped, each march repeats a backward solve.
    solves = effort.backward_solves + (marches + batches) * (every > 1)
    expectations = solves + marches * (not size.grid.is_explicit)
    bands = sum(min(count, _BAND) for name, count in size.driver_nodes.items() if name != "fading")
    add("decisions", solves * size.control_steps * nodes * decision_work(size, cells) / size.modes)
    add("stencil updates", expectations * size.time_steps * nodes * ("fading" in size.driver_nodes))
    add("products", expectations * times * nodes * bands * (not size.grid.is_explicit))
    add("stored nodes", effort.backward_solves * times * nodes / every)
    add("read nodes", marches * times * nodes)

    groups = effort.censuses * min(_GROUPS, 2 ** min(times // 4, 30))
    paths = sum(effort.marches) + 1.3 * effort.booked_paths + effort.hindsight_paths
    add("path steps", times * (paths + groups) * path_work(size, cells))
    add("census groups", times * groups)
    add("booked steps", times * effort.booked_paths)
    add(
        "times", solves * max(size.control_steps, times) + times * (marches + 6 * batches + paths / BLOCK / 8)
    )

    read = math.prod(min(count, 33) for count in size.driver_nodes.values()) * size.modes * size.charge_nodes
    add("products", times * effort.hindsight_paths * read)
    for axis in hindsight_axes(size.grid) if size.scenario.solver.certify else ():
        finer = cells * (size.grid.charge[1] - size.grid.charge[0]) / (axis[1] - axis[0])
        add("decisions", times * effort.hindsight_paths * len(axis) * decision_work(size, finer))
    return counts


def solve_seconds(
    size: Size, effort: Effort, ranks: int = 1, threads: int = 1, costs: Mapping[str, float] = COSTS
) -> float:
    """The rank with the most planes sets the pace."""
    counts, planes = operations(size, effort), size.split_axis[1]
    share, helped = math.ceil(planes / ranks) / planes, 1 + _WORTH_OF_A_THREAD * (threads - 1)
    parts = {
        name: 1.0 if name in _SERIAL else share if name in _UNTHREADED else share / helped for name in counts
    }
    messages = 2 * counts["stencil updates"] / size.nodes * (ranks > 1)
    halos = messages * (_SECONDS_A_MESSAGE + _SECONDS_A_BYTE * 8 * size.nodes / planes)
    return halos + sum(costs[name] * count * parts[name] for name, count in counts.items())


def plan_seconds(size: Size) -> float:
    """Of a backtest's plan, which has no certificate or books, and no paths where nothing can fail."""
    effort = typical_effort(size)._replace(booked_paths=0, hindsight_paths=0)
    if not size.scenario.has_radio and not size.site.can_fall_short:
        effort = effort._replace(marches=[], censuses=0)
    return solve_seconds(size, effort) - COSTS["start"]
