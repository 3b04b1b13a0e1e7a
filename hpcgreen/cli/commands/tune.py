"""`hpcgreen tune`"""

from typer import Exit

from hpcgreen.cli import options
from hpcgreen.cli.output import print_json, print_table, print_topics, show_progress
from hpcgreen.errors import CONSTRAINT_NOT_MET


def command(
    source: options.ScenarioName,
    out: options.Out = None,
    settings: options.Settings = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
    quiet: options.Quiet = False,
) -> None:
    """Find the best fixed settings for a metered site's controller, and verify them."""
    from hpcgreen.parallel.threads import default_threads
    from hpcgreen.report.tune import card
    from hpcgreen.scenario.loading import load_scenario
    from hpcgreen.scenario.overrides import parse_settings
    from hpcgreen.studies.tune.results import summarize
    from hpcgreen.studies.tune.study import run_tune

    out = out or options.default_out(source, "tune")
    with show_progress(quiet) as progress:
        scenario = load_scenario(source, parse_settings(settings))
        for note in scenario.notes():
            progress.say(note)
        summary = summarize(
            run_tune(scenario, out, overwrite, progress, scenario.run.threads or default_threads())
        )
    if as_json:
        print_json(summary | {"result": str(out)})
    else:
        print_table(card.WINDOW_TITLES, card.window_rows(summary["controller"]))
        print(f"{card.ORDER}\n")
        print_topics({name: [value] for name, value in card.setting_rows(summary["controller"], scenario)})
        print()
        print_topics(card.findings(summary, scenario) | {"Warning": summary["warnings"]})
        print(f"\nThe result is in {out}; `hpcgreen report` turns it into a card.")
    if not summary["constraint_met"]:
        raise Exit(CONSTRAINT_NOT_MET)
