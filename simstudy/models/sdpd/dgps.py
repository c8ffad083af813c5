"""DGPs for the three SDPD models. Each takes its size from W.

Besides the coefficients, the truth holds `transition_row`, the first row of the VAR matrix, and
`forecast`, the expected value of the period after the sample.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy.contract import Sample
from simstudy.errors import InputError
from simstudy.models.sdpd.checks import MAX_DENSE_UNITS, require_count
from simstudy.models.sdpd.inputs import UnitInputs
from simstudy.models.sdpd.process import Process
from simstudy.models.sdpd.shocks import Errors, Shocks
from simstudy.models.sdpd.spatial_filter import spatial_range
from simstudy.weights.value import Weights, as_weights

_MAX_VALUES = 200_000_000
_UNIT_ROOT = 1.0 - 1e-9


class _UnitwiseDGP:
    """What the stationary and generalized DGPs share."""

    def __init__(
        self,
        rng: np.random.Generator,
        inputs: UnitInputs,
        T: int,
        given: dict[str, Any],
        bound: float,
        sigma: Any,
        errors: Errors,
        residuals: Any,
        burn_in: int,
    ) -> None:
        p = inputs.weights.n
        _check_length(T, burn_in, p)
        if not 0 <= bound < np.inf:
            raise InputError(f"dgp.bound = {bound} must be a number that is not negative.")
        self.T, self.burn_in = T, burn_in
        # Everything is drawn, so that fixing one coefficient leaves the others as they were.
        self.truth = {
            name: inputs.vector(name, value, rng.uniform(-bound, bound, p), name != "lambda1")
            for name, value in given.items()
        }
        scales = inputs.vector("sigma", sigma, rng.uniform(0.5, 1.5, p))
        self.shocks = Shocks(errors, scales, residuals, inputs)
        self.process = Process(inputs.weights, **self.truth)
        self.truth.setdefault("lambda2", -self.truth["lambda0"] * self.truth["lambda1"])
        self.truth["transition_row"] = self.process.transition_row(0)

    def __call__(self, rng: np.random.Generator) -> Sample:
        y = self.process.simulate(self.shocks.draw(rng, self.burn_in + self.T), self.burn_in)
        return Sample(y, {**self.truth, "forecast": self.process.step(y[-1])})


class StationaryDGP(_UnitwiseDGP):
    """Parrella's model: ``S y_t = D(lambda1) S y_(t-1) + e_t``, with ``S = I - D(lambda0) W``.

    The defaults are the design of her section 5.1.

    Parameters
    ----------
    rng
        Draws the coefficients and scales that are not given, once for all replications.
    T
        The number of periods returned.
    lambda0, lambda1
        One number, one for each unit, or None to draw each from ``U(-bound, bound)``.
    sigma
        The shocks' standard deviations, in the same forms. None draws from ``U(0.5, 1.5)``.
    errors
        `common` adds -0.7 times the second unit's shock to all later units; `independent` does
        not. `correlated` is Normal with the covariance of `residuals`, and `resampled` draws
        whole periods from them; these two ignore `sigma`.
    residuals
        Periods x units, or a CSV of them with the ids as its header.
    units
        The ids that lists refer to, if they are not in W's order.
    burn_in
        The periods dropped after a start at zero.
    """

    def __init__(
        self,
        rng: np.random.Generator,
        weights: Weights,
        T: int,
        lambda0: float | list | None = None,
        lambda1: float | list | None = None,
        bound: float = 0.7,
        sigma: float | list | None = None,
        errors: Errors = "common",
        residuals: str | list | None = None,
        units: list | None = None,
        burn_in: int = 50,
    ) -> None:
        if lambda1 is None and bound > 1:
            raise InputError(
                f"dgp.bound = {bound} draws lambda1 outside (-1, 1), where the process is not "
                "stationary. Lower bound to 1 or less, or give lambda1."
            )
        inputs = UnitInputs(as_weights(weights), units)
        given = {"lambda0": lambda0, "lambda1": lambda1}
        super().__init__(rng, inputs, T, given, bound, sigma, errors, residuals, burn_in)
        if self.process.spectral_radius >= 1:
            worst = int(np.abs(self.process.lambda1).argmax())
            raise InputError(
                f"dgp.lambda1 = {self.process.lambda1[worst]:.4g} for unit "
                f"{inputs.weights.ids[worst]} is outside (-1, 1), so the process is not "
                "stationary. Move it inside that range."
            )


class GeneralizedDGP(_UnitwiseDGP):
    """Dou, Parrella and Yao's ``S y_t = D(lambda1) y_(t-1) + D(lambda2) W y_(t-1) + e_t``.

    The options are those of `StationaryDGP`, and `lambda2`. Coefficients that are not stationary
    are refused, never redrawn.
    """

    def __init__(
        self,
        rng: np.random.Generator,
        weights: Weights,
        T: int,
        lambda0: float | list | None = None,
        lambda1: float | list | None = None,
        lambda2: float | list | None = None,
        bound: float = 0.5,
        sigma: float | list | None = None,
        errors: Errors = "independent",
        residuals: str | list | None = None,
        units: list | None = None,
        burn_in: int = 50,
    ) -> None:
        inputs = UnitInputs(as_weights(weights), units)
        given = {"lambda0": lambda0, "lambda1": lambda1, "lambda2": lambda2}
        super().__init__(rng, inputs, T, given, bound, sigma, errors, residuals, burn_in)
        if (radius := self.process.spectral_radius) >= _UNIT_ROOT:
            safe = 1 / (1 + 2 * abs(inputs.weights.matrix).sum(axis=1).max())
            raise InputError(
                f"The dgp's coefficients are not stationary: the transition matrix has spectral "
                f"radius {radius:.4g}. Scale lambda1 and lambda2 by less than {1 / radius:.4g}, or "
                f"lower dgp.bound. Any values inside ({-safe:.4g}, {safe:.4g}) suit this W."
            )


class ClassicDGP:
    """Lee and Yu's model, with one set of coefficients for all units.

    ``y_t = lambda0 W y_t + lambda1 y_(t-1) + lambda2 W y_(t-1) + X_t beta + effects + e_t``

    The data are y, or the pair ``(y, X)`` if there is a `beta`; X is periods x units x regressors.

    Parameters
    ----------
    beta
        The regressors' coefficients. Their truths are named `beta1`, `beta2`, ...
    regressors
        One table like `residuals` for each coefficient, held fixed. Without them the regressors
        are standard Normal, and new in each replication.
    effects
        The fixed effects: one number, one for each unit, or None to draw them from N(0, 1).
    initial
        The first period of y, in place of a burn-in.
    sigma, errors, residuals, units, burn_in
        As in `StationaryDGP`. The truth `sigma2` is the errors' variance, averaged over units.
    """

    def __init__(
        self,
        rng: np.random.Generator,
        weights: Weights,
        T: int,
        lambda0: float = 0.3,
        lambda1: float = 0.4,
        lambda2: float = 0.1,
        beta: list | None = None,
        regressors: list | None = None,
        effects: float | list | None = 0.0,
        initial: list | None = None,
        sigma: float | list | None = 1.0,
        errors: Errors = "independent",
        residuals: str | list | None = None,
        units: list | None = None,
        burn_in: int = 50,
    ) -> None:
        inputs = UnitInputs(as_weights(weights), units)
        p = inputs.weights.n
        _check_length(T, burn_in, p)
        self.T, self.burn_in = T, burn_in if initial is None else 0
        self.process = _stable_classic_process(inputs.weights, lambda0, lambda1, lambda2)
        self.effects = inputs.vector("effects", effects, rng.standard_normal(p))
        scales = inputs.vector("sigma", sigma, rng.uniform(0.5, 1.5, p))
        self.shocks = Shocks(errors, scales, residuals, inputs)
        self.initial = None if initial is None else inputs.vector("initial", initial, np.zeros(p))
        self.beta = _slopes(beta)
        self.regressors = _fixed_regressors(regressors, len(self.beta), T, inputs)
        self.truth = {
            "lambda0": lambda0,
            "lambda1": lambda1,
            "lambda2": lambda2,
            **{f"beta{k}": float(slope) for k, slope in enumerate(self.beta, start=1)},
            "sigma2": self.shocks.mean_variance(),
            "transition_row": self.process.transition_row(0),
        }

    def __call__(self, rng: np.random.Generator) -> Sample:
        forcing = self.shocks.draw(rng, self.burn_in + self.T) + self.effects
        if not self.beta.size:
            y = self._run(forcing)
            forecast = self.process.step(y[-1]) + self.process.filter.solve(self.effects)
            return Sample(y, {**self.truth, "forecast": forecast})
        if self.regressors is None:
            X = rng.standard_normal((*forcing.shape, len(self.beta)))
        else:
            X = np.pad(self.regressors, [(self.burn_in, 0), (0, 0), (0, 0)], mode="edge")
        return Sample((self._run(forcing + X @ self.beta), X[self.burn_in :]), self.truth)

    def _run(self, forcing: NDArray) -> NDArray:
        if self.initial is None:
            return self.process.simulate(forcing, self.burn_in)
        return np.vstack([self.initial, self.process.simulate(forcing[1:], start=self.initial)])


def _check_length(T: int, burn_in: int, p: int) -> None:
    require_count("dgp.T", T, 4)
    require_count("dgp.burn_in", burn_in, 0)
    if (T + burn_in) * p > _MAX_VALUES:
        raise InputError(
            f"{T + burn_in:,} periods of {p:,} units pass the limit of {_MAX_VALUES:,} values in "
            "one sample. Lower dgp.T or dgp.burn_in."
        )


def _slopes(beta: Any) -> NDArray:
    try:
        slopes = np.array([] if beta is None else beta, dtype=float)
    except (TypeError, ValueError):
        slopes = np.array(np.nan)
    if slopes.ndim != 1 or not np.isfinite(slopes).all():
        raise InputError(f"dgp.beta = {beta!r} must be a list of numbers, such as [1.0, -0.5].")
    return slopes


def _fixed_regressors(tables: Any, n_slopes: int, T: int, inputs: UnitInputs) -> NDArray | None:
    if tables is None:
        return None
    if len(tables) != n_slopes or not n_slopes:
        raise InputError(
            f"dgp.regressors has {len(tables)} tables and dgp.beta {n_slopes} coefficients. "
            "Give a list of tables, one for each coefficient."
        )
    values = [inputs.table("regressors", table) for table in tables]
    if (shortest := min(map(len, values))) < T:
        raise InputError(
            f"dgp.T = {T}, but dgp.regressors covers {shortest} periods. Lower T, or set "
            "regressors to null to draw them."
        )
    return np.stack([table[:T] for table in values], axis=-1)


def _stable_classic_process(
    weights: Weights, lambda0: float, lambda1: float, lambda2: float
) -> Process:
    if not np.isfinite([lambda0, lambda1, lambda2]).all():
        raise InputError("dgp.lambda0, lambda1 and lambda2 must be finite numbers.")
    process = Process(weights, lambda0, lambda1, lambda2)
    norm = abs(weights.matrix).sum(axis=1).max()
    if abs(lambda1) + (abs(lambda0) + abs(lambda2)) * norm < _UNIT_ROOT:
        return process  # Sufficient, and it spares a large W its eigenvalues.
    if weights.n > MAX_DENSE_UNITS:
        if abs(lambda0) * norm < 1 and process.spectral_radius < 1 - 1e-5:
            return process
        raise InputError(
            "The dgp's coefficients are not stationary, or lambda0 is too large for this W. "
            f"Keep |lambda1| + {norm:.4g} (|lambda0| + |lambda2|) below 1."
        )
    low, high = spatial_range(weights)
    if not low * _UNIT_ROOT < lambda0 < high * _UNIT_ROOT:
        raise InputError(
            f"dgp.lambda0 = {lambda0} is outside ({low:.4g}, {high:.4g}), the range this W "
            "allows. Move it inside, or rescale W."
        )
    # Stability is |lambda1 + lambda2 w| < |1 - lambda0 w| for every eigenvalue w of W.
    w = weights.eigenvalues
    reach = np.sqrt(np.maximum(np.abs(1 - lambda0 * w) ** 2 - (lambda2 * w.imag) ** 2, 0.0))
    low, high = (-lambda2 * w.real - reach).max(), (-lambda2 * w.real + reach).min()
    if not low + 1e-9 < lambda1 < high - 1e-9:
        fix = f"Keep lambda1 inside ({low:.4g}, {high:.4g})" if low < high else "Shrink lambda2"
        raise InputError(
            f"dgp.lambda1 = {lambda1} is not stationary with lambda0 = {lambda0}, "
            f"lambda2 = {lambda2} and this W. {fix}."
        )
    return process
