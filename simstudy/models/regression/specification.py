"""Moran's I and the Lagrange multiplier tests, from least-squares residuals."""

import math
import warnings
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simstudy.errors import InputError, SimstudyWarning
from simstudy.models._shared.spectrum.centred import AnySpectrum
from simstudy.models.regression.design import RegressionDesign, solve_triangle
from simstudy.models.regression.family import MODELS
from simstudy.models.regression.inputs import RegressionData, prepare_data

if TYPE_CHECKING:
    import pandas as pd

_NEGLIGIBLE = 1e-12


class SpatialTest(NamedTuple):
    statistic: float
    p_value: float


def lm_tests(
    y: Any, X: Any, W: Any, effects: str | None = None, intercept: bool = True
) -> "pd.DataFrame":
    """Test the residuals of a linear regression for spatial dependence.

    Parameters
    ----------
    y, X, W, effects, intercept
        As in `fit`. Time effects need a W whose rows all have one sum.

    Returns
    -------
    DataFrame
        The columns `statistic` and `p_value`. The row `moran` has Moran's I, and the two-sided
        p-value from its exact mean and variance under Normal errors. `lm_lag` and `lm_error` test
        rho and lam. `robust_lm_lag` and `robust_lm_error` each allow for a little of the other.
        `sarma` tests both, on 2 degrees of freedom.

    Warns
    -----
    SimstudyWarning
        If a test is not defined for these regressors and W. Its row is then NaN.

    References
    ----------
    Anselin, Bera, Florax and Yoon (1996). Simple diagnostic tests for spatial dependence.

    Examples
    --------
    >>> import numpy as np
    >>> from simstudy.models import regression
    >>> from simstudy.weights import lattice
    >>> rng, W = np.random.default_rng(1), lattice(10, 10)
    >>> y, X = regression.RegressionDGP(rng, W, rho=0.6)(rng).data
    >>> bool(regression.lm_tests(y, X, W).loc["robust_lm_lag", "p_value"] < 0.01)
    True
    """
    import pandas as pd

    if W is None:
        raise InputError("The tests for spatial dependence need a W. Give one.")
    tests = run_lm_tests(prepare_data(y, X, W), effects, intercept)
    if undefined := [name for name, test in tests.items() if math.isnan(test.statistic)]:
        message = (
            f"The tests {', '.join(undefined)} are not defined: the spatial lag of the fitted "
            "values is a combination of the regressors, so lag and error cannot be told apart."
        )
        warnings.warn(message, SimstudyWarning, stacklevel=2)
    return pd.DataFrame(list(tests.values()), pd.Index(list(tests), name="test"))


def run_lm_tests(
    data: RegressionData, effects: str | None, intercept: bool
) -> dict[str, SpatialTest]:
    design = RegressionDesign(data, MODELS["ols"], effects, intercept)
    if design.spectrum.norm == 0:
        raise InputError("W has no links, so there is nothing to test. Check how it was made.")
    spectrum, T = design.transform_spectrum(), design.n_periods
    basis = solve_triangle(design.r, design.columns[:-1], transposed=True)
    fitted = basis.dot(design.columns[-1]).dot(basis)
    residuals = design.columns[-1] - fitted
    sigma2 = float(residuals.dot(residuals)) / design.n_observations
    fitted_lag, residual_lag = design.lag(np.array([fitted, residuals]))
    product = float(residuals.dot(residual_lag)) / sigma2
    moran = _test_moran(design, spectrum, basis, product / design.n_observations)

    # The terms in tr W matter only with time effects, or if units are their own neighbours.
    trace, trace_of_square, sum_of_squares = spectrum.plain_traces
    error_score = product - T * trace
    error_variance = T * (trace_of_square + sum_of_squares - 2 * trace**2 / spectrum.n)
    # What the score of rho has beyond that of lam. The two parts are uncorrelated.
    beyond = fitted_lag - basis.dot(fitted_lag).dot(basis)
    extra_score = float(residuals.dot(beyond)) / sigma2
    extra_variance = float(beyond.dot(beyond)) / sigma2
    lm_error = error_score**2 / error_variance
    lm_lag = (error_score + extra_score) ** 2 / (error_variance + extra_variance)
    robust_lag = robust_error = math.nan
    if extra_variance > _NEGLIGIBLE * error_variance:
        robust_lag = extra_score**2 / extra_variance
        contrast = error_score / error_variance - extra_score / extra_variance
        robust_error = contrast**2 / (1 / error_variance + 1 / extra_variance)
    return {
        "moran": moran,
        "lm_lag": _refer_to_chi_square(lm_lag),
        "lm_error": _refer_to_chi_square(lm_error),
        "robust_lm_lag": _refer_to_chi_square(robust_lag),
        "robust_lm_error": _refer_to_chi_square(robust_error),
        "sarma": SpatialTest(lm_error + robust_lag, math.exp(-(lm_error + robust_lag) / 2)),
    }


def _test_moran(
    design: RegressionDesign, spectrum: AnySpectrum, basis: NDArray, ratio: float
) -> SpatialTest:
    """Standardise ``ratio = e'We / e'e``. `basis` holds an orthonormal basis of the regressors."""
    T, degrees = design.n_periods, design.n_observations - design.n_slopes
    trace, trace_of_square, sum_of_squares = spectrum.plain_traces
    forward, backward = design.lag(basis), design.lag(basis, transposed=True)
    inner, both = basis.dot(forward.T), forward + backward
    # With M the residual maker, these are tr(MW), and tr(MWMW) + tr(MWMW').
    first = T * trace - float(inner.trace())
    second = T * (trace_of_square + sum_of_squares) - float(np.vdot(both, both))
    second += float(np.vdot(inner, inner + inner.T))
    mean = first / degrees
    variance = (second + first**2) / (degrees * (degrees + 2)) - mean**2
    if variance <= _NEGLIGIBLE * sum_of_squares / spectrum.n / degrees:
        raise InputError(
            "With this W and these regressors, Moran's I is the same for any y, as when all units "
            "are neighbours. Use a W in which units have different neighbours."
        )
    statistic = ratio / (float(design.spectrum.row_sums.mean()) or math.nan)
    return SpatialTest(statistic, _refer_to_chi_square((ratio - mean) ** 2 / variance).p_value)


def _refer_to_chi_square(statistic: float) -> SpatialTest:
    """Add the p-value on one degree of freedom."""
    return SpatialTest(statistic, math.erfc(math.sqrt(statistic / 2)))
