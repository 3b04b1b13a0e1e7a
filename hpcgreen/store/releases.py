"""What differs between the releases that made results, and what a user is told of it."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from hpcgreen import __version__
from hpcgreen.errors import InputError

# Raise it with any change to the numbers that the same inputs give, to a default, or to a checkpoint's form.
NUMERICS = 3
# By numerics, the defaults that it had and a later one may not. A result stores them as if they were given.
FORMER_DEFAULTS: dict[int, dict[str, Any]] = {
    1: {"grid.scheme": "central", "grid.cells": [20, 10, 10]},
}


class FormerExample(NamedTuple):
    """Values that a bundled example had, in a scenario that is known for one of its own by `mark`."""

    name: str
    values: dict[str, Any]
    mark: dict[str, Any]


_NIGHT_TARIFF = {
    "every": "2 h",
    "values": [12 / 1e5] * 3 + [30 / 1e5] * 8 + [12 / 1e5],
    "unit": "EUR/Wh",
    "interpolation": "step",
    "repeat": True,
}
FORMER_EXAMPLES = {
    1: (
        FormerExample("site", {"fading.floor": "auto"}, {}),
        FormerExample(
            "paper",
            {"grid.scheme": "upwind", "grid.cells": [10, 10, 10]},
            {"objective.weigh_terminal_value": False},
        ),
    ),
    # `backup` had the same tariff.
    2: (FormerExample("macro", {"market.buy": _NIGHT_TARIFF}, {}),),
}


def numerics_of(attributes: Mapping[str, Any]) -> int:
    """Release 1.0 did not store it."""
    return attributes.get("numerics", 1)


def has_our_numerics(attributes: Mapping[str, Any]) -> bool:
    return numerics_of(attributes) == NUMERICS


def _maker(attributes: Mapping[str, Any]) -> str:
    maker = f"hpcgreen {attributes['hpcgreen_version']}"
    if has_our_numerics(attributes):
        return maker
    return f"{maker} with numerics {numerics_of(attributes)}, and this version has numerics {NUMERICS}"


def origin_note(attributes: Mapping[str, Any], name: object) -> str | None:
    """For a finished result that a repeated command finds. None if this very version made it."""
    if has_our_numerics(attributes) and attributes["hpcgreen_version"] == __version__:
        return None
    return (
        f"{name} was made by {_maker(attributes)}. Its figures stay unchanged: "
        "to solve anew, choose another --out, or add --overwrite."
    )


def how_to_finish(attributes: Mapping[str, Any]) -> str:
    if has_our_numerics(attributes):
        return "repeat the command that started it, and it resumes"
    return (
        f"it was started by {_maker(attributes)}. Finish it with the version that started it, "
        "or solve anew with another --out; --overwrite discards it"
    )


def require_our_numerics(attributes: Mapping[str, Any], name: object) -> None:
    """Before anything is added to a result: pieces of different numerics are never mixed."""
    if has_our_numerics(attributes):
        return
    if attributes["status"] == "complete":
        raise InputError(
            f"nothing can be added to {name}: it was made by {_maker(attributes)}. Add to it with the "
            "version that made it, or solve anew with another --out; --overwrite discards it."
        )
    runs = " `status` and `report` still read its finished runs." if attributes["kind"] == "campaign" else ""
    raise InputError(f"{name} cannot be resumed, and is kept as it is: {how_to_finish(attributes)}.{runs}")
