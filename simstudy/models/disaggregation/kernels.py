"""The compiled part of the likelihood and its search, in one file so that numba's cache is safe.

A regression is held as `rows`, one row for each regressor and a last one for the response.
Its first T columns belong to the totals and the others to the anchors, in order of time.
Anchor j lies in period ``times[j]`` and unit ``slots[j]``, and Q is the covariance between the
slots. An empty Q says that every anchored period holds every slot, in order, and that the slots
are independent with variance 1.

The loss is ``SSR |covariance|^(1/N)``. It falls as the likelihood rises, and is nearly a parabola
even where the log-likelihood is a spike.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import njit
from numpy.typing import NDArray

from simstudy.models._shared.compiling import cached_njit

PHI_BOUND = 0.99
_PHI_GRID = PHI_BOUND * np.sin(np.linspace(-np.pi / 2, np.pi / 2, 11))
_PHI_TOLERANCE = 1e-7
RHO_TOLERANCE = 1e-8
_GOLDEN = (3.0 - math.sqrt(5.0)) / 2.0

# No fastmath: each caller holds its own copy of a callee, optimised anew, and which copy runs
# depends on what came from numba's cache. A seed's bits would then change after the first run.
_compiled = cached_njit(error_model="numpy")


@_compiled
def _dot(a: NDArray, b: NDArray) -> float:
    """Return a'b, from four running sums so that no addition waits for the one before it."""
    whole = len(a) - len(a) % 4
    s0 = s1 = s2 = s3 = 0.0
    for t in range(0, whole, 4):
        s0 += a[t] * b[t]
        s1 += a[t + 1] * b[t + 1]
        s2 += a[t + 2] * b[t + 2]
        s3 += a[t + 3] * b[t + 3]
    for t in range(whole, len(a)):
        s0 += a[t] * b[t]
    return (s0 + s1) + (s2 + s3)


@_compiled
def orthogonalise(rows: NDArray, floors: NDArray) -> NDArray:
    """Make the rows orthonormal in place by modified Gram-Schmidt, and return the factor R.

    Row i is set to zero, as is R[i, i], if at most ``floors[i]`` of its length remains
    after the earlier rows are projected out.
    """
    size, length = rows.shape
    R = np.zeros((size, size))
    for i in range(size):
        for j in range(i + 1):
            product = _dot(rows[i], rows[j])
            if j < i:
                R[j, i] = product
                for t in range(length):
                    rows[i, t] -= product * rows[j, t]
            else:
                norm = math.sqrt(product)
                R[i, i] = norm if norm > floors[i] else 0.0
                scale = 1.0 / norm if norm > floors[i] else 0.0
                for t in range(length):
                    rows[i, t] *= scale
    return R


@_compiled
def whiten_anchors(
    rows: NDArray, phi: float, times: NDArray, slots: NDArray, Q: NDArray, out: NDArray
) -> float:
    """Write the anchors' innovations to `out`, and return their covariance's log-determinant.

    That covariance is ``phi**|t_j - t_l| Q[i_j, i_l] / (1 - phi**2)``. It is Markov in time, so
    a Kalman filter over the u slots takes O(J u^2) in place of a Cholesky factor's O(J^3).
    """
    size, count = out.shape
    first = rows.shape[1] - count
    stationary = 1.0 / (1.0 - phi * phi)
    width = len(Q)
    log_determinant = 0.0
    if width == 0:
        width = slots[count - 1] + 1
        for j in range(count):
            previous = max(j - width, 0)
            carry = math.pow(phi, times[j] - times[previous]) if j >= width else 0.0
            variance = (1.0 - carry * carry) * stationary
            log_determinant += math.log(variance)
            for i in range(size):
                innovation = rows[i, first + j] - carry * rows[i, first + previous]
                out[i, j] = innovation / math.sqrt(variance)
        return log_determinant

    means = np.zeros((size, width))
    explained = np.zeros((width, width))  # Q minus the filter's covariance
    gain = np.zeros(width)
    for j in range(count):
        slot = slots[j]
        carry = math.pow(phi, times[j] - times[j - 1]) if j else 0.0
        decay = carry * carry
        variance = Q[slot, slot] - decay * explained[slot, slot]
        log_determinant += math.log(variance * stationary)
        scale = 1.0 / math.sqrt(variance)
        for p in range(width):
            gain[p] = (Q[slot, p] - decay * explained[slot, p]) * scale
        for p in range(width):
            for q in range(width):
                explained[p, q] = decay * explained[p, q] + gain[p] * gain[q]
        for i in range(size):
            innovation = (rows[i, first + j] - carry * means[i, slot]) * scale
            out[i, j] = innovation / math.sqrt(stationary)
            for p in range(width):
                means[i, p] = carry * means[i, p] + gain[p] * innovation
    return log_determinant


@_compiled
def _loss_at_phi(phi: float, problem: tuple) -> tuple[float, float]:
    rows, moments, times, slots, Q, innovations, cross = problem
    size, count = innovations.shape
    log_determinant = -math.log(1.0 - phi * phi)
    if count:
        log_determinant += whiten_anchors(rows, phi, times, slots, Q, innovations)
    for i in range(size):
        for j in range(i + 1):
            total = moments[0, i, j] - phi * (moments[1, i, j] - phi * moments[2, i, j])
            for t in range(count):
                total += innovations[i, t] * innovations[j, t]
            cross[i, j] = total
    for pivot in range(size - 1):
        if cross[pivot, pivot] > 0.0:
            for i in range(pivot + 1, size):
                for j in range(pivot + 1, i + 1):
                    cross[i, j] -= cross[i, pivot] * cross[j, pivot] / cross[pivot, pivot]
    return cross[size - 1, size - 1] * math.exp(log_determinant / rows.shape[1]), phi


