"""What `mpiexec` or `srun` tells its processes through the environment."""

import codecs
import io
import os
import sys
import unicodedata

_SIZE_VARIABLES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS")
_SET_BY_GFORKER = {"PMI_FD", "MPI_APPNUM", "MPI_UNIVERSE_SIZE"}
_SPELLINGS = {"λ": "lambda", "±": "+/-", "×": "x", "·": "*", "−": "-", "–": "-", "≤": "<=", "≥": ">="}


def launcher_size() -> tuple[str, int] | None:
    """The variable by which a launcher says how many processes it started, and that number."""
    sizes = [(name, int(os.environ[name])) for name in _SIZE_VARIABLES if os.environ.get(name, "").isdigit()]
    return sizes[0] if sizes else None


def is_first_process() -> bool:
    """Whether the launcher, if there is one, numbers this process 0. Only that one speaks to the user."""
    numbers = [os.environ.get(name) for name in ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "SLURM_PROCID")]
    return launcher_size() is None or next(filter(None, numbers), "0") == "0"


def _in_ascii(character: str) -> str:
    words = unicodedata.name(character, "").lower().split()
    return _SPELLINGS.get(character) or (words[-1] if words[:1] == ["greek"] else ascii(character)[1:-1])


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    return "".join(map(_in_ascii, error.object[error.start : error.end])), error.end


def suit_output_to_launcher() -> None:
    """MPICH's `mpiexec.gforker` closes a stream at its first byte outside ASCII, which would end the run."""
    if _SET_BY_GFORKER.issubset(os.environ):
        codecs.register_error("spell-out", _spell_out)
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(encoding="ascii", errors="spell-out")
