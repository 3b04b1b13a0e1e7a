"""A result's folder: who may write to it, and whether it is new, to be resumed, or finished.

Every kind of result is a zarr group whose root attributes hold `format_version`, `kind`, `status` and
`inputs`. Unfinished state lives in a hidden folder inside it, which goes when the result is complete.
"""

import json
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from hpcgreen import __version__
from hpcgreen.errors import InputError, InputWarning
from hpcgreen.store import releases, swapping
from hpcgreen.store.archives import archive_of, files_of
from hpcgreen.store.files import (
    METADATA,
    discard,
    draft_of,
    empty_trash,
    is_ghost,
    read_steadily,
    write_atomically,
    write_errors,
)
from hpcgreen.store.inputs import differences
from hpcgreen.store.locks import LOCK, is_lock, is_running, locked

FORMAT_VERSION = 1
COMPLETE = "complete"
INCOMPLETE = "incomplete"
_MARK = "hpcgreen"
_CLEARED = "cleared"


class OtherInputsError(InputError):
    """The result was made from other inputs than the command's."""


def work_folder(path: Path) -> Path:
    return path / ".work"


def header(kind: str, inputs: Mapping[str, Any], status: str) -> dict[str, Any]:
    """The root attributes that every result has."""
    return {
        "generator": _MARK,
        "hpcgreen_version": __version__,
        "format_version": FORMAT_VERSION,
        "numerics": releases.NUMERICS,
        "kind": kind,
        "status": status,
        "inputs": json.dumps(inputs),
    }


def _attributes_if_ours(path: Path) -> dict[str, Any] | None:
    try:
        attributes = json.loads(files_of(path)[METADATA])["attributes"]
        if attributes["generator"] != _MARK:
            return None
        if attributes.get("kind") != swapping.SWAPPING:
            return attributes
        swapping.await_swap(path)
        return _attributes_if_ours(path)
    except InputError:
        raise
    except ValueError, KeyError, TypeError:
        return None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def require_known_format(attributes: Mapping[str, Any], name: object) -> None:
    """Before anything else is read, as a later format may have changed all the rest."""
    version = attributes.get("format_version")
    if version not in range(1, FORMAT_VERSION + 1):
        raise InputError(
            f"{name} has format version {version}, and this hpcgreen reads up to {FORMAT_VERSION}: "
            "upgrade hpcgreen"
        )


def read_attributes(path: Path) -> dict[str, Any]:
    """The root attributes of a result, finished or not."""
    attributes = _attributes_if_ours(path)
    if attributes is None and path.suffix.lower() == ".nc" and path.is_file():
        raise InputError(f"{path} is for other tools: hpcgreen reads a result's folder, or its .zip")
    if attributes is None:
        raise InputError(f"{path} {'is not an hpcgreen result' if path.exists() else 'does not exist'}")
    require_known_format(attributes, path)
    return attributes


def read_whole[Found](path: Path, read: Callable[[], Found]) -> Found:
    """Should another result take this one's place meanwhile, `read` is called again."""
    # One that is unfinished is made to be read while it changes.
    return read_steadily([path / METADATA], read) if is_complete(path) else read()


def is_complete(path: Path) -> bool:
    return (_attributes_if_ours(path) or {}).get("status") == COMPLETE


def state(path: Path, attributes: Mapping[str, Any]) -> dict[str, Any]:
    """What `status` says of any kind of result."""
    return {
        **{name: attributes[name] for name in ("kind", "status", "hpcgreen_version")},
        "numerics": releases.numerics_of(attributes),
        "running": is_running(path),
    }


def holds(path: Path, kind: str) -> bool:
    """Whether there is a result of this kind, finished or not."""
    return _attributes_if_ours(path) is not None and read_attributes(path)["kind"] == kind


