"""Panels simulated from an FSTAR model: the paper's grouped design, or a fit to real data."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from simstudy.contract import Sample
from simstudy.errors import InputError, check_choice, examples
from simstudy.models._shared.compiling import cached_njit
from simstudy.models._shared.dense_weights import spatial_lag
from simstudy.models._shared.forecasting import name_later_periods
from simstudy.models._shared.labels import align_to_weights
from simstudy.models._shared.panel import MIN_PERIODS
from simstudy.models._shared.resampling import check_block_length, draw_periods
from simstudy.models._shared.result import check_count
from simstudy.models._shared.unit_order import UnitOrder
from simstudy.models.star import dynamics
from simstudy.models.star.dgp_inputs import (
    assign_groups,
    read_per_unit,
    read_residuals,
    spread_over_groups,
)
from simstudy.weights.normalize import spectral_radius
from simstudy.weights.value import as_weights

_PAPER_PHI = (0.5, 0.3, 0.8, 0.1, 0.4, 0.7)
_PAPER_PSI = (0.3, 0.6, 0.1, 0.7, 0.4, 0.0)
_ERRORS = ("paper", "sar")
MAX_VALUES = 10**8  # periods x units in one panel: 800 MB


class _StarPanel:
    """``y[t] = A y[t-1] + e[t]`` from zero. Subclasses draw the errors."""

    def __init__(
        self,
        weights: Any,
        phi: NDArray,
        psi: NDArray,
        T: int,
        burn_in: int,
        holdout: int,
        horizon: int,
    ) -> None:
        self._weights = as_weights(weights)
        if T < MIN_PERIODS or burn_in < 0 or holdout < 0:
            raise InputError(
                f"T={T}, burn_in={burn_in} and holdout={holdout} cannot be simulated. "
                f"T must be at least {MIN_PERIODS}, and the others at least 0."
            )
        self._start, self._end = burn_in, burn_in + T
        check_count("horizon", horizon, 0)
        self._holdout, self._horizon = holdout, horizon
        self._shape = (self._end + max(holdout, horizon), self._weights.n)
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
        # Units with equal coefficients form a group, numbered in order of appearance.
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
        later = y[self._end :]
        truth = self._truth | name_later_periods(later[: self._horizon])
        return Sample(y[self._start : self._end], truth, extra=later[: self._holdout])


class GroupedPanel(_StarPanel):
    """The DGP of Otranto and Mucciardi's section 4. Call it with a generator for a `Sample`.

    The sample's `data` is T x N and its `extra` the `holdout` periods that follow. Its `truth`
    has `phi`, `psi` and `labels` per unit, and `n_groups`.

    Parameters
    ----------
    weights
        W, which sets the number of units N.
    T
        The number of periods in `data`.
    groups
        The number of groups G. They are consecutive blocks of units, and the first N mod G have
        one more unit. Or each unit's group, from 0.
    phi, psi
        Coefficients by group, of which the first G are used. The defaults are the paper's six.
    rho, errors
        With eta independent N(0, `variance`), ``"paper"`` is ``e = rho W eta`` (equation 2.2), or
        ``e = eta`` at rho = 0; there rho only scales the errors. ``"sar"`` is the spatial
        autoregression ``e = (I - rho W)^-1 eta``.
    variance
        The variance of eta.
    burn_in
        Periods dropped after the start at zero.
    holdout
        The number of periods in `extra`.
    horizon
        How many periods after the sample become the truths `ahead_1`, `ahead_2`, ...

    References
    ----------
    Otranto and Mucciardi (2017). Clustering space-time series: a flexible STAR approach. Section
    4.

    Examples
    --------
    >>> import numpy as np
    >>> from simstudy.models import star
    >>> from simstudy.weights import lattice
    >>> W = lattice(3, 3)
    >>> sample = star.GroupedPanel(W, T=100, groups=2)(np.random.default_rng(1))
    >>> sample.data.shape, sample.truth["labels"].tolist()
    ((100, 9), [0, 0, 0, 0, 0, 1, 1, 1, 1])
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
        horizon: int = 0,
    ) -> None:
        weights = as_weights(weights)
        labels = assign_groups(align_to_weights(groups, weights, "groups"), weights.n)
        by_unit = spread_over_groups("phi", phi, labels), spread_over_groups("psi", psi, labels)
        super().__init__(weights, *by_unit, T, burn_in, holdout, horizon)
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
        errors = spatial_lag(self._weights, eta) if self._rho else eta
        errors *= self._sd * (self._rho or 1.0)
        return errors


class FittedPanel(_StarPanel):
    """A fitted model as the truth: ``FittedPanel(fit.weights, **fit.dgp_options())``.

    Its samples are laid out as `GroupedPanel`'s. Units with equal coefficients form a group.

    Parameters
    ----------
    weights, T, burn_in, holdout, horizon
        As in `GroupedPanel`.
    phi, psi, sigma
        One value per unit, or one for all. `sigma` is the standard deviation of Normal
        errors. A Series is joined to W by id.
    residuals
        Periods x units, or the path of a file of them. If given, they are centred and whole
        periods are resampled, which keeps the correlation across units.
    units
        The ids that lists refer to, if they are not in W's order.
    block_length
        How many consecutive periods of `residuals` are drawn together.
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
        units: Sequence[object] | None = None,
        block_length: int = 1,
        horizon: int = 0,
    ) -> None:
        weights = as_weights(weights)
        order = UnitOrder(weights, units)
        by_unit = read_per_unit("phi", phi, order), read_per_unit("psi", psi, order)
        super().__init__(weights, *by_unit, T, burn_in, holdout, horizon)
        self._sigma = read_per_unit("sigma", sigma, order)
        if (self._sigma <= 0).any():
            raise InputError("sigma holds a value that is not above 0. Give standard deviations.")
        self._residuals = None if residuals is None else read_residuals(residuals, order)
        check_block_length(block_length, None if self._residuals is None else len(self._residuals))
        self._block_length = block_length

    def _draw_errors(self, rng: np.random.Generator) -> NDArray:
        if self._residuals is None:
            return self._sigma * rng.standard_normal(self._shape)
        rows = draw_periods(rng, len(self._residuals), self._shape[0], self._block_length)
        return self._residuals[rows]


@cached_njit()
def _add_dynamics(y: NDArray, values: NDArray, columns: NDArray, starts: NDArray) -> None:
    """Turn errors into the process, in place. The other arguments are A in CSR form."""
    for t in range(1, len(y)):
        for i in range(y.shape[1]):
            total = y[t, i]
            for k in range(starts[i], starts[i + 1]):
                total += values[k] * y[t - 1, columns[k]]
            y[t, i] = total
