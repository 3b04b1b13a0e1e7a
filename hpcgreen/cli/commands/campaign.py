"""`hpcgreen campaign`"""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from hpcgreen.cli import options
from hpcgreen.cli.output import print_json, show_progress
from hpcgreen.errors import RUNS_FAILED

_Source = Annotated[str, Argument(metavar="FILE", help="A campaign file, or an example that `init` lists.")]
_Retry = Annotated[bool, Option("--retry-failed", help="Solve the failed runs of the result again.")]
_Export = Annotated[
    int | None,
    Option("--export-run", metavar="N", help="Only print run N as a scenario; FILE may be the result too."),
]
_Shard = Annotated[
    str | None,
    Option("--shard", metavar="K/N", help="Solve only the K-th of N shares, by default in this process."),
]


def command(
    source: _Source,
    out: options.Out = None,
    settings: options.Settings = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    cluster: options.Cluster = None,
    share: _Shard = None,
    retry_failed: _Retry = False,
    export: _Export = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
    quiet: options.Quiet = False,
) -> None:
    """Solve or backtest variants, samples or a table of sites, by default on all cores."""
    from hpcgreen.cli.campaign_summary import print_shard, print_summary
    from hpcgreen.scenario.overrides import parse_settings
    from hpcgreen.store.directory import read_whole
    from hpcgreen.studies.campaign.analysis.summary import summarize
    from hpcgreen.studies.campaign.definition.loading import load_campaign
    from hpcgreen.studies.campaign.results import export_run
    from hpcgreen.studies.campaign.running.claiming import folder_of
    from hpcgreen.studies.campaign.running.shards import parse_shard
    from hpcgreen.studies.campaign.running.study import executor_opener, run_campaign

    if export is not None:
        text = export_run(source, export, parse_settings(settings))
        return print_json({"run": export, "scenario": text}) if as_json else print(text, end="")
    shard = parse_shard(share)
    if share and workers is None and scheduler is None and cluster is None:
        workers = 0
    opener = executor_opener(workers, scheduler, cluster)
    campaign = load_campaign(source, parse_settings(settings))
    out = out or options.default_out(source)
    with show_progress(quiet) as progress:
        if cluster is not None:
            progress.say(_fit(campaign, cluster, None if overwrite else out, shard, retry_failed))
        resumed = run_campaign(
            campaign,
            out,
            overwrite=overwrite,
            retry_failed=retry_failed,
            shard=shard,
            opener=opener,
            progress=progress,
        )

    def summarized() -> dict[str, Any]:
        """A shard may have worked on the result's successor, which the last one moves into place."""
        return summarize(folder_of(campaign, out, overwrite), shard)

    summary: dict[str, Any] = read_whole(out, summarized) | {"result": str(out), "resumed": resumed}
    is_whole = summary["status"] == "complete" or "shard" not in summary
    if as_json:
        print_json(summary)
    else:
        print_summary(summary) if is_whole else print_shard(summary)
    raise Exit(RUNS_FAILED if (summary if is_whole else summary["shard"])["failed"] else 0)


def _fit(campaign: Any, cluster: Path, resumed: Path | None, shard: Any, retry_failed: bool) -> str:
    """Before worker jobs are queued."""
    from hpcgreen.parallel.slurm.profile import load_profile
    from hpcgreen.studies.campaign.running.demand import demand_of, require_fit
    from hpcgreen.studies.campaign.running.study import runs_left

    profile, runs = load_profile(cluster), shard.runs(campaign.design.runs)
    demand = demand_of(campaign, runs_left(campaign, resumed, shard, retry_failed) if resumed else runs)
    require_fit(demand, profile, profile.tasks_per_node, campaign.file.keep_results)
    return str(demand)
