"""The keys that describe a site: its devices, its prices, and what is random about them."""

import re
from dataclasses import replace
from typing import Any, Literal

from pydantic import Field, field_validator

from hpcgreen.scenario.keys.fields import AUTO, Measure, Section, plain_number, quantity, setting
from hpcgreen.scenario.keys.lengths import falling_shares, hours_of
from hpcgreen.scenario.series.series import PAST, Series
from hpcgreen.scenario.tariffs.charges import (
    DemandCharge,
    Recurring,
    checked_demand_charges,
    read_demand_charge,
    read_fixed_charge,
)
from hpcgreen.scenario.tariffs.urdb import Urdb
from hpcgreen.scenario.units import format_quantity

_WIND = Measure("", "0.3", is_series=True, at_least=0, at_most=1)
_SUN = replace(_WIND, holds=True)
_PRICE = Measure("EUR/Wh", "200 EUR/MWh", is_series=True, holds=True)
_LOAD = Measure("W", "3 kW", is_series=True, holds=True, at_least=0)
_USERS = Measure("", "500", is_series=True, at_least=0)
_SWITCH = Measure("", "1", is_series=True, holds=True, is_switch=True, at_least=0, at_most=1)


def _actual(description: str, measure: Measure) -> Series | None:
    return setting(None, f"{description}, for `backtest`.", replace(measure, is_actual=True))


class Station(Section):
    """What the station draws: a metered `load`, or scaling · transmit power + offset."""

    load: Series | None = setting(None, "Metered draw. It replaces the radio, users and fading.", _LOAD)
    actual_load: Series | None = _actual("The real draw", _LOAD)
    downtime_cost: float = quantity("0 EUR/h", "EUR/h", "Cost of being dark.", "20 EUR/h", ge=0)
    sheddable: float = setting(0, "Share of `load` that may be switched off in a cut.", ge=0, le=1)
    shedding_cost: float | None = quantity(None, "EUR/Wh", "Cost of what is shed.", "60 ct/kWh", ge=0)
    power_scaling: float = setting(7.84, "Watts drawn for each watt transmitted.", gt=0)
    offset_power: float = quantity("71.5 W", "W", "Drawn whatever the traffic.", ge=0)
    max_transmit_power: float = quantity("5 kW", "W", "Limit for all users together.", gt=0)


class Radio(Section):
    """When a user is in outage."""

    path_loss_constant: float = setting(1, "Gain at a distance of 1 m.", gt=0)
    path_loss_exponent: float = setting(2, "The signal falls as distance to this power.", gt=0, le=10)
    snr_threshold_db: float = setting(15, "Least signal-to-noise ratio that serves, in dB.", ge=-100, le=100)
    noise_power: float = quantity("3.1623e-8 W", "W", "Noise at the receiver.", gt=0)


class TrafficNoise(Section):
    """A random factor, of mean 1, on the users or the metered load."""

    spread: float = setting(0, "Standard deviation of its logarithm.", ge=0, le=1)
    reversion: float = quantity("0.5 / h", "/ h", "Rate at which it fades.", gt=0)
    initial: float | None = setting(None, "The factor at the start. Unset: unknown.", gt=0)


class Users(Section):
    """How many users there are, where they are, and what they pay."""

    layout: Literal["gaussian", "uniform"] = setting("gaussian", "How users lie around the station.")
    spread: Series = setting(
        "300 m",
        "Standard deviation of the `gaussian` layout.",
        Measure("m", "300 m", is_series=True, above=0),
    )
    area: float = quantity("1 km**2", "m**2", "Area of the `uniform` layout.", gt=0)
    count: Series | None = setting(None, "Number of users. Unset: the profile of `min` to `shift`.", _USERS)
    actual: Series | None = _actual("The real number", _USERS)
    min: float = setting(100, "Users in the quiet hours.", ge=0)
    max: float = setting(2000, "Users at 09:00 and 21:00 on the local clock.", gt=0)
    steepness: float = setting(3, "The higher, the shorter the rush hours.", ge=0, le=100)
    shift: float = quantity("0 h", "h", "Moves the rush hours later.", "1 h")
    tariff: Series = setting(
        "0.01 EUR/h",
        "What each served user pays.",
        Measure("EUR/h", "0.01 EUR/h", is_series=True, at_least=0),
    )
    noise: TrafficNoise = Field(default_factory=TrafficNoise)


