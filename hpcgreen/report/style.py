"""The look that all figures share."""

import copy
import textwrap
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure

from hpcgreen.report.wording import number

Looks = dict[str, Any]  # keyword arguments of a drawing call

# Okabe and Ito's colours, which stay apart under the common kinds of colour blindness.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9"
YELLOW = "#F0D442"
INK, GREY, PALE = "#1f2933", "#66707a", "#eef0f2"
COLOURS = (BLUE, ORANGE, GREEN, PURPLE, RED, SKY, INK)
MARKERS = "osD^vPX<"
DASHES = ("-", "--", "-.", ":")
PRICES: dict[str, Looks] = {
    "buy_price": {"color": ORANGE, "label": "Buying price"},
    "sell_price": {"color": GREEN, "linestyle": "-.", "label": "Selling price"},
}
COLOUR_MAP, SIGNED_MAP = "cividis", "PuOr_r"
# Beyond this many points a layer becomes a bitmap, or a large campaign's page would choke a browser.
MOST_VECTOR_POINTS = 1000
# In inches: a page's, and a phone's.
WIDE, NARROW = 9.6, 3.9
_LONGEST_LABEL, _LONGEST_PAIRED_LABEL = 36, 23

SETTINGS: dict[Any, Any] = {
    "axes.axisbelow": True,
    "axes.edgecolor": "#9aa3ab",
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.labelcolor": INK,
    "axes.prop_cycle": f"cycler(color={list(COLOURS)})",
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "axes.titleweight": "bold",
    "figure.constrained_layout.h_pad": 0.07,
    "figure.constrained_layout.w_pad": 0.09,
    "font.size": 9.5,
    "grid.color": "#dfe3e6",
    "grid.linewidth": 0.6,
    "hatch.linewidth": 0.7,
    "legend.fontsize": 9.5,
    "legend.frameon": False,
    "lines.linewidth": 1.6,
    "lines.markersize": 5,
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
    "svg.hashsalt": "hpcgreen",
    "text.color": INK,
    "text.parse_math": False,  # A variant called "$5 or $6" is text.
    "xtick.color": GREY,
    "xtick.labelcolor": INK,
    "xtick.labelsize": 9,
    "ytick.color": GREY,
    "ytick.labelcolor": INK,
    "ytick.labelsize": 9,
}


def panels(count: int, columns: int = 1, height: float = 2.8, **shared: Any) -> tuple[Figure, list[Axes]]:
    """A figure of the page's width, with `count` panels in rows that are `height` inches each."""
    columns = min(columns, count)
    rows = -(-count // columns)
    figure = Figure(figsize=(WIDE, rows * height + 0.5), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **shared).ravel())
    for spare in axes[count:]:
        spare.remove()
    return figure, axes[:count]


def look(index: int) -> Looks:
    """The colour and the marker of a series, so that colour alone never tells two apart."""
    return {"color": COLOURS[index % len(COLOURS)], "marker": MARKERS[index % len(MARKERS)]}


def label(text: str, longest: int = _LONGEST_LABEL) -> str:
    """A user's name, fit for a figure: short, and free of what XML forbids or a legend hides."""
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    text = text if len(text) <= longest else f"{text[: longest - longest // 3 - 1]}…{text[-(longest // 3) :]}"
    return f" {text}" if text.startswith("_") else text


def legend(figure: Figure, columns: int = 4) -> None:
    """One legend above the panels, where it hides nothing."""
    entries = {
        text: handle
        for axes in figure.axes
        for handle, text in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if entries:
        figure.legend(entries.values(), entries.keys(), loc="outside upper left", ncols=columns)


def narrowed(figure: Figure) -> Figure | None:
    """A copy for a phone. None if the figure has panels side by side, and must be scrolled."""
    places = [axes.get_subplotspec() for axes in figure.axes]
    if any(place is None or place.get_gridspec().ncols > 1 for place in places):
        return None
    narrow, rows = copy.deepcopy(figure), 0.0
    if narrow.legends:
        texts = [text.get_text() for text in narrow.legends.pop().get_texts()]
        columns = 1 if max(map(len, texts)) > _LONGEST_PAIRED_LABEL else 2
        legend(narrow, columns)
        rows = len(texts) / columns
    for axes in narrow.axes:
        axes.set_title(textwrap.fill(axes.get_title("left"), _LONGEST_LABEL))
        axes.set_xlabel(textwrap.fill(axes.get_xlabel(), _LONGEST_LABEL))
    narrow.set_size_inches(NARROW, figure.get_figheight() + 0.16 * rows)
    return narrow


def _plain_ticks(axis: Axis) -> None:
    axis.set_major_formatter(ticker.FuncFormatter(lambda value, _: number(value, 6)))
    axis.set_minor_formatter(ticker.NullFormatter())


def logarithmic(axes: Axes, which: str) -> None:
    """Make the "x" or "y" axis logarithmic. Call it after drawing: the ticks suit the data's range."""
    axes.set(**{f"{which}scale": "log"})
    axis = axes.xaxis if which == "x" else axes.yaxis
    low, high = axes.get_xlim() if which == "x" else axes.get_ylim()
    if high < 3 * low:
        axis.set_major_locator(ticker.MaxNLocator(5))
    else:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if high < 150 * low else (1,)))
    _plain_ticks(axis)


def spread_out(axes: Axes, which: str, values: np.ndarray) -> str:
    """Where a few huge values would flatten the rest, go logarithmic. Returns a remark for the label."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    if len(sizes) < 3 or sizes.max() < 30 * np.median(sizes):
        return ""
    if np.nanmin(values) > 0:
        logarithmic(axes, which)
    else:
        scale = axes.set_xscale if which == "x" else axes.set_yscale
        scale("symlog", linthresh=10 ** np.floor(np.log10(np.median(sizes))))
        axes.autoscale(axis="x" if which == "x" else "y")
        _plain_ticks(axes.xaxis if which == "x" else axes.yaxis)
    return ", log scale"


def include_zero(axes: Axes) -> None:
    """Call it after drawing."""
    axes.update_datalim([(0, 0)], updatex=False)
    axes.autoscale(axis="y")


def share_axis(axes: Axes, title: str) -> None:
    """The y axis of a share in percent, from 0 to 100 and no further."""
    axes.set(ylim=(-3, 103), yticks=[0, 25, 50, 75, 100], ylabel=f"{title} (%)")


def whole_ticks(axis: Axis) -> None:
    axis.set_major_locator(ticker.MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True, min_n_ticks=1))


def name_rows(axes: Axes, names: list[str]) -> None:
    """Label the rows 0, 1, … of a horizontal chart, from the top."""
    axes.set_yticks(range(len(names)), names)
    axes.set_ylim(len(names) - 0.5, -0.5)
    axes.tick_params(axis="y", length=0, labelsize=9)
    axes.grid(False, axis="y")
