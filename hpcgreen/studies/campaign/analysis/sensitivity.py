"""How a campaign's outputs depend on its parameters: Sobol indices, and each parameter's effect."""

from collections.abc import Iterator
from itertools import product

import numpy as np
import xarray as xr

from hpcgreen.studies.campaign.analysis import saltelli
from hpcgreen.studies.campaign.analysis.chaos import FEWEST_RUNS, MOST_RUNS, Chaos, Fit
from hpcgreen.studies.campaign.analysis.saltelli import WIDEST
from hpcgreen.studies.campaign.definition.design import Design
from hpcgreen.studies.campaign.running.journal import COMPLETE

OUTPUTS = (
    "cost", "net_cost", "grid_value", "score", "max_violation", "energy_consumed", "energy_bought",
    "energy_sold", "saving", "yearly_cost",
)  # fmt: skip
# A fit is poor if its leave-one-out error is above this share of the variance.
WORST_ERROR = 0.1
# Runs seldom fail at random. Saltelli's estimators without them describe another law than the one asked for,
# and a fit has to extrapolate to where they lie.
_LEAST_BASE_SAMPLES, _LEAST_FITTED = 0.8, 0.5
_ROUNDING = 1e-9  # of the stake
_QUANTILES = np.linspace(0.01, 0.99, 50)

_BY_OUTPUT = ("group", "output")
_BY_PARAMETER = (*_BY_OUTPUT, "parameter")
_ALONG_CURVE = (*_BY_PARAMETER, "quantile")
_INDICES = ("first_order", "first_order_confidence", "total", "total_confidence")
# Each variable's dimensions, value where unknown, and meaning. In the dataset it has the prefix sobol_.
_VARIABLES = {
    "first_order": (
        _BY_PARAMETER,
        np.nan,
        "share of the output's variance that the parameter explains alone",
    ),
    "first_order_confidence": (_BY_PARAMETER, np.nan, "half-width of the first-order index's 95 % interval"),
    "first_order_resolved": (_BY_PARAMETER, False, f"whether it is known to ± {WIDEST:g}"),
    "total": (_BY_PARAMETER, np.nan, "share of the output's variance that involves the parameter"),
    "total_confidence": (_BY_PARAMETER, np.nan, "half-width of the total index's 95 % interval"),
    "total_resolved": (_BY_PARAMETER, False, f"whether it is known to ± {WIDEST:g}"),
    "runs_needed": (_BY_PARAMETER, 0, "about the sampling.runs that resolve both, or 0"),
    "samples": (("group",), 0, "base samples with no failed run"),
    "leave_one_out_error": (_BY_OUTPUT, np.nan, "share of the variance that the fit fails to predict"),
    "effect": (_ALONG_CURVE, np.nan, "mean output, in its own unit, with the parameter at this quantile"),
    "effect_confidence": (_ALONG_CURVE, np.nan, "half-width of the effect's 95 % interval"),
}


def main_outputs(dataset: xr.Dataset) -> list[str]:
    """Those that the notes, the summary and the curves are about. The first is the cost that is compared."""
    names = (dataset.attrs.get("compared_cost", "cost"), "saving", "yearly_cost")
    return [name for name in names if name in dataset["output"].values]


def _varies(runs: xr.Dataset, name: str, values: np.ndarray) -> bool:
    """An output that does not has no variance to share out."""
    is_money = name in ("cost", "net_cost", "grid_value", "saving") and "stake" in runs
    rounding = _ROUNDING * np.nan_to_num(runs["stake"].values).max() if is_money else 0.0
    return len(values) > 1 and np.ptp(values) > max(rounding, 1e-12 * np.abs(values).max())


def _fits(runs: xr.Dataset, design: Design, samples: np.ndarray, outputs: np.ndarray) -> dict[str, Fit]:
    """Of each output that varies, from those of these independent samples that have it."""
    from threadpoolctl import threadpool_limits

    fits, chaos, last = {}, None, np.zeros(0)
    # On one thread the bits do not depend on the number of cores.
    with threadpool_limits(1):
        for name in outputs:
            values = np.where(runs["run_status"].values == COMPLETE, runs[name].values, np.nan)
            known = samples[np.isfinite(values[samples])]
            used = known[:MOST_RUNS]
            if len(known) < max(FEWEST_RUNS, _LEAST_FITTED * len(samples)):
                continue
            if _varies(runs, name, values[used]):
                if chaos is None or not np.array_equal(used, last):
                    chaos, last = Chaos(design.parameters, design.draws[used]), used
                fits[name] = chaos.fit(values[used])
    return fits


