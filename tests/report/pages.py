"""Making results, running a command in this process, and reading a page as a browser would."""

import base64
import contextlib
import io
from collections import defaultdict
from functools import cache
from html.parser import HTMLParser
from itertools import chain
from xml.etree import ElementTree

from hpcgreen.cli.main import build_app
from hpcgreen.report.wording import typewritten
from tests.stored.make import make_results


@cache
def new_results(base):
    """A folder with a result of each kind, made once a process."""
    folder = base / "results"
    folder.mkdir()
    make_results(folder)
    return folder


def command(*arguments):
    """What it prints. Its errors are raised."""
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        build_app()([*map(str, arguments)], standalone_mode=False)
    return printed.getvalue()


class Parsed(HTMLParser):
    """`texts` go by class, or else by tag. `figures` holds each figure's texts, by its name."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.texts, self.figures = set(), [], defaultdict(list), {}
        self._key = self._figure = None
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        attributes = dict(attributes)
        self.tags.add(tag)
        self.links += [attributes[name] for name in ("href", "src") if name in attributes]
        self._key = attributes.get("class", tag)
        if tag == "figure":
            self._figure = attributes["id"]
        if tag == "img":
            drawing = ElementTree.fromstring(base64.b64decode(attributes["src"].partition(",")[2]))
            self.figures[self._figure] = [text.text for text in drawing.iterfind(".//{*}text")]

    def handle_data(self, data):
        if data.strip():
            self.texts[self._key].append(data.replace("\N{NO-BREAK SPACE}", " "))


def charts(page):
    return {chart.name: chart.figure for chart in page.charts}


def drawn(axes, label):
    """The x and the y of the line with this label."""
    (line,) = (line for line in axes.lines if line.get_label() == label)
    return line.get_xydata().T


def words(figure):
    """Its titles, labels and legends, without drawing it."""
    legends = [text.get_text() for legend in figure.legends for text in legend.get_texts()]
    labels = [(axes.get_title("left"), axes.get_xlabel(), axes.get_ylabel()) for axes in figure.axes]
    return legends + [text for texts in labels for text in texts]


def item(page, name):
    """A chart by its name, or a table by its title."""
    items = (each for items in page.sections.values() for each in items if each)
    (found,) = (each for each in items if name in (each.title, getattr(each, "name", None)))
    return found


def text_of(page):
    """All that a reader sees, but for the ticks."""
    texts = [page.kind, *page.warnings, *page.answer]
    texts += [text for each in page.headlines for text in (each.label, each.value, each.detail)]
    for each in filter(None, (each for items in page.sections.values() for each in items)):
        if hasattr(each, "paragraphs"):
            texts += each.paragraphs
            continue
        cells = words(each.figure) if hasattr(each, "figure") else [*each.header, *chain(*each.rows)]
        texts += [each.title, each.caption, *cells]
    return typewritten("\n".join(texts))


def table(page, title):
    return item(page, title).rows


def amount(cell):
    return float(cell.split()[0].replace("−", "-").replace(",", ""))
