"""λ(t) for violations that the supply forces, such as going dark in a cut.

For these Δ is infinite, so no threshold stops them: λ acts only through the reserve that u makes the policy
keep. The probabilities p(t) jump as λ moves, and no iteration settles. Damped updates λ ← λ·√(p / aim) give
λ(t) its shape, and a bisection on its scale then finds one deterministic policy with p(t) ≤ aim.
"""

import hashlib
import math
from typing import NamedTuple

import numpy as np

from hpcgreen.compiled.lanes import Floats
from hpcgreen.compiled.random import Purpose
from hpcgreen.dual.back_off import MOST_PATHS, NO_BACK_OFF
from hpcgreen.dual.problem import DualProblem
from hpcgreen.dual.threshold import choose_threshold
from hpcgreen.dual.verification import CENSUS_VIOLATIONS, RISK
from hpcgreen.errors import InfeasibleError
from hpcgreen.model.feasibility import remedies, watts, when
from hpcgreen.simulation.statistics.bounds import clopper_pearson, standard_errors
from hpcgreen.simulation.statistics.census import costed_census
from hpcgreen.simulation.statistics.sample import BLOCK, Counting, Sample, counting_for

# ε times the number of paths, in the search and in its verification.
_SEARCH_VIOLATIONS, VERIFIED_VIOLATIONS = 200, 1000
_FEWEST_PATHS, _MOST_SEARCH_PATHS = 4 * BLOCK, 256 * BLOCK
_MARGIN = 2.5  # in standard errors, for the verification to pass
_LOWEST_AIM = 0.5
# The highest λ has λ·ε·Δt equal to the cost of filling the battery so often. The lowest is `_RANGE` times it.
_FILLINGS, _RANGE = 100.0, 1e-8
# By whether the probabilities are exact: the rounds that shape λ, and the ratio at which a bisection ends.
_SHAPING_ROUNDS, _CLOSE_RATIO = {True: 12, False: 4}, {True: 1.01, False: 1.1}


class Trial(NamedTuple):
    multiplier: Floats
    forced: Floats  # the probability, by time
    cost: float
    grid_value: float


def _costs_no_more(trial: Trial, other: Trial) -> bool:
    """But for rounding: of two λ that give one plan, the lower gives the tighter bound."""
    return trial.cost <= other.cost + 1e-9 * abs(other.cost)


def search_paths(epsilon: float) -> int:
    return min(max(math.ceil(_SEARCH_VIOLATIONS / epsilon), _FEWEST_PATHS), _MOST_SEARCH_PATHS)


def least_verifiable_epsilon(tolerance: float) -> float:
    """On plain paths, rounded up to one digit."""
    errors = standard_errors(0.2 * RISK) + _MARGIN
    least = _LOWEST_AIM * (errors / (1 + tolerance - _LOWEST_AIM)) ** 2 / MOST_PATHS
    unit = 10 ** math.floor(math.log10(least))
    return float(f"{math.ceil(least / unit) * unit:.1g}")


