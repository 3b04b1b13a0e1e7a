"""A solve that is too large is refused at once, with settings that do fit."""

import json
import re
import resource
import tomllib

import pytest

from hpcgreen import InputError, load_scenario
from hpcgreen.parallel.machine.memory import usable_memory
from hpcgreen.studies.estimate import check_solvable
from tests.support import SHORT, as_options, run

SMALL_MACHINE = {"limits.memory": "1 GB", "limits.disk": "5 GB"}
TEN_YEARS = {"horizon.length": "87600 h"}


def refusal(example, settings, **options):
    with pytest.raises(InputError) as caught:
        check_solvable(load_scenario(example, settings), **options)
    return str(caught.value)


def remedy_in(message):
    pairs = (
        each.split(" = ", 1) for each in re.search("fit with (.*?), and take", message)[1].split(" and ")
    )
    return {key: tomllib.loads(f"value = {value}")["value"] for key, value in pairs}


def under(limit, megabytes):
    return {"preexec_fn": lambda: resource.setrlimit(limit, (megabytes * 10**6,) * 2), "timeout": 120}


@pytest.mark.parametrize(
    ("example", "settings", "lacking", "changed"),
    [
        ("site", {"grid.cells": 2000}, "of memory", ["grid.cells"]),
        ("site", {"grid.cells": 1e300}, "of memory", ["grid.cells"]),
        ("site", {"grid.cells": 110}, "of disk", ["grid.cells"]),
        ("site", {"grid.cells": [20, 8, 10**5]}, "of memory", ["grid.cells"]),
        ("site", {"fading.reversion": "1e6 / h", "limits.steps": 10**6}, "time steps", ["grid.cells"]),
        ("site", {"grid.scheme": "central", "battery.capacity": "1e-6 Wh"}, "time steps", ["grid.scheme"]),
        ("site", {"solver.step": "0.01 s"}, "of memory", ["solver.step"]),
        ("site", {"solver.paths": 10**9}, "of memory", ["solver.paths"]),
        ("real-time", {"limits.disk": "20 MB"}, "of disk", ["grid.cells"]),
        ("weak-grid", {"grid.cells": {"charge": 10**7}}, "of memory", ["grid.cells"]),
        ("backup", TEN_YEARS, "of memory", ["horizon.length"]),
        ("backup", TEN_YEARS | {"grid.cells": 10**8}, "of memory", ["horizon.length", "grid.cells"]),
    ],
)
def test_the_settings_that_a_refusal_names_do_fit(example, settings, lacking, changed):
    message = refusal(example, SMALL_MACHINE | settings)
    assert f"{lacking}, and the limit is" in message and list(remedy_in(message)) == changed
    check_solvable(load_scenario(example, SMALL_MACHINE | settings | remedy_in(message)))
    assert ("hpcgreen backtest --days 3650" in message) == ("horizon.length" in changed)


def test_too_many_axes_get_nearly_the_most_cells_that_fit():
    cells = remedy_in(refusal("real-time", SMALL_MACHINE | {"grid.cells": 40}))["grid.cells"]
    advised, finer = (
        check_solvable(load_scenario("real-time", {"grid.cells": n})) for n in (cells, cells + 1)
    )
    assert advised.memory_bytes <= 0.8e9 < finer.memory_bytes  # a fifth of the limit is left spare


def test_only_the_axis_that_is_too_fine_is_cut():
    cells = remedy_in(refusal("site", SMALL_MACHINE | {"grid.cells": [20, 8, 10**5]}))["grid.cells"]
    assert (cells["charge"], cells["renewable"]) == (20, 8) and cells["fading"] > 100


@pytest.mark.parametrize("limits", [{}, {"limits.memory": "1 GB"}])
def test_nobody_is_told_to_allow_more_than_the_machine_has(limits):
    message = refusal("site", limits | {"grid.cells": 20_000})
    assert "--set limits" not in message
    scenario = load_scenario("site", limits | remedy_in(message))
    assert check_solvable(scenario).memory_bytes < usable_memory()


def test_a_job_for_another_machine_is_held_to_its_own_limits_only():
    scenario = load_scenario("site", {"grid.cells": [20_000, 2000, 100]})
    assert check_solvable(scenario, this_machine=False).memory_bytes > 1e11


def test_a_solve_in_memory_is_told_that_a_stored_one_needs_less():
    settings = SMALL_MACHINE | {"grid.cells": 64}
    assert "stored on disk needs less" in refusal("site", settings, out=None)
    check_solvable(load_scenario("site", settings))


@pytest.mark.parametrize(
    ("example", "ranks", "said"),
    [
        ("load-shedding", 2, "too small to split among 2 ranks, as nothing about it is random"),
        ("backup", 3, "only its mains is random: use at most 2"),
        ("weak-grid", 8, "the 7 planes of the solar axis"),
        ("real-time", 8, "the 7 planes of the fading axis"),
    ],
)
def test_more_ranks_than_a_site_can_use_are_refused(example, ranks, said):
    assert said in refusal(example, {"grid.cells": 6}, ranks=ranks)


@pytest.mark.parametrize(
    ("limit", "megabytes", "said"),
    [
        (resource.RLIMIT_AS, 100, "`ulimit -v` allows 100 MB, and the program alone needs"),
        (resource.RLIMIT_DATA, 300, "`ulimit -d` allows 300 MB"),
        (resource.RLIMIT_AS, 750, "hpcgreen backtest --days 3650"),
    ],
)
def test_ten_years_are_refused_under_any_cap(tmp_path, limit, megabytes, said):
    words = ["solve", "backup", *as_options(TEN_YEARS | {"limits.memory": "1 TB"})]
    assert said in run(*words, status=2, cwd=tmp_path, **under(limit, megabytes)).stderr
    assert not list(tmp_path.iterdir())


def test_a_solve_that_a_cap_lets_through_ends(tmp_path):
    words = ["solve", "site", *as_options(SHORT | {"solver.tolerance": 0.5}), "--json"]
    done = run(*words, cwd=tmp_path, **under(resource.RLIMIT_AS, 750))
    assert json.loads(done.stdout)["status"] == "complete"
