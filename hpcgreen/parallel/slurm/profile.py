"""A cluster profile: what a site's SLURM needs to know, read from TOML."""

import math
import re
from pathlib import Path
from typing import Any

from pydantic import ValidationError, field_validator

from hpcgreen.errors import InputError
from hpcgreen.scenario.files import read_toml
from hpcgreen.scenario.keys.fields import Section, quantity, setting
from hpcgreen.scenario.keys.names import explain_errors

OPTION = re.compile(r"(--[a-z][\w-]*)(?:[= ](.*))?|(-[A-Za-z]) ?(.*)")
_CONTROL = re.compile(r"[\x00-\x1f\x7f\x85\u2028\u2029]")
_LONGEST_DEFAULT_SAVE = 5 / 60
# The script's `srun` line and its requeueing rest on these, so a second value would set them at odds.
_OWN_OPTIONS = {
    "--time": "time", "-t": "time", "--nodes": "nodes", "-N": "nodes",
    "--ntasks": "tasks_per_node", "-n": "tasks_per_node", "--ntasks-per-node": "tasks_per_node",
    "--cpus-per-task": "cpus_per_task", "-c": "cpus_per_task",
    "--signal": "save_time", "--no-requeue": "max_requeues",
}  # fmt: skip


def require_one_line(text: str) -> str:
    if _CONTROL.search(text):
        raise InputError(f"{text!r} holds a newline or another control character: remove it")
    return text


class Profile(Section):
    partition: str | None = setting(None, "The partition; unset, the site's default.")
    account: str | None = setting(None, "The account to charge.")
    time: float = quantity("1 h", "h", "The walltime of one job, rounded up to minutes.", gt=0)
    nodes: int = setting(1, "Nodes of a submitted job.", ge=1)
    tasks_per_node: int = setting(1, "MPI ranks or Dask workers on a node.", ge=1)
    cpus_per_task: int = setting(1, "Cores of each: the threads of a rank.", ge=1)
    memory: float | None = quantity(None, "MiB", "Memory of a node; unset, no `--mem`.", "16 GiB", gt=0)
    mpi: str | None = setting(None, "The value of `srun --mpi=`.", pattern=r"^\w+$")
    interface: str | None = setting(None, "Where Dask listens on compute nodes.", min_length=1)
    login_interface: str | None = setting(None, "Where it listens on the login node.", min_length=1)
    max_jobs: int | None = setting(None, "Worker jobs or shards at a time.", ge=1)
    max_requeues: int = setting(10, "How often a job requeues itself.", ge=0)
    save_time: float | None = quantity(None, "h", "How long before the walltime to save.", "5 min", gt=0)
    setup: list[str] = setting([], "Shell lines that run first, such as module loads.")
    options: list[str] = setting([], "Further options of `sbatch`.")

    @field_validator("partition", "account", "interface", "login_interface")
    @classmethod
    def _one_line(cls, text: str | None) -> str | None:
        return text and require_one_line(text)

    @field_validator("save_time")
    @classmethod
    def _leaves_time_to_work(cls, hours: float | None, info: Any) -> float | None:
        if hours is not None and hours >= min(info.data.get("time", hours + 1), 18):
            raise ValueError("should be shorter than `time`, and than the 18 h that SLURM allows")
        return hours

    @field_validator("options")
    @classmethod
    def _sbatch_options(cls, options: list[str]) -> list[str]:
        for option in options:
            match = OPTION.fullmatch(require_one_line(option))
            if match is None:
                raise ValueError(f'{option!r} is not an option of sbatch: write it like "--qos=long"')
            name = match[1] or match[3]
            if name == "-a" or (len(name) > 3 and "--array".startswith(name)):
                raise ValueError(
                    f"with {option!r} all tasks would write one result: leave it out, and give a campaign "
                    "`submit --shards N`"
                )
            # sbatch takes the start of a long option for all of it.
            meant = next((own for own in _OWN_OPTIONS if len(name) > 3 and own.startswith(name)), name)
            if key := _OWN_OPTIONS.get(meant):
                raise ValueError(f"{option!r} follows from the key `{key}`: set that instead")
        return options

    @property
    def tasks(self) -> int:
        return self.nodes * self.tasks_per_node

    @property
    def minutes(self) -> int:
        return max(1, math.ceil(round(self.time * 60, 6)))

    @property
    def save_seconds(self) -> int:
        return max(1, round(3600 * (self.save_time or min(self.time / 5, _LONGEST_DEFAULT_SAVE))))

    def dask_interface(self) -> str:
        if self.interface is None:
            raise InputError(
                'Dask across nodes needs the cluster profile\'s `interface`, such as interface = "ib0": '
                "`srun ip -brief address` lists those of a compute node"
            )
        return self.interface


def load_profile(path: Path) -> Profile:
    try:
        return Profile.model_validate(read_toml(path))
    except ValidationError as error:
        lines = [f"{key}: {text}" for key, text in explain_errors(error, Profile.model_fields).items()]
    raise InputError(f"the cluster profile {path} is wrong:" + "".join(f"\n  {line}" for line in lines))
