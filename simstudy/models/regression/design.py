"""A model's columns with the fixed effects removed, and the check that they identify it."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from simstudy.errors import InputError, counted, suggest
from simstudy.models._shared.spectrum.base import ROW_SUM_TOLERANCE, Spectrum
from simstudy.models._shared.spectrum.cache import get_spectrum
from simstudy.models._shared.spectrum.centred import AnySpectrum, centre_spectrum
from simstudy.models.regression.family import (
    SpatialTerms,
    check_effects,
    has_time_effects,
    has_unit_effects,
)
from simstudy.models.regression.inputs import RegressionData

# A column is redundant if the earlier ones leave less than this share of its length.
_REDUNDANT = 1e-10
# The variance of sigma2 holds fourth powers of the data, which must stay within a float's range.
_SMALLEST_SIZE, _LARGEST_SIZE = 1e-70, 1e70


class RegressionDesign:
    """The columns of the intercept, X, W X, perhaps W y, and y. Each is stored as one row.

    Lee and Yu (2010) remove effects by an orthonormal transformation, which costs one period or
    one unit. Its sums of squares are those of the demeaned data. So the data are demeaned, and
    only the counts and W's spectrum change.

    Attributes
    ----------
    columns, r
        The columns, and the triangle of their QR decomposition.
    n_slopes
        How many columns come before W y and y.
    lagged
        The positions in X of the regressors that have a spatial lag.
    n_periods, n_observations
        What the effects leave.
    """

    def __init__(
        self,
        data: RegressionData,
        terms: SpatialTerms,
        effects: str | None,
        intercept: bool,
        lagged: Sequence[str | int] | None = None,
    ) -> None:
        y = data.panel.values
        check_effects(effects, len(y))
        if intercept not in (True, False):
            raise InputError(f"intercept={intercept!r} must be True or False.")
        self.data, self.terms, self.effects = data, terms, effects
        self.has_intercept = bool(intercept) and effects is None
        self.spectrum = get_spectrum(data.weights)
        if any(terms[1:]) and self.spectrum.norm == 0:
            raise InputError("W has no links, so it gives no spatial model. Check how it was made.")
        self.n_periods = len(y) - 1 if has_unit_effects(effects) else len(y)
        n_units = y.shape[1] - 1 if has_time_effects(effects) else y.shape[1]
        self.n_observations = self.n_periods * n_units
        if self.has_intercept and "intercept" in data.names:
            raise InputError(
                "A regressor is named intercept, and the fit adds one. Drop it, rename it, or "
                "pass intercept=False."
            )
        X = data.X.transpose(2, 0, 1)
        self.lagged = _choose_lagged(data, self.spectrum, terms, lagged)
        parts = [np.ones((1, *y.shape)), X] if self.has_intercept else [X]
        if self.lagged:
            parts.append(self._lag_units(X[self.lagged]))
        self.n_slopes = sum(map(len, parts))
        if terms.has_rho:
            parts.append(self._lag_units(y[None]))
        raw = np.concatenate([*parts, y[None]]).reshape(-1, y.size)
        self._check_size()
        _check_magnitudes(raw)
        self.columns = remove_effects(raw.reshape(-1, *y.shape), effects).reshape(raw.shape)
        self.r = triangulate(self.columns)
        lengths = np.sqrt(np.vecdot(raw, raw))
        is_redundant = np.abs(self.r.diagonal()) <= _REDUNDANT * lengths
        if is_redundant.any():
            position = int(is_redundant.argmax())
            raise InputError(self._describe_redundant(position, raw[position], lengths[position]))

    def transform_spectrum(self) -> AnySpectrum:
        """Return the spectrum of the W that acts on the data once the effects are removed."""
        if has_time_effects(self.effects):
            return centre_spectrum(self.spectrum, self.data.weights)
        return self.spectrum

    def lag(self, columns: NDArray, transposed: bool = False) -> NDArray:
        """Apply W, or W', to each period of columns from which the effects were removed."""
        lags = self.spectrum.lag(columns.reshape(-1, self.spectrum.n), transposed)
        if has_time_effects(self.effects):
            lags = lags - lags.mean(axis=1, keepdims=True)
        return lags.reshape(columns.shape)

    def _lag_units(self, values: NDArray) -> NDArray:
        return self.spectrum.lag(values.reshape(-1, self.spectrum.n)).reshape(values.shape)

    def _check_size(self) -> None:
        n_coefficients = self.n_slopes + self.terms.has_rho + self.terms.has_lam
        if self.n_observations <= n_coefficients:
            after = " once the effects are removed" if self.effects else ""
            raise InputError(
                f"The data have {counted(self.n_observations, 'observation')}{after}, too few for "
                f"{counted(n_coefficients, 'coefficient')}. Drop regressors, or add data."
            )

    def _describe_redundant(self, position: int, raw: NDArray, length: float) -> str:
        names, first = self.data.names, int(self.has_intercept)
        others = "the fixed effects and the other terms" if self.effects else "the other terms"
        if position == len(self.columns) - 1:
            advice = "Check that y varies, and is not among the regressors."
            if self.terms.has_rho:
                advice += " A W in which all units are equal neighbours has this effect too."
            return (
                f"y is constant, or an exact combination of {others}, so no error is left to "
                f"estimate. {advice}"
            )
        if position == self.n_slopes:
            return (
                f"W y is a combination of {others}, so rho is not identified. Check that y "
                "varies, and that W y is not among the regressors."
            )
        if position >= first + len(names):
            name = names[self.lagged[position - first - len(names)]]
            return (
                f"The spatial lag of the regressor {name} is a combination of {others}. Drop "
                f"{name}, or list the regressors that are to have a lag in `lagged`."
            )
        name = names[position - first]
        if np.ptp(raw) <= _REDUNDANT * np.abs(raw).max():
            if self.has_intercept and raw.any():
                return f"The regressor {name} is constant. Drop it, as the fit adds an intercept."
            return f"The regressor {name} is constant. Drop it."
        if self.effects and np.linalg.norm(self.columns[position]) <= _REDUNDANT * length:
            return (
                f"The regressor {name} is absorbed by the fixed effects (effects={self.effects}), "
                "as it varies only between units or only between periods. Drop it, or the effects."
            )
        return f"The regressor {name} is collinear: a combination of {others}. Drop one of them."


