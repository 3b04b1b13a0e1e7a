"""Grid studies from Python."""

import operator
from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import xarray as xr

from hpcgreen.errors import InputError
from hpcgreen.parallel.mpi.communicator import launched_ranks
from hpcgreen.scenario.loading import as_scenario
from hpcgreen.scenario.schema import Scenario
from hpcgreen.studies.refine.ladder import ALL_AXES, Ladder
from hpcgreen.studies.refine.study import run_refine


def refine(
    scenario: Scenario | str | PathLike | Mapping[str, Any],
    out: str | PathLike | None = None,
    *,
    cells: Iterable[int] = (10, 20, 40),
    axis: str = ALL_AXES,
    client: Any = None,
    overwrite: bool = False,
) -> xr.Dataset:
    """Solve with each of `cells` along `axis`, and give the levels' figures and the grid's estimated error.

    With `out` the study and its levels are stored there, and a repeated call resumes or adds finer levels.
    `client` is a Dask client for the Monte Carlo work. Under `mpiexec` or `srun`, all ranks make this call.
    """
    try:
        counts = tuple(map(operator.index, cells))
    except TypeError:
        raise InputError(f"cells is {cells!r}: give whole numbers, as in [10, 20, 40]") from None
    with launched_ranks() as ranks:
        ladder = Ladder(as_scenario(scenario), counts, axis)
        if out is not None:
            return run_refine(ladder, Path(out), overwrite=overwrite, ranks=ranks, client=client)
        if ranks.size > 1:
            raise InputError("under MPI the value function is shared through the result: give an `out`")
        with TemporaryDirectory(prefix="hpcgreen-") as folder:
            return run_refine(ladder, Path(folder, "study.zarr"), client=client).load().drop_encoding()
