"""A table of sites, ranked by what planning saves at each."""

import numpy as np
import pandas as pd

from hpcgreen.report import style
from hpcgreen.report.campaign.runs import Runs
from hpcgreen.report.campaign.tables import cut_text, variants_table
from hpcgreen.report.content import Chart, Headline, Page, Table
from hpcgreen.report.headlines import Period, operating_headlines
from hpcgreen.report.wording import counted, met_text, money, number, percent

_LEADERS = 25
_MOST_SITES = 2000
_MOST_OF_THE_SAVING = 0.8


def ranked(runs: Runs) -> pd.DataFrame:
    """A row a site, under the first variant and method. The largest saving comes first."""
    return next(iter(runs.groups.values())).sort_values("saving", ascending=False, kind="stable")


def _leading_count(sites: pd.DataFrame) -> int:
    """How many of the first sites bring most of all that is saved."""
    so_far = sites["saving"].clip(lower=0).cumsum().to_numpy()
    return int(np.searchsorted(so_far, _MOST_OF_THE_SAVING * so_far[-1])) + 1


def _ranking_chart(runs: Runs, sites: pd.DataFrame) -> Chart:
    leaders = sites[:_LEADERS]
    figure, (axes,) = style.panels(1, height=0.4 + 0.26 * len(leaders))
    bars = axes.barh(range(len(leaders)), leaders["saving"], 0.7, color=style.BLUE)
    axes.bar_label(bars, [*map(money, leaders["saving"])], padding=4)
    style.name_rows(axes, [style.label(str(name), 24) for name in leaders["name"]])
    axes.margins(x=0.2)
    axes.set_xlabel(f"Saving ({runs.currency})")
    cut = f" These are the first {_LEADERS} of {len(sites):,} sites." * (len(sites) > _LEADERS)
    caption = f"Against the better of the usual rules at each site.{cut}"
    return Chart("ranking", "The sites that gain most", caption, figure)


def _spread_chart(runs: Runs, sites: pd.DataFrame) -> Chart | None:
    if len(sites) <= _LEADERS:
        return None
    figure, (total, spread) = style.panels(2, height=2.3)
    so_far, count = np.r_[0, sites["saving"].cumsum()], _leading_count(sites)
    total.plot(so_far)
    total.plot(
        count, so_far[count], "o", color=style.RED, label=f"{percent(_MOST_OF_THE_SAVING)} of the saving"
    )
    total.set(title="The saving, summed", xlabel="Sites, from the first", ylabel=f"Saving ({runs.currency})")
    shares = (100 * sites["saving"] / sites["stake"].where(sites["stake"] > 0)).dropna()
    bins = np.linspace(np.floor(shares.min()), np.floor(shares.max()) + 1, 31).tolist() if len(shares) else 1
    spread.hist(shares, bins, color=style.BLUE, edgecolor="white", linewidth=0.6)
    spread.set(title="Site by site", xlabel="Saving, of the site's stake (%)", ylabel="Sites")
    style.whole_ticks(spread.yaxis)
    style.legend(figure)
    caption = "The stake is the sum of the costs and incomes that decisions can move."
    return Chart("fleet", "The whole fleet", caption, figure)


def _sites_table(runs: Runs, sites: pd.DataFrame, title: str, most: int) -> Table:
    unit, shown = runs.currency, sites[:most]
    figures = (
        ("saving", f"Saving ({unit})", money),
        ("bill", f"Bill ({unit})", money),
        ("carbon_kg", "CO₂ (kg)", number),
        ("fuel_litres", "Fuel (L)", number),
        ("emission_cost", f"Emissions ({unit})", money),
        ("hours_dark", "Dark (h)", lambda hours: number(round(hours, 3), 2)),
        ("rule_hours_dark", "Dark under the rule (h)", lambda hours: number(round(hours, 3), 2)),
        ("score", "Score", percent),
        ("gap_share", "Gap, of the stake", lambda share: percent(share, 2)),
    )
    columns = {"Rank": [f"{rank + 1:,}" for rank in range(len(shown))], "Site": [*map(str, shown["name"])]}
    columns |= {text: [*map(written, shown[name])] for name, text, written in figures if runs.has(name)}
    columns["Constraint met"] = [*map(met_text, shown["constraint_met"], shown["method"], strict=True)]
    is_whole = most > _LEADERS
    caption = cut_text(len(sites), most) * is_whole
    return Table(title, list(columns), list(zip(*columns.values(), strict=True)), caption, 2, folded=is_whole)


def _answer(runs: Runs, sites: pd.DataFrame) -> str:
    total, first = sites["saving"].sum(), sites.iloc[0]
    text = (
        f"Against the better of the usual rules, planning {'saves' if total >= 0 else 'loses'} "
        f"{runs.money(abs(total))} at {counted(len(sites), 'site')}. {first['name']} gains most, "
        f"{runs.money(first['saving'])}."
    )
    if len(sites) > 2 and total > 0:
        text += f" The first {_leading_count(sites):,} bring {percent(_MOST_OF_THE_SAVING)} of what is saved."
    remarks = {
        f"The sites are ranked under {first['group']}.": len(runs.groups) > 1,
        "Their runs differ in length, and each counts as it is.": sites["hours"].nunique() > 1,
        "A saving is in the objective, which weighs money against emissions.": sites["objective.weight"].min()
        < 1,
    }
    return " ".join([text, *filter(remarks.__getitem__, remarks)])


def _headlines(runs: Runs, sites: pd.DataFrame) -> list[Headline]:
    period = Period(float(sites["hours"].iloc[0])) if sites["hours"].nunique() == 1 else None
    names = ("bill", "saving", "fuel_litres", "carbon_kg", "emission_cost")
    totals = {name: sites[name].sum() for name in names if runs.has(name) and sites[name].notna().all()}
    totals |= {name: sites[name].sum() for name in ("bill", "saving", "emission_cost")}
    if runs.has("uptime") and sites["uptime"].min() < 1:
        totals["uptime"] = sites["uptime"].mean()
    met = f"{int(sites['constraint_met'].sum()):,} meet the constraint"
    headlines = operating_headlines(totals, period, runs.currency, "of all sites")
    headlines.append(Headline("Sites", f"{len(sites):,} of {runs.every['sample'].nunique():,}", met))
    if runs.has("score"):
        headlines.append(Headline("Median score", percent(sites["score"].median()), "of the possible saving"))
    if runs.has("gap"):
        headlines.append(
            Headline("From the best possible", runs.money(sites["gap"].sum()), "at most, in all")
        )
    return headlines


def fleet_page(runs: Runs) -> Page:
    sites = ranked(runs)
    is_large = len(sites) > _LEADERS
    return Page(
        kind="Fleet",
        answer=[_answer(runs, sites)],
        headlines=_headlines(runs, sites),
        sections={
            "Ranking": [
                _ranking_chart(runs, sites),
                _spread_chart(runs, sites),
                _sites_table(runs, sites, f"The first {_LEADERS}" if is_large else "Site by site", _LEADERS),
                _sites_table(runs, sites, "Every site", _MOST_SITES) if is_large else None,
            ],
            "Variants": [variants_table(runs) if len(runs.groups) > 1 else None],
        },
    )
