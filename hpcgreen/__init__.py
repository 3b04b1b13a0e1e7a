"""Power policies for a cellular site. Only the names in `__all__` are public."""

import importlib
from typing import TYPE_CHECKING, Any

from hpcgreen.errors import HpcgreenError, InfeasibleError, InputError, InputWarning
from hpcgreen.registry import STUDIES

if TYPE_CHECKING:
    from hpcgreen.data.public import read_series
    from hpcgreen.report.public import write_report
    from hpcgreen.scenario.loading import load_scenario
    from hpcgreen.studies.backtest.study import backtest
    from hpcgreen.studies.calibrate.study import calibrate
    from hpcgreen.studies.campaign.public import run_campaign
    from hpcgreen.studies.evaluate.study import evaluate
    from hpcgreen.studies.refine.public import refine
    from hpcgreen.studies.solve import solve
    from hpcgreen.studies.stored import load_policy
    from hpcgreen.studies.tune.study import tune

__version__ = "1.2.0"
__all__ = [
    "HpcgreenError",
    "InfeasibleError",
    "InputError",
    "InputWarning",
    "backtest",
    "calibrate",
    "evaluate",
    "load_policy",
    "load_scenario",
    "read_series",
    "refine",
    "run_campaign",
    "solve",
    "tune",
    "write_report",
]

# Imported on first use, so that `hpcgreen --help` is instant.
_HOMES = {study.function: study.home for study in STUDIES.values()} | {
    "calibrate": "studies.calibrate.study",
    "evaluate": "studies.evaluate.study",
    "load_policy": "studies.stored",
    "load_scenario": "scenario.loading",
    "read_series": "data.public",
    "write_report": "report.public",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'hpcgreen' has no attribute {name!r}")
    return getattr(importlib.import_module(f"hpcgreen.{_HOMES[name]}"), name)
