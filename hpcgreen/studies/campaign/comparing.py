"""What must be known before a campaign's runs are compared with one another."""

from collections.abc import Iterator, Mapping

import numpy as np

from hpcgreen.studies.campaign.journal import COMPLETE

Columns = Mapping[str, np.ndarray]
_WIDE_GAP = 0.02  # of the stake


def _known(columns: Columns, name: str) -> np.ndarray:
    values = columns.get(name, np.zeros(0))
    return values[np.isfinite(values)]


def _varies(columns: Columns, name: str) -> bool:
    values = _known(columns, name)
    return bool(values.size) and not np.allclose(values, values[0], rtol=1e-9, atol=0)


def compared_cost(columns: Columns) -> str:
    """The initial charge is free, and would make a larger battery seem to pay."""
    return (
        "net_cost" if _varies(columns, "battery_capacity") or _varies(columns, "initial_energy") else "cost"
    )


def warnings_of(columns: Columns, currency: str) -> Iterator[str]:
    if _varies(columns, "fading_floor"):
        floors = _known(columns, "fading_floor")
        yield (
            f"The runs differ in the fading's floor, from {floors.min():.4g} to {floors.max():.4g}, so they "
            'compare different radio channels. Unless that is meant, give fading.floor one number: "auto" '
            "follows the transmitter, the users and the threshold."
        )
    if (wide := np.flatnonzero(columns.get("gap_share", np.zeros(0)) > _WIDE_GAP)).size:
        widest = wide[columns["gap_share"][wide].argmax()]
        yield (
            f"In {wide.size} run{'s' * (wide.size > 1)} the gap is above {100 * _WIDE_GAP:g} % of the stake, "
            f"up to {100 * columns['gap_share'][widest]:.3g} % ({columns['gap'][widest]:.3g} {currency}) "
            f"in run {widest}. Smaller differences may be the solver's: solve that run alone to see why."
        )
    if (warned := np.flatnonzero((columns["warnings"] != "") & (columns["run_status"] == COMPLETE))).size:
        others = f" ({warned.size} runs have `warnings`)" if warned.size > 1 else ""
        yield f"Run {warned[0]}{others}: {columns['warnings'][warned[0]].splitlines()[0]}"
