"""A scenario's one currency. Units are declared with EUR, which inside the product stands for any money."""

import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

MONEY = "EUR"
_CODES = """
AED AFN ALL AMD ANG AOA ARS AUD AWG AZN BAM BBD BDT BGN BHD BIF BMD BND BOB BRL BSD BTN BWP BYN BZD CAD CDF
CHF CLP CNY COP CRC CUP CVE CZK DJF DKK DOP DZD EGP ERN ETB EUR FJD FKP GBP GEL GHS GIP GMD GNF GTQ GYD HKD
HNL HTG HUF IDR ILS INR IQD IRR ISK JMD JOD JPY KES KGS KHR KMF KPW KRW KWD KYD KZT LAK LBP LKR LRD LSL LYD
MAD MDL MGA MKD MMK MNT MOP MRU MUR MVR MWK MXN MYR MZN NAD NGN NIO NOK NPR NZD OMR PAB PEN PGK PHP PKR PLN
PYG QAR RON RSD RUB RWF SAR SBD SCR SDG SEK SGD SHP SLE SOS SRD SSP STN SVC SYP SZL THB TJS TMT TND TOP TRY
TTD TWD TZS UAH UGX USD UYU UZS VED VES VND VUV WST XAF XCD XCG XOF XPF YER ZAR ZMW ZWG
"""
_SIGNS = {
    "€": "EUR", "eur": "EUR", "euro": "EUR", "Euro": "EUR", "euros": "EUR", "£": "GBP", "₹": "INR",
    "₦": "NGN", "₱": "PHP", "₩": "KRW", "₺": "TRY", "₴": "UAH", "₪": "ILS", "₫": "VND", "฿": "THB",
    "₵": "GHS", "₽": "RUB", "R$": "BRL", "US$": "USD", "A$": "AUD", "C$": "CAD", "NZ$": "NZD", "zł": "PLN",
    "Kč": "CZK", "KSh": "KES", "Rp": "IDR", "R": "ZAR", "usd": "USD", "gbp": "GBP",
}  # fmt: skip
# A sign that several currencies share stands for itself, unless the scenario also names one of them.
_SHARED_SIGNS = {
    "$": "USD AUD CAD NZD SGD HKD MXN ARS CLP COP TWD JMD NAD FJD",
    "¥": "JPY CNY",
    "kr": "DKK NOK SEK ISK",
    "Rs": "INR PKR LKR NPR MUR",
}
_HUNDREDTHS = {"p": "GBP", "pence": "GBP", "öre": "SEK", "øre": "kr", "¢": None}
_NAMES = sorted({*_CODES.split(), *_SIGNS, *_SHARED_SIGNS, *_HUNDREDTHS}, key=len, reverse=True)
_NAME = re.compile(rf"(?<![^\W\d])(?:{'|'.join(map(re.escape, _NAMES))})(?![^\W\d])")
_seen: ContextVar[set[str] | None] = ContextVar("currencies", default=None)


@contextmanager
def watching() -> Iterator[set[str]]:
    """Collects the currencies of the units that are read within the block."""
    seen: set[str] = set()
    token = _seen.set(seen)
    try:
        yield seen
    finally:
        _seen.reset(token)


def as_money(unit: str) -> str:
    """The unit with `MONEY`, or its hundredth, in place of the currency that it names."""

    def replace(match: re.Match[str]) -> str:
        name, seen = match[0], _seen.get()
        currency = _HUNDREDTHS[name] if name in _HUNDREDTHS else _SIGNS.get(name, name)
        if seen is not None and currency:
            seen.add(currency)
        return "ct" if name in _HUNDREDTHS else MONEY

    return _NAME.sub(replace, unit)


def with_sign_last(text: str) -> str:
    """`$0.13/kWh` as `0.13 $/kWh`."""
    sign = _NAME.match(text)
    number = sign and re.match(r"\s*([-+]?[\d.,]*\d(?:[eE][-+]?\d+)?)(.*)", text[sign.end() :], re.DOTALL)
    return f"{number[1]} {sign[0]}{number[2]}" if sign and number else text


def distinct(currencies: Collection[str]) -> list[str]:
    """Without the shared signs that one of the others explains."""
    return sorted(name for name in currencies if not {*_SHARED_SIGNS.get(name, "").split()} & {*currencies})


def in_currency(written: Any, currency: str) -> Any:
    """A unit, or tables of quantities, with this currency in place of `MONEY`."""
    if currency == MONEY:
        return written
    if isinstance(written, dict):
        return {key: in_currency(value, currency) for key, value in written.items()}
    if isinstance(written, list) and written and isinstance(written[0], dict):
        return [in_currency(table, currency) for table in written]
    return re.sub(rf"\b{MONEY}\b", lambda _: currency, written) if isinstance(written, str) else written