class Fading(Section):
    """The channel's gain ξ: a floor plus a gamma-distributed process."""

    shape: float = setting(3, "Shape of the gamma law; 1 is Rayleigh's.", ge=0.5)
    reversion: float = quantity("1 / h", "/ h", "Rate at which the gain returns to its mean.", gt=0)
    floor: float | Literal["auto"] = setting(
        AUTO,
        "Least ξ. `auto`: where full power gives `users.max` users half the outage threshold.",
        Measure(auto=True, above=0),
    )


class Forecasted(Section):
    """A share of a capacity that wanders around a forecast."""

    initial: float | None = setting(None, "Share observed at the start. Unset: unknown.", ge=0, le=1)
    alpha: float = setting(0.34, "Size of the forecast's error; 0 trusts the forecast.", ge=0)
    reversion: float = quantity("2.3948 / day", "/ h", "Least rate at which an error fades.", gt=0)
    lead_time: float = quantity("0.054 day", "h", "Age of the forecast at the start.", ge=0)
    clip: float = setting(0.02, "An uncertain forecast is kept this far from its limits.", gt=0, lt=0.5)


class Renewable(Forecasted):
    """The wind. Without this table there is none."""

    capacity: float = quantity("10 kW", "W", "Power at a share of 1.", ge=0)
    forecast: Series = setting(..., "Expected share of the capacity.", _WIND)
    actual: Series | None = _actual("The real share", _WIND)
    curtail: bool = setting(False, "Whether wind may be spilled instead of sold at a negative price.")


class Solar(Forecasted):
    """Solar panels."""

    capacity: float = quantity("0 W", "W", "Power at a share of 1.", "8 kW", ge=0)
    forecast: Series | None = setting(None, "Expected share of the capacity.", _SUN)
    actual: Series | None = _actual("The real share", _SUN)
    ceiling: Series | None = setting(
        None, "Share under a clear sky. Unset: from the next four keys, or the weeks before.", _SUN
    )
    latitude: float | None = setting(None, "Degrees north.", ge=-90, le=90)
    longitude: float | None = setting(None, "Degrees east.", ge=-180, le=180)
    tilt: float | None = setting(None, "Degrees from the horizontal.", ge=0, le=90)
    azimuth: float | None = setting(None, "Degrees clockwise from north.", ge=0, le=360)


class Battery(Section):
    """The battery. Powers are those at its terminals."""

    capacity: float = quantity("10 kWh", "Wh", "Energy when full; 0 for a site with none.", ge=0)
    voltage: float | None = quantity(
        None, "V", "Nominal, for a capacity in Ah and limits in A.", "48 V", gt=0
    )
    max_charge_power: float = quantity("7.5 kW", "W", "Limit on charging.", ge=0)
    max_discharge_power: float = quantity("30 kW", "W", "Limit on discharging.", ge=0)
    taper: float = setting(0.2, "The limits fall to 0 over this share at either end.", gt=0, le=1)
    charge_efficiency: float = setting(1, "Share of the power taken in that is stored.", gt=0, le=1)
    discharge_efficiency: float = setting(1, "Share of the energy drawn that comes out.", gt=0, le=1)
    min_charge: float = setting(0, "Share below which it is never discharged.", ge=0, lt=1)
    initial_charge: float = setting(0.5, "Share that is full at the start.", ge=0, le=1)
    wear_cost: float = quantity("0 EUR/kWh", "EUR/Wh", "Cost of the energy given out.", "3 ct/kWh", ge=0)
    terminal_value: float | Literal["auto"] = setting(
        "80 EUR/MWh",
        "Worth of energy left at the end. `auto`: the last 24 h's selling price, weighted by the forecast.",
        Measure("EUR/Wh", "80 EUR/MWh", auto=True),
    )
    reserve: float | str | None = setting(
        None, "Kept while the mains is up: a share, or hours at the highest draw on top of `min_charge`."
    )

    @field_validator("reserve", mode="before")
    @classmethod
    def _share_or_hours(cls, value: Any) -> Any:
        value = plain_number(value)
        if isinstance(value, str):
            return 0.0 if re.fullmatch(r"\s*0\s*h\s*", value) else hours_of(value) and value
        if value is not None and (type(value) not in (int, float) or not 0 <= value <= 1):
            raise ValueError(
                f'should be a share of battery.capacity up to 1, or hours like "4 h", not {value!r}'
            )
        return value


