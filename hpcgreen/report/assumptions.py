"""What a scenario takes for granted that flatters its chance of going dark."""

from hpcgreen.report.wording import listed
from hpcgreen.scenario.schema import Scenario


def taking(scenario: Scenario) -> str:
    """As a clause to end a sentence, or empty."""
    mains, generator = scenario.mains, scenario.generator
    is_exponential = scenario.has_mains and (mains.failure_rate or not mains.initial)
    taken = ["the generator never to fail"] * bool(generator.capacity and not generator.can_fail)
    taken += ["the cuts' lengths to be exponential"] * bool(is_exponential and not mains.cuts_longer_than)
    return f", taking {listed(taken)}" * bool(taken)
