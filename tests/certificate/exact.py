"""A site small enough to solve exactly: all its flows are whole kWh, so its best charges are too."""

import numpy as np
from scipy import linalg, stats

from tests.sites.random_sites import scenario_of
from tests.sites.short import at_a_price

PRICES = np.array([0.1, 0.3, 0.15, 0.35, 0.1, 0.3])
CAPACITY, START, POWER, WEAR, FINAL_WORTH = 5, 2, 2, 0.02, 0.2
MULTIPLIER, EPSILON, DOWNTIME = 0.5, 0.1, 1.0
FAILURES, REPAIRS, SPREAD, REVERSION = 0.2, 0.5, 0.1, 0.4
_RANDOM = {
    "mains": {"mains.failure_rate": f"{FAILURES} / h", "mains.repair_time": f"{1 / REPAIRS} h"},
    "price": {"market.noise.spread": f"{SPREAD} EUR/kWh", "market.noise.reversion": f"{REVERSION} / h"},
}


def small_site(driver, settings):
    keys = {
        "horizon.start": "2024-04-09 00:00",
        "horizon.length": f"{len(PRICES)} h",
        "solver.step": "1 h",
        "station.load": "1 kW",
        "station.downtime_cost": f"{DOWNTIME} EUR/h",
        "battery.capacity": f"{CAPACITY} kWh",
        "battery.max_charge_power": f"{POWER} kW",
        "battery.max_discharge_power": f"{POWER} kW",
        "battery.taper": 0.01,
        "battery.initial_charge": START / CAPACITY,
        "battery.wear_cost": f"{WEAR} EUR/kWh",
        "battery.terminal_value": f"{FINAL_WORTH} EUR/kWh",
        "mains.charges_battery": True,
        "market.buy": {"every": "1 h", "values": PRICES.tolist(), "unit": "EUR/kWh", "interpolation": "step"},
        "objective.weight": 1,
        "qos.epsilon": EPSILON,
    }
    return scenario_of(keys, _RANDOM[driver], at_a_price(MULTIPLIER), settings)


def _chain(driver):
    """Each state's deviation of the price and whether the mains is up, the starting law, and one step."""
    if driver == "mains":
        step = linalg.expm([[-REPAIRS, REPAIRS], [FAILURES, -FAILURES]])
        return np.zeros(2), np.array([False, True]), np.array([0, 1]), step
    scores, kept = np.linspace(-7, 7, 1401), np.exp(-REVERSION)
    start, step = stats.norm.pdf(scores), stats.norm.pdf(scores, kept * scores[:, None], np.sqrt(1 - kept**2))
    return SPREAD * scores, np.full(len(scores), True), start / start.sum(), step / step.sum(axis=1)[:, None]


def exact_dual_value(driver):
    deviation, is_up, start, step = _chain(driver)
    value = np.tile(-FINAL_WORTH * np.arange(CAPACITY + 1), (len(start), 1))
    for price in PRICES[::-1]:
        later, value = step @ value, np.empty_like(value)
        for stored in range(CAPACITY + 1):
            up = [
                (price + deviation) * (1 - given) + WEAR * max(given, 0) + later[:, stored - given]
                for given in range(max(-POWER, stored - CAPACITY), min(POWER, stored) + 1)
            ]
            down = WEAR + later[:, stored - 1] if stored else DOWNTIME + MULTIPLIER + later[:, 0]
            value[:, stored] = np.where(is_up, np.min(up, axis=0), down) - MULTIPLIER * EPSILON
    return start @ value[:, START]