class Mains(Section):
    """The connection to the public supply."""

    charges_battery: bool = setting(False, "If false, the battery takes at most what the site produces.")
    import_limit: float | None = quantity(None, "W", "Most power bought.", "8 kW", ge=0)
    export_limit: float | None = quantity(None, "W", "Most power sold.", "0 W", ge=0)
    available: Series = setting(1, "0 during announced cuts, or always for a site with no mains.", _SWITCH)
    failure_rate: float | Series = setting(
        "0 / day",
        "Rate of unannounced cuts while it is up.",
        Measure("/ h", "1 / day", is_series=True, holds=True, at_least=0),
    )
    repair_time: float = quantity("0 h", "h", "Their mean length.", "2 h", ge=0)
    cuts_longer_than: dict[str, float] | Literal["past"] | None = setting(
        None, "Lengths, each with the share of cuts that last longer, or `past`. It overrides `repair_time`."
    )
    initial: bool = setting(True, "Whether it is up at the start.")
    cut_age: float = quantity("0 h", "h", "If not, how long the cut has lasted.", "2 h", ge=0)
    actual: Series | None = _actual("Whether it really was up", _SWITCH)
    carbon_intensity: Series | None = setting(
        None,
        "CO₂ of the energy bought.",
        Measure("g/kWh", "400 g/kWh", is_series=True, holds=True, at_least=0),
    )

    @field_validator("cuts_longer_than", mode="before")
    @classmethod
    def _falling(cls, table: Any) -> Any:
        return table if table in (None, PAST) else falling_shares(table)


class Generator(Section):
    """A generator that burns fuel."""

    capacity: float = quantity("0 W", "W", "Most power.", "12 kW", ge=0)
    power_factor: float | None = setting(None, "Turns a capacity in kVA into kW.", gt=0, le=1)
    min_load: float = setting(0, "Least share of the capacity while it runs.", ge=0, le=1)
    idle_fuel: float = quantity("0 L/h", "L/h", "Burnt while it runs, whatever the load.", "0.9 L/h", ge=0)
    fuel_per_energy: float | None = quantity(None, "L/Wh", "Burnt for the energy.", "0.27 L/kWh", ge=0)
    fuel_price: float | None = quantity(None, "EUR/L", "Price of the fuel.", "1.2 EUR/L", ge=0)
    emission_cost: float = quantity("0 EUR/L", "EUR/L", "Emission cost of the fuel.", "0.27 EUR/L", ge=0)
    carbon: float = quantity("2.68 kg/L", "kg/L", "CO₂ of the fuel.", ge=0)
    start_cost: float = quantity("0 EUR", "EUR", "Cost of a start.", "0.8 EUR", ge=0)
    initial: bool = setting(False, "Whether it runs at the start.")
    start_failure: float = setting(0, "Chance that a start fails.", ge=0, lt=1)
    failure_rate: float = quantity("0 / h", "/ h", "Rate of breaking while it runs.", "0.01 / h", ge=0)
    repair_time: float | None = quantity(None, "h", "Mean time to mend either fault.", "5 h", gt=0)
    min_run_time: float = quantity("0 h", "h", "Least run after a start.", "1 h", ge=0)
    hourly_cost: float = quantity("0 EUR/h", "EUR/h", "Maintenance while it runs.", "0.5 EUR/h", ge=0)
    tank: float | None = quantity(None, "L", "Fuel in a full tank.", "200 L", gt=0)
    refill_cost: float = quantity("0 EUR", "EUR", "Cost of a visit to fill it.", "40 EUR", ge=0)

    @property
    def can_fail(self) -> bool:
        return bool(self.capacity and (self.start_failure or self.failure_rate))


