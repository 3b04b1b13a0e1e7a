"""What `submit` asks of one job beyond its profile: a walltime, a dependency, an array."""

import re
from typing import NamedTuple

from pydantic import ValidationError

from hpcgreen.errors import InputError
from hpcgreen.parallel.slurm.profile import Profile
from hpcgreen.scenario.keys.names import explain_errors

_CLOCK = re.compile(r"(?:([0-9]+)-)?([0-9]+(?::[0-9]+){0,2})")
_CONDITION = r"(singleton|(after|afterany|afterok|afternotok|aftercorr|afterburstbuffer)(:[0-9_+]+)+)"


class Array(NamedTuple):
    """Tasks of a job array, each of which is one of `total` shards."""

    tasks: tuple[range, ...]
    total: int

    def option(self, at_once: int | None) -> str:
        spans = ",".join(f"{span[0]}-{span[-1]}" if len(span) > 1 else str(span[0]) for span in self.tasks)
        return f"--array={spans}" + (f"%{at_once}" if at_once else "")


def parse_array(text: str) -> Array:
    """All of N from "N" or "K/N", with the letter K, and some from "2,5-7/N"."""
    span = r"[0-9]{1,7}(?:-[0-9]{1,7})?"
    if match := re.fullmatch(rf"(?:K/|({span}(?:,{span})*)/)?([0-9]{{1,7}})", text):
        ends = [part.split("-") for part in (match[1] or f"1-{match[2]}").split(",")]
        array = Array(tuple(range(int(part[0]), int(part[-1]) + 1) for part in ends), int(match[2]))
        if all(span and span[0] >= 1 and span[-1] <= array.total for span in array.tasks):
            return array
    raise InputError(f"{text!r} names no shards: write 8 for all of eight, or 2,5-7/8 for some of them")


def _as_quantity(text: str) -> str:
    """sbatch reads minutes[:seconds], hours:minutes:seconds and days-hours[:minutes[:seconds]]."""
    if not (match := _CLOCK.fullmatch(text)):
        return text
    parts = [int(part) for part in match[2].split(":")]
    units = (3600, 60, 1) if match[1] or len(parts) == 3 else (60, 1)
    return (
        f"{86400 * int(match[1] or 0) + sum(part * unit for part, unit in zip(parts, units, strict=False))} s"
    )


def with_walltime(profile: Profile, text: str) -> Profile:
    try:
        return Profile.model_validate(profile.written() | {"time": _as_quantity(text)})
    except ValidationError as error:
        key, problem = next(iter(explain_errors(error, Profile.model_fields).items()))
    raise InputError(f"--time {text}: {'' if key == 'time' else key + ' in the profile '}{problem}")


def with_dependency(profile: Profile, text: str) -> Profile:
    """A bare job number is a job that must succeed first."""
    if re.fullmatch(r"[0-9_]+([:,][0-9_]+)*", text):
        text = "afterok:" + text.replace(",", ":")
    if not re.fullmatch(rf"{_CONDITION}([,?]{_CONDITION})*", text):
        raise InputError(
            f"--dependency is {text!r}: give a job's number, or a condition such as afterany:123"
        )
    if any(option.startswith(("--dep", "-d")) for option in profile.options):
        raise InputError("--dependency would replace the one in the profile's `options`: give one of them")
    # Left to SLURM, a job whose condition can no longer hold stays pending for ever.
    options = ["--kill-on-invalid-dep=yes", *profile.options, f"--dependency={text}"]
    return profile.model_copy(update={"options": options})