def _keep_fit(found: xr.Dataset, fit: Fit, design: Design) -> None:
    """`found` is a view of the campaign's indices, for one group and output."""
    found["sobol_leave_one_out_error"].values[...] = fit.error
    if not fit.error <= WORST_ERROR:
        return
    for place, parameter in enumerate(design.parameters):
        curve, half_widths = fit.effect(place, parameter.draws(_QUANTILES))
        found["sobol_effect"][place], found["sobol_effect_confidence"][place] = curve, half_widths
    if design.kind != "sobol":
        indices = fit.indices()
        _keep_indices(found, indices, indices[1::2] <= WIDEST)


def _keep_indices(found: xr.Dataset, indices: np.ndarray, is_resolved: np.ndarray) -> None:
    names = (*_INDICES, "first_order_resolved", "total_resolved")
    for name, values in zip(names, [*indices, *is_resolved], strict=True):
        found[f"sobol_{name}"][:] = values


def _by_saltelli(runs: xr.Dataset, design: Design, found: xr.Dataset) -> Iterator[str]:
    """Fills in one group's indices, and yields the notes on them."""
    members = np.arange(design.samples).reshape(design.size, -1)
    kept = (runs["run_status"].values == COMPLETE)[members].all(axis=1)
    found["sobol_samples"].values[...] = kept.sum()
    is_enough = kept.mean() >= _LEAST_BASE_SAMPLES
    if not kept.all():
        effect = "are left out, which can bias the indices" if is_enough else "no indices are given"
        yield f"{(~kept).sum()} of {design.size} base samples have a failed run, and {effect}."
    if not is_enough:
        return
    for name in found["output"].values:
        blocks, own = runs[name].values[members[kept]], found.sel(output=name)
        if np.isfinite(blocks).all() and _varies(runs, name, blocks[:, [0, -1]]):
            indices = saltelli.analyze(blocks, design.seed)
            is_resolved, own["sobol_runs_needed"][:] = saltelli.resolution(blocks, indices, design.size)
            _keep_indices(own, indices, is_resolved)
    # Only the first and the last run of a base sample share no draw.
    for name, fit in _fits(runs, design, members[kept][:, [0, -1]].ravel(), found["output"].values).items():
        _keep_fit(found.sel(output=name), fit, design)
    needed = found["sobol_runs_needed"].sel(output=main_outputs(found)[0]).values
    if needed.any():
        keys = ", ".join(np.array(design.keys)[needed > 0])
        yield (
            f"not resolved to ± {WIDEST:g} are the indices of {keys}. "
            f"About sampling.runs = {needed.max()} ({needed.max() * design.runs // design.size:,} runs in "
            "all) would resolve them, and the finished runs are kept."
        )


def _unseen_texts(design: Design, is_complete: np.ndarray) -> Iterator[str]:
    """A fit can extrapolate to a number, but not to another file or scheme."""
    for parameter, draws in zip(design.parameters, design.draws[is_complete].T, strict=True):
        if parameter.is_text:
            texts = parameter.column(np.arange(len(parameter.arguments)))
            yield from (f"{parameter.key} = {text}" for text in np.setdiff1d(texts, parameter.column(draws)))


