"""The likelihood of the classic SDPD model, with its information matrix and bias."""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from simstudy.errors import InputError
from simstudy.models._shared.dense_weights import get_dense, spatial_lag
from simstudy.models.sdpd.spatial_filter import find_lambda0_range
from simstudy.weights.value import Weights

_GRID = np.linspace(1e-9, 1 - 1e-9, 101)


class ClassicLikelihood:
    """The Gaussian likelihood of ``theta = (lambda0, lambda1, lambda2, beta..., sigma2)``.

    Taking out each unit's means removes the fixed effects. One QR decomposition of the columns
    ``Z = (y_(t-1), W y_(t-1), X_t)``, ``W y_t`` and ``y_t`` then serves every value of lambda0.
    """

    def __init__(self, y: NDArray, weights: Weights, regressors: NDArray, names: list[str]) -> None:
        # n periods follow the first, for each of p units.
        self.weights, self.n, self.p = weights, len(y) - 1, weights.n
        x = spatial_lag(weights, y)
        columns = np.array([y[:-1], x[:-1], *regressors[1:].transpose(2, 0, 1), x[1:], y[1:]])
        if (self.n - 1) * self.p < len(columns):
            raise InputError(f"y has shape {y.shape}, too small for {len(columns)} parameters.")
        self.columns = columns.reshape(len(columns), -1)
        sizes = np.sqrt(np.vecdot(self.columns, self.columns))
        columns -= (np.ones(self.n) @ columns / self.n)[:, None]
        self.r = np.triu(lapack.dgeqrf(self.columns.T)[0][: len(columns)])
        if (redundant := np.flatnonzero(np.abs(np.diag(self.r)) <= 1e-11 * sizes)).size:
            labels = ["y(t-1)", "W y(t-1)", *(f"The regressor {n}" for n in names), "W y", "y"]
            raise InputError(
                f"{labels[redundant[0]]} is a combination of the fixed effects and the other "
                "terms, so the model is not identified. Drop regressors that are repeated or "
                "constant over time, and check that W has links."
            )

    def maximise(self) -> tuple[NDArray, float, bool]:
        """Return theta, its log-likelihood, and whether the maximum is inside the range."""
        from scipy.optimize import brentq

        w = self.weights.eigenvalues
        # Once Z is regressed out, `lag_norm` is the length of W y. `along` and `across` are the
        # parts of y along W y and at right angles to it.
        (lag_norm, along), (_, across) = self.r[-2:, -2:]
        size = self.n * self.p

        def squares(r: NDArray | float) -> NDArray:
            return (along - r * lag_norm) ** 2 + across**2

        def loglik(r: NDArray | float) -> NDArray:
            determinant = np.log(np.abs(1 - np.multiply.outer(r, w))).sum(axis=-1)
            return self.n * determinant - size / 2 * (np.log(2 * np.pi * squares(r) / size) + 1)

        def score(r: float) -> float:
            trace = (w / (1 - r * w)).sum().real
            return self.p * lag_norm * (along - r * lag_norm) / squares(r) - trace

        # Complex eigenvalues can give several peaks, so a grid finds the highest one first.
        low, high = find_lambda0_range(self.weights)
        grid = low + (high - low) * _GRID
        best = int(loglik(grid).argmax())
        left, right = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
        inside = bool(score(left) > 0 > score(right))
        lambda0 = brentq(score, left, right, xtol=1e-14) if inside else grid[best]
        slopes = np.linalg.solve(self.r[:-2, :-2], self.r[:-2, -1] - lambda0 * self.r[:-2, -2])
        return np.array([lambda0, *slopes, squares(lambda0) / size]), float(loglik(lambda0)), inside

    def bias_correction(self, theta: NDArray) -> NDArray:
        """Return ``H^-1 f / n``, which removes the bias of order 1/n.

        With ``G = W S^-1`` and ``B = (I - A)^-1 S^-1``, f is
        ``(tr(G (lambda1 I + lambda2 W) B + G) / p, tr(B) / p, tr(W B) / p, 0..., 1 / 2 sigma2)``.
        """
        lambda0, lambda1, lambda2 = theta[:3]
        w = self.weights.eigenvalues
        g = w / (1 - lambda0 * w)
        b = 1 / (1 - lambda1 - (lambda0 + lambda2) * w)
        f = np.zeros(len(theta))
        f[:3] = np.mean([g * (lambda1 + lambda2 * w) * b + g, b, w * b], axis=1).real
        f[-1] = 1 / (2 * theta[-1])
        return _invert_information(self._information(theta)[0]) @ f / self.n

    def covariance(self, theta: NDArray) -> NDArray:
        """Return ``H^-1 (H + K) H^-1 / (n p)``, where K is zero for Normal errors."""
        information, diagonal = self._information(theta)
        squares = (np.array([*-theta[1:-1], -theta[0], 1.0]) @ self.columns) ** 2
        kurtosis = len(squares) * (squares @ squares) / squares.sum() ** 2 - 3
        scores = np.zeros((len(theta), self.p))
        scores[0], scores[-1] = diagonal, 1 / (2 * theta[-1])
        inverse = _invert_information(information)
        sandwich = inverse + kurtosis / self.p * inverse @ scores @ scores.T @ inverse
        return sandwich / (self.n * self.p)

    def _information(self, theta: NDArray) -> tuple[NDArray, NDArray]:
        """Return the information H in one observation, and the diagonal of G."""
        W, sigma2 = get_dense(self.weights), theta[-1]
        G = np.linalg.solve(np.eye(self.p) - theta[0] * W, W)
        Z, root = self.columns[:-2], self.r[:-2, :-2]
        expected_lag = ((theta[1:-1] @ Z).reshape(self.n, self.p) @ G.T).ravel()
        H = np.zeros((len(theta), len(theta)))
        H[0, 0], H[1:-1, 1:-1] = expected_lag @ expected_lag, root.T @ root
        H[0, 1:-1] = H[1:-1, 0] = Z @ expected_lag
        H /= self.n * self.p * sigma2
        H[0, 0] += np.sum(G * (G + G.T)) / self.p
        H[0, -1] = H[-1, 0] = np.trace(G) / (self.p * sigma2)
        H[-1, -1] = 1 / (2 * sigma2**2)
        return H, np.diag(G)


def _invert_information(information: NDArray) -> NDArray:
    """Invert on the scale of correlations, so that the data's scale does not matter."""
    scale = np.sqrt(np.diag(information))
    scales = np.outer(scale, scale)
    return np.linalg.inv(information / scales) / scales
