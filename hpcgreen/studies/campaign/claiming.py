"""Who may work on a campaign's result. A whole campaign holds it throughout; shards take short turns."""

import json
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from hpcgreen import __version__
from hpcgreen.errors import InputError
from hpcgreen.parallel.in_process import raise_if_stopped
from hpcgreen.store import directory
from hpcgreen.store.datasets import open_arrays
from hpcgreen.store.releases import has_our_numerics
from hpcgreen.studies.campaign import fleet, ledger
from hpcgreen.studies.campaign.design import Design
from hpcgreen.studies.campaign.shards import WHOLE, Shard, running_shard

KIND = "campaign"
_CLEARED = "cleared"  # the kind of a result that the next claim empties
_PAUSE_SECONDS = 0.1
# A refusal may be for a turn that has just ended, so only several in a row are final.
_REFUSALS = 8


def require_no_run_dropped(out: Path, design: Design) -> None:
    if design.table:
        fleet.changed_runs(out, design)
        return
    attributes = directory.read_attributes(out)
    least = attributes.get("sampling_runs", 0)
    if design.size < least and attributes["status"] != directory.COMPLETE:
        last = max((outcome.run for outcome in ledger.outcomes(out)), default=0)
        least = last // (design.runs // design.size) + 1
    if design.size < least:
        raise InputError(
            f"{out} holds finished runs that sampling.runs = {design.size} would drop: give at least "
            f"{least}, choose another --out, or add --overwrite."
        )


def require_no_shard(out: Path) -> None:
    if (other := running_shard(out)) is not None:
        who = "another run" if other == WHOLE else f"shard {other}"
        raise InputError(f"{who} is writing to {out}: wait for it, or choose another --out")


def require_in_step(out: Path, shard: Shard, design: Design) -> None:
    """Shards that run at once must deal the same runs in the same way."""
    if directory.is_running(shard.folder(out)):
        raise InputError(f"shard {shard} is already writing to {out}: wait for it")
    if (other := running_shard(out)) is None:
        return
    if other.total != shard.total:
        require_no_shard(out)
    if (size := directory.read_attributes(out)["sampling_runs"]) != design.size:
        raise InputError(f"shard {other} is writing to {out} with sampling.runs = {size}: wait for it")


def can_be_joined(out: Path, inputs: dict[str, Any], design: Design) -> bool:
    """Whether `out` is this very campaign, which a shard's --overwrite leaves: other shards wrote it."""
    stored = directory.read_attributes(out)
    given = (KIND, __version__, json.loads(json.dumps(inputs)))
    if (stored["kind"], stored["hpcgreen_version"], json.loads(stored["inputs"])) != given:
        return False
    if not has_our_numerics(stored):
        return False
    try:
        require_no_run_dropped(out, design)
        if stored["status"] == directory.COMPLETE:
            open_arrays(out, KIND)
    except InputError:
        return False
    return True


def _clear_unless_joinable(out: Path, inputs: dict[str, Any], design: Design) -> None:
    if not (out / "zarr.json").exists() or directory.holds(out, _CLEARED):
        return
    # Decided under the claim, or two shards that start together would clear each other's work.
    with directory.locked(out):
        if not can_be_joined(out, inputs, design):
            require_no_shard(out)
            directory.write_attributes(out, directory.header(_CLEARED, {}, directory.INCOMPLETE))


def _is_another_shards_turn(out: Path) -> bool:
    is_ours = not (out / "zarr.json").exists() or directory.holds(out, KIND) or directory.holds(out, _CLEARED)
    return is_ours and directory.is_running(out)


@contextmanager
def turn(out: Path, inputs: dict[str, Any], design: Design, overwrite: bool = False) -> Iterator[bool]:
    """As `directory.claim`, but waits for other shards."""
    with ExitStack() as stack:
        refusals = 0
        while True:
            try:
                if overwrite:
                    _clear_unless_joinable(out, inputs, design)
                is_complete = stack.enter_context(directory.claim(out, KIND, inputs))
                break
            except InputError:
                refusals = 0 if _is_another_shards_turn(out) else refusals + 1
                if refusals == _REFUSALS or directory.is_running(WHOLE.folder(out)):
                    raise
            raise_if_stopped()
            time.sleep(_PAUSE_SECONDS)
        yield is_complete
