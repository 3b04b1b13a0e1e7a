"""An hpcgreen command as a batch job: on MPI ranks, on Dask across the allocation, or as one process."""

import sys
from collections.abc import Sequence

from hpcgreen.parallel.executor import ALLOCATION
from hpcgreen.parallel.slurm import script
from hpcgreen.parallel.slurm.profile import Profile

_HPCGREEN = (sys.executable, "-P", "-m", "hpcgreen")
_OVERWRITE = "--overwrite"
# Ranks would wait for ever for one that was killed. Ending them at once would lose their exit status.
_RANKS_STEP = ("--kill-on-bad-exit=0", "--wait=30")


def resumable(profile: Profile, words: Sequence[str], launcher: Sequence[str] = ()) -> str:
    command = [*launcher, *_HPCGREEN, *(word for word in words if word != _OVERWRITE)]
    return script.requeueing_script(profile, f"hpcgreen-{words[0]}", command, _OVERWRITE in words)


def on_ranks(profile: Profile, words: Sequence[str]) -> str:
    mpi = [f"--mpi={profile.mpi}"] if profile.mpi else []
    return resumable(profile, words, script.srun(profile, *mpi, *_RANKS_STEP))


def on_workers(profile: Profile, words: Sequence[str]) -> str:
    interface = "lo" if profile.nodes == 1 else profile.dask_interface()
    return resumable(profile, [*words, "--scheduler", ALLOCATION + interface])


def in_one_process(profile: Profile, words: Sequence[str], local_workers: int, resumes: bool) -> str:
    """The profile's other nodes and tasks would idle, so they are not asked for."""
    cores = max(profile.cpus_per_task, local_workers)
    profile = profile.model_copy(update={"nodes": 1, "tasks_per_node": 1, "cpus_per_task": cores})
    if resumes:
        return resumable(profile, words)
    return script.plain_script(profile, f"hpcgreen-{words[0]}", [*_HPCGREEN, *words])
