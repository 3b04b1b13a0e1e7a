"""The figures that open the page of a plan, a backtest or a fleet: what an operator answers for."""

from collections.abc import Mapping
from typing import NamedTuple

from hpcgreen.report.content import Headline
from hpcgreen.report.wording import counted, money, number, percent, quantity

_YEAR_HOURS, _NEARLY_A_YEAR = 8760.0, 364 * 24 - 1


class Period(NamedTuple):
    """A result that covers a year is told by the year."""

    hours: float

    @property
    def factor(self) -> float:
        return _YEAR_HOURS / self.hours if self.hours >= _NEARLY_A_YEAR else 1.0

    def __str__(self) -> str:
        if self.hours >= _NEARLY_A_YEAR:
            return "a year"
        return (
            f"over {self.hours:g} h" if self.hours <= 48 else f"over {counted(round(self.hours / 24), 'day')}"
        )


def operating_headlines(
    totals: Mapping[str, float | None], period: Period | None, currency: str, rival: str
) -> list[Headline]:
    """`totals` are named as in a result, and may be absent. `rival` says what the saving is against."""
    factor, span = (period.factor, str(period)) if period else (1.0, "in all")
    known = {name: float(value) * factor for name, value in totals.items() if value is not None}
    headlines = [Headline("Bill", money(known["bill"], currency), span)]
    if "saving" in known:
        headlines.append(Headline("Saving", money(known["saving"], currency), f"{span}, {rival}"))
    if "uptime" in known:
        headlines.append(Headline("Uptime", percent(known["uptime"] / factor, 5), "of the time with power"))
    if "fuel_litres" in known:
        headlines.append(Headline("Fuel", quantity(known["fuel_litres"], "L"), span))
    if "carbon_kg" in known:
        return [*headlines, Headline("CO₂", f"{number(known['carbon_kg'])} kg", span)]
    return [
        *headlines,
        Headline("Emissions", money(known["emission_cost"], currency), f"{span}, at your price"),
    ]
