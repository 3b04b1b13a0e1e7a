"""The expected cost from the end of a step on, as a function of the charge at which the step lands.

Each cell of the charge axis has four coefficients of a cubic in the fraction of the cell.
"""

from typing import NamedTuple

from hpcgreen.compiled.elementary import clip
from hpcgreen.compiled.jit import inline
from hpcgreen.compiled.lanes import WIDTH, Floats, Lanes, floor, gather_pairs

TERMS = 4
# Coefficients: enough for all that most steps can reach. Arrays of curves have this much room behind them.
READ_AT_ONCE = 3 * WIDTH


class Curves(NamedTuple):
    """One curve a lane. A position is a charge, counted in cells from the lowest."""

    coefficients: Floats
    first: Lanes  # the index of each curve's first coefficient
    cells: int
    per_charge: float  # cells for each unit of charge
    is_linear: bool
    hulls: int  # how far behind a curve's coefficients lie those of its convex hull; 0 if there are none


@inline
def _cell(curves: Curves, position: Lanes) -> tuple[Lanes, Lanes]:
    cell = clip(floor(position), 0.0, curves.cells - 1.0)
    return curves.first + cell * TERMS, position - cell


@inline
def value_at(curves: Curves, position: Lanes) -> Lanes:
    index, fraction = _cell(curves, position)
    constant, linear = gather_pairs(curves.coefficients, 0, index)
    if not curves.is_linear:
        square, cube = gather_pairs(curves.coefficients, 2, index)
        linear += fraction * (square + fraction * cube)
    return constant + fraction * linear


@inline
def worth_at(curves: Curves, position: Lanes, on_hull: bool) -> Lanes:
    """What a whole battery's worth of further charge would save, at this rate."""
    (index, fraction), skipped = _cell(curves, position), curves.hulls if on_hull else 0
    _, slope = gather_pairs(curves.coefficients, skipped, index)
    if not curves.is_linear:
        square, cube = gather_pairs(curves.coefficients, skipped + 2, index)
        slope += fraction * (2.0 * square + 3.0 * fraction * cube)
    return slope * -curves.per_charge
