"""The policy: at each path's observed state, the f that minimises c(f)·Δt + W, violating only if Δ > λ."""

from functools import partial

import numpy as np

from hpcgreen.compiled.lanes import WIDTH, Floats, padded
from hpcgreen.hjb.bellman import NO_VALUES, Origins, bellman_step, workspace_for
from hpcgreen.hjb.continuation import ContinuationValue
from hpcgreen.hjb.tile import Workspace
from hpcgreen.model.peaks import Peaks
from hpcgreen.model.site import Site
from hpcgreen.parallel.ranks import even_share
from hpcgreen.parallel.threads import for_each
from hpcgreen.simulation.control.capping import weigh_caps, with_peak_axes
from hpcgreen.simulation.control.distinct import weigh_distinct
from hpcgreen.simulation.control.lookahead import Lookahead
from hpcgreen.simulation.paths import Paths

_PATHS_A_THREAD = 1000
# With fewer, looking for equal states takes longer than it saves.
_MANY_PATHS = 256


class OptionFinder:
    """Finds the options of paths on one site, for flows that last `hours`: by default a decision step."""

    def __init__(
        self, site: Site, threads: int = 1, hours: float | None = None, peaks: Peaks | None = None
    ) -> None:
        """`peaks` are those that W was solved for, if that was on another site."""
        self._site, self._threads, self.hours = site, threads, hours or site.hours
        self._peaks = peaks or site.peaks
        self._workspaces: list[Workspace] = []

    def __call__(
        self,
        time: int,
        to_come: ContinuationValue,
        paths: Paths,
        seen: Floats | None = None,
        rows: Floats = NO_VALUES,
    ) -> None:
        """W is read at what is `seen`, or in these `rows`. By default that is what the paths' states show."""
        site, peaks, states = self._site, self._peaks, self._site.observable(time, paths.states)
        origins = Origins(states, states if seen is None else seen, rows, NO_VALUES, 1)
        may_coincide = all(driver.is_discrete or not driver.scale[time] for driver in site.random)
        pays = to_come.is_linear and (
            (may_coincide and not paths.are_distinct) or not site.tables.is_open.all()
        )
        if pays and not peaks and paths.count >= _MANY_PATHS:
            return weigh_distinct(origins, paths.count, partial(self._weigh, time, to_come), paths.options)
        if not peaks.shape:
            return self._weigh(time, to_come, origins, paths.options, paths.count)
        weigh = partial(self._weigh, time, with_peak_axes(site, peaks, time, to_come))
        return weigh_caps(site, peaks, time, origins, weigh, paths.options)

    def _weigh(
        self,
        time: int,
        to_come: ContinuationValue,
        origins: Origins,
        options: np.ndarray,
        count: int | None = None,
    ) -> None:
        count = origins.states.shape[1] if count is None else count
        site, vectors = self._site, padded(count) // WIDTH
        threads = max(min(self._threads, count // _PATHS_A_THREAD), 1)
        while len(self._workspaces) < threads:
            self._workspaces.append(workspace_for(site, to_come, 1, self.hours))
        # A cubic W needs no scan on a path: unlike the backward solve, it cannot deepen a dent by missing it.
        terms = (self.hours, 0.0, (to_come.is_linear or to_come.cells < 2) and not to_come.is_tangent, False)

        def weigh(part: int) -> None:
            share = even_share(vectors, threads, part)
            lanes, work = (share.start * WIDTH, share.stop * WIDTH), self._workspaces[part]
            bellman_step(site.tables, time, terms, to_come, origins, lanes, work, NO_VALUES, options)

        for_each(weigh, range(threads), threads)


def _by_path(paths: Paths) -> Floats:
    """A view of the options, by vector, lane and number."""
    return paths.options.view(float).reshape(paths.states.shape[1] // WIDTH, -1, WIDTH).transpose(0, 2, 1)


class Decider:
    """Follows the policy that a value function and the threshold `multiplier` make."""

    def __init__(
        self, lookahead: Lookahead, multiplier: Floats, threads: int = 1, hours: float | None = None
    ) -> None:
        self._lookahead, self.multiplier = lookahead, multiplier
        self._weigh = OptionFinder(lookahead.grid.site, threads, hours)

    def weigh(self, time: int, paths: Paths) -> None:
        """Where the ranks share W, each path is weighed by the rank whose planes it reads."""
        lookahead, site, ranks = self._lookahead, paths.site, self._lookahead.ranks
        if ranks.size == 1:
            return self._weigh(time, lookahead.at(time), paths)
        states = site.observable(time, paths.states)[:, : paths.count]
        order = np.argsort(owners := lookahead.owners(states), kind="stable")
        sent = np.split(states.T[order], np.cumsum(np.bincount(owners, minlength=ranks.size))[:-1])
        received = ranks.exchange(sent)
        guests = Paths(site, sum(map(len, received)))
        guests.states[:, : guests.count] = np.concatenate(received).T
        self._weigh(time, lookahead.at(time), guests)
        options = _by_path(guests).reshape(guests.states.shape[1], -1)[: guests.count]
        answers = np.split(options, np.cumsum([len(part) for part in received])[:-1])
        answered = ranks.exchange(answers, [np.empty((len(part), options.shape[1])) for part in sent])
        _by_path(paths)[order // WIDTH, order % WIDTH] = np.concatenate(answered)
        return None

    def __call__(self, time: int, paths: Paths) -> None:
        self.weigh(time, paths)
        paths.settle(time, self.multiplier[time], self._weigh.hours)
