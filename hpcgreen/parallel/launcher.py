"""What `mpiexec` or `srun` tells its processes through the environment."""

import os

_SIZE_VARIABLES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS")


def launcher_size() -> tuple[str, int] | None:
    """The variable by which a launcher says how many processes it started, and that number."""
    sizes = [(name, int(os.environ[name])) for name in _SIZE_VARIABLES if os.environ.get(name, "").isdigit()]
    return sizes[0] if sizes else None


def is_first_process() -> bool:
    """Whether the launcher, if there is one, numbers this process 0. Only that one speaks to the user."""
    numbers = [os.environ.get(name) for name in ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "SLURM_PROCID")]
    return launcher_size() is None or next(filter(None, numbers), "0") == "0"