def write_attributes(path: Path, attributes: Mapping[str, Any]) -> None:
    """Replace the root's metadata by these attributes alone, in one atomic step.

    A study reopens a finished result by this, so one of other numerics can only be cleared.
    """
    if attributes.get("kind") != _CLEARED and not _is_blank(path):
        releases.require_our_numerics(read_attributes(path), path)
    group = {"zarr_format": 3, "node_type": "group", "attributes": dict(attributes)}
    write_atomically(path / METADATA, json.dumps(group, indent=2).encode())


@contextmanager
def _refusing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write to {path}: {error.strerror}") from None


def require_ours_or_vacant(path: Path) -> None:
    if archive := archive_of(path):
        raise InputError(f"{archive} is an archive, which hpcgreen only reads: choose another --out")
    draft = draft_of(path / METADATA)
    with _refusing(path):
        vacant = not path.exists() or (
            path.is_dir() and all(is_lock(each) or is_ghost(each) or each == draft for each in path.iterdir())
        )
    if not vacant and _attributes_if_ours(path) is None:
        raise InputError(f"{path} exists and is not an hpcgreen result: choose another --out")


def _is_blank(path: Path) -> bool:
    return _attributes_if_ours(path) is None or holds(path, _CLEARED)


def require_claimable(path: Path, kind: str, inputs: Mapping[str, Any], overwrite: bool = False) -> bool:
    """Refuse what `claim` would refuse, touching nothing. Gives whether the result is already complete."""
    require_ours_or_vacant(path)
    is_done = False
    if not (overwrite or _is_blank(path)):
        require_same(path, kind, inputs)
        is_done = is_complete(path)
    if not is_done and is_running(path):
        with _refusing(path), locked(path):  # waits a moment for a run that is just ending
            pass
    return is_done


@contextmanager
def holding(path: Path) -> Iterator[None]:
    """Hold `path` for this run alone. What is not an hpcgreen result is never touched."""
    require_ours_or_vacant(path)
    with _refusing(path):
        path.mkdir(parents=True, exist_ok=True)
        (path / LOCK).touch()
    with write_errors(path), locked(path):
        swapping.finish_swap(path)
        yield


@contextmanager
def opened(path: Path, kind: str, inputs: Mapping[str, Any], overwrite: bool) -> Iterator[bool]:
    """Make a held folder ready for a run, and yield whether the result there is already complete.

    A new result is marked incomplete. One with other `inputs` (JSON data) is refused, naming what
    differs, and so is an unfinished one of other numerics. With `overwrite` it is cleared instead.
    """
    if overwrite:
        # Should this run die while clearing, the next one must not trust what is left.
        write_attributes(path, header(_CLEARED, {}, INCOMPLETE))
    if _is_blank(path):
        for entry in swapping.content(path):
            discard(entry)
        write_attributes(path, header(kind, inputs, INCOMPLETE))
    else:
        require_same(path, kind, inputs)
    if not (is_done := is_complete(path)):
        work_folder(path).mkdir(exist_ok=True)
    try:
        yield is_done
    finally:
        # By now the study has closed its files, which NFS would not let go before.
        with suppress(OSError, InputError):
            if is_complete(path):
                discard(work_folder(path))
        empty_trash(path)


@contextmanager
def claim(path: Path, kind: str, inputs: Mapping[str, Any], overwrite: bool = False) -> Iterator[bool]:
    """For a folder that has nothing to lose. A user's result is claimed as a `replacement.Target`."""
    with holding(path), opened(path, kind, inputs, overwrite) as is_done:
        yield is_done


def require_same(path: Path, kind: str, inputs: Mapping[str, Any]) -> None:
    stored = read_attributes(path)
    remedy = "Choose another --out, or add --overwrite."
    if stored["kind"] != kind:
        raise InputError(f"{path} holds the result of `{stored['kind']}`, not of `{kind}`. {remedy}")
    if lines := differences(stored, inputs):
        listed = "".join(f"\n  {line}" for line in lines)
        raise OtherInputsError(f"{path} was made from different inputs:{listed}\n{remedy}")
    if stored["status"] != COMPLETE:
        releases.require_our_numerics(stored, path)
    elif note := releases.origin_note(stored, path):
        warnings.warn(note, InputWarning, stacklevel=1)
