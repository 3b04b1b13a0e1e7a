"""A result's bills and peaks by month, as its summary gives them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

_MONTHLY = ("month", "monthly_bill", "monthly_peak")


def months_of(result: Mapping[Any, Any]) -> dict[str, dict[str, Any]]:
    """From one policy's variables. The keys read like 2024-07; an earlier release has none."""
    if "monthly_bill" not in result:
        return {}
    stored = {name: np.asarray(result[name][...]) for name in _MONTHLY if name in result}
    peaks = stored["monthly_peak"].tolist() if "monthly_peak" in stored else [[]] * len(stored["month"])
    return {
        f"{month // 100}-{month % 100:02}": {"bill": bill, "peaks": own}
        for month, bill, own in zip(
            stored["month"].tolist(), stored["monthly_bill"].tolist(), peaks, strict=True
        )
    }
