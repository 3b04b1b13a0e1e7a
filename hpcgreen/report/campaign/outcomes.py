"""Figures of what a campaign's runs gave."""

import numpy as np

from hpcgreen.report import style
from hpcgreen.report.campaign.runs import MOST_GROUPS, NET_CAUTION, Runs
from hpcgreen.report.content import Chart

_DISTRIBUTED = ("saving", "fuel_litres", "energy_bought", "energy_sold")
_FEWEST_SAMPLES = 5
_WEIGHT_CAUTION = " The weight w differs between runs, so their objectives measure different things."


def _caution(runs: Runs) -> str:
    return _WEIGHT_CAUTION * runs.weight_varies + NET_CAUTION * (runs.cost == "net_cost")


def _first_groups(runs: Runs, most: int) -> tuple[list[str], str]:
    names = list(runs.groups)
    return names[:most], f" Only the first {most} of {len(names)} groups are drawn." * (len(names) > most)


def _marker_size(runs: Runs) -> float:
    return 5 if len(runs.complete) < 100 else 3 if len(runs.complete) < 2000 else 1.5


def variants_chart(runs: Runs) -> Chart | None:
    """Where each variant and method has one run."""
    if runs.parameters or len(runs.complete) < 2:
        return None
    variants = list(runs.every["variant"].unique()[:MOST_GROUPS])
    methods = runs.complete[runs.complete["variant"].isin(variants)].groupby("method", sort=False)
    height = 0.8 + len(variants) * (0.2 + 0.09 * len(methods))
    figure, both = style.panels(2, 2, height, sharey=True)
    for axes, name in zip(both, (runs.cost, runs.service), strict=True):
        for index, (method, members) in enumerate(methods):
            rows = members["variant"].map(variants.index) + 0.7 * ((index + 0.5) / len(methods) - 0.5)
            values = members[name] * runs.unit(name)[1]
            axes.plot(values, rows, linestyle="none", label=str(method), **style.look(index))
        for row in range(1, len(variants), 2):
            axes.axhspan(row - 0.5, row + 0.5, facecolor=style.PALE, zorder=0)
        style.name_rows(axes, [style.label(variant) for variant in variants])
        axes.set_xlabel(runs.title(name))
    allowed = runs.complete.groupby("variant")["qos.epsilon"].first().reindex(variants)
    rows = np.arange(len(variants))
    both[1].vlines(
        100 * allowed, rows - 0.45, rows + 0.45, color=style.INK, linewidth=1.2, label="Allowed (ε)"
    )
    style.legend(figure, 6)
    caption = "A lower objective is better, among the runs that keep the constraint." + _caution(runs)
    if runs.every["variant"].nunique() > MOST_GROUPS:
        caption += f" Only the first {MOST_GROUPS} variants are drawn."
    return Chart("variants", "Cost and service of each variant", caption, figure)


def distributions_chart(runs: Runs) -> Chart | None:
    groups, outputs = runs.groups, [runs.cost, runs.service, *filter(runs.has, _DISTRIBUTED)]
    is_sweep = runs.dataset.attrs["design"] == "grid" and len(runs.parameters) == 1
    if not runs.parameters or is_sweep or len(runs.complete) < 2:
        return None
    names, cut = _first_groups(runs, MOST_GROUPS)
    is_single = len(names) == 1
    height = 2.2 if is_single else 1 + 0.3 * len(names)
    figure, every = style.panels(len(outputs), 2, height, sharey=not is_single)
    for axes, output in zip(every, outputs, strict=True):
        samples = [runs.unit(output)[1] * groups[name][output].dropna().to_numpy() for name in names]
        if is_single:
            bins = int(np.clip(2 * len(samples[0]) ** 0.4, _FEWEST_SAMPLES, 50))
            is_flat = np.ptp(samples[0]) <= 1e-9 * np.abs(samples[0]).max()
            span = (samples[0][0] - 0.5, samples[0][0] + 0.5) if is_flat else None
            axes.hist(samples[0], bins, range=span, color=style.BLUE, edgecolor="white", linewidth=0.6)
            axes.set(xlabel=runs.title(output), ylabel="Runs")
            style.whole_ticks(axes.yaxis)
            continue
        for row, values in enumerate(samples):
            low, first, median, third, high = np.quantile(values, [0, 0.25, 0.5, 0.75, 1])
            axes.plot([low, high], [row, row], color=style.BLUE, linewidth=1, label="All runs")
            axes.barh(row, third - first, 0.5, first, color=style.SKY, zorder=2, label="Middle half")
            axes.plot(median, row, "o", color=style.INK, markersize=4, label="Median")
        axes.use_sticky_edges = False
        style.name_rows(axes, [style.label(name) for name in names])
        axes.set_xlabel(runs.title(output) + style.spread_out(axes, "x", np.concatenate(samples)))
    style.legend(figure)
    caption = "Each run's expected figures, over the completed runs." + _caution(runs) + cut
    return Chart("distributions", "How the outcomes are distributed", caption, figure)


