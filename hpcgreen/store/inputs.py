"""Whether a command has the inputs that a result was made from, whichever release made it.

A stored scenario is read again through today's schema, which gives each newer key its default.
`former` is the result's numerics, or None if they are today's.
"""

import json
from collections.abc import Iterator, Mapping
from typing import Any

from hpcgreen.errors import InputError
from hpcgreen.store.releases import (
    FORMER_DEFAULTS,
    FORMER_EXAMPLES,
    FormerExample,
    has_our_numerics,
    numerics_of,
)

Data = dict[str, Any]
_CELLS = "grid.cells"
# A backtest's digests: of the values that it takes from each series, and of those that new rows cannot alter.
USED, SETTLED = "data used", "data settled"
_REFINED_AXES = ("charge", "renewable", "fading")


def _differences(stored: Any, given: Any, key: str = "") -> dict[str, str]:
    """A line for each key whose value differs. A key that is absent is unset."""
    if isinstance(stored, dict) and isinstance(given, dict):
        found: dict[str, str] = {}
        for name in stored | given:
            found |= _differences(stored.get(name), given.get(name), f"{key}.{name}" if key else name)
        return found
    if stored == given:
        return {}
    was, now = ("unset" if value is None else json.dumps(value) for value in (stored, given))
    return {key: f"{was} stored, {now} given" if len(was + now) < 100 else "other values"}


def _dotted(scenario: Data, changes: Data | None = None) -> Data:
    from hpcgreen.scenario.document import flatten

    return {
        key: value for key, value in (dict(flatten(scenario)) | (changes or {})).items() if value is not None
    }


def _read_again(keys: Data) -> Data:
    from hpcgreen.scenario.loading import scenario_from_resolved

    try:
        return _dotted(json.loads(json.dumps(scenario_from_resolved(keys).inputs())))
    except InputError:  # as with the keys of a later release
        return keys


def _examples(stored: Data, former: int | None) -> list[FormerExample]:
    examples = FORMER_EXAMPLES.get(former, ()) if former is not None else ()
    return [example for example in examples if example.mark.items() <= stored.items()]


def _defaults(former: int | None) -> Data:
    return FORMER_DEFAULTS.get(former, {}) if former is not None else {}


def _meanings(stored: Data, former: int | None) -> Iterator[Data]:
    """A stored value may be one that the user left to a default or to an example, which has changed since."""
    from hpcgreen.scenario.document import read_document
    from hpcgreen.scenario.files import EXAMPLES

    left_out = {key: value for key, value in stored.items() if _defaults(former).get(key) != value}
    yield left_out
    for example in _examples(stored, former):
        today = read_document(EXAMPLES / f"{example.name}.toml")
        kept = [key for key, value in example.values.items() if stored.get(key) == value]
        yield _dotted(left_out, {key: today.value(key) for key in kept})


def _of_scenario(stored: Data, given: Data, former: int | None) -> dict[str, str]:
    """A key differs only if it does in every meaning of the stored scenario."""
    stored, given = _dotted(stored), _dotted(given)
    found = {} if stored == given else _differences(_read_again(stored), given)
    for meaning in _meanings(stored, former) if found else ():
        others = [f"{key}." for key in _differences(_read_again(meaning), given)]
        found = {
            key: line
            for key, line in found.items()
            if any(f"{key}.".startswith(other) or other.startswith(f"{key}.") for other in others)
        }
    return found


def _of_refine(stored: Data, given: Data, former: int | None) -> dict[str, str]:
    """Its scenario is the first level's, whose cells may be the default's along the axes that stay."""
    stored.pop("default cells", None)
    scenario = _dotted(stored.pop("scenario"))
    found = _of_scenario(scenario, given.pop("scenario"), former)
    usual = [_defaults(former), *(example.values for example in _examples(scenario, former))]
    staying = [place for place, axis in enumerate(_REFINED_AXES) if stored["axis"] not in (axis, "all")]
    if given.pop("default cells", False) and any(
        all(scenario[_CELLS][place] == values[_CELLS][place] for place in staying)
        for values in usual
        if _CELLS in values
    ):
        found = {key: line for key, line in found.items() if not key.startswith(_CELLS)}
    return {f"scenario.{key}": line for key, line in found.items()} | _differences(stored, given)


def _of_campaign(stored: Data, given: Data, former: int | None) -> dict[str, str]:
    """A variant is stored as its changes to the first, and what is a change depends on the defaults."""
    for each in (stored, given):
        each.pop("data files", None)  # each run answers for the part of them that it used
    was, now = stored.pop("scenario"), given.pop("scenario")
    found = {f"scenario.{key}": line for key, line in _of_scenario(was, now, former).items()}
    for name in [name for name in stored["variants"] if name in given["variants"]]:
        before, after = stored["variants"].pop(name), given["variants"].pop(name)
        if before or after:
            lines = _of_scenario(_dotted(was, before), _dotted(now, after), former)
            found |= {
                f"variants.{name}.{key}": line
                for key, line in lines.items()
                if found.get(f"scenario.{key}") != line
            }
    return found | _differences(stored, given)


def _of_backtest(stored: Data, given: Data, former: int | None) -> dict[str, str]:
    """Its scenario's tables lie among its other inputs."""
    from hpcgreen.scenario.keys.names import TABLES

    was, now = ({name: each.pop(name) for name in TABLES if name in each} for each in (stored, given))
    # Releases up to 1.1 had a digest of all rows in reach, whether or not they were used.
    counted, other = (USED, "over all days") if USED in stored else ("over all days", USED)
    for each in (stored, given):
        each.pop(other, None)
        each.pop(SETTLED, None)
    digests = [each.get(counted, {}) for each in (stored, given)]
    for key in digests[0].keys() & digests[1].keys() if counted == USED else ():
        table, name = key.split(".")
        series = [each.get(table, {}).get(name) for each in (was, now)]
        if table in was and any(isinstance(each, dict) for each in series):  # its digest speaks for it
            was[table][name] = series[1]
    # A series that only one side has is a matter of the scenario, where it may be a newer key's default.
    for key in digests[0].keys() ^ digests[1].keys():
        for side in digests:
            side.pop(key, None)
    return _of_scenario(was, now, former) | _differences(stored, given)


_COMPARERS = {"solve": _of_scenario, "refine": _of_refine, "campaign": _of_campaign, "backtest": _of_backtest}


def differences(attributes: Mapping[str, Any], inputs: Mapping[str, Any]) -> list[str]:
    """A line for each of `inputs` that is not that of the result with these root attributes."""
    stored, given = json.loads(attributes["inputs"]), json.loads(json.dumps(inputs))
    if stored == given:
        return []
    compare = _COMPARERS.get(attributes["kind"])
    former = None if has_our_numerics(attributes) else numerics_of(attributes)
    found = compare(stored, given, former) if compare else _differences(stored, given)
    return [f"{key}: {line}" for key, line in found.items()]
