"""The unit that a column's header names, in one spelling."""

import re
from typing import NamedTuple

_PREFIXES = {"": "", "k": "k", "kilo": "k", "m": "M", "mega": "M", "g": "G", "giga": "G", "t": "T"}
_SIGNS = {
    "€": "EUR", "euro": "EUR", "euros": "EUR", "£": "GBP", "us$": "USD", "au$": "AUD", "a$": "AUD",
    "ca$": "CAD", "c$": "CAD", "nz$": "NZD", "r$": "BRL", "₹": "INR", "rs": "INR", "rs.": "INR", "₦": "NGN",
    "₩": "KRW", "₺": "TRY", "₱": "PHP", "₴": "UAH", "zł": "PLN", "kč": "CZK", "円": "JPY",
    "$": "$", "¥": "¥", "kr": "kr", "kr.": "kr", "öre": "öre", "øre": "øre", "pence": "p",
} | dict.fromkeys(("ct", "cent", "cents", "c€", "€c", "€ct", "eurct", "eurocent", "¢"), "ct")  # fmt: skip
# Signs that several currencies share, and the hundredths, with the codes that they may stand for.
_SHARED = {
    "$": "USD AUD CAD NZD SGD HKD TWD MXN CLP COP ARS", "¥": "JPY CNY", "kr": "SEK NOK DKK ISK",
    "öre": "SEK", "øre": "NOK DKK", "p": "GBP", "ct": "EUR USD AUD CAD NZD SGD ZAR",
}  # fmt: skip
_CODES = (
    "EUR USD GBP CHF DKK NOK SEK ISK PLN CZK HUF RON BGN UAH RSD AUD CAD NZD SGD HKD TWD JPY CNY KRW INR PKR "
    "BDT IDR THB VND MYR ZAR NGN KES UGX TZS GHS EGP XOF XAF BRL MXN CLP ARS AED SAR ILS"
).replace(" ", "|")
MONEY = "|".join(map(re.escape, sorted(_SIGNS, key=len, reverse=True))) + "|" + _CODES
_UNIT = re.compile(
    rf"(?<![^\W_])(?:(?P<money>{MONEY}|currency|(?:[cp]|(?-i:[A-Z]{{3}}))(?= ?/)|c)"
    r"(?:[ _]?/[ _]?|[ _](?:per|pro|je)[ _]|[ _])"
    r"|(?P<over>/ ?|(?:per|pro|je)[ _]))?"
    r"(?P<prefix>kilo|mega|giga|[kmgt])?(?:watt|w)(?P<hour>[ _*-]?h(?:our|r)?)?s?"
    r"(?P<under> ?/ ?[\w^]+| m-2)?(?![^\W_])|%",
    re.IGNORECASE,
)
_OTHERS = {
    r"m/s|m s-1": "m/s", r"km/h|kph": "km/h", r"mph|mp/h": "mph", r"kn|knots": "kn",
    r"MJ ?(?:/ ?m\^?[2²]|m-2)": "MJ/m2", r"kJ ?(?:/ ?m\^?[2²]|m-2)": "kJ/m2",
    r"J ?(?:/ ?m\^?[2²]|m(?:\*\*)?-2)": "J/m2", r"J ?/ ?cm\^?[2²]": "J/cm2",
    r"g ?(?:CO[2₂][ -]?(?:eq?)?)? ?(?:/|per) ?kWh|kg ?(?:CO[2₂][ -]?(?:eq?)?)? ?(?:/|per) ?MWh": "gCO2/kWh",
}  # fmt: skip
_OTHER = re.compile(rf"(?<![^\W_])(?:{'|'.join(f'({text})' for text in _OTHERS)})(?![^\W_])", re.IGNORECASE)
_CURRENCY = re.compile(rf"[€£$¥₹₦]|(?<![A-Z])(?:{_CODES})(?![A-Za-z])|(?i:(?<![a-z])(?:{_CODES}|euro)$)")
_PRICE = re.compile(r"pri[cxjs]|preis|precio|prezzo|cost|kosten|tarif|\b(?:rrp|lb?mp)\b", re.IGNORECASE)
_BRACKETS = re.compile(r"[\[(]([^\])]*)[\])]")
_FOREIGN = r"[kmg]?var?h?|[km]?ah|[kmg]j|[km]?wp|[km]*btu|therms?|ccf|dbm|°[cf]|ft/s|m[3³]"
_FOREIGN_IN_BRACKETS = re.compile(
    rf"(?:in )?(?:(?i:{_FOREIGN}|amps?|volts?|deg(?:rees?)? ?[cfk]\w*|celsius|fahrenheit|kelvin|hp|hz|lux|bft"
    r"|litres?|liters?|gal|k?cal|langleys?)|[mk]?[AV]|[JCFKL])(?: ?/.*)?"
)
_FOREIGN_WORD = re.compile(rf"(?<![^\W_])(?!va\b|ah\b)(?:{_FOREIGN})(?:/\w+)?$", re.IGNORECASE)
_LOOSE_PREFIX = re.compile(r"(?<![^\W_])(?:[kmg]|kilo|mega)[ ._-]+$", re.IGNORECASE)
_FACTOR = re.compile(
    r"(?<![a-z])[x×*] ?(?:10+|0[.,]0*1)\b|\b(?:10+|0[.,]0*1) ?[x×*]|10\^-?\d|\b1e-?\d|['’]000|\) ?/ ?10+\b"
    r"|\b(?:thousands?|millions?|hundreds?|tenths?|tsd|mio|tausend|milli)\b",
    re.IGNORECASE,
)