class PriceNoise(Section):
    """A random deviation that is added to both prices."""

    spread: float = quantity("0 EUR/MWh", "EUR/Wh", "Its standard deviation.", "80 EUR/MWh", ge=0)
    reversion: float = quantity("0.5 / h", "/ h", "Rate at which it fades.", gt=0)
    initial: float | None = quantity(None, "EUR/Wh", "Its value at the start. Unset: unknown.", "0 EUR/MWh")


class Market(Section):
    """Prices, which may be negative."""

    buy: Series = setting(..., "Price of power from the mains, if there is one.", _PRICE)
    sell: Series = setting(None, "Price of power sold. Unset: `buy`, or the `tariff`'s.", _PRICE)
    actual_buy: Series | None = _actual("The real buying price", _PRICE)
    actual_sell: Series | None = _actual("The real selling price", _PRICE)
    publication_hour: float | Literal["always"] = setting(
        13, "When the next day's `buy` and `sell` come out, unless they repeat; or `always`."
    )
    demand_charges: list[dict[str, Any]] | None = setting(
        None, "Each has a `price` for the month's peak, and perhaps `hours`, `days`, `months`, `peak_so_far`."
    )
    fixed_charge: str | None = setting(None, 'Money for a unit of time, such as `"30 EUR/month"`.')
    tariff: Urdb | None = setting(
        None, "`{ file = … }` of the Utility Rate Database. It overrides `buy` and those two."
    )
    noise: PriceNoise = Field(default_factory=PriceNoise)

    @field_validator("demand_charges", mode="before")
    @classmethod
    def _demand_charges(cls, value: Any) -> Any:
        return value if value is None else checked_demand_charges(value) or None

    @field_validator("fixed_charge", mode="before")
    @classmethod
    def _fixed_charge(cls, value: Any) -> Any:
        charge = None if value is None else read_fixed_charge(value)
        return charge and format_quantity(charge.amount, f"EUR/{charge.unit}")

    @field_validator("tariff", mode="before")
    @classmethod
    def _tariff(cls, value: Any) -> Any:
        return value if value is None else Urdb(value)

    @property
    def charges(self) -> list[DemandCharge]:
        """The demand charges that count."""
        return self.tariff.charges if self.tariff else [*map(read_demand_charge, self.demand_charges or ())]

    @property
    def fixed(self) -> Recurring:
        """The fixed charge that counts."""
        return self.tariff.fixed if self.tariff else read_fixed_charge(self.fixed_charge or "0 EUR/h")

    @field_validator("publication_hour", mode="before")
    @classmethod
    def _clock_hour(cls, value: Any) -> Any:
        if isinstance(value, str) and (time := re.fullmatch(r"\s*(\d\d?)(?::([0-5]\d))?\s*", value)):
            value = int(time[1]) + int(time[2] or 0) / 60
        if str(value).strip().lower() == "always":
            return "always"
        if type(value) not in (int, float) or not 0 <= value <= 24:
            raise ValueError(f'{value!r} is not an hour of the local clock: write 13, "12:45" or "always"')
        return float(value)