class ReserveSearch:
    """`base` is the λ that a radio's own choice needs, if there is one."""

    def __init__(self, problem: DualProblem, base: Floats) -> None:
        self._problem, self._base, self._counting = problem, base, counting_for(problem.site)
        self.trials: dict[str, Trial] = {}
        wanted = problem.scenario.solver.paths or search_paths(problem.epsilon)
        self.paths = wanted if problem.site.is_random else 1
        self._is_exact = self._counting is not Counting.PLAIN

    def _measure(self, multiplier: Floats) -> dict[str, Floats | float]:
        problem, label = self._problem, f"Reserve, trial {len(self.trials) + 1}"
        grid_value = problem.solve_backward(multiplier, f"{label}: backward solve")
        sample, label = Sample(Purpose.RESERVE, 0, self.paths), f"{label}: forward march"
        if self._counting is Counting.CENSUS:
            forced, cost = problem.on_every_rank(costed_census, (multiplier, None), label)
            # A grid with fewer ages than the paths has other violations, which a high λ would magnify.
            if not problem.site.random[0].is_interpolated:
                cost = grid_value - (multiplier * (forced - problem.epsilon)).sum() * problem.site.hours
        elif problem.scenario.has_radio:
            choice = choose_threshold(problem, sample, NO_BACK_OFF, label)
            forced, cost = choice.forced, choice.cost
        else:
            tally = problem.simulate(multiplier, sample, label)
            forced, cost = tally.sums["violated"].sum(axis=1) / self.paths, tally.costs.mean()
        return {"forced": forced, "cost": cost, "grid_value": grid_value}

    def _try(self, price: Floats) -> Trial:
        multiplier = np.append(np.maximum(self._base, price)[:-1], 0.0)
        name = hashlib.sha256(multiplier.tobytes()).hexdigest()[:16]
        if name not in self.trials:
            entry = self._problem.recall(f"dual-{name}", lambda: self._measure(multiplier))
            self.trials[name] = Trial(
                multiplier, entry["forced"], float(entry["cost"]), float(entry["grid_value"])
            )
        return self.trials[name]

    def _highest_price(self) -> float:
        site = self._problem.site
        steps, offers = site.tables[:2]
        dearest = max(
            np.abs(offers["price"]).max(initial=0), steps["wear"].max(), steps["tie_break_price"].max() * 1e9
        )
        energy = site.scenario.battery.capacity + steps["least_draw"].max() * site.hours
        running = (site.tables.setting_rates.max() + steps["revenue"].max()) * site.times[
            -1
        ] + site.tables.move_costs.max()
        curved = steps["curvature"].max() * (steps["max_charge_power"] + steps["least_draw"]).max() * energy
        filling = dearest * energy + running + curved + abs(site.full_battery_worth)
        return float(_FILLINGS * (filling or 1.0) / (self._problem.epsilon * site.hours))

    def _scaled(self, shape: Floats, low: float, high: float, aim: float) -> Trial:
        """The cheapest that meets the aim, as far as a bisection on the scale finds; else the highest."""
        best = self._try(high * shape)
        while high > _CLOSE_RATIO[self._is_exact] * low and best.forced.max() <= aim:
            trial = self._try((middle := math.sqrt(low * high)) * shape)
            if trial.forced.max() <= aim:
                high, best = middle, trial if _costs_no_more(trial, best) else best
            else:
                low = middle
        return best

    def _shaped(self, start: Trial, aim: float) -> Floats:
        price, forced, tried = start.multiplier, start.forced, []
        for _ in range(_SHAPING_ROUNDS[self._is_exact]):
            tried.append(price := price * np.clip(np.sqrt((forced + 0.2 * aim) / (1.2 * aim)), 0.7, 1.5))
            forced = self._try(price).forced
        return np.mean(tried[len(tried) // 2 :], axis=0)

    def _times_at_risk(self, free: Trial, highest: float) -> Floats:
        """With nothing random: 1 where the plan would go dark if that were free. Elsewhere λ can be 0."""
        shape = free.forced
        for _ in range(_SHAPING_ROUNDS[True]):
            if not (forced := self._try(highest * shape).forced).any():
                break
            shape = np.maximum(shape, forced)
        return shape

    def safest(self) -> Floats:
        """The λ that keeps all that it can in reserve."""
        return np.full(len(self._base), self._highest_price())

    def best(self, aim: float) -> Trial:
        """With the forced violations at most as likely as `aim`, or else as unlikely as can be."""
        ones, highest = np.ones_like(self._base), self._highest_price()
        if (free := self._try(0 * ones)).forced.max() <= aim:
            return free
        safest = self._try(highest * ones)
        self._require_feasible(safest)
        aim = max(aim, safest.forced.max())
        level = self._scaled(ones, _RANGE * highest, highest, aim)
        if not self._problem.site.is_random:
            sparse = self._scaled(self._times_at_risk(free, highest), _RANGE * highest, highest, aim)
            return sparse if sparse.forced.max() <= aim and _costs_no_more(sparse, level) else level
        shaped = self._scaled(self._shaped(level, aim), 0.5, 4.0, aim)
        return shaped if shaped.forced.max() <= aim and shaped.cost < level.cost else level

    def _require_feasible(self, safest: Trial) -> None:
        site, epsilon, worst = self._problem.site, self._problem.epsilon, int(safest.forced.argmax())
        least, paths = safest.forced, np.full(len(safest.forced), float(self.paths))
        if (
            least if self._is_exact else clopper_pearson(least * paths, paths, RISK / len(least)).lower
        ).max() <= epsilon:
            return
        steps, failing = site.tables.steps, "in violation" if site.scenario.has_radio else "dark"
        lacking, keys = np.maximum(steps["least_draw"] - site.firm_supply, 0.0), ", ".join(remedies(site))
        if site.scenario.has_mains and not site.scenario.mains.charges_battery:
            keys += "; or set mains.charges_battery = true"
        if not site.is_random:
            raise InfeasibleError(
                f"the site cannot carry its load: it goes dark at {when(site, worst)}, when the station "
                "draws "
                f"{watts(steps['least_draw'][worst])} and the sources beside the battery give "
                f"{watts(lacking[worst])} too little. At best it is dark for "
                f"{least[:-1].sum() * site.hours:g} h, "
                f"in which {(least * lacking)[:-1].sum() * site.hours / 1000:.3g} kWh are lacking. "
                f"Raise {keys}."
            )
        unit = 10 ** (math.floor(math.log10(least[worst])) - 1)
        enough = math.ceil(least[worst] * (1.0 if self._is_exact else 1.1) / unit) * unit
        short = f" The other sources may then give {watts(lacking[worst])} too little." * bool(lacking[worst])
        raise InfeasibleError(
            f"the chance constraint is infeasible: however much is kept in reserve, the site is {failing} at "
            f"{when(site, worst)} with probability {least[worst]:.3g}, above qos.epsilon = "
            f"{epsilon:g}.{short} "
            + (f"The least qos.epsilon that can be had is about {enough:.2g}. " if enough < 1 else "")
            + f"To lower that, raise {keys}."
        )

    def aim_and_paths(self, risk: float, effort: int) -> tuple[float, int]:
        """The highest probability that will pass a verification, and the paths of that."""
        problem, epsilon, solver = self._problem, self._problem.epsilon, self._problem.scenario.solver
        if self._is_exact:
            wanted = math.ceil(effort * CENSUS_VIOLATIONS * max(0.1 / solver.tolerance, 1) ** 2 / epsilon)
        else:
            wanted = min(math.ceil(effort * VERIFIED_VIOLATIONS / epsilon), MOST_PATHS)
        paths = solver.verification_paths or wanted
        if not problem.site.is_random:
            return epsilon, 1
        noise = (standard_errors(risk) + _MARGIN) / math.sqrt(paths * epsilon)
        # Exact probabilities may use some of the tolerance, as the policy jumps and seldom lands on the aim.
        highest = 1 + min(solver.tolerance, 0.1) / 2 * self._is_exact
        return epsilon * float(np.clip(1 + solver.tolerance - noise, _LOWEST_AIM, highest)), paths

    def paths_to_verify(self, trial: Trial, most: int) -> int:
        """Fewer will do where the forced violations are far from ε."""
        if self._is_exact or self._problem.scenario.solver.verification_paths:
            return most
        epsilon, tolerance = self._problem.epsilon, self._problem.scenario.solver.tolerance
        share = max(trial.forced.max() / epsilon, 0.1)
        errors = standard_errors(0.2 * RISK) + _MARGIN
        needed = share * (errors / max(1 + tolerance - share, 1e-3)) ** 2 + 50
        return int(np.clip(math.ceil(needed / epsilon), min(_FEWEST_PATHS, most), most))
