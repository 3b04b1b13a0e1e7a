"""Columns that say whose a row is. The rows of several sites, sensors or alarms never make one series."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from hpcgreen.data.tables.columns import folded, words_of
from hpcgreen.data.tables.distinct import Distinct
from hpcgreen.data.tables.table import Table
from hpcgreen.data.values.numbers import is_missing
from hpcgreen.data.values.states import FAILURE, names_mains
from hpcgreen.errors import InputError

_ENDING = r"(?: ?(?:id|name|code|no|nr|number|serial))?"
_SUBJECT = re.compile(
    r"(?:alarm |bts |cell |base )?(?:site|station|entity|sensor|device|meter|host|node|ne|plant|inverter"
    rf"|tower|customer|location|standort|nmi|mpan|mprn|ean){_ENDING}|alarm source|managed (?:object|element)"
)
_AREA = re.compile(rf"(?:area|zone|region|feeder|group|block|suburb|district|circuit|substation){_ENDING}")
_EVENT = re.compile(r"(?:(?:alarm|event) ?)?(?:name|text|(?:specific )?problem|type|description|message)?")


def refuse_interleaved(table: Table, among: Iterable[int], starts: np.ndarray | None) -> None:
    """One meter may follow another, but two may not run side by side. Without `starts`, neither may."""
    for column in (i for i in among if _SUBJECT.fullmatch(words_of(table.names[i]))):
        cells = Distinct.of(table, column)
        if starts is not None:
            spans = pd.Series(starts).groupby(cells.codes).agg(["min", "max"]).sort_values("min").to_numpy()
            if (spans[1:, 0] >= spans[:-1, 1]).all():
                continue
        _refuse_several(table, column, cells.texts)


def refuse_mixed_events(table: Table, among: list[int]) -> None:
    """A list of events may cover several places, other alarms than the mains', and cancelled cuts."""
    for column in among:
        name = words_of(table.names[column])
        if _SUBJECT.fullmatch(name) or _AREA.fullmatch(name):
            _refuse_several(table, column, Distinct.of(table, column).texts)
    for column in among:
        name, texts = words_of(table.names[column]), Distinct.of(table, column).texts
        if _EVENT.fullmatch(name) and len(texts) > 1:
            own = [x for x in texts if names_mains(x)]
            own = [x for x in own if FAILURE.search(words_of(x))] or own
            if len(own) < len(texts) and (own or name.startswith("alarm")):
                _refuse(table, column, texts, own or texts[:1])
        held = [text for text in texts if not re.fullmatch("cancell?ed|withdrawn|suspended", text, re.I)]
        if 0 < len(held) < len(texts):
            _refuse(table, column, texts, held)


def _refuse_several(table: Table, column: int, texts: list[str]) -> None:
    if len(named := list({folded(text): text for text in texts if not is_missing(text)}.values())) > 1:
        _refuse(table, column, named, named[:1])


def _refuse(table: Table, column: int, texts: list[str], kept: list[str]) -> None:
    raise InputError(
        f"the rows differ in {table.names[column]!r} ({', '.join(map(repr, texts[:4]))}"
        f"{', …' * (len(texts) > 4)}): keep some, as with {table.spelled_where({column: kept})}"
    )
