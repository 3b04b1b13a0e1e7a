"""From a scenario to the table of moments that compiled code reads."""

import numpy as np

from hpcgreen.model.inputs import Inputs, fading_floor, radio_gain, reach_for
from hpcgreen.model.moment import MOMENT
from hpcgreen.scenario.schema import Scenario

# With no quadratic cost the grid's supply curve is flat; this keeps its inverse finite.
_LEAST_CURVATURE = 1e-30


def moments(scenario: Scenario, inputs: Inputs) -> np.ndarray:
    """One `MOMENT` record for each time of `inputs`."""
    objective, battery, station = scenario.objective, scenario.battery, scenario.station
    money, emissions = objective.weight, 1 - objective.weight
    curvature = max(emissions * objective.emission_quadratic, _LEAST_CURVATURE)
    sell = money * inputs.sell_price
    has_battery = battery.capacity > 0
    charge_per_wh = 1 / battery.capacity if has_battery else 0.0
    columns = {
        "gain": radio_gain(scenario, inputs.users, inputs.spread),
        "exponent": 2 / scenario.radio.path_loss_exponent,
        "uniform": scenario.users.layout == "uniform",
        "threshold": scenario.qos.outage_threshold,
        "threshold_reach": reach_for(scenario, scenario.qos.outage_threshold),
        "exact_threshold": scenario.solver.method == "almost-sure",
        "revenue": money * inputs.tariff * inputs.users,
        "max_power": station.max_transmit_power,
        "scaling": station.power_scaling,
        "offset": station.offset_power,
        "sell": sell,
        "wind": np.maximum(sell, 0.0) if scenario.renewable.curtail else sell,
        "grid": money * inputs.buy_price + emissions * objective.emission_linear.values[0],
        "grid_curvature": curvature,
        "grid_elasticity": 0.5 / curvature,
        "max_charge_power": battery.max_charge_power * has_battery,
        "max_discharge_power": battery.max_discharge_power * has_battery,
        "inverse_taper": 1 / battery.taper,
        "charge_per_wh_in": charge_per_wh * battery.charge_efficiency,
        "charge_per_wh_out": charge_per_wh / battery.discharge_efficiency,
        "renewable_capacity": scenario.renewable.capacity,
        "fading_floor": fading_floor(scenario),
    }
    table = np.zeros(len(inputs.users), MOMENT)
    for name, column in columns.items():
        table[name] = column
    return table
