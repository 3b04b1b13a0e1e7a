"""A tariff in the JSON of the US Utility Rate Database. Its amounts are for a kWh or a kW."""

import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from hpcgreen.data.formats.text import read_text
from hpcgreen.errors import InputError
from hpcgreen.scenario.keys.horizon import Horizon
from hpcgreen.scenario.series.calendars import laid_out
from hpcgreen.scenario.series.series import Series
from hpcgreen.scenario.tariffs.charges import DemandCharge, Recurring, Tiers, at_least_nothing, require_few
from hpcgreen.scenario.units import format_quantity

_UNITS_OF_DEMAND = ("demandunits", "demandrateunit", "flatdemandunit", "flatdemandunits")
_UNDERSTOOD = {
    *(f"{kind}{part}" for kind in ("energy", "demand") for part in ("weekdayschedule", "weekendschedule")),
    *("energyratestructure", "demandratestructure", "flatdemandstructure", "flatdemandmonths"),
    *("fixedchargefirstmeter", "fixedchargeunits", "fixedmonthlycharge", "fueladjustmentsmonthly"),
    *("mincharge", "minchargeunits", "minmonthlycharge", "annualmincharge"),
    *("lookbackpercent", "lookbackrange", "lookbackmonths", "demandratchetpercentage"),
    *("demandwindow", "dgrules", "usenetmetering", "currency", *_UNITS_OF_DEMAND),
}
# These describe the tariff, say who may have it, or concern a second meter.
_FREE_OF_CHARGE = {
    *(
        "label",
        "uri",
        "name",
        "utility",
        "eiaid",
        "country",
        "sector",
        "servicetype",
        "description",
        "source",
    ),
    *(
        "sourceparent",
        "startdate",
        "enddate",
        "supersedes",
        "supercedes",
        "approved",
        "is_default",
        "revisions",
    ),
    *(
        "latest_update",
        "voltagecategory",
        "phasewiring",
        "voltageminimum",
        "voltagemaximum",
        "fixedchargeeaaddl",
    ),
    *(f"peak{what}{limit}" for what in ("kwcapacity", "kwhusage") for limit in ("min", "max", "history")),
}
_REMARKS = ("comments", "attrs", "keyvals")
_A_YEAR_BACK, _KILO = 11, 1000.0


def _costs_money(value: Any) -> bool:
    if isinstance(value, dict | list):
        return any(map(_costs_money, value.values() if isinstance(value, dict) else value))
    if isinstance(value, str):
        return value.replace(".", "").strip("-0 ").isdecimal()
    return bool(value)


