"""What a device declares: offers of power to the bus, bills on flows, and perhaps a switch.

Together they define the step's cost c(f). Any number may be an array with one value for each decision time.
"""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

from hpcgreen.compiled.lanes import Floats
from hpcgreen.model.switch import NO_SWITCH, Switch

# No limit. It is finite, since a limit is multiplied by 0 while the mains is down.
UNLIMITED = 1e15


class Offer(NamedTuple):
    """Up to `most` W for the bus, counted as the flow `flow`. The bills on that flow set its price."""

    flow: str
    most: Floats | float
    scaled_by: str | None = None  # the driver whose state multiplies `most`
    capped_by: str | None = None  # the row of the states that it may not exceed, if the site has that row
    is_sink: bool = False  # it takes power off the bus
    is_own: bool = False  # the site's own production
    is_weather: bool = False  # wind or sun, which the rules use before all else
    spills: bool = False  # all of it is produced, and what the bus leaves is spilled
    must_be_taken: bool = False  # spilled only where it could not even be sold
    is_standby: bool = False  # it is never needed to fill the battery's reserve
    is_shed: bool = False  # load that is switched off: only while the mains is off, and the station not dark


class Bill(NamedTuple):
    """One term of the running cost: `rate` an hour for each unit of the flow goes to the total `part`.

    Beside the flows of the offers and the switches there are `discharge_power`, `dark`, and `served`: the
    traffic's factor times the share that is served. A switch's event is a flow of one over the step's length.
    """

    part: str
    flow: str
    rate: Floats | float
    shifted_by: str | None = None  # the driver whose state is added to the rate
    is_squared: bool = False  # the rate is for the square of the flow


class Device(NamedTuple):
    offers: tuple[Offer, ...] = ()
    bills: tuple[Bill, ...] = ()
    settings: Mapping[str, Any] = MappingProxyType({})  # fields of the compiled `STEP`
    inputs: Mapping[str, Floats] = MappingProxyType({})  # series that the result keeps
    switch: Switch = NO_SWITCH
