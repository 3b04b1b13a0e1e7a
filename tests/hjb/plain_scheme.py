"""Both schemes as on paper: a Markov chain on the nodes, and a brute-force Hamiltonian."""

import numpy as np
from scipy import stats

from tests.model.plain import Instant, final_worth, forecast, wind_dynamics


def axes(scenario):
    """The nodes of z = ξ − floor, of r and of a."""
    charge, renewable, even = (np.linspace(0, 1, cells + 1) for cells in scenario.grid.cells)
    law = stats.gamma(scenario.fading.shape)
    excess = law.ppf(0.999) * even**2 if scenario.grid.scheme == "central" else law.ppf(0.95) * even
    return excess, renewable, charge


def generator(nodes, drift, diffusion, scheme):
    """The matrix of drift·∂ + diffusion·∂²."""
    matrix, last = np.zeros((len(nodes), len(nodes))), len(nodes) - 1
    matrix[0, 1] = max(drift[0], 0) / (nodes[1] - nodes[0])
    matrix[last, last - 1] = max(-drift[last], 0) / (nodes[last] - nodes[last - 1])
    for i in range(1, last):
        offsets = nodes[[i - 1, i + 1]] - nodes[i]
        one_sided = np.maximum(drift[i] / offsets, 0)

        def matching(mean, i=i, offsets=offsets):
            """The rates whose jumps have this mean, and the diffusion's second moment."""
            return np.linalg.solve([offsets, offsets**2], [mean, 2 * diffusion[i]])

        if scheme == "upwind":
            matrix[i, [i - 1, i + 1]] = one_sided + matching(0)
        else:
            matrix[i, [i - 1, i + 1]] = matching(drift[i]) if matching(drift[i]).min() >= 0 else one_sided
    return matrix - np.diag(matrix.sum(axis=1))


def generators(scenario, interval):
    """Of the fading and of the wind, over one decision step."""
    (excess, share, _), fading, step = axes(scenario), scenario.fading, scenario.solver.step
    ends = forecast(scenario, np.array([interval, interval + 1]) * step)
    return (
        generator(
            excess,
            fading.reversion * (fading.shape - excess),
            fading.reversion * excess,
            scenario.grid.scheme,
        ),
        generator(share, *wind_dynamics(scenario, share, *ends, step), scenario.grid.scheme),
    )


def hamiltonian(instant, value, multiplier):
    scenario = instant.scenario
    excess, renewable, charge = np.meshgrid(*axes(scenario), indexing="ij")
    slopes, none = np.diff(value) * scenario.grid.cells[0], np.zeros((*value.shape[:2], 1))
    sides = np.concatenate([slopes, none], axis=2).ravel(), np.concatenate([none, slopes], axis=2).ravel()
    states = charge.ravel(), renewable.ravel(), excess.ravel() + scenario.fading.floor
    return instant.hamiltonian(states, sides, multiplier).reshape(value.shape)


def solve_plainly(scenario, multipliers, step_counts, control_counts):
    excess, renewable, charge = axes(scenario)
    value = np.tile(-final_worth(scenario) * charge, (len(excess), len(renewable), 1))
    hours = scenario.solver.step
    for interval in reversed(range(len(multipliers))):
        instant, multiplier = Instant(scenario, (interval + 0.5) * hours), multipliers[interval]
        fading, wind = generators(scenario, interval)
        steps, controls = step_counts[interval], control_counts[interval]
        # The split scheme acts on the control in the middle of each of its longer steps.
        controlled = np.ceil((np.arange(controls) + 0.5) * steps / controls - 1e-9) - 1
        for step in range(steps):
            linear = np.einsum("kl,lji->kji", fading, value) + np.einsum("jl,kli->kji", wind, value)
            if scenario.grid.scheme == "upwind":
                value = value + hours / steps * (linear + hamiltonian(instant, value, multiplier))
                continue
            value = value + hours / steps * linear
            if step in controlled:
                value = value + hours / controls * hamiltonian(instant, value, multiplier)
    return value
