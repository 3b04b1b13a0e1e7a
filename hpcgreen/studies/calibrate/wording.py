"""The form that every driver's result has: figures for scripts, and TOML to paste into a scenario."""

import json
import math
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from hpcgreen.studies.calibrate.weather.fitting import Estimate
from hpcgreen.studies.calibrate.weather.shares import LEVEL

_WIDTH = 78


def percent(estimate: Estimate) -> str:
    if math.isnan(estimate.value):
        return "no values"
    error = f"{100 * estimate.standard_error:.1f}" if math.isfinite(estimate.standard_error) else "?"
    return f"{100 * estimate.value:.1f} ± {error} %"


def rounded(number: float) -> float:
    return float(f"{number:.4g}")


def paragraph(text: str) -> list[str]:
    return ["", *textwrap.wrap(text, _WIDTH)]


def columns(rows: Sequence[Sequence[str]], first: int = 44, others: int = 16) -> list[str]:
    return ["", *(row[0].ljust(first) + "".join(cell.rjust(others) for cell in row[1:]) for row in rows)]


def coverage_doubts(coverage: Estimate) -> Iterator[str]:
    if abs(coverage.value - LEVEL) > max(0.03, 2 * coverage.standard_error):
        yield (
            f"the 95 % band covers {100 * coverage.value:.1f} % of the held-out observations: "
            "this fit does not describe them"
        )


def doubt_lines(doubts: Sequence[str]) -> list[str]:
    if not doubts:
        return paragraph("No check finds the law at odds with these data.")
    lines = [textwrap.wrap(f"- {doubt}.", _WIDTH, subsequent_indent="  ") for doubt in doubts]
    return ["", "Where the law fits badly:", *(line for wrapped in lines for line in wrapped)]


def _inline(value: Any) -> str:
    """As TOML, with a line for each item of a list."""
    if isinstance(value, Mapping):
        pairs = (
            f"{key if key.isidentifier() else _inline(key)} = {_inline(item)}" for key, item in value.items()
        )
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, list):
        return "[\n" + "".join(f"  {_inline(item)},\n" for item in value) + "]"
    return json.dumps(value, ensure_ascii=False)


def to_paste(table: str, keys: Mapping[str, Any], comments: Sequence[str]) -> dict[str, Any]:
    """`keys` as overrides of a scenario, and `toml` with the evidence as comments above them."""
    lines = [f"# {line}".rstrip() for line in comments]
    lines += [f"[{table}]", *(f"{key} = {_inline(v)}" for key, v in keys.items())]
    return {"keys": {f"{table}.{key}": value for key, value in keys.items()}, "toml": "\n".join(lines)}
