"""The estimators as their papers state them: one unit at a time, with dense matrices."""

import numpy as np
from scipy.optimize import minimize_scalar


def covariances(y):
    return y.T @ y / len(y), y[1:].T @ y[:-1] / len(y)


def transition(W, lambda0, lambda1, lambda2):
    S = np.eye(len(W)) - np.diag(lambda0) @ W
    return np.linalg.inv(S) @ (np.diag(lambda1) + np.diag(lambda2) @ W)


def simulate(W, lambda0, lambda1, lambda2, errors):
    S = np.eye(len(W)) - np.diag(lambda0) @ W
    y = [np.zeros(len(W))]
    for error in errors:
        y.append(np.linalg.solve(S, lambda1 * y[-1] + lambda2 * (W @ y[-1]) + error))
    return np.array(y[1:])


def stationary(y, W, threshold=0.0, share_sums=False):
    """Parrella's section 3. Returns lambda0, lambda1 and where the roots were complex.

    `share_sums` forms the sum and difference of C1 and its transpose once, not for each unit.
    """
    C0, C1 = covariances(y)
    n_periods, p = y.shape
    if threshold:
        for i, j in np.ndindex(p, p):
            cutoff = threshold * np.sqrt(C0[i, i] * C0[j, j] * np.log(p) / n_periods)
            for C in (C0, C1):
                if i != j and abs(C[i, j]) < cutoff:
                    C[i, j] = 0.0
    shared = (C1.T - C1, C1 + C1.T) if share_sums else None
    rows = []
    for e, w in zip(np.eye(p), W, strict=True):
        skew, symmetric = shared or (C1.T - C1, C1 + C1.T)
        a0, a1, a2 = e @ C0 @ e, e @ C1 @ e, e @ skew @ w
        if not w.any():
            rows.append((np.nan, a1 / a0, False))
            continue
        b0, b1 = -2 * e @ C0 @ w, -e @ symmetric @ w
        c0, c1 = w @ C0 @ w, w @ C1 @ w
        t0 = b1 * a0 - b0 * a1 + a0 * a2
        t1 = 2 * (a0 * c1 - c0 * a1) + a2 * b0
        t2 = c1 * b0 - c0 * b1 + a2 * c0
        roots = np.roots([t2, t1, t0])
        candidates = []
        for root in roots.real:
            s = e - root * w
            slope = (s @ C1 @ s) / (s @ C0 @ s)
            v = s @ C1 - slope * (s @ C0)
            candidates.append((v @ v, root, slope))
        rows.append((*min(candidates)[1:], np.iscomplexobj(roots)))
    return tuple(map(np.array, zip(*rows, strict=True)))


def refined(y, W, lambda1):
    C0, C1 = covariances(y)
    slopes = []
    for i, w in enumerate(W):
        M = C1 - lambda1[i] * C0
        slopes.append((M[i] @ (w @ M)) / ((w @ M) @ (w @ M)))
    return np.array(slopes)


def stationary_se(y, W, lambda0, lambda1):
    errors = []
    for i, w in enumerate(W):
        x = y @ w
        z = y[:, i] - lambda0[i] * x
        u = z[1:] - lambda1[i] * z[:-1]
        g = np.column_stack([y[:-1, i], x[:-1]])
        bread = np.linalg.inv(g.T @ np.column_stack([x[1:] - lambda1[i] * x[:-1], z[:-1]]))
        errors.append(np.sqrt(np.diag(bread @ (g.T * u**2) @ g @ bread.T)))
    return np.array(errors).T


def generalized(y, W, n_equations=None):
    """Returns 3 x p estimates and 3 x p standard errors."""
    C0, C1 = covariances(y)
    estimates, errors = [], []
    for i, w in enumerate(W):
        X = np.column_stack([C1.T @ w, C0[:, i], C0 @ w])
        kept = np.argsort(-np.abs(X).sum(axis=1))[:n_equations]
        X = X[kept]
        b = np.linalg.lstsq(X, C1[i, kept], rcond=None)[0]
        u = y[1:, i] - np.column_stack([y[1:] @ w, y[:-1, i], y[:-1] @ w]) @ b
        instruments = y[:-1, kept] @ X / len(y)
        bread = np.linalg.inv(X.T @ X)
        estimates.append(b)
        errors.append(np.sqrt(np.diag(bread @ (instruments.T * u**2) @ instruments @ bread)))
    return np.array(estimates).T, np.array(errors).T


def qml(y, W, X):
    """Dummy variables and a log-determinant. Returns theta, theta corrected and the loglik."""
    n, p = len(y) - 1, len(W)
    identity = np.eye(p)
    dummies = np.tile(identity, (n, 1))
    Z = np.column_stack([y[:-1].ravel(), (y[:-1] @ W.T).ravel(), X[1:].reshape(n * p, -1)])
    Z = Z - dummies @ np.linalg.lstsq(dummies, Z, rcond=None)[0]
    design = np.column_stack([Z, dummies])
    solver = np.linalg.pinv(design)

    def profile(r):
        target = (y[1:] @ (identity - r * W).T).ravel()
        b = solver @ target
        s2 = np.mean((target - design @ b) ** 2)
        logdet = np.linalg.slogdet(identity - r * W)[1]
        return n * logdet - n * p / 2 * (np.log(2 * np.pi * s2) + 1), b[:-p], s2

    r = minimize_scalar(lambda r: -profile(r)[0], bounds=(-0.99, 0.99), options={"xatol": 1e-12}).x
    loglik, b, s2 = profile(r)
    inverse = np.linalg.inv(identity - r * W)
    G, lagged = W @ inverse, b[0] * identity + b[1] * W
    B = np.linalg.inv(identity - inverse @ lagged) @ inverse
    traces = np.array([np.trace(G @ lagged @ B + G), np.trace(B), np.trace(W @ B)]) / p
    f = np.r_[traces, np.zeros(X.shape[2]), 1 / (2 * s2)]
    U = np.column_stack([((Z @ b).reshape(n, p) @ G.T).ravel(), Z])
    H = np.zeros((len(f), len(f)))
    H[:-1, :-1] = U.T @ U / (n * p * s2)
    H[0, 0] += np.trace(G @ G + G.T @ G) / p
    H[0, -1] = H[-1, 0] = np.trace(G) / (p * s2)
    H[-1, -1] = 1 / (2 * s2**2)
    theta = np.r_[r, b, s2]
    return theta, theta + np.linalg.solve(H, f) / n, loglik


def two_way_qml(y, W, X):
    """`qml` after multiplying the model by F', whose orthonormal rows each add up to zero."""
    F = np.linalg.svd(np.ones((1, len(W))))[2][1:].T
    return qml(y @ F, F.T @ W @ F, np.einsum("tik,ij->tjk", X, F))


def impacts(W, theta):
    """Return runs x regressors x (direct, indirect, total), from the matrices of effects."""
    identity, (lambda0, lambda1, lambda2), rows = np.eye(len(W)), theta[:3], []
    for S in (identity - lambda0 * W, (1 - lambda1) * identity - (lambda0 + lambda2) * W):
        inverse = np.linalg.inv(S)
        direct, total = np.trace(inverse) / len(W), inverse.sum() / len(W)
        rows.append(np.outer(theta[3:-1], [direct, total - direct, total]))
    return np.array(rows)
