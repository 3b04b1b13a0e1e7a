"""The studies that store a result. A new one is listed here, and nowhere else.

Modules are given by name, so that none is imported before it is used. The study `x` has the command in
`cli.commands.x` and its page in `report.x.page`.
"""

from typing import NamedTuple


class Study(NamedTuple):
    function: str  # its public name in Python
    home: str  # the module of that function
    status: str  # the module that has its `describe_status(path)`
    out_suffix: str = ""  # so that the results of one scenario do not share a default name
    is_resumable: bool = True


STUDIES = {
    "solve": Study("solve", "studies.solve", "studies.summary"),
    "tune": Study("tune", "studies.tune.study", "studies.tune.results", "-tune", is_resumable=False),
    "backtest": Study("backtest", "studies.backtest.study", "studies.backtest.results", "-backtest"),
    "refine": Study("refine", "studies.refine.public", "studies.refine.results", "-refine"),
    "campaign": Study("run_campaign", "studies.campaign.public", "studies.campaign.results"),
}
