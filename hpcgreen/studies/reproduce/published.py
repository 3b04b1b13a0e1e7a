"""The figures of Ben Rached, Subbiah Pillai and Tempone's tables, by case."""

ENERGIES = ("consumed", "battery", "bought", "sold")

# In EUR: the dual algorithm's, then those with no constraint and with the almost-sure one.
_COSTS = {
    "base": (-660.51, -667.83, -173.57),
    "A": (-441.8, -564.9, 1941.9),
    "B": (-649.28, -660.27, 4160.4),
    "C": (-1334.7, -1338.8, 1980.5),
    "D": (-80.52, -92.69, 1209.5),
    "E": (-664.03, -667.83, -173.57),
}
# Under the dual algorithm's policy. The paper labels them Wh; on its clock of days they are W·day.
_ENERGIES = {
    "base": (4199.6, 4079.9, 119.63, 49.64),
    "A": (4040.0, 3295.7, 744.36, 29.94),
    "B": (4584.3, 4440.6, 143.68, 43.5),
    "C": (4402.8, 2347.5, 2055.2, 5363.6),
    "D": (3883.3, 3811.6, 71.64, 50.99),
    "E": (3870.8, 3763.3, 107.48, 52.35),
}
# All our methods for the chance constraint solve the problem of the paper's dual algorithm.
_COLUMNS = {"paper": 0, "paper-8": 0, "pointwise": 0, "unconstrained": 1, "almost-sure": 2}

CASES, METHODS = tuple(_COSTS), tuple(_COLUMNS)


def published_cost(case: str, method: str) -> float:
    return _COSTS[case][_COLUMNS[method]]


def published_energy(case: str, method: str) -> dict[str, float] | None:
    return None if _COLUMNS[method] else dict(zip(ENERGIES, _ENERGIES[case], strict=True))
