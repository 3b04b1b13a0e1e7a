"""The law of the state at the start, and quadrature over it."""

from collections.abc import Callable

import numpy as np
from scipy.special import betainc, gammainc

from hpcgreen.errors import InputError
from hpcgreen.model.inputs import Floats, forecast_at
from hpcgreen.scenario.schema import Scenario


def initial_renewable(scenario: Scenario) -> tuple[float, float]:
    """The mean and the variance of R(0), whose law is a Beta."""
    renewable = scenario.renewable
    if renewable.initial is not None:
        return renewable.initial, 0.0
    mean = float(forecast_at(scenario, 0.0))
    spread = 2 * renewable.alpha * renewable.reversion * renewable.lead_time
    if spread >= 1:
        raise InputError(
            f"renewable.lead_time: 2 · alpha · reversion · lead_time is {spread:.3g}, and no share between 0 "
            "and 1 is that uncertain. Keep it below 1, or give renewable.initial."
        )
    return mean, spread * mean * (1 - mean)


def _hat_weights(nodes: Floats, mass_below: Callable, moment_below: Callable) -> Floats:
    """The expectation of each node's hat function; the last one stays at 1 beyond its node."""
    mass, moment = np.diff(mass_below(nodes)), np.diff(moment_below(nodes))
    upper = (moment - nodes[:-1] * mass) / np.diff(nodes)
    return np.append(mass - upper, 1 - mass_below(nodes[-1])) + np.append(0.0, upper)


def point_weights(nodes: Floats, point: float) -> Floats:
    """Linear interpolation at `point`, on equally spaced nodes."""
    return np.maximum(1 - np.abs(nodes - point) / (nodes[1] - nodes[0]), 0.0)


def renewable_weights(scenario: Scenario, nodes: Floats) -> Floats:
    mean, variance = initial_renewable(scenario)
    if variance < 1e-12:
        return point_weights(nodes, mean)
    concentration = mean * (1 - mean) / variance - 1
    up, down = mean * concentration, (1 - mean) * concentration
    return _hat_weights(nodes, lambda r: betainc(up, down, r), lambda r: mean * betainc(up + 1, down, r))


def excess_weights(scenario: Scenario, nodes: Floats) -> Floats:
    shape = scenario.fading.shape
    return _hat_weights(nodes, lambda z: gammainc(shape, z), lambda z: shape * gammainc(shape + 1, z))
