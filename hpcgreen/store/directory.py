"""A result's folder: who may write to it, and whether it is new, to be resumed, or finished.

Every kind of result is a zarr group whose root attributes hold `format_version`, `kind`, `status` and
`inputs`. Unfinished state lives in a hidden folder inside it, which goes when the result is complete.
"""

import errno
import fcntl
import json
import shutil
import time
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from hpcgreen import __version__
from hpcgreen.errors import InputError, InputWarning
from hpcgreen.store import releases
from hpcgreen.store.files import draft_of, write_atomically, write_errors
from hpcgreen.store.inputs import differences

FORMAT_VERSION = 1
COMPLETE = "complete"
INCOMPLETE = "incomplete"
_LOCK = ".lock"
_METADATA = "zarr.json"
_MARK = "hpcgreen"
_CLEARED = "cleared"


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
        attributes = json.loads((path / _METADATA).read_bytes())["attributes"]
        return attributes if attributes["generator"] == _MARK else None
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError, ValueError, KeyError, TypeError):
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
    if attributes is None:
        raise InputError(f"{path} {'is not an hpcgreen result' if path.exists() else 'does not exist'}")
    require_known_format(attributes, path)
    return attributes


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
    write_atomically(path / _METADATA, json.dumps(group, indent=2).encode())


def is_running(path: Path) -> bool:
    """Whether a living process has claimed the result."""
    try:
        with (path / _LOCK).open("rb") as lock:
            fcntl.flock(lock, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except BlockingIOError:
        return True
    except OSError:
        return False
    return False


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    """The kernel drops the lock when its process dies, so a dead run never blocks a resume."""
    with (path / _LOCK).open("ab") as lock:
        # `is_running` holds the lock for an instant, so one refusal proves nothing.
        for tries_left in reversed(range(10)):
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
            except BlockingIOError:
                if not tries_left:
                    raise InputError(
                        f"another run is writing to {path}: wait for it, or choose another --out"
                    ) from None
                time.sleep(0.05)
            except OSError as error:
                if error.errno not in (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP):
                    raise
                warnings.warn(f"the file system has no locks: start one run only on {path}", stacklevel=1)
                break
        yield


def _remove_content(path: Path) -> None:
    for entry in path.iterdir():
        if entry.name not in (_LOCK, _METADATA):
            shutil.rmtree(entry) if entry.is_dir() and not entry.is_symlink() else entry.unlink()


def _require_ours_or_vacant(path: Path) -> None:
    leftovers = {_LOCK, draft_of(path / _METADATA).name}
    vacant = not path.exists() or (path.is_dir() and {entry.name for entry in path.iterdir()} <= leftovers)
    if not vacant and _attributes_if_ours(path) is None:
        raise InputError(f"{path} exists and is not an hpcgreen result: choose another --out")


def _is_blank(path: Path) -> bool:
    return _attributes_if_ours(path) is None or holds(path, _CLEARED)


def require_claimable(path: Path, kind: str, inputs: Mapping[str, Any], overwrite: bool = False) -> bool:
    """Refuse what `claim` would refuse, touching nothing. Gives whether the result is already complete."""
    try:
        _require_ours_or_vacant(path)
        is_complete = False
        if not (overwrite or _is_blank(path)):
            _require_same(path, kind, inputs)
            is_complete = read_attributes(path)["status"] == COMPLETE
        if not is_complete and is_running(path):
            with _locked(path):  # waits a moment for a run that is just ending
                pass
    except OSError as error:
        raise InputError(f"cannot write to {path}: {error.strerror}") from None
    return is_complete


@contextmanager
def claim(path: Path, kind: str, inputs: Mapping[str, Any], overwrite: bool = False) -> Iterator[bool]:
    """Hold `path` for this run alone, and yield whether the result there is already complete.

    A new result is marked incomplete. One with other `inputs` (JSON data) is refused, naming what
    differs, and so is an unfinished one of other numerics, unless `overwrite` is set. What is not an
    hpcgreen result is never touched.
    """
    try:
        _require_ours_or_vacant(path)
        path.mkdir(parents=True, exist_ok=True)
        (path / _LOCK).touch()
    except OSError as error:
        raise InputError(f"cannot write to {path}: {error.strerror}") from None
    with _locked(path), write_errors(path):
        if overwrite:
            # Should this run die while clearing, the next one must not trust what is left.
            write_attributes(path, header(_CLEARED, {}, INCOMPLETE))
        if _is_blank(path):
            _remove_content(path)
            write_attributes(path, header(kind, inputs, INCOMPLETE))
        else:
            _require_same(path, kind, inputs)
        complete = read_attributes(path)["status"] == COMPLETE
        if not complete:
            work_folder(path).mkdir(exist_ok=True)
        try:
            yield complete
        finally:
            if (_attributes_if_ours(path) or {}).get("status") == COMPLETE:
                shutil.rmtree(work_folder(path), ignore_errors=True)


def _require_same(path: Path, kind: str, inputs: Mapping[str, Any]) -> None:
    stored = read_attributes(path)
    remedy = "Choose another --out, or add --overwrite."
    if stored["kind"] != kind:
        raise InputError(f"{path} holds the result of `{stored['kind']}`, not of `{kind}`. {remedy}")
    if lines := differences(stored, inputs):
        listed = "".join(f"\n  {line}" for line in lines)
        raise InputError(f"{path} was made from different inputs:{listed}\n{remedy}")
    if stored["status"] != COMPLETE:
        releases.require_our_numerics(stored, path)
    elif note := releases.origin_note(stored, path):
        warnings.warn(note, InputWarning, stacklevel=1)
