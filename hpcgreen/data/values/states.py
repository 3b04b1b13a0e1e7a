"""Words for the state of the mains, as logs and alarm systems write them, to 1 for up and 0 for down."""

import re

import numpy as np

from hpcgreen.data.tables.columns import holds_numbers, words_of
from hpcgreen.data.tables.distinct import Distinct
from hpcgreen.data.tables.table import Table
from hpcgreen.data.values.numbers import is_missing
from hpcgreen.errors import InputError

_MAINS = re.compile(
    r"mains|grid|\bac\b|power|utility|supply|\bline\b|\beb\b|netz|strom|outage|blackout|shed|secteur"
)
_EQUIPMENT = re.compile(r"\bdc\b|batter|rectif|module|\bpsu\b|generator|genset|\bdg\b|solar|temperat")
FAILURE = re.compile(
    r"fail|fault|outage|black ?out|\bcuts?\b|shed|interrupt|\blo(st|ss)\b|absent|alarm|problem|ausfall"
    r"|coupure|down ?time"
)
# The first that fits decides, so that "Mains failure cleared" and "not available" come out right.
_STATES = (
    (
        0,
        re.compile(
            r"\b(no|not|un|in|ab|dis) ?(cleared|normal|available|present|connected|ok|mains|grid|power)\b"
        ),
    ),
    (
        1,
        re.compile(
            r"restor|\bclear|recover|resolv|return|\bback\b|ceased|\bend(ed)?\b|\bnormal\b|\bok\b|wieder"
        ),
    ),
    (0, re.compile(r"\bon ?batt|off ?line|off ?grid|\bdown\b|raise|\boccur")),
    (1, re.compile(r"on ?line|on ?(grid|mains)|\bup\b|present|available|connected|healthy")),
)
_OFF, _ON = re.compile(r"\b(off|inactive|aus)\b"), re.compile(r"\b(on|active|ein|an|set|start(ed)?)\b")
_SOURCE = re.compile(r"(grid|mains|utility|eb)|battery|generator|genset|dg|solar")
"""A log may name what feeds the site."""
_MOST_WORDINGS = 12


def names_mains(text: str) -> bool:
    return bool(_MAINS.search(words := words_of(text))) and not _EQUIPMENT.search(words)


def _state(text: str, is_of_a_failure: bool) -> int | None:
    words = words_of(text)
    if source := _SOURCE.fullmatch(words):
        return int(bool(source[1]))
    # "Mains failure active" is about the failure, and "Mains active" about the mains.
    names_failure = bool(FAILURE.search(words))
    for state, pattern in _STATES:
        if pattern.search(words):
            return int(state and not (names_failure and pattern is _STATES[-1][1]))
    for is_on, pattern in ((False, _OFF), (True, _ON)):
        if pattern.search(words):
            return int(is_on != (names_failure or is_of_a_failure))
    return 0 if names_failure else None


def subject_of(table: Table, column: int) -> str:
    """The column's name. If that tells nothing, also the words that all rows share, as a sensor's."""
    name = words_of(table.labels[column])
    if not re.fullmatch(r"state|status|value|event|action|type|column \d+", name):
        return name
    shared = (sample[0] for i in range(len(table.names)) if len(set(sample := table.sample(i))) == 1)
    return words_of(" ".join([name, *shared]))


def holds_states(table: Table, column: int) -> bool:
    if holds_numbers(table, column):
        return False
    texts = {*table.sample(column), *map(str, table.columns[column][:50])}
    return any(
        {0, 1} <= {_state(text, is_of_a_failure) for text in texts} for is_of_a_failure in (False, True)
    )


def read_states(table: Table, column: int, marks: tuple[str, ...], notes: list[str]) -> np.ndarray:
    cells = Distinct.of(table, column)
    texts = cells.texts
    # Home Assistant calls a sensor that it cannot reach unavailable.
    has_pair = "available" in map(str.lower, texts)
    said = [
        text
        for text in texts
        if not (text in marks or is_missing(text)) or (has_pair and text.lower() == "unavailable")
    ]
    is_of_a_failure = bool(FAILURE.search(subject_of(table, column))) or any(
        re.fullmatch(r"cleared|resolved|recovered|ceased", text, re.IGNORECASE) for text in said
    )
    states = {text: _state(text, is_of_a_failure) for text in said}
    own = [text for text in said if states[text] is not None]
    if len(own) > 2:
        own = [text for text in own if names_mains(text)] or own
        own += [text for text in said if states[text] is not None and " " not in words_of(text)]
    if others := [text for text in said if text not in own]:
        kept = list(dict.fromkeys(own))[:_MOST_WORDINGS]
        raise InputError(
            f"{cells.place(texts.index(others[0]))} is not known as a state of the mains. If it is none, "
            f"keep the other rows with {table.spelled_where({column: kept})}"
        )
    up, down = (", ".join([repr(x) for x in said if states[x] == state][:4]) for state in (1, 0))
    notes.append(f"{up} is read as 1, for up, and {down} as 0, for down.")
    return np.array([states.get(text) for text in texts], dtype=float)[cells.codes]
