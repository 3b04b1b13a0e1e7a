"""The yearly cost over the sizes of the equipment, and the best of them."""

import json
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from hpcgreen.report import style
from hpcgreen.report.campaign.runs import Runs
from hpcgreen.report.campaign.tables import cut_text
from hpcgreen.report.content import Chart, Headline, Page, Table
from hpcgreen.report.wording import (
    ABSENT,
    UNLIKE_SERVICE,
    counted,
    familiar_unit,
    listed,
    met_text,
    money,
    number,
    percent,
    quantity,
)

Case = dict[str, Any]  # an entry of the attribute `sizing`

_DEVICES = {
    "battery.capacity": ("Battery", "Wh"),
    "solar.capacity": ("Panels", "W"),
    "generator.capacity": ("Generator", "W"),
}
_MOST_CHARTS, _MOST_ROWS, _MOST_CASES = 4, 200, 2000


def _column(key: str) -> str:
    return key.replace(".", "_")


def _sizes_text(sizes: dict[str, float], separator: str = ", ") -> str:
    return separator.join(
        f"{_DEVICES[key][0].lower()} {quantity(size, _DEVICES[key][1])}" for key, size in sizes.items()
    )


def _members(runs: Runs, case: Case) -> pd.DataFrame:
    chosen = runs.complete["sizing_case"] == runs.every["sizing_case"][case["best_run"]]
    return runs.complete[chosen & runs.complete["yearly_cost"].notna()]


def _years(payback: float | None) -> str:
    return ABSENT if payback is None else "never" if payback == float("inf") else number(payback, 2)


def _draw_sizes(axes: Axes, runs: Runs, case: Case) -> str:
    """Along the size that has most values, with a line for each choice of the others."""
    members = _members(runs, case)
    along, *others = sorted(case["sizes"], key=lambda key: -members[_column(key)].nunique())
    unit, factor = familiar_unit(_DEVICES[along][1], members[_column(along)])
    members = members.assign(x=factor * members[_column(along)]).sort_values("x")
    lines = list(members.groupby([*map(_column, others)])) if others else [((), members)]
    if len(lines) > len(style.COLOURS):
        axes.plot(members["x"], members["yearly_cost"], "o", color=style.BLUE, markersize=4, alpha=0.7)
    else:
        for index, (sizes, line) in enumerate(lines):
            text = _sizes_text(dict(zip(others, sizes, strict=True)))
            text = text[:1].upper() + text[1:]
            axes.plot(line["x"], line["yearly_cost"], label=text, **style.look(index))
    marks = (
        ([case["best_run"]], "Best", "*", 19, style.RED),
        ([] if case["today_run"] is None else [case["today_run"]], "Today", "o", 13, "none"),
        (members.index[~members["constraint_met"].astype(bool)], "Constraint not met", "x", 10, "none"),
    )
    for chosen, text, marker, size, colour in marks:
        if len(chosen):
            looks: style.Looks = {"markersize": size, "markerfacecolor": colour, "color": style.INK}
            axes.plot(members["x"][chosen], members["yearly_cost"][chosen], marker, label=text, **looks)
    axes.margins(0.06, 0.1)
    axes.set(xlabel=f"{_DEVICES[along][0]} ({unit})", ylabel=f"Yearly cost ({runs.currency})")
    return " The other sizes vary too." * (len(lines) > len(style.COLOURS))


def _sizes_chart(runs: Runs, case: Case, name: str) -> Chart:
    figure, (axes,) = style.panels(1, height=3.6)
    remark = _draw_sizes(axes, runs, case)
    style.legend(figure, 6)
    caption = "What the site costs to run for a year, plus the yearly share of the equipment's price."
    title = f"The yearly cost over the sizes: {case['case']}".removesuffix(": ")
    return Chart(name, title, caption + remark, figure)


def _sizes_table(runs: Runs, case: Case) -> Table:
    members, unit = _members(runs, case).sort_values("yearly_cost", kind="stable"), runs.currency
    shown, marks = members[:_MOST_ROWS], {"best": case["best_run"], "today": case["today_run"]}
    columns = {"": [listed(text for text in marks if marks[text] == run) for run in shown.index]}
    for key in case["sizes"]:
        columns[_DEVICES[key][0]] = [quantity(size, _DEVICES[key][1]) for size in shown[_column(key)]]
    amounts = {
        "yearly_cost": "Yearly cost",
        "yearly_operating_cost": "To run",
        "yearly_capital_cost": "To own",
        "yearly_saving": "Yearly saving",
        "investment": "Investment",
    }
    columns |= {f"{text} ({unit})": [*map(money, shown[name])] for name, text in amounts.items()}
    columns["Payback (years)"] = [*map(_years, shown["payback_years"])]
    columns |= {"Dark (h)": [*map(number, shown["hours_dark"])]} if runs.has("hours_dark") else {}
    columns["Constraint met"] = [*map(met_text, shown["constraint_met"], shown["method"], strict=True)]
    if "meets_requirements" in shown:
        columns["Uptime"] = [percent(share, 5) for share in shown["uptime"]]
        columns["Meets what is required"] = ["yes" if met else "no" for met in shown["meets_requirements"]]
    caption = "Saving, investment and payback are against today's equipment." + cut_text(
        len(members), _MOST_ROWS
    )
    rows = list(zip(*columns.values(), strict=True))
    return Table("Size by size", list(columns), rows, caption, folded=len(rows) > 25)


