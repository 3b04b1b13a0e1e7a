"""Who may work on a campaign's result. A whole campaign holds it throughout; shards take short turns."""

import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import partial
from pathlib import Path

from hpcgreen import __version__
from hpcgreen.errors import InputError
from hpcgreen.parallel.in_process import raise_if_stopped
from hpcgreen.store import directory
from hpcgreen.store.datasets import open_arrays
from hpcgreen.store.releases import has_our_numerics
from hpcgreen.store.replacement import Place, Target
from hpcgreen.store.swapping import successor_of
from hpcgreen.studies.campaign.definition.campaign import Campaign
from hpcgreen.studies.campaign.definition.design import Design
from hpcgreen.studies.campaign.running import changes, ledger
from hpcgreen.studies.campaign.running.shards import WHOLE, Shard, running_shard

KIND = "campaign"
_CLEARED = "cleared"  # the kind of a result that the next claim empties
_PAUSE_SECONDS = 0.1
# A refusal may be for a turn that has just ended, so only several in a row are final.
_REFUSALS = 8
Claim = AbstractContextManager[tuple[Path, bool]]


def require_no_run_dropped(out: Path, campaign: Campaign) -> None:
    changes.changed_runs(out, campaign)
    if (design := campaign.design).table:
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
    if (other := running_shard(out) or running_shard(successor_of(out))) is not None:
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


def target_of(campaign: Campaign, out: Path, overwrite: bool = False) -> Target:
    def require_fit(successor: Path) -> None:
        require_no_run_dropped(successor, campaign)
        # Inputs do not tell one table from another, and only --overwrite may replace a result by another.
        is_free = overwrite or running_shard(successor) or not campaign.design.table
        if not is_free and changes.suspects(directory.read_attributes(successor), campaign):
            raise InputError(f"{successor} was begun with other rows")

    return Target(out, KIND, campaign.inputs(), overwrite, require_fit)


def folder_of(campaign: Campaign, out: Path, overwrite: bool = False) -> Path:
    """The one that holds this campaign's runs so far."""
    folder, is_new = target_of(campaign, out, overwrite).place()
    return out if is_new else folder


def _can_be_joined(out: Path, campaign: Campaign) -> bool:
    """Whether `out` is this very campaign, which a shard's --overwrite leaves: other shards wrote it."""
    if not directory.holds(out, KIND):
        return False
    stored = directory.read_attributes(out)
    if stored["hpcgreen_version"] != __version__ or not has_our_numerics(stored):
        return False
    try:
        directory.require_same(out, KIND, campaign.inputs())
        require_no_run_dropped(out, campaign)
        if stored["status"] == directory.COMPLETE:
            open_arrays(out, KIND)
    except InputError:
        return False
    return True


def _place(campaign: Campaign, target: Target, shard: Shard) -> Place:
    """Decided under the claim, or two shards that start together would clear each other's work."""
    place, out = target.place(), target.out
    if place.is_new and shard != WHOLE and _can_be_joined(out, campaign):
        place = Place(out, False)
    other = successor_of(out) if place.folder == out else out
    if place.is_new or running_shard(other):
        require_no_shard(out)
    return place


def _is_another_shards_turn(out: Path) -> bool:
    is_ours = not (out / "zarr.json").exists() or directory.holds(out, KIND) or directory.holds(out, _CLEARED)
    return (is_ours or directory.holds(successor_of(out), KIND)) and directory.is_running(out)


def turn(campaign: Campaign, out: Path, shard: Shard, overwrite: bool) -> Claim:
    target = target_of(campaign, out, overwrite)
    choose = partial(_place, campaign, target, shard)
    return target.claim(choose) if shard == WHOLE else _waiting(target, choose)


def last_turn(campaign: Campaign, out: Path, folder: Path) -> Claim:
    """Of a shard that has worked in `folder`. Another may have moved that into place since."""
    return _waiting(
        target_of(campaign, out), lambda: Place(folder if directory.holds(folder, KIND) else out, False)
    )


@contextmanager
def _waiting(target: Target, choose: Callable[[], Place]) -> Iterator[tuple[Path, bool]]:
    """As `Target.claim`, but waits for other shards."""
    out = target.out
    with ExitStack() as stack:
        refusals = 0
        while True:
            try:
                claimed = stack.enter_context(target.claim(choose))
                break
            except InputError:
                refusals = 0 if _is_another_shards_turn(out) else refusals + 1
                wholes = [WHOLE.folder(folder) for folder in (out, successor_of(out))]
                if refusals == _REFUSALS or any(map(directory.is_running, wholes)):
                    raise
            raise_if_stopped()
            time.sleep(_PAUSE_SECONDS)
        yield claimed
