"""The covariance of the estimates, from the expected information (Anselin 1988)."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from simstudy.models._shared.spectrum.centred import AnySpectrum
from simstudy.models.regression.design import RegressionDesign, solve_triangle
from simstudy.models.regression.likelihood import LikelihoodPeak


def compute_covariance(
    design: RegressionDesign, spectrum: AnySpectrum, peak: LikelihoodPeak, degrees: int
) -> NDArray:
    """Return the covariance of the slopes, rho and lam if the model has them, and sigma2.

    sigma2 is the sum of squares over `degrees`. The slopes are eliminated through R, so that
    nearly collinear regressors cost no more digits than in least squares. Where the information
    is singular, all that depends on the spatial coefficients is NaN.
    """
    p, sigma2, terms = design.n_slopes, peak.squares / degrees, design.terms
    spatial = [peak.rho] if terms.has_rho else []
    if terms.has_lam:
        spatial.append(peak.lam)
    information = _compute_trace_information(spectrum, spatial, design.n_periods, degrees)
    root = solve_triangle(peak.r, _make_identity(p))
    shift = None
    if terms.has_rho:
        shift, unexplained = _regress_expected_lag(design, peak, root)
        information[0, 0] += unexplained / sigma2
    inverse, is_singular = lapack.dposv(information, _make_identity(len(information)))[1:]
    if is_singular:
        inverse[:] = np.nan
    covariance = np.zeros((p + len(inverse), p + len(inverse)))
    covariance[:p, :p], covariance[p:, p:] = sigma2 * root.dot(root.T), inverse
    if shift is not None:
        covariance[:p, p:] = -shift[:, None] * inverse[0]
        covariance[p:, :p] = covariance[:p, p:].T
        covariance[:p, :p] += inverse[0, 0] * shift[:, None] * shift
    covariance[-1] *= sigma2
    covariance[:, -1] *= sigma2
    return covariance


@lru_cache(maxsize=8)
def _make_identity(size: int) -> NDArray:
    return np.eye(size)


def _compute_trace_information(
    spectrum: AnySpectrum, spatial: list[float], n_periods: int, degrees: int
) -> NDArray:
    """Return the upper triangle for the spatial coefficients and log sigma2, without X's part."""
    information = np.zeros((len(spatial) + 1, len(spatial) + 1))
    for i, value in enumerate(spatial):
        trace, trace_of_square = spectrum.traces(value)
        both = trace_of_square + spectrum.trace_transposed_product(value, value)
        information[i, i], information[i, -1] = n_periods * both, n_periods * trace
    if len(spatial) == 2:
        both = spectrum.trace_product(*spatial) + spectrum.trace_transposed_product(*spatial)
        information[0, 1] = n_periods * both
    information[-1, -1] = degrees / 2
    return information


def _regress_expected_lag(
    design: RegressionDesign, peak: LikelihoodPeak, root: NDArray
) -> tuple[NDArray, float]:
    """Regress the filtered mean of W y on the filtered regressors. `root` is R's inverse.

    Return the coefficients, and the residual sum of squares.
    """
    X = design.columns[: design.n_slopes]
    if peak.lam:
        X = X - peak.lam * design.lag(X)
    mean = design.spectrum.solve(peak.rho, peak.slopes.dot(X).reshape(-1, design.spectrum.n))
    expected_lag = design.lag(mean).ravel()
    coefficients, residuals = np.zeros(len(X)), expected_lag
    # The second round restores the digits that the first loses if X is nearly collinear.
    for _ in range(2):
        coefficients = coefficients + root.dot(X.dot(residuals).dot(root))
        residuals = expected_lag - coefficients.dot(X)
    return coefficients, float(residuals.dot(residuals))
