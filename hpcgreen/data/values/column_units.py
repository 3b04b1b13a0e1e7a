"""A column's unit, from its header, its cells, a column of units or the lines around the table."""

import re

from hpcgreen.data.providers.conventions import conventions
from hpcgreen.data.tables.columns import constant, listed
from hpcgreen.data.tables.table import Table
from hpcgreen.data.values import units
from hpcgreen.errors import InputError

_UNIT_TITLE = re.compile(r"(?:unit|einheit|(?:values|werte|angaben|prices|preise) in)\b(.*)", re.IGNORECASE)


def choose_unit(table: Table, in_cells: dict[int, str], given: str | None, cautions: list[str]) -> str | None:
    """`in_cells` has, for each chosen column, the unit or currency that stands with its numbers."""
    found = {table.names[i]: _unit(table, i, affix) for i, affix in in_cells.items()}
    if len(set(found.values()) - ({None} if given else set())) > 1:
        names = listed([f"{name}: {unit or 'no unit'}" for name, unit in found.items()])
        raise InputError(f"columns of different units cannot be added up:{names}")
    unit = next(filter(None, found.values()), None)
    if not given:
        return unit
    spelled = units.find_unit(given) or given
    money = units.money_of(spelled)
    currency = units.money_of(unit) or (None if unit else _currency(table, *next(iter(in_cells.items()))))
    if money and currency and not units.may_be_same_currency(money, currency):
        unit = unit or f"{currency}/{spelled.partition('/')[2]}"
        cautions.append(
            f"the prices are in {unit}, not in {given}; only an exchange rate, as `scale`, converts them"
        )
        return unit
    # A code says which dollars or crowns a sign means.
    if (
        unit
        and currency in ("$", "¥", "kr")
        and money != "ct"
        and unit.replace(currency, money or "") == spelled
    ):
        return spelled
    if unit and spelled != unit:
        raise InputError(
            f"the header gives the unit {unit}, but unit = {given!r}: drop `unit`, which is only for files "
            "that name none (`scale` corrects a wrong header)"
        )
    return unit or given


def _unit(table: Table, column: int, affix: str) -> str | None:
    unit = conventions(table, column).unit or units.find_unit(table.labels[column])
    # A column of units beside several of numbers may speak of another.
    in_column = None if unit or affix else units.find_unit(constant(table, ("unit", "units", "einheit")))
    unit = unit or in_column or _in_legend(table, column)
    own = units.find_unit(affix)
    unit = unit or own or _in_titles(table, column)
    if unit and units.money_of(unit) == "currency":
        currency = _currency(table, column, affix)
        return currency and unit.replace("currency", currency)
    money, sign = units.money_of(unit), None if own or not affix else units.spell_money(affix)
    if (own and own != unit) or (sign and unit and not (money and units.may_be_same_currency(money, sign))):
        raise InputError(f"the header gives the unit {unit}, but the cells say {affix}: correct one of them")
    return unit


def _currency(table: Table, column: int, affix: str) -> str | None:
    said = table.metadata.search(r"^currency:? (\w+)$")
    if written := affix or constant(table, ("currency", "währung")) or (said and said[1]):
        return units.spell_money(written)
    return units.find_currency(table.labels[column])


def _in_legend(table: Table, column: int) -> str | None:
    """`P: power (W)`, `electricity in kW` or `GHI Units: w/m2`."""
    name = re.escape(table.names[column])
    said = table.metadata.search(rf"(?<!\w){name} (?:in|units:) (\S+)|^{name}[: ].*(\([^()]*\))$")
    return said and units.find_unit(said[1] or said[2])


def _in_titles(table: Table, column: int) -> str | None:
    lines = table.metadata.lines
    # A line that gives several columns' units says nothing of the others.
    said = (match[1] for line in lines if (match := _UNIT_TITLE.search(line)) and " in " not in match[1])
    if unit := next(filter(None, map(units.find_unit, said)), None):
        return None if units.is_price(table.labels[column], None) and not units.money_of(unit) else unit
    prices = {unit for line in lines if units.money_of(unit := units.find_unit(line))}
    return prices.pop() if len(prices) == 1 else None
