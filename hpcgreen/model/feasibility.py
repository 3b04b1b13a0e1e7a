"""A test before solving of whether any policy can keep P(φ > φ* or dark) ≤ ε.

If even full power misses the threshold with a probability above ε, no λ helps. That probability follows from
the gamma law of the fading, and a quadrature over the traffic.
"""

import numpy as np
import scipy  # loads `special` at its first use, which `act` seldom needs

from hpcgreen.compiled.lanes import Floats
from hpcgreen.errors import InfeasibleError, InputError
from hpcgreen.model.devices.device import UNLIMITED
from hpcgreen.model.drivers.deviation import Factor
from hpcgreen.model.site import Site

PROMISING_METHODS = ("pointwise", "paper")


def _traffic(site: Site) -> tuple[Floats, Floats]:
    """Factors by time and point, and the points' probabilities."""
    traffic = site.drivers["traffic"]
    return traffic.quadrature() if isinstance(traffic, Factor) else (traffic.expected[:, None], np.ones(1))


def out_of_reach_probability(site: Site, power_factor: Floats | float = 1.0) -> Floats:
    """At each time, how likely it is that even full power misses the outage threshold."""
    if not site.scenario.has_radio:
        return np.zeros(len(site.times))
    steps, (factors, chances) = site.tables.steps, _traffic(site)
    most = np.maximum(steps["gain"] * steps["most_extra_draw"] * power_factor, 1e-300)
    least_excess = (steps["threshold_reach"] / most)[:, None] * factors - steps["floor"][0]
    return (scipy.special.gammainc(site.scenario.fading.shape, np.maximum(least_excess, 0.0)) * chances).sum(
        axis=1
    )


def when(site: Site, time: int) -> str:
    hours = site.times[time]
    return f"{site.scenario.horizon.time_at(hours):%Y-%m-%d %H:%M} (hour {hours:.4g})"


def watts(power: float) -> str:
    return f"{power / 1000:.3g} kW" if abs(power) >= 1000 else f"{power:.3g} W"


def _require_reach(site: Site) -> None:
    chance, epsilon = out_of_reach_probability(site), site.scenario.qos.epsilon
    if chance.max() <= epsilon:
        return
    low, high = 0.0, 200.0  # in doublings of the power
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (
            (middle, high) if out_of_reach_probability(site, 2**middle).max() > epsilon else (low, middle)
        )
    worst, most = (
        int(out_of_reach_probability(site, 2**high).argmax()),
        site.scenario.station.max_transmit_power,
    )
    raise InfeasibleError(
        f"the chance constraint is infeasible: at {when(site, worst)} even full power misses "
        f"qos.outage_threshold with probability {chance[worst]:.3g}, above qos.epsilon = {epsilon:g}. "
        f"It would need station.max_transmit_power of at least {np.ceil(most * 2**high):.0f} W, not "
        f"{most:g} W."
    )


def _require_power(site: Site) -> None:
    steps, (factors, chances) = site.tables.steps, _traffic(site)
    utmost = steps["max_discharge_power"].copy()
    for offer in site.offers:
        scale = site.drivers[offer.scaled_by].highest if offer.scaled_by else 1.0
        utmost += 0.0 if offer.is_sink else np.minimum(offer.most * scale, UNLIMITED)
    if not site.scenario.has_radio and len(chances) > 1:
        return  # a random load is seldom too much for certain; the search for the reserve tells
    draw = steps["least_draw"] * (1.0 if site.scenario.has_radio else factors[:, 0])
    if (draw - utmost)[worst := int(np.argmax(draw - utmost))] > 1e-9 * draw.max():
        raise InfeasibleError(
            f"the site cannot carry its load: at {when(site, worst)} the station draws {watts(draw[worst])}, "
            f"and all sources together, with a full battery, give at most {watts(utmost[worst])}: "
            f"{watts(draw[worst] - utmost[worst])} too little. It is short in "
            f"{np.count_nonzero((draw > utmost)[:-1])} "
            f"of {len(draw) - 1} steps. Raise {', '.join(remedies(site, power_only=True))}."
        )


def remedies(site: Site, power_only: bool = False) -> list[str]:
    """The keys whose rise makes going dark less likely."""
    scenario = site.scenario
    keys = {
        "battery.capacity": not (power_only and scenario.battery.capacity),
        "battery.initial_charge": not power_only and scenario.battery.initial_charge < 1,
        "battery.max_discharge_power": power_only
        or site.tables.steps["least_draw"].max() > scenario.battery.max_discharge_power,
        "mains.import_limit": scenario.has_mains and scenario.mains.import_limit is not None,
        "generator.capacity": True,
    }
    return [key for key, helps in keys.items() if helps]


def most_likely_dark(site: Site) -> float:
    """Of a metered load, whatever the policy does: the chance that it exceeds the firm supply."""
    traffic, load = site.drivers["traffic"], site.tables.steps["least_draw"]
    if not isinstance(traffic, Factor):
        return float(site.can_go_dark)
    factors, chances = traffic.quadrature()
    too_much = factors * load[:, None] > site.firm_supply[:, None]
    # With the last point that is not too much, Gauss's weights bound the tail (Chebyshev, Markov, Stieltjes).
    too_much[:, :-1] |= too_much[:, 1:]
    return float((too_much * chances).sum(axis=1).max())


def require_feasible(site: Site) -> None:
    """Refuse a scenario whose method does not apply, or promises a constraint that no policy meets."""
    method = site.scenario.solver.method
    if method == "almost-sure" and not site.scenario.has_radio:
        raise InputError(
            "solver.method: `almost-sure` sets a radio's power, and station.load replaces the radio. "
            "Use `pointwise` with a small qos.epsilon."
        )
    if method in PROMISING_METHODS:
        _require_reach(site)
        _require_power(site)
