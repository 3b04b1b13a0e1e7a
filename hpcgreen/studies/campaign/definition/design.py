"""Which runs a campaign has: each sample, in each variant, by each method."""

import json
import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np

from hpcgreen.studies.campaign.definition.parameters import Parameter, parse_parameter
from hpcgreen.studies.campaign.definition.table import Table, stored_table

Kind = Literal["random", "latin-hypercube", "sobol", "grid", "table"]
# Their samples follow the parameters' laws, as Sobol indices need.
SAMPLED = ("random", "latin-hypercube", "sobol")


@dataclass(frozen=True)
class Design:
    """`size` is the file's `runs`. Samples vary slowest, so that more of them leave run numbers alone.

    A method of None is the scenario's own. A table's rows are its samples.
    """

    variants: tuple[str, ...]
    methods: tuple[str | None, ...]
    kind: Kind | None = None
    parameters: tuple[Parameter, ...] = ()
    size: int = 1
    seed: int = 1
    table: Table | None = None

    @property
    def keys(self) -> tuple[str, ...]:
        """Those that change from sample to sample."""
        return self.table.keys if self.table else tuple(parameter.key for parameter in self.parameters)

    @property
    def samples(self) -> int:
        if self.kind == "grid":
            return math.prod(len(parameter.arguments) for parameter in self.parameters)
        return self.size * (len(self.parameters) + 2 if self.kind == "sobol" else 1)

    @property
    def shape(self) -> tuple[int, int, int]:
        return self.samples, len(self.variants), len(self.methods)

    @property
    def runs(self) -> int:
        return math.prod(self.shape)

    @property
    def can_grow(self) -> bool:
        """Whether a larger `size` starts with the same samples."""
        return self.kind in ("random", "sobol", "table")

    @cached_property
    def draws(self) -> np.ndarray:
        """A row for each sample, a column for each parameter."""
        if self.kind in (None, "table"):
            return np.empty((self.size, 0))
        if self.kind == "grid":
            counts = [len(parameter.arguments) for parameter in self.parameters]
            return np.indices(counts, dtype=float).reshape(len(counts), -1).T
        shares = self._shares()
        return np.column_stack([p.draws(column) for p, column in zip(self.parameters, shares.T, strict=True)])

    def _shares(self) -> np.ndarray:
        count = len(self.parameters)
        if self.kind == "random":
            return np.random.default_rng(self.seed).random((self.size, count))
        if self.kind == "latin-hypercube":
            from scipy.stats import qmc

            return qmc.LatinHypercube(count, rng=self.seed).random(self.size)
        from SALib.sample import sobol

        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The balance properties")  # loading says it in plainer words
            return sobol.sample(unit_problem(count), self.size, calc_second_order=False, seed=self.seed)

    def place(self, run: int) -> tuple[int, str, str | None]:
        """A run's sample, variant and method."""
        sample, variant, method = np.unravel_index(run, self.shape)
        return int(sample), self.variants[variant], self.methods[method]

    def overrides(self, run: int) -> dict[str, Any]:
        """What the run changes in its variant's scenario."""
        sample, _, method = self.place(run)
        values = {p.key: p.written(draw) for p, draw in zip(self.parameters, self.draws[sample], strict=True)}
        return values | ({"solver.method": method} if method else {})


def unit_problem(count: int) -> dict[str, Any]:
    """The unit cube, as SALib describes it."""
    return {"num_vars": count, "names": [str(index) for index in range(count)], "bounds": [[0, 1]] * count}


def stored_design(attributes: Mapping[str, Any]) -> Design:
    """The design of a result that has begun."""
    inputs, size = json.loads(attributes["inputs"]), attributes["sampling_runs"]
    table = stored_table(attributes["table"]) if "table" in attributes else None
    sampling = inputs["sampling"]
    parameters = tuple(
        parse_parameter(key, sampling["parameters"][key]) for key in sampling["parameter order"]
    )
    variants, methods = tuple(inputs["variant order"]), tuple(inputs["methods"])
    return Design(variants, methods, sampling["design"], parameters, size, sampling["seed"], table)