def parameters_chart(runs: Runs) -> Chart | None:
    if not runs.parameters or len(runs.complete) < 2:
        return None
    groups, (names, cut) = runs.groups, _first_groups(runs, len(style.COLOURS))
    is_sweep = runs.dataset.attrs["design"] == "grid" and len(runs.parameters) == 1
    columns = 2 if len(runs.parameters) in (2, 4) else 3
    figure, every = style.panels(len(runs.parameters), columns, 3 if is_sweep else 2.4, sharey=True)
    for axes, key in zip(every, runs.parameters, strict=True):
        is_numeric = runs.is_numeric(key)
        for index, name in enumerate(names):
            members = groups[name].sort_values(key)
            axes.plot(
                members[key] * runs.unit(key)[1] if is_numeric else members[key].map(style.label),
                members[runs.cost],
                linestyle="-" if is_sweep and is_numeric else "none",
                markersize=_marker_size(runs),
                alpha=1 if is_sweep else 0.7,
                markeredgewidth=0,
                rasterized=len(members) > style.MOST_VECTOR_POINTS,
                label=style.label(name) if len(names) > 1 else None,
                **style.look(index),
            )
        values = runs.complete[key]
        is_wide = (
            is_numeric and runs.dataset.attrs["design"] == "grid" and values.max() >= 100 * values.min() > 0
        )
        if is_wide or (is_numeric and runs.dataset[key].attrs.get("logarithmic")):
            style.logarithmic(axes, "x")
        if not is_numeric:
            axes.set_xlim(-0.5, values.nunique() - 0.5)
        axes.set_xlabel(runs.title(key))
    remark = style.spread_out(every[0], "y", runs.complete[runs.cost].to_numpy())
    for axes in every[::columns]:
        axes.set_ylabel(runs.title(runs.cost).replace(", ", ",\n") + remark)
    style.legend(figure)
    caption = "A point is a run." + " The other parameters vary too." * (len(runs.parameters) > 1)
    return Chart("parameters", "The objective against each parameter", caption + _caution(runs) + cut, figure)


def runs_chart(runs: Runs) -> Chart | None:
    """Whether the method did its job in every run, whatever the parameters."""
    if not runs.parameters or len(runs.complete) < 2:
        return None
    has_norm = "residual" in runs.complete and runs.complete["residual"].notna().any()
    figure, every = style.panels(2 + has_norm, height=1.9, sharex=True)
    allowed = runs.complete["qos.epsilon"]
    first = next(filter(runs.has, ("score", "gap_share", "grid_value")), runs.cost)
    series = [runs.unit(first)[1] * runs.complete[first], runs.complete[runs.service] / allowed]
    series += [runs.complete["residual"] / allowed] if has_norm else []
    met = runs.complete["constraint_met"].astype(bool)
    titles = (runs.title(first), "Violation / ε", "Subgradient norm / ε")
    for axes, values, title in zip(every, series, titles, strict=False):
        for chosen, text, colour, marker in (
            (met, "Constraint met", style.BLUE, "o"),
            (~met, "Not met", style.RED, "x"),
        ):
            if chosen.any():
                is_large = chosen.sum() > style.MOST_VECTOR_POINTS
                looks = {"color": colour, "markersize": _marker_size(runs), "rasterized": is_large}
                axes.plot(values.index[chosen], values[chosen], marker, label=text, **looks)
        remark = style.spread_out(axes, "y", values.to_numpy())
        axes.set_ylabel(title + remark.replace(" ", "\n", 1))
        if axes is not every[0] and not remark:
            style.include_zero(axes)
    every[1].axhline(1, color=style.INK, linestyle="--", linewidth=1, label="ε")
    every[-1].set_xlabel("Run")
    style.whole_ticks(every[-1].xaxis)
    figure.align_ylabels()
    style.legend(figure)
    caption = "The constraint allows its tolerance above ε."
    caption += " The gap is the most that another policy could save." * (first == "gap_share")
    if has_norm:
        caption += " The paper's method counts as met when the subgradient of its interval averages is small."
    return Chart("runs", "How well each run was solved", caption, figure)