def _cases_table(runs: Runs, cases: list[Case]) -> Table:
    amounts = {"yearly_saving": "Yearly saving", "yearly_cost": "Yearly cost", "investment": "Investment"}
    rows = [
        [
            case["case"],
            _sizes_text(case["sizes"], "\n")
            + "\n(on the edge)" * bool(case["on_edge"])
            + "\n(serves unlike today's)" * bool(case.get("saving_note")),
            *(ABSENT if case[name] is None else money(case[name]) for name in amounts),
            _years(case["payback_years"]),
        ]
        for case in cases[:_MOST_CASES]
    ]
    header = [
        "Case",
        "Best size",
        *(f"{text} ({runs.currency})" for text in amounts.values()),
        "Payback (years)",
    ]
    caption = "The largest saving comes first." + cut_text(len(cases), _MOST_CASES)
    return Table("The best size of each case", header, rows, caption, 2, folded=len(rows) > 25)


def _verdict(runs: Runs, case: Case) -> str:
    text = (
        f"The best of the {counted(len(_members(runs, case)), 'size')} tried ({_sizes_text(case['sizes'])}) "
        f"costs {runs.money(case['yearly_cost'])} a year."
    )
    if case["today_run"] == case["best_run"]:
        return f"{text} That is today's equipment: no change pays."
    if case["yearly_saving"] is not None:
        saving = case["yearly_saving"]
        text += f" That is {runs.money(abs(saving))} {'less' if saving >= 0 else 'more'} than today's."
    if case["payback_years"] is not None:
        paid, years = runs.money(case["investment"]), _years(case["payback_years"])
        text += f" The investment of {paid} pays back in {years} years."
    return f"{text} {case.get('saving_note') or ''}".strip()


def _headlines(runs: Runs, cases: list[Case]) -> list[Headline]:
    def total(name: str) -> str:
        amounts = [case[name] for case in cases if case[name] is not None]
        return runs.money(sum(amounts)) if amounts else ABSENT

    unlike = UNLIKE_SERVICE * any(case.get("saving_note") for case in cases)
    amounts = [
        Headline("Yearly cost", total("yearly_cost"), "to run and to own"),
        Headline("Yearly saving", total("yearly_saving"), f"against today's equipment{unlike}"),
        Headline("Investment", total("investment")),
    ]
    if len(cases) > 1:
        changed = sum(case["best_run"] != case["today_run"] for case in cases)
        return [
            Headline("Cases where a change pays", f"{changed:,} of {len(cases):,}"),
            *amounts * runs.is_fleet,
        ]
    (case,) = cases
    sizes = [
        Headline(
            f"Best {_DEVICES[key][0].lower()}",
            quantity(size, _DEVICES[key][1]),
            "on the edge of what was tried" * (key in case["on_edge"]),
        )
        for key, size in case["sizes"].items()
    ]
    years = case["payback_years"]
    return [*sizes, *amounts, Headline("Payback", ABSENT if years is None else f"{_years(years)} years")]


def sizing_page(runs: Runs) -> Page:
    cases = sorted(json.loads(runs.dataset.attrs["sizing"]), key=lambda case: -(case["yearly_saving"] or 0))
    items: list[Chart | Table | None]
    if len(cases) == 1:
        answer, items = (
            _verdict(runs, cases[0]),
            [_sizes_chart(runs, cases[0], "sizes"), _sizes_table(runs, cases[0])],
        )
    else:
        answer = f"Of {len(cases):,} cases, {cases[0]['case']} gains most. {_verdict(runs, cases[0])}"
        items = [_cases_table(runs, cases)]
        items += [
            _sizes_chart(runs, case, f"sizes-{rank}") for rank, case in enumerate(cases[:_MOST_CHARTS], 1)
        ]
    hours = runs.complete["hours"]
    scaled = f"The cost of {hours.min():,g} h is scaled to a year, so those hours must be typical." * bool(
        hours.min() < 8000
    )
    return Page("Sizing", [answer, scaled], _headlines(runs, cases), {"Sizes": items})
