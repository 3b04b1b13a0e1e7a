"""The table in one of ENTSO-E's XML documents: series of periods of numbered points."""

import re
from collections.abc import Iterator
from datetime import UTC, datetime
from xml.etree.ElementTree import Element

import numpy as np

from hpcgreen.data import limits
from hpcgreen.data.formats.rows import Column, time_column
from hpcgreen.data.tables.table import Table
from hpcgreen.errors import InputError

_RESOLUTION = re.compile(r"P(?:(\d{1,3})D)?(?:T(?:(\d{1,3})H)?(?:(\d{1,5})M)?(?:(\d{1,6})S)?)?")
_UNITS = {"MAW": "MW", "MWH": "MWh", "KWT": "kW", "KWH": "kWh", "GWH": "GWh"}
# The curve on which a point holds until the next, so that equal values are left out.
_BLOCKS = "A03"
_KINDS = {
    "psrType": "psrType",
    "classificationSequence_AttributeInstanceComponent.position": "Sequence",
    "contract_MarketAgreement.type": "contract",
    "businessType": "businessType",
    "flowDirection.direction": "direction",
    "in_Domain.mRID": "in_Domain",
    "out_Domain.mRID": "out_Domain",
    "inBiddingZone_Domain.mRID": "in_Domain",
    "outBiddingZone_Domain.mRID": "out_Domain",
}


def entsoe_table(root: Element) -> Table:
    blocks: list[tuple[dict[str, str], np.ndarray, int, list[str]]] = []
    rows = 0
    for series in root.iter("TimeSeries"):
        facts = {node.tag: (node.text or "").strip() for node in _outside_periods(series)}
        for period in series.iter("Period"):
            starts, step, name, values = _points(period, facts.get("curveType") == _BLOCKS)
            limits.check_made_rows(rows := rows + len(starts))
            kinds = {label: facts[tag] for tag, label in _KINDS.items() if tag in facts}
            kinds |= {"resolution": f"{step / 60:g} min", "unit": _unit(facts, name), "": name}
            blocks.append((kinds, starts, step, values))
    if not rows:
        reason = root.findtext(".//Reason/text")
        raise InputError(
            f"ENTSO-E sent no values, and says: {reason.strip()[:200]}"
            if reason
            else "of XML, only ENTSO-E's documents and Green Button are read: export the data as CSV or xlsx"
        )
    names = [name for name in dict.fromkeys(name for kinds, *_ in blocks for name in kinds) if name]
    block = np.repeat(np.arange(len(blocks)), [len(values) for *_, values in blocks])
    columns = {
        "start": time_column(np.concatenate([starts for _, starts, _, _ in blocks]), in_utc=True),
        "end": time_column(np.concatenate([starts + step for _, starts, step, _ in blocks]), in_utc=True),
        blocks[0][0][""]: Column.of([value for *_, values in blocks for value in values]),
    }
    labels = {name: Column.of([kinds.get(name) or "none" for kinds, *_ in blocks], block) for name in names}
    return Table.of(columns | labels)


def _outside_periods(series: Element) -> Iterator[Element]:
    return (node for child in series if child.tag != "Period" for node in child.iter())


def _unit(facts: dict[str, str], name: str) -> str:
    if name == "price":
        energy = facts.get("price_Measure_Unit.name") or facts.get("price_Measurement_Unit.name", "MWH")
        return f"{facts.get('currency_Unit.name', '')}/{_UNITS.get(energy, energy)}"
    unit = facts.get("quantity_Measure_Unit.name") or facts.get("quantity_Measurement_Unit.name", "")
    return _UNITS.get(unit, unit)


def _points(period: Element, holds: bool) -> tuple[np.ndarray, int, str, list[str]]:
    """The starts in seconds, their spacing, what the values are, and the values as written."""
    resolution = (period.findtext("resolution") or "").strip()
    parts = match.groups("0") if (match := _RESOLUTION.fullmatch(resolution)) else ("0",) * 4
    if not (step := sum(int(n) * size for n, size in zip(parts, (86_400, 3600, 60, 1), strict=True))):
        raise InputError(f"the resolution {resolution!r} is not read: ask for days, hours or minutes")
    name, points = "quantity", {}
    try:
        start, end = (_seconds(period.findtext(f"timeInterval/{edge}") or "") for edge in ("start", "end"))
        for point in period.iter("Point"):
            amounts = [node for node in point if node.tag.endswith(".amount")]
            value = (amounts or point.findall("quantity"))[0]
            name = "price" if amounts else "quantity"
            position = int(re.sub(r",(?=\d{3}\b)", "", point.findtext("position") or ""))
            if position in points:
                raise ValueError(f"position {position} is there twice")
            points[position] = (value.text or "").strip()
    except (ValueError, IndexError) as error:
        raise InputError(f"a Period lacks a valid start, end, position or value ({error})") from None
    count = round((end - start) / step)
    limits.check_made_rows(count)
    if outside := [position for position in points if not 1 <= position <= count]:
        raise InputError(f"the position {outside[0]} lies outside its Period of {count}: download it again")
    values = [""]
    for position in range(1, count + 1):
        values.append(points.get(position, values[-1] if holds else ""))
    return start + step * np.arange(count), step, name, values[1:]


def _seconds(text: str) -> int:
    time = datetime.fromisoformat(text.strip())
    return round((time if time.tzinfo else time.replace(tzinfo=UTC)).timestamp())
