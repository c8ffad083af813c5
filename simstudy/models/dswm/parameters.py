"""The model's parameters, as users give them and as the filters take them."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy.errors import InputError
from simstudy.models.dswm.design import MAX_RHO, DecayDesign

# Positions in a parameter vector. log sigma (one, or one per unit) and the coefficients follow.
RHO, ALPHA, XI, KAPPA, INVERSE_NU, ALPHA_SIGMA, XI_SIGMA, LOG_SIGMA = range(8)

_MAX_XI = 0.9999
_NU_RANGE = (2.05, 500.0)


@dataclass(frozen=True, eq=False)
class Parameters:
    r"""Values of the parameters. Those left as None are not part of the model.

    .. math::

        y_t &= \rho W(\gamma_t) y_t + c + \phi y_{t-1} + X_t \beta + e_t \\
        \log\gamma_{t+1} &= (1 - \xi) \kappa + \xi \log\gamma_t + \alpha s_t / I_t^p

    Attributes
    ----------
    rho
        Spatial autocorrelation, within [-0.99, 0.99].
    alpha, xi, kappa
        The response to the score, the persistence, and the long-run level of log gamma.
    sigma
        The errors' standard deviation: one number, or one per unit. With moving variances it
        is the long-run level, exp(k_i / 2).
    nu
        Degrees of freedom of Student-t errors, above 2. None gives Normal errors.
    alpha_sigma, xi_sigma
        The response and persistence of each unit's log variance. None holds it constant.
    intercept, phi, beta
        The constant c, the coefficient of the unit's own lag, and those of the regressors.
    """

    rho: float
    alpha: float
    xi: float
    kappa: float
    sigma: Any = 1.0
    nu: float | None = None
    alpha_sigma: float | None = None
    xi_sigma: float | None = None
    intercept: float | None = None
    phi: float | None = None
    beta: Any = None

    def present(self) -> dict[str, Any]:
        """Return the parameters that are part of the model.

        Returns
        -------
        dict
            Name -> value, without those that are None.
        """
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: value for name, value in values.items() if value is not None}


@dataclass(frozen=True)
class ParameterOrder:
    """Which parameters a model has, and where each stands in a vector.

    A vector is for data divided by `scale`, and regressors divided by `regressor_scales`. It
    holds 1 / nu and log sigma, in which the likelihood is closer to quadratic.
    """

    n_sigmas: int = 1
    student: bool = False
    moving_variances: bool = False
    intercept: bool = False
    own_lag: bool = False
    regressor_scales: tuple[float, ...] = ()
    scale: float = 1.0

    @classmethod
    def from_parameters(cls, parameters: Parameters, n: int) -> "ParameterOrder":
        """Return the order for the model that has just these parameters."""
        moving = parameters.alpha_sigma is not None
        if moving != (parameters.xi_sigma is not None):
            raise InputError("Moving variances need both alpha_sigma and xi_sigma. Give both.")
        n_regressors = 0 if parameters.beta is None else np.size(parameters.beta)
        return cls(
            n_sigmas=n if moving or np.ndim(parameters.sigma) else 1,
            student=parameters.nu is not None,
            moving_variances=moving,
            intercept=parameters.intercept is not None,
            own_lag=parameters.phi is not None,
            regressor_scales=(1.0,) * n_regressors,
        )

    @property
    def first_coefficient(self) -> int:
        return LOG_SIGMA + self.n_sigmas

    @property
    def size(self) -> int:
        return self.first_coefficient + self.intercept + self.own_lag + len(self.regressor_scales)

    @property
    def is_plain(self) -> bool:
        """Whether errors are Normal, with one sigma and no regressors."""
        return self.size == LOG_SIGMA + 1 and not self.student

    def get_positions(self) -> dict[str, int | slice]:
        """Return name -> position, for the parameters that the model has."""
        first = self.first_coefficient
        positions: dict[str, int | slice] = {"rho": RHO, "alpha": ALPHA, "xi": XI, "kappa": KAPPA}
        positions["sigma"] = LOG_SIGMA if self.n_sigmas == 1 else slice(LOG_SIGMA, first)
        if self.student:
            positions["nu"] = INVERSE_NU
        if self.moving_variances:
            positions |= {"alpha_sigma": ALPHA_SIGMA, "xi_sigma": XI_SIGMA}
        if self.intercept:
            positions["intercept"] = first
        if self.own_lag:
            positions["phi"] = first + self.intercept
        if self.regressor_scales:
            positions["beta"] = slice(first + self.intercept + self.own_lag, self.size)
        return positions

    def get_bounds(self, design: DecayDesign) -> tuple[NDArray, NDArray]:
        """Return the lower and upper limits of an estimate."""
        lower, upper = np.full(self.size, -np.inf), np.full(self.size, np.inf)
        lower[:LOG_SIGMA] = -MAX_RHO, 0, 0, design.low, 1 / _NU_RANGE[1], 0, 0
        upper[:LOG_SIGMA] = MAX_RHO, np.inf, _MAX_XI, design.high, 1 / _NU_RANGE[0], np.inf, _MAX_XI
        lower[LOG_SIGMA : self.first_coefficient] = -20
        upper[LOG_SIGMA : self.first_coefficient] = 20
        return lower, upper

    def pack(self, values: Mapping[str, Any], design: DecayDesign) -> NDArray:
        """Return the vector: NaN for what `values` leaves out, 0 for what the model lacks."""
        vector, scales = np.zeros(self.size), self._get_scales()
        for name, position in self.get_positions().items():
            vector[position] = np.nan
            if name in values:
                value = (
                    _check_value(name, values[name], np.size(vector[position]), design)
                    / scales[position]
                )
                vector[position] = {"sigma": np.log, "nu": np.reciprocal}.get(name, np.asarray)(
                    value
                )
        return vector

    def to_user_scale(self, vector: NDArray) -> tuple[NDArray, NDArray]:
        """Return a vector in the users' terms, and the derivative of each element."""
        slopes = self._get_scales()
        values = vector * slopes
        sigmas = slice(LOG_SIGMA, self.first_coefficient)
        values[sigmas] = slopes[sigmas] = self.scale * np.exp(vector[sigmas])
        if self.student:
            values[INVERSE_NU] = 1 / vector[INVERSE_NU]
            slopes[INVERSE_NU] = -(values[INVERSE_NU] ** 2)
        return values, slopes

    def split_by_name(self, values: NDArray) -> dict[str, Any]:
        """Return name -> number or array."""
        return {
            name: values[position] if isinstance(position, slice) else values[position].item()
            for name, position in self.get_positions().items()
        }

    def _get_scales(self) -> NDArray:
        """Return what each element of a vector is multiplied by, to undo the data's scaling."""
        coefficients = []
        if self.intercept:
            coefficients.append(self.scale)
        if self.own_lag:
            coefficients.append(1.0)
        coefficients += [self.scale / scale for scale in self.regressor_scales]
        return np.array([1.0] * LOG_SIGMA + [self.scale] * self.n_sigmas + coefficients)


