"""The tables of keys in docs/scenario.md. `python -m hpcgreen.scenario.reference PAGE` renews them."""

import json
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Literal, get_args, get_origin

from pydantic.fields import FieldInfo

from hpcgreen.data.settings import ReadSettings
from hpcgreen.scenario.keys.fields import measure_of
from hpcgreen.scenario.keys.names import KEYS, TABLES
from hpcgreen.scenario.series.table import SeriesTable

MARK = "<!-- The rest is generated: python -m hpcgreen.scenario.reference docs/scenario.md -->"
_SIGNS = {"gt": ">", "ge": "≥", "lt": "<", "le": "≤", "above": ">", "at_least": "≥", "at_most": "≤"}


def _allowed(field: FieldInfo) -> str:
    options = (field.annotation, *get_args(field.annotation))
    names = [f"`{name}`" for option in options if get_origin(option) is Literal for name in get_args(option)]
    bounds = [
        f"{sign} {getattr(item, name):g}"
        for item in field.metadata
        for name, sign in _SIGNS.items()
        if getattr(item, name, None) is not None
    ]
    return ", ".join((["series"] if measure_of(field).is_series else []) + bounds + names)


def _table(fields: Mapping[str, FieldInfo]) -> Iterator[str]:
    yield "| key | default | unit | allowed | meaning |\n|---|---|---|---|---|"
    for name, field in fields.items():
        if field.is_required():
            default = "required"
        else:
            default = "unset" if field.default is None else f"`{json.dumps(field.default)}`"
        unit = measure_of(field).unit
        yield f"| `{name}` | {default} | {unit and f'`{unit}`'} | {_allowed(field)} | {field.description} |"
    yield ""


def _lines() -> Iterator[str]:
    yield "## Keys\n\nPython sees the unit shown; a file may use any of the same dimension.\n"
    for table, model in TABLES.items():
        summary = str(model.__doc__).partition("\n")[0]
        yield f"### [{table}]\n\n{summary}\n"
        yield from _table(
            {name: field for name, field in model.model_fields.items() if f"{table}.{name}" in KEYS}
        )
    yield "### Keys of a series\n"
    yield from _table(SeriesTable.model_fields)
    yield "With `file`, these settle what the file leaves open:\n"
    yield from _table({name: field for name, field in ReadSettings.model_fields.items() if name != "every"})


def renewed(page: str) -> str:
    return f"{page.partition(MARK)[0]}{MARK}\n\n" + "\n".join(_lines())


if __name__ == "__main__":
    path = Path(sys.argv[1])
    path.write_text(renewed(path.read_text(encoding="utf-8")), encoding="utf-8")
