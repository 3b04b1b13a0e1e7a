"""Explicit steps on a slab of fading planes, with an exchange of halos in each."""

from typing import NamedTuple

from hpcgreen.compiled.jit import inline, kernel
from hpcgreen.compiled.lanes import WIDTH, Floats, load, store
from hpcgreen.hjb.halos import finish, start


class Stencil(NamedTuple):
    """The neighbours' weights in one step."""

    below: Floats  # by plane
    above: Floats
    down: Floats  # by node of a plane, for the neighbours `row_length` away; empty if there are none
    up: Floats
    row_length: int


@inline
def _plane(stencil: Stencil, plane: int, old: Floats, new: Floats) -> None:
    """A node at an edge reads whatever finite number lies next to it in memory, with the weight 0."""
    size, row = old.shape[1], stencil.row_length
    below, above, first = stencil.below[plane], stencil.above[plane], (plane + 1) * old.shape[1]
    if size < WIDTH:
        for node in range(size):
            here = old[plane + 1, node]
            change = below * (old[plane, node] - here) + above * (old[plane + 2, node] - here)
            if len(stencil.down):
                change += stencil.down[node] * (old[plane + 1, max(node - row, 0)] - here)
                change += stencil.up[node] * (old[plane + 1, min(node + row, size - 1)] - here)
            new[plane + 1, node] = here + change
        return
    for node in range(0, size, WIDTH):
        node = min(node, size - WIDTH)
        at = first + node
        here = load(old, at)
        moved = here * (1.0 - below - above) + load(old, at - size) * below + load(old, at + size) * above
        if len(stencil.down):
            moved += (load(old, at - row) - here) * load(stencil.down, node)
            moved += (load(old, at + row) - here) * load(stencil.up, node)
        store(new, at, moved)


@kernel
def diffuse(stencil: Stencil, copies: Floats, turn: int, steps: int, halos: tuple) -> int:
    """So many steps, from `copies[turn]` to and fro. The first and last plane of a copy are its halos.

    They travel while the inner planes are worked on. Gives the next turn.
    """
    count, outer = len(stencil.below), min(halos[0].requests, 1)
    inner, edges = (outer, count - outer, 1), (0, count * outer, max(count - 1, 1))
    for _ in range(steps):
        start(halos[turn])
        for phase, planes in enumerate((inner, edges)):
            if phase:
                finish(halos[turn])
            for plane in range(planes[0], planes[1], planes[2]):
                _plane(stencil, plane, copies[turn], copies[1 - turn])
        turn = 1 - turn
    finish(halos[turn])
    return turn
