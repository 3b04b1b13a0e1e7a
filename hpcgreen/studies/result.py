"""From a method's solution and its assessment to the dataset of a solve, less the value function."""

import json
import platform
from functools import cache
from importlib.metadata import version
from typing import Any

import numpy as np

from hpcgreen import __version__
from hpcgreen.compiled.lanes import Floats
from hpcgreen.dual.certificate import Assessment
from hpcgreen.dual.verification import Solution
from hpcgreen.hjb.grid import Grid
from hpcgreen.hjb.march import time_steps
from hpcgreen.model.devices.battery import terminal_price
from hpcgreen.model.feasibility import out_of_reach_probability
from hpcgreen.model.invoice import invoice
from hpcgreen.model.objective import COST_PARTS, counted_for, money_earned
from hpcgreen.model.site import Site
from hpcgreen.scenario.currency import MONEY
from hpcgreen.simulation.control.fixed_settings import saving_over_settings
from hpcgreen.simulation.statistics.books import BAND_QUANTILES, Books
from hpcgreen.store.variables import ENERGIES, MEANS, PROFILES

_LIBRARIES = ("numba", "numpy", "scipy", "xarray", "zarr")
_FORMER_WIND_CELLS = 10
_ASSESSED = ("cost", "cost_standard_error", "lagrangian", "stake", "gap_share", "certificate_paths")


@cache
def versions() -> str:
    own = {"hpcgreen": __version__, "python": platform.python_version()}
    return json.dumps(own | {name: version(name) for name in _LIBRARIES})


def _left_out(site: Site) -> set[str]:
    """The profiles of what the site does not have. One with a radio keeps the wind's, as it always has."""
    scenario = site.scenario
    has = {
        ("transmit_power", "fading"): scenario.has_radio,
        ("renewable", "wind_power"): scenario.renewable.capacity or scenario.has_radio,
        ("solar", "solar_power"): scenario.solar.capacity,
        ("generator_power", "generator_on"): site.has_generator,
        ("shed_power",): scenario.station.sheddable,
        ("price",): site.drivers["price"].is_random,
        ("traffic",): site.drivers["traffic"].is_random,
        ("mains",): scenario.has_mains,
    }
    return {name for names, is_there in has.items() if not is_there for name in names}


def idle_wind_nodes(grid: Grid) -> Floats | None:
    """Release 1.0 gave `value` an axis for the wind even where that is absent or certain.

    Its scenarios keep that axis, along which `value` repeats. All others have none, as in release 1.1.
    """
    scenario = grid.site.scenario
    battery, mains, cells = scenario.battery, scenario.mains, scenario.grid.cells
    uses_later_keys = (
        scenario.as_given("renewable.forecast") is None
        or scenario.currency != MONEY
        or isinstance(cells, dict)
        or any(
            (scenario.solar.capacity, battery.min_charge, battery.wear_cost, scenario.station.downtime_cost)
        )
        or (mains.charges_battery, mains.import_limit, mains.export_limit) != (False, None, None)
        or not all(mains.available.values)
        or scenario.qos.worst_outage < 1
        or scenario.market.fixed.amount
    )
    if uses_later_keys or grid.dimensions != ("fading", "charge"):
        return None
    count = scenario.grid.cells_by_axis.get("renewable", _FORMER_WIND_CELLS)
    return np.arange(count + 1) / count


