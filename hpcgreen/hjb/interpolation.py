"""Interpolation as a linear map, g(x) = Σ B_i(x)·g_i, with hat functions or cardinal cubic splines B_i.

`basis_on` gives the weights B_i(x), and `along` applies a matrix of such weights to one axis of an array.
"""

import math
from collections.abc import Callable

import numpy as np

from hpcgreen.compiled.jit import kernel
from hpcgreen.compiled.lanes import WIDTH, Floats, broadcast, lane, load, store

# From points to the weight of each node at each of them. Points beyond the nodes read the nearest end.
Basis = Callable[[Floats], Floats]


@kernel
def _weights(nodes: Floats, bends: Floats, points: Floats, weights: Floats) -> None:
    """`bends[i]` is the second derivative at node i of each node's own curve."""
    for index in range(len(points)):
        point, row = min(max(points[index], nodes[0]), nodes[-1]), weights[index]
        cell = 0
        while cell < len(nodes) - 2 and nodes[cell + 1] <= point:
            cell += 1
        width = nodes[cell + 1] - nodes[cell]
        above = (point - nodes[cell]) / width
        below, scale = 1.0 - above, width * width / 6.0
        left, right = scale * below * (below * below - 1.0), scale * above * (above * above - 1.0)
        for node in range(len(nodes)):
            row[node] = left * bends[cell, node] + right * bends[cell + 1, node]
        row[cell] += below
        row[cell + 1] += above


def _spline_bends(nodes: Floats) -> Floats:
    """Of the cubic spline whose end cells are parabolas. SciPy's splines take 0.2 s to import."""
    count, gaps = len(nodes), np.diff(nodes)
    slopes = np.diff(np.eye(count), axis=0) / gaps[:, None]
    diagonal, right = 2 * (gaps[:-1] + gaps[1:]), 6 * np.diff(slopes, axis=0)
    diagonal[0] += gaps[0]
    diagonal[-1] += gaps[-1]
    # Thomas's elimination, whose bits do not follow the thread count of a BLAS.
    for row in range(1, count - 2):
        factor = gaps[row] / diagonal[row - 1]
        diagonal[row] -= factor * gaps[row]
        right[row] -= factor * right[row - 1]
    for row in reversed(range(count - 2)):
        right[row] = (right[row] - (gaps[row + 1] * right[row + 1] if row < count - 3 else 0.0)) / diagonal[
            row
        ]
    return np.vstack([right[0], right, right[-1]])


def basis_on(nodes: Floats, linear: bool) -> Basis:
    bends = np.zeros((len(nodes), len(nodes))) if linear or len(nodes) < 3 else _spline_bends(nodes)

    def basis(points: Floats) -> Floats:
        weights = np.empty((*np.shape(points), len(nodes)))
        _weights(nodes, bends, np.ascontiguousarray(points, float).ravel(), weights.reshape(-1, len(nodes)))
        return weights

    return basis


@kernel
def _multiply(matrix: Floats, values: Floats, out: Floats) -> None:
    outer, count, inner = values.shape
    last_start = inner - WIDTH
    for block in range(outer):
        for row in range(len(matrix)):
            weights, target = matrix[row], out[block, row]
            first, last = 0, count
            while first < last and weights[first] == 0.0:
                first += 1
            while first < last and weights[last - 1] == 0.0:
                last -= 1
            if inner < WIDTH:
                for place in range(inner):
                    total = broadcast(0.0)  # in lanes too, so that it is rounded as a wider row's is
                    for column in range(first, last):
                        total += broadcast(values[block, column, place]) * weights[column]
                    target[place] = lane(total, 0)
                continue
            # Four sums at once, as each addition must wait for the one before.
            for start in range(0, inner, 4 * WIDTH):
                a, b, c, d = start, start + WIDTH, start + 2 * WIDTH, start + 3 * WIDTH
                a, b, c, d = min(a, last_start), min(b, last_start), min(c, last_start), min(d, last_start)
                sum_a = sum_b = sum_c = sum_d = broadcast(0.0)
                for column in range(first, last):
                    at, weight = (block * count + column) * inner, weights[column]
                    sum_a, sum_b = (
                        sum_a + load(values, at + a) * weight,
                        sum_b + load(values, at + b) * weight,
                    )
                    sum_c, sum_d = (
                        sum_c + load(values, at + c) * weight,
                        sum_d + load(values, at + d) * weight,
                    )
                for place, total in ((a, sum_a), (b, sum_b), (c, sum_c), (d, sum_d)):
                    store(target, place, total)


def along(matrix: Floats, values: Floats, axis: int, out: Floats | None = None) -> Floats:
    """The matrix applied along one axis. Not by BLAS, whose order of summation follows shapes and threads."""
    before, after = values.shape[:axis], values.shape[axis + 1 :]
    out = np.empty((*before, len(matrix), *after)) if out is None else out
    blocks = values.reshape(math.prod(before), values.shape[axis], -1)
    _multiply(np.ascontiguousarray(matrix), _writable(blocks), out.reshape(len(blocks), len(matrix), -1))
    return out


def _writable(values: Floats) -> Floats:
    """numba would compile a second kernel for a mapped file's read-only arrays."""
    return values if values.flags.writeable and values.flags.c_contiguous else np.array(values, order="C")
