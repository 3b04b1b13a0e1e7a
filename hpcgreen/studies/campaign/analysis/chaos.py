"""A sparse polynomial chaos fit to independent samples, and the Sobol indices and effects that it implies."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hpcgreen.studies.campaign.analysis.polynomials import Family, hyperbolic_cross
from hpcgreen.studies.campaign.definition.parameters import Parameter

FEWEST_RUNS = 16
# Beyond this the error lies in the polynomials, and further runs would only take time and memory.
MOST_RUNS = 4096
_FOLDS = 20
_HIGHEST_DEGREE, _MOST_CHOSEN = 20, 200
# The search goes on for this many terms after its best fit, as some terms pay only together.
_PATIENCE = 12
_NEGLIGIBLE = 1e-10  # of a sum of squares


@dataclass(frozen=True)
class Fit:
    """`coefficients` has a row for the fit itself, and then two rows for each fold of the runs.

    Both are fitted without that fold: the first with terms chosen from all runs, the second with its own.
    `error` is the mean square of the leave-one-out residuals, as a share of the output's variance.
    """

    families: Sequence[Family]
    terms: np.ndarray
    coefficients: np.ndarray
    runs: int
    error: float

    def indices(self) -> np.ndarray:
        """By parameter: the first-order index and its half-width, then the total index and its half-width."""
        involves, variances = self.terms[1:] > 0, self.coefficients[:, 1:] ** 2
        shares = variances / variances.sum(axis=1, keepdims=True).clip(np.finfo(float).tiny)
        rows = []
        for members in (involves & (involves.sum(axis=1, keepdims=True) == 1), involves):
            index, half_width = self._with_half_width(shares @ members)
            # The variance that the fit misses may all be this parameter's, or none of it.
            rows += [index, half_width + self.error * np.maximum(index, 1 - index)]
        return np.array(rows)

    def effect(self, place: int, draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean output with one parameter held at each of `draws`, and the half-widths."""
        alone = self.terms.sum(axis=1) == self.terms[:, place]
        values = self.families[place](draws)[:, self.terms[alone, place]]
        return self._with_half_width(self.coefficients[:, alone] @ values.T)

    def _with_half_width(self, estimates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """From an estimate for each row of `coefficients`: the first, and the half-width of its interval.

        The coefficients' error is a jackknife's. The choice of terms changes by jumps, which a jackknife
        would magnify several times over, so its scatter is added as it is.
        """
        from scipy.special import stdtrit

        whole, same, anew = estimates[0], estimates[1::2], estimates[2::2]
        variance = (len(same) - 1) * same.var(axis=0) + np.mean((anew - same) ** 2, axis=0)
        # Terms that were chosen for these runs suit them too well, the more so the fewer runs each term has.
        spare_share = 1 - np.count_nonzero(self.coefficients[1]) / self.runs
        return whole, stdtrit(len(same) - 1, 0.975) * np.sqrt(variance) / spare_share


class Chaos:
    """The candidate terms at the runs' draws, which all outputs of those runs share."""

    def __init__(self, parameters: Sequence[Parameter], draws: np.ndarray) -> None:
        # Between random points, a degree much above the root of their number swings freely.
        degree = min(_HIGHEST_DEGREE, round(1.2 * len(draws) ** 0.5))
        self.families = [Family.of(parameter, degree) for parameter in parameters]
        self.terms, ranks = hyperbolic_cross(self.families)
        # Among many rough terms some fit by chance, so a term must gain more the later it comes.
        self.penalties = 3 * np.log(ranks)
        self.basis = np.ones((len(draws), len(self.terms)))
        for family, column, degrees in zip(self.families, draws.T, self.terms.T, strict=True):
            self.basis *= family(column)[:, degrees]
        self.gram = self.basis.T @ self.basis

    def _choose(self, outputs: np.ndarray, left_out: np.ndarray) -> list[int]:
        """Forward selection: each step adds the term that most raises the likelihood, less its penalty.

        It grows a Cholesky factor of the Gram matrix, so a step's work does not grow with the runs used.
        """
        absent, used = self.basis[left_out], np.where(left_out, 0.0, outputs)
        count, squares = int((~left_out).sum()), used @ used
        # Of each term, what the chosen ones leave: its squared length, and its product with the outputs.
        lengths, products = self.gram.diagonal() - (absent**2).sum(axis=0), used @ self.basis
        factor = np.zeros((min(count // 2, _MOST_CHOSEN, len(self.terms)), len(self.terms)))
        chosen, scores, term, least = [], [0.0], 0, _NEGLIGIBLE * squares
        for step in range(len(factor)):
            chosen.append(term)
            row = self.gram[term] - absent[:, term] @ absent - factor[:step, term] @ factor[:step]
            factor[step], along = row / lengths[term] ** 0.5, products[term] / lengths[term] ** 0.5
            lengths, products = lengths - factor[step] ** 2, products - along * factor[step]
            squares -= along**2
            # A term that these runs can hardly tell from the chosen ones would get a wild coefficient.
            is_new = lengths > 0.01 * count
            if squares <= least or not is_new.any() or step - np.argmax(scores) >= _PATIENCE:
                break
            left = np.maximum(squares - products**2 / np.where(is_new, lengths, np.inf), least)
            gains = np.where(is_new, (count - step - 2) * np.log(squares / left) - self.penalties, -np.inf)
            term = int(gains.argmax())
            scores.append(scores[-1] + gains[term])
        return chosen[: np.argmax(scores[: len(chosen)]) + 1]

    def _least_squares(self, outputs: np.ndarray, chosen: list[int], left_out: np.ndarray) -> np.ndarray:
        absent, coefficients = self.basis[left_out][:, chosen], np.zeros(len(self.terms))
        gram = self.gram[np.ix_(chosen, chosen)] - absent.T @ absent
        products = np.where(left_out, 0.0, outputs) @ self.basis[:, chosen]
        # A rare choice may have no run outside the fold, and then the matrix is singular.
        coefficients[chosen] = np.linalg.solve(gram + _NEGLIGIBLE * np.eye(len(chosen)), products)
        return coefficients

    def fit(self, outputs: np.ndarray) -> Fit:
        """The outputs must vary.

        Each run is predicted from all the others, with terms that were chosen without its fold. Terms chosen
        from all runs would flatter the error.
        """
        mean, spread, count = outputs.mean(), outputs.std(), min(len(outputs), _FOLDS)
        scaled, folds = (outputs - mean) / spread, np.arange(len(outputs)) % count
        nothing, residuals = np.zeros(len(outputs), dtype=bool), np.zeros(len(outputs))
        usual = self._choose(scaled, nothing)
        rows = [self._least_squares(scaled, usual, nothing)]
        for left_out in (folds == fold for fold in range(count)):
            chosen = self._choose(scaled, left_out)
            rows += [self._least_squares(scaled, terms, left_out) for terms in (usual, chosen)]
            absent = self.basis[left_out][:, chosen]
            weights = np.linalg.solve(self.gram[np.ix_(chosen, chosen)], absent.T)
            misses = scaled[left_out] - scaled @ self.basis[:, chosen] @ weights
            residuals[left_out] = misses / (1 - (absent.T * weights).sum(axis=0))
        coefficients = spread * np.array(rows)
        coefficients[:, 0] += mean
        # The terms that one choice takes by chance fade in the mean over all the choices.
        coefficients[0] = coefficients[::2].mean(axis=0)
        return Fit(self.families, self.terms, coefficients, len(outputs), float(np.mean(residuals**2)))
