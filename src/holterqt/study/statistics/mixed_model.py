"""A linear mixed model with a random intercept and slope per subject, fitted by REML.

statsmodels fits the variances. It gives no small-sample intervals, so those are worked out here
from the derivatives of the likelihood (Kenward and Roger 1997). The same derivatives tell whether
it has reached the maximum, and finish the fit by Fisher scoring where it has stalled, as it often
does in a small study.
"""

import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from holterqt.common.stage import Floats, Ints
from holterqt.errors import NotMeasurableError
from holterqt.study.statistics.estimate import Estimate

Structure = Literal["correlated", "uncorrelated", "intercept", "none"]
Trouble = Literal["was singular", "did not converge"]

# From the fullest structure down, the entries of the random effects' covariance that are fitted.
_FITTED: dict[Structure, tuple[tuple[int, int], ...]] = {
    "correlated": ((0, 0), (1, 1), (0, 1)),
    "uncorrelated": ((0, 0), (1, 1)),
    "intercept": ((0, 0),),
    "none": (),
}
_MOST_STEPS = 50
# A fit has converged if a further step would move the variances by under 0.2% of their errors.
_CONVERGED = 0.002**2
# A fit is singular if some random effect has under this share of the residual variance.
_SINGULAR = 1e-4
_LEAST_GAIN = 1e-3
_LEAST_VARIANCE = 1e-10


class NotConvergedError(NotMeasurableError):
    """The maximum of the likelihood was not reached."""


@dataclass(frozen=True, eq=False)
class Data:
    """Rows of the outcome, the fixed terms, the two random terms and the subject's number."""

    outcome: Floats
    fixed: Floats
    random: Floats
    subject: Ints

    def by_subject(self) -> Iterator[tuple[Floats, Floats, Floats]]:
        for number in np.unique(self.subject):
            rows = self.subject == number
            yield self.outcome[rows], self.fixed[rows], self.random[rows]


@dataclass(frozen=True, eq=False)
class Fit:
    """`variances` holds the structure's fitted entries, and then the residual variance."""

    data: Data
    structure: Structure
    variances: Floats

    def estimate(self, contrast: Floats) -> Estimate:
        """With Kenward and Roger's standard error and degrees of freedom."""
        first, second, _, _ = self._derivatives
        plain, weights = self._covariance, np.linalg.inv(self.information)
        spread = np.einsum("ij,ijab->ab", weights, second - (first @ plain)[:, None] @ first)
        variance = contrast @ (plain + 2 * plain @ spread @ plain) @ contrast
        gradient = first @ (plain @ contrast) @ (plain @ contrast)
        degrees = 2 * (contrast @ plain @ contrast) ** 2 / (gradient @ weights @ gradient)
        return Estimate(float(contrast @ self.coefficients), float(variance**0.5), float(degrees))

    def jackknifed(self, contrast: Floats) -> Estimate:
        """With an error from leaving out each subject, which holds if the variances are wrong."""
        squares, products = self._sums
        without = np.linalg.pinv(squares.sum(0) - squares, rcond=1e-12, hermitian=True)
        values = np.einsum("a,sab,sb->s", contrast, without, products.sum(0) - products)
        degrees = len(values) - 1
        error = float(np.sqrt(degrees * values.var()))
        return Estimate(float(contrast @ self.coefficients), error, degrees)

    @cached_property
    def coefficients(self) -> Floats:
        return self._covariance @ self._sums[1].sum(0)

    @cached_property
    def log_likelihood(self) -> float:
        """The restricted one, less a constant."""
        total = np.linalg.slogdet(self._covariance)[1]
        for outcome, fixed, inverse, _ in self._blocks:
            residual = outcome - fixed @ self.coefficients
            total += np.linalg.slogdet(inverse)[1] - residual @ inverse @ residual
        return float(total) / 2

    @cached_property
    def information(self) -> Floats:
        """The expected information about the variances."""
        first, second, traces, _ = self._derivatives
        scaled = self._covariance @ first
        across = np.einsum("ab,ijba->ij", self._covariance, second)
        return (traces - 2 * across + np.einsum("iab,jba->ij", scaled, scaled)) / 2

    @cached_property
    def score(self) -> Floats:
        """The slope of the restricted log likelihood along each variance."""
        first, _, _, residual = self._derivatives
        return (residual + np.einsum("ab,iba->i", self._covariance, first)) / 2

    @cached_property
    def _blocks(self) -> list[tuple[Floats, Floats, Floats, Floats]]:
        """Each subject's outcome, fixed terms, inverse covariance, and the parts of that."""
        blocks = []
        for outcome, fixed, random in self.data.by_subject():
            parts = [random @ _entry(*at) @ random.T for at in _FITTED[self.structure]]
            stacked = np.array([*parts, np.eye(len(outcome))])
            inverse = np.linalg.inv(np.tensordot(self.variances, stacked, 1))
            blocks.append((outcome, fixed, inverse, stacked))
        return blocks

    @cached_property
    def _sums(self) -> tuple[Floats, Floats]:
        squares = [fixed.T @ inverse @ fixed for _, fixed, inverse, _ in self._blocks]
        products = [fixed.T @ inverse @ outcome for outcome, fixed, inverse, _ in self._blocks]
        return np.array(squares), np.array(products)

    @cached_property
    def _covariance(self) -> Floats:
        return np.linalg.inv(self._sums[0].sum(0))

    @cached_property
    def _derivatives(self) -> tuple[Floats, ...]:
        """The paper's -P and Q, and the sums that the information and the score need."""
        terms = []
        for outcome, fixed, inverse, parts in self._blocks:
            weighted, residual = inverse @ fixed, inverse @ (outcome - fixed @ self.coefficients)
            moved, relative = parts @ weighted, inverse @ parts
            terms.append(
                (
                    weighted.T @ moved,
                    (moved.transpose(0, 2, 1) @ inverse)[:, None] @ moved,
                    np.einsum("iab,jba->ij", relative, relative),
                    parts @ residual @ residual - np.einsum("iaa->i", relative),
                )
            )
        return tuple(np.sum(each, axis=0) for each in zip(*terms, strict=True))


