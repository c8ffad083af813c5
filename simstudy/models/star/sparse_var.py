"""The sparse VAR(1) that the paper's application sets against the STAR models."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from simstudy.errors import InputError
from simstudy.models._shared.panel import PanelArray, as_autoregressive_panel
from simstudy.models._shared.result import (
    EstimateRow,
    ModelResult,
)
from simstudy.models.star import dynamics
from simstudy.weights.normalize import spectral_radius

if TYPE_CHECKING:
    import pandas as pd

MAX_UNITS = 300  # cross-validation then takes minutes


@dataclass(frozen=True, eq=False, repr=False)
class SparseVarFit(ModelResult):
    """A lasso fit of ``y[t] = A y[t-1] + e[t]``. The lasso gives no standard errors.

    Attributes
    ----------
    transition
        A, in the order of y's columns.
    penalty
        The penalty used.
    penalties, cv_mse
        The penalties tried and their cross-validated errors; empty if one was given.
    """

    transition: NDArray
    penalty: float
    penalties: NDArray
    cv_mse: NDArray
    _sample: PanelArray

    @property
    def n_nonzero(self) -> int:
        """The number of entries of A that are not zero."""
        return int(np.count_nonzero(self.transition))

    @property
    def spectral_radius(self) -> float:
        """The largest absolute eigenvalue of A."""
        return spectral_radius(self.transition)

    @property
    def is_stationary(self) -> bool:
        """Whether the spectral radius is below 1."""
        return dynamics.is_stationary(self.transition)

    @property
    def residuals(self) -> Any:
        """The one-step errors, periods x units, from the second period on."""
        return dynamics.compute_residuals(self.transition, self._sample)

    @property
    def mse(self) -> float:
        """The mean squared residual."""
        return float(np.mean(np.asarray(self.residuals) ** 2))

    def forecast(self, later: Any = None, *, steps: int | None = None) -> Any:
        """Forecast with the coefficients held fixed. Give `later`, `steps` or neither.

        Parameters
        ----------
        later
            The periods x units that follow the sample. Each is forecast one step ahead, from the
            observed period before it.
        steps
            How many periods to forecast from the end of the sample.

        Returns
        -------
        ndarray, DataFrame or Series
            A row for each period of `later`, or steps x units. With neither argument, one value
            for each unit, for the period after the sample.
        """
        return dynamics.forecast(self.transition, self._sample, later, steps)

    def to_frame(self) -> "pd.DataFrame":
        """Return the table of `estimates`, but with the units' labels as they were given.

        Returns
        -------
        DataFrame
            The columns `unit`, `parameter`, `value` and `se`, with a row for each entry of A that
            is not zero.
        """
        import pandas as pd

        units = self._sample.units
        names = np.arange(len(self.transition)) if units is None else np.asarray(units)
        row, column = np.nonzero(self.transition)
        lags = [f"lag of {name}" for name in names[column]]
        values = self.transition[row, column]
        return pd.DataFrame({"unit": names[row], "parameter": lags, "value": values, "se": np.nan})

    def summary(self) -> str:
        """Describe the fit in two lines.

        Returns
        -------
        str
            Text to print.
        """
        chosen = "cross-validated" if len(self.penalties) else "given"
        return (
            f"{repr(self)[1:-1]}\nPenalty {self.penalty:.4g} ({chosen}); MSE {self.mse:.4g}; "
            f"spectral radius {self.spectral_radius:.3f}"
        )

    def _estimate_rows(self) -> Iterable[EstimateRow]:
        return self.to_frame().itertuples(index=False, name=None)

    def __repr__(self) -> str:
        return f"<Sparse VAR: {self.n_nonzero:,} of {self.transition.size:,} coefficients nonzero>"


def fit_sparse_var(
    y: Any, penalty: float | None = None, folds: int = 10, n_penalties: int = 100
) -> SparseVarFit:
    """Minimise ``sum((y[t] - A y[t-1])^2) / (2 (T - 1)) + penalty * sum(|A|)`` over A.

    Parameters
    ----------
    y
        Periods x units, with mean zero and at most 300 units. The units are not rescaled.
    penalty
        One penalty for all of A. Unless given, it is the one with the least squared error when
        each of `folds` consecutive blocks of periods is predicted from the others.
    folds
        The number of those blocks.
    n_penalties
        How many penalties to try. They fall geometrically from the least that gives A = 0 to a
        thousandth of it, or a hundredth if a training set has under twice as many periods as
        units.

    Returns
    -------
    SparseVarFit
        `transition` and `penalty`, with `summary()`, `estimates()` and `forecast()`.

    References
    ----------
    Otranto and Mucciardi (2017). Clustering space-time series: a flexible STAR approach. Section
    5.

    Examples
    --------
    >>> import numpy as np
    >>> from simstudy.models import star
    >>> from simstudy.weights import lattice
    >>> W = lattice(3, 3)
    >>> y = star.GroupedPanel(W, T=200)(np.random.default_rng(1)).data
    >>> star.fit_sparse_var(y, penalty=0.1).forecast(steps=2).shape
    (2, 9)
    """
    panel = as_autoregressive_panel(y)
    lags, response = panel.values[:-1], panel.values[1:]
    if lags.shape[1] > MAX_UNITS:
        raise InputError(
            f"The sparse VAR takes at most {MAX_UNITS} units, not {lags.shape[1]:,}. "
            "Aggregate the units, or fit FSTAR."
        )
    penalties = cv_mse = np.empty(0)
    if penalty is None:
        penalties, cv_mse = _cross_validate(lags, response, folds, n_penalties)
        path = penalties[: np.argmin(cv_mse) + 1]
    elif 0 < penalty < np.inf:
        path = np.array([float(penalty)])
    else:
        raise InputError(f"penalty={penalty} must be above 0. Leave it out to cross-validate.")
    transition = _solve_lasso_paths(lags, response, path)[-1].copy()
    transition.flags.writeable = False
    dynamics.warn_unless_stationary(transition, "sparse VAR", stacklevel=3)
    return SparseVarFit(transition, float(path[-1]), penalties, cv_mse, panel.copy())


def _cross_validate(
    lags: NDArray, response: NDArray, folds: int, n_penalties: int
) -> tuple[NDArray, NDArray]:
    n_rows, n_units = lags.shape
    if not 2 <= folds <= n_rows:
        raise InputError(f"folds={folds} does not suit {n_rows + 1} periods. Give 2 to {n_rows}.")
    if not 2 <= n_penalties <= 1000:
        raise InputError(f"n_penalties={n_penalties} is out of range. Give 2 to 1,000.")
    largest = np.abs(lags.T @ response).max() / n_rows
    is_long = n_rows * (folds - 1) / folds >= 2 * n_units
    penalties = largest * np.geomspace(1, 1e-3 if is_long else 1e-2, n_penalties)
    sse = np.zeros(n_penalties)
    for block in np.array_split(np.arange(n_rows), folds):
        paths = _solve_lasso_paths(
            np.delete(lags, block, 0), np.delete(response, block, 0), penalties
        )
        sse += [np.sum((response[block] - lags[block] @ matrix.T) ** 2) for matrix in paths]
    return penalties, sse / response.size


def _solve_lasso_paths(lags: NDArray, response: NDArray, penalties: NDArray) -> NDArray:
    """Return A at each of the falling penalties.

    LARS is exact and quick on collinear lags, but it can lose the path where lags tie, as copied
    series do. Coordinate descent takes over any row that misses the optimality conditions.
    """
    from sklearn.linear_model import lasso_path

    # The solvers' tolerances are absolute, so they get data with a root mean square of 1.
    size = np.sqrt(np.mean(lags**2)) or 1.0
    lags, response, penalties = lags / size, response / size, penalties / size**2
    gram, cross = lags.T @ lags, response.T @ lags
    n_rows, n_units = lags.shape
    paths = np.empty((len(penalties), n_units, n_units))
    for unit in range(n_units):
        path = _solve_lars_path(gram, cross[unit], n_rows, penalties)
        slopes = (cross[unit] - path @ gram) / (n_rows * penalties[:, None])
        misses = np.where(path == 0, np.abs(slopes) - 1, np.abs(slopes - np.sign(path)))
        if misses.max() > 1e-3:
            options = {"alphas": penalties, "tol": 1e-9, "max_iter": 1_000_000}
            path = lasso_path(lags, response[:, unit], **options)[1].T
        paths[:, unit] = path
    return paths


def _solve_lars_path(gram: NDArray, cross: NDArray, n_rows: int, penalties: NDArray) -> NDArray:
    """Read one row's piecewise linear path at these penalties."""
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.linear_model import lars_path_gram

    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        knots, _, values = lars_path_gram(
            cross.copy(),
            gram,
            n_samples=n_rows,
            alpha_min=penalties[-1],
            method="lasso",
            max_iter=50 * len(gram),
        )
    # A coefficient that leaves the path can keep a trace of rounding, and must count as zero.
    values[np.abs(values) < 1e-14 * np.abs(values).max(axis=1, keepdims=True)] = 0.0
    position = np.interp(-penalties, -knots, np.arange(len(knots)))
    before = position.astype(int)
    after, share = np.minimum(before + 1, len(knots) - 1), position - before
    return (values[:, before] * (1 - share) + values[:, after] * share).T
