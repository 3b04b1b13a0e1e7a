"""The policies that a backtest compares, and one plan of each."""

from pathlib import Path

import numpy as np

from hpcgreen.dual.problem import Resources
from hpcgreen.hjb.grid import cells_of
from hpcgreen.model.site import Site
from hpcgreen.scenario.schema import Scenario
from hpcgreen.simulation.control.fixed_settings import FixedSettings
from hpcgreen.simulation.control.rules import CYCLE_CHARGING, RULE, RULES, Rule, mains_can_be_off
from hpcgreen.store.directory import work_folder
from hpcgreen.store.journal import Entry
from hpcgreen.studies.backtest.knowledge import trusting
from hpcgreen.studies.backtest.planning import discard, grid_from, make_plan, next_multiplier
from hpcgreen.studies.backtest.replay import Standing, following, replay
from hpcgreen.studies.backtest.results import FORECAST_ONLY, TODAYS_SETTINGS, TUNED_RULE, entry_name
from hpcgreen.studies.backtest.schedule import Plan, Schedule
from hpcgreen.studies.backtest.tracks import Track
from hpcgreen.studies.backtest.windows import changed
from hpcgreen.studies.tune.baseline import tuned_for

_OF_A_RADIO = ("almost-sure", "unconstrained")


def causal_policies(scenario: Scenario, tune: bool = False) -> list[str]:
    """All but hindsight. The scenario's own comes first."""
    others = _OF_A_RADIO if scenario.has_radio else ()
    fixed = [TODAYS_SETTINGS] * bool(scenario.controller.settings) + [TUNED_RULE] * tune
    return list(dict.fromkeys((scenario.solver.method, *others, *RULES, *fixed, FORECAST_ONLY)))


def twin_of(name: str, scenario: Scenario) -> str | None:
    """The earlier policy that does the very same."""
    return RULE if name == CYCLE_CHARGING and not scenario.generator.capacity else None


def _by_rule(schedule: Schedule, plan: Plan, track: Track) -> tuple[Entry, Standing]:
    paths = track.standing.paths(Site(plan.stretch.truth), plan.stretch.number)
    if track.name in RULES:
        rule = Rule(track.name, paths.site, mains_can_be_off(schedule.scenario))
        return replay(plan.stretch, paths, rule, track.standing)
    today = schedule.scenario.controller.settings if track.name == TODAYS_SETTINGS else None
    settings = FixedSettings(paths.site, [today or tuned_for(schedule, plan.stretch.number)], paths.count)
    return replay(plan.stretch, paths, settings, track.standing)


def apply_plan(
    schedule: Schedule, plan: Plan, track: Track, kept_paths: int, out: Path | None, resources: Resources
) -> None:
    """Add this plan to the track, on all ranks at once. The first policy's books keep `kept_paths` paths."""
    if track.name in (*RULES, TODAYS_SETTINGS, TUNED_RULE):
        return track.add_on_root(lambda: _by_rule(schedule, plan, track))
    name, number, is_first = track.name, plan.stretch.number, track.name == schedule.scenario.solver.method
    method = {} if name == FORECAST_ONLY else {"solver.method": name}
    scenario, cells = changed(plan.scenario, method), None
    if name == FORECAST_ONLY:
        scenario, cells = trusting(scenario), cells_of(Site(scenario))
    paths = track.standing.paths(Site(changed(plan.stretch.truth, method)), number)
    grid = grid_from(scenario, paths if number else None, cells)
    times, start = len(grid.site.times), np.zeros(len(grid.site.times))
    if number:
        last, applied = track.books[-1]["multiplier"], schedule.steps[number - 1]
        start = next_multiplier(last, applied, times, scenario.solver.step)
    folder = out and work_folder(out) / "solves" / entry_name(number, name)
    policy, *figures = make_plan(grid, start, is_first, folder, resources)

    def applied_part() -> tuple[Entry, Standing]:
        keeps_full = mains_can_be_off(schedule.scenario) if name == FORECAST_ONLY else None
        decide = following(paths.site, policy, plan.seen, keeps_full, resources.threads)
        books, standing = replay(plan.stretch, paths, decide, track.standing, None, kept_paths * is_first)
        books["multiplier"] = policy.multiplier
        if is_first:
            books |= {f"input_{name}": values for name, values in plan.inputs.items()}
            books["figures"] = np.array(figures, float)
        return books, standing

    track.add_on_root(applied_part)
    return resources.ranks.on_root(lambda: discard(folder.parent)) if folder else None
