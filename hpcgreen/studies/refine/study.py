"""Running a grid study: each level is a stored solve, which starts from the last one's multiplier."""

from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr

from hpcgreen.errors import InputError
from hpcgreen.parallel.ranks import SERIAL, Ranks
from hpcgreen.progress import SILENT, Progress
from hpcgreen.store import directory
from hpcgreen.store.datasets import open_result, write_dataset
from hpcgreen.store.replacement import Target
from hpcgreen.studies import solve
from hpcgreen.studies.estimate import check_solvable, require_disk_for_all
from hpcgreen.studies.refine.ladder import Ladder, level_path
from hpcgreen.studies.refine.results import KIND, assemble, is_solved


def _is_done(ladder: Ladder, out: Path) -> bool:
    """A ladder may add finer levels to the stored one. Any other change would alter where levels start."""
    attributes = directory.read_attributes(out)
    stored = tuple(attributes.get("cells", ()))
    if stored != ladder.cells[: len(stored)]:
        raise InputError(
            f"{out} was made with --cells {','.join(map(str, stored))}, to which only finer levels can be "
            "added. Choose another --out, or add --overwrite."
        )
    return stored == ladder.cells and attributes["status"] == directory.COMPLETE


def _target(ladder: Ladder, out: Path, overwrite: bool) -> Target:
    return Target(out, KIND, ladder.inputs(), overwrite, partial(_is_done, ladder))


def levels_left(ladder: Ladder, out: Path, overwrite: bool) -> list[int] | None:
    """The cells of the levels still to solve; None if the study is complete. Refuses an unfit `out`."""
    (target := _target(ladder, out, overwrite)).is_done()
    folder, is_new = target.place()
    if is_new or not directory.holds(folder, KIND):
        return list(ladder.cells)
    if _is_done(ladder, folder) and folder == out:
        return None
    return [cells for cells in ladder.cells if not is_solved(level_path(folder, cells))]


def _is_done_or_solvable(ladder: Ladder, out: Path, overwrite: bool, ranks: int) -> bool:
    """Checks all levels at once, so that the finest is not refused after hours on the others."""
    left, needed = levels_left(ladder, out, overwrite), 0.0
    out = _target(ladder, out, overwrite).place().folder
    try:
        for cells in left or ():
            subject = f"the level of {cells} cells"
            estimate = check_solvable(ladder.level(cells), ranks, out=level_path(out, cells))
            needed += estimate.disk_bytes
        if left:
            subject = "all levels together"
            require_disk_for_all(ladder.scenario, needed, [level_path(out, cells) for cells in left])
    except InputError as error:
        raise InputError(f"{subject}: {error}") from None
    return left is None


def _open(stack: ExitStack, ladder: Ladder, out: Path, overwrite: bool) -> Path:
    """Gives the folder to write to."""
    folder, _ = stack.enter_context(_target(ladder, out, overwrite).claim())
    _is_done(ladder, folder)  # again, now that no other run can change it
    header = directory.header(KIND, ladder.inputs(), directory.INCOMPLETE)
    with directory.write_errors(folder):
        directory.write_attributes(folder, header | {"cells": ladder.cells, "axis": ladder.axis})
    return folder


def run_refine(
    ladder: Ladder,
    out: Path,
    *,
    overwrite: bool = False,
    ranks: Ranks = SERIAL,
    progress: Progress = SILENT,
    **source: Any,
) -> xr.Dataset:
    """Solve the levels that `out` lacks, on all ranks at once. `source` says where Dask workers come from."""
    if ranks.on_root(lambda: _is_done_or_solvable(ladder, out, overwrite, ranks.size)):
        progress.say(f"{out} is already complete")
        return open_result(out, KIND)
    with ExitStack() as stack:
        folder = ranks.on_root(lambda: _open(stack, ladder, out, overwrite))
        with solve.open_resources(ladder.scenario, ranks, progress, **source) as resources:
            multiplier = None
            for number, cells in enumerate(ladder.cells, 1):
                progress.say(f"Level {number} of {len(ladder.cells)}: {cells} cells")
                level = solve.run_solve(
                    ranks.on_root(partial(ladder.level, cells)),
                    level_path(folder, cells),
                    first_multiplier=multiplier,
                    **resources._asdict(),
                )
                multiplier = level["multiplier"].values
        ranks.on_root(lambda: write_dataset(folder, assemble(ladder, folder)))
        ranks.on_root(stack.close)  # no rank may read `out` before the new result is in its place
    return open_result(out, KIND)
