"""Carry a filter on beyond its data: exactly for one step, and by simulation for more."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from simstudy.errors import InputError, SimstudyError, check_level, counted, examples
from simstudy.models._shared.labels import (
    align_to_labels,
    as_later_panel,
    as_regressors,
)
from simstudy.models._shared.panel import (
    PanelArray,
    as_numbers,
    check_distinct,
)
from simstudy.models._shared.result import (
    check_count,
)
from simstudy.models.dswm.data import ScaledPanel, stack_columns
from simstudy.models.dswm.design import DecayDesign
from simstudy.models.dswm.forecast import Forecast
from simstudy.models.dswm.likelihood import FilterPass, make_likelihood
from simstudy.models.dswm.parameters import RHO
from simstudy.models.dswm.simulation import MAX_CELLS, draw_errors, simulate_densely

if TYPE_CHECKING:
    import pandas as pd

DEFAULT_DRAWS = 2000
_MIN_DRAWS = 100


@dataclass(frozen=True)
class Forecaster:
    """The forecasts of `Filtered`, whose methods explain the arguments. `path` is its filter."""

    design: DecayDesign
    data: ScaledPanel
    theta: NDArray
    nu: float | None
    path: FilterPass

    def forecast_next(self, X: Any) -> Forecast:
        """Return the law of the next period. `X` has no axis of periods."""
        if isinstance(X, int):
            raise InputError(f"The first argument of forecast is X. Write forecast(steps={X}).")
        if hasattr(X, "keys"):
            names = list(X.keys())
            check_distinct(names, "X", "regressors")
            X = {name: self._as_one_period(X[name], name) for name in names}
        elif X is not None:
            X = as_numbers(X, "X")[None]
        return self._forecast_period(self.path, -1, self._stack_future_columns(X, 1)[0])

    def forecast_means(self, steps: int, X: Any, rng: Any, n_draws: int) -> NDArray:
        """Return the expected values, steps x units."""
        columns = self._stack_future_columns(X, steps)
        first = self._forecast_period(self.path, -1, columns[0]).mean
        if steps == 1:
            return first[None]
        means = self._simulate_pairs(columns, rng, n_draws).mean(axis=1).mean(axis=0)
        means[0] = first
        return means

    def simulate_paths(self, steps: int, X: Any, n_draws: int = DEFAULT_DRAWS) -> NDArray:
        """Return draws x steps x units: the futures of y behind `simulate_forecasts`."""
        pairs = self._simulate_pairs(self._stack_future_columns(X, steps), 0, n_draws)
        return pairs.reshape(-1, steps, self.design.n)

    def simulate_forecasts(
        self, steps: int, X: Any, level: float, rng: Any, n_draws: int
    ) -> "pd.DataFrame":
        """Return each step's mean and interval, with their Monte Carlo errors."""
        import pandas as pd

        check_level(level)
        columns = self._stack_future_columns(X, steps)
        pairs = self._simulate_pairs(columns, rng, n_draws)
        pair_means, paths = pairs.mean(axis=1), pairs.reshape(-1, steps, self.design.n)
        found = {
            "mean": (pair_means.mean(axis=0), pair_means.std(axis=0, ddof=1) / len(pairs) ** 0.5),
            "lower": _estimate_quantile(paths, (1 - level) / 2),
            "upper": _estimate_quantile(paths, (1 + level) / 2),
        }
        first = self._forecast_period(self.path, -1, columns[0])
        table = {"step": np.arange(1, steps + 1).repeat(self.design.n), "unit": self._ids * steps}
        for name, exact in zip(found, (first.mean, *first.interval(level)), strict=True):
            values, mcse = found[name]
            values[0], mcse[0] = exact, 0.0
            table[name], table[f"{name}_mcse"] = values.ravel(), mcse.ravel()
        return pd.DataFrame(table)

    def evaluate(self, y: Any, X: Any, level: float) -> "pd.DataFrame":
        """Return the one-step forecasts of held-out periods, and their log scores."""
        import pandas as pd

        data, n = self.data, self.design.n
        later = as_later_panel(y, data.panel, "The held-out y")
        actual, periods = later.values, later.periods
        if not len(actual):
            raise InputError(f"The held-out y has shape {actual.shape}. Give periods x {n} units.")
        whole = np.ascontiguousarray(np.vstack([data.y, actual / data.order.scale]))
        first = len(data.y)
        regressors = self._read_later_regressors(X, later)
        columns = stack_columns(data.order, whole[first - 1 : -1], regressors)
        longer = replace(data, y=whole, X=np.concatenate([data.X, columns]))
        path = make_likelihood(self.design, longer, 0).run(self.theta)
        forecasts = [self._forecast_period(path, first + t, columns[t]) for t in range(len(actual))]
        lower, upper = np.concatenate([each.interval(level) for each in forecasts], axis=1)
        if periods is None:
            periods = np.arange(first, len(whole)) + int(data.order.own_lag)
        table = {
            "period": periods.repeat(n),
            "unit": self._ids * len(actual),
            "actual": actual.ravel(),
            "mean": np.concatenate([each.mean for each in forecasts]),
            "sd": np.concatenate([each.sd for each in forecasts]),
            "lower": lower,
            "upper": upper,
            "log_score": data.unscale_density(path.log_density[first:]).repeat(n),
        }
        return pd.DataFrame(table)

    @property
    def _ids(self) -> list[Any]:
        return list(range(self.design.n) if self.data.units is None else self.data.units)

    def _forecast_period(self, path: FilterPass, t: int, columns: NDArray) -> Forecast:
        design, order = self.design, self.data.order
        A = np.eye(design.n) - self.theta[RHO] * design.weights(path.log_gamma[t])
        inverse = order.scale * np.linalg.inv(A)
        root = inverse * np.exp(path.log_variances[t] / 2)
        mean = inverse @ (columns @ self.theta[order.first_coefficient :])
        gamma = float(np.exp(path.log_gamma[t]))
        return Forecast(mean, root @ root.T, gamma, self.nu, self.data.units)

    def _simulate_pairs(self, columns: NDArray, rng: Any, n_draws: int) -> NDArray:
        """Return pairs x 2 x steps x units: futures of y whose errors have opposite signs.

        Whatever is linear in the errors cancels within a pair, so only the movement of gamma and
        of the variances leaves Monte Carlo error in the mean.
        """
        check_count("n_draws", n_draws, _MIN_DRAWS)
        shape = len(columns), self.design.n
        if n_draws * shape[0] * shape[1] > MAX_CELLS:
            raise InputError(
                f"n_draws x steps x units may be at most {MAX_CELLS:,}. Lower n_draws or steps."
            )
        rng, order = np.random.default_rng(rng), self.data.order
        start = np.r_[self.path.log_gamma[-1], self.path.log_variances[-1]]
        pairs = np.empty(((n_draws + 1) // 2, 2, *shape))
        for pair in pairs:
            errors = draw_errors(rng, shape, self.nu)
            for side, signed in enumerate((errors, -errors)):
                pair[side] = simulate_densely(
                    self.design, order, self.theta, columns, signed, start=start
                )[0]
        if not np.isfinite(pairs).all():
            raise SimstudyError("Some simulated futures of y overflowed. Forecast fewer steps.")
        return pairs * order.scale

    def _as_one_period(self, values: Any, name: Any) -> NDArray:
        place = f"Regressor {name}"
        return as_numbers(
            align_to_labels(values, place, units=self.data.units, allow_extra=True), place
        )[None]

    def _stack_future_columns(self, X: Any, steps: int) -> NDArray:
        """Return what the coefficients multiply. Only the first step's own lag is known."""
        check_count("steps", steps, 1)
        if steps * self.design.n > MAX_CELLS:
            raise InputError(
                f"steps = {steps:,} is too many. Give {MAX_CELLS // self.design.n:,} at most."
            )
        lagged = np.zeros((steps, self.design.n))
        lagged[0] = self.data.y[-1]
        regressors = self._read_later_regressors(X, PanelArray(lagged))
        return stack_columns(self.data.order, lagged, regressors)

    def _read_later_regressors(self, X: Any, later: PanelArray) -> NDArray:
        """Return the regressors of the periods in `later`, in the order of beta."""
        data, fitted_names = self.data, self.data.regressor_names
        if X is None and fitted_names:
            raise InputError(
                f"The model has the regressors {examples(fitted_names)}, and does not forecast "
                f"them. Give their values in the next {counted(len(later.values), 'period')} as X."
            )
        if data.units is not None:
            later = replace(later, units=data.units)
        values, names = as_regressors(X, later, str)
        if later.periods is None:  # Then only X's own labels say which periods it holds.
            for table in X.values() if isinstance(X, Mapping) else [X]:
                if hasattr(table, "columns"):
                    own = align_to_labels(table, "X", units=data.units, allow_extra=True)
                    as_later_panel(own, data.panel, "X")
        if sorted(names) == sorted(fitted_names):
            return values[..., [names.index(name) for name in fitted_names]]
        if isinstance(X, Mapping):
            raise InputError(f"X has the regressors {list(names)}. Give {list(fitted_names)}.")
        return values


def _estimate_quantile(paths: NDArray, p: float) -> tuple[NDArray, NDArray]:
    """Return the p quantile over the first axis, and its Monte Carlo standard error.

    The share of draws below the true quantile has a binomial SE. The quantile's own is half the
    distance between the quantiles that lie one such SE to either side.
    """
    se = (p * (1 - p) / len(paths)) ** 0.5
    if not 0 <= p - se < p + se <= 1:
        raise InputError(f"{len(paths):,} draws are too few for this level. Raise n_draws.")
    below, value, above = np.quantile(paths, [p - se, p, p + se], axis=0)
    return value, (above - below) / 2
