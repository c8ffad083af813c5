"""The likelihood of the classic SDPD model, with its information matrix and bias."""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from simstudy.errors import InputError
from simstudy.models._shared.spectrum.base import Spectrum
from simstudy.models._shared.spectrum.centred import AnySpectrum, centre_spectrum
from simstudy.models._shared.spectrum.large import make_probes
from simstudy.models._shared.spectrum.search import maximise_lag
from simstudy.weights.value import Weights

_N_PROBES = 16


class ClassicLikelihood:
    """The Gaussian likelihood of ``theta = (lambda0, lambda1, lambda2, beta..., sigma2)``.

    Taking out each unit's means removes the fixed effects. One QR decomposition of the columns
    ``Z = (y_(t-1), W y_(t-1), X_t)``, ``W y_t`` and ``y_t`` then serves every value of lambda0.

    Time effects are removed by Lee and Yu's transformation. It leaves a model of the same form
    with one unit fewer, whose sums of squares are those of the data less each period's mean.
    """

    def __init__(
        self,
        y: NDArray,
        weights: Weights,
        spectrum: Spectrum,
        regressors: NDArray,
        names: list[str],
        time_effects: bool,
    ) -> None:
        self.whole, self.time_effects = spectrum, time_effects
        self.spectrum: AnySpectrum = spectrum
        if time_effects:
            self.spectrum = centre_spectrum(spectrum, weights)
        # n periods follow the first, for each of the p units that the transformation leaves.
        self.n, self.p = len(y) - 1, self.spectrum.n
        x = spectrum.lag(y)
        columns = np.array([y[:-1], x[:-1], *regressors[1:].transpose(2, 0, 1), x[1:], y[1:]])
        if (self.n - 1) * self.p < len(columns):
            raise InputError(f"y has shape {y.shape}, too small for {len(columns)} parameters.")
        self.columns = columns.reshape(len(columns), -1)
        sizes = np.sqrt(np.vecdot(self.columns, self.columns))
        columns -= (np.ones(self.n) @ columns / self.n)[:, None]
        if time_effects:
            columns -= columns.mean(axis=2, keepdims=True)
        self.r = np.triu(lapack.dgeqrf(self.columns.T)[0][: len(columns)])
        if (redundant := np.flatnonzero(np.abs(np.diag(self.r)) <= 1e-11 * sizes)).size:
            labels = ["y(t-1)", "W y(t-1)", *(f"The regressor {n}" for n in names), "W y", "y"]
            advice = "constant over time, and check that W has links"
            if time_effects:
                advice = (
                    "constant over time or over units, and check that W has links and does not "
                    "weigh all other units alike"
                )
            raise InputError(
                f"{labels[redundant[0]]} is a combination of the fixed effects and the other "
                f"terms, so the model is not identified. Drop regressors that are repeated or "
                f"{advice}."
            )

    def maximise(self) -> tuple[NDArray, float, bool]:
        """Return theta, its log-likelihood, and whether the maximum is inside the range."""
        # Once Z is regressed out, `lag_norm` is the length of W y. `along` and `across` are the
        # parts of y along W y and at right angles to it.
        (lag_norm, along), (_, across) = self.r[-2:, -2:].tolist()
        lambda0, is_inside = maximise_lag(self.spectrum, lag_norm, along, across)
        size = self.n * self.p
        sigma2 = ((along - lambda0 * lag_norm) ** 2 + across**2) / size
        loglik = self.n * self.spectrum.log_determinant(lambda0)
        loglik -= size / 2 * (np.log(2 * np.pi * sigma2) + 1)
        slopes = np.linalg.solve(self.r[:-2, :-2], self.r[:-2, -1] - lambda0 * self.r[:-2, -2])
        return np.array([lambda0, *slopes, sigma2]), float(loglik), is_inside

    def bias_correction(self, theta: NDArray) -> NDArray:
        """Return ``H^-1 f / n``, which removes the bias of order 1/n.

        With ``B = ((1 - lambda1) I - (lambda0 + lambda2) W)^-1``, Lee and Yu's f simplifies to
        ``(tr(W B) / p, tr(B) / p, tr(W B) / p, 0..., 1 / 2 sigma2)``.
        """
        lambda0, lambda1, lambda2 = theta[:3]
        long_run_rho = (lambda0 + lambda2) / (1 - lambda1)
        mean_of_g = self._find_trace_of_g(long_run_rho) / self.p
        f = np.zeros(len(theta))
        f[:3] = np.array([mean_of_g, 1 + long_run_rho * mean_of_g, mean_of_g]) / (1 - lambda1)
        f[-1] = 1 / (2 * theta[-1])
        return _invert_information(self._information(theta)) @ f / self.n

    def covariance(self, theta: NDArray) -> NDArray:
        """Return ``H^-1 (H + K) H^-1 / (n p)``, where K is zero for Normal errors."""
        squares = (np.array([*-theta[1:-1], -theta[0], 1.0]) @ self.columns) ** 2
        kurtosis = len(squares) * (squares @ squares) / squares.sum() ** 2 - 3
        # The scores of lambda0 and sigma2 hold quadratic forms in the errors. K needs the products
        # of their matrices' diagonals, which are those of the means plus the spread of G's.
        rho, n_units = theta[0], self.whole.n
        means = np.zeros(len(theta))
        means[0], means[-1] = self.spectrum.traces(rho)[0], self.p / (2 * theta[-1])
        products = np.outer(means, means) / n_units
        spread = self.whole.sum_diagonal_squares(rho) - self.whole.traces(rho)[0] ** 2 / n_units
        products[0, 0] += spread
        inverse = _invert_information(self._information(theta))
        sandwich = inverse + kurtosis / self.p * inverse @ products @ inverse
        return sandwich / (self.n * self.p)

    def _information(self, theta: NDArray) -> NDArray:
        """Return the information H in one observation. G is ``W (I - lambda0 W)^-1``."""
        rho, sigma2 = theta[0], theta[-1]
        Z, root = self.columns[:-2], self.r[:-2, :-2]
        lags = self.whole.lag(self.whole.solve(rho, (theta[1:-1] @ Z).reshape(self.n, -1)))
        if self.time_effects:
            lags = lags - lags.mean(axis=1, keepdims=True)
        expected_lag = lags.ravel()
        H = np.zeros((len(theta), len(theta)))
        H[0, 0], H[1:-1, 1:-1] = expected_lag @ expected_lag, root.T @ root
        H[0, 1:-1] = H[1:-1, 0] = Z @ expected_lag
        H /= self.n * self.p * sigma2
        trace, trace_of_square = self.spectrum.traces(rho)
        H[0, 0] += (trace_of_square + self.spectrum.trace_transposed_product(rho, rho)) / self.p
        H[0, -1] = H[-1, 0] = trace / (self.p * sigma2)
        H[-1, -1] = 1 / (2 * sigma2**2)
        return H

    def _find_trace_of_g(self, rho: float) -> float:
        """Return tr G, also where the table of a large W ends. There random signs estimate it."""
        low, high = self.whole.bounds
        if self.whole.eigenvalues is not None or low < rho < high:
            return self.spectrum.traces(rho)[0]
        probes = make_probes(_N_PROBES, self.whole.n)
        if self.time_effects:
            probes -= probes.mean(axis=1, keepdims=True)
        return float(np.vdot(probes, self.whole.lag(self.whole.solve(rho, probes)))) / _N_PROBES


def _invert_information(information: NDArray) -> NDArray:
    """Invert on the scale of correlations, so that the data's scale does not matter."""
    scale = np.sqrt(np.diag(information))
    scales = np.outer(scale, scale)
    return np.linalg.inv(information / scales) / scales
