"""One card that a field engineer can type from."""

from pathlib import Path

import numpy as np

from hpcgreen.report.content import Page, Table
from hpcgreen.report.tune import card
from hpcgreen.store.datasets import open_result
from hpcgreen.studies.stored import stored_scenario
from hpcgreen.studies.tune.results import KIND, settings_columns, summarize


def build_page(path: Path) -> Page:
    dataset = open_result(path, KIND)
    summary, scenario = summarize(dataset), stored_scenario(dataset)
    caption = f"{card.ORDER} The zone is {scenario.horizon.timezone}."
    tables = [
        Table("Battery", card.WINDOW_TITLES, card.window_rows(summary["controller"]), caption, 3),
        Table(
            "Generator and mains",
            ("Setting", "Value"),
            list(card.setting_rows(summary["controller"], scenario)),
            text_columns=2,
        ),
    ]
    answer = [text.replace("`", "") for texts in card.findings(summary, scenario).values() for text in texts]
    return Page("Fixed settings", [" ".join(answer)], [], {"Settings": tables}, summary["warnings"])


def table_columns(path: Path) -> dict[str, np.ndarray]:
    summary = summarize(open_result(path, KIND))
    figures = {name: value for name, value in summary.items() if isinstance(value, int | float)}
    return {
        name: np.array([value]) for name, value in (settings_columns(summary["controller"]) | figures).items()
    }
