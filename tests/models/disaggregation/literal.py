"""Equations 4-18 of Tobar et al. as written, with dense nT x nT matrices."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import toeplitz
from scipy.optimize import minimize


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

    def fit(self, start=(0.0, 0.0, 1.0)):
        """Steps 1-3: one L-BFGS-B run from the paper's start. Return theta, loglik and cells."""
        bounds = [(-0.99, 0.99), (-0.99, 0.99), (1e-8, None)]
        found = minimize(lambda x: -self.loglik(*x), start, method="L-BFGS-B", bounds=bounds)
        return found.x, -found.fun, self.predict(*found.x, *self.gls(*found.x))[0]
