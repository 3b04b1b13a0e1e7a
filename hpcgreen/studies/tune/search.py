"""The search for settings: one window at first, and another for as long as that clearly pays."""

import math
from collections.abc import Sequence

import numpy as np

from hpcgreen.compiled.lanes import Floats
from hpcgreen.scenario.keys.controller import MOST_WINDOWS, Settings
from hpcgreen.studies.tune.candidates import Candidates, Change, changed
from hpcgreen.studies.tune.laps import Laps, Trial

# Many candidates are screened on one path in so many, and the best few are then tried on all.
_SCREENED, _FINALISTS, _MOST_ROUNDS = 8, 8, 6
# As shares of the stake: what a change must save, what a window must, and what a simpler setting may cost.
_WORTH_A_CHANGE, _WORTH_A_WINDOW, _NOTHING = 2e-4, 2e-3, 2e-4
# In stakes: the penalty for being dark for a whole lap more than is allowed.
_PENALTY = 1e4


class Search:
    def __init__(self, laps: Laps, allowed: float) -> None:
        """`allowed` is the highest probability of being dark at any one time."""
        self._laps, self._allowed, self._candidates = laps, allowed, Candidates(laps.site, laps.steps)
        self._costs = dict[Settings, Floats]()  # by path, with the penalty
        self._firsts = self._candidates.first()
        trial = laps(self._firsts, laps.paths)
        self._stake = float(np.abs(trial.costs.mean(axis=1)).min() + laps.worth) or 1.0
        self._costs |= zip(self._firsts, self._penalised(trial), strict=True)

    def _penalised(self, trial: Trial) -> Floats:
        excess = np.maximum(trial.dark - self._allowed, 0).mean(axis=1, keepdims=True)
        return trial.costs + _PENALTY * self._stake * excess

    def _best(self, candidates: Sequence[Settings]) -> Settings:
        """On all paths. Of those that differ by rounding alone, the first."""
        if new := [each for each in dict.fromkeys(candidates) if each not in self._costs]:
            self._costs |= zip(new, self._penalised(self._laps(new, self._laps.paths)), strict=True)
        means = np.array([self._costs[each].mean() for each in candidates])
        return candidates[int(np.argmax(means <= means.min() + 1e-9 * self._stake))]

    def _screened(self, candidates: Sequence[Settings]) -> tuple[Floats, list[Settings]]:
        """Their costs on a few paths, and the finalists. So few cannot tell which are too often dark."""
        trial = self._laps(candidates, max(self._laps.paths // _SCREENED, min(self._laps.paths, _SCREENED)))
        costs = self._penalised(trial).mean(axis=1)
        orders = (np.argsort(each, kind="stable")[:_FINALISTS] for each in (costs, trial.costs.mean(axis=1)))
        return costs, [candidates[index] for order in orders for index in order]

    def _saves(self, new: Settings, old: Settings, share: float, errors: float) -> bool:
        """Whether it is more than this share of the stake, and than so many standard errors."""
        saved = self._costs[old] - self._costs[new]
        return bool(saved.mean() > max(share * self._stake, errors * saved.std() / math.sqrt(len(saved))))

    def _improved(self, settings: Settings) -> Settings:
        for _ in range(_MOST_ROUNDS):
            nearby: dict[Settings, Change] = {settings: {}}
            for change in self._candidates.changes(settings):
                nearby.setdefault(changed(settings, change), change)
            costs, finalists = self._screened(list(nearby))
            # The best change of each window, of the generator and of the cap may also be good together.
            changes, together, parts = list(nearby.values()), Change(), set[object]()
            for index in np.argsort(costs, kind="stable")[: np.count_nonzero(costs < costs[0])]:
                place = next(iter(changes[index]))
                part = place.split("_")[0] if isinstance(place, str) else (place[0], place[1].endswith("_to"))
                if part not in parts:
                    parts.add(part)
                    together |= changes[index]
                    finalists.append(changed(settings, together))
            if not self._saves(best := self._best(finalists), settings, _WORTH_A_CHANGE, 1):
                break
            settings = best
        return settings

    def _simplified(self, settings: Settings) -> Settings:
        best = settings
        while simpler := list(self._candidates.simpler(settings)):
            if self._saves(best, cheapest := self._best(simpler), _NOTHING, 1):
                break
            settings = cheapest
        return settings

    def run(self) -> Settings:
        settings = self._improved(self._best(self._firsts))
        while self._candidates.has_windows and len(settings.windows) < MOST_WINDOWS:
            finalists = self._screened(self._candidates.with_another_window(settings))[1]
            if not self._saves(wider := self._best(finalists), settings, _WORTH_A_WINDOW / 4, 1):
                break
            if not self._saves(wider := self._improved(wider), settings, _WORTH_A_WINDOW, 2):
                break
            settings = wider
        settings = self._simplified(settings)
        if today := self._laps.site.scenario.controller.settings:
            self._best([today])
            return settings if self._saves(settings, today, _NOTHING, 1) else today
        return settings


def best_settings(laps: Laps, share_of_epsilon: float = 0.7) -> Settings:
    """They aim below ε, as the search's own paths flatter them."""
    return Search(laps, share_of_epsilon * laps.site.scenario.qos.epsilon).run()