def _booked(site: Site, books: Books) -> dict[str, Any]:
    scenario, means, left_out = site.scenario, books.means, _left_out(site)
    applied = np.clip((scenario.horizon.apply - site.times) / site.hours, 0, 1)

    def total(rate: Floats) -> float:
        return float(rate[:-1].sum() * site.hours)

    violated = total(means["violated"])
    others = [offer.flow for offer in site.offers if offer.flow not in PROFILES | MEANS]
    return {
        **{f"{flow}_mean": means[flow] for flow in others},
        **{f"energy_{flow.removesuffix('_power')}": total(means[flow]) for flow in others},
        **{f"{name}_mean": means[name] for name in PROFILES | MEANS if name not in left_out},
        **{f"{name}_band": books.bands[name] for name in PROFILES if name not in left_out},
        **{name: total(means[name]) for name in (*COST_PARTS, *counted_for(scenario), "lost_revenue")},
        **{f"energy_{name}": total(means[flow]) for name, (flow, _) in ENERGIES.items()},
        "terminal_worth": terminal_price(scenario) * scenario.battery.capacity * means["charge"][-1],
        "applied_money": total(money_earned(means) * applied),
        "applied_energy_bought": total(means["grid_power"] * applied),
        "mean_outage": total(means["outage"]) / site.times[-1],
        "violation_outage": total(means["outage_in_violation"]) / violated if violated else np.nan,
    }


def _invoiced(site: Site, books: Books) -> dict[str, Any]:
    scenario, flows = site.scenario, {name: mean[:-1] for name, mean in books.means.items()}
    prices = site.inputs["buy_price"][:-1] if scenario.has_mains else None
    levels = {"peak_levels": np.array([*site.peaks.levels.values()])} if site.peaks.shape else {}
    return invoice(scenario, scenario.horizon, flows, prices, whole=False) | levels


def _against_todays_settings(site: Site, assessment: Assessment) -> dict[str, float]:
    if (settings := site.scenario.controller.settings) is None:
        return {}
    saving, error = saving_over_settings(site, settings, assessment.saving)
    return {
        "controller_cost": assessment.cost + saving,
        "controller_saving": saving,
        "controller_saving_standard_error": error,
    }


def result_data(grid: Grid, solution: Solution, assessment: Assessment) -> dict[str, Any]:
    """By the names that `store.variables` declares."""
    site, scenario, violations = grid.site, grid.site.scenario, solution.verification.violations
    certificate = assessment.certificate._asdict()
    dark = assessment.books.means["dark"] if scenario.has_radio else violations.probability
    return {
        "time": site.times,
        **grid.coordinates(),
        **({} if (wind := idle_wind_nodes(grid)) is None else {"renewable": wind}),
        "quantile": np.array(BAND_QUANTILES),
        **site.inputs,
        **({} if "renewable" in _left_out(site) else {"forecast": site.drivers["renewable"].expected}),
        **({"fading_floor": site.drivers["fading"].offset} if scenario.has_radio else {}),
        **_booked(site, assessment.books),
        **_invoiced(site, assessment.books),
        "multiplier": solution.multiplier,
        "grid_multiplier": solution.grid_multiplier,
        "violation_probability": violations.probability,
        "violation_lower_bound": violations.lower,
        "violation_upper_bound": violations.upper,
        "dark_probability": dark,
        "hours_dark": float(dark[:-1].sum() * site.hours),
        "uptime": float(1 - dark[:-1].mean()),
        "out_of_reach_probability": out_of_reach_probability(site),
        **{name: getattr(assessment, name) for name in _ASSESSED},
        **{name: value for name, value in certificate.items() if name != "reason"},
        "rule_cost": assessment.cost + assessment.saving.saving,
        "saving": assessment.saving.saving,
        "saving_standard_error": assessment.saving.standard_error,
        "rule_hours_dark": assessment.saving.rule_hours_dark,
        "rule_hours_in_violation": assessment.saving.rule_hours_in_violation,
        "hours_in_violation": float(violations.probability[:-1].sum() * site.hours),
        **_against_todays_settings(site, assessment),
        "net_cost": assessment.cost + site.full_battery_worth * scenario.battery.initial_charge,
        "grid_value": solution.grid_value,
        "discretisation_estimate": solution.grid_value - assessment.lagrangian,
        "max_violation": violations.probability.max(),
        "max_violation_bound": violations.upper.max(),
        "constraint_met": solution.constraint_met,
        "hjb_solves": solution.hjb_solves,
        "time_steps": time_steps(grid),
        "verification_paths": solution.verification.paths,
        "history_dual_value": np.array([solution.grid_value]),
        **solution.variables,
    }
