"""Panels simulated from an FSTAR model: the paper's grouped design, or a fit to real data."""

from collections.abc import Sequence
from os import PathLike
from typing import Any, Literal

import numpy as np
from numba import njit
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from simstudy.contract import Sample
from simstudy.data.number_files import read_numbers
from simstudy.errors import InputError, check_choice, examples
from simstudy.models.star import dynamics
from simstudy.models.star.sums import MIN_PERIODS
from simstudy.weights.align import as_numbers
from simstudy.weights.normalize import spectral_radius
from simstudy.weights.value import as_weights

_PAPER_PHI = (0.5, 0.3, 0.8, 0.1, 0.4, 0.7)
_PAPER_PSI = (0.3, 0.6, 0.1, 0.7, 0.4, 0.0)
_ERRORS = ("paper", "sar")
MAX_VALUES = 10**8  # periods x units in one panel: 800 MB


class _Panel:
    """``y[t] = A y[t-1] + e[t]`` from zero. Subclasses draw the errors."""

    def __init__(
        self, weights: Any, phi: NDArray, psi: NDArray, T: int, burn_in: int, holdout: int
    ) -> None:
        self._weights = as_weights(weights)
        if T < MIN_PERIODS or burn_in < 0 or holdout < 0:
            raise InputError(
                f"T={T}, burn_in={burn_in} and holdout={holdout} cannot be simulated. "
                f"T must be at least {MIN_PERIODS}, and the others at least 0."
            )
        self._start, self._end = burn_in, burn_in + T
        self._shape = (self._end + holdout, self._weights.n)
        if self._shape[0] * self._shape[1] > MAX_VALUES:
            raise InputError(
                f"A panel of {self._shape[0]:,} periods x {self._shape[1]:,} units passes the "
                f"limit of {MAX_VALUES:,} values. Lower T or the number of units."
            )
        self._transition = dynamics.sparse_transition(phi, psi, self._weights)
        if not dynamics.is_stationary(self._transition):
            raise InputError(
                f"phi and psi give diag(phi) + diag(psi) W a spectral radius of "
                f"{spectral_radius(self._transition):.3f}, so the panel is not stationary. "
                "Lower them, or normalise W's rows."
            )
        number: dict[tuple[float, float], int] = {}
        labels = [number.setdefault(pair, len(number)) for pair in zip(phi, psi, strict=True)]
        arrays = {
            "phi": phi,
            "psi": np.where(self._weights.has_neighbours, psi, np.nan),
            "labels": np.array(labels),
        }
        for array in arrays.values():
            array.flags.writeable = False
        self._truth = {**arrays, "n_groups": len(number)}

    def _draw_errors(self, rng: np.random.Generator) -> NDArray:
        raise NotImplementedError

    def __call__(self, rng: np.random.Generator) -> Sample:
        y, matrix = np.ascontiguousarray(self._draw_errors(rng)), self._transition
        _add_dynamics(y, matrix.data, matrix.indices, matrix.indptr)
        return Sample(y[self._start : self._end], dict(self._truth), extra=y[self._end :])


class GroupedPanel(_Panel):
    """The DGP of Otranto and Mucciardi's section 4. Call it with a generator for a `Sample`.

    The sample's `data` is T x N and its `extra` the `holdout` periods that follow. Its `truth`
    has `phi`, `psi` and `labels` per unit, and `n_groups`.

    Parameters
    ----------
    groups
        The number of groups G. They are consecutive blocks of units, and the first N mod G have
        one more unit. Or each unit's group, from 0.
    phi, psi
        Coefficients by group, of which the first G are used. The defaults are the paper's six.
    rho, errors
        With eta independent N(0, `variance`), ``"paper"`` is ``e = rho W eta`` (equation 2.2), or
        ``e = eta`` at rho = 0; there rho only scales the errors. ``"sar"`` is the spatial
        autoregression ``e = (I - rho W)^-1 eta``.
    burn_in
        Periods dropped after the start at zero.
    """

    def __init__(
        self,
        weights: Any,
        T: int,
        groups: int | Sequence[int] = 1,
        phi: float | Sequence[float] = _PAPER_PHI,
        psi: float | Sequence[float] = _PAPER_PSI,
        rho: float = 0.0,
        errors: Literal["paper", "sar"] = "paper",
        variance: float = 1.0,
        burn_in: int = 100,
        holdout: int = 4,
    ) -> None:
        weights = as_weights(weights)
        labels = _group_of_each_unit(groups, weights.n)
        by_unit = _by_group("phi", phi, labels), _by_group("psi", psi, labels)
        super().__init__(weights, *by_unit, T, burn_in, holdout)
        check_choice("errors", errors, _ERRORS)
        if not 0 < variance < np.inf:
            raise InputError(f"variance={variance} cannot be simulated. Give a number above 0.")
        self._sd, self._rho, self._errors = variance**0.5, rho, errors
        if errors == "sar" and np.isfinite(rho):
            if not dynamics.is_stationary(rho * weights.to_sparse()):
                limit = 1 / spectral_radius(weights.matrix)
                raise InputError(
                    f"rho={rho} is outside (-{limit:.3g}, {limit:.3g}), where this W gives stable "
                    "autoregressive errors. Lower rho or rescale W."
                )
            self._filter = (sparse.eye_array(weights.n) - rho * weights.to_sparse()).tocsc()
        elif not -1 <= rho <= 1:
            raise InputError(f"rho={rho} is outside the paper's range. Give one from -1 to 1.")
        elif rho and weights.islands:
            raise InputError(
                f"The paper's errors, rho W eta, leave units {examples(weights.islands)} without "
                "noise, as they have no neighbours. Use rho=0 or errors='sar'."
            )

    def _draw_errors(self, rng: np.random.Generator) -> NDArray:
        eta = rng.standard_normal(self._shape)
        if self._errors == "sar":
            # Factorising costs little beside T solves, and a kept factor could not be pickled.
            return self._sd * splu(self._filter).solve(eta.T).T
        errors = dynamics.spatial_lag(self._weights, eta) if self._rho else eta
        errors *= self._sd * (self._rho or 1.0)
        return errors


