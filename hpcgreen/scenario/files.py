"""Finding and reading the TOML files that users write, and the bundled examples."""

import json
import re
import tomllib
from pathlib import Path
from typing import Any

from hpcgreen.data.formats.text import read_text
from hpcgreen.errors import InputError

_PACKAGE = Path(__file__).parent.parent
# A wheel holds the examples inside the package, a checkout beside it.
EXAMPLES = _PACKAGE / "configs" if (_PACKAGE / "configs").is_dir() else _PACKAGE.parent / "configs"
_COPIED = re.compile(
    r"""(?P<kept>"(?:[^"\\\n]|\\.)*"|'[^'\n]*'|#.*)|[“„‘](?P<curled>[^“”„‘’"\n]*)[”“’]"""
    r"|(?P<space>[\u00a0\u202f\u3000])|^```\w*$",
    re.MULTILINE,
)


def example_names() -> list[str]:
    return sorted(path.stem for path in EXAMPLES.glob("*.toml"))


def locate(source: str | Path, folder: Path = Path()) -> Path:
    """The file that `source` names in `folder`, or else the bundled example of that name."""
    if not str(source).strip():
        raise InputError(f"the name is empty: give a file, or one of {', '.join(example_names())}")
    try:
        path = folder / Path(source).expanduser()
        if path.exists() and not path.is_dir():
            return path
        if str(source) in example_names():
            return EXAMPLES / f"{source}.toml"
        reason = "is a folder, not a TOML file" if path.is_dir() else "does not exist"
    except (OSError, RuntimeError, ValueError) as error:
        raise InputError(f"cannot read {source}: {error}") from None
    raise InputError(f"{path} {reason}. The bundled examples are {', '.join(example_names())}")


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except ValueError, RecursionError:
        text = _as_typed(text)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}{_advice(text, str(error))}") from None


def _as_typed(text: str) -> str:
    """Undo what copying from a page or a word processor did, but not within quotes or comments."""

    def undo(match: re.Match[str]) -> str:
        if match["curled"] is not None:
            return f'"{match["curled"]}"'
        return match["kept"] or (" " if match["space"] else "")

    return _COPIED.sub(undo, text)


def _advice(text: str, message: str) -> str:
    """The offending line, and the remedy for the usual slips."""
    number = message.partition("at line ")[2].partition(",")[0]
    if not number.isdigit():
        return ""
    line = text.split("\n")[int(number) - 1].strip()
    if "\\" in line:
        remedy = "Put a Windows path in single quotes, or write it with /."
    elif set(line) & set("“”„‘’\u00a0"):
        remedy = "Use plain quotes and spaces: a word processor has changed them."
    elif message.startswith(("Expected newline", "Invalid value")):
        remedy = 'Text and quantities go in quotes, as in "10 kWh"; numbers take a decimal point.'
    else:
        remedy = ""
    return f"\n  {line[:200]}\n{remedy}".rstrip()


def describe_examples() -> dict[str, str]:
    """Each example's name, and the comment on its first line."""
    return {
        name: read_text(EXAMPLES / f"{name}.toml").partition("\n")[0].removeprefix("# ")
        for name in example_names()
    }


def write_new(path: Path, text: str) -> None:
    """Write a file that must not exist yet."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except OSError as error:
        reason = "it exists already, so choose another name" if path.exists() else error.strerror
        raise InputError(f"cannot write {path}: {reason}") from None


def copy_example(name: str, path: Path) -> list[Path]:
    """Gives the files written: the example, and its table of sites if it has one."""
    if name not in example_names():
        raise InputError(
            f"there is no example {name!r}: choose one of {', '.join(example_names())}, "
            "as in `hpcgreen init site my-site.toml`"
        )
    text, table = read_text(EXAMPLES / f"{name}.toml"), EXAMPLES / f"{name}-sites.csv"
    if not table.exists():
        write_new(path, text)
        return [path]
    copy = path.parent / f"{path.stem}-sites.csv"
    write_new(path, text.replace(f'"{table.name}"', json.dumps(copy.name, ensure_ascii=False)))
    try:
        write_new(copy, read_text(table))
    except InputError:
        path.unlink()
        raise
    return [path, copy]
