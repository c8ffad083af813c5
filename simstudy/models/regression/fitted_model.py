"""A fitted regression's coefficients, and the numbers that follow from them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy.models._shared.panel import add_labels
from simstudy.models._shared.result import ModelResult, check_count
from simstudy.models._shared.spectrum.cache import get_spectrum
from simstudy.models.regression.design import remove_effects
from simstudy.models.regression.family import MODELS, has_time_effects, has_unit_effects
from simstudy.models.regression.impacts import (
    ImpactCoefficients,
    apply_delta_method,
    simulate_impacts,
)
from simstudy.models.regression.inputs import RegressionData
from simstudy.weights.value import Weights


@dataclass(frozen=True, repr=False, eq=False)
class FittedRegression(ModelResult):
    """The numbers of a `RegressionFit`, which describes the public fields.

    `_slopes` holds any intercept, a beta for each regressor, and a theta for each of `_lagged`.
    """

    model: str
    effects: str | None
    rho: float
    lam: float
    sigma2: float
    loglik: float
    covariance: NDArray
    df: int | None
    _data: RegressionData
    _slopes: NDArray
    _lagged: list[int]
    _at_bound: tuple[str, ...]

    @property
    def beta(self) -> Any:
        """The intercept, if there is one, then the slopes. A Series if X has names."""
        return self._label_beta(self._slopes)

    @property
    def theta(self) -> Any:
        """The coefficient of each regressor's spatial lag. A Series if X has names."""
        return self._label(self._spread_theta(self._slopes, 0.0), self._data.names)

    @property
    def se(self) -> dict[str, Any]:
        """The standard errors of `rho`, `lam`, `beta`, `theta` and `sigma2`, by those names."""
        errors, terms = np.sqrt(self.covariance.diagonal()), MODELS[self.model]
        return {
            "rho": float(errors[len(self._slopes)]) if terms.has_rho else np.nan,
            "lam": float(errors[-2]) if terms.has_lam else np.nan,
            "beta": self._label_beta(errors),
            "theta": self._label(self._spread_theta(errors, np.nan), self._data.names),
            "sigma2": float(errors[-1]),
        }

    @property
    def converged(self) -> bool:
        """False if rho or lam is at an end of the range that W allows."""
        return not self._at_bound

    @property
    def weights(self) -> Weights:
        """W, in the order of the data's units."""
        return self._data.weights

    @property
    def residuals(self) -> Any:
        """The estimated innovations e, with the shape and the labels of y."""
        values, panel = self._compute_innovations(), self._data.panel
        if self._data.is_cross_section:
            return panel.by_unit(values[0])
        return add_labels(values, panel.periods, panel.units)

    @property
    def _n_beta(self) -> int:
        return len(self._slopes) - len(self._lagged)

    @property
    def _has_intercept(self) -> bool:
        return self._n_beta > len(self._data.names)

    def _label_beta(self, values: NDArray) -> Any:
        names = ("intercept", *self._data.names) if self._has_intercept else self._data.names
        return self._label(values[: self._n_beta].copy(), names)

    def _label(self, values: NDArray, names: tuple[str, ...]) -> Any:
        if not self._data.has_names:
            return values
        import pandas as pd

        return pd.Series(values, list(names))

    def _spread_theta(self, values: NDArray, absent: float) -> NDArray:
        """Return theta's entries of `values` by regressor, with `absent` where it has no lag."""
        theta = np.full(len(self._data.names), absent)
        if self._lagged:
            theta[self._lagged] = values[self._n_beta : len(self._slopes)]
        return theta

    def _explain(self, X: NDArray) -> NDArray:
        """Return the intercept plus ``X beta + W X theta``, for periods x units x regressors."""
        first = int(self._has_intercept)
        mean = self._slopes[:first].sum() + X @ self._slopes[first : self._n_beta]
        return mean + self.weights.lag(X @ self._spread_theta(self._slopes, 0.0))

    def _compute_disturbances(self) -> NDArray:
        """Return u plus the fixed effects."""
        y = self._data.panel.values
        return y - self.rho * self.weights.lag(y) - self._explain(self._data.X)

    def _compute_innovations(self) -> NDArray:
        u = remove_effects(self._compute_disturbances(), self.effects)
        return remove_effects(u - self.lam * self.weights.lag(u), self.effects)

    def _estimate_effects(self) -> tuple[NDArray, NDArray]:
        """Return the effects of the units and of the periods. With both, the latter sum to 0."""
        u = self._compute_disturbances()
        of_units = u.mean(axis=0) if has_unit_effects(self.effects) else np.zeros(u.shape[1])
        of_periods = (u - of_units).mean(axis=1)
        return of_units, of_periods if has_time_effects(self.effects) else np.zeros(len(u))

    def _compute_impacts(
        self, draws: int = 0, rng: np.random.Generator | None = None
    ) -> tuple[NDArray, NDArray]:
        """Return impacts x regressors and their SEs; with `rng`, the mean and spread of draws."""
        first, p, has_rho = int(self._has_intercept), len(self._slopes), MODELS[self.model].has_rho
        if rng is not None:
            check_count("draws", draws, 2)
        if not (has_rho or self._lagged):
            # Nothing spills over, so the impacts are the slopes.
            both = np.zeros((2, 3, p - first))
            both[0, ::2] = self._slopes[first:]
            both[1, ::2] = np.sqrt(self.covariance.diagonal()[first:p])
            return both[0], both[1]
        absent = p + 1 if has_rho else p
        values, covariance = np.zeros(absent + 1), np.zeros((absent + 1, absent + 1))
        values[:p], values[p] = self._slopes, self.rho
        covariance[:-1, :-1] = self.covariance[:absent, :absent]
        thetas = {k: self._n_beta + i for i, k in enumerate(self._lagged)}
        positions = [(p, first + k, thetas.get(k, absent)) for k in range(len(self._data.names))]
        given = ImpactCoefficients(
            self.rho, values, covariance, np.array(positions, int).reshape(-1, 3)
        )
        spectrum = get_spectrum(self.weights)
        if rng is not None and positions and not np.isnan(covariance).any():
            return simulate_impacts(spectrum, given, draws, rng)
        return apply_delta_method(spectrum, given)

    def _describe_doubts(self) -> list[str]:
        doubts = []
        for name in self._at_bound:
            bounds = get_spectrum(self.weights).describe_bounds()
            doubts.append(
                f"{name} = {getattr(self, name):.6g} is at an end of {bounds}. The likelihood has "
                "no peak there, so the standard errors and impacts do not hold. Check W, and try "
                "other regressors or another model."
            )
        if np.isnan(self.covariance[-1, -1]):
            doubts.append(
                "The information matrix is singular, so there are no standard errors. These data "
                "and this W do not identify the model: try a simpler one."
            )
        return doubts
