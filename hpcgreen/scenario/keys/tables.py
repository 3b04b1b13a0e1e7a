"""Every table of a scenario. Attributes are named as the keys, and hold h, W, Wh, m, L and money."""

from typing import Any, Literal

from pydantic import Field, field_validator

from hpcgreen.scenario.keys import site_tables as site
from hpcgreen.scenario.keys.controller import Controller
from hpcgreen.scenario.keys.fields import Measure, Section, quantity, setting
from hpcgreen.scenario.keys.horizon import Horizon
from hpcgreen.scenario.keys.lengths import in_order
from hpcgreen.scenario.keys.paper_settings import PaperSettings
from hpcgreen.scenario.series.series import Series

Method = Literal["pointwise", "paper", "unconstrained", "almost-sure", "fixed"]
PRICED_DEVICES = ("battery", "solar", "generator")
AXES = ("charge", "renewable", "fading", "solar", "price", "traffic")


class Objective(Section):
    """What is minimised: weight · money + (1 − weight) · emission cost."""

    weight: float = setting(0.5, "1 counts money alone, 0 emissions alone (w).", ge=0, le=1)
    emission_linear: Series = setting(
        "40 EUR/MWh",
        "Emission cost of the energy bought.",
        Measure("EUR/Wh", "40 EUR/MWh", is_series=True, holds=True, at_least=0),
    )
    emission_quadratic: float = quantity(
        "0.01 EUR/(kW**2*h)", "EUR/(W**2*h)", "Emission cost of the power bought, squared.", ge=0
    )
    carbon_price: float | None = quantity(
        None,
        "EUR/t",
        "Prices `carbon_kg`, in place of those two and the fuel's emission cost.",
        "80 EUR/t",
        ge=0,
    )
    weigh_terminal_value: bool = setting(True, "Whether the weight applies to the battery's final worth.")


class Investment(Section):
    """What equipment costs, for a campaign's yearly cost. A price needs its life and the discount rate."""

    battery_price: float | None = quantity(None, "EUR/Wh", "Installed, by capacity.", "350 EUR/kWh", ge=0)
    battery_life: float | None = quantity(None, "h", "Until it is replaced.", "10 year", gt=0)
    battery_cycles: float | None = setting(None, "Full cycles that end its life sooner.", gt=0)
    solar_price: float | None = quantity(None, "EUR/W", "Likewise.", "900 EUR/kW", ge=0)
    solar_life: float | None = quantity(None, "h", "Likewise.", "25 year", gt=0)
    generator_price: float | None = quantity(None, "EUR/W", "Likewise.", "500 EUR/kW", ge=0)
    generator_life: float | None = quantity(None, "h", "Likewise.", "12 year", gt=0)
    discount_rate: float | None = setting(None, "A year, net of inflation: 0.08 is 8 %.", ge=0, lt=1)


class Qos(Section):
    """The chance constraint on the quality of service."""

    outage_threshold: float = setting(1e-3, "Share of users that may be in outage.", gt=0, lt=1)
    worst_outage: float = setting(1, "Share that may be in outage even in a violation.", gt=0, le=1)
    epsilon: float = setting(
        0.1, "Allowed probability of more outage, or of being dark, at each time (ε).", ge=1e-6, lt=1
    )
    ride_through: tuple[str, ...] | None = setting(
        None, "Lengths of cuts for which a solve gives the chance."
    )

    @field_validator("ride_through", mode="before")
    @classmethod
    def _lengths(cls, lengths: Any) -> Any:
        if lengths is None:
            return None
        return in_order(lengths if isinstance(lengths, list | tuple) else [lengths]) or None


def _is_count(value: Any) -> bool:
    return type(value) in (int, float) and value >= 2 and value % 1 == 0


class Grid(Section):
    """The grid on which the value function is computed."""

    cells: tuple[int, int, int] | dict[str, int] | None = setting(
        None,
        f"A table by axis ({', '.join(AXES)}), a list of the first three, or one number for all. "
        "Unset: chosen to suit the site.",
    )
    scheme: Literal["spline", "central", "upwind"] = setting(
        "spline", "`central` and `upwind`, the paper's, are monotone, and need more cells."
    )
    fading_quantile: float | None = setting(
        None, "The fading axis ends at this quantile. Unset: 0.999, or 0.95 for `upwind`.", gt=0, lt=1
    )

    @field_validator("cells", mode="before")
    @classmethod
    def _counts(cls, value: Any) -> Any:
        if value is None:
            return None
        if isinstance(value, dict):
            for axis, count in value.items():
                if axis not in AXES:
                    raise ValueError(f"{axis!r} is not an axis: choose among {', '.join(AXES)}")
                if not _is_count(count):
                    raise ValueError(f"{axis} = {count!r} is not a whole number of at least 2")
            return {axis: int(value[axis]) for axis in AXES if axis in value} or None
        counts = tuple(value) if isinstance(value, list | tuple) else (value,) * 3
        if len(counts) != 3 or not all(map(_is_count, counts)):
            raise ValueError(f"{value!r} is not three whole numbers of at least 2: write [10, 10, 10], or 10")
        return tuple(map(int, counts))

    @property
    def cells_by_axis(self) -> dict[str, int]:
        """Those that are set. Three equal counts are one number, and set all axes."""
        if isinstance(self.cells, tuple):
            counts = self.cells * 2 if len(set(self.cells)) == 1 else self.cells
            return dict(zip(AXES, counts, strict=False))
        return dict(self.cells or {})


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
    certify: bool = setting(True, "Whether to bound the cost of the best possible policy from below.")
    gap: float | None = setting(
        None, "Refine until `gap_share` is this small. Unset: 0.02, if `grid.cells` is unset too.", gt=0
    )
    paper: PaperSettings = Field(default_factory=PaperSettings)


class Limits(Section):
    """A run that would pass one of these is refused at once. They do not change the answer."""

    memory: float | None = quantity(None, "B", "Most memory. Unset: what the machine has.", "8 GB", gt=0)
    disk: float | None = quantity(None, "B", "Most disk space. Unset: what is free.", "50 GB", gt=0)
    steps: int = setting(10_000_000, "Most time steps of one backward solve.", ge=1)


class Run(Section):
    """How the work is carried out. These do not change the answer."""

    threads: int | None = setting(None, "Threads of each process. Unset: chosen from the free cores.", ge=1)
    keep_every: int | None = setting(
        None,
        "Store the value function at every n-th time only. The rest is recomputed, which takes longer.",
        ge=1,
    )


class Tables(Section):
    """All the tables of a scenario file."""

    horizon: Horizon
    station: site.Station
    radio: site.Radio
    users: site.Users
    fading: site.Fading
    renewable: site.Renewable
    solar: site.Solar
    battery: site.Battery
    mains: site.Mains
    generator: site.Generator
    market: site.Market
    controller: Controller
    objective: Objective
    investment: Investment
    qos: Qos
    grid: Grid
    solver: Solver
    limits: Limits
    run: Run
