"""Keys that name lengths of time in a user's own words, such as "72 h", which results repeat as written."""

import math
from collections.abc import Iterable, Mapping
from itertools import pairwise
from typing import Any

from hpcgreen.scenario.keys.fields import plain_number
from hpcgreen.scenario.units import parse_quantity

_LONGEST_HOURS = 8784


def hours_of(length: Any) -> float:
    hours = parse_quantity(length, "h", "4 h")
    if not 0 < hours <= _LONGEST_HOURS:
        raise ValueError(f'"{length}" should be longer than 0 h, and at most a year')
    return hours


def whole_steps(hours: float, step: float) -> int:
    """As many as cover these hours."""
    return math.ceil(hours / step - 1e-9)


def in_order(lengths: Iterable[Any]) -> tuple[str, ...]:
    ordered = tuple(sorted(lengths, key=hours_of))
    for shorter, longer in pairwise(ordered):
        if hours_of(shorter) == hours_of(longer):
            raise ValueError(f'"{shorter}" and "{longer}" are the same length: give it once')
    return ordered


def shares_by_length(table: Any, example: str) -> dict[str, float]:
    if not isinstance(table, Mapping) or not table:
        raise ValueError(f"should be a table of lengths and shares: write it like {example}")
    shares = {length: plain_number(table[length]) for length in in_order(table)}
    for length, share in shares.items():
        if type(share) not in (int, float) or not 0 < share <= 1:
            raise ValueError(f'the share at "{length}" should be above 0 and at most 1, not {share!r}')
    return {length: float(share) for length, share in shares.items()}


def falling_shares(table: Any) -> dict[str, float]:
    """They may stay level for a while, but not at the end, where the last slope goes on."""
    shares = shares_by_length(table, '{ "1 h" = 0.4, "8 h" = 0.06 }')
    pairs = list(pairwise([("0 h", 1.0), *shares.items()]))
    for place, ((shorter, more), (longer, fewer)) in enumerate(pairs, 1):
        if fewer > more or (fewer == more and place == len(pairs)):
            raise ValueError(
                f'the shares must fall with the length, but {more:g} of the cuts outlast "{shorter}" and '
                f'{fewer:g} outlast "{longer}"'
            )
    return shares
