"""A stored site in plain NumPy: its random paths, and what a policy's choice costs by its value function.

It follows docs/method.md, and uses only stored variables, the scenario's keys and the controls that a policy
gives. So it judges an old policy in the same way whatever minimiser the package has.
"""

import json
from functools import reduce

import numpy as np
from scipy.interpolate import CubicSpline

# A release that lacked one of these keys behaved as if it had this value.
_ABSENT = {"battery.min_charge": 0, "battery.wear_cost": 0, "station.downtime_cost": 0}
_ABSENT |= {"mains.charges_battery": False, "mains.import_limit": np.inf, "mains.export_limit": np.inf}
_SUBSTEPS, _NEXT_STATES = 8, 4000
_ROUNDING = 1e-6


class PlainSite:
    """States are a dict of arrays over the paths, in the units of the result's coordinates."""

    def __init__(self, result):
        self.result, self._scenario = result, json.loads(result.attrs["scenario"])
        self.times, self.step = result["time"].values, float(result["time"][1])
        self.axes = [name for name in result["value"].dims if name not in ("time", "generator", "charge")]
        self.has_radio, self.has_generator = "fading" in self.axes, "generator" in result.dims

    def key(self, name):
        """Stored quantities are in h, W, Wh, m, L and money."""
        *tables, last = name.split(".")
        value = reduce(lambda table, part: table.get(part, {}), tables, self._scenario).get(last)
        if isinstance(value, str) and value[0] in "-0123456789":
            return float(value.split()[0])
        return _ABSENT.get(name) if value is None else value

    def at(self, name, time, absent=0.0):
        return float(self.result[name].values[time]) if name in self.result else absent

    # The drivers.

    def _forecast(self, name):
        if name == "renewable":
            return self.result["forecast"].values
        sun, sky = self.result["solar_forecast"].values, self.result["solar_ceiling"].values
        share, clip = (
            np.interp(self.times, self.times[sky > 0], sun[sky > 0] / sky[sky > 0]),
            self.key("solar.clip"),
        )
        return share.clip(clip, 1 - clip)

    def _share(self, name, time, before, random, shape):
        alpha, reversion, forecast = (
            self.key(f"{name}.alpha"),
            self.key(f"{name}.reversion"),
            self._forecast(name),
        )
        if time == 0:
            mean = np.full(shape, forecast[0])
            variance = 2 * alpha * reversion * self.key(f"{name}.lead_time") * mean * (1 - mean)
        else:
            start, end = forecast[time - 1 : time + 1]
            error, variance, noise, hours = before - start, 0.0, alpha * reversion, self.step / _SUBSTEPS
            for level in start + (end - start) * (np.arange(_SUBSTEPS) + 0.5) / _SUBSTEPS:
                rate = max(reversion, (noise + abs(end - start) / self.step) / min(level, 1 - level))
                middle = level + error * np.exp(-rate * hours / 2)
                settled = noise * middle * (1 - middle) / (rate + noise)
                variance = settled + (variance - settled) * np.exp(-2 * (rate + noise) * hours)
                error = error * np.exp(-rate * hours)
            mean = (end + error).clip(1e-9, 1 - 1e-9)
        total = (mean * (1 - mean) / np.maximum(variance, 1e-18) - 1).clip(1e-3)
        return random.beta(mean * total, (1 - mean) * total, shape)

    def draw(self, name, time, before, random, shape):
        """A driver's states at `time`, from those a step before. No stored case observes one at the start."""
        if name in ("renewable", "solar"):
            return self._share(name, time, before, random, shape)
        if name == "mains":
            repair = 1 / self.key("mains.repair_time")
            rate = repair + self.key("mains.failure_rate")
            chance = repair / rate + (before - repair / rate) * np.exp(-rate * self.step) if time else 1.0
            return 1.0 * (random.random(shape) < chance)
        table = {"fading": "fading", "price": "market.noise", "traffic": "users.noise"}[name]
        kept = np.exp(-self.key(f"{table}.reversion") * self.step) * (time > 0)
        if name == "fading":
            # Release 1.0 stored no floor, and began the axis there.
            floor = float(self.result.get("fading_floor", self.result["fading"][0]))
            count = random.poisson(kept / (1 - kept) * np.maximum(before - floor, 0), shape)
            return floor + (1 - kept) * random.gamma(self.key("fading.shape") + count)
        spread = self.key(f"{table}.spread")
        noise = spread * np.sqrt(1 - kept**2) * random.standard_normal(shape)
        if name == "price":
            return kept * before + noise
        return np.exp(kept * np.log(before) - (1 - kept) * spread**2 / 2 + noise)

    # The policy.

    def ask(self, policy, time, states):
        """The controls, from what can be observed: the panels' power, and not the sky behind it."""
        seen = {name: row for name, row in states.items() if name != "charge"}
        if "solar" in seen:
            seen["solar"] = seen["solar"] * self.at("solar_ceiling", time)
        controls = policy(self.times[time], states["charge"], **seen)._asdict()
        return {name: np.asarray(row, float) for name, row in controls.items()}

    def walk(self, policy, paths, seed):
        """Yields the states and the controls at each decision time."""
        random = np.random.default_rng(seed)
        states = {name: np.ones(paths) for name in self.axes}
        states["charge"] = np.full(paths, self.key("battery.initial_charge"))
        states |= {"generator": np.zeros(paths)} if self.has_generator else {}
        for time in range(len(self.times)):
            states = states | {name: self.draw(name, time, states[name], random, paths) for name in self.axes}
            controls = self.ask(policy, time, states)
            yield states, controls
            states = states | {"charge": self._landing(states, controls).clip(0, 1)}
            states |= {"generator": controls["generator_on"]} if self.has_generator else {}

    def _landing(self, states, controls):
        outflow, capacity = controls["battery_outflow"], self.key("battery.capacity") or np.inf
        stored = np.where(
            outflow > 0,
            outflow / self.key("battery.discharge_efficiency"),
            outflow * self.key("battery.charge_efficiency"),
        )
        return states["charge"] - self.step * stored / capacity

    # What a choice does.

    def _users(self, time, states):
        return self.at("users", time) * states.get("traffic", 1.0)

    def _draw(self, time, states, controls):
        if self.has_radio:
            sent = controls["transmit_power"] * self._users(time, states)
            draw = self.key("station.offset_power") + self.key("station.power_scaling") * sent
        else:
            draw = self.at("load", time) * states.get("traffic", 1.0)
        return draw * (1 - controls.get("dark", 0.0))

    def _outage(self, time, states, controls):
        if not self.has_radio:
            return controls["dark"]
        is_uniform, exponent = self.key("users.layout") == "uniform", self.key("radio.path_loss_exponent")
        squared = self.key("users.area") / np.pi if is_uniform else 2 * self.at("spread", time) ** 2
        needed = self.key("radio.noise_power") * 10 ** (self.key("radio.snr_threshold_db") / 10)
        received = controls["transmit_power"] * states["fading"] * self.key("radio.path_loss_constant")
        covered = (received / needed) ** (2 / exponent) / squared
        return (1 - covered).clip(0) if is_uniform else np.exp(-covered)

    def violated(self, time, states, controls):
        threshold = self.key("qos.outage_threshold") if self.has_radio else 0.0
        return self._outage(time, states, controls) > threshold * (1 + _ROUNDING)

    def broken_limits(self, time, states, controls):
        """The names of the limits that the controls pass, on any path."""
        charge, outflow, lowest = (
            states["charge"],
            controls["battery_outflow"],
            self.key("battery.min_charge"),
        )
        bought, sold, spilled = (controls[f"{name}_power"] for name in ("grid", "sold", "curtailed"))
        made, runs = controls.get("generator_power", 0.0), controls.get("generator_on", 0.0)
        sun = (
            states["solar"] * self.at("solar_ceiling", time)
            if "solar" in states
            else self.at("solar_forecast", time)
        )
        wind = self.key("renewable.capacity") * states.get("renewable", self.at("forecast", time))
        own = wind + (self.key("solar.capacity") or 0) * sun + made
        is_up = states.get("mains", 1.0) * self.at("mains_available", time, "buy_price" in self.result) > 0
        most_made, landing = runs * (self.key("generator.capacity") or 0), self._landing(states, controls)
        taper, capacity = self.key("battery.taper"), self.key("battery.capacity")
        excess = {
            "bus": np.abs(own + bought + outflow - self._draw(time, states, controls) - sold - spilled),
            "signs": -np.minimum(np.minimum(bought, sold), spilled),
            "spill": spilled - own,
            "import": bought - np.where(is_up, self.key("mains.import_limit"), 0),
            "export": sold - np.where(is_up, self.key("mains.export_limit"), 0),
            "generator": np.maximum(
                made - most_made, most_made * (self.key("generator.min_load") or 0) - made
            ),
            "discharge": outflow
            - self.key("battery.max_discharge_power") * ((charge - lowest) / taper).clip(0, 1),
            "charge": -outflow - self.key("battery.max_charge_power") * ((1 - charge) / taper).clip(0, 1),
            "charge from the mains": (-outflow - own) * (not self.key("mains.charges_battery")),
            "full or empty": np.maximum(landing - 1, lowest - landing) * capacity,
        }
        size = np.maximum(own + bought + np.abs(outflow), 1.0)
        return [name for name, watts in excess.items() if not np.all(watts <= _ROUNDING * size)]

    def cost_parts(self, time, states, controls):
        """The weighted parts of the step's cost. Of the users' payments, only what outage loses counts."""
        weight, bought, deviation = (
            self.key("objective.weight"),
            controls["grid_power"],
            states.get("price", 0.0),
        )
        money = [
            bought * (self.at("buy_price", time) + deviation),
            -controls["sold_power"] * (self.at("sell_price", time) + deviation),
            controls["battery_outflow"].clip(0) * self.key("battery.wear_cost"),
            controls.get("dark", 0.0) * self.key("station.downtime_cost"),
            self._outage(time, states, controls) * self._users(time, states) * self.at("tariff", time),
        ]
        emitted = bought * (
            self.key("objective.emission_linear") + bought * self.key("objective.emission_quadratic")
        )
        if self.has_generator:
            runs = controls["generator_on"]
            litres = runs * self.key("generator.idle_fuel")
            litres = litres + controls["generator_power"] * self.key("generator.fuel_per_energy")
            starts = runs * (1 - states["generator"]) / self.step
            money += [litres * self.key("generator.fuel_price"), starts * self.key("generator.start_cost")]
            emitted = emitted + litres * self.key("generator.emission_cost")
        return self.step * np.array(
            np.broadcast_arrays(*(weight * part for part in money), (1 - weight) * emitted)
        )

    # The cost to come.

    def _hats(self, name, points):
        """The weight of each node at these points, for straight lines between the nodes."""
        nodes = self.result[name].values
        return np.stack([np.interp(points, nodes, hat) for hat in np.eye(len(nodes))], axis=-1)

    def _transition(self, name, time, is_smooth):
        """From each node, the weights of the nodes a step later."""
        nodes = self.result[name].values
        later = self.draw(name, time + 1, nodes, np.random.default_rng(time), (_NEXT_STATES, len(nodes)))
        if is_smooth:
            return CubicSpline(nodes, np.eye(len(nodes)))(later.clip(nodes[0], nodes[-1])).mean(axis=0)
        return self._hats(name, later).mean(axis=0)

    def _by_charge(self, value, weights):
        """A value function under each path's weights on the drivers' nodes: by path, mode and charge."""
        rows = value.transpose(*self.axes, ...).values[None]
        for name in self.axes:
            rows = np.einsum("pn,pn...->p...", weights[name], rows)
        return rows.reshape(len(rows), 1 + self.has_generator, -1)

    def cost_to_come(self, time, states, value):
        """As a function of the controls. `value` is the value function at all times."""
        nodes, paths = self.result["charge"].values, np.arange(len(states["charge"]))
        value_may_jump = self.has_generator or "mains" in self.axes
        is_spline = self.key("grid.scheme") == "spline"
        here = {name: self._hats(name, states[name]) for name in self.axes}
        if not is_spline and not value_may_jump:
            # The explicit schemes price the charge by the slope of u where the step begins.
            rows = self._by_charge(value[time], here)[:, 0]
            slopes, middles = np.diff(rows) / np.diff(nodes), (nodes[1:] + nodes[:-1]) / 2
            slope = np.array(
                [np.interp(at, middles, row) for at, row in zip(states["charge"], slopes, strict=True)]
            )
            return lambda controls: slope * self._landing(states, controls)
        later = {name: here[name] @ self._transition(name, time, not value_may_jump) for name in self.axes}
        rows = self._by_charge(value[time + 1], later)
        rows = np.broadcast_to(rows, (len(paths), *rows.shape[1:]))

        def read(controls):
            own = rows[paths, controls["generator_on"].astype(int)]
            position = (self._landing(states, controls) - nodes[0]) / (nodes[1] - nodes[0])
            cell = position.astype(int).clip(0, len(nodes) - 2)
            share, rise = position - cell, np.diff(own)[paths, cell]
            straight = own[paths, cell] + share * rise
            if value_may_jump or len(nodes) < 3:
                return straight
            slopes = np.gradient(own, axis=1, edge_order=2)
            left, right = slopes[paths, cell] - rise, slopes[paths, cell + 1] - rise
            return straight + share * (1 - share) * ((1 - share) * left - share * right)

        return read

    def loss(self, value, recorded, choose):
        """What other choices cost more than the recorded ones over a path, as a share of the stake.

        `recorded` holds the states and controls at each time, and `choose(time, states)` gives the others.
        """
        lost = stake = 0.0
        for time, (states, old) in enumerate(recorded[:-1]):
            new, to_come = choose(time, states), self.cost_to_come(time, states, value)
            parts = self.cost_parts(time, states, old)
            lost += (self.cost_parts(time, states, new) - parts).sum(axis=0).mean()
            lost += (to_come(new) - to_come(old)).mean()
            more_often = self.violated(time, states, new).mean() - self.violated(time, states, old).mean()
            lost += more_often and more_often * self.step * self.at("multiplier", time)
            stake += np.abs(parts.mean(axis=1)).sum()
        return lost / float(self.result.get("stake", stake))
