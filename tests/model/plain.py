"""The paper's section 2 in plain NumPy, and its Hamiltonian by brute force.

It shares no code with the solver. A `worth` is that of a Wh at the battery's terminals, in EUR.
"""

import numpy as np


def mean_over(series, starts, hours):
    """By midpoints, which is exact where the series bends or jumps only at sixtieths of the step."""
    return series(np.add.outer(starts, (np.arange(60) + 0.5) / 60 * hours)).mean(axis=-1)


def step_means(scenario, series):
    step = scenario.solver.step
    return mean_over(series, np.arange(round(scenario.horizon.length / step)) * step, step)


def forecast(scenario, hours):
    clip = scenario.renewable.clip
    return np.clip(scenario.renewable.forecast(hours), clip, 1 - clip)


def wind_dynamics(scenario, share, start, end, hours):
    """Drift and diffusion of R, midway along a forecast that runs from `start` to `end` in `hours`."""
    wind, mean, slope = scenario.renewable, (start + end) / 2, (end - start) / hours
    rate = max(wind.reversion, (wind.alpha * wind.reversion + abs(slope)) / min(mean, 1 - mean))
    return slope - rate * (share - mean), wind.alpha * wind.reversion * share * (1 - share)


def final_worth(scenario):
    weight = scenario.objective.weight if scenario.objective.weigh_terminal_value else 1
    return weight * scenario.battery.terminal_value * scenario.battery.capacity


