"""The likelihood and its information, written out with dense matrices and an explicit F."""

import numpy as np
from scipy import linalg, optimize

TERMS = {
    "ols": "",
    "slx": "theta",
    "sar": "rho",
    "sem": "lam",
    "sdm": "rho theta",
    "sdem": "lam theta",
    "sac": "rho lam",
}


class DenseModel:
    """Stacks the periods, after Lee and Yu's orthonormal transformation."""

    def __init__(self, y, X, W, model, effects=None):
        y = np.atleast_2d(y)
        (T, n), X = y.shape, X.reshape(*y.shape, -1)
        over_time = (
            linalg.null_space(np.ones((1, T))) if effects in ("unit", "twoways") else np.eye(T)
        )
        over_units = (
            linalg.null_space(np.ones((1, n))) if effects in ("time", "twoways") else np.eye(n)
        )
        F = np.kron(over_time, over_units)
        columns = [X] if effects else [np.ones((T, n, 1)), X]
        if "theta" in TERMS[model]:
            columns.append(W @ X)
        self.X = F.T @ np.concatenate(columns, axis=2).reshape(T * n, -1)
        self.y, self.W = F.T @ y.ravel(), F.T @ np.kron(np.eye(T), W) @ F
        self.free = [i for i, name in enumerate(["rho", "lam"]) if name in TERMS[model]]
        self.eye = np.eye(len(self.y))

    def concentrate(self, rho, lam):
        """Return the log-likelihood, the slopes and sigma2."""
        A, B = self.eye - rho * self.W, self.eye - lam * self.W
        slopes, (squares,), *_ = np.linalg.lstsq(B @ self.X, B @ A @ self.y)
        size = len(self.y)
        gaussian = -size / 2 * (np.log(2 * np.pi * squares / size) + 1)
        return np.linalg.slogdet(A @ B)[1] + gaussian, slopes, squares / size

    def polish(self, rho, lam):
        """Return the peak that a general optimiser reaches from near this point."""
        point = np.array([rho, lam])

        def place(values):
            point[self.free] = values
            return point

        start = 0.98 * point[self.free]
        found = optimize.minimize(lambda v: -self.concentrate(*place(v))[0], start, jac="3-point")
        return place(found.x)

    def covariance(self, rho, lam, slopes, sigma2):
        """Invert the information of y ~ N(mean, V), from the derivatives of the mean and of V."""
        p, point = len(slopes), np.array([*slopes, rho, lam, sigma2])

        def moments(v):
            inverse = np.linalg.inv(self.eye - v[p] * self.W)
            root = inverse @ np.linalg.inv(self.eye - v[p + 1] * self.W)
            return inverse @ self.X @ v[:p], v[-1] * root @ root.T

        steps = np.eye(len(point))[[*range(p), *(p + i for i in self.free), -1]]
        precision = np.linalg.inv(moments(point)[1])
        # A complex step gives a derivative to all digits.
        moved = [moments(point + 1e-20j * step) for step in steps]
        means = np.array([mean.imag / 1e-20 for mean, _ in moved])
        spreads = np.array([precision @ V.imag / 1e-20 for _, V in moved])
        information = means @ precision @ means.T + np.einsum("aij,bji->ab", spreads, spreads) / 2
        return np.linalg.inv(information)


def compute_impacts(W, rho, beta, theta):
    """Return regressors x (direct, indirect, total)."""
    eye = np.eye(len(W))
    each = [
        np.linalg.solve(eye - rho * W, b * eye + t * W) for b, t in zip(beta, theta, strict=True)
    ]
    return np.array([[S.trace(), S.sum() - S.trace(), S.sum()] for S in each]) / len(W)
