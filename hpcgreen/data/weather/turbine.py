"""From wind speed to the share of its capacity that a turbine gives."""

import re
from collections.abc import Sequence

import numpy as np

SPEED_UNITS = {"m/s": 1.0, "km/h": 1 / 3.6, "mph": 0.44704, "kn": 1852 / 3600}
_NAME = re.compile(r"ws\d+m|wind[ _]?speed|wspd(?! source| uncert)", re.IGNORECASE)
_HEIGHT = re.compile(r"(\d+) ?m(?![a-z/])", re.IGNORECASE)
_CUT_IN, _RATED, _CUT_OUT = 3.0, 12.0, 25.0
USUAL_CURVE = f"a cubic curve from {_CUT_IN:g} to {_RATED:g} m/s that stops at {_CUT_OUT:g}"


def height_in(name: str) -> float | None:
    return float(match[1]) if (match := _HEIGHT.search(name)) and int(match[1]) else None


def speed_column(names: Sequence[str], hub_height: float) -> str | None:
    """The wind speed that was measured nearest to the hub."""
    speeds = [name for name in names if _NAME.match(name)]
    return min(speeds, key=lambda name: abs(np.log((height_in(name) or 10) / hub_height)), default=None)


def turbine_shares(speeds: np.ndarray, curve: Sequence[Sequence[float]] | None) -> np.ndarray:
    """For speeds in m/s at the hub. `curve` has pairs of speed and power, and there is none outside them."""
    if curve is None:
        shares = ((speeds**3 - _CUT_IN**3) / (_RATED**3 - _CUT_IN**3)).clip(0, 1)
        return np.where(speeds > _CUT_OUT, 0.0, shares)
    knots, powers = np.array(curve).T
    return np.interp(speeds, knots, powers / (powers.max() or 1), left=0, right=0)
