"""A column's unit, from its header, its cells, a column of units or the lines around the table."""

import re

import numpy as np

from hpcgreen.data.providers.conventions import conventions
from hpcgreen.data.tables.columns import constant, holds_numbers, listed, words_of
from hpcgreen.data.tables.table import Table
from hpcgreen.data.values import units
from hpcgreen.data.values.units import Unit
from hpcgreen.errors import InputError

_UNIT_TITLE = re.compile(
    r"(?:unit[eé]?|einheit|(?:values|werte|angaben|prices|preise) in)\b(.*)", re.IGNORECASE
)
_UNIT_NAME = re.compile(
    r"(?:(.*) )?(?:units?|uom|einheit|eenheid|unit[éeà]|unidad|enhe[td])(?: of measure\w*)?"
)


def choose_unit(
    table: Table, columns: dict[int, tuple[np.ndarray, str]], given: str | None, cautions: list[str]
) -> Unit:
    """`columns` has, for each chosen one, its values and the unit or currency that stands with them."""
    read = {i: _unit(table, i, ~np.isnan(values), affix) for i, (values, affix) in columns.items()}
    found = {table.labels[i]: unit.known or unit.other for i, unit in read.items()}
    if len(set(found.values()) - ({None} if given else set())) > 1:
        names = listed([f"{name}: {unit or 'no unit'}" for name, unit in found.items()])
        raise InputError(f"columns of different units cannot be added up:{names}")
    unit, other = next((unit for unit in read.values() if any(unit)), Unit())
    if not given:
        return Unit(unit, other if given is None else None)
    if other and other.lower() != given.lower():
        cautions.append(f"the file gives the unit as {other!r}, and it is read as {given} (setting `unit`)")
    spelled = units.find_unit(given) or given
    column, (values, affix) = next(iter(columns.items()))
    money = units.money_of(spelled)
    currency = units.money_of(unit) or (None if unit else _currency(table, column, ~np.isnan(values), affix))
    if money and currency and not units.may_be_same_currency(money, currency):
        unit = unit or f"{currency}/{spelled.partition('/')[2]}"
        cautions.append(
            f"the prices are in {unit}, not in {given}; only an exchange rate, as `scale`, converts them"
        )
        return Unit(unit)
    # A code says which dollars or crowns a sign means.
    if (
        unit
        and currency in ("$", "¥", "kr")
        and money != "ct"
        and unit.replace(currency, money or "") == spelled
    ):
        return Unit(spelled)
    if unit and spelled != unit:
        raise InputError(
            f"the header gives the unit {unit}, but unit = {given!r}: drop `unit`, which is only for files "
            "that name none (`scale` corrects a wrong header)"
        )
    return Unit(unit or (spelled if units.is_energy(spelled) or units.is_power(spelled) else given))


def _unit(table: Table, column: int, rows: np.ndarray, affix: str) -> Unit:
    """`rows` are those in which the column has a value."""
    if not any(found := Unit(conventions(table, column).unit)):
        found = units.read_unit(table.labels[column])
    if not any(found) and len(table.headers[column]) > 1:
        found = units.read_unit(f"[{table.headers[column][-1]}]")
        found = Unit(None, found.other)
    if not any(found) and not affix:
        found = _in_a_column(table, column, rows)
    if not any(found):
        found = _in_legend(table, column)
    own = units.find_unit(affix)
    if found.other and not own:
        return found
    unit = found.known or own or _in_titles(table, column)
    if unit and units.money_of(unit) == "currency":
        currency = _currency(table, column, rows, affix)
        return Unit(currency and unit.replace("currency", currency))
    money, sign = units.money_of(unit), None if own or not affix else units.spell_money(affix)
    if (own and own != unit) or (sign and unit and not (money and units.may_be_same_currency(money, sign))):
        raise InputError(f"the header gives the unit {unit}, but the cells say {affix}: correct one of them")
    return Unit(unit)


def _in_a_column(table: Table, column: int, rows: np.ndarray) -> Unit:
    """From the column of units that bears its name, or else the next to its right, or else to its left."""
    matches = {i: _UNIT_NAME.fullmatch(words_of(name)) for i, name in enumerate(table.names)}
    owners = {i: match[1] for i, match in matches.items() if match and not holds_numbers(table, i)}
    names = list(map(words_of, table.names))
    own = [i for i, owner in owners.items() if owner == names[column]]
    # A "production unit" is a plant.
    own = own or [
        i
        for i, owner in owners.items()
        if owner in (None, "measurement", "reading", "energy") and owner not in names
    ]
    if not own:
        kinds = {
            text for i in range(len(names)) if len(set(table.sample(i))) == 1 for text in table.sample(i)[:1]
        }
        said = {units.find_unit(text) for text in kinds if re.fullmatch(r"[^\d]+[\[(]\w+[\])]", text)}
        return Unit(said.pop() if len(said) == 1 else None)
    numeric = [i for i in range(len(names)) if holds_numbers(table, i)]
    stand_left = len(own) > 1 and own[-1] + 1 in numeric and own[0] - 1 not in numeric
    text = constant(table, min(own, key=lambda i: ((i > column) == stand_left, abs(i - column))), rows)
    found = units.read_unit(f"[{text}]")
    if units.is_price(table.labels[column], None) and not units.money_of(found.known):
        return Unit()
    return found if any(found) else Unit(None, text or None)


def _currency(table: Table, column: int, rows: np.ndarray, affix: str) -> str | None:
    said = table.metadata.search(r"^currency:? (\w+)$")
    named = (
        constant(table, i, rows) for i, x in enumerate(table.names) if x.lower() in ("currency", "währung")
    )
    if written := affix or next(named, "") or (said and said[1]):
        return units.spell_money(written)
    return units.find_currency(table.labels[column])


def _in_legend(table: Table, column: int) -> Unit:
    """`P: power (W)`, `electricity in kW` or `GHI Units: w/m2`."""
    name = re.escape(table.names[column])
    said = table.metadata.search(rf"(?<!\w){name} (?:in|units:) (\S+)|^{name}[: ].*(\([^()]*\))$")
    return units.read_unit(said[2] or f"[{said[1].strip('[](),;')}]") if said else Unit()


def _in_titles(table: Table, column: int) -> str | None:
    lines = table.metadata.lines
    # A line that gives several columns' units says nothing of the others.
    said = (match[1] for line in lines if (match := _UNIT_TITLE.search(line)) and " in " not in match[1])
    if unit := next(filter(None, map(units.find_unit, said)), None):
        return None if units.is_price(table.labels[column], None) and not units.money_of(unit) else unit
    prices = {unit for line in lines if units.money_of(unit := units.find_unit(line))}
    return prices.pop() if len(prices) == 1 else None
