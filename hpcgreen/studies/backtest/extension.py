"""More days for a finished backtest. It keeps its plans' books, so that only the new days are planned."""

import json
import os
import zipfile
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from hpcgreen.errors import InputError
from hpcgreen.store import directory
from hpcgreen.store.files import replacing
from hpcgreen.store.inputs import SETTLED, USED, differences
from hpcgreen.store.releases import require_our_numerics
from hpcgreen.studies.backtest.results import HINDSIGHT, KIND
from hpcgreen.studies.backtest.schedule import Schedule
from hpcgreen.studies.data_used import sources

_PLANS = ".plans.zip"


def _plan_of(name: str) -> int:
    return int(name.split("-")[1])


def keep_plans(folder: Path) -> None:
    """From the journal, before the result is complete. Hindsight is left out, as later days change it."""
    work = directory.work_folder(folder)
    entries = [*work.glob("plan-*.npz"), *work.glob("paths-*.npz")]
    with replacing(folder / _PLANS) as file:
        with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as packed:
            for entry in sorted(each for each in entries if not each.stem.endswith(HINDSIGHT)):
                packed.writestr(zipfile.ZipInfo(entry.name), entry.read_bytes(), zipfile.ZIP_DEFLATED)
        file.flush()
        os.fsync(file.fileno())


class Extension(NamedTuple):
    """The first `plans` of the result at `out`, which has these `attributes`, are the longer one's too."""

    out: Path
    attributes: dict[str, Any]
    plans: int

    def require_unchanged(self) -> None:
        if directory.read_attributes(self.out) != self.attributes:
            raise InputError(f"another run has just changed {self.out}: repeat the command")

    def hand_over(self, folder: Path) -> None:
        """Into the journal of the longer backtest. What is damaged is planned again."""
        damage = (zipfile.BadZipFile, zlib.error, EOFError)
        with suppress(*damage), zipfile.ZipFile(self.out / _PLANS) as packed:
            for name in packed.namelist():
                entry = directory.work_folder(folder) / Path(name).name
                if _plan_of(name) < self.plans and not entry.exists():
                    with replacing(entry) as file:
                        file.write(packed.read(name))


def _refusal(out: Path, schedule: Schedule, lines: list[str]) -> InputError:
    files = {f"{USED}.{key}": file for key, file in sources(schedule.scenario).items()}
    named = [
        line + (f" in {files[key]}" if (key := line.partition(":")[0]) in files else "") for line in lines
    ]
    return InputError(
        f"{out} cannot be extended, as its days were made from different inputs:"
        + "".join(f"\n  {line}" for line in named)
        + "\nChoose another --out, or add --overwrite."
    )


def extension_of(out: Path, schedule: Schedule, paths: int) -> Extension | None:
    """None unless `out` is a finished backtest of fewer days. Refuses one that differs in more than that."""
    if not (directory.holds(out, KIND) and directory.is_complete(out)):
        return None
    attributes = directory.read_attributes(out)
    stored = json.loads(attributes["inputs"])
    if stored["days"] >= len(schedule.day_edges) - 1:
        return None
    require_our_numerics(attributes, out)
    if not (out / _PLANS).is_file():
        raise InputError(
            f"{out} cannot be extended from {stored['days']} days: it lacks its plans, as do exports and the "
            "results of releases up to 1.1. Choose another --out, or add --overwrite."
        )
    shorter = Schedule(schedule.scenario, stored["days"], schedule.warm_up, schedule.tune)
    inputs, last = shorter.inputs(paths), len(shorter) - 1
    is_last_the_same = inputs[USED] == stored.get(USED) and shorter.steps[last] == schedule.steps[last]
    if inputs[SETTLED] == stored.get(SETTLED):
        inputs[USED] = stored[USED]
    if lines := differences(attributes, inputs):
        raise _refusal(out, schedule, lines)
    # With nothing to simulate there is one path only.
    has_same_paths = bool(shorter.simulated) == bool(schedule.simulated)
    return Extension(out, attributes, (last + is_last_the_same) * has_same_paths)
