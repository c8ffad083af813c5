"""The model written straight from its formulas, for the fast filters to be tested against."""

from types import SimpleNamespace

import numpy as np
from scipy.special import gammaln


def weights(distances, g, decay="inverse", normalize="row"):
    """Return W and its derivative in g."""
    n, gamma = len(distances), np.exp(g)
    c = np.log(distances + np.eye(n)) if decay == "inverse" else distances
    F = np.exp(-gamma * c) * (1 - np.eye(n))
    if normalize == "row":
        W = F / F.sum(axis=1, keepdims=True)
        return W, -gamma * W * (c - (W * c).sum(axis=1, keepdims=True))
    values, vectors = np.linalg.eigh(F)
    W, slope, x = F / values[-1], -gamma * c * F, vectors[:, -1]
    return W, (slope - W * (x @ slope @ x)) / values[-1]


def period(y, W, D, rho, m, v, nu=None):
    """Return one period's log density, score, information and the variances' scaled scores."""
    n = len(y)
    A = np.eye(n) - rho * W
    B = rho * D @ np.linalg.inv(A)
    e = A @ y - m
    q = e @ (e / v)
    density = np.linalg.slogdet(A)[1] - np.log(v).sum() / 2
    if nu is None:
        density += -n * np.log(2 * np.pi) / 2 - q / 2
        w = a = b = 1
    else:
        density += gammaln((nu + n) / 2) - gammaln(nu / 2) - n * np.log(np.pi * (nu - 2)) / 2
        density -= (nu + n) * np.log(1 + q / (nu - 2)) / 2
        w, a, b = (nu + n) / (nu - 2 + q), (nu + n) / (nu + n + 2), nu / (nu - 2)
    score = w * rho * (e / v) @ D @ y - np.trace(B)
    traces = (B * B.T).sum() + (B**2 * v / v[:, None]).sum()
    information = a * (traces + b * ((B @ m) ** 2 / v).sum()) + (a - 1) * np.trace(B) ** 2
    return density, score, information, (w * e**2 / v - 1) / np.sqrt(3 * a - 1)


def run(
    y,
    distances,
    p,
    decay="inverse",
    normalize="row",
    scaling=0.5,
    X=None,
    bounds=(-3, 4),
    z=None,
    n_given=0,
):
    """Filter `y` at the parameters `p`, or generate it from the errors `z` of variance 1.

    With both, the first `n_given` periods of `y` are filtered, and the rest are generated.
    """
    is_filtered = z is None or n_given > 0
    y = np.array(y if is_filtered else z)
    n = y.shape[1]
    k = np.log(np.asarray(p.sigma) ** 2) * np.ones(n)
    g, h, rows, n_clipped = p.kappa, k, [], 0
    for t in range(1 if p.phi is not None and is_filtered else 0, len(y)):
        m = np.full(n, p.intercept or 0.0)
        if p.phi is not None and t > 0:
            m += p.phi * y[t - 1]
        if X is not None:
            m += X[t] @ np.asarray(p.beta)
        W, D = weights(distances, g, decay, normalize)
        if z is not None and t >= n_given:
            y[t] = np.linalg.solve(np.eye(n) - p.rho * W, m + np.exp(h / 2) * z[t])
        density, score, information, u = period(y[t], W, D, p.rho, m, np.exp(h), p.nu)
        rows.append((np.exp(g), density))
        step = score / information**scaling if information > 0 else 0.0
        g = (1 - p.xi) * p.kappa + p.xi * g + p.alpha * step
        n_clipped += t < len(y) - 1 and not bounds[0] <= g <= bounds[1]
        g = np.clip(g, *bounds)
        if p.alpha_sigma is not None:
            h = (1 - p.xi_sigma) * k + p.xi_sigma * h + p.alpha_sigma * u
    gamma, density = np.array(rows).T
    return SimpleNamespace(
        y=y, gamma=gamma, log_density=density, loglik=density.sum(), n_clipped=n_clipped
    )
