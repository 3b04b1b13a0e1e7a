"""Every key of a scenario. Attributes are named as the keys, and hold h, W, Wh, EUR and m."""

from typing import Any, Literal

from pydantic import Field, field_validator

from hpcgreen.scenario.fields import AUTO, Measure, Section, quantity, setting
from hpcgreen.scenario.horizon import Horizon
from hpcgreen.scenario.paper_settings import PaperSettings
from hpcgreen.scenario.series import Series

Method = Literal["pointwise", "paper", "unconstrained", "almost-sure", "fixed"]
_SHARE = Measure("", "0.3", is_series=True, at_least=0, at_most=1)
_PRICE = Measure("EUR/Wh", "200 EUR/MWh", is_series=True)


class Station(Section):
    """What the base station draws: scaling · users · transmit power a user + offset."""

    power_scaling: float = setting(7.84, "Watts drawn for each watt transmitted (C_scal).", gt=0)
    offset_power: float = quantity("71.5 W", "W", "Drawn whatever the traffic (C_offset).", ge=0)
    max_transmit_power: float = quantity("5 kW", "W", "Limit on transmit power, all users together.", gt=0)


class Radio(Section):
    """When a user is in outage."""

    path_loss_constant: float = setting(1, "Gain at a distance of 1 m (κ).", gt=0)
    path_loss_exponent: float = setting(2, "The signal falls as distance to this power (η).", gt=0, le=10)
    snr_threshold_db: float = setting(15, "Least signal-to-noise ratio that serves, in dB.", ge=-100, le=100)
    noise_power: float = quantity("3.1623e-8 W", "W", "Noise at the receiver (σ₀).", gt=0)


class Users(Section):
    """How many users there are, where they are, and what they pay."""

    layout: Literal["gaussian", "uniform"] = setting("gaussian", "How users lie around the station.")
    spread: Series = setting(
        "300 m",
        "Standard deviation of the `gaussian` layout (σ_u).",
        Measure("m", "300 m", is_series=True, above=0),
    )
    area: float = quantity("1 km**2", "m**2", "Area of the `uniform` layout.", gt=0)
    count: Series | None = setting(
        None,
        "Number of users (N_u). Unset: the daily profile that the next four keys describe.",
        Measure("", "500", is_series=True, above=0),
    )
    min: float = setting(100, "Users in the quiet hours.", gt=0)
    max: float = setting(2000, "Users at the rush hours, 09:00 and 21:00 on the local clock.", gt=0)
    steepness: float = setting(3, "The higher, the shorter the rush hours (ϱ).", ge=0, le=100)
    shift: float = quantity("0 h", "h", "Moves the rush hours later by this much.", "1 h")
    tariff: Series = setting(
        "0.01 EUR/h",
        "What each served user pays (K_net).",
        Measure("EUR/h", "0.01 EUR/h", is_series=True, at_least=0),
    )


class Fading(Section):
    """The channel's gain ξ: a floor plus a gamma-distributed process."""

    shape: float = setting(3, "Shape of the gamma law (μ).", gt=1)
    reversion: float = quantity("1 / h", "/ h", "Rate at which the gain returns to its mean (θ).", gt=0)
    floor: float | Literal["auto"] = setting(
        AUTO,
        "Least ξ. `auto`: where full power gives `users.max` users half the outage threshold.",
        Measure(auto=True, above=0),
    )


class Renewable(Section):
    """The wind, as a share of its capacity that wanders around a forecast."""

    capacity: float = quantity("10 kW", "W", "Power at a share of 1; 0 for a site with none.", ge=0)
    forecast: Series = setting(..., "Expected share of the capacity (p).", _SHARE)
    actual: Series | None = setting(None, "The share that really came; only `backtest` uses it.", _SHARE)
    initial: float | None = setting(
        None, "Share observed at the start. Unset: uncertain, around the forecast.", ge=0, le=1
    )
    alpha: float = setting(0.34, "Size of the forecast's error (α); 0 trusts the forecast.", ge=0)
    reversion: float = quantity("2.3948 / day", "/ h", "Least rate at which an error fades (θ₀).", gt=0)
    lead_time: float = quantity("0.054 day", "h", "Age of the forecast at the start (δ).", ge=0)
    clip: float = setting(0.02, "The forecast is kept this far from 0 and from 1.", gt=0, lt=0.5)
    curtail: bool = setting(False, "Whether wind may be spilled instead of sold at a negative price.")


