"""`hpcgreen init`"""

import shlex
from pathlib import Path
from typing import Annotated

from typer import Argument

from hpcgreen.cli.options import Json
from hpcgreen.cli.output import print_json

_CAMPAIGN = "Campaign: "
# Those that most people want come first.
_FIRST = ("weak-grid", "load-shedding", "backup", "uptime", "macro", "real-time", "site", "fleet", "sizing")


def _print_examples(examples: dict[str, str]) -> None:
    names = sorted(examples, key=lambda name: _FIRST.index(name) if name in _FIRST else len(_FIRST))
    width = max(map(len, names))
    for title, is_campaign in (("Sites, for `solve`", False), ("Studies, for `campaign`", True)):
        print(title)
        for name in names:
            if examples[name].startswith(_CAMPAIGN) == is_campaign:
                line = examples[name].removeprefix(_CAMPAIGN)
                print(f"  {name:{width}}  {line[:1].upper()}{line[1:]}")
        print()
    print("Copy one to edit with: hpcgreen init weak-grid my-site.toml")


def command(
    example: Annotated[str | None, Argument(help="The example to copy. Leave it out to list them.")] = None,
    file: Annotated[Path | None, Argument(help="The file to write; by default EXAMPLE.toml.")] = None,
    as_json: Json = False,
) -> None:
    """Write a commented scenario or campaign to edit, or list the examples."""
    from hpcgreen.scenario.files import copy_example, describe_examples

    if example is None:
        examples = describe_examples()
        if as_json:
            return print_json({"examples": examples})
        return _print_examples(examples)
    file = file or Path(f"{example}.toml")
    written = " and ".join(map(str, copy_example(example, file)))
    if as_json:
        return print_json({"example": example, "file": file})
    return print(f"Wrote {written}. Edit it, then run: hpcgreen check {shlex.quote(str(file))}")
