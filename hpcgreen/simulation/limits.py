"""Holding any controller's choice to what the site can do."""

import numpy as np

from hpcgreen.compiled.elementary import clip
from hpcgreen.compiled.jit import kernel
from hpcgreen.compiled.lanes import WIDTH, Floats, aligned_zeros, load, maximum, minimum, spread, store, where
from hpcgreen.model.bus import SCRATCH_AN_OFFER, Bus, lay_out
from hpcgreen.model.choice import DARK, DRAW, OUTFLOW, RUNS, VIOLATED
from hpcgreen.model.devices.battery import power_limits
from hpcgreen.model.devices.demand import demand_at
from hpcgreen.model.landing import SLACK
from hpcgreen.model.site import Site
from hpcgreen.model.tables import CHARGE, Tables

_ENOUGH = 1.0 - 0.5 * SLACK


@kernel
def _confine(tables: Tables, time: int, hours: float, states: Floats, choice: Floats, room: Floats) -> None:
    now, offers, stride = tables.steps[time], tables.offers[time], states.shape[1]
    modes = 1 + (now.offers > now.unswitched_offers)
    for path in range(0, stride, WIDTH):
        demand, charge = demand_at(now, states, path), load(states, CHARGE * stride + path)
        take, give = power_limits(now, charge, hours)
        runs = (load(choice, RUNS * stride + path) > 0.5) & (modes > 1)
        dark, lowest, highest, intake, least = runs, spread(0.0), spread(0.0), spread(0.0), spread(0.0)
        for mode in range(modes):
            bus = Bus(now, offers, room, *lay_out(now, offers, states, path, mode > 0, room))
            if mode == 0:
                dark = bus.utmost + give < demand.least * _ENOUGH
                least = where(dark, 0.0, minimum(demand.worst, bus.utmost + give))
                runs = runs | ((bus.highest + give < least * _ENOUGH) & (modes > 1))
            chosen = runs | (mode == 0)
            lowest, highest = where(chosen, bus.lowest, lowest), where(chosen, bus.highest, highest)
            intake = where(chosen, bus.intake, intake)
        most = where(dark, 0.0, maximum(minimum(demand.most, highest + give), least))
        draw = clip(load(choice, DRAW * stride + path), least, most)
        outflow = maximum(load(choice, OUTFLOW * stride + path), 0.0 - minimum(take, intake))
        outflow = minimum(maximum(outflow, draw - highest), minimum(draw - lowest, give))
        store(choice, DRAW * stride + path, draw)
        store(choice, OUTFLOW * stride + path, outflow)
        violated = dark | (draw < demand.threshold * _ENOUGH)
        for row, mask in ((RUNS, runs), (VIOLATED, violated), (DARK, dark)):
            store(choice, row * stride + path, where(mask, 1.0, 0.0))


@kernel
def _thresholds(tables: Tables, time: int, states: Floats, draws: Floats) -> None:
    for path in range(0, states.shape[1], WIDTH):
        store(draws, path, demand_at(tables.steps[time], states, path).threshold)


def threshold_draw(site: Site, time: int, states: Floats) -> Floats:
    """The metered load, or what the radio draws to just meet the outage threshold; ∞ if it cannot."""
    _thresholds(site.tables, time, states, draws := np.zeros(states.shape[1]))
    return draws


def confine(site: Site, time: int, states: Floats, choice: Floats) -> None:
    """Move the draw, the battery's flow and the generator to the nearest allowed, and mark violations.

    The station is never dark by choice, so a generator that it needs is started.
    """
    room = aligned_zeros(len(site.offers) * SCRATCH_AN_OFFER + 1)
    _confine(site.tables, time, site.hours, states, choice, room)
