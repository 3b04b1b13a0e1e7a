"""The unit that a column's header names, in one spelling."""

import re

_PREFIXES = {"": "", "k": "k", "kilo": "k", "m": "M", "mega": "M", "g": "G", "giga": "G", "t": "T"}
_MONEY = {"€": "EUR", "eur": "EUR", "euro": "EUR", "euros": "EUR"} | dict.fromkeys(
    ("ct", "cent", "cents", "c", "c€", "€c", "€ct", "eurct", "eurocent"), "ct"
)
_FOREIGN = "gbp|usd|chf|dkk|nok|sek|pln|czk|huf|ron|bgn|uah|currency|öre|øre|£|\\$"
_UNIT = re.compile(
    rf"(?<![^\W_])(?:(?P<money>{'|'.join(_MONEY)}|{_FOREIGN})(?:[ _]?/[ _]?|[ _](?:per|pro|je)[ _]|[ _])"
    r"|(?P<over>/ ?|(?:per|pro|je)[ _]))?"
    r"(?P<prefix>kilo|mega|giga|[kmgt])?(?:watt|w)(?P<hour>[ _*]?h(?:our)?)?s?"
    r"(?P<under> ?/ ?\w+)?(?![^\W_])|%",
    re.IGNORECASE,
)
_PRICE = re.compile(r"pri[cx]|preis|cost|kosten", re.IGNORECASE)
_BRACKETS = re.compile(r"[\[(]([^\])]*)[\])]")


def find_unit(label: str) -> str | None:
    """The first unit in brackets, or else in the text. Another currency comes back as it is written."""
    for text in (*_BRACKETS.findall(label), label):
        for match in _UNIT.finditer(text):
            # "22430 MW" in a name is a capacity, and "1000 MW" a factor: neither is the column's unit.
            if not re.search(r"\d{3} ?$", text[: match.start()]) and (unit := _spelling(match, label)):
                return unit
    return None


def _spelling(match: re.Match[str], label: str) -> str | None:
    if match[0] == "%":
        return "percent"
    unit = _PREFIXES[(match["prefix"] or "").lower()] + ("Wh" if match["hour"] else "W")
    if match["under"]:
        return unit[:-1] if match["hour"] and match["under"].strip("/ ") == "h" else None
    if match["money"]:
        return f"{_MONEY.get(match['money'].lower(), match['money'])}/{unit}"
    is_price = _PRICE.search(label) or (match["over"] and match["over"].strip() != "/")
    return None if is_price or match[0] == "w" else unit


def is_only_a_unit(text: str) -> bool:
    return bool(_UNIT.fullmatch(text.strip("[]() ").removeprefix("in ")))


def is_foreign_price(unit: str) -> bool:
    return "/" in unit and unit.split("/")[0] not in ("EUR", "ct")


def is_energy(unit: str | None) -> bool:
    return bool(unit and re.fullmatch(r"[kMGT]?Wh", unit))


def is_power(unit: str | None) -> bool:
    return bool(unit and re.fullmatch(r"[kMGT]?W", unit))


def without_unit(name: str) -> str:
    """`Wind Onshore [MWh] Berechnete Auflösungen` gives `Wind Onshore`."""
    for brackets in _BRACKETS.finditer(name):
        if _UNIT.search(brackets[1]):
            return name[: brackets.start()].strip()
    match = _UNIT.search(name)
    return name[: match.start()].strip(" _").removesuffix(" in") if match else name
