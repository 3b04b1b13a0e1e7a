"""The battery's curve and its losses."""

from hpcgreen.compiled.jit import inline
from hpcgreen.compiled.lanes import Lanes, minimum, where
from hpcgreen.model.moment import Battery


@inline
def power_limits(battery: Battery, charge: Lanes, hours: float) -> tuple[Lanes, Lanes]:
    """The most power that the battery takes, and gives, for `hours` on end; 0 hours means an instant."""
    room = 1.0 - charge
    take = battery.max_charge_power * minimum(room * battery.inverse_taper, 1.0)
    give = battery.max_discharge_power * minimum(charge * battery.inverse_taper, 1.0)
    if hours > 0.0 and battery.charge_per_wh_in > 0.0:
        take = minimum(take, room * (1.0 / (battery.charge_per_wh_in * hours)))
        give = minimum(give, charge * (1.0 / (battery.charge_per_wh_out * hours)))
    return take, give


@inline
def charge_rate(battery: Battery, outflow: Lanes) -> Lanes:
    """dA/dt for a net power out of the terminals."""
    return outflow * where(outflow > 0.0, -battery.charge_per_wh_out, -battery.charge_per_wh_in)
