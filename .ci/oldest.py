"""Prints each dependency at the lower bound that pyproject.toml declares, as constraints for pip."""

import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text("utf-8"))["project"]
for requirement in project["dependencies"] + project["optional-dependencies"]["mpi"]:
    name, _, bounds = requirement.partition(">=")
    if not bounds:
        sys.exit(f"{requirement} has no lower bound")
    print(f"{name.partition('[')[0]}=={bounds.partition(',')[0]}")
