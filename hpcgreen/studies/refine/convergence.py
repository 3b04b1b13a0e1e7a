"""The observed order, Richardson's extrapolation and an error estimate, from values on a ladder of grids.

The model is v(N) = v∞ + C·N^(-p). Three levels fix p, whatever their ratios.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from scipy.optimize import brentq

# The monotone schemes are of first order along the charge, and of up to second order along the other axes.
ORDERS = {"central": 2, "upwind": 2, "spline": 4}
_LOWEST_ORDER, _ORDER_LEEWAY = 0.5, 0.5
# Kinks in the value function end any faster convergence sooner or later, so no error estimate counts on it.
_TRUSTED_ORDER = 2.0
_NEGLIGIBLE = 1e-3  # of the stake
_ORDER_DRIFT = 0.3
_SAFETY = 1.25  # that of Roache's grid convergence index for an observed order
_ROUGH_SAFETY = 3.0  # and for an assumed one
_ROUNDING = 1e-11
_ORDER_BRACKET = 30.0


@dataclass(frozen=True)
class Convergence:
    """`error_estimate` is for the finest level's value; outside the asymptotic range it is rough, or None."""

    asymptotic: bool
    verdict: str
    observed_order: float | None = None
    extrapolated_value: float | None = None
    error_estimate: float | None = None


def observed_order(cells: Sequence[int], values: Sequence[float]) -> float | None:
    """The p that three levels fit: negative if they diverge, and None unless they move one way."""
    first, second = values[1] - values[0], values[2] - values[1]
    if not first * second > 0:
        return None
    coarse, fine = math.log(cells[1] / cells[0]), math.log(cells[2] / cells[1])

    def mismatch(order: float) -> float:
        ratio = math.expm1(order * coarse) / -math.expm1(-order * fine) if order else coarse / fine
        return math.log(ratio * second / first)

    if not mismatch(-_ORDER_BRACKET) < 0 < mismatch(_ORDER_BRACKET):
        return None
    return float(brentq(mismatch, -_ORDER_BRACKET, _ORDER_BRACKET, xtol=1e-13))


def _rough_error(cells: Sequence[int], values: Sequence[float]) -> float:
    """The last levels' spread, widened when they lie so close together that it says little."""
    cells, values = cells[-3:], values[-3:]
    return _ROUGH_SAFETY * (max(values) - min(values)) * max(1.0, cells[0] / (cells[-1] - cells[0]))


def _objection(
    cells: Sequence[int], values: Sequence[float], order: float | None, highest: int
) -> str | None:
    if order is None:
        return "the last three values do not move steadily one way"
    if order <= 0:
        return "the changes from level to level do not shrink"
    if not _LOWEST_ORDER <= order <= highest + _ORDER_LEEWAY:
        return f"the observed order, {order:.2f}, is far from the scheme's 1 to {highest}"
    if len(cells) > 3:
        earlier = observed_order(cells[-4:-1], values[-4:-1])
        if earlier is None:
            return "the values before the last do not move steadily one way"
        if abs(order - earlier) > _ORDER_DRIFT:
            return f"the observed order still moves, from {earlier:.2f} to {order:.2f}"
    return None


def assess(
    cells: Sequence[int], values: Sequence[float], highest: int = 2, stake: float = 0.0
) -> Convergence:
    """Judge the values of two or more levels, coarse to fine, of a scheme of at most the `highest` order."""
    if len(cells) < 3:
        verdict = "Two levels cannot show the asymptotic range, so there is no extrapolation: add a third."
        return Convergence(False, verdict, error_estimate=_rough_error(cells, values))
    spread = max(values[-3:]) - min(values[-3:])
    if spread <= _ROUNDING * abs(values[-1]):
        verdict = "The last three values agree to rounding: these cells do not change the value."
        return Convergence(True, verdict, None, values[-1], spread)
    order = observed_order(cells[-3:], values[-3:])
    objection = _objection(cells, values, order, highest)
    if order is None or objection:
        too_slow, rough = order is not None and order < _LOWEST_ORDER, _rough_error(cells, values)
        advice = ": add a finer level."
        if not too_slow and rough <= _NEGLIGIBLE * stake:
            advice = (
                f", but the error is within {100 * _NEGLIGIBLE:g} % of the stake: more cells gain little."
            )
        verdict = (
            f"The levels are not yet in the asymptotic range: {objection}. There is no extrapolation{advice}"
        )
        return Convergence(False, verdict, order, None, None if too_slow else rough)
    remainder, cautious = (
        (values[-1] - values[-2]) / ((cells[-1] / cells[-2]) ** power - 1)
        for power in (order, min(order, _TRUSTED_ORDER))
    )
    verdict = (
        "The levels are in the asymptotic range: the observed order has settled."
        if len(cells) > 3
        else "The levels fit the asymptotic range; a fourth would show whether the order has settled."
    )
    return Convergence(True, verdict, order, values[-1] + remainder, _SAFETY * abs(cautious))


def judge_gaps(cells: Sequence[int], shares: Sequence[float]) -> str:
    """What the certificates say of the levels' policies, which settle sooner than their values."""
    if math.isnan(shares[-1]):
        return ""
    text = f"No policy beats the finest level's by more than {100 * max(shares[-1], 0):.2g} % of the stake"
    enough = next(
        count for count, share in zip(cells, shares, strict=True) if share <= shares[-1] + _NEGLIGIBLE
    )
    if enough < cells[-1]:
        text += f", and with {enough} cells that gap is at most {100 * _NEGLIGIBLE:g} % of the stake wider"
    return text + "."