def pack_parameters(order: ParameterOrder, parameters: Parameters, design: DecayDesign) -> NDArray:
    """Return the vector of a complete set of parameters."""
    vector = order.pack(parameters.present(), design)
    if missing := [
        name for name, at in order.get_positions().items() if np.isnan(vector[at]).any()
    ]:
        raise InputError(f"{missing[0]} is missing or NaN. Give it a value.")
    return vector


def _check_value(name: str, given: Any, size: int, design: DecayDesign) -> NDArray:
    try:
        value = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} is {given!r}. Give a number.") from None
    if value.ndim > 1 or (value.ndim and value.size != size):
        raise InputError(f"{name} has {value.size} values, but the model has {size}. Give {size}.")
    wrong, valid = {
        "rho": (abs(value) > MAX_RHO, f"from -{MAX_RHO} to {MAX_RHO}"),
        "alpha": (value < 0, "of 0 or more"),
        "xi": (abs(value) > 1, "from -1 to 1"),
        "kappa": (
            (value < design.low) | (value > design.high),
            f"from {design.low:.4g} to {design.high:.4g}, or widen log_gamma_bounds",
        ),
        "sigma": (value <= 0, "above 0"),
        "nu": (value <= 2.001, "above 2.001, so that the errors have a variance"),
    }.get(name.removesuffix("_sigma"), (False, "that is finite"))
    if np.any(wrong | np.isinf(value)):
        raise InputError(f"{name} is {given}. Give a value {valid}.")
    return value.reshape(()) if size == 1 else value
