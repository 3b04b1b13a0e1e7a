"""All that a user's program may rely on, a line each. At a release: `python -m tests.interface.listing`."""

import contextlib
import inspect
import re
import shutil
import sys
import tempfile
from enum import EnumType
from pathlib import Path
from typing import Literal, get_args, get_origin, get_type_hints

import typer.main
import xarray as xr

import hpcgreen
from hpcgreen.cli.main import build_app
from hpcgreen.data.settings import ReadSettings
from hpcgreen.parallel.slurm.profile import Profile
from hpcgreen.scenario.keys.names import KEYS, SERIES_KEYS
from hpcgreen.scenario.series.reading import SeriesTable
from hpcgreen.studies.campaign.definition.file import CampaignFile, Sampling
from hpcgreen.studies.campaign.definition.parameters import LAWS
from tests.docs.downloads import write_downloads
from tests.stored.archives import UNFINISHED, invoke, leaves, name_of, unpack
from tests.stored.cases import INPUTS, arguments

HERE = Path(__file__).parent
LISTED = ("lossy", "paper", "negative", "refine", "campaign", "sobol", "backtest")
LISTED += ("backup", "weak-grid", "tower", "rupees", "thinned", "past", "fleet", "sizing")
_OTHERS = {
    "examples": "init",
    "copy": "init site",
    "scenario": "check small.toml",
    "campaign": "check campaign.toml",
    "run": "campaign campaign.toml --export-run 1",
    "state": "act lossy.zarr --time 1 --charge 0.5 --renewable 0.2 --fading 6",
    "site": "act weak-grid.zarr --time 3 --charge 0.5 --solar 0.2",
    "metered": "check weak-grid.toml",
    "fleet": "check fleet.toml",
    "zip": "export backup.zarr backup.zip",
    "table": "report lossy.zarr --csv --out table.csv",
    "script": "submit --cluster profile.toml --dry-run --json -- init",
    "file": "series prices.csv --column Belgien",
    "fit": "calibrate --installed 22430MW --column Onshore --forecast Windenergie_Prognose_2023.csv "
    "--actual Windenergie_Hochrechnung_2023.csv",
    "case": "reproduce --case base --method paper --set horizon.length=2h --set grid.cells=3 --workers 0",
}
_FAILURES = {
    "an unknown option": "solve small.toml --colour",
    "an unknown key": "solve small.toml --set battery.colour=1",
    "other inputs": "solve small.toml --out lossy.zarr",
    "no result": "status nowhere.zarr",
    "an infeasible scenario": "solve small.toml --set fading.floor=0.01 --set station.max_transmit_power=1W",
}


def commands():
    root = typer.main.get_command(build_app())
    for name, command in {"hpcgreen": root, **root.commands}.items():
        yield f"command {name}"
        hints, required = get_type_hints(inspect.unwrap(command.callback)), []
        for place, parameter in enumerate(command.params):
            is_argument = parameter.param_type_name == "argument"
            labels = [f"argument-{place + 1}"] if is_argument else parameter.opts
            required += labels[:1] * parameter.required
            for label in labels:
                start = f"command {name} {label}"
                yield f"{start} {'is a switch' if getattr(parameter, 'is_flag', False) else 'takes a value'}"
                yield from [f"{start} may repeat"] * parameter.multiple
                yield from (f"{start} may be {choice}" for choice in _choices(hints.get(parameter.name)))
                if parameter.default not in (None, False):
                    yield f"{start} is {parameter.default} by default"
        yield from _demands(f"command {name}", required)


def _demands(subject, required):
    """A demand that is added breaks a caller; the test knows these lines, and lets them shrink."""
    yield f"{subject} needs at most: {' '.join(required)}".rstrip()


def _choices(annotation):
    if isinstance(annotation, EnumType):
        return [member.value for member in annotation]
    if get_origin(annotation) is Literal:
        return get_args(annotation)
    return [choice for part in get_args(annotation) for choice in _choices(part)]


