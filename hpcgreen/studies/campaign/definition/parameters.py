"""A scenario key that a campaign varies, and the law that it follows."""

import json
import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from hpcgreen.errors import InputError
from hpcgreen.scenario import currency
from hpcgreen.scenario.keys.fields import Measure, measure_of
from hpcgreen.scenario.keys.names import KEYS, SERIES_KEYS, unknown_key
from hpcgreen.scenario.keys.tables import AXES
from hpcgreen.scenario.series.reading import SeriesTable
from hpcgreen.scenario.units import format_quantity, parse_quantity

# What each law takes.
LAWS = {
    "uniform": "[low, high]",
    "log_uniform": "[low, high]",
    "normal": "[mean, standard deviation]",
    "values": "[first, second, ...]",
}
_LEAST_MASS = 1e-9


@dataclass(frozen=True)
class Parameter:
    """A draw is a number in `unit`, or for the law `values` an index into `arguments`."""

    key: str
    law: str
    arguments: tuple[Any, ...]
    measure: Measure
    description: str
    is_whole: bool = False
    least: float = -math.inf
    most: float = math.inf
    money: str = currency.MONEY

    def distribution(self) -> Any:
        from scipy import stats

        first, second = self.arguments
        if self.law == "uniform":
            return stats.uniform(first, second - first)
        return (stats.norm if self.law == "normal" else stats.loguniform)(first, second)

    def _quantiles(self, shares: np.ndarray) -> np.ndarray:
        """The two common laws are spared the import of scipy.stats, which takes longer than many runs."""
        first, second = self.arguments
        if self.law == "uniform":
            return shares * (second - first) + first
        if self.law == "log_uniform":
            return np.exp(np.log(first) + shares * (np.log(second) - np.log(first)))
        return self.distribution().ppf(shares)

    def draws(self, shares: np.ndarray) -> np.ndarray:
        """The quantiles of the law, truncated to [least, most], at shares in [0, 1)."""
        if self.law == "values":
            return np.floor(shares * len(self.arguments))
        is_truncated = (self.least, self.most) != (-math.inf, math.inf)
        low, high = self.distribution().cdf([self.least, self.most]) if is_truncated else (0.0, 1.0)
        numbers = self._quantiles(np.clip(low + shares * (high - low), 1e-16, 1 - 1e-16))
        numbers = np.clip(numbers, self.least, self.most)  # only rounding can put them outside
        return np.round(numbers) if self.is_whole else numbers

    def written(self, draw: float) -> Any:
        """The draw as a scenario file would hold it."""
        if self.law == "values":
            return self.arguments[int(draw)]
        unit = currency.in_currency(self.measure.unit, self.money)
        return format_quantity(draw, unit) if unit else float(draw)

    def column(self, draws: np.ndarray) -> np.ndarray:
        """The draws as numbers in the product's unit, or as text if some are not numbers."""
        if self.law != "values":
            return draws
        try:
            choices = np.array([_number(value, self.measure) for value in self.arguments])
        except InputError:
            choices = _texts(self.arguments)
        return choices[draws.astype(int)]

    @property
    def is_text(self) -> bool:
        return self.column(np.zeros(1)).dtype == object

    @property
    def is_logarithmic(self) -> bool:
        """Whether a chart should show it on a logarithmic axis."""
        if self.law != "values":
            return self.law == "log_uniform"
        choices = self.column(np.arange(len(self.arguments)))
        return choices.dtype != object and bool(0 < choices.min() * 99 < choices.max())


def _number(value: Any, measure: Measure) -> float:
    if measure.unit:
        return parse_quantity(value, measure.unit, measure.example)
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e300:
        raise InputError(f"{value!r} is not a finite number, and this key has no unit")
    return float(value)


def _texts(values: Sequence[Any]) -> np.ndarray:
    texts = [value if isinstance(value, str) else json.dumps(value, default=repr) for value in values]
    return np.array(texts, dtype=object)


def cell_column(cells: Sequence[Any], measure: Measure) -> np.ndarray:
    """A table's column as numbers, with NaN for an empty or bad cell; as text if most are no numbers."""
    numbers = np.full(len(cells), np.nan)
    for place, cell in enumerate(cells):
        with suppress(InputError):
            numbers[place] = _number(cell, measure)
    is_numeric = 2 * np.isfinite(numbers).sum() >= sum(cell != "" for cell in cells)
    return numbers if is_numeric else _texts(cells)


def describe_key(key: str, takes_anything: bool) -> tuple[Measure, str, bool]:
    """What the key measures, its description, and whether it holds a whole number."""
    series, _, part = key.rpartition(".")
    if key in KEYS:
        field = KEYS[key]
        is_whole = field.annotation in (int, int | None) or key == "grid.cells"
        return measure_of(field), str(field.description), is_whole
    if series == "grid.cells" and part in AXES:
        return Measure(), f"Cells along {part}.", True
    if series in SERIES_KEYS and (part in SeriesTable.model_fields or takes_anything):
        field = SeriesTable.model_fields.get(part, SeriesTable.model_fields["file"])
        return measure_of(KEYS[series] if part == "add" else field), f"`{part}` of {series}", part == "degree"
    parts = [f"{name}.{part}" for name in SERIES_KEYS for part in ("scale", "add")]
    raise InputError(unknown_key(key, [*KEYS, *parts]))


def parse_parameter(key: str, written: Any, money: str = currency.MONEY) -> Parameter:
    """`money` is the scenario's currency, for a law that names none."""
    forms = ", ".join(f"{{ {law} = {arguments} }}" for law, arguments in LAWS.items())
    if not isinstance(written, dict):
        raise InputError(f"needs a law: write one of {forms}")
    measure, description, is_whole = describe_key(key, "values" in written)
    if unknown := [name for name in written if name not in (*LAWS, "min", "max")]:
        raise InputError(f"{unknown[0]}: {unknown_key(unknown[0], [*LAWS, 'min', 'max'])}")
    laws = [name for name in written if name in LAWS]
    if len(laws) != 1:
        raise InputError(f"needs exactly one law: write one of {forms}")
    law, arguments = laws[0], written[laws[0]]
    if not isinstance(arguments, list) or not arguments or (law != "values" and len(arguments) != 2):
        raise InputError(f"write {law} = {LAWS[law]}")
    if law == "values":
        if len(written) > 1:
            raise InputError("`min` and `max` do not go with `values`: leave the unwanted values out")
        return Parameter(key, law, tuple(arguments), measure, description)
    first, second = (_number(value, measure) for value in arguments)
    if second <= (0 if law == "normal" else first):
        rule = "a positive standard deviation" if law == "normal" else "low below high"
        raise InputError(f"{law} = {LAWS[law]} needs {rule}")
    if law == "log_uniform" and first <= 0:
        raise InputError("log_uniform needs a positive low end")
    least = _number(written["min"], measure) if "min" in written else -math.inf
    most = _number(written["max"], measure) if "max" in written else math.inf
    with currency.watching() as seen:
        currency.as_money(" ".join(map(str, [*arguments, written.get("min"), written.get("max")])))
    if len(named := currency.distinct(seen) or [money]) > 1:
        raise InputError(f"is in {' and '.join(named)}: a scenario has one currency")
    parameter = Parameter(key, law, (first, second), measure, description, is_whole, least, most, named[0])
    if len(written) > 1 and np.diff(parameter.distribution().cdf([least, most]))[0] < _LEAST_MASS:
        raise InputError("`min` and `max` leave nothing of the law: widen them")
    return parameter