def fit_mixed_model(data: Data) -> tuple[Fit, dict[Structure, Trouble]]:
    """The fullest structure that the data support, and the trouble with each fuller one."""
    given_up: dict[Structure, Trouble] = {}
    for structure in ("correlated", "uncorrelated", "intercept"):
        found = _fit(data, structure)
        if isinstance(found, Fit):
            return found, given_up
        given_up[structure] = found
    if given_up["intercept"] != "was singular":
        raise NotConvergedError("The mixed model did not converge, even without a random slope.")
    return _least_squares(data), given_up


def _least_squares(data: Data) -> Fit:
    residual = data.outcome - data.fixed @ np.linalg.lstsq(data.fixed, data.outcome)[0]
    variance = residual @ residual / (len(residual) - data.fixed.shape[1])
    return Fit(data, "none", np.array([max(variance, _LEAST_VARIANCE)]))


def _fit(data: Data, structure: Structure) -> Fit | Trouble:
    if not _is_identified(data, structure):
        return "was singular"
    fit = Fit(data, structure, _by_statsmodels(data, structure))
    for _ in range(_MOST_STEPS):
        step = np.linalg.lstsq(fit.information, fit.score)[0]
        if 0 <= fit.score @ step < _CONVERGED:
            return "was singular" if _is_singular(structure, fit.variances) else fit
        better = _uphill(fit, step)
        stuck = better is None or better.log_likelihood < fit.log_likelihood + _LEAST_GAIN
        if stuck and _is_singular(structure, fit.variances + step):
            return "was singular"
        if better is None:
            break
        fit = better
    return "did not converge"


def _uphill(fit: Fit, step: Floats) -> Fit | None:
    """As much of the step as raises the likelihood, with no variance below zero."""
    for share in 0.5 ** np.arange(8):
        moved = fit.variances + share * step
        values, vectors = np.linalg.eigh(_random_covariance(fit.structure, moved))
        possible = vectors * np.maximum(values, 0) @ vectors.T
        moved[:-1] = [possible[at] for at in _FITTED[fit.structure]]
        tried = replace(fit, variances=moved)
        if moved[-1] > _LEAST_VARIANCE and tried.log_likelihood > fit.log_likelihood:
            return tried
    return None


def _is_identified(data: Data, structure: Structure) -> bool:
    """Whether the rows tell the variances apart, as one row per subject does not."""
    if _least_squares(data).variances[0] <= _LEAST_VARIANCE:
        return False
    values = np.linalg.eigvalsh(Fit(data, structure, _unit_variances(structure)).information)
    return bool(values[0] > 1e-8 * values[-1])


def _by_statsmodels(data: Data, structure: Structure) -> Floats:
    """The variances at which its optimiser stops, or a plain start if it breaks down."""
    from statsmodels.regression.mixed_linear_model import MixedLM, MixedLMParams

    width, free = 1 if structure == "intercept" else 2, None
    if structure == "uncorrelated":
        free = MixedLMParams.from_components(np.ones(data.fixed.shape[1]), np.eye(2))
    model = MixedLM(data.outcome, data.fixed, data.subject, data.random[:, :width])
    with warnings.catch_warnings(), suppress(np.linalg.LinAlgError, ValueError):
        warnings.simplefilter("ignore")
        found = model.fit(reml=True, method="lbfgs", free=free, maxiter=_MOST_STEPS, maxls=5)
        variances = np.array([*(found.cov_re[at] for at in _FITTED[structure]), found.scale])
        if np.isfinite(variances).all() and found.scale > _LEAST_VARIANCE:
            return variances
    return _unit_variances(structure) * _least_squares(data).variances


def _unit_variances(structure: Structure) -> Floats:
    return np.array([*(float(row == column) for row, column in _FITTED[structure]), 1.0])


def _random_covariance(structure: Structure, variances: Floats) -> Floats:
    return np.tensordot(variances[:-1], [_entry(*at) for at in _FITTED[structure]], 1)


def _is_singular(structure: Structure, variances: Floats) -> bool:
    covariance = _random_covariance(structure, variances)
    least = covariance[0, 0] if structure == "intercept" else np.linalg.eigvalsh(covariance)[0]
    return bool(least < _SINGULAR * variances[-1])


def _entry(row: int, column: int) -> Floats:
    matrix = np.zeros((2, 2))
    matrix[row, column] = matrix[column, row] = 1
    return matrix
