"""Real sites with default settings, on one thread.

examples: each one's gap, time and memory. Targets: 0.5 % of the stake on `site`, `paper` and `macro`, 2 % on
the others but `backup`, and 2 GB for `real-time`.
random: the gap of sites drawn at random. Target: 2 %.
ratios: `macro` at its exponent in 1.5 times its time at 2, and `load-shedding` 30 times sooner than HiGHS.
"""

import argparse
import time
from functools import partial

from benchmarks.launching import measure_solve
from benchmarks.timing import backward_solve, best_of_each
from hpcgreen import InfeasibleError, load_scenario, solve
from hpcgreen.cli.output import print_table
from tests.sites.programme import best_plan
from tests.sites.random_sites import random_site, scenario_of

EXAMPLES = ("site", "paper", "printed", "macro", "real-time", "weak-grid", "load-shedding", "backup")


def examples(names: list[str], short: dict[str, str]) -> None:
    rows = []
    for name in names:
        run = measure_solve(name, short | {"run.threads": 1})
        found = [run.summary[key] for key in ("cost", "lower_bound", "stake", "saving")]
        figures = (*found, 100 * run.summary["gap_share"], run.seconds, run.peak_bytes / 1e6)
        rows.append([name, *(f"{figure:.2f}" for figure in figures)])
    print_table(["", "cost", "lower bound", "stake", "saving", "gap (%)", "seconds", "MB"], rows)


def at_random(seeds: range, hours: int) -> None:
    for seed in seeds:
        began = time.perf_counter()
        try:
            result = solve(scenario_of(random_site(seed, hours), {"run.threads": 1}))
        except InfeasibleError:
            print(f"site {seed}: infeasible", flush=True)
            continue
        share, seconds = 100 * result["gap_share"].item(), time.perf_counter() - began
        print(f"site {seed}: {share:.2f} % in {seconds:.0f} s, on {result.attrs['cells']}", flush=True)


def ratios(short: dict[str, str]) -> None:
    own, squared = (load_scenario("macro", short | each) for each in ({}, {"radio.path_loss_exponent": 2}))
    # At the same strength of signal at the users' usual distance, so that the two face like choices.
    constant = own.radio.path_loss_constant * own.users.spread(0.0) ** (2 - own.radio.path_loss_exponent)
    squared = squared.with_overrides({"radio.path_loss_constant": float(constant)})
    fixed = {"solver.method": "fixed", "solver.multiplier": "0.15 EUR/h", "run.threads": 1}
    whole = [partial(solve, each.with_overrides(fixed)) for each in (own, squared)]
    seconds = best_of_each([partial(backward_solve, own), partial(backward_solve, squared), *whole], 2)
    print(
        f"macro at its exponent ÷ at 2: {seconds[0] / seconds[1]:.2f} for a backward solve, "
        f"{seconds[2] / seconds[3]:.2f} for a whole solve at one λ"
    )
    shedding = load_scenario("load-shedding", short)
    ours, highs = best_of_each([partial(backward_solve, shedding), partial(best_plan, shedding, 0.005)], 2)
    print(
        f"load-shedding: {ours:.3f} s, and {highs:.1f} s until HiGHS proves 0.5 %: {highs / ours:.0f} times"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--quick", action="store_true", help="two hours")
    parser.add_argument("--part", choices=("examples", "random", "ratios"), action="append")
    parser.add_argument("--example", choices=EXAMPLES, action="append")
    parser.add_argument("--sites", type=int, default=12, help="how many to draw")
    parser.add_argument("--first", type=int, default=0, help="skip so many of them")
    arguments = parser.parse_args()
    short = {"horizon.length": "2 h", "horizon.apply": "2 h"} if arguments.quick else {}
    parts = {
        "examples": partial(examples, arguments.example or list(EXAMPLES), short),
        "random": partial(at_random, range(arguments.first, arguments.sites), 2 if short else 24),
        "ratios": partial(ratios, short),
    }
    for name in arguments.part or parts:
        parts[name]()


if __name__ == "__main__":
    main()
