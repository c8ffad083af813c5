"""Equations 4-18 of Tobar et al. as written, with dense nT x nT matrices."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import toeplitz
from scipy.optimize import minimize, minimize_scalar


@dataclass
class Model:
    """Cells are stacked period by period. `anchors` are (period, unit, value) positions."""

    totals: np.ndarray
    Z: np.ndarray
    W: np.ndarray
    anchors: tuple = ()

    def __post_init__(self):
        T, n, _ = self.Z.shape
        self.C = np.kron(np.eye(T), np.ones((1, n)))
        self.seen = np.asarray(self.totals, dtype=float)
        for t, i, value in self.anchors:
            stacked = np.vstack([self.C, np.eye(T * n)[t * n + i]])
            if np.linalg.matrix_rank(stacked) == len(stacked):
                self.C, self.seen = stacked, np.append(self.seen, value)

    def moments(self, rho, phi, sigma2):
        """Return inv(A) Z and B."""
        T, n, k = self.Z.shape
        A_inverse = np.linalg.inv(np.eye(T * n) - rho * np.kron(np.eye(T), self.W))
        Sigma_U = sigma2 / (1 - phi**2) * toeplitz(phi ** np.arange(T))
        B = A_inverse @ np.kron(Sigma_U, np.eye(n)) @ A_inverse.T
        return A_inverse @ self.Z.reshape(T * n, k), B

    def gls(self, rho, phi, sigma2):
        """Return beta and Var(beta)."""
        design, B = self.moments(rho, phi, sigma2)
        return self._gls(self.C @ design, self.C @ B @ self.C.T)

    def _gls(self, X, Sigma):
        precision = np.linalg.inv(Sigma)
        covariance = np.linalg.inv(X.T @ precision @ X)
        return covariance @ X.T @ precision @ self.seen, covariance

    def loglik(self, rho, phi, sigma2, beta=None):
        design, B = self.moments(rho, phi, sigma2)
        X, Sigma = self.C @ design, self.C @ B @ self.C.T
        error = self.seen - X @ (self._gls(X, Sigma)[0] if beta is None else beta)
        quadratic = error @ np.linalg.solve(Sigma, error)
        return -0.5 * (len(error) * np.log(2 * np.pi) + np.linalg.slogdet(Sigma)[1] + quadratic)

    def predict(self, rho, phi, sigma2, beta, beta_covariance):
        """Return the cells, their variances and the part of these that is due to beta."""
        design, B = self.moments(rho, phi, sigma2)
        gain = B @ self.C.T @ np.linalg.inv(self.C @ B @ self.C.T)
        values = design @ beta + gain @ (self.seen - self.C @ design @ beta)
        M = design - gain @ self.C @ design
        from_beta = np.diag(M @ beta_covariance @ M.T)
        variance = np.diag(B - gain @ self.C @ B) + from_beta
        return tuple(cells.reshape(self.Z.shape[:2]) for cells in (values, variance, from_beta))

    def fit_locally(self, start=(0.0, 0.0, 1.0)):
        """Steps 1-3: one L-BFGS-B run from the paper's start. Return theta, loglik and cells."""
        bounds = [(-0.99, 0.99), (-0.99, 0.99), (1e-8, None)]
        found = minimize(lambda x: -self.loglik(*x), start, method="L-BFGS-B", bounds=bounds)
        return found.x, -found.fun, self.predict(*found.x, *self.gls(*found.x))[0]

    def profile(self, rho, phi):
        """Return the log-likelihood at the best beta and sigma^2, and that sigma^2."""
        design, B = self.moments(rho, phi, 1.0)
        X, Sigma = self.C @ design, self.C @ B @ self.C.T
        error = self.seen - X @ self._gls(X, Sigma)[0]
        N = len(error)
        sigma2 = error @ np.linalg.solve(Sigma, error) / N
        return -0.5 * (N * np.log(2 * np.pi * sigma2) + N + np.linalg.slogdet(Sigma)[1]), sigma2

    def best_phi(self, rho):
        found = minimize_scalar(lambda phi: -self.profile(rho, phi)[0], bounds=(-0.99, 0.99))
        return -found.fun, found.x

    def fit(self):
        """Search 21 values of rho and refine each peak. Return theta, loglik and cells."""
        grid = 0.99 * np.sin(np.linspace(-np.pi / 2, np.pi / 2, 21))
        heights = [self.best_phi(rho)[0] for rho in grid]
        candidates = []
        for i in range(21):
            left, right = max(i - 1, 0), min(i + 1, 20)
            if heights[i] >= max(heights[left], heights[right]):
                bounds = grid[left], grid[right]
                found = minimize_scalar(lambda rho: -self.best_phi(rho)[0], bounds=bounds)
                candidates += [(heights[i], grid[i]), (-found.fun, found.x)]
        loglik, rho = max(candidates)
        phi = self.best_phi(rho)[1]
        theta = rho, phi, self.profile(rho, phi)[1]
        return theta, loglik, self.predict(*theta, *self.gls(*theta))[0]