class FittedPanel(_Panel):
    """A fitted model as the truth: ``FittedPanel(fit.weights, **fit.dgp_options())``.

    Its samples are laid out as `GroupedPanel`'s. Units with equal coefficients form a group.

    Parameters
    ----------
    phi, psi, sigma
        One value per unit, or one for all. `sigma` is the standard deviation of Normal errors.
    residuals
        Periods x units, or the path of a file of them. If given, they are
        centred and whole periods are resampled, which keeps the correlation across units.
    """

    def __init__(
        self,
        weights: Any,
        T: int,
        phi: float | Sequence[float],
        psi: float | Sequence[float],
        sigma: float | Sequence[float] = 1.0,
        residuals: Any = None,
        burn_in: int = 100,
        holdout: int = 4,
    ) -> None:
        weights = as_weights(weights)
        n = weights.n
        by_unit = _by_unit("phi", phi, n), _by_unit("psi", psi, n)
        super().__init__(weights, *by_unit, T, burn_in, holdout)
        self._sigma = _by_unit("sigma", sigma, n)
        if (self._sigma <= 0).any():
            raise InputError("sigma holds a value that is not above 0. Give standard deviations.")
        self._residuals = None if residuals is None else _centred_residuals(residuals, weights.ids)

    def _draw_errors(self, rng: np.random.Generator) -> NDArray:
        if self._residuals is None:
            return self._sigma * rng.standard_normal(self._shape)
        return self._residuals[rng.integers(len(self._residuals), size=self._shape[0])]


@njit(cache=True)
def _add_dynamics(y: NDArray, values: NDArray, columns: NDArray, starts: NDArray) -> None:
    """Turn errors into the process, in place. The other arguments are A in CSR form."""
    for t in range(1, len(y)):
        for i in range(y.shape[1]):
            total = y[t, i]
            for k in range(starts[i], starts[i + 1]):
                total += values[k] * y[t - 1, columns[k]]
            y[t, i] = total


def _group_of_each_unit(groups: int | Sequence[int], n: int) -> NDArray:
    given = np.asarray(groups)
    if given.dtype.kind in "iu":
        if given.ndim == 0 and 1 <= given <= n:
            numbers = np.arange(int(given))
            return np.repeat(numbers, n // given + (numbers < n % given))
        if given.shape == (n,) and given.min() >= 0:
            return given
    raise InputError(
        f"groups={examples(given.ravel())} does not suit W's {n} units. "
        f"Give a whole number from 1 to {n}, or list each unit's group, from 0."
    )


def _numbers(name: str, values: Any) -> NDArray:
    try:
        array = np.array(values, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        array = np.array([np.nan])
    if array.ndim != 1 or not np.isfinite(array).all():
        raise InputError(f"{name} must be a finite number or a list of them.")
    return array


def _by_group(name: str, values: Any, labels: NDArray) -> NDArray:
    array = _numbers(name, values)
    if np.ndim(values) == 0:
        return np.full(len(labels), array[0])
    if len(array) <= labels.max():
        raise InputError(
            f"{name} has {len(array)} values for {labels.max() + 1} groups. Give one per group."
        )
    return array[labels]


def _by_unit(name: str, values: Any, n: int) -> NDArray:
    array = _numbers(name, values)
    if np.ndim(values) and len(array) != n:
        raise InputError(f"{name} has {len(array)} values for W's {n} units. Give one per unit.")
    return np.broadcast_to(array, n).copy()


def _centred_residuals(residuals: Any, units: tuple[str, ...]) -> NDArray:
    if isinstance(residuals, str | PathLike):
        residuals = read_numbers(residuals, "residuals", units)
    values, n = np.atleast_2d(as_numbers(residuals, "residuals")), len(units)
    if values.shape[1:] != (n,) or len(values) < 2 or not np.isfinite(values).all():
        raise InputError(
            f"residuals has shape {values.shape}. Give at least 2 periods x {n} units, no gaps."
        )
    return values - values.mean(axis=0)
