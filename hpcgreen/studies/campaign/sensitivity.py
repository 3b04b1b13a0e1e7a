"""First-order and total Sobol indices of a campaign's outputs."""

import warnings
from itertools import product

import numpy as np
import xarray as xr

from hpcgreen.studies.campaign.design import Design, unit_problem
from hpcgreen.studies.campaign.journal import COMPLETE

OUTPUTS = ("cost", "grid_value", "max_violation", "energy_consumed", "energy_bought", "energy_sold")
_INDICES = {
    "sobol_first_order": ("S1", "share of the output's variance that the parameter explains alone"),
    "sobol_first_order_confidence": ("S1_conf", "half-width of the first-order index's 95 % interval"),
    "sobol_total": ("ST", "share of the output's variance that involves the parameter"),
    "sobol_total_confidence": ("ST_conf", "half-width of the total index's 95 % interval"),
}
_RESAMPLES = 500
# Runs seldom fail at random, so leaving many out would describe another law than the one asked for.
_LEAST_SHARE = 0.8


def _analyze(blocks: np.ndarray, seed: int) -> np.ndarray:
    """The four kinds of index by parameter. `blocks` has the D + 2 outputs of a base sample in each row."""
    from SALib.analyze import sobol

    count = blocks.shape[1] - 2
    # An output that does not vary has no variance to share out.
    if len(blocks) < 2 or not np.isfinite(blocks).all() or np.ptp(blocks[:, [0, -1]]) == 0:
        return np.full((len(_INDICES), count), np.nan)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Constant values")  # a resample of few blocks can be constant
        # SALib takes a seed of 0 for none.
        found = sobol.analyze(unit_problem(count), blocks.ravel(), False, _RESAMPLES, seed=seed + 1)
    return np.array([found[key] for key, _ in _INDICES.values()])


def sobol_indices(runs: xr.Dataset, design: Design) -> xr.Dataset:
    """The indices for each variant and method. A base sample with a failed run is left out, with a note."""
    keys = [parameter.key for parameter in design.parameters]
    outputs = [name for name in OUTPUTS if name in runs]
    groups = [", ".join(filter(None, pair)) for pair in product(design.variants, design.methods)]
    shape = (design.size, len(keys) + 2, len(groups))
    usable = (runs["run_status"].values == COMPLETE).reshape(shape).all(axis=1)
    indices = np.full((len(_INDICES), len(groups), len(outputs), len(keys)), np.nan)
    notes = []
    for place, group in enumerate(groups):
        kept = usable[:, place]
        is_enough = kept.mean() >= _LEAST_SHARE
        if not kept.all():
            effect = "are left out, which can bias the indices" if is_enough else "no indices are given"
            notes.append(
                f"{group}: {(~kept).sum()} of {design.size} base samples have a failed run, and {effect}."
            )
        for column, name in enumerate(outputs if is_enough else []):
            indices[:, place, column] = _analyze(
                runs[name].values.reshape(shape)[kept, :, place], design.seed
            )

    def labels(long_name: str) -> dict[str, str]:
        return {"units": "1", "long_name": long_name}

    variables: dict[str, tuple] = {
        name: (("group", "output", "parameter"), values, labels(long_name))
        for (name, (_, long_name)), values in zip(_INDICES.items(), indices, strict=True)
    }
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
