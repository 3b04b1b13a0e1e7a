"""An hpcgreen command as a batch job: on MPI ranks, on Dask across the allocation, or as one process."""

import sys
from collections.abc import Sequence
from pathlib import Path

from hpcgreen.parallel.executor import ALLOCATION
from hpcgreen.parallel.slurm import script
from hpcgreen.parallel.slurm.profile import Profile
from hpcgreen.parallel.slurm.request import Array

_HPCGREEN = (sys.executable, "-P", "-m", "hpcgreen")
_OVERWRITE = "--overwrite"
# Ranks would wait for ever for one that was killed. Ending them at once would lose their exit status.
_RANKS_STEP = ("--kill-on-bad-exit=0", "--wait=30")


def resumable(profile: Profile, words: Sequence[str], out: Path | None, launcher: Sequence[str] = ()) -> str:
    command = [*launcher, *_HPCGREEN, *(word for word in words if word != _OVERWRITE)]
    return script.requeueing_script(profile, f"hpcgreen-{words[0]}", command, _OVERWRITE in words, out)


def on_ranks(profile: Profile, words: Sequence[str], out: Path | None = None) -> str:
    mpi = [f"--mpi={profile.mpi}"] if profile.mpi else []
    return resumable(profile, words, out, script.srun(profile, *mpi, *_RANKS_STEP))


def with_workers(profile: Profile, words: Sequence[str]) -> list[str]:
    interface = "lo" if profile.nodes == 1 else profile.dask_interface()
    return [*words, "--scheduler", ALLOCATION + interface]


def one_process(profile: Profile, local_workers: int) -> Profile:
    """The profile's other nodes and tasks would idle, so they are not asked for."""
    cores = max(profile.cpus_per_task, local_workers)
    return profile.model_copy(update={"nodes": 1, "tasks_per_node": 1, "cpus_per_task": cores})


def once(profile: Profile, words: Sequence[str]) -> str:
    return script.plain_script(profile, f"hpcgreen-{words[0]}", [*_HPCGREEN, *words])


def in_shards(profile: Profile, words: Sequence[str], array: Array) -> str:
    """A shard's --overwrite spares its own campaign, so every run of every task can have it."""
    profile = profile.model_copy(update={"options": [*profile.options, array.option(profile.max_jobs)]})
    return script.requeueing_script(profile, f"hpcgreen-{words[0]}", [*_HPCGREEN, *words], shards=array.total)
