"""`hpcgreen solve`"""

from typer import Exit

from hpcgreen.cli import options
from hpcgreen.cli.output import print_json, show_progress
from hpcgreen.errors import CONSTRAINT_NOT_MET


def command(
    source: options.ScenarioName,
    out: options.Out = None,
    settings: options.Settings = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    cluster: options.Cluster = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
    quiet: options.Quiet = False,
) -> None:
    """Find and verify a policy. Under mpiexec or srun, the ranks split the grid."""
    from hpcgreen.cli.solve_summary import print_summary
    from hpcgreen.model.feasibility import PROMISING_METHODS
    from hpcgreen.parallel.mpi.communicator import launched_ranks
    from hpcgreen.scenario.loading import load_scenario
    from hpcgreen.scenario.overrides import parse_settings
    from hpcgreen.studies.forecasting import forecasted
    from hpcgreen.studies.solve import launched_resources, solve_into
    from hpcgreen.studies.summary import summarize

    out = out or options.default_out(source)
    with launched_ranks() as ranks, show_progress(quiet) as progress:
        scenario = ranks.on_root(lambda: load_scenario(source, parse_settings(settings)))
        for note in scenario.notes():
            progress.say(note)
        scenario = ranks.on_root(lambda: forecasted(scenario))
        source_of_workers = {"workers": workers, "scheduler": scheduler, "cluster": cluster}
        with launched_resources(scenario, out, overwrite, ranks, progress, **source_of_workers) as resources:
            solve_into(scenario, out, overwrite, resources)
    if ranks.is_root:
        summary = summarize(out)
        print_json(summary) if as_json else print_summary(summary, scenario)
        if summary["method"] in PROMISING_METHODS and not summary["constraint_met"]:
            raise Exit(CONSTRAINT_NOT_MET)
