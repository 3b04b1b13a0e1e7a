"""Polynomials that are orthonormal under the parameters' laws, and the products of them that a fit tries."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hpcgreen.studies.campaign.definition.parameters import Parameter

# A law is stood in for by this many equally likely quantiles. Every count up to 12 divides it, so short
# lists of values keep their weights exactly.
_QUANTILES = 27_720
_MOST_TERMS = 1500
_MOST_CONTRASTS = 40  # between texts; further on, the recurrence loses its digits


@dataclass(frozen=True)
class Family:
    """One parameter's polynomials, by the coefficients of their three-term recurrence."""

    parameter: Parameter
    centres: np.ndarray
    norms: np.ndarray

    @classmethod
    def of(cls, parameter: Parameter, degree: int) -> "Family":
        """By Stieltjes' procedure, which serves truncated, rounded and discrete laws alike."""
        draws = parameter.draws((np.arange(_QUANTILES) + 0.5) / _QUANTILES)
        points, counts = np.unique(_abscissae(parameter, draws), return_counts=True)
        weights, centres, norms = counts / _QUANTILES, [], [0.0]
        before, current = np.zeros(len(points)), np.ones(len(points))
        for _ in range(min(_MOST_CONTRASTS if parameter.is_text else degree, len(points) - 1)):
            centres.append(np.sum(weights * points * current**2))
            following = (points - centres[-1]) * current - norms[-1] * before
            norms.append(np.sqrt(np.sum(weights * following**2)))
            before, current = current, following / norms[-1]
        return cls(parameter, np.array(centres), np.array(norms))

    def __call__(self, draws: np.ndarray) -> np.ndarray:
        """A row for each draw, and a column for each degree from 0."""
        points = _abscissae(self.parameter, draws)
        columns = [np.zeros(len(points)), np.ones(len(points))]
        for centre, last_norm, norm in zip(self.centres, self.norms, self.norms[1:], strict=False):
            columns.append(((points - centre) * columns[-1] - last_norm * columns[-2]) / norm)
        return np.column_stack(columns[1:])

    @property
    def roughness(self) -> list[int]:
        """By degree. Texts have no order, so all contrasts between them are equally rough."""
        is_text = self.parameter.is_text
        return [1, *(2 if is_text else degree + 2 for degree in range(len(self.centres)))]


def _abscissae(parameter: Parameter, draws: np.ndarray) -> np.ndarray:
    """What the polynomials are of. It rises with the parameter, so it leaves the indices as they are."""
    if parameter.law == "values":
        choices = parameter.column(np.arange(len(parameter.arguments)))
        return np.unique(choices, return_inverse=True)[1][draws.astype(int)].astype(float)
    first, second = parameter.arguments
    if parameter.law == "normal":
        # Polynomials of the draw itself have most of their variance in the tails, where no run checks them.
        return np.tanh((draws - first) / (2 * second))
    if parameter.law == "log_uniform":
        return np.log(np.maximum(draws, first))  # rounding to a whole number can give 0
    return draws


def hyperbolic_cross(families: Sequence[Family]) -> tuple[np.ndarray, np.ndarray]:
    """The smoothest products, as a row of degrees each, and how many are at least as smooth as each.

    A product's roughness is that of its factors multiplied. The constant comes first.
    """
    terms, roughness, limit = np.zeros((1, 0), dtype=int), np.ones(1), np.inf
    for family in families:
        products = np.outer(roughness, family.roughness)
        kept = np.argsort(products, axis=None, kind="stable")
        if len(kept) > _MOST_TERMS:  # Equally rough terms go together, so that no parameter is favoured.
            limit = min(limit, max(products.flat[kept[_MOST_TERMS]], 3))
        kept = kept[products.flat[kept] < limit]
        rows, degrees = np.unravel_index(kept, products.shape)
        terms, roughness = np.column_stack([terms[rows], degrees]), products.flat[kept]
    return terms, np.searchsorted(roughness, roughness, side="right")
