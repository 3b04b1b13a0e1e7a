"""A file's table, whatever its format."""

import re

from hpcgreen.data.formats.cells import text_cells, unpack
from hpcgreen.data.formats.json_table import json_table
from hpcgreen.data.providers.weather_files import with_named_header
from hpcgreen.data.providers.xml_table import xml_table
from hpcgreen.data.settings import ReadSettings
from hpcgreen.data.tables.reshaping import reshape
from hpcgreen.data.tables.table import Table, find_table

_XML = re.compile(r"\s*<[?!A-Za-z](?![^>\n]*>[,;\t])")
_JSON = re.compile(r'\s*(?:\{\s*["}]|\[\s*[\[{\]])')


def read_table(content: bytes, settings: ReadSettings, notes: list[str], cautions: list[str]) -> Table:
    cells = unpack(content, settings, notes)
    if isinstance(cells, str):
        if _XML.match(cells):
            return xml_table(cells)
        if _JSON.match(cells):
            return json_table(cells)
        cells = text_cells(cells)
    return find_table(reshape(with_named_header(cells), notes), notes, cautions)
