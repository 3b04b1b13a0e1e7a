"""What a solve found, in the sentences that the terminal and the page share.

A sentence is empty where the site lacks its subject, or an earlier release did not store it.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from hpcgreen.model.objective import billed
from hpcgreen.report.assumptions import taking
from hpcgreen.report.wording import listed, money, number, percent, probability, quantity, with_error
from hpcgreen.scenario.checks.defaults import about_defaults
from hpcgreen.scenario.schema import Scenario
from hpcgreen.simulation.control.rules import CYCLE_CHARGING, RULE, mains_can_be_off

_BILLED = {
    "purchase_cost": "mains power",
    "demand_cost": "demand charges",
    "fixed_cost": "fixed charges",
    "fuel_cost": "fuel",
}
_SOURCES = {"wind": "the wind", "solar": "the sun", "bought": "the mains", "generator": "the generator"}
_REMEDIES = {
    "pointwise": "Raise solver.paths, solver.verification_paths or solver.tolerance.",
    "paper": "Raise solver.paper.max_iterations or solver.tolerance.",
}
_RULES = {RULE: "running the generator only at need", CYCLE_CHARGING: "cycle charging"}
_ROUNDING = 1e-6


def bill_of(totals: Mapping[Any, Any]) -> Any:
    """An earlier release stored only its parts."""
    return totals["bill"] if "bill" in totals else billed(totals)


def months_text(months: Mapping[str, Mapping[str, Any]], currency: str) -> str:
    """Each month's bill where there are several, and the peaks on which demand is charged."""
    texts = []
    for name, month in months.items():
        peaks = listed(quantity(peak, "W") for peak in month["peaks"]) if month["peaks"] else ""
        peaks = peaks and f"{'a peak' if len(month['peaks']) == 1 else 'peaks'} of {peaks}"
        if len(months) > 1:
            texts.append(f"{name}: {money(month['bill'], currency)}{peaks and ', with '}{peaks}.")
        elif peaks:
            texts.append(f"Demand is charged on {peaks}.")
    return " ".join(texts)


def rule_text(name: str, scenario: Scenario) -> str:
    """One of the usual rules, by what it does on this site."""
    if scenario.generator.capacity:
        return _RULES[name]
    return "keeping the battery full" if mains_can_be_off(scenario) else "using own power first"