def minimise(loss: Callable, grid: NDArray, tolerance: float, problem: Any) -> NDArray:
    """Evaluate ``loss(x, problem) -> (loss, phi)`` on a grid, and refine every local minimum.

    Returns rows of (x, loss, phi): the grid's, then the refined ones. Refining is Brent's method,
    written out because it must also run compiled.
    """
    size = len(grid)
    found = np.empty((2 * size, 3))
    for i in range(size):
        found[i, 0] = grid[i]
        found[i, 1], found[i, 2] = loss(grid[i], problem)
    count = size
    for i in range(size):
        left, right = max(i - 1, 0), min(i + 1, size - 1)
        x, at_x, phi = grid[i], found[i, 1], found[i, 2]
        w, at_w, v, at_v = grid[left], found[left, 1], grid[right], found[right, 1]
        if at_x > min(at_w, at_v) or max(at_w, at_v) <= at_x * (1.0 + 1e-13):
            continue
        low, high = w, v  # the bracket; from here on w and v are the next best points
        step = earlier_step = high - low
        for iteration in range(100):
            middle = (low + high) / 2
            if abs(x - middle) <= 2 * tolerance - (high - low) / 2:
                break
            r, q = (x - w) * (at_x - at_v), (x - v) * (at_x - at_w)
            parabolic = ((x - v) * q - (x - w) * r) / (2 * (r - q)) if r != q else math.inf
            if iteration == 0 and right - left == 1:  # is the bound itself the minimum?
                step = math.copysign(2 * tolerance, middle - x)
            elif abs(parabolic) < abs(earlier_step) / 2 and low < x + parabolic < high:
                earlier_step, step = step, parabolic
                if min(x + step - low, high - x - step) < 2 * tolerance:
                    step = math.copysign(tolerance, middle - x)
            else:
                earlier_step = (high if x < middle else low) - x
                step = _GOLDEN * earlier_step
            trial = x + math.copysign(max(abs(step), tolerance), step)
            at_trial, trial_phi = loss(trial, problem)
            if at_trial < at_x:
                low, high = (low, x) if trial < x else (x, high)
                v, at_v, w, at_w = w, at_w, x, at_x
                x, at_x, phi = trial, at_trial, trial_phi
            elif iteration == 0 and right - left == 1:
                break
            else:
                low, high = (trial, high) if trial < x else (low, trial)
                if at_trial <= at_w or w == x:
                    v, at_v, w, at_w = w, at_w, trial, at_trial
                elif at_trial <= at_v or v in (x, w):
                    v, at_v = trial, at_trial
        found[count, 0], found[count, 1], found[count, 2] = x, at_x, phi
        count += 1
    return found[:count]


# Inlining makes `loss` a constant, without which numba cannot cache the callers.
_minimise = njit(inline="always")(minimise)


@_compiled
def find_best_phi(
    rows: NDArray, floors: NDArray, times: NDArray, slots: NDArray, Q: NDArray
) -> tuple[float, float]:
    """Return the least loss and the phi that gives it. This overwrites `rows`."""
    # Cross-products of orthonormal rows keep their digits however well the regressors fit.
    size = len(rows)
    residual_norm = orthogonalise(rows, floors)[size - 1, size - 1]
    if residual_norm == 0.0:
        return 0.0, 0.0
    T = rows.shape[1] - len(times)
    moments = np.zeros((3, size, size))  # after Prais-Winsten: S0 - phi S1 + phi^2 S2
    for i in range(size):
        for j in range(i + 1):
            inner = lagged = 0.0
            for t in range(T - 1):
                inner += rows[i, t + 1] * rows[j, t + 1]
                lagged += rows[i, t + 1] * rows[j, t] + rows[i, t] * rows[j, t + 1]
            moments[0, i, j] = inner + rows[i, 0] * rows[j, 0]
            moments[1, i, j] = lagged
            moments[2, i, j] = inner - rows[i, T - 1] * rows[j, T - 1]
    problem = (rows, moments, times, slots, Q, np.zeros((size, len(times))), np.zeros((size, size)))
    found = _minimise(_loss_at_phi, _PHI_GRID, _PHI_TOLERANCE, problem)
    best = 0
    for i in range(len(found)):
        best = i if found[i, 1] < found[best, 1] else best
    return found[best, 1] * residual_norm**2, found[best, 2]


@_compiled
def _loss_at_rho(rho: float, problem: tuple) -> tuple[float, float]:
    roots, modes, regressors, totals, floors, no_anchors, no_Q = problem
    k, T, n = regressors.shape
    a = np.zeros(n)
    for mode in range(len(roots)):
        gain = 1.0 / (1.0 - rho * roots[mode])
        for i in range(n):
            a[i] += gain * modes[mode, i]
    m = 0.0
    for i in range(n):
        m += a[i] * a[i]
    rows, scaled_floors = np.empty((k + 1, T)), floors.copy()
    for j in range(k):
        scaled_floors[j] *= math.sqrt(m)
        for t in range(T):
            rows[j, t] = _dot(regressors[j, t], a)
    for t in range(T):
        rows[k, t] = totals[t]
    return find_best_phi(rows, scaled_floors, no_anchors, no_anchors, no_Q)


@_compiled
def search_totals(grid: NDArray, problem: tuple) -> NDArray:
    """Search over rho without anchors, given ``a = sum_j modes[j] / (1 - rho roots[j])``."""
    return _minimise(_loss_at_rho, grid, RHO_TOLERANCE * grid[-1], problem)
