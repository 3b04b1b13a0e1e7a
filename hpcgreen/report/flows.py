"""The stacked picture of the bus: where the power comes from above zero, and where it goes below."""

from collections.abc import Iterable, Mapping

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from hpcgreen.report import style
from hpcgreen.report.equipment import Equipment
from hpcgreen.report.wording import familiar_unit, number
from hpcgreen.scenario.schema import Scenario

# From zero outward.
SOURCES: dict[str, style.Looks] = {
    "solar_power": {"label": "Sun", "facecolor": style.YELLOW},
    "wind_power": {"label": "Wind", "facecolor": style.SKY},
    "grid_power": {"label": "Mains", "facecolor": style.BLUE},
    "generator_power": {"label": "Generator", "facecolor": style.RED},
    "discharge_power": {"label": "From the battery", "facecolor": style.GREEN},
}
USES: dict[str, style.Looks] = {
    "consumed_power": {"label": "The station", "facecolor": "#b4bcc4"},
    "charge_power": {"label": "To the battery", "facecolor": "#8fd4c1"},
    "sold_power": {"label": "Sold", "facecolor": style.PURPLE},
    "curtailed_power": {"label": "Spilled", "facecolor": "#f7efb8"},
}
STORED = (*SOURCES, *USES, "battery_outflow")
_OFF_THE_BUS = ("battery_power", "transmit_power")
# Of the largest flow. Less is rounding.
_NOTHING = 1e-6


def sources_among(names: Iterable[str]) -> dict[str, style.Looks]:
    """The usual ones, and any other device's: its flow's name gives its label."""
    others = (name for name in names if name.endswith("_power") and name not in (*STORED, *_OFF_THE_BUS))
    label = {name: name.removesuffix("_power").replace("_", " ").capitalize() for name in others}
    return SOURCES | {name: {"label": label[name], "facecolor": "#b5835a"} for name in label}


def split_outflow(outflow: np.ndarray) -> dict[str, np.ndarray]:
    return {"discharge_power": np.maximum(outflow, 0), "charge_power": np.maximum(-outflow, 0)}


def flowing(flows: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Those that are ever more than rounding."""
    largest = max(watts.max() for watts in flows.values())
    return {name: watts for name, watts in flows.items() if watts.max() > _NOTHING * largest}


def bus_flows(means: Mapping[str, np.ndarray], scenario: Scenario) -> dict[str, np.ndarray]:
    """Those that the site has, from the means that a result holds of `STORED` and of the wind's share."""
    names = dict.fromkeys((*sources_among(means), *STORED))
    flows, has = {name: means[name] for name in names if name in means}, Equipment.of(scenario)
    if "battery_outflow" not in flows:  # Release 1.0 stored neither it nor the wind's power.
        flows["wind_power"] = scenario.renewable.capacity * means["renewable"]
        used, given = (sum(flows.get(name, np.zeros(1)) for name in side) for side in (USES, SOURCES))
        flows["battery_outflow"] = np.subtract(used, given)
    flows |= split_outflow(flows.pop("battery_outflow"))
    there = {"wind_power": has.wind, "grid_power": has.mains, "sold_power": has.sales}
    there |= dict.fromkeys(("charge_power", "discharge_power"), has.battery)
    there["curtailed_power"] = "curtailed_power" in flowing(flows)
    return {name: flows[name] for name in names if name in flows and there.get(name, True)}


def draw_flows(axes: Axes, edges: np.ndarray, flows: Mapping[str, np.ndarray]) -> None:
    """Each flow is in W, and holds from one of the `edges` to the next."""
    flows, sources = flowing(flows), sources_among(flows)
    unit, factor = familiar_unit("W", sum(flows.get(name, 0) for name in sources))
    is_long = len(edges) > 3 * style.MOST_VECTOR_POINTS
    for sign, looks_by_name in ((1, sources), (-1, USES)):
        base = np.zeros(len(edges) - 1)
        for name in filter(flows.__contains__, looks_by_name):
            top = base + sign * factor * flows[name]
            low, high = (np.append(each, each[-1]) for each in (base, top))
            axes.fill_between(
                edges, low, high, step="post", linewidth=0, rasterized=is_long, **looks_by_name[name]
            )
            base = top
    axes.axhline(0, color=style.INK, linewidth=0.8)
    axes.yaxis.set_major_formatter(ticker.FuncFormatter(lambda value, _: number(abs(value))))
    axes.set_ylabel(f"← goes to     {unit}     comes from →")


def mark_cuts(stacked: list[Axes], edges: np.ndarray, is_cut: np.ndarray, text: str) -> None:
    """Hatch the steps in which the mains is off."""
    changes = edges[np.flatnonzero(np.diff(is_cut.astype(int), prepend=0, append=0))].reshape(-1, 2)
    looks: style.Looks = {"facecolor": "none", "edgecolor": "#c3c9cf", "hatch": "////", "linewidth": 0}
    for axes in stacked if len(changes) else ():
        spans = [(start, end - start) for start, end in changes]
        limits = axes.get_ylim()
        axes.broken_barh(spans, (0, 1), transform=axes.get_xaxis_transform(), zorder=0.6, label=text, **looks)
        axes.set_ylim(limits)
