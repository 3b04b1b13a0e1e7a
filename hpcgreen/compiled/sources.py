"""A digest of all the source that a kernel can inline.

An `overload` brings in code from modules that the kernel's own file never names. So the digest covers the
numerical packages whole, any other module that imports numba or `compiled`, and all that these import in
turn. Imports are found by pattern, as parsing would take a tenth of a second at each start.
"""

import hashlib
import os
import re
from collections.abc import Iterator
from pathlib import Path

PACKAGE = Path(__file__).parent.parent
_NUMERICAL = ("compiled", "model", "hjb", "simulation")
_IMPORT = re.compile(rb"\n[ \t]*(?:from +([\w.]+) +)?import +(\([^)]*\)|.*)")
_FOR_TYPES_ONLY = re.compile(rb"\nif TYPE_CHECKING:\r?\n(?:[ \t].*\n|\r?\n)*")
# A module that takes only these from `compiled` has no means to make a kernel or an overload.
_PLAIN_NAMES = re.compile(rb"\nfrom [\w.]+ import (?:Floats(?:, aligned_table)?|Purpose)(?=\r?\n)")
_COMMENT = re.compile(rb"#.*")
_NAME = re.compile(r"[\w.]+")


def _modules(package: Path) -> dict[str, bytes]:
    """By dotted name, where a package is `name.__init__`."""
    found = {}
    for folder, folders, files in os.walk(package):
        folders[:] = [name for name in folders if name != "__pycache__"]
        prefix = ".".join(Path(folder).relative_to(package.parent).parts)
        for file in files:
            if file.endswith(".py") and not file.startswith("."):
                found[f"{prefix}.{file[:-3]}"] = Path(folder, file).read_bytes()
    return found


def _imports(module: str, source: bytes) -> Iterator[str]:
    """Each name that may be a module which `source` imports, with the packages above it."""
    code = _FOR_TYPES_ONLY.sub(b"\n", _COMMENT.sub(b"", b"\n" + source.replace(b"\\\n", b" ")))
    for origin, names in _IMPORT.findall(code):
        start = origin.decode()
        dots = len(start) - len(start.lstrip("."))
        above = module.split(".")[:-dots] if dots else []
        for name in _NAME.findall(names.decode(errors="replace")) or [""]:
            parts = [part for part in (*above, *start.split("."), *name.split(".")) if part]
            yield from (".".join(parts[:count]) for count in range(1, len(parts) + 1))


def _can_compile(module: str, source: bytes) -> bool:
    if b"numba" not in source and b"compiled" not in source:
        return False
    compilers = {"numba", f"{module.partition('.')[0]}.compiled"}
    return not compilers.isdisjoint(_imports(module, _PLAIN_NAMES.sub(b"", b"\n" + source)))


def source_digest(package: Path = PACKAGE) -> str:
    modules = _modules(package)
    waiting = [
        module
        for module, source in modules.items()
        if module.split(".")[1] in _NUMERICAL or _can_compile(module, source)
    ]
    covered = set()
    while waiting:
        if (module := waiting.pop()) in modules and module not in covered:
            covered.add(module)
            waiting += [
                each for name in _imports(module, modules[module]) for each in (name, f"{name}.__init__")
            ]
    digest = hashlib.sha256()
    for module in sorted(covered):
        digest.update(b"%s\0%s\0" % (module.encode(), modules[module]))
    return digest.hexdigest()[:16]
