"""Campaigns from Python."""

import json
import warnings
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import xarray as xr

from hpcgreen.errors import InputError, InputWarning
from hpcgreen.parallel.executor import open_executor
from hpcgreen.store.datasets import open_result
from hpcgreen.studies.campaign.definition.loading import load_campaign
from hpcgreen.studies.campaign.results import count_runs
from hpcgreen.studies.campaign.running import study


def run_campaign(
    campaign: str | PathLike | Mapping[str, Any],
    out: str | PathLike | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    client: Any = None,
    overwrite: bool = False,
    retry_failed: bool = False,
) -> xr.Dataset:
    """Run a campaign file, a bundled example, or a dict of what such a file holds, and give its dataset.

    In a dict, `scenario` may be a dict or a loaded scenario, `sampling.file` a DataFrame, and any series a
    pandas Series. `overrides` are as `--set`. With `out` the result is stored, and a repeated call resumes.
    The runs go to the Dask `client`, if there is one. A run that fails is recorded and warned of, not raised.
    """
    if not isinstance(campaign, str | PathLike | Mapping):
        raise InputError(
            f"a campaign is a path, an example's name or a dict, not a {type(campaign).__name__}"
        )
    study.require_no_launcher()
    loaded = load_campaign(campaign, overrides)

    def run(path: Path) -> xr.Dataset:
        study.run_campaign(
            loaded,
            path,
            overwrite=overwrite,
            retry_failed=retry_failed,
            opener=lambda _: open_executor(client=client),
        )
        return open_result(path)

    if out is not None:
        dataset = run(Path(out))
    elif loaded.file.keep_results:
        raise InputError("keep_results needs a place for them: give an `out`")
    else:
        with TemporaryDirectory(prefix="hpcgreen-") as folder:
            dataset = run(Path(folder, "campaign.zarr")).load().drop_encoding()
    counts, said = count_runs(dataset), json.loads(dataset.attrs.get("warnings", "[]"))
    if counts["failed"]:
        first = counts["failures"][0]["message"]
        said.append(f"{counts['failed']} of {counts['runs']} runs failed. The first: {first}")
    for message in filter(None, [*said, dataset.attrs.get("sobol_note")]):
        warnings.warn(message, InputWarning, stacklevel=2)
    return dataset
