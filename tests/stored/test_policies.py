"""An old policy chooses as well as it did, by its own value function, and still keeps its promise.

The controls themselves may differ from the recorded ones, as they will under another minimiser.
"""

import numpy as np
import pytest
import xarray as xr
from scipy.stats import binom

from hpcgreen import InputError, load_policy
from hpcgreen.store.releases import NUMERICS
from tests.stored.archives import FINISHED, each, invoke, name_of, named, of_every_release, unpack
from tests.stored.plain_site import PlainSite

MOST_LOSS = 5e-4  # of the stake, over a path
FRESH_PATHS, FALSE_ALARM = 4000, 1e-6
# A thinned result is judged by the value function of the same solve with all its times.
WHOLE = {"thinned": "small", "thinned-weak-grid": "weak-grid"}


def choices_of(archive):
    return archive.with_name(f"{name_of(archive)}.npz")


def recorded(archive):
    """For each policy in the archive, its states and controls at each time."""
    policies = {}
    with np.load(choices_of(archive)) as file:
        for label, rows in file.items():
            path, part, name = label.split(":")
            by_time = policies.setdefault(path, [({}, {}) for _ in rows])
            for pair, row in zip(by_time, rows, strict=True):
                pair[part == "controls"][name] = row
    return policies


def opened(path):
    return xr.open_zarr(path, chunks=None).load()


def loss_of(policy, site, value, choices):
    def choose(time, states):
        controls = site.ask(policy, time, states)
        assert site.broken_limits(time, states, controls) == [], f"at {site.times[time]} h"
        assert np.array_equal(controls["violated"], site.violated(time, states, controls))
        return controls

    choose(len(choices) - 1, choices[-1][0])  # The horizon's end costs nothing, and has its limits too.
    return site.loss(value, choices, choose)


def assert_promise_kept(policy, site):
    """A method that promises nothing at each time is held to the bounds that it stored."""
    allowed = site.result["violation_upper_bound"].values
    if site.result.attrs["method"] == "pointwise":
        assert site.result["constraint_met"]
        allowed = (1 + site.key("solver.tolerance")) * site.key("qos.epsilon")
    walk = enumerate(site.walk(policy, FRESH_PATHS, seed=1))
    counts = np.array([site.violated(time, *pair).sum() for time, pair in walk])
    assert (counts <= binom.isf(FALSE_ALARM, FRESH_PATHS, allowed)).all(), counts / FRESH_PATHS


@each([archive for archive in FINISHED if choices_of(archive).exists()])
def test_its_policies_choose_as_well_as_they_did_and_keep_their_promise(case, archive, tmp_path_factory):
    for path, choices in recorded(archive).items():
        site = PlainSite(opened(case.folder / path))
        value = site.result["value"]
        if whole := WHOLE.get(name_of(archive)):
            twin = unpack(archive.with_name(f"{whole}.tar.xz"), tmp_path_factory.mktemp("whole"))
            value = opened(twin.result)["value"]
            assert value.broadcast_equals(site.result["value"].fillna(value))
        packed = (case.folder / path).with_suffix(".zip")
        policy = load_policy(packed if packed.exists() else case.folder / path)
        assert loss_of(policy, site, value, choices) <= MOST_LOSS, path
        assert_promise_kept(policy, site)


@each(named("lossy", "paper", "backup", "weak-grid", "tower", "rupees"))
def test_a_policy_that_misjudges_the_worth_of_charge_is_caught(case, archive):
    result = opened(case.result)
    misled = result.assign(value=result["value"] * 2)
    site, choices = PlainSite(result), recorded(archive)[case.result.name]
    assert loss_of(load_policy(misled), site, result["value"], choices) > MOST_LOSS


@each(named("lossy"))
def test_so_is_one_that_breaks_its_promise(case):
    result = opened(case.result)
    with pytest.raises(AssertionError):
        assert_promise_kept(
            load_policy(result.assign(multiplier=result["multiplier"] / 2)), PlainSite(result)
        )


@each(of_every_release("lossy", "paper", "curtailed", "certain-wind"))
def test_act_and_a_dataset_give_the_same_controls(case):
    state = {"charge": 0.37, "renewable": 0.2, "fading": 6.5}
    expected = load_policy(case.result)(1.2, **state)._asdict()
    flags = (f"--{name}={value}" for name, value in state.items())
    for given in (
        invoke("act", case.result, "--time=1.2", *flags, "--json").json,
        load_policy(xr.open_zarr(case.result))(1.2, **state)._asdict(),
    ):
        assert {name: given[name] for name in expected} == pytest.approx(expected)


@each(named("thinned"))
@pytest.mark.parametrize(("share", "is_accepted"), [(0.5, True), (2, False)])
def test_the_dropped_times_of_other_numerics_are_recomputed_to_the_same_tolerance(case, share, is_accepted):
    result = opened(case.result)
    result["value"][0] += share * MOST_LOSS * float(result["stake"])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("hpcgreen.store.releases.NUMERICS", NUMERICS + 1)
        if is_accepted:
            assert np.isfinite(load_policy(result)(0, 0.5, 0.2, 3).battery_outflow)
        else:
            with pytest.raises(InputError, match="cannot be recomputed"):
                load_policy(result)(0, 0.5, 0.2, 3)