@dataclass(frozen=True)
class Findings:
    """`summary` is what `solve --json` prints."""

    summary: Mapping[str, Any]
    scenario: Scenario

    def money(self, amount: float) -> str:
        return money(amount, self.scenario.currency)

    def part(self, name: str) -> float:
        """A part of the cost, or 0 if it is absent or mere rounding."""
        amount = self.summary["cost_parts"].get(name, 0.0)
        return amount if abs(amount) > _ROUNDING else 0.0

    @property
    def may_go_dark(self) -> bool:
        was_dark = bool(self.summary.get("max_dark_probability"))
        return was_dark or mains_can_be_off(self.scenario) or not self.scenario.has_radio

    @property
    def is_broken(self) -> bool:
        """Whether a method that promises the constraint failed to show it."""
        return self.summary["method"] in _REMEDIES and not self.summary["constraint_met"]

    @property
    def billed(self) -> float:
        return float(bill_of({**self.summary, **self.summary["cost_parts"]}))

    def months(self) -> str:
        return months_text(self.summary.get("months", {}), self.scenario.currency)

    def bill(self) -> str:
        paid = [
            f"{self.money(self.part(name))} for {text}" for name, text in _BILLED.items() if self.part(name)
        ]
        sales = self.part("sales_revenue")
        if abs(correction := self.summary.get("bill_correction", 0.0)) > _ROUNDING:
            paid.append(f"{self.money(correction)} for what the plan only approximates")
        text = f"The bill is {self.money(self.billed)}"
        if sales > 0:
            return f"{text}: {listed(paid) or 'nothing is paid'}, less {self.money(sales)} from sales."
        paid += [f"{self.money(-sales)} for selling at negative prices"] * (sales < 0)
        return f"{text}: {listed(paid)}." if len(paid) > 1 else f"{text}."

    def other_money(self) -> str:
        texts = {
            "wear_cost": "The battery's wear costs {}.",
            "start_cost": "The generator's starts cost {}.",
            "downtime_cost": "Being dark costs {}.",
            "shedding_cost": "Shedding load costs {}.",
            "maintenance_cost": "The generator's maintenance costs {}.",
            "user_revenue": "Users pay {}.",
            "terminal_worth": "The charge left at the end is worth {}.",
        }
        return " ".join(
            text.format(self.money(self.part(name))) for name, text in texts.items() if self.part(name)
        )

    def fuel(self) -> str:
        if not self.scenario.generator.capacity:
            return ""
        starts = number(self.summary["generator_starts"], 2)
        hours, refills = self.summary.get("generator_hours"), self.summary.get("refills")
        runs = f" It runs for {number(hours)} h" if hours else ""
        tanks = f", and takes {number(refills, 2)} refills of its tank" if refills else ""
        return (
            f"The generator burns {quantity(self.summary['fuel_litres'], 'L')}, "
            f"and starts {'once' if starts == '1' else f'{starts} times'}.{runs}{tanks}{'.' * bool(runs)}"
        )

    def emissions(self) -> str:
        ignored = ", which objective.weight = 1 leaves out of the plan" * (
            self.scenario.objective.weight == 1
        )
        carbon = f" of {number(self.summary['carbon_kg'])} kg of CO₂" if "carbon_kg" in self.summary else ""
        return f"Emissions{carbon} cost {self.money(self.part('emission_cost'))}{ignored}."

    @property
    def rule(self) -> str:
        return rule_text(self.summary["better_rule"], self.scenario)

    def saving(self) -> str:
        saving = self.summary.get("saving")
        if saving is None:
            return ""
        amount = with_error(abs(saving), self.summary["saving_standard_error"], self.scenario.currency)
        outcome = f"saves {amount}" if saving > -_ROUNDING else f"loses {amount}"
        rival = "the better of the usual rules" if self.scenario.generator.capacity else "the usual rule"
        weighted = " weighted" * (self.scenario.objective.weight < 1)
        own, other = (self.money(self.summary[name]) for name in ("cost", "rule_cost"))
        costs = f"the{weighted} cost is {own} in place of {other}"
        note = self.summary["saving_note"] or ""
        return (
            f"The plan {outcome} against {rival}, {self.rule}: {costs}. {note}".strip()
            + self._against_today()
        )

    def _against_today(self) -> str:
        if (saving := self.summary.get("controller_saving")) is None:
            return ""
        amount = with_error(
            abs(saving), self.summary["controller_saving_standard_error"], self.scenario.currency
        )
        return f" Against today's settings it {'saves' if saving > -_ROUNDING else 'loses'} {amount}."

    def defaults(self) -> list[str]:
        return about_defaults(self.summary.get("defaults", {}), self.scenario.currency)

    def objective(self) -> str:
        summary, weight = self.summary, self.scenario.objective.weight
        cost = with_error(summary["cost"], summary["cost_standard_error"], self.scenario.currency)
        weighted = f", with money weighted {weight:g} and emissions {1 - weight:g}," * (weight < 1)
        text = f"The cost{weighted} is {cost}"
        if summary.get("lower_bound") is None:
            stake = f", of which {self.money(summary['stake'])} is at stake" if "stake" in summary else ""
            return f"{text}; the grid's own value is {self.money(summary['grid_value'])}{stake}."
        subject = "the dual value's" if summary["method"] == "fixed" else "its"
        return f"{text}, and {subject} lower bound {self.money(summary['lower_bound'])}."

    def best_possible(self) -> str:
        summary = self.summary
        if summary.get("gap") is None:
            return f"How much another policy could save is not known: {summary['no_bound']}."
        rivals = {"fixed": "At this multiplier no other policy", "unconstrained": "No other policy"}
        rival = rivals.get(summary["method"], "No other policy that keeps the constraint")
        return f"{rival} could save more than {self.money(summary['gap'])}."

    def gap(self) -> str:
        summary = self.summary
        if summary.get("gap") is None:
            return self.best_possible()
        share = summary["gap_share"]
        of_stake = "There is" if share is None else f"That gap is {percent(share, 2)} of the"
        return f"{self.best_possible()} {of_stake} {self.money(summary['stake'])} at stake."

    def energy(self) -> str:
        energy = self.summary["energy_wh"]
        text = {name: quantity(amount, "Wh") for name, amount in energy.items() if amount > _ROUNDING}
        sources = listed(f"{text[name]} from {source}" for name, source in _SOURCES.items() if name in text)
        verbs = {"sold": "sells", "curtailed": "spills"}
        surplus = listed(f"{verb} {text[name]}" for name, verb in verbs.items() if name in text)
        if "wind" not in energy:  # as in a result of release 1.0
            sources = listed(
                filter(None, [f"{quantity(energy['battery'], 'Wh')} from wind and battery", sources])
            )
        used = f"The station uses {quantity(energy['consumed'], 'Wh')}."
        return used + f" The site gets {sources}." * bool(sources) + f" It {surplus}." * bool(surplus)

    def applied(self) -> str:
        horizon, earned = self.scenario.horizon, self.summary["applied_money"]
        if horizon.apply >= horizon.length:
            return ""
        bought = (
            f" and buys {quantity(self.summary['applied_energy_bought'], 'Wh')}" * self.scenario.has_mains
        )
        return (
            f"In the first {horizon.apply:g} h, until the next plan, the site "
            f"{'earns' if earned > 0 else 'spends'} {self.money(abs(earned))}{bought}."
        )

    def verdict(self) -> str:
        summary, method, met = self.summary, self.summary["method"], self.summary["constraint_met"]
        if method == "paper":
            worst = probability(summary["max_interval_violation"])
            outcome = "passed; it promises nothing at single times" if met else "FAILED"
            text = (
                f"The paper's test on interval averages {outcome}. On fresh paths the worst of "
                f"{summary['intervals']} intervals has {worst}."
            )
        elif method == "pointwise":
            text = f"The constraint {'holds at every decision time' if met else 'is NOT verified'}."
        else:
            outcome = "holds, though" if met else "is not shown to hold, and"
            text = f"The constraint {outcome} the method {method} does not promise it."
        return f"{text} {_REMEDIES[method]}" if self.is_broken else text

    def uptime(self) -> str:
        summary = self.summary
        if "uptime" not in summary or not (self.may_go_dark or "ride_through" in summary):
            return ""
        chances = [
            f"{percent(chance, 4)} for {length}" for length, chance in summary.get("ride_through", {}).items()
        ]
        riding = f" The chance of riding through a cut is {listed(chances)}." * bool(chances)
        return f"The uptime is {percent(summary['uptime'], 5)}.{riding}"

    def darkness(self) -> str:
        """For a metered load, `violations` says it."""
        worst = self.summary.get("max_dark_probability")
        if worst is None or not (self.may_go_dark and self.scenario.has_radio):
            return ""
        if not worst:
            return f"The site goes dark on none of the paths that were costed{taking(self.scenario)}."
        return f"The chance of being dark is {probability(worst)} at the worst time{taking(self.scenario)}."

    def violations(self) -> str:
        summary, qos = self.summary, self.scenario.qos
        worst, bound = summary["max_violation"], summary["max_violation_bound"]
        event = "the site is dark"
        if self.scenario.has_radio:
            event = f"over {percent(qos.outage_threshold)} of the users are in outage"
        sure = f", and at most {probability(bound)} with 95 % confidence" * (
            probability(bound) != probability(worst)
        )
        assuming = "" if self.scenario.has_radio else taking(self.scenario)
        tolerated = probability(min((1 + self.scenario.solver.tolerance) * qos.epsilon, 1))
        text = (
            f"At the worst time {event} with a probability of {probability(worst)}{sure}{assuming}. "
            f"Allowed: {probability(qos.epsilon)}, or {tolerated} with the tolerance."
        )
        if unreachable := summary["max_out_of_reach_probability"]:
            text += f" Even full power falls short with a probability of up to {probability(unreachable)}."
        return text

    def depth(self) -> str:
        summary = self.summary
        if "mean_outage" not in summary:
            return ""
        mean, depth = probability(summary["mean_outage"]), summary["violation_outage"]
        if not self.scenario.has_radio:
            return f"The mean outage is {mean}: the site is dark for {number(summary['hours_dark'], 2)} h."
        deep = "no violation was seen" if depth is None else f"in a violation it is {percent(depth)}"
        return f"The mean outage is {mean} of the users; {deep}."

    def floor(self) -> str:
        floor = self.summary.get("fading_floor")
        if floor is None:
            return ""
        derived = ", derived from the transmitter and the users" * (self.scenario.fading.floor == "auto")
        return f"The fading's floor is {number(floor, 4)}{derived}."
