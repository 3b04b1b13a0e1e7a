"""The Hamiltonian's minimum without its minimiser, for a usual moment: what the HJB kernel runs most.

On each side of rest the cost is convex in the battery's flow. So the best flow is a limit, or rest, or the
one at which the station uses energy up to just its worth. The first three cost the same whatever the value
function is, and are tabulated. The last needs one logarithm, which two neighbouring nodes share.
"""

from typing import NamedTuple

from hpcgreen.compiled.elementary import clip
from hpcgreen.compiled.jit import inline
from hpcgreen.compiled.lanes import Lanes, maximum, minimum, spread, where
from hpcgreen.model.moment import Moment
from hpcgreen.model.outage import Link, outage, power_at_price
from hpcgreen.model.supply import grid_power_at

_INFINITY = float("inf")


class Response(NamedTuple):
    """What the station takes from the bus at some price, and its whole cost at that price."""

    free_power: Lanes
    free_cost: Lanes  # with the price of a violation
    complying_power: Lanes
    complying_cost: Lanes


@inline
def response_to(moment: Moment, link: Link, worth: Lanes, price: float) -> Response:
    radio, prices = moment.radio, moment.prices
    power = clip(power_at_price(radio, link, worth), 0.0, radio.max_power)
    # Marginal revenue is proportional to the outage, which spares an exponential.
    share_out = clip(worth * (1.0 / link.marginal), outage(radio, link, spread(radio.max_power)), 1.0)
    bought = grid_power_at(prices, worth)
    grid_cost = bought * (prices.grid + prices.grid_curvature * bought)
    before_power = radio.offset - bought
    free = before_power + radio.scaling * power
    complying = before_power + radio.scaling * maximum(power, link.threshold_power)
    barred = where(link.threshold_power > radio.max_power, _INFINITY, 0.0)
    return Response(
        free,
        (grid_cost + price) + worth * free + radio.revenue * share_out,
        complying,
        (grid_cost + barred) + worth * complying + radio.revenue * minimum(share_out, radio.threshold),
    )


@inline
def least_between(response: Response, lowest: Lanes, highest: Lanes) -> Lanes:
    """The cheaper response that takes between `lowest` and `highest` from the bus; ∞ if neither does."""
    free, complying = response.free_power, response.complying_power
    return minimum(
        where((free > lowest) & (free < highest), response.free_cost, _INFINITY),
        where((complying > lowest) & (complying < highest), response.complying_cost, _INFINITY),
    )
