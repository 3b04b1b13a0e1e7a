"""One explicit step of the HJB equation on a slab of fading planes.

Each (renewable, charge) plane is one flat loop, padded to whole vectors. A node at a plane's edge reads
whatever finite number lies next to it in memory, with the weight 0.

Unsplit, a step is u + Δt·(Lu + Hu), with L the drift and diffusion of r and χ, and H the minimised
Hamiltonian. Split, every step is u + Δt·Lu, and a few of them are followed by u + Δτ·Hu, as only the
battery limits Δτ. Either way the step is monotone.
"""

from hpcgreen.compiled.jit import inline, kernel
from hpcgreen.compiled.lanes import WIDTH, Floats, load, store
from hpcgreen.hjb.coefficients import Coefficients
from hpcgreen.hjb.control import Update, control, tabulate
from hpcgreen.hjb.halos import finish, start
from hpcgreen.hjb.slab import Slab, prepare
from hpcgreen.model.moment import moment_of


@inline
def _linear(slab: Slab, k: int, hours: float, old: Floats, new: Floats) -> None:
    plane = slab.plane
    size, row = len(plane.wind), plane.row_length
    below, above = hours * slab.fading_down[k], hours * slab.fading_up[k]
    for node in range(0, size, WIDTH):
        down, up = load(plane.renewable_down, node), load(plane.renewable_up, node)
        across = load(old, node - size) * below + load(old, node + size) * above
        along = load(old, node - row) * down + load(old, node + row) * up
        store(new, node, load(old, node) * (1.0 - below - above - down - up) + across + along)


@kernel
def step(
    slab: Slab, coefficients: Coefficients, interval: int, price: float, index: int, turn: int, planes: tuple
) -> None:
    """Step number `index` of a decision step, from `values[turn]` into the other copy.

    `planes` are the arguments of a range. A plane's result depends on it and its two neighbours alone.
    """
    steps, controls = coefficients.steps[interval], coefficients.control_steps[interval]
    moment = moment_of(coefficients.moments[interval])
    # Evenly spread and centred among the steps, which cancels most of the splitting error.
    controlled = (2 * (index + 1) * controls + steps) // (2 * steps) > (2 * index * controls + steps) // (
        2 * steps
    )
    moved = slab.moved[min(planes[0], len(slab.fading) - 1), WIDTH:]
    for k in range(planes[0], planes[1], planes[2]):
        if index == 0:
            tabulate(slab, moment, k, price)
        old, new = slab.values[turn, k + 1], slab.values[1 - turn, k + 1]
        _linear(slab, k, coefficients.hours / steps, old, moved if controlled else new)
        if controlled:
            source = moved if coefficients.split else old
            control(slab, moment, k, Update(new, moved, coefficients.hours / controls, source, price))


@kernel
def steps(
    slab: Slab, coefficients: Coefficients, interval: int, price: float, turn: int, span: tuple, halos: tuple
) -> int:
    """The steps `range(*span)` of a decision step. Gives the next turn.

    The halos travel while the inner planes are worked on; a slab with no neighbours has only inner planes.
    """
    count, outer = len(slab.fading), min(halos[0].requests, 1)
    inner, edges = (outer, count - outer, 1), (0, count * outer, max(count - 1, 1))
    for index in range(span[0], span[1]):
        if index == 0:
            prepare(slab, coefficients, interval)
        start(halos[turn])
        for phase, planes in enumerate((inner, edges)):
            if phase:
                finish(halos[turn])
            step(slab, coefficients, interval, price, index, turn, planes)
        turn = 1 - turn
    finish(halos[turn])
    return turn
