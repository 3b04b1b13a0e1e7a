"""One decision at every node of the charge axis, for some states of the drivers.

The backward solve sweeps the grid's own states, and the certificate those of simulated paths. With u' the
value a step later, each setting m of the switch has W_m = Σ P(m → s)·u'_s and the Bellman step's Q_m. Then

    u_s = min over the moves from s of [its cost + (1 − q)·Q_m + q·u_r] − λ·ε·Δt

where the move leads to the setting m, or with the probability q fails to the state r.
"""

import numpy as np

from hpcgreen.compiled.jit import kernel
from hpcgreen.compiled.lanes import WIDTH, Floats, aligned_zeros, padded
from hpcgreen.hjb.bellman import NO_OPTIONS, Origins, bellman_step, has_convex_revenue, workspace_for
from hpcgreen.hjb.continuation import COPIED_AT_ONCE, by_row, over_endings
from hpcgreen.hjb.tile import Workspace
from hpcgreen.model.choice import INFINITY
from hpcgreen.model.site import Site
from hpcgreen.parallel.ranks import even_share
from hpcgreen.parallel.threads import for_each

# Below this, handing work to a thread takes as long as the work.
_NODES_A_THREAD = 6000
# Setting up c(f) for a lane costs about as much as deciding at `_SHARED_WORK` nodes.
_SHARED_WORK, _LONGEST_STRETCH = 8, 96


@kernel
def _take_moves(moves: np.ndarray, costs: Floats, credit: float, by_setting: Floats, out: Floats) -> None:
    """Both tables are by row, then setting or state, and node."""
    for row in range(len(out)):
        value = out[row]
        value[:] = INFINITY
        for can_fail in (False, True):
            for index, move in enumerate(moves):
                if (move.failure > 0.0) == can_fail:
                    mine, moved, failed = (
                        value[move.origin],
                        by_setting[row, move.setting],
                        value[move.fails_to],
                    )
                    cost, chance = costs[index] - credit * (1.0 - move.failure), move.failure
                    for node in range(len(mine)):
                        total = (
                            moved[node] * (1.0 - chance) + (failed[node] * chance if can_fail else 0.0) + cost
                        )
                        mine[node] = total if total < mine[node] else mine[node]


def _stretches(rows: int, nodes: int) -> int:
    """Into how many stretches the charge's axis is cut, one for each lane, so that few lanes are idle."""
    fewest = -(-nodes // _LONGEST_STRETCH)
    counts = range(fewest, min(nodes, fewest + 2 * WIDTH) + 1)
    return min(counts, key=lambda count: padded(rows * count) * (-(-nodes // count) + _SHARED_WORK))


class Sweep:
    """Values have the shape (rows, `held_states`, nodes), or any other of that size and order.

    Each state of the peaks is swept as a row of its own. `relaxed` lets it import up to the next level.
    """

    def __init__(
        self,
        site: Site,
        rows: int,
        charge: Floats,
        linear: bool,
        threads: int = 1,
        crosses_cells: bool = True,
        relaxed: bool = False,
    ) -> None:
        self._site, self.charge, nodes = site, charge, len(charge)
        rows, self._relaxed = rows * site.peaks.states, relaxed
        count = nodes if has_convex_revenue(site) else _stretches(rows, nodes)
        length, shape = -(-nodes // count), (rows, len(site.switch.settings), nodes)
        # Lanes that only pad, and stretches that overlap, repeat others' work and write the same numbers.
        numbers = np.minimum(np.arange(padded(rows * count)), rows * count - 1)
        self._row_of_lane, states = numbers % rows, site.new_states(len(numbers))
        first_nodes = np.minimum(numbers // rows * length, nodes - length).astype(float)
        self._origins = Origins(states, states, self._row_of_lane.astype(float), first_nodes, length)
        self._to_come = by_row(aligned_zeros(rows * shape[1] * nodes + COPIED_AT_ONCE), charge, linear)
        self._by_setting = self._to_come.values[:-COPIED_AT_ONCE].reshape(shape)
        self._least, self._matrix = aligned_zeros(*shape), site.switch.matrix
        self._scans = crosses_cells
        self._threads = max(min(threads, self._least.size // _NODES_A_THREAD, len(numbers) // WIDTH), 1)
        shares = (even_share(len(numbers) // WIDTH, self._threads, part) for part in range(self._threads))
        self._parts = [
            (
                (share.start * WIDTH, share.stop * WIDTH),
                workspace_for(site, self._to_come, length, site.hours),
            )
            for share in shares
        ]

    def set_states(self, row: int, states: Floats) -> None:
        """Set one random driver's state in each row of the values. `step` sets those that are known."""
        self._origins.states[row, : len(self._row_of_lane)] = states[
            self._row_of_lane // self._site.peaks.states
        ]

    def step(self, time: int, hours: float, multiplier: float, later: Floats, out: Floats) -> None:
        """u from u', for a step of `hours` at the multiplier λ. `out` may be `later`."""
        site, penalty, least = self._site, float(multiplier) * hours, self._least
        shape, terms = (len(least), -1, len(self.charge)), (hours, penalty, self._scans, self._relaxed)
        site.set_known(time, self._origins.states)
        if (peaks := site.peaks).shape:
            by_peaks = (len(least) // peaks.states, peaks.states, -1)
            caps = peaks.caps(time, self._relaxed)[self._row_of_lane % peaks.states]
            self._origins.states[peaks.cap_row, : len(caps)] = caps
            if peaks.resets[time]:
                later = later.reshape(by_peaks)[:, :1].repeat(peaks.states, axis=1)
        over_endings(self._matrix, later.reshape(shape), self._by_setting)

        def run(part: tuple[tuple[int, int], Workspace]) -> None:
            bellman_step(
                site.tables, time, terms, self._to_come, self._origins, *part, least.reshape(-1), NO_OPTIONS
            )

        for_each(run, self._parts, self._threads)
        credit = penalty * site.scenario.qos.epsilon
        if len(site.switch.moves) == 1:
            np.subtract(least, credit, out=out.reshape(shape))
        else:
            _take_moves(site.tables.moves, site.tables.move_costs[time], credit, least, out.reshape(shape))
        if peaks.shape:
            peaks.raise_on_grid(time, out.reshape(by_peaks))

    def finish(self, out: Floats) -> None:
        """The value at the horizon's end."""
        out[...] = -self._site.full_battery_worth * self.charge