def keys():
    files = {
        "scenario": KEYS,
        "series": SeriesTable.model_fields | ReadSettings.model_fields,
        "campaign": CampaignFile.model_fields,
        "sampling": Sampling.model_fields,
        "profile": Profile.model_fields,
    }
    for file, fields in files.items():
        for key, field in fields.items():
            yield f"key {file} {key}"
            yield from (f"key {file} {key} may be {choice}" for choice in _choices(field.annotation))
    yield from (f"key scenario {key} may be a series" for key in SERIES_KEYS)
    yield from (f"key law {name}" for name in LAWS)
    yield from (f"key example {name}" for name in invoke("init", "--json").json["examples"])


def _signature(name, function):
    parameters = inspect.signature(function).parameters.values()
    for place, each in enumerate(parameters, 1):
        yield f"python {name} takes {each.name}"
        if each.kind is not each.KEYWORD_ONLY:
            yield f"python {name} takes {each.name} in place {place}"
        if each.default is not each.empty and " object at " not in repr(each.default):
            yield f"python {name} takes {each.name}={each.default!r}"
    variadic = (inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD)
    required = [each.name for each in parameters if each.default is each.empty and each.kind not in variadic]
    yield from _demands(f"python {name}", required)


def _python():
    for name in hpcgreen.__all__:
        item = getattr(hpcgreen, name)
        if inspect.isclass(item):
            yield from (f"python {name} is a {base.__name__}" for base in item.__mro__[:-1])
        else:
            yield from _signature(name, item)
    policy, scenario = hpcgreen.load_policy("lossy.zarr"), hpcgreen.load_scenario("small.toml")
    yield from _signature("policy", policy)
    yield from _signature("policy.decision_time", policy.decision_time)
    yield f"python policy.scenario is a {type(policy.scenario).__name__}"
    for method in ("with_overrides", "resolved", "to_toml"):
        yield from _signature(f"scenario.{method}", getattr(scenario, method))
    # A caller may unpack the answer, or index it.
    controls = policy(1, 0.5, 0.2, 6)
    yield from (f"python policy gives {name} in place {at}" for at, name in enumerate(controls._fields, 1))
    yield from (f"python policy gives {name}" for name in controls._asdict())
    judged = hpcgreen.evaluate("lossy.zarr", policy, paths=64)
    for name, item in judged.variables.items():
        yield f"python evaluate gives {name}({', '.join(item.dims)}) in {item.attrs['units']}"


def _printed(label, *words):
    done = invoke(*words) if "--json" in words else invoke(*words, "--json")
    yield f"exit {words[0]} ({label}) {done.status}"
    for path in leaves(done.json):
        yield f"json {words[0]} ({label}) {re.sub(r'/[0-9]+(?=/|$)', '[]', path)}"


def _stored(name):
    result = f"{name}.zarr"
    yield from _printed(name, *arguments(name))
    yield from _printed(name, "status", result)
    dataset = xr.open_zarr(result)
    yield from (f"stored {name} attribute {attribute}" for attribute in dataset.attrs)
    for variable, item in dataset.variables.items():
        yield f"stored {name} {variable}({', '.join(item.dims)}) in {item.attrs['units']}"
    header = invoke("report", result, "--csv").stdout.splitlines()[0]
    yield from (f"csv {name} {column}" for column in header.split(","))


def behaviour(folder):
    """What the commands print, store and exit with, as they run in `folder`."""
    shutil.copytree(INPUTS, folder, dirs_exist_ok=True)
    write_downloads(folder)
    (folder / "profile.toml").touch()
    with contextlib.chdir(folder):
        lines = [line for name in LISTED for line in _stored(name)]
        lines += [line for label, words in _OTHERS.items() for line in _printed(label, *words.split())]
        lines += [f"exit on {label} {invoke(*words.split()).status}" for label, words in _FAILURES.items()]
        for archive in UNFINISHED:
            lines += _printed(name_of(archive), "status", unpack(archive, folder / name_of(archive)).result)
        return [*lines, *_python()]


def main():
    target = HERE / f"release-{hpcgreen.__version__}.txt"
    if target.exists():
        sys.exit(f"{target} exists: it stands for what users already rely on, and must stay as it is")
    with tempfile.TemporaryDirectory() as scratch:
        lines = {*commands(), *keys(), *behaviour(Path(scratch))}
    target.write_text("".join(f"{line}\n" for line in sorted(lines)), encoding="utf-8")


if __name__ == "__main__":
    main()
