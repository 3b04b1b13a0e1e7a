"""The scheme `central` in Devito, for the usual case: Gaussian users, η = 2 and positive prices.

It is tuned for that case: each (renewable, charge) plane is one flat loop, and the Hamiltonian is minimised
in a few steps, without a branch, from tabulated costs and a logarithm for each cell face.
"""

from types import SimpleNamespace

import devito
import numpy as np
import sympy
from devito import Eq, Max, Min

NEVER = 1e30


def control_step(u: devito.TimeFunction, tables: SimpleNamespace, c: SimpleNamespace) -> list[Eq]:
    """u + Δτ·H(u)."""
    equations, node, loops = [], u.grid.dimensions[1], (u.grid.time_dim, *u.grid.dimensions)

    def named(expression: sympy.Expr) -> sympy.Expr:
        symbol = devito.types.Symbol(name=f"s{len(equations)}", dtype=np.float64)
        equations.append(Eq(symbol, expression, implicit_dims=loops))
        return symbol

    def responses(worth: sympy.Expr) -> list[tuple[sympy.Expr, sympy.Expr]]:
        """The power from the bus and the cost, of violating and of complying, where energy has this worth."""
        wished = named((tables.log_marginal - devito.log(named(Max(worth, 1e-150)))) * tables.inverse_gain)
        power = named(Min(named(Max(wished, 0.0)), c.max_power))
        outage = named(Min(named(Max(worth * tables.inverse_marginal, tables.least_outage)), 1.0))
        bought = named(Max(worth - c.grid, 0.0) * c.grid_elasticity)
        grid_cost = named(bought * (c.grid + c.grid_curvature * bought))
        free = named(c.offset - bought + c.scaling * power)
        complying = named(c.offset - bought + c.scaling * Max(power, tables.needed))
        return [
            (free, named(grid_cost + c.price + worth * free + c.revenue * outage)),
            (
                complying,
                named(grid_cost + tables.barred + worth * complying + c.revenue * Min(outage, c.threshold)),
            ),
        ]

    def least_between(found: list, lowest: sympy.Expr, highest: sympy.Expr) -> sympy.Expr:
        margins = [(named(Min(power - lowest, highest - power)), cost) for power, cost in found]
        return named(
            Min(*(named(sympy.Piecewise((cost, margin > 0), (NEVER, True))) for margin, cost in margins))
        )

    def shifted(function: devito.Function, by: int) -> sympy.Expr:
        return function.subs(node, node + by * node.spacing)

    wind, worth = tables.wind, named((u - shifted(u, 1)) * c.per_wh)
    found = responses(worth)
    inward = named(least_between(found, wind - tables.intake, wind) - worth * wind)
    outward = least_between(found, wind, wind + shifted(tables.discharge, 1)) - worth * wind
    at_ends = named(Min(tables.resting, tables.charging - worth * tables.intake))
    drained = tables.discharging + (shifted(u, -1) - u) * c.per_wh * tables.discharge
    least = Min(tables.inward, shifted(tables.outward, -1), drained)
    # A second loop over the plane, as one loop that read its own last result would not vectorise.
    again = devito.SubDimension.middle("again", node, 0, 0)
    return [
        *equations,
        Eq(tables.inward, Min(inward, at_ends), implicit_dims=loops),
        Eq(tables.outward, outward, implicit_dims=loops),
        Eq(u.forward, u + c.hours * (least - c.credit)).subs(node, again),
    ]


def linear_step(u: devito.TimeFunction, tables: SimpleNamespace, row: int) -> Eq:
    """u + Δt·Lu."""
    plane, node = u.grid.dimensions
    jumps = [
        (tables.below, plane, -1),
        (tables.above, plane, 1),
        (tables.down, node, -row),
        (tables.up, node, row),
    ]
    moved = sum(weight * u.subs(axis, axis + by * axis.spacing) for weight, axis, by in jumps)
    return Eq(u.forward, u * (1 - sum(weight for weight, _, _ in jumps)) + moved)
