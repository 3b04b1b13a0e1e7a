"""Explicit steps on a slab of fading planes, with an exchange of halos in each.

A plain step applies X = I + h·L, where L is the generator of the drivers' motion. The steps that stability
asks for grow with the square of the cells. A Chebyshev series Σ a_k·T_k(X) for exp(Δt·L) needs only about
their square root, and Clenshaw's recurrence sums it with one such step for each term.
"""

from typing import NamedTuple

import numpy as np

from hpcgreen.compiled.jit import kernel, outline
from hpcgreen.compiled.lanes import WIDTH, Floats, load, store
from hpcgreen.hjb.halos import finish, start

NOTHING = np.zeros(0)


class Stencil(NamedTuple):
    """The neighbours' weights in X."""

    below: Floats  # by plane
    above: Floats
    down: Floats = NOTHING  # by node of a plane, for the neighbours `row_length` away
    up: Floats = NOTHING
    row_length: int = 0
    series: Floats = NOTHING  # the a_k; without them the steps are plain
    source: Floats = np.zeros((0, 0))  # by plane, the function to which the series is applied


@outline
def _plane(stencil: Stencil, term: int, plane: int, old: Floats, new: Floats) -> None:
    """A node at an edge reads whatever finite number lies next to it in memory, with the weight 0."""
    size, row, has_series = old.shape[1], stencil.row_length, len(stencil.series) > 0
    factor, share = (2.0 if term else 1.0, stencil.series[term]) if has_series else (1.0, 0.0)
    below, above, first = stencil.below[plane] * factor, stencil.above[plane] * factor, (plane + 1) * size
    whole = size - size % WIDTH
    for at in range(first, first + whole, WIDTH):
        here = load(old, at)
        moved = here * (factor - below - above) + load(old, at - size) * below + load(old, at + size) * above
        if row:
            moved += (load(old, at - row) - here) * load(stencil.down, at - first)
            moved += (load(old, at + row) - here) * load(stencil.up, at - first)
        elif has_series:
            moved += load(stencil.source, at - size) * share - load(new, at)
        store(new, at, moved)
    for node in range(whole, size):
        own = old[plane + 1, node]
        total = own * (factor - below - above) + old[plane, node] * below + old[plane + 2, node] * above
        if row:
            total += stencil.down[node] * (old[plane + 1, max(node - row, 0)] - own)
            total += stencil.up[node] * (old[plane + 1, min(node + row, size - 1)] - own)
        elif has_series:
            total += stencil.source[plane, node] * share - new[plane + 1, node]
        new[plane + 1, node] = total


@kernel
def diffuse(
    stencil: Stencil, copies: Floats, turn: int, terms: tuple[int, int], planes: tuple[int, int], halos: tuple
) -> int:
    """One step for each of the falling `terms`, from `copies[turn]` to and fro. Gives the next turn.

    The first and last plane of a copy are its halos. They travel while the inner planes are worked on.
    """
    (first, last), outer = planes, min(halos[0].requests, 1)
    inner, edges = (first + outer, last - outer, 1), (first, last * outer, max(last - first - 1, 1))
    for term in range(terms[0], terms[1], -1):
        start(halos[turn])
        for phase, span in enumerate((inner, edges)):
            if phase:
                finish(halos[turn])
            for plane in range(span[0], span[1], span[2]):
                _plane(stencil, term, plane, copies[turn], copies[1 - turn])
        turn = 1 - turn
    finish(halos[turn])
    return turn
