"""The choice among the settings of the switch, and between complying and violating.

A controller hands in its `OPTIONS`: for each setting, the cheapest plan of all and the cheapest that
complies. With Q_free and Q_comply the least totals over the possible moves,

    Δ = (Q_comply − Q_free) / Δt,    and the step violates exactly when Δ > λ.

The choice is a table with one column for each path.
"""

import numpy as np

from hpcgreen.compiled.jit import inline, kernel, outline
from hpcgreen.compiled.lanes import (
    WIDTH,
    Floats,
    Lanes,
    absolute,
    any_lane,
    broadcast,
    load,
    maximum,
    minimum,
    store,
    where,
)
from hpcgreen.compiled.records import Record, lane_record, nth
from hpcgreen.model.devices.battery import next_charge
from hpcgreen.model.tables import CHARGE, SWITCH, Tables

INFINITY = float("inf")
# `total` is the cost of the step and all that follows, without λ, and ∞ if there is no such plan.
PLAN = lane_record("total", "rate", "draw", "outflow")
FREE, COMPLYING = range(2)
# Under demand charges, the cap on the import that each plan was found for.
CAPS = ("free_cap", "complying_cap")
OPTIONS = lane_record("is_dark", *CAPS, plans=(PLAN, 2))
# `RATE` is the objective's cost an hour. `FAILED` is the move that was tried in vain before `MOVE`, or −1.
# `EXTRA_COST` is Δ, what complying costs more an hour: ∞ where it cannot be done.
DRAW, OUTFLOW, RATE, VIOLATED, DARK, SETTING, MOVE, FAILED, EXTRA_COST = range(9)
# Two uniform numbers, hidden from controllers, say whether a move fails and in which state the step ends.
MOVE_UNIFORM, STATE_UNIFORM = range(9, 11)
# Under demand charges: the cap of the plan that is taken, and its import.
CAP, BOUGHT = range(11, 13)
CHOICE_ROWS = 13


def option_totals(options: np.ndarray, settings: int) -> Floats:
    """The plans' totals by setting, `FREE` or `COMPLYING`, and path."""
    return (
        options["plans"]["total"]
        .reshape(-1, settings, 2, WIDTH)
        .transpose(1, 2, 0, 3)
        .reshape(settings, 2, -1)
    )


@inline
def is_equal(lanes: Lanes, number: int) -> Lanes:
    return (lanes > number - 0.5) & (lanes < number + 0.5)


@inline
def _is_below(total: Lanes, least: Lanes) -> Lanes:
    """Whether it is lower by more than rounding. A rounding error alone must not start a generator."""
    return total + absolute(total) * 1e-13 < least


@inline
def _sure_total(moves: np.ndarray, costs: Floats, options: Record, origin: int, penalty: float) -> Lanes:
    """The least total from a state whose moves cannot fail, with `penalty` = λ·Δt on a violation."""
    least = broadcast(INFINITY)
    for index, move in enumerate(moves):
        if move.origin == origin:
            plans = nth(options, move.setting).plans
            total = minimum(nth(plans, COMPLYING).total, nth(plans, FREE).total + penalty)
            least = minimum(total + costs[index], least)
    return least


@outline
def _best_move(
    moves: np.ndarray, costs: Floats, options: Record, origin: Lanes, hours: float, multiplier: float
) -> tuple[Lanes, Lanes, Lanes]:
    """The best move, its probability of failing, and Δ. If Δ equals λ, the step complies."""
    free = complying = broadcast(INFINITY)
    free_move = complying_move = failure = broadcast(0.0)
    for index, move in enumerate(moves):
        is_open, plans = is_equal(origin, move.origin), nth(options, move.setting).plans
        if any_lane(is_open):
            cost, kept = broadcast(costs[index]), 1.0 - move.failure
            if move.failure:
                cost += _sure_total(moves, costs, options, move.fails_to, multiplier * hours) * move.failure
            total = where(is_open, nth(plans, FREE).total * kept + cost, INFINITY)
            free_move, free = where(_is_below(total, free), index, free_move), minimum(total, free)
            total = where(is_open, nth(plans, COMPLYING).total * kept + cost, INFINITY)
            complying_move, complying = (
                where(_is_below(total, complying), index, complying_move),
                minimum(total, complying),
            )
    extra = maximum((complying - free) * (1.0 / hours), 0.0)
    chosen = where(extra > multiplier, free_move, complying_move)
    for index, move in enumerate(moves):
        failure = where(is_equal(chosen, index), move.failure, failure) if move.failure else failure
    return chosen, failure, extra


@kernel
def settle(
    tables: Tables,
    time: int,
    terms: tuple[float, float],
    paths: tuple[int, int],
    states: Floats,
    options: np.ndarray,
    choice: Floats,
) -> None:
    """Turn the options of a range of paths into their choice. `terms` are Δt and λ."""
    (hours, multiplier), moves, costs, stride = terms, tables.moves, tables.move_costs[time], states.shape[1]
    for path in range(paths[0], paths[1], WIDTH):
        own, origin = nth(options, path // WIDTH * len(tables.limits)), load(states, SWITCH * stride + path)
        chosen, failure, extra = _best_move(moves, costs, own, origin, hours, multiplier)
        failed = where(load(choice, MOVE_UNIFORM * stride + path) < failure, chosen, -1.0)
        draw = outflow = rate = dark = setting = spent = broadcast(0.0)
        if any_lane(failed >= 0.0):
            for index, move in enumerate(moves):
                origin = where(is_equal(failed, index), move.fails_to, origin)
                spent = where(is_equal(failed, index), costs[index], spent)
            chosen, _, extra = _best_move(moves, costs, own, origin, hours, multiplier)
        violated = extra > multiplier
        for index, move in enumerate(moves):
            is_taken, option = is_equal(chosen, index), nth(own, move.setting)
            for slot in range(2 * any_lane(is_taken)):
                plan, mine = nth(option.plans, slot), is_taken & (violated ^ (slot == COMPLYING))
                draw, outflow = where(mine, plan.draw, draw), where(mine, plan.outflow, outflow)
                rate = where(mine, plan.rate + (spent + costs[index]) * (1.0 / hours), rate)
                dark, setting = where(mine, option.is_dark, dark), where(mine, move.setting, setting)
        # In the order of the rows.
        found = (draw, outflow, rate, where(violated, 1.0, 0.0), dark, setting, chosen, failed, extra)
        for row, value in enumerate(found):
            store(choice, row * stride + path, value)


@kernel
def advance(tables: Tables, time: int, hours: float, paths: int, choice: Floats, states: Floats) -> None:
    """Move the charge and the switch on to the step's end."""
    now, stride = tables.steps[time], states.shape[1]
    for path in range(0, paths, WIDTH):
        charge, outflow = load(states, CHARGE * stride + path), load(choice, OUTFLOW * stride + path)
        store(states, CHARGE * stride + path, next_charge(now, charge, outflow, hours))
        luck, state = load(choice, STATE_UNIFORM * stride + path), broadcast(0.0)
        for setting, chances_up_to in enumerate(tables.endings):
            is_taken = is_equal(load(choice, SETTING * stride + path), setting)
            for passed in range((len(chances_up_to) - 1) * any_lane(is_taken)):
                state += where(is_taken & (luck >= chances_up_to[passed]), 1.0, 0.0)
        store(states, SWITCH * stride + path, state)
