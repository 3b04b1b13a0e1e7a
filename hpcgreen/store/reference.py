"""Writes the table of variables in docs/results.md: python -m hpcgreen.store.reference docs/results.md"""

import sys
from collections.abc import Iterator
from pathlib import Path

from hpcgreen.store.variables import DECLARATIONS

MARK = "<!-- The rest is generated: python -m hpcgreen.store.reference docs/results.md -->"


def _lines() -> Iterator[str]:
    yield "| variable | dimensions | unit | meaning |\n|---|---|---|---|"
    for name, (dimensions, units, long_name) in DECLARATIONS.items():
        if not name.endswith("_band"):
            band = ", `_band`" * (name.replace("_mean", "_band") in DECLARATIONS and name.endswith("_mean"))
            yield f"| `{name}`{band} | {', '.join(dimensions)} | {units} | {long_name} |"
    yield ""


def renewed(page: str) -> str:
    return f"{page.partition(MARK)[0]}{MARK}\n\n" + "\n".join(_lines())


if __name__ == "__main__":
    path = Path(sys.argv[1])
    path.write_text(renewed(path.read_text(encoding="utf-8")), encoding="utf-8")
