"""What to do about those refusals of `sbatch` that name neither their cause nor a remedy."""

import re

BAD_ARRAY, BAD_DEPENDENCY = "Invalid job array specification", "Job dependency problem"

DEPENDENCY_ADVICE = (
    "SLURM forgets a job some minutes after its end, and nothing can depend on it then: if it has ended, "
    "leave out --dependency. Conditions are joined by `,` or by `?`, not by both"
)


def array_advice(configuration: str) -> str:
    """`configuration` is what `scontrol show config` prints."""
    size = re.search(r"^MaxArraySize\s*= (\d+)$", configuration, re.MULTILINE)
    if size is None:
        return "Shards' numbers must be below MaxArraySize (see `scontrol show config`): give fewer --shards"
    most, limit = int(size[1]) - 1, f"MaxArraySize is {size[1]}"  # SLURM counts from 0, and shards from 1
    if (tasks := re.search(r"\bmax_array_tasks=(\d+)", configuration, re.I)) and int(tasks[1]) < most:
        most, limit = int(tasks[1]), f"max_array_tasks is {tasks[1]}"
    if most < 1:
        return f"This cluster takes no job arrays ({limit}): submit the campaign without --shards"
    return (
        f"This cluster takes at most {most} shards ({limit}): give --shards {most} or fewer. "
        "Each then has more runs, and the result is the same"
    )
