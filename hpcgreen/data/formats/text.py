"""Bytes to text, however Windows or a spreadsheet saved them."""

import codecs
import os
from pathlib import Path

from hpcgreen.data.limits import check_size, read_limited
from hpcgreen.errors import InputError

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
FALLBACK_ENCODING = "windows-1252"
_DOS_END_OF_FILE = "\x1a"
_WIDE = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}


def narrowed(text: str) -> str:
    """With plain letters and digits for the wide ones that East Asian keyboards type."""
    return text.translate(_WIDE)


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            check_size(os.fstat(file.fileno()).st_size)
            return read_limited(file)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def read_text(path: Path, encoding: str | None = None) -> str:
    """The file's text, with no byte-order mark and with `\\n` ending each line."""
    content = read_bytes(path)
    try:
        return decode(content, encoding)[0]
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def decode(content: bytes, encoding: str | None = None) -> tuple[str, str]:
    """The text and its encoding: a byte-order mark's, else the given one, else the one that fits."""
    marked = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    encoding = marked or encoding or _unmarked_encoding(content)
    try:
        # The fallback is a guess already, and a few of its bytes have no letter.
        text = content.decode(encoding, "replace" if encoding == FALLBACK_ENCODING else "strict")
    except LookupError:
        raise InputError(f"encoding {encoding!r} is unknown: use a name such as windows-1250") from None
    except UnicodeError as error:
        raise InputError(f"the text is not valid {encoding} ({error}): save it again as UTF-8") from None
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"this is not a text file, or line {line} is damaged: it holds a NUL character")
    # Files that were joined have marks in the middle too.
    text = text.replace("\ufeff", "").rstrip(_DOS_END_OF_FILE)
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text, encoding


def _unmarked_encoding(content: bytes) -> str:
    start = content[:4096]
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        return FALLBACK_ENCODING
    return "utf-8"
