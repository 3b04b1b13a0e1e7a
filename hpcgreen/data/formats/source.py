"""A file's table, whatever its format."""

import re
from collections.abc import Sequence

from hpcgreen.data.formats.cells import text_rows, unpack
from hpcgreen.data.formats.json_table import json_table, parse_json
from hpcgreen.data.formats.parquet import parquet_table
from hpcgreen.data.formats.xml import parse_xml
from hpcgreen.data.providers.entsoe import entsoe_table
from hpcgreen.data.providers.green_button import green_button_table, is_green_button
from hpcgreen.data.providers.nem12 import is_nem12, nem12_table
from hpcgreen.data.providers.weather_files import with_named_header
from hpcgreen.data.settings import ReadSettings
from hpcgreen.data.tables.finding import find_table, with_serial_days_as_dates
from hpcgreen.data.tables.reshaping import melted, with_a_date_in_each_row
from hpcgreen.data.tables.sections import one_table
from hpcgreen.data.tables.table import Table

_XML = re.compile(r"\s*<[?!A-Za-z](?![^>\n]*>[,;\t])")
_JSON = re.compile(r'\s*(?:\{\s*["}]|\[\s*[\[{\]])')


def read_table(
    content: bytes, wanted: Sequence[str], settings: ReadSettings, notes: list[str], cautions: list[str]
) -> Table:
    """Of several tables, the one that has the columns `wanted`."""
    found = unpack(content, settings, notes)
    # Each form of a large file is let go as soon as the next stands.
    del content
    if isinstance(found, bytes):
        return parquet_table(found)
    if isinstance(found, str):
        if _XML.match(found):
            root = parse_xml(found)
            del found
            return green_button_table(root) if is_green_button(root) else entsoe_table(root)
        if _JSON.match(found):
            document = parse_json(found)
            del found
            return json_table(document, wanted, settings.table, notes)
        found = text_rows(found)
    if is_nem12(found):
        return nem12_table(found, settings.where or {}, notes)
    rows = with_named_header(found)
    if table := melted(rows, notes, cautions):
        return table
    rows = with_serial_days_as_dates(with_a_date_in_each_row(rows, notes))
    return find_table(one_table(rows, wanted, settings, notes), notes, cautions)
