"""Where a run writes. A complete result stays whole and readable until its successor is complete too."""

import shutil
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from hpcgreen.errors import InputError
from hpcgreen.store import directory, swapping
from hpcgreen.store.swapping import successor_of


class Place(NamedTuple):
    folder: Path  # the result's own, or its successor's
    is_new: bool  # whether what the folder holds is cleared first


@dataclass(frozen=True)
class Target:
    """What a command wants at `out`. `require_fit` refuses a folder for reasons that `inputs` do not show."""

    out: Path
    kind: str
    inputs: Mapping[str, Any]
    overwrite: bool = False
    require_fit: Callable[[Path], object] | None = None

    def _has_begun_successor(self) -> bool:
        try:
            if not directory.holds(successor := successor_of(self.out), self.kind):
                return False
            directory.require_same(successor, self.kind, self.inputs)
            if self.require_fit:
                self.require_fit(successor)
        except InputError:
            return False
        return True

    def place(self) -> Place:
        """A successor with these inputs is resumed, with or without `overwrite`."""
        if self._has_begun_successor():
            return Place(successor_of(self.out), False)
        is_kept = self.overwrite and directory.is_complete(self.out)
        return Place(successor_of(self.out) if is_kept else self.out, self.overwrite)

    def is_done(self) -> bool:
        """Refuses what `claim` would refuse, touching nothing."""
        directory.require_ours_or_vacant(self.out)
        is_other_folder = self.place().folder != self.out
        return directory.require_claimable(
            self.out, self.kind, self.inputs, self.overwrite or is_other_folder
        )

    @contextmanager
    def claim(self, choose: Callable[[], Place] | None = None) -> Iterator[tuple[Path, bool]]:
        """Hold `out`, and yield the folder to write to, and whether the result there is already complete.

        `choose` stands in for `place`. It is called once no other run can change its answer.
        """
        with directory.holding(self.out):
            folder, is_new = (choose or self.place)()
            folder.mkdir(parents=True, exist_ok=True)
            with directory.opened(folder, self.kind, self.inputs, is_new) as is_complete:
                yield folder, is_complete
            if folder != self.out and directory.is_complete(folder):
                swapping.swap(self.out, directory.header(swapping.SWAPPING, {}, directory.INCOMPLETE))

    def abandon(self, folder: Path) -> None:
        """Remove what a run that cannot succeed has written to the folder that `claim` gave it."""
        shutil.rmtree(self.out if folder == self.out else folder.parent, ignore_errors=True)
