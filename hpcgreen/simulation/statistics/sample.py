"""Which paths estimate the violation probability P(φ > φ* or dark) at each time.

Plain paths follow the true law. A rare ε takes importance sampling, and a site whose only driver is discrete
takes a census.
"""

from enum import Enum
from typing import NamedTuple

import numpy as np

from hpcgreen.compiled.random import Purpose
from hpcgreen.model.drivers.fading import Fading
from hpcgreen.model.site import Site

BLOCK = 1024  # paths
# Below this, plain paths hold too few violations.
_RARE_EPSILON = 0.03
# The bound on tilted paths rests on the scatter between their blocks.
FEWEST_TILTED_BLOCKS = 8


class Counting(Enum):
    PLAIN = "paths that follow the true law"
    TILTED = "paths that live in deep fades"
    CENSUS = "paths that share their state are stepped as one"
    CERTAIN = "nothing is random, or nothing can violate"


class Sample(NamedTuple):
    """The paths' random numbers follow from the seed, these first two fields and their number."""

    purpose: Purpose
    repeat: int
    paths: int
    tilted: bool = False

    @property
    def blocks(self) -> int:
        return -(-self.paths // BLOCK)


def only_fading_causes_violations(site: Site) -> bool:
    """Whether complying is never dearer than with no wind, no sun and no battery, at known prices."""
    steps, names = site.tables.steps, {driver.name for driver in site.random}
    if "fading" not in names or not names <= {"fading", "renewable", "solar"}:
        return False
    if site.can_fall_short or site.value_may_jump or not site.inputs["mains_available"].all():
        return False
    # Charging from the mains raises its price, if that rises or has a limit.
    most = steps["least_draw"] + steps["most_extra_draw"] + steps["max_charge_power"]
    is_ample = not steps["curvature"].any() and (site.firm_supply >= most).all()
    return bool(steps["charges_from_own_only"][0] or is_ample)


def counting_for(site: Site) -> Counting:
    if not site.is_random or not (site.scenario.has_radio or site.can_go_dark):
        return Counting.CERTAIN
    if not (site.peaks or site.switch_is_random) and all(driver.is_discrete for driver in site.random):
        return Counting.CENSUS
    is_rare = site.scenario.qos.epsilon < _RARE_EPSILON
    return Counting.TILTED if is_rare and only_fading_causes_violations(site) else Counting.PLAIN


def deep_fade(site: Site) -> float:
    """The ε-quantile of the fading's excess over its floor. With no fading, no path lies below it."""
    fading = site.drivers["fading"]
    return float(fading.quantile(site.scenario.qos.epsilon)) if isinstance(fading, Fading) else -np.inf


def violation_sample(site: Site, purpose: Purpose, repeat: int, paths: int) -> Sample:
    """Paths that can count violations as rare as ε."""
    if counting_for(site) is not Counting.TILTED:
        return Sample(purpose, repeat, paths if site.is_random else 1)
    return Sample(purpose, repeat, max(-(-paths // BLOCK), FEWEST_TILTED_BLOCKS) * BLOCK, tilted=True)
