"""Weighing a step under demand charges: each path tries several caps on its import, and keeps the best.

A cap is the path's own peak, a level above it, or what the step needs. W is read at the peaks that the cap
would leave, between the levels, and the rise is priced.
"""

from collections.abc import Callable

import numpy as np

from hpcgreen.compiled.lanes import WIDTH, Floats
from hpcgreen.compiled.records import new_records
from hpcgreen.hjb.bellman import Origins
from hpcgreen.hjb.continuation import AXIS, ContinuationValue
from hpcgreen.model.choice import CAPS, OPTIONS, PLAN
from hpcgreen.model.devices.device import UNLIMITED
from hpcgreen.model.peaks import Peaks
from hpcgreen.model.site import Site
from hpcgreen.model.tables import CHARGE


def with_peak_axes(site: Site, peaks: Peaks, time: int, to_come: ContinuationValue) -> ContinuationValue:
    stride, known, count = len(site.switch.settings) * (to_come.cells + 1), len(to_come.axes), peaks.shape[0]
    nodes = np.zeros((known + len(peaks.shape), max(to_come.nodes.shape[1], count + 1)))
    nodes[:known, : to_come.nodes.shape[1]], nodes[known:, :count] = (
        to_come.nodes,
        peaks.levels[peaks.months[time]],
    )
    axes = np.zeros(len(nodes), AXIS)
    axes[:known], own, slots = to_come.axes, axes[known:], np.arange(len(peaks.shape))
    own["row"], own["nodes"], own["stride"] = peaks.rows.start + slots, count, stride * count ** slots[::-1]
    return to_come._replace(axes=axes, nodes=nodes)


def _needs(site: Site, time: int, states: Floats) -> tuple[Floats, Floats]:
    """The import that carries the least draw while the battery rests, and while it gives all that it can."""
    now, offers = site.tables.steps[time], site.tables.offers[time]
    need = now["least_draw"] * (
        states[now["traffic_row"]] if not now["has_radio"] else np.ones(states.shape[1])
    )
    for offer in offers[offers["is_weather"]]:
        need = need - offer["high"] * states[offer["scaled_by"]].clip(0)
    rate = min(now["max_discharge_power"] * now["inverse_taper"], 1 / (now["per_wh_out"] * site.hours))
    return need, need - ((states[CHARGE] - now["min_charge"]) * rate).clip(0, now["max_discharge_power"])


def _caps_to_try(site: Site, peaks: Peaks, time: int, states: Floats) -> tuple[Floats, Floats]:
    """By try and path: the peak that is paid for, and the cap. At the last level nothing is capped."""
    if not (slots := peaks.applying(time)):
        return np.zeros((1, states.shape[1])), np.full((1, states.shape[1]), UNLIMITED)
    levels, own = peaks.levels[peaks.months[time]][slots], states[peaks.rows][slots].min(axis=0)
    above = np.unique(levels[:, :-1][levels[:, :-1] > own.min()])
    needs = [need for need in _needs(site, time, states) if (need > own).any()]
    tried = np.maximum(np.broadcast_arrays(own, *needs, *above, levels.max()), own)
    return tried, np.vstack([tried[:-1], np.full(len(own), UNLIMITED)])


def weigh_caps(
    site: Site,
    peaks: Peaks,
    time: int,
    origins: Origins,
    weigh: Callable[[Origins, np.ndarray], None],
    options: np.ndarray,
) -> None:
    """Set the `options` from those that `weigh` finds for each cap. `peaks` are those of the plan."""
    tried, caps = _caps_to_try(site, peaks, time, origins.states)
    states, seen, rows = (np.tile(each, len(tried)) for each in (origins.states, origins.seen, origins.rows))
    after, paid = peaks.raised(time, states[peaks.rows], tried.ravel())
    states[peaks.cap_row], seen[peaks.rows] = caps.ravel(), 0.0 if peaks.resets[time] else after
    found = new_records(OPTIONS, len(tried) * len(options))
    weigh(origins._replace(states=states, seen=seen, rows=rows * peaks.states), found)
    # By try, vector, setting, plan and lane.
    by_path, plans = (
        (len(tried), -1, 1, 1, WIDTH),
        found["plans"].reshape(len(tried), -1, len(site.switch.settings), 2),
    )
    plans["total"] += peaks.weight * paid.reshape(by_path)
    best = plans["total"].argmin(axis=0)[None]
    for name in PLAN.names or ():
        options["plans"][name] = np.take_along_axis(plans[name], best, 0).reshape(-1, 2, WIDTH)
    kept = np.take_along_axis(caps.reshape(by_path), best, 0).reshape(-1, 2, WIDTH)
    options[CAPS[0]], options[CAPS[1]] = kept[:, 0], kept[:, 1]
    options["is_dark"] = found["is_dark"][: len(options)]
