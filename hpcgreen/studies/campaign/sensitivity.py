"""First-order and total Sobol indices of a campaign's outputs."""

import warnings
from collections.abc import Iterator
from itertools import product

import numpy as np
import xarray as xr

from hpcgreen.studies.campaign.design import Design, unit_problem
from hpcgreen.studies.campaign.journal import COMPLETE

OUTPUTS = (
    "cost", "net_cost", "grid_value", "score", "max_violation", "energy_consumed", "energy_bought",
    "energy_sold",
)  # fmt: skip
_INDICES = {
    "sobol_first_order": ("S1", "share of the output's variance that the parameter explains alone"),
    "sobol_first_order_confidence": ("S1_conf", "half-width of the first-order index's 95 % interval"),
    "sobol_total": ("ST", "share of the output's variance that involves the parameter"),
    "sobol_total_confidence": ("ST_conf", "half-width of the total index's 95 % interval"),
}
_RESAMPLES = 500
# Runs seldom fail at random, so leaving many out would describe another law than the one asked for.
_LEAST_SHARE = 0.8
# An index is resolved if its interval reaches no further than this. Fewer samples make the interval a guess.
_WIDEST, _FEWEST_SAMPLES = 0.1, 16
_ROUNDING = 1e-9  # of the stake


def _analyze(blocks: np.ndarray, seed: int, rounding: float) -> np.ndarray:
    """The four kinds of index by parameter. `blocks` has the D + 2 outputs of a base sample in each row."""
    from SALib.analyze import sobol

    count = blocks.shape[1] - 2
    # An output that does not vary has no variance to share out.
    if len(blocks) < 2 or not np.isfinite(blocks).all() or np.ptp(blocks[:, [0, -1]]) <= rounding:
        return np.full((len(_INDICES), count), np.nan)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Constant values")  # a resample of few blocks can be constant
        # SALib takes a seed of 0 for none.
        found = sobol.analyze(unit_problem(count), blocks.ravel(), False, _RESAMPLES, seed=seed + 1)
    return np.array([found[key] for key, _ in _INDICES.values()])


def _samples_needed(blocks: np.ndarray) -> np.ndarray:
    """By parameter, for both intervals to be narrow enough.

    From the spread of the estimators' terms: with few samples, the bootstrap's own widths are far too wild.
    """
    scaled = (blocks - blocks.mean()) / blocks.std()
    first, mixed, second = scaled[:, :1], scaled[:, 1:-1], scaled[:, -1:]
    terms = np.array([second * (mixed - first), (first - mixed) ** 2 / 2])
    errors = terms - terms.mean(axis=1, keepdims=True).clip(0, 1) * (first**2 + second**2) / 2
    return (1.96 * errors.std(axis=1, ddof=1).max(axis=0) / _WIDEST) ** 2


def _resolution(blocks: np.ndarray, indices: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Whether each first-order and each total index is resolved, and the `runs` that would resolve both."""
    values, widths = indices[::2], indices[1::2]
    if np.isnan(values).all():
        return np.zeros(values.shape, dtype=bool), np.zeros(values.shape[1], dtype=int)
    is_resolved = (widths <= _WIDEST) & (np.abs(values - 0.5) <= 0.5 + _WIDEST)
    is_resolved &= len(blocks) >= _FEWEST_SAMPLES
    needed = np.maximum(_samples_needed(blocks) * size / len(blocks), max(size + 1, _FEWEST_SAMPLES))
    return is_resolved, np.where(is_resolved.all(axis=0), 0, 2 ** np.ceil(np.log2(needed))).astype(int)


def _doubts(runs: xr.Dataset, cost: str, needed: np.ndarray, design: Design) -> Iterator[str]:
    """Of one group's completed runs, and of the cost by which they are compared."""
    if needed.any():
        keys = [parameter.key for parameter, count in zip(design.parameters, needed, strict=True) if count]
        yield (
            f"not resolved to ± {_WIDEST:g} are the indices of {', '.join(keys)}. About sampling.runs = "
            f"{needed.max()} ({needed.max() * design.runs // design.size:,} runs in all) would resolve them, "
            "and the finished runs are kept."
        )
    if "gap" in runs and runs.sizes["run"]:
        spread, gap, stake = (
            float(each) for each in (runs[cost].std(), runs["gap"].mean(), runs["stake"].mean())
        )
        if _ROUNDING * stake < spread < gap:
            yield (
                f"the cost varies by only {100 * spread / stake:.2g} % of the stake, less than the runs' "
                "gap: its indices may be the solver's own."
            )


def sobol_indices(runs: xr.Dataset, design: Design) -> xr.Dataset:
    """The indices for each variant and method. A base sample with a failed run is left out, with a note."""
    keys, cost = design.keys, runs.attrs.get("compared_cost", "cost")
    outputs = [name for name in OUTPUTS if name in runs]
    groups = [", ".join(filter(None, pair)) for pair in product(design.variants, design.methods)]
    shape = (design.size, len(keys) + 2, len(groups))
    usable = (runs["run_status"].values == COMPLETE).reshape(shape).all(axis=1)
    indices = np.full((len(_INDICES), len(groups), len(outputs), len(keys)), np.nan)
    resolved, needed = np.zeros((2, *indices.shape[1:]), dtype=bool), np.zeros(indices.shape[1:], dtype=int)
    stake = np.nan_to_num(runs["stake"].values).max() if "stake" in runs else 0.0
    notes = []
    for place, group in enumerate(groups):
        kept = usable[:, place]
        is_enough = kept.mean() >= _LEAST_SHARE
        if not kept.all():
            effect = "are left out, which can bias the indices" if is_enough else "no indices are given"
            notes.append(
                f"{group}: {(~kept).sum()} of {design.size} base samples have a failed run, and {effect}."
            )
        if not is_enough:
            continue
        members = np.arange(design.runs).reshape(shape)[kept, :, place]
        for column, name in enumerate(outputs):
            blocks = runs[name].values[members]
            rounding = _ROUNDING * stake if name in ("cost", "net_cost", "grid_value") else 0.0
            indices[:, place, column] = found = _analyze(blocks, design.seed, rounding)
            resolved[:, place, column], needed[place, column] = _resolution(blocks, found, design.size)
        doubts = _doubts(runs.isel(run=members.ravel()), cost, needed[place, outputs.index(cost)], design)
        notes += [f"{group}: {doubt}" for doubt in doubts]

    def labels(long_name: str) -> dict[str, str]:
        return {"units": "1", "long_name": long_name}

    variables: dict[str, tuple] = {
        name: (("group", "output", "parameter"), values, labels(long_name))
        for (name, (_, long_name)), values in zip(_INDICES.items(), indices, strict=True)
    }
    dimensions = ("group", "output", "parameter")
    for kind, flags in zip(("first_order", "total"), resolved, strict=True):
        variables[f"sobol_{kind}_resolved"] = (
            dimensions,
            flags,
            labels(f"whether it is known to ± {_WIDEST:g}"),
        )
    variables["sobol_runs_needed"] = (
        dimensions,
        needed,
        labels("about the sampling.runs that resolve both, or 0"),
    )
    variables["sobol_samples"] = ("group", usable.sum(axis=0), labels("base samples with no failed run"))
    names = {
        "group": (groups, "variant and method"),
        "output": (outputs, "output"),
        "parameter": (keys, "key"),
    }
    coordinates = {
        name: (name, np.array(texts, dtype=object), labels(long_name))
        for name, (texts, long_name) in names.items()
    }
    return xr.Dataset(variables, coordinates, {"sobol_note": " ".join(notes)})