class Battery(Section):
    """The battery, which only the wind charges."""

    capacity: float = quantity("10 kWh", "Wh", "Energy when full; 0 for a site with none.", ge=0)
    max_charge_power: float = quantity("7.5 kW", "W", "Limit on charging.", ge=0)
    max_discharge_power: float = quantity("30 kW", "W", "Limit on discharging.", ge=0)
    taper: float = setting(0.2, "The limits fall to 0 over this share next to full and empty.", gt=0, le=1)
    charge_efficiency: float = setting(1, "Share of the power taken in that is stored.", gt=0, le=1)
    discharge_efficiency: float = setting(1, "Share of the energy drawn that comes out.", gt=0, le=1)
    initial_charge: float = setting(0.5, "Share that is full at the start.", ge=0, le=1)
    terminal_value: float | Literal["auto"] = setting(
        "80 EUR/MWh",
        "Worth of energy left at the end. `auto`: the last 24 h's selling price, weighted by the forecast.",
        Measure("EUR/Wh", "80 EUR/MWh", auto=True),
    )


class Market(Section):
    """Prices, which may be negative."""

    buy: Series = setting(..., "Price of power from the grid (K_b).", _PRICE)
    sell: Series = setting(None, "Price of power sold (K_s), at most `buy`. Unset: equal to it.", _PRICE)


class Objective(Section):
    """What is minimised: weight · money + (1 − weight) · emission cost."""

    weight: float = setting(0.5, "1 counts money alone, 0 emissions alone (w).", ge=0, le=1)
    emission_linear: float = quantity("40 EUR/MWh", "EUR/Wh", "Emission cost of grid energy (C₁).", ge=0)
    emission_quadratic: float = quantity(
        "0.01 EUR/(kW**2*h)", "EUR/(W**2*h)", "Emission cost of grid power squared (C₂).", ge=0
    )
    weigh_terminal_value: bool = setting(True, "Whether the weight applies to the battery's final worth.")


class Qos(Section):
    """The chance constraint on the quality of service."""

    outage_threshold: float = setting(1e-3, "Share of users that may be in outage (φ_th).", gt=0, lt=1)
    epsilon: float = setting(0.1, "Allowed probability of more outage, at each time (ε).", ge=1e-6, lt=1)


class Grid(Section):
    """The grid on which the value function is computed."""

    cells: tuple[int, int, int] = setting(
        [20, 10, 10], "Cells along charge, renewable and fading, at least 2 each; one number sets all three."
    )
    scheme: Literal["central", "upwind"] = setting("central", "`upwind` is the paper's, and less accurate.")
    fading_quantile: float | None = setting(
        None, "The fading axis ends at this quantile. Unset: 0.999, or 0.95 for `upwind`.", gt=0, lt=1
    )

    @field_validator("cells", mode="before")
    @classmethod
    def _three_counts(cls, value: Any) -> tuple[int, ...]:
        counts = tuple(value) if isinstance(value, list | tuple) else (value,) * 3
        if len(counts) != 3 or not all(type(n) in (int, float) and n >= 2 and n % 1 == 0 for n in counts):
            raise ValueError(f"{value!r} is not three whole numbers of at least 2: write [10, 10, 10], or 10")
        return tuple(map(int, counts))


class Solver(Section):
    """How the policy is found and verified."""

    method: Method = setting("pointwise", "How the multiplier of the chance constraint is chosen.")
    step: float = quantity("5 min", "h", "Time between decisions; it must divide the horizon.", gt=0)
    tolerance: float = setting(0.1, "The constraint is met up to (1 + tolerance) · ε (TOL).", gt=0)
    multiplier: Series | None = setting(
        None,
        "Price of a violation (λ), for the method `fixed`.",
        Measure("EUR/h", "0.5 EUR/h", is_series=True, at_least=0),
    )
    paths: int | None = setting(None, "Paths that set the multiplier. Unset: from ε and the tolerance.", ge=2)
    verification_paths: int | None = setting(None, "Fresh paths that verify. Unset: likewise.", ge=2)
    seed: int = setting(1, "Seed of all random numbers.", ge=0, lt=2**63)
    max_passes: int = setting(10, "Most backward solves of the method `pointwise`.", ge=1)
    paper: PaperSettings = Field(default_factory=PaperSettings)


class Limits(Section):
    """A run that would pass one of these is refused at once. They do not change the answer."""

    memory: float | None = quantity(None, "B", "Most memory. Unset: what the machine has.", "8 GB", gt=0)
    disk: float | None = quantity(None, "B", "Most disk space. Unset: what is free.", "50 GB", gt=0)
    steps: int = setting(10_000_000, "Most time steps of one backward solve.", ge=1)


class Run(Section):
    """How the work is carried out. These do not change the answer."""

    threads: int | None = setting(None, "Threads of each process. Unset: chosen from the free cores.", ge=1)


class Tables(Section):
    """All the tables of a scenario file."""

    horizon: Horizon
    station: Station
    radio: Radio
    users: Users
    fading: Fading
    renewable: Renewable
    battery: Battery
    market: Market
    objective: Objective
    qos: Qos
    grid: Grid
    solver: Solver
    limits: Limits
    run: Run