class Unit(NamedTuple):
    known: str | None = None
    other: str | None = None
    """What stands in the place of a unit, but is none that is understood."""


def find_unit(label: str) -> str | None:
    return read_unit(label).known


def read_unit(label: str) -> Unit:
    """The first unit in brackets, or else in the text. A part of a unit is never taken for the whole."""
    other, rest = None, label
    for text in _BRACKETS.findall(label):
        # A prefix may stand apart, as in `K W`.
        found = _unit_in(re.sub(r"(?i)^(k|m|g|kilo|mega|giga)[ ._-]+(?=w)", r"\1", text.strip()), label, True)
        if found.known:
            return Unit(None, label) if _FACTOR.search(label) else found
        if found.other or _FOREIGN_IN_BRACKETS.fullmatch(text.strip()):
            other, rest = other or text.strip(), rest.replace(text, "")
    found = _unit_in(rest, label, False)
    if found.known and not (found.known == "W" and other):
        return Unit(None, label) if _FACTOR.search(label) else found
    word = _FOREIGN_WORD.search(label)
    return Unit(None, other or found.other or (word[0] if word else None))


def _unit_in(text: str, label: str, is_bracket: bool) -> Unit:
    if match := _OTHER.search(text):
        return Unit(list(_OTHERS.values())[(match.lastindex or 1) - 1])
    other = None
    for match in _UNIT.finditer(text):
        unit, before = _spelling(match, label), text[: match.start()]
        # "22430 MW" in a name is a capacity, and "[100 W]" a factor: neither is the column's unit.
        if (is_bracket and re.fullmatch(r"[\d.,]+ ?", before)) or re.search(r"\d{3} ?$", before):
            other = text if is_bracket else other
        elif (not unit and match["under"]) or (not match["money"] and _is_a_part(match, is_bracket)):
            other = text
        elif unit:
            return Unit(unit)
    return Unit(None, other)


def _is_a_part(match: re.Match[str], is_bracket: bool) -> bool:
    """Whether what precedes a unit belongs to it, as in `mW`, `K W` and `L/kWh`."""
    before = match.string[: match.start()] + (match["over"] or "")
    if match[0].startswith("mW") or (
        not match["prefix"] and match[0] != "%" and _LOOSE_PREFIX.search(before)
    ):
        return True
    return bool(re.search(r"\S ?/ ?$" if is_bracket else r"(?i)\b(k?g|t|l)(co.e?)? ?/ ?$", before))


def _spelling(match: re.Match[str], label: str) -> str | None:
    if match[0] == "%":
        return "percent"
    unit = _PREFIXES[(match["prefix"] or "").lower()] + ("Wh" if match["hour"] else "W")
    if under := (match["under"] or "").strip("/ "):
        if under.lower() in ("m2", "m²", "m^2", "m-2"):
            return f"{unit}/m2"
        if match["hour"] and not match["money"] and re.fullmatch(r"hh|interval|period", under, re.IGNORECASE):
            return unit
        return unit[:-1] if match["hour"] and under == "h" else None
    if match["money"]:
        return f"{spell_money(match['money'])}/{unit}"
    is_price = _PRICE.search(label) or (match["over"] and match["over"].strip() != "/")
    return None if is_price or match[0] == "w" else unit


def spell_money(text: str) -> str:
    return {"c": "ct", "p": "p", "currency": "currency"}.get(text.lower()) or _SIGNS.get(
        text.lower(), text.upper()
    )


def find_currency(text: str) -> str | None:
    """A currency that stands without an energy, as in `SpotPriceDKK`."""
    if unit := find_unit(text):
        return money_of(unit)
    return spell_money(match[0]) if (match := _CURRENCY.search(text)) else None


def money_of(unit: str | None) -> str | None:
    money, _, energy = (unit or "").partition("/")
    return money if is_energy(energy) and money != "gCO2" else None


def may_be_same_currency(one: str, other: str) -> bool:
    return bool(set(_SHARED.get(one, one).split()) & set(_SHARED.get(other, other).split()))


def is_price(label: str, unit: str | None) -> bool:
    return bool(money_of(unit) or _PRICE.search(label) or find_currency(label))


def is_only_a_unit(text: str) -> bool:
    bare = text.strip("[]() ").removeprefix("in ")
    return bool(_UNIT.fullmatch(bare) or _OTHER.fullmatch(bare))


def is_energy(unit: str | None) -> bool:
    return bool(unit and re.fullmatch(r"[kMGT]?Wh(/m2)?|[kM]?J/c?m2", unit))


def is_power(unit: str | None) -> bool:
    return bool(unit and re.fullmatch(r"[kMGT]?W", unit))


def without_unit(name: str) -> str:
    """`Wind Onshore [MWh] Berechnete Auflösungen` gives `Wind Onshore`."""
    for brackets in _BRACKETS.finditer(name):
        if (
            _UNIT.search(brackets[1])
            or _OTHER.search(brackets[1])
            or _FOREIGN_IN_BRACKETS.fullmatch(brackets[1])
        ):
            return name[: brackets.start()].strip()
    match = _OTHER.search(name) or _UNIT.search(name)
    return name[: match.start()].strip(" _").removesuffix(" in") if match else name
