"""An XML document's tree, without namespaces."""

import re
from functools import cache
from xml.etree.ElementTree import Element, ParseError, XMLParser

from hpcgreen.data import limits
from hpcgreen.errors import InputError

_PIECE = 2**20


def parse_xml(text: str) -> Element:
    if re.match(r"\s*<(!doctype html|html|table)", text, re.IGNORECASE):
        raise InputError("this is an HTML page: export the data as CSV or xlsx")
    # Entities can be declared nowhere else, and the parser gets this very text, already decoded.
    if "<!DOCTYPE" in text:
        raise InputError("the XML has a DOCTYPE, and entities are never expanded: remove it")
    limits.check_cells(1, text.count("<"))
    parser = XMLParser()
    try:
        for at in range(text.index("<"), len(text), _PIECE):
            parser.feed(text[at : at + _PIECE])
        root = parser.close()
    except ParseError as error:
        raise InputError(f"this is not valid XML ({error}): download it again") from None
    plain = cache(lambda tag: tag.rpartition("}")[2])
    level, depth = [root], 0
    while level:
        limits.check_depth(depth := depth + 1)
        for node in level:
            node.tag = plain(node.tag)
        level = [child for node in level for child in node]
    return root