def _by_fit(runs: xr.Dataset, design: Design, found: xr.Dataset) -> Iterator[str]:
    """Fills in one group's indices, and yields the notes on them."""
    is_complete = runs["run_status"].values == COMPLETE
    found["sobol_samples"].values[...] = count = int(is_complete.sum())
    lost = f"{design.size - count} of {design.size} runs failed"
    if count < _LEAST_FITTED * design.size:
        yield f"{lost}, so no Sobol indices are given: truncate the laws to where the scenario is feasible."
        return
    if count < FEWEST_RUNS:
        yield f"no Sobol indices are given, as their fit needs at least {FEWEST_RUNS} completed runs."
        return
    if unseen := next(_unseen_texts(design, is_complete), None):
        yield f"no Sobol indices are given, as no completed run has {unseen}."
        return
    fits = _fits(runs, design, np.arange(design.size), found["output"].values)
    for name, fit in fits.items():
        _keep_fit(found.sel(output=name), fit, design)
    if count < design.size and found["sobol_total"].notnull().any():
        yield f"{lost}. The indices are for the whole laws, so the fit extrapolates to where those runs lie."
    poor, unresolved = [], []
    for name in [name for name in main_outputs(found) if name in fits]:
        if not fits[name].error <= WORST_ERROR:
            poor.append(f"{name} ({100 * fits[name].error:.1f} %)")
        elif not (found["sobol_first_order_resolved"] & found["sobol_total_resolved"]).sel(output=name).all():
            unresolved.append(name)
    if poor:
        yield (
            f"the fit is poor, with a leave-one-out error above {100 * WORST_ERROR:g} % of the variance, so "
            f"no Sobol indices are given for {', '.join(poor)}. More runs may mend that. For an output with "
            'jumps or noise, design = "sobol" needs no fit.'
        )
    if unresolved:
        yield f"not all indices of {', '.join(unresolved)} are resolved to ± {WIDEST:g}: draw more samples."


def _solvers_share(runs: xr.Dataset, found: xr.Dataset) -> Iterator[str]:
    cost = main_outputs(found)[0]
    if "gap" in runs and found["sobol_total"].sel(output=cost).notnull().any():
        spread, gap, stake = (
            float(each) for each in (runs[cost].std(), runs["gap"].mean(), runs["stake"].mean())
        )
        if spread < gap:
            yield (
                f"the cost varies by only {100 * spread / stake:.2g} % of the stake, less than the runs' "
                "gap: its indices may be the solver's own."
            )


def _unknown(runs: xr.Dataset, design: Design) -> xr.Dataset:
    """The variables, before anything is found."""

    def labels(long_name: str) -> dict[str, str]:
        return {"units": "1", "long_name": long_name}

    groups = [", ".join(filter(None, pair)) for pair in product(design.variants, design.methods)]
    axes = {
        "group": (np.array(groups, dtype=object), "variant and method"),
        "output": (np.array([name for name in OUTPUTS if name in runs], dtype=object), "output"),
        "parameter": (np.array(design.keys, dtype=object), "key"),
        "quantile": (_QUANTILES, "quantile of the parameter's law"),
    }
    variables = {
        f"sobol_{name}": (dimensions, np.full([len(axes[d][0]) for d in dimensions], fill), labels(meaning))
        for name, (dimensions, fill, meaning) in _VARIABLES.items()
        if name != "runs_needed" or design.kind == "sobol"
    }
    settings = [
        p.draws(_QUANTILES) if p.is_text else p.column(p.draws(_QUANTILES)) for p in design.parameters
    ]
    variables["sobol_effect_setting"] = (
        ("parameter", "quantile"),
        np.array(settings),
        labels("the parameter at this quantile, in its own unit; for text, its place among the `values`"),
    )
    coordinates = {name: (name, values, labels(meaning)) for name, (values, meaning) in axes.items()}
    return xr.Dataset(variables, coordinates, {"compared_cost": runs.attrs.get("compared_cost", "cost")})


def sobol_indices(runs: xr.Dataset, design: Design) -> xr.Dataset:
    """The indices and effects for each variant and method. The attribute `sobol_note` says what to doubt."""
    indices, notes = _unknown(runs, design), dict[str, list[str]]()
    groups = indices["group"].values
    for place, group in enumerate(groups):
        own, found = runs.isel(run=slice(place, None, len(groups))), indices.isel(group=place)
        said = list((_by_saltelli if design.kind == "sobol" else _by_fit)(own, design, found))
        for note in [*said, *_solvers_share(own, found)]:
            notes.setdefault(note, []).append(group)
    texts = (
        f"{'In every group' if len(names) == len(groups) > 1 else ' and '.join(names)}: {note}"
        for note, names in notes.items()
    )
    return indices.assign_attrs(sobol_note=" ".join(texts))
