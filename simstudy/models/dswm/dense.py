"""The dense filter: one matrix inverse a period, for every option of the model.

It is written as plain loops, which compile in a fraction of the time of array expressions and
cost nothing per call on the small matrices of regional data.
"""

import math
from typing import Any

import numpy as np
from numba import njit
from numpy.typing import NDArray

from simstudy.models._shared.compiling import cached_njit

# The positions in parameters.py, repeated since numba's cache would not notice a change there.
_RHO, _ALPHA, _XI, _KAPPA, _INVERSE_NU, _ALPHA_SIGMA, _XI_SIGMA, _LOG_SIGMA = range(8)
# What a period depends on: g, rho, 1 / nu, the coefficients, then the log variances.
_FIRST_COEFFICIENT = 3
_STEP = 1e-5

_OPTIONS: dict[str, Any] = {
    "fastmath": {"contract", "reassoc", "arcp"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}
_INNER: dict[str, Any] = {**_OPTIONS, "no_cpython_wrapper": True}
# These are called only from compiled code, and are cached as part of their caller.
_compiled = njit(**_INNER)


@_compiled
def _fill_row_weights(cost: NDArray, gamma: float, W: NDArray, D: NDArray) -> None:
    n = len(cost)
    for i in range(n):
        total, mean = 0.0, 0.0
        for j in range(n):
            W[i, j] = math.exp(-gamma * cost[i, j]) if i != j else 0.0
            total += W[i, j]
            mean += W[i, j] * cost[i, j]
        for j in range(n):
            W[i, j] /= total
            D[i, j] = -gamma * W[i, j] * (cost[i, j] - mean / total)


@_compiled
def _fill_spectral_weights(cost: NDArray, gamma: float, W: NDArray, D: NDArray) -> None:
    n = len(cost)
    for i in range(n):
        for j in range(n):
            W[i, j] = math.exp(-gamma * cost[i, j]) if i != j else 0.0
    values, vectors = np.linalg.eigh(W)
    mean = 0.0
    for i in range(n):
        for j in range(n):
            W[i, j] /= values[n - 1]
            mean += vectors[i, n - 1] * W[i, j] * cost[i, j] * vectors[j, n - 1]
    for i in range(n):
        for j in range(n):
            D[i, j] = -gamma * W[i, j] * (cost[i, j] - mean)


@_compiled
def _fill_matrices(cost: NDArray, spectral: bool, g: float, rho: float, work: NDArray) -> float:
    """Fill `work` with W, D, A^-1 and B = rho D A^-1, and return log|A|."""
    W, D, inverse, B = work[0], work[1], work[2], work[3]
    n = len(cost)
    if spectral:
        _fill_spectral_weights(cost, math.exp(g), W, D)
    else:
        _fill_row_weights(cost, math.exp(g), W, D)
    for i in range(n):
        for j in range(n):
            inverse[i, j] = (i == j) - rho * W[i, j]
    # Gauss-Jordan needs no pivoting: A is diagonally dominant, or else positive definite.
    logdet, pivot_row = 0.0, B[0]
    for k in range(n):
        pivot = inverse[k, k]
        logdet += math.log(pivot)
        inverse[k, k] = 1.0
        for j in range(n):
            inverse[k, j] /= pivot
            pivot_row[j] = inverse[k, j]
        for i in range(n):
            if i != k:
                factor, inverse[i, k] = inverse[i, k], 0.0
                for j in range(n):
                    inverse[i, j] -= factor * pivot_row[j]
    for i in range(n):
        for j in range(n):
            B[i, j] = 0.0
        for k in range(n):
            factor = rho * D[i, k]
            for j in range(n):
                B[i, j] += factor * inverse[k, j]
    return logdet


@_compiled
def _fill_response(
    inputs: NDArray,
    work: NDArray,
    logdet: float,
    scaling: float,
    y: NDArray,
    X: NDArray,
    vectors: NDArray,
    out: NDArray,
) -> float:
    """Fill `out` with the log density and the scaled scores of g and each h. Return I."""
    W, B = work[0], work[3]
    mean, shock, variance = vectors[0], vectors[1], vectors[2]
    n, n_coefficients = X.shape
    first_h = _FIRST_COEFFICIENT + n_coefficients
    q, density = 0.0, logdet
    for i in range(n):
        h = inputs[min(first_h + i, len(inputs) - 1)]
        variance[i] = math.exp(h)
        density -= h / 2
        fitted, lag = 0.0, 0.0
        for k in range(n_coefficients):
            fitted += X[i, k] * inputs[_FIRST_COEFFICIENT + k]
        for j in range(n):
            lag += W[i, j] * y[j]
        mean[i], shock[i] = fitted, y[i] - inputs[1] * lag
        q += (shock[i] - fitted) ** 2 / variance[i]
    w = a = b = 1.0
    if inputs[2] > 0:
        nu = 1 / inputs[2]
        w, a, b = (nu + n) / (nu - 2 + q), (nu + n) / (nu + n + 2), nu / (nu - 2)
        density += math.lgamma((nu + n) / 2) - math.lgamma(nu / 2)
        density -= (n * math.log(math.pi * (nu - 2)) + (nu + n) * math.log1p(q / (nu - 2))) / 2
    else:
        density -= (n * math.log(2 * math.pi) + q) / 2
    score, trace, information = 0.0, 0.0, 0.0
    for i in range(n):
        moved, moved_mean, crossed, squared = 0.0, 0.0, 0.0, 0.0
        for j in range(n):
            moved += B[i, j] * shock[j]
            moved_mean += B[i, j] * mean[j]
            crossed += B[i, j] * B[j, i]
            squared += B[i, j] * B[i, j] * variance[j]
        error = shock[i] - mean[i]
        score += w * error * moved / variance[i]
        trace += B[i, i]
        information += crossed + (squared + b * moved_mean * moved_mean) / variance[i]
        out[2 + i] = (w * error * error / variance[i] - 1) / math.sqrt(3 * a - 1)
    information = a * information + (a - 1) * trace * trace
    out[0] = density
    out[1] = 0.0 if information <= 0 else (score - trace) / information**scaling
    return information


@cached_njit(**_OPTIONS)
def run_filter(
    cost: NDArray,
    settings: tuple[bool, float, float, float, int],
    theta: NDArray,
    y: NDArray,
    X: NDArray,
    draws: NDArray,
    imposed: NDArray,
    start: NDArray,
    path: NDArray,
    h: NDArray,
    scores: NDArray,
) -> None:
    """Filter `y`, or simulate it if there are `draws`.

    Parameters
    ----------
    settings
        Whether W is spectrally normalised, the scaling, the bounds of g, and the column of X
        that a simulation fills with the last period's y (-1 for none).
    draws, imposed
        Errors of variance 1, and a path of g to follow. Either may be empty.
    start
        The first g, then the first log variances. If empty, they start at their long-run levels.
    path, h
        Filled with 4 x (periods + 1): g, whether it was clipped, the log density and the
        information; and with the log variances, (periods + 1) x sigmas.
    scores
        Unless empty, filled with each period's derivatives in `theta`. Only a period's own
        response is differenced; the chain rule carries it through time. That takes five
        inverses a period, however many parameters there are.
    """
    spectral, scaling, low, high, lag_column = settings
    n_periods, n, n_coefficients = X.shape
    n_h, size = h.shape[1], len(theta)
    first_h = _FIRST_COEFFICIENT + n_coefficients
    n_inputs = first_h + n_h
    work, vectors = np.empty((4, n, n)), np.empty((3, n))
    # Row 2j has input j raised and row 2j + 1 has it lowered. The last has nothing moved.
    responses = np.empty((2 * n_inputs + 1, 2 + n))
    response = responses[2 * n_inputs]
    inputs = np.empty(n_inputs)
    slopes = np.empty((n_inputs + 2 + n_h, size))  # Of the inputs, then of the responses.
    for j in range(len(slopes)):
        for k in range(size):
            slopes[j, k] = 0.0
    inputs[0], inputs[1], inputs[2] = theta[_KAPPA], theta[_RHO], theta[_INVERSE_NU]
    slopes[0, _KAPPA] = slopes[1, _RHO] = slopes[2, _INVERSE_NU] = 1.0
    for j in range(n_coefficients):
        inputs[_FIRST_COEFFICIENT + j] = theta[_LOG_SIGMA + n_h + j]
        slopes[_FIRST_COEFFICIENT + j, _LOG_SIGMA + n_h + j] = 1.0
    for i in range(n_h):
        h[0, i] = inputs[first_h + i] = 2 * theta[_LOG_SIGMA + i]
        slopes[first_h + i, _LOG_SIGMA + i] = 2.0
    if len(start):
        inputs[0] = start[0]
        for i in range(n_h):
            h[0, i] = inputs[first_h + i] = start[1 + i]
    path[0, 0], path[1, 0], logdet = inputs[0], 0.0, 0.0

    for t in range(n_periods):
        if len(imposed):
            path[0, t] = inputs[0] = imposed[t]
        first_row = 0 if len(scores) else 2 * n_inputs
        for row in range(first_row, 2 * n_inputs + 1):
            moved = min(row // 2, n_inputs - 1)
            kept = inputs[moved]
            if row < 2 * n_inputs and (moved != 2 or kept > 0):
                inputs[moved] += _STEP if row % 2 == 0 else -_STEP
            # Rows 0 to 3 move g or rho, and row 4 restores them. No other input changes W or A.
            if row <= 4 or row == first_row:
                logdet = _fill_matrices(cost, spectral, inputs[0], inputs[1], work)
            if len(draws):
                for i in range(n):
                    if lag_column >= 0 and t > 0:
                        X[t, i, lag_column] = y[t - 1, i]
                    vectors[0, i] = math.exp(h[t, min(i, n_h - 1)] / 2) * draws[t, i]
                    for k in range(n_coefficients):
                        vectors[0, i] += X[t, i, k] * inputs[_FIRST_COEFFICIENT + k]
                for i in range(n):
                    y[t, i] = 0.0
                    for j in range(n):
                        y[t, i] += work[2, i, j] * vectors[0, j]
            path[3, t] = _fill_response(
                inputs, work, logdet, scaling, y[t], X[t], vectors, responses[row]
            )
            inputs[moved] = kept
        path[2, t] = response[0]

        if len(scores):
            for r in range(2 + n_h):
                for k in range(size):
                    slopes[n_inputs + r, k] = 0.0
                for j in range(n_inputs):
                    local = (responses[2 * j, r] - responses[2 * j + 1, r]) / (2 * _STEP)
                    for k in range(size):
                        slopes[n_inputs + r, k] += local * slopes[j, k]
            for k in range(size):
                scores[t, k] = slopes[n_inputs, k]

        for r in range(1 + n_h):  # g and each h follow the same recursion.
            if r == 0:
                state, level, multiple = 0, _KAPPA, 1
                alpha, xi = _ALPHA, _XI
            else:  # A log variance returns to twice its log sigma.
                state, level, multiple = first_h + r - 1, _LOG_SIGMA + r - 1, 2
                alpha, xi = _ALPHA_SIGMA, _XI_SIGMA
            gap = inputs[state] - multiple * theta[level]
            inputs[state] = (
                multiple * theta[level] + theta[xi] * gap + theta[alpha] * response[1 + r]
            )
            if len(scores):
                for k in range(size):
                    slopes[state, k] *= theta[xi]
                    slopes[state, k] += theta[alpha] * slopes[n_inputs + 1 + r, k]
                slopes[state, alpha] += response[1 + r]
                slopes[state, xi] += gap
                slopes[state, level] += multiple * (1 - theta[xi])
        clipped = not low <= inputs[0] <= high
        if clipped:
            inputs[0] = low if inputs[0] < low else high
            for k in range(size):
                slopes[0, k] = 0.0
        path[0, t + 1], path[1, t + 1] = inputs[0], clipped
        for i in range(n_h):
            h[t + 1, i] = inputs[first_h + i]
