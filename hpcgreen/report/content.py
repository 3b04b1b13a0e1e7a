"""What a report holds, whatever the kind of result. All strings are plain text, never markup."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from matplotlib.figure import Figure


@dataclass(frozen=True)
class Chart:
    """`name` is the file's stem when the figure is exported."""

    name: str
    title: str
    caption: str
    figure: Figure


@dataclass(frozen=True)
class Table:
    """The first `text_columns` hold words, and the others numbers. A `folded` table opens on a click.

    `download` is a file's name and its CSV, which a link under the table saves.
    """

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    caption: str = ""
    text_columns: int = 1
    folded: bool = False
    download: tuple[str, str] | None = None


@dataclass(frozen=True)
class Text:
    title: str
    paragraphs: Sequence[str]


@dataclass(frozen=True)
class Headline:
    label: str
    value: str
    detail: str = ""


@dataclass(frozen=True)
class Page:
    """The `headlines`, the `answer` and then the `warnings` come first, in words that need no manual.

    Sections are by title, and one with no items is left out.
    """

    kind: str
    answer: Sequence[str]
    headlines: Sequence[Headline]
    sections: dict[str, Sequence[Chart | Table | Text | None]]
    warnings: Sequence[str] = field(default_factory=list)

    @property
    def charts(self) -> list[Chart]:
        return [item for items in self.sections.values() for item in items if isinstance(item, Chart)]
