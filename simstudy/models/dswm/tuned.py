"""The tuned filter: a few polynomials a period, with exact derivatives carried forward.

Simulations use it too. The compiler may reorder its arithmetic, so even a harmless edit to
`run_filter` can change the last bits of a seed's data. Compare them before and after.
"""

import math
from typing import Any

import numpy as np
from numba import njit
from numpy.typing import NDArray

from simstudy.models._shared.compiling import cached_njit
from simstudy.models.dswm.vectors import (
    fill_vector,
    fma,
    load_vector,
    unpack_vector,
)

_POWERS = 10  # interpolation.N_NODES; numba's cache would not notice a change in that file.
# Polynomials are stored four at a time, as powers x 4, so that one vector evaluates all four.
_WIDTH = 4 * _POWERS
_FAST = {"contract", "reassoc", "arcp"}


@njit(forceinline=True)
def _evaluate_polynomials(coefficients: NDArray, start: int, x: float) -> tuple[Any, Any]:
    """Return the values and slopes of the four polynomials whose coefficients begin at `start`."""
    value, slope = load_vector(coefficients, start + _WIDTH - 4), fill_vector(0.0)
    for power in range(_POWERS - 2, -1, -1):
        slope = fma(slope, fill_vector(x), value)
        value = fma(value, fill_vector(x), load_vector(coefficients, start + 4 * power))
    return unpack_vector(value), unpack_vector(slope)


@cached_njit(error_model="numpy")
def sum_orders(coefficients: NDArray, rho: float, span: float) -> NDArray:
    """Sum Chebyshev series in ``atanh(rho) / span``, given as orders x series.

    Returns the values of all series, followed by their derivatives in rho.
    """
    n_orders, n_series = coefficients.shape
    sums, angle = np.zeros((2, n_series)), math.acos(math.atanh(rho) / span)
    for order in range(n_orders):
        value = math.cos(order * angle)
        slope = order * math.sin(order * angle) / (math.sin(angle) * span * (1 - rho * rho))
        for k in range(n_series):
            sums[0, k] += value * coefficients[order, k]
            sums[1, k] += slope * coefficients[order, k]
    return sums.reshape(2 * n_series)


@cached_njit(fastmath=_FAST, error_model="numpy")
def run_filter(
    theta: tuple[float, float, float, float, float],
    n: int,
    scaling: float,
    edges: NDArray,
    loadings: NDArray,
    scalars: NDArray,
    forms: NDArray,
    squares: NDArray,
    held_segment: NDArray,
    held: NDArray,
    out: NDArray,
) -> None:
    """Filter one data set.

    Parameters
    ----------
    theta
        rho, alpha, xi, kappa and log sigma.
    edges, loadings, scalars
        From `InterpolationTables`: its `edges`, and its `loadings` flattened, and `at_rho`.
    forms, squares
        The tables' quadratic forms (a multiple of four), and y'y, for each period.
    held_segment, held
        Each period's polynomials (flattened) on the segment where it last was. A period seldom
        changes segment from one pass to the next, so they are kept between calls.
    out
        8 x (periods + 1), filled with log gamma, whether it was clipped, the log density, and
        its five derivatives.
    """
    rho, alpha, xi, kappa, log_sigma = theta
    n_segments, n_forms = len(edges) - 1, forms.shape[1]
    width = len(held) // len(forms)  # As a constant, its loops would be unrolled, not vectorised.
    precision = math.exp(-2 * log_sigma)
    constant = -n * (0.5 * math.log(2 * math.pi) + log_sigma)
    # `lead` is the part of the scaled score that depends on rho alone.
    lead = 0.0 if rho == 0 else rho * abs(rho) ** (-2 * scaling)
    if rho != 0:
        lead_rho = (1 - 2 * scaling) * lead / rho
    elif scaling == 0:
        lead_rho = 1.0
    else:
        lead_rho = 0.0
    g, clipped, segment = kappa, 0.0, 0
    # A name such as g_rho or yWy_x is a derivative: of g in rho, or of y'Wy in x.
    g_rho, g_alpha, g_xi, g_kappa, g_sigma = 0.0, 0.0, 0.0, 1.0, 0.0
    for t in range(len(forms)):
        while segment < n_segments - 1 and g > edges[segment + 1]:
            segment += 1
        while segment > 0 and g < edges[segment]:
            segment -= 1
        own = t * width
        if held_segment[t] != segment:
            held_segment[t] = segment
            for k in range(width):
                held[np.uint64(own + k)] = 0.0
            for r in range(0, n_forms, 4):
                f0, f1, f2, f3 = forms[t, r], forms[t, r + 1], forms[t, r + 2], forms[t, r + 3]
                first = (segment * n_forms + r) * width
                for k in range(width):
                    held[np.uint64(own + k)] += (
                        f0 * loadings[np.uint64(first + k)]
                        + f1 * loadings[np.uint64(first + width + k)]
                        + f2 * loadings[np.uint64(first + 2 * width + k)]
                        + f3 * loadings[np.uint64(first + 3 * width + k)]
                    )
        stretch = 2 / (edges[segment + 1] - edges[segment])
        x = (g - edges[segment]) * stretch - 1

        values, slopes = _evaluate_polynomials(held, own, x)
        (yWy, yWWy, yUy, yWUy), (yWy_x, yWWy_x, yUy_x, yWUy_x) = values, slopes
        values, slopes = _evaluate_polynomials(scalars, segment * _WIDTH, x)
        (logdet, trace, log_gain, _), (logdet_x, trace_x, log_gain_x, _) = values, slopes
        values = _evaluate_polynomials(scalars, (n_segments + segment) * _WIDTH, x)[0]
        logdet_rho, trace_rho, log_gain_rho, _ = values

        q = precision * (squares[t] - 2 * rho * yWy + rho * rho * yWWy)
        density_g = stretch * rho * (rho * logdet_x + precision * (yWy_x - 0.5 * rho * yWWy_x))
        density_rho = rho * (2 * logdet + rho * logdet_rho) + precision * (yWy - rho * yWWy)
        out[0, t], out[1, t] = g, clipped
        out[2, t] = constant + rho * rho * logdet - 0.5 * q
        out[3, t] = density_g * g_rho + density_rho
        out[4, t] = density_g * g_alpha
        out[5, t] = density_g * g_xi
        out[6, t] = density_g * g_kappa
        out[7, t] = density_g * g_sigma + q - n

        gain = math.exp(log_gain)
        cross = precision * (yUy - rho * yWUy)
        score = cross - rho * trace
        step = lead * gain * score
        score_x = precision * (yUy_x - rho * yWUy_x) - rho * trace_x
        score_rho = -precision * yWUy - trace - rho * trace_rho
        step_rho = gain * (lead_rho * score + lead * score_rho) + step * log_gain_rho
        carry = xi + alpha * stretch * (lead * gain * score_x + step * log_gain_x)
        g_rho = carry * g_rho + alpha * step_rho
        g_alpha = carry * g_alpha + step
        g_xi = carry * g_xi + g - kappa
        g_kappa = carry * g_kappa + 1 - xi
        g_sigma = carry * g_sigma - 2 * alpha * lead * gain * cross
        g, clipped = kappa + xi * (g - kappa) + alpha * step, 0.0
        if not edges[0] <= g <= edges[n_segments]:
            g, clipped = (edges[0] if g < edges[0] else edges[n_segments]), 1.0
            g_rho = g_alpha = g_xi = g_kappa = g_sigma = 0.0
    out[0, len(forms)], out[1, len(forms)] = g, clipped