def _number(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e300:
        raise InputError(f"{name} has {value!r}, which is no number")
    return float(value)


def _without_nulls(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _without_nulls(item) for name, item in value.items() if item is not None}
    return (
        [0 if item is None else _without_nulls(item) for item in value] if isinstance(value, list) else value
    )


def _record_in(written: Any) -> dict[str, Any]:
    if not isinstance(written, dict) or not isinstance(
        written.get("file", written.get("record")), str | dict
    ):
        raise InputError('should name a file of the Utility Rate Database, as in { file = "tariff.json" }')
    for name in written.keys() - {"file", "record", "peak_so_far"}:
        raise InputError(f"{name} is an unknown key; it has file and peak_so_far")
    record = written.get("record")
    if "file" in written:
        try:
            record = json.loads(read_text(Path(str(written["file"]))))
        except InputError:
            raise
        except (ValueError, RecursionError) as error:
            raise InputError(f"{written['file']} is not valid JSON: {error}") from None
    record = record.get("items", record) if isinstance(record, dict) else record
    if isinstance(record, list) and len(record) != 1:
        raise InputError(f"the file holds {len(record)} tariffs: keep the one that the site has")
    if not isinstance(record := record[0] if isinstance(record, list) else record, dict):
        raise InputError("the file holds no tariff of the Utility Rate Database")
    return {name.lower(): value for name, value in _without_nulls(record).items()}


class Urdb:
    """Checked whole. It is stored with its `record`, so that a result does not need the file."""

    def __init__(self, written: Any) -> None:
        given = _record_in(written)
        for name in sorted(given.keys() - _UNDERSTOOD - _FREE_OF_CHARGE):
            if not name.endswith((*_REMARKS, "schedule")) and _costs_money(given[name]):
                raise InputError(
                    f"the tariff's {name} may cost money, and is not understood: it cannot be billed"
                )
        self._record = record = {name: value for name, value in given.items() if name in _UNDERSTOOD}
        self._remarks = [name for name in given if name.endswith(_REMARKS[1:]) and given[name]]
        if str(record.get("dgrules")).lower() == "buy all sell all":
            raise InputError('dgrules = "Buy All Sell All" needs two meters, and the site has one')
        self.is_net_billing = str(record.get("dgrules")).lower().startswith("net billing")
        self.currency = str(record.get("currency", "USD"))
        self.energy = self._structure("energyratestructure", ("kwh", "kwh daily"))
        if not self.energy:
            raise InputError("the tariff has no energyratestructure")
        self.has_energy_tiers = any(len(set(tiers.rates)) > 1 for tiers in self.energy)
        self.periods = self._schedule("energy", len(self.energy))
        self.is_daily = [
            self._same(tiers, "unit", "kWh") == "kwh daily" for tiers in record["energyratestructure"]
        ]
        sell = [self._same(tiers, "sell", 0.0) for tiers in record["energyratestructure"]]
        self._sell = np.array([_number("sell", each) for each in sell]) / _KILO
        self.fuel_adjustments = self._by_month("fueladjustmentsmonthly") / _KILO
        self.fixed = self._recurring("fixedchargefirstmeter", "fixedchargeunits", "fixedmonthlycharge")
        is_yearly = str(record.get("minchargeunits")).endswith("/year") and "mincharge" in record
        least = self._recurring("mincharge", "minchargeunits", "minmonthlycharge")
        self.minimum = Recurring() if is_yearly else least
        self.yearly_minimum = 12 * least.amount if is_yearly else self._amount("annualmincharge")
        self.charges, self.has_flat_demand = self._demand_charges(written.get("peak_so_far"))
        self.ratchet = self._ratchet()

    def _amount(self, name: str) -> float:
        return _number(name, self._record.get(name, 0))

    def _by_month(self, name: str) -> np.ndarray:
        values = self._record.get(name) or [0] * 12
        if not isinstance(values, list) or len(values) != 12:
            raise InputError(f"{name} should have a value for each of the 12 months")
        return np.array([_number(name, int(each) if isinstance(each, bool) else each) for each in values])

    @staticmethod
    def _same(tiers: list[dict[str, Any]], name: str, default: Any) -> Any:
        found = [tier[name] for tier in tiers if name in tier and (name != "unit" or "max" in tier)] or [
            default
        ]
        if any(each != found[0] for each in found):
            raise InputError(
                f"energyratestructure has a `{name}` that differs by tier, which cannot be billed"
            )
        return found[0].lower() if isinstance(found[0], str) else found[0]

    def _structure(self, name: str, units: tuple[str, ...]) -> list[Tiers]:
        periods, found = self._record.get(name, []), []
        if not isinstance(periods, list) or not all(
            isinstance(tiers, list) and tiers and all(isinstance(tier, dict) for tier in tiers)
            for tiers in periods
        ):
            raise InputError(f"{name} should be a list of periods, each a list of tiers")
        for tiers in periods:
            for tier in tiers:
                if str(tier.get("unit", units[0])).lower() not in units:
                    raise InputError(f"{name} has the unit {tier['unit']!r}, which is not understood")
                for other in tier.keys() - {"rate", "adj", "max", "unit", *["sell"] * (units[0] == "kwh")}:
                    if _costs_money(tier[other]):
                        raise InputError(f"{name} has `{other}`, which may cost money and is not understood")
            rates = [
                sum(_number(name, tier.get(part, 0)) for part in ("rate", "adj")) / _KILO for tier in tiers
            ]
            limits = [_KILO * _number(f"`max` of {name}", tier.get("max")) for tier in tiers[:-1]]
            if (np.diff([0, *limits]) < 0).any() or (units[0] == "kw" and min(rates) < 0):
                raise InputError(f"{name} has tiers whose `max` falls, or a demand charge below 0")
            found.append(Tiers(tuple(rates), tuple(limits)))
        return found

    def _schedule(self, kind: str, periods: int) -> np.ndarray:
        """The period by month, weekday and hour."""
        tables = []
        for name in (f"{kind}weekdayschedule", f"{kind}weekendschedule"):
            table = np.array(self._record.get(name), object)
            if table.shape != (12, 24) or not all(each in range(periods) for each in table.flat):
                raise InputError(
                    f"{name} should give a period from 0 to {periods - 1} for 12 months of 24 hours"
                )
            tables.append(table.astype(int))
        return np.stack([tables[0]] * 5 + [tables[1]] * 2, axis=1)

    def _recurring(self, name: str, units: str, monthly: str) -> Recurring:
        if name not in self._record:
            return Recurring(self._amount(monthly), "month")
        unit = str(self._record.get(units, "$/month")).partition("/")[2]
        if unit not in ("day", "month", "year"):
            raise InputError(f"{units} is {self._record[units]!r}, which is not understood")
        return (
            Recurring(self._amount(name) / 12, "month")
            if unit == "year"
            else Recurring(self._amount(name), unit)
        )

    def _demand_charges(self, so_far: Any) -> tuple[list[DemandCharge], bool]:
        """The flat one comes first, if there is one. Periods that are free are left out."""
        flat, timed = (
            self._structure(name, ("kw",)) for name in ("flatdemandstructure", "demandratestructure")
        )
        charges, has_flat = [], any(any(tiers.rates) for tiers in flat)
        if has_flat:
            months = self._by_month("flatdemandmonths")
            is_unclear = len(flat) > 1 and not self._record.get("flatdemandmonths")
            if is_unclear or not np.isin(months, range(len(flat))).all():
                raise InputError(
                    f"flatdemandmonths should give each month a period from 0 to {len(flat) - 1}"
                )
            charges.append(DemandCharge(np.ones((12, 7, 1), bool), tuple(flat[int(each)] for each in months)))
        for period, tiers in enumerate(timed):
            if any(tiers.rates):
                charges.append(DemandCharge(self._schedule("demand", len(timed)) == period, (tiers,) * 12))
        for name in _UNITS_OF_DEMAND if charges else ():
            if str(self._record.get(name, "kW")).lower() != "kw":
                raise InputError(f"{name} is {self._record[name]!r}, and only demand in kW is understood")
        require_few(charges)
        so_far = ["0 W"] * len(charges) if so_far is None else so_far
        if not isinstance(so_far, list) or len(so_far) != len(charges):
            raise InputError(f"peak_so_far should list a power for each of the {len(charges)} demand charges")
        peaks = [at_least_nothing("peak_so_far", each, "W", "4 kW") for each in so_far]
        return [each._replace(peak_so_far=peak) for each, peak in zip(charges, peaks, strict=True)], has_flat

    def _ratchet(self) -> np.ndarray:
        """By month of the year and months back: the least share of that peak which the flat charge bills."""
        back, counted = np.arange(1, 37), self._by_month("lookbackmonths")
        reach = self._amount("lookbackrange") or _A_YEAR_BACK
        counts = (counted if counted.any() else np.ones(12))[(np.arange(12)[:, None] - back) % 12]
        shares = np.maximum(
            self._amount("lookbackpercent") * counts * (back <= reach),
            self._by_month("demandratchetpercentage")[:, None] * (back <= _A_YEAR_BACK),
        )
        names = "lookbackpercent or demandratchetpercentage"
        if shares.max() > 1 or reach > len(back):
            raise InputError(f"{names} is no share from 0 to 1, or lookbackrange is above {len(back)} months")
        if shares.any() and self.charges and not self.has_flat_demand:
            raise InputError(f"{names} is understood for flat demand only, and the tariff has none")
        return shares * self.has_flat_demand

    def prices(self, horizon: Horizon, mean_load: float) -> tuple[Series, Series]:
        """To buy and to sell. Of several tiers, a plan takes the one in which a month of this load ends."""
        rates = np.array(
            [
                tiers.rate_at(mean_load * (24 if is_daily else 730))
                for tiers, is_daily in zip(self.energy, self.is_daily, strict=True)
            ]
        )
        tables = rates[self.periods] + self.fuel_adjustments[:, None, None], self._sell[self.periods]
        buy, sell = (
            Series(tuple(values.tolist()), "EUR/Wh", hours=tuple(hours.tolist()), interpolation="step")
            for hours, values in (laid_out(table, horizon) for table in tables)
        )
        return buy, sell

    @property
    def approximated(self) -> list[str]:
        """What a plan cannot follow, though the bill has it."""
        has = {
            "energy tiers": self.has_energy_tiers,
            "minimum charge": self.minimum.amount or self.yearly_minimum,
            "demand ratchet": self.ratchet.any(),
        }
        return [name for name, is_there in has.items() if is_there]

    def notes(self, step: float) -> Iterator[str]:
        if self.approximated:
            yield (
                f"market.tariff: the plan only approximates its {' and '.join(self.approximated)}. `bill` is "
                "exact for each month's mean energy and peaks, and knows no earlier month. The cost and its "
                "bound leave out `bill_correction`."
            )
        window = self._record.get("demandwindow")
        if (
            self.charges
            and isinstance(window, int | float)
            and window
            and not math.isclose(window, 60 * step)
        ):
            yield f"market.tariff: its demandwindow is {window:g} min, but peaks are means over solver.step."
        if self._record.get("usenetmetering") or str(self._record.get("dgrules")).lower() == "net metering":
            yield "market.tariff: its net metering is not applied: exports earn the selling price."
        if self._remarks:
            yield f"market.tariff: the free text in {' and '.join(self._remarks)} is not billed: read it."

    def written(self) -> dict[str, Any]:
        peaks = [format_quantity(each.peak_so_far, "W") for each in self.charges]
        return {"record": self._record, "peak_so_far": peaks}
