"""The unit that a column's header names, in one spelling."""

import re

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
    r"g ?(?:CO[2₂][ -]?(?:eq?)?)? ?(?:/|per) ?kWh|kg ?(?:CO[2₂][ -]?(?:eq?)?)? ?(?:/|per) ?MWh": "gCO2/kWh",
}  # fmt: skip
_OTHER = re.compile(rf"(?<![^\W_])(?:{'|'.join(f'({text})' for text in _OTHERS)})(?![^\W_])", re.IGNORECASE)
_CURRENCY = re.compile(rf"[€£$¥₹₦]|(?<![A-Z])(?:{_CODES})(?![A-Za-z])|(?i:(?<![a-z])(?:{_CODES}|euro)$)")
_PRICE = re.compile(r"pri[cxjs]|preis|precio|prezzo|cost|kosten|tarif|\b(?:rrp|lb?mp)\b", re.IGNORECASE)
_BRACKETS = re.compile(r"[\[(]([^\])]*)[\])]")


def find_unit(label: str) -> str | None:
    """The first unit in brackets, or else in the text."""
    for text in (*_BRACKETS.findall(label), label):
        if other := _OTHER.search(text):
            return list(_OTHERS.values())[(other.lastindex or 1) - 1]
        for match in _UNIT.finditer(text):
            # "22430 MW" in a name is a capacity, and "1000 MW" a factor: neither is the column's unit.
            if not re.search(r"\d{3} ?$", text[: match.start()]) and (unit := _spelling(match, label)):
                return unit
    return None


def _spelling(match: re.Match[str], label: str) -> str | None:
    if match[0] == "%":
        return "percent"
    unit = _PREFIXES[(match["prefix"] or "").lower()] + ("Wh" if match["hour"] else "W")
    if under := (match["under"] or "").strip("/ "):
        if under.lower() in ("m2", "m²", "m^2", "m-2"):
            return f"{unit}/m2"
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
    return bool(unit and re.fullmatch(r"[kMGT]?Wh(/m2)?", unit))


def is_power(unit: str | None) -> bool:
    return bool(unit and re.fullmatch(r"[kMGT]?W", unit))


def without_unit(name: str) -> str:
    """`Wind Onshore [MWh] Berechnete Auflösungen` gives `Wind Onshore`."""
    for brackets in _BRACKETS.finditer(name):
        if _UNIT.search(brackets[1]) or _OTHER.search(brackets[1]):
            return name[: brackets.start()].strip()
    match = _OTHER.search(name) or _UNIT.search(name)
    return name[: match.start()].strip(" _").removesuffix(" in") if match else name
