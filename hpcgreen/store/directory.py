"""A result's folder: who may write to it, and whether it is new, to be resumed, or finished.

Every kind of result is a zarr group whose root attributes hold `format_version`, `kind`, `status` and
`inputs`. Unfinished state lives in a hidden folder inside it, which goes when the result is complete.
"""

import json
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from hpcgreen import __version__
from hpcgreen.errors import InputError, InputWarning
from hpcgreen.store import releases
from hpcgreen.store.archives import archive_of, files_of
from hpcgreen.store.files import (
    TRASH,
    discard,
    draft_of,
    empty_trash,
    is_ghost,
    write_atomically,
    write_errors,
)
from hpcgreen.store.inputs import differences
from hpcgreen.store.locks import LOCK, is_lock, is_running, locked

FORMAT_VERSION = 1
COMPLETE = "complete"
INCOMPLETE = "incomplete"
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
        attributes = json.loads(files_of(path)[_METADATA])["attributes"]
        return attributes if attributes["generator"] == _MARK else None
    except InputError:
        raise
    except (ValueError, KeyError, TypeError):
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


def _remove_content(path: Path) -> None:
    for entry in list(path.iterdir()):
        if entry.name not in (_METADATA, TRASH) and not is_lock(entry) and not is_ghost(entry):
            discard(entry)


def _require_ours_or_vacant(path: Path) -> None:
    if archive := archive_of(path):
        raise InputError(f"{archive} is an archive, which hpcgreen only reads: choose another --out")
    draft = draft_of(path / _METADATA)
    vacant = not path.exists() or (
        path.is_dir() and all(is_lock(entry) or is_ghost(entry) or entry == draft for entry in path.iterdir())
    )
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
            with locked(path):  # waits a moment for a run that is just ending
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
        (path / LOCK).touch()
    except OSError as error:
        raise InputError(f"cannot write to {path}: {error.strerror}") from None
    with write_errors(path), locked(path):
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
            # By now the study has closed its files, which NFS would not let go before.
            with suppress(OSError, InputError):
                if read_attributes(path)["status"] == COMPLETE:
                    discard(work_folder(path))
            empty_trash(path)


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
