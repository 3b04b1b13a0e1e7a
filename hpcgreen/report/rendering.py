"""A page as one HTML text, and a figure as a file's bytes."""

import base64
import io
import warnings
from importlib import resources
from pathlib import Path

import jinja2
from matplotlib.figure import Figure

from hpcgreen import __version__
from hpcgreen.report.content import Page
from hpcgreen.report.style import narrowed

PAGE_MARK = b'<meta name="generator" content="hpcgreen">'
# Without dates, the same result gives the same bytes.
_METADATA: dict[str, dict[str, None]] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}, "png": {}}


def figure_bytes(figure: Figure, file_format: str, dpi: int = 300) -> bytes:
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        if file_format == "svg":  # Its text stays text, which the viewer's own fonts draw.
            warnings.filterwarnings("ignore", "Glyph .* missing from font")
        figure.savefig(buffer, format=file_format, dpi=dpi, metadata=_METADATA[file_format])
    return buffer.getvalue()


def _embedded(figure: Figure) -> str:
    """As an image, so that nothing in a figure can act on the page or clash with another's ids."""
    return "data:image/svg+xml;base64," + base64.b64encode(figure_bytes(figure, "svg", 150)).decode()


def _downloadable(csv: str) -> str:
    return "data:text/csv;charset=utf-8;base64," + base64.b64encode(csv.encode(errors="replace")).decode()


def _in_plain_words(text: str) -> str:
    """A reader of the first screen has not met the stake, which stored notes name."""
    return text.replace("of the stake", "of the costs that a plan can change")


def page_bytes(page: Page, result: Path) -> bytes:
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    template = environment.from_string(resources.files(__package__).joinpath("page.html").read_text("utf-8"))
    sections = {title: list(filter(None, items)) for title, items in page.sections.items() if any(items)}
    source = result.resolve().name
    text = template.render(
        page=page,
        sections=sections,
        name=source.removesuffix(".zarr"),
        source=source,
        version=__version__,
        embedded=_embedded,
        narrowed=narrowed,
        plain=_in_plain_words,
        downloadable=_downloadable,
    )
    return text.encode(errors="replace")  # A file's name need not be valid Unicode.
