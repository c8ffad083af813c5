"""What the filter gives at known parameters: paths, weights, residuals and forecasts."""

import os
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from simstudy.errors import InputError, check_choice
from simstudy.models._shared.result import EstimateRow, ModelResult, label_steps, refuse_explosive
from simstudy.models.dswm.association import compute_association
from simstudy.models.dswm.data import ScaledPanel
from simstudy.models.dswm.description import describe_model, list_estimates, make_dgp_node
from simstudy.models.dswm.forecaster import DEFAULT_DRAWS, Forecaster
from simstudy.models.dswm.likelihood import FilterPass, Likelihood
from simstudy.models.dswm.parameters import RHO, Parameters
from simstudy.weights.value import Weights

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Filtered(ModelResult):
    """The result of `filter_panel`. Paths carry the data's labels if they had any.

    With an own lag, the first period only supplies that lag, and paths begin with the second.
    """

    _likelihood: Likelihood
    _theta: NDArray
    _path: FilterPass

    @cached_property
    def parameters(self) -> Parameters:
        """The values of all parameters."""
        return Parameters(**self._label_parameters(self._data.order.to_user_scale(self._theta)[0]))

    @property
    def method(self) -> str:
        """The filter that was used: `tuned` or `dense`."""
        return self._likelihood.method

    @property
    def gamma(self) -> Any:
        """The decay parameter of each period, given the periods before it."""
        return self._label_by_period(np.exp(self._path.log_gamma[:-1]))

    @property
    def clipped(self) -> Any:
        """For each period, whether log gamma was held at one of its bounds."""
        return self._label_by_period(self._path.clipped[:-1].copy())

    @property
    def n_clipped(self) -> int:
        """The number of periods in which log gamma was held at one of its bounds."""
        return int(self._path.clipped[:-1].sum())

    @property
    def log_density(self) -> Any:
        """Each period's term of the log-likelihood: the log score of its one-step forecast."""
        return self._label_by_period(self._data.unscale_density(self._path.log_density))

    @property
    def loglik(self) -> float:
        """The log-likelihood, constants included."""
        return float(self._data.unscale_density(self._path.log_density).sum())

    @property
    def error_sd(self) -> Any:
        """The errors' standard deviation, periods x units."""
        sd = np.exp(self._path.log_variances[:-1] / 2) * self._data.order.scale
        return self._label_by_period(sd * np.ones_like(self._data.y))

    @property
    def residuals(self) -> Any:
        """The errors over their standard deviation, periods x units."""
        y, weights = self._data.y, self._likelihood.design.weights
        lags = np.array([weights(g) @ row for g, row in zip(self._path.log_gamma, y, strict=False)])
        coefficients = self._theta[self._data.order.first_coefficient :]
        errors = y - self._theta[RHO] * lags - self._data.X @ coefficients
        return self._label_by_period(errors * np.exp(-self._path.log_variances[:-1] / 2))

    @property
    def association(self) -> Any:
        """One less the inverse of the top eigenvalue of y's correlation matrix, by period."""
        design, path = self._likelihood.design, self._path
        values = compute_association(
            design, self._theta[RHO], path.log_gamma[:-1], path.log_variances[:-1]
        )
        return self._label_by_period(values)

    @property
    def spectral_radius(self) -> float:
        """The most that ``phi (I - rho W)^-1`` magnifies y in any period; 1 or more explodes."""
        phi, rho = self.parameters.phi, self._theta[RHO]
        if phi is None or rho >= 0:
            return abs(phi or 0.0) / (1 - rho)
        matrices = map(self._likelihood.design.weights, np.unique(self._path.log_gamma))
        lowest = min(np.linalg.eigvalsh(np.sqrt(W * W.T))[0] for W in matrices)
        return abs(phi) / (1 - rho * lowest)

    def weights(self, period: Any = None, *, gamma: float | None = None) -> Weights:
        """Return W in one period, or at one value of gamma.

        Parameters
        ----------
        period
            A label, or a position if the data had no labels.
        gamma
            A decay parameter, in place of `period`.

        Returns
        -------
        Weights
            Normalised as in the model.
        """
        if (period is None) == (gamma is None) or (gamma is not None and not 0 < gamma < np.inf):
            raise InputError("Give either a period or a positive gamma.")
        log_gamma = (
            np.log(gamma) if gamma else self._path.log_gamma[:-1][self._find_position(period)]
        )
        return Weights(self._likelihood.design.weights(log_gamma), self._data.units)

    def forecast(
        self, X: Any = None, *, steps: int | None = None, rng: Any = 0, n_draws: int = DEFAULT_DRAWS
    ) -> Any:
        """Forecast the periods after the data, taking the parameters as known.

        Parameters
        ----------
        X
            The future regressors, if the model has any. Without `steps`: units x regressors, or
            {name: one value per unit}. With it, each has a first axis of steps, as in `fit`.
        steps
            How many periods to forecast. The first is exact, and later ones are simulated:
            `simulate_forecasts` gives the same means with their Monte Carlo errors.
        rng, n_draws
            A generator or seed, and the number of simulated futures.

        Returns
        -------
        Forecast, ndarray or DataFrame
            Without `steps`, the whole law of the next period. With it, the expected values,
            steps x units: a DataFrame with rows 1, 2, ... if the data had labels.
        """
        if steps is None:
            return self._forecaster.forecast_next(X)
        means = self._forecaster.forecast_means(steps, X, rng, n_draws)
        return label_steps(means, self._data.units)

    def simulate_forecasts(
        self,
        steps: int,
        X: Any = None,
        level: float = 0.95,
        rng: Any = 0,
        n_draws: int = DEFAULT_DRAWS,
    ) -> "pd.DataFrame":
        """Forecast several periods with intervals, by simulating on from the filter's last state.

        Parameters
        ----------
        steps
            How many periods to forecast. The first is exact.
        X
            The future regressors: steps x units x regressors, or {name: steps x units}.
        level
            That of the prediction intervals, which take the parameters as known.
        rng, n_draws
            A generator or seed, and the number of simulated futures.

        Returns
        -------
        DataFrame
            A row for each `step` and `unit`, with `mean`, `lower` and `upper`, and their Monte
            Carlo standard errors `mean_mcse`, `lower_mcse` and `upper_mcse`.
        """
        return self._forecaster.simulate_forecasts(steps, X, level, rng, n_draws)

    def evaluate(self, y: Any, X: Any = None, level: float = 0.95) -> "pd.DataFrame":
        """Forecast each held-out period one step ahead, with the parameters as they are.

        Parameters
        ----------
        y, X
            The periods that follow the data, and their regressors, in the forms of `fit`.
        level
            That of the prediction intervals.

        Returns
        -------
        DataFrame
            A row for each `period` and `unit`, with `actual`, `mean`, `sd`, `lower`, `upper`,
            and the period's joint `log_score`.
        """
        return self._forecaster.evaluate(y, X, level)

    def summary(self) -> str:
        """Describe the model and the given parameters.

        Returns
        -------
        str
            Text to print.
        """
        heading = describe_model(self._likelihood.design, self._data)
        values = [
            f"{name} {unit}".strip() + f" = {value:.5g}"
            for unit, name, value, _ in self._estimate_rows()
        ]
        return "\n".join(
            [heading, f"Log-likelihood {self.loglik:.3f} at given parameters", "", *values]
        )

    def to_dgp(
        self, folder: str | os.PathLike | None = None, errors: str = "normal"
    ) -> dict[str, Any]:
        """Return a study's `dgp` node that has these parameters as its truth.

        Parameters
        ----------
        folder
            Where to write the regressors and residuals. The study file belongs there too.
            Without it, the node holds them as lists.
        errors
            `normal` draws them from the model's law, which is Student's t if it has `nu`.
            `resampled` draws whole periods of the residuals.

        Returns
        -------
        dict
            `_target_` and the options of `ScoreDrivenPanel`. The study's `weights` must give the
            distances. An explosive own lag raises an `InputError`.
        """
        check_choice("errors", errors, ("normal", "resampled"))
        refuse_explosive(self.spectral_radius)
        residuals = np.asarray(self.residuals) if errors == "resampled" else None
        return make_dgp_node(
            self._likelihood.design, self._data, self.parameters, residuals, folder
        )

    @property
    def _forecaster(self) -> Forecaster:
        return Forecaster(
            self._likelihood.design, self._data, self._theta, self.parameters.nu, self._path
        )

    def _estimate_rows(self) -> list[EstimateRow]:
        no_se = self._data.order.split_by_name(np.full(len(self._theta), np.nan))
        return list_estimates(self._data, self.parameters, no_se)

    def __repr__(self) -> str:
        n_periods, n = self._data.y.shape
        return (
            f"<dswm.{type(self).__name__}: {n} units, {n_periods} periods, "
            f"log-likelihood {self.loglik:.2f}, {self.n_clipped} clipped>"
        )

    @property
    def _data(self) -> ScaledPanel:
        return self._likelihood.data

    def _find_position(self, period: Any) -> int:
        periods, n_periods = self._data.periods, len(self._data.y)
        if periods is None:
            if isinstance(period, int | np.integer) and -n_periods <= period < n_periods:
                return int(period)
            raise InputError(f"period is {period!r}. Give a position from 0 to {n_periods - 1}.")
        try:
            (position,) = np.atleast_1d(np.arange(n_periods)[periods.get_loc(period)])
        except (KeyError, ValueError):
            raise InputError(
                f"period is {period!r}. Give one period from {periods[0]} to {periods[-1]}."
            ) from None
        return position

    def _label_by_period(self, values: NDArray) -> Any:
        if self._data.periods is None:
            return values
        import pandas as pd

        if values.ndim == 1:
            return pd.Series(values, self._data.periods)
        return pd.DataFrame(values, self._data.periods, self._data.units)

    def _label_parameters(self, values: NDArray) -> dict[str, Any]:
        named = self._data.order.split_by_name(values)
        if self._data.units is not None:
            import pandas as pd

            for name, labels in (("sigma", self._data.units), ("beta", self._data.regressor_names)):
                if np.ndim(named.get(name, 0)):
                    named[name] = pd.Series(named[name], labels)
        return named
