"""The record of what a run used: a digest of its keys, and one of the values that it took from each file."""

import hashlib
import json
from collections.abc import Mapping
from operator import attrgetter
from pathlib import Path
from typing import Any

from hpcgreen.scenario.keys.names import ACTUAL_OF
from hpcgreen.scenario.schema import Scenario
from hpcgreen.studies.campaign.definition.campaign import Campaign
from hpcgreen.studies.campaign.running.fingerprints import digest_of, fingerprint
from hpcgreen.studies.data_used import sources, values_used

DATA_USED, KEYS = "data_used", "keys"
# Of the actuals, a solve only asks whether the mains is ever off.
_NOT_FOR_A_SOLVE = set(ACTUAL_OF.values()) - {"mains.actual"}


def keys_digest(run: int, campaign: Campaign) -> str:
    """Of a table's run. Those of other designs are fixed by the campaign's inputs."""
    if (table := campaign.design.table) is None:
        return ""
    name = table.rows[campaign.design.place(run)[0]].name
    return digest_of([campaign.document(run)], lambda _: "", name)


def _by_key(
    scenario: Scenario, campaign: Campaign, of_backtest: Mapping[str, str] | None
) -> dict[str, tuple[Any, str]]:
    def used(key: str) -> bytes:
        if of_backtest is not None:
            return of_backtest.get(key, "").encode()
        return b"" if key in _NOT_FOR_A_SOLVE else values_used(key, attrgetter(key)(scenario), scenario)

    found = {}
    for key, file in sources(scenario).items():
        if isinstance(file, str) and file not in campaign.fingerprints:
            continue  # the campaign's inputs hold its values
        # The sun's ceiling may come from a file's earlier weeks.
        content = used(key) + (used("solar.ceiling") if key.startswith("solar.") else b"")
        found[key] = file, hashlib.sha256(content).hexdigest()[:16]
    return found


def record(run: int, scenario: Scenario, campaign: Campaign, of_backtest: Mapping[str, str] | None) -> str:
    """`of_backtest` has the digests of the run's backtest, if it is one."""
    if not campaign.reads_anew:
        return ""
    used = {
        key: (Path(file).name if isinstance(file, str) else "a pandas Series", digest)
        for key, (file, digest) in _by_key(scenario, campaign, of_backtest).items()
    }
    return json.dumps({KEYS: keys_digest(run, campaign)} | used)


def used_today(run: int, campaign: Campaign) -> dict[str, tuple[Any, str]]:
    """Each key's file, and the digest that the run would record if it were solved now."""
    version = (run, *map(fingerprint, campaign.files_of(run)))
    if version not in campaign.surveyed:
        scenario, options, digests = campaign.scenario(run, from_files=True), campaign.file.backtest, None
        if options:
            from hpcgreen.studies.backtest.schedule import Schedule

            digests = Schedule(scenario, options["days"], options["warm_up"]).data_used()
        campaign.surveyed[version] = _by_key(scenario, campaign, digests)
    return campaign.surveyed[version]
