"""What the filter gives at known parameters: paths, weights, residuals and forecasts."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from simstudy.errors import InputError
from simstudy.models.dswm.association import compute_association
from simstudy.models.dswm.data import ScaledPanel, as_regressors, joined, stack_columns
from simstudy.models.dswm.forecast import Forecast
from simstudy.models.dswm.likelihood import FilterPass, Likelihood, make_likelihood
from simstudy.models.dswm.parameters import RHO, Parameters
from simstudy.weights.align import as_panel
from simstudy.weights.value import Weights

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Filtered:
    """The filter's output. Paths carry the data's labels if they had any.

    With an own lag, the first period only supplies that lag, and paths begin with the second.
    """

    _likelihood: Likelihood
    _theta: NDArray
    _filter_pass: FilterPass

    @cached_property
    def parameters(self) -> Parameters:
        return Parameters(**self._label_parameters(self._data.order.to_user_scale(self._theta)[0]))

    @property
    def method(self) -> str:
        """Which filter served: `tuned` or `dense`."""
        return self._likelihood.method

    @property
    def gamma(self) -> Any:
        """The decay parameter of each period, given the periods before it."""
        return self._label_by_period(np.exp(self._filter_pass.log_gamma[:-1]))

    @property
    def clipped(self) -> Any:
        """For each period, whether log gamma was held at one of its bounds."""
        return self._label_by_period(self._filter_pass.clipped[:-1].copy())

    @property
    def n_clipped(self) -> int:
        return int(self._filter_pass.clipped[:-1].sum())

    @property
    def log_density(self) -> Any:
        """Each period's term of the log-likelihood: the log score of its one-step forecast."""
        return self._label_by_period(self._unscale_density(self._filter_pass.log_density))

    @property
    def loglik(self) -> float:
        """The log-likelihood, constants included."""
        return float(self._unscale_density(self._filter_pass.log_density).sum())

    @property
    def error_sd(self) -> Any:
        """The errors' standard deviation, periods x units."""
        sd = np.exp(self._filter_pass.log_variances[:-1] / 2) * self._data.order.scale
        return self._label_by_period(sd * np.ones_like(self._data.y))

    @property
    def residuals(self) -> Any:
        """The errors over their standard deviation, periods x units."""
        y, weights = self._data.y, self._likelihood.design.weights
        lags = np.array(
            [weights(g) @ row for g, row in zip(self._filter_pass.log_gamma, y, strict=False)]
        )
        errors = y - self._theta[RHO] * lags - self._data.X @ self._coefficients
        return self._label_by_period(errors * np.exp(-self._filter_pass.log_variances[:-1] / 2))

    @property
    def association(self) -> Any:
        """One less the inverse of the top eigenvalue of y's correlation matrix, by period."""
        design, path = self._likelihood.design, self._filter_pass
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
        matrices = map(self._likelihood.design.weights, np.unique(self._filter_pass.log_gamma))
        lowest = min(np.linalg.eigvalsh(np.sqrt(W * W.T))[0] for W in matrices)
        return abs(phi) / (1 - rho * lowest)

    def weights(self, period: Any = None, *, gamma: float | None = None) -> Weights:
        """Return W in a period (a label, or a position for unlabelled data), or at a `gamma`."""
        if (period is None) == (gamma is None) or (gamma is not None and not 0 < gamma < np.inf):
            raise InputError("Give either a period or a positive gamma.")
        log_gamma = (
            np.log(gamma)
            if gamma
            else self._filter_pass.log_gamma[:-1][self._find_position(period)]
        )
        return Weights(self._likelihood.design.weights(log_gamma), self._data.units)

    def forecast(self, X: Any = None) -> Forecast:
        """Forecast the next period. `X` is units x regressors, or {name: one value per unit}."""
        data = self._data
        if hasattr(X, "keys"):
            X = {name: np.asarray(joined(X[name], "X", data.units))[None] for name in X.keys()}  # noqa: SIM118
        elif X is not None:
            X = np.asarray(X)[None]
        columns = stack_columns(data.order, data.y[-1:], self._new_regressors(X, 1, None))
        return self._forecast(self._filter_pass, -1, columns[0])

    def evaluate(self, y: Any, X: Any = None, level: float = 0.95) -> "pd.DataFrame":
        """Forecast each held-out period one step ahead, with the parameters as they are.

        `y` and `X` continue the data. The table has a row for each period and unit: `actual`,
        `mean`, `sd`, `lower`, `upper`, and the period's joint `log_score`.
        """
        import pandas as pd

        data, n = self._data, self._likelihood.design.n
        periods = y.index if hasattr(y, "columns") else None
        actual = as_panel(joined(y, "The held-out y", data.units), "The held-out y").values
        if actual.shape[1] != n or not len(actual):
            raise InputError(f"The held-out y has shape {actual.shape}. Give periods x {n} units.")
        whole, first = np.vstack([data.y, actual / data.order.scale]), len(data.y)
        regressors = self._new_regressors(X, len(actual), periods)
        columns = stack_columns(data.order, whole[first - 1 : -1], regressors)
        longer = replace(data, y=whole, X=np.concatenate([data.X, columns]))
        path = make_likelihood(self._likelihood.design, longer, 0).run(self._theta)
        forecasts = [self._forecast(path, first + t, columns[t]) for t in range(len(actual))]
        lower, upper = np.concatenate([each.interval(level) for each in forecasts], axis=1)
        periods = np.arange(first, len(whole)) + data.order.own_lag if periods is None else periods
        table = {
            "period": periods.repeat(n),
            "unit": list(range(n) if data.units is None else data.units) * len(actual),
            "actual": actual.ravel(),
            "mean": np.concatenate([each.mean for each in forecasts]),
            "sd": np.concatenate([each.sd for each in forecasts]),
            "lower": lower,
            "upper": upper,
            "log_score": self._unscale_density(path.log_density[first:]).repeat(n),
        }
        return pd.DataFrame(table)

    def __repr__(self) -> str:
        n_periods, n = self._data.y.shape
        return (
            f"<dswm.{type(self).__name__}: {n} units, {n_periods} periods, "
            f"log-likelihood {self.loglik:.2f}, {self.n_clipped} clipped>"
        )

    @property
    def _data(self) -> ScaledPanel:
        return self._likelihood.data

    @property
    def _coefficients(self) -> NDArray:
        return self._theta[self._data.order.first_coefficient :]

    def _unscale_density(self, log_density: NDArray) -> NDArray:
        return log_density - self._likelihood.design.n * np.log(self._data.order.scale)

    def _forecast(self, path: FilterPass, t: int, columns: NDArray) -> Forecast:
        design, scale = self._likelihood.design, self._data.order.scale
        A = np.eye(design.n) - self._theta[RHO] * design.weights(path.log_gamma[t])
        inverse = scale * np.linalg.inv(A)
        root = inverse * np.exp(path.log_variances[t] / 2)
        mean, gamma = inverse @ (columns @ self._coefficients), float(np.exp(path.log_gamma[t]))
        return Forecast(mean, root @ root.T, gamma, self.parameters.nu, self._data.units)

    def _new_regressors(self, X: Any, n_periods: int, periods: Any) -> NDArray:
        data = self._data
        values, names = as_regressors(X, (n_periods, data.y.shape[1]), data.units, periods)
        if sorted(names) == sorted(data.regressor_names):
            return values[..., [names.index(name) for name in data.regressor_names]]
        if hasattr(X, "keys") and not hasattr(X, "columns"):
            raise InputError(
                f"X has the regressors {list(names)}. Give {list(data.regressor_names)}."
            )
        return values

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