def remove_effects(values: NDArray, effects: str | None) -> NDArray:
    """Demean an array whose last two axes are periods and units."""
    if has_unit_effects(effects):
        values = values - values.mean(axis=-2, keepdims=True)
    if has_time_effects(effects):
        values = values - values.mean(axis=-1, keepdims=True)
    return values


def triangulate(columns: NDArray) -> NDArray:
    """Return R of the QR decomposition of these columns. Below its diagonal is only scratch."""
    return lapack.dgeqrf(columns.T)[0][: len(columns)]


def solve_triangle(r: NDArray, values: NDArray, transposed: bool = False) -> NDArray:
    """Return ``R^-1 values``, or ``R'^-1 values``, using as much of R as `values` has rows."""
    size = len(values)
    return lapack.dtrtrs(r[:size, :size], values, trans=int(transposed))[0] if size else values


def _check_magnitudes(columns: NDArray) -> None:
    for size in np.abs(columns).max(axis=1).tolist():
        if size and not _SMALLEST_SIZE < size < _LARGEST_SIZE:
            raise InputError(
                f"y, a regressor or a spatial lag has values of the size {size:.0e}, at which the "
                "standard errors cannot be computed. Rescale it."
            )


def _choose_lagged(
    data: RegressionData, spectrum: Spectrum, terms: SpatialTerms, lagged: Any
) -> list[int]:
    if not terms.has_theta:
        if lagged is not None:
            raise InputError("`lagged` applies only to slx, sdm and sdem. Leave it out.")
        return []
    if lagged is None:
        # A constant is an intercept, whose lag is the same constant if W is row-normalised.
        is_constant = (data.X[0, 0] == data.X).all(axis=(0, 1))
        if is_constant.any():
            sums = spectrum.row_sums[data.weights.has_neighbours]
            if np.ptp(sums) <= ROW_SUM_TOLERANCE * spectrum.norm:
                return np.flatnonzero(~is_constant).tolist()
        return list(range(len(data.names)))
    items = [lagged] if isinstance(lagged, str) or not isinstance(lagged, Iterable) else lagged
    return sorted({_locate_regressor(item, data.names) for item in items})


def _locate_regressor(item: Any, names: tuple[str, ...]) -> int:
    """Return the position of a regressor that `lagged` gives by name or by position."""
    if isinstance(item, bool | np.bool_):
        raise InputError("lagged lists names or positions, not True or False. List those to lag.")
    named = names.index(str(item)) if str(item) in names else None
    if isinstance(item, int | np.integer) and 0 <= item < len(names):
        if named not in (None, item):
            raise InputError(
                f"lagged: {item} is one regressor's name and another's position. Give a name as "
                f"text: '{item}' or '{names[item]}'."
            )
        return int(item)
    if named is None:
        raise InputError(f"lagged: X has no regressor {item!r}. {suggest(item, names)}")
    return named
