"""How much memory this process may use: SLURM and containers limit it through control groups."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

_LIMIT_FILES = {"cgroup2": "memory.max", "cgroup": "memory.limit_in_bytes"}


def _limit_files(process: Path) -> Iterator[Path]:
    """Of the process's own group and of all above it: SLURM limits the job's, and runs tasks far below."""
    groups = {}
    for line in (process / "cgroup").read_text().splitlines():
        _, controllers, group = line.split(":", 2)
        if not controllers or "memory" in controllers.split(","):
            groups["cgroup" if controllers else "cgroup2"] = Path(group)
    for line in (process / "mountinfo").read_text(errors="replace").splitlines():
        (root, mount), kind = line.split()[3:5], line.partition(" - ")[2].partition(" ")[0]
        if kind in groups:
            # A container may have only its own group mounted.
            inside = groups[kind].relative_to(root) if groups[kind].is_relative_to(root) else Path()
            yield from (Path(mount, group, _LIMIT_FILES[kind]) for group in (inside, *inside.parents))


def usable_memory(process: Path = Path("/proc/self")) -> int:
    """In bytes."""
    limits = [psutil.virtual_memory().total]
    with suppress(OSError, ValueError):
        for file in _limit_files(process):
            with suppress(OSError, ValueError):  # no such file, or "max"
                limits.append(int(file.read_text()))
    return min(limits)
