"""`hpcgreen init`"""

import shlex
from pathlib import Path
from typing import Annotated

from typer import Argument

from hpcgreen.cli.options import Json
from hpcgreen.cli.output import print_json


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
        width = max(map(len, examples))
        for name, description in examples.items():
            print(f"{name:{width}}  {description}")
        return print("\nCopy one to edit with: hpcgreen init site my-site.toml")
    file = file or Path(f"{example}.toml")
    copy_example(example, file)
    if as_json:
        return print_json({"example": example, "file": file})
    return print(f"Wrote {file}. Edit it, then run: hpcgreen check {shlex.quote(str(file))}")