class Instant:
    """The model at one time, at its step's prices. `power` is the transmit power to all users together."""

    def __init__(self, scenario, hours):
        self.scenario, users, start = scenario, scenario.users, scenario.horizon.start
        clock = start.hour + start.minute / 60 + hours - users.shift
        profile = users.max / 2**users.steepness * (1 + np.sin(np.pi * clock / 6 + np.pi)) ** users.steepness
        self.users = max(users.min, profile) if users.count is None else float(users.count(hours))
        step, market = scenario.solver.step, scenario.market
        self.step_start = min(np.floor(hours / step + 1e-9) * step, scenario.horizon.length - step)
        self.buy, self.sell, self.emitted = (
            mean_over(series, self.step_start, step)
            for series in (market.buy, market.sell, scenario.objective.emission_linear)
        )
        self.tariff = float(users.tariff(hours))
        self.radius_squared = (
            users.area / np.pi if users.layout == "uniform" else 2 * users.spread(hours) ** 2
        )
        radio = scenario.radio
        self.needed_signal = (
            radio.noise_power * 10 ** (radio.snr_threshold_db / 10) / radio.path_loss_constant
        )

    def outage(self, power, fading):
        served_radius = (power / self.users * fading / self.needed_signal) ** (
            1 / self.scenario.radio.path_loss_exponent
        )
        area = served_radius**2 / self.radius_squared
        return np.maximum(1 - area, 0) if self.scenario.users.layout == "uniform" else np.exp(-area)

    def threshold_power(self, fading):
        threshold = self.scenario.qos.outage_threshold
        area = 1 - threshold if self.scenario.users.layout == "uniform" else -np.log(threshold)
        loss = (area * self.radius_squared) ** (self.scenario.radio.path_loss_exponent / 2)
        return self.users * self.needed_signal * loss / fading

    def demand(self, power):
        return self.scenario.station.power_scaling * power + self.scenario.station.offset_power

    def energy_cost(self, bought, sold):
        objective = self.scenario.objective
        emissions = self.emitted * bought + objective.emission_quadratic * bought**2
        return objective.weight * (self.buy * bought - self.sell * sold) + (1 - objective.weight) * emissions

    def revenue(self, power, fading):
        return self.scenario.objective.weight * self.tariff * self.users * (1 - self.outage(power, fading))

    def battery_limits(self, charge, lasting=None):
        """The most power in and out; if it is to last some hours, the charge must stay within [0, 1]."""
        battery = self.scenario.battery
        take = battery.max_charge_power * np.minimum(1, (1 - charge) / battery.taper) * (battery.capacity > 0)
        give = battery.max_discharge_power * np.minimum(1, charge / battery.taper) * (battery.capacity > 0)
        if lasting is not None:
            take = np.minimum(take, (1 - charge) * battery.capacity / battery.charge_efficiency / lasting)
            give = np.minimum(give, charge * battery.capacity * battery.discharge_efficiency / lasting)
        return take, give

    def charge_rate(self, outflow):
        battery = self.scenario.battery
        drawn = np.where(
            outflow > 0, outflow / battery.discharge_efficiency, outflow * battery.charge_efficiency
        )
        return -drawn / (battery.capacity or np.inf)

    def worths(self, slope_above, slope_below):
        """Of a Wh sent in and of one taken out, from ∂u/∂a on the side to which each moves the charge."""
        return -slope_above * self.charge_rate(-1.0), slope_below * self.charge_rate(1.0)

    def _supply_cost(self, demand, wind, lowest, highest, worth):
        """The least cost over P_A, P_F, P_S and an outflow from `lowest` to `highest`.

        It is piecewise linear but for the square of P_F, so its corners and stationary points suffice.
        """
        objective, spills = self.scenario.objective, self.scenario.renewable.curtail and self.sell < 0
        curvature = (1 - objective.weight) * objective.emission_quadratic
        first_price = self.energy_cost(1.0, 0.0) - curvature
        shares = [0, demand, highest, wind + lowest, wind + highest]
        if curvature > 1e-100:
            prices = (0, objective.weight * self.sell, worth)
            shares += [demand - (price - first_price) / (2 * curvature) for price in prices]
        from_bus = np.clip(np.broadcast_arrays(*shares), 0, np.minimum(demand, wind + highest))
        costs = []
        for corner in (lowest, from_bus, highest):
            outflow = np.clip(corner, np.maximum(lowest, from_bus - wind), highest)
            spare = wind + outflow - from_bus
            sold = np.maximum(spare - wind, 0) if spills else spare
            costs.append(self.energy_cost(demand - from_bus, sold) + worth * outflow)
        return np.min(costs, axis=(0, 1))

    def cheapest(self, renewable, fading, limits, worths):
        """For flat arrays of states: the least cost of all, and the least that meets the threshold, or ∞."""
        scenario, needed = self.scenario, self.threshold_power(fading)
        full = np.full_like(needed, scenario.station.max_transmit_power)
        least = np.minimum(needed, full)
        ranges = (
            [(least, least)] * 2
            if scenario.solver.method == "almost-sure"
            else [(0 * full, full), (least, full)]
        )
        wind, fading, take, give, worth_in, worth_out = (
            array[:, None] for array in (renewable * scenario.renewable.capacity, fading, *limits, *worths)
        )

        def charging(power):
            return self._supply_cost(self.demand(power), wind, -take, 0, worth_in) - self.revenue(
                power, fading
            )

        def discharging(power):
            return self._supply_cost(self.demand(power), wind, 0, give, worth_out) - self.revenue(
                power, fading
            )

        convex = scenario.radio.path_loss_exponent >= 2
        free, complying = (
            np.minimum(_scan(charging, *ends, convex), _scan(discharging, *ends, convex)) for ends in ranges
        )
        return free, np.where(needed > full, np.inf, complying)

    def hamiltonian(self, states, slopes, multiplier):
        """The minimised part, with λ's term. `states` are charge, renewable and fading."""
        charge, renewable, fading = states
        free, complying = self.cheapest(renewable, fading, self.battery_limits(charge), self.worths(*slopes))
        return np.minimum(complying, free + multiplier) - multiplier * self.scenario.qos.epsilon


def _zoom(cost, low, high):
    """Look at seven points of each bracket, then closer around the best, and so on."""
    for _ in range(22):
        step = (high - low) / 6
        points = low[..., None] + step[..., None] * np.arange(7)
        costs = cost(points.reshape(len(low), -1)).reshape(points.shape)
        best = low + step * costs.argmin(axis=-1)
        low, high = np.maximum(best - step, low), np.minimum(best + step, high)
    return costs.min(axis=(1, 2))


def _scan(cost, low, high, convex):
    low, high = low[:, None], high[:, None]
    if convex:
        return _zoom(cost, low, high)
    points = low + (high - low) * np.linspace(0, 1, 400) ** 3
    costs = np.pad(cost(points), [(0, 0), (1, 1)], constant_values=np.inf)
    is_dip = (costs[:, 1:-1] <= costs[:, :-2]) & (costs[:, 1:-1] < costs[:, 2:])
    dips = np.argsort(np.where(is_dip, costs[:, 1:-1], np.inf), axis=1)[:, :3]
    low, high = (np.take_along_axis(points, np.clip(dips + side, 0, 399), axis=1) for side in (-1, 1))
    return _zoom(cost, low, high)
