"""DGPs for the three SDPD models. Each takes its size from W.

Besides the coefficients, the truth holds `transition_row`, the first row of the VAR matrix, and
`forecast`, the expected value of the period after the sample. With a `horizon` it also holds
`ahead_1`, `ahead_2`, ...: the values that y then takes.
"""

from typing import Any

import numpy as np

from simstudy.contract import Sample
from simstudy.errors import InputError
from simstudy.models._shared.forecasting import name_later_periods
from simstudy.models.sdpd.classic_panel import ClassicPanel, TimeEffects
from simstudy.models.sdpd.dgp_checks import (
    STABILITY_LIMIT,
    check_length,
    make_classic_process,
    read_fixed_regressors,
    read_slopes,
)
from simstudy.models.sdpd.inputs import UnitInputs
from simstudy.models.sdpd.process import Process
from simstudy.models.sdpd.shocks import Errors, Shocks
from simstudy.weights.value import Weights, as_weights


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
        block_length: int,
        horizon: int,
    ) -> None:
        p = inputs.weights.n
        check_length(T, burn_in, horizon, p)
        if not 0 <= bound < np.inf:
            raise InputError(f"dgp.bound = {bound} must be a number that is not negative.")
        self.T, self.burn_in, self.horizon = T, burn_in, horizon
        # Everything is drawn, so that fixing one coefficient leaves the others as they were.
        self.truth = {
            name: inputs.read_vector(name, value, rng.uniform(-bound, bound, p), name != "lambda1")
            for name, value in given.items()
        }
        scales = inputs.read_vector("sigma", sigma, rng.uniform(0.5, 1.5, p))
        self.shocks = Shocks(errors, scales, residuals, inputs, block_length)
        self.process = Process(inputs.weights, **self.truth)
        self.truth.setdefault("lambda2", -self.truth["lambda0"] * self.truth["lambda1"])
        self.truth["transition_row"] = self.process.transition_row(0)

    def __call__(self, rng: np.random.Generator) -> Sample:
        errors = self.shocks.draw(rng, self.burn_in + self.T + self.horizon)
        path = self.process.simulate(errors, self.burn_in)
        y, later = path[: self.T], name_later_periods(path[self.T :])
        return Sample(y, {**self.truth, "forecast": self.process.step(y[-1]), **later})


class StationaryDGP(_UnitwiseDGP):
    """Parrella's model: ``S y_t = D(lambda1) S y_(t-1) + e_t``, with ``S = I - D(lambda0) W``.

    Call it with a generator for a `Sample`. The defaults are the design of her section 5.1.

    Parameters
    ----------
    rng
        Draws the coefficients and scales that are not given, once for all replications.
    weights
        W, which sets the number of units.
    T
        The number of periods returned.
    lambda0, lambda1
        One number, one for each unit, or None to draw each from ``U(-bound, bound)``. A Series
        is joined to W by id.
    bound
        The largest size of a drawn coefficient.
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
    block_length
        With `resampled`, how many consecutive periods are drawn together.
    horizon
        How many periods after the sample become the truths `ahead_1`, `ahead_2`, ...

    References
    ----------
    Parrella (2018). Modelling high-dimensional time series efficiently by means of constrained
    spatio-temporal models. Equation 2.3.

    Examples
    --------
    >>> import numpy as np
    >>> from simstudy.models import sdpd
    >>> from simstudy.weights import lattice
    >>> rng, W = np.random.default_rng(1), lattice(4, 4)
    >>> sample = sdpd.StationaryDGP(rng, W, T=100)(rng)
    >>> sample.data.shape, sample.truth["lambda0"].shape
    ((100, 16), (16,))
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
        block_length: int = 1,
        horizon: int = 0,
    ) -> None:
        if lambda1 is None and bound > 1:
            raise InputError(
                f"dgp.bound = {bound} draws lambda1 outside (-1, 1), where the process is not "
                "stationary. Lower bound to 1 or less, or give lambda1."
            )
        inputs = UnitInputs(as_weights(weights), units)
        given = {"lambda0": lambda0, "lambda1": lambda1}
        super().__init__(
            rng, inputs, T, given, bound, sigma, errors, residuals, burn_in, block_length, horizon
        )
        if self.process.spectral_radius >= 1:
            worst = int(np.abs(self.process.lambda1).argmax())
            raise InputError(
                f"dgp.lambda1 = {self.process.lambda1[worst]:.4g} for unit "
                f"{inputs.weights.ids[worst]} is outside (-1, 1), so the process is not "
                "stationary. Move it inside that range."
            )
        self.process.simulate(np.zeros((1, inputs.weights.n)))  # Compiles, before any timeout runs.


class GeneralizedDGP(_UnitwiseDGP):
    """Dou, Parrella and Yao's ``S y_t = D(lambda1) y_(t-1) + D(lambda2) W y_(t-1) + e_t``.

    Call it with a generator for a `Sample`. Coefficients that are not stationary are refused,
    never redrawn.

    Parameters
    ----------
    rng
        Draws the coefficients and scales that are not given, once for all replications.
    weights
        W, which sets the number of units.
    T
        The number of periods returned.
    lambda0, lambda1, lambda2
        One number, one for each unit, or None to draw each from ``U(-bound, bound)``.
    bound, sigma, errors, residuals, units, burn_in, block_length, horizon
        As in `StationaryDGP`.

    References
    ----------
    Dou, Parrella and Yao (2016). Generalized Yule-Walker estimation for spatio-temporal models
    with unknown diagonal coefficients.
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
        block_length: int = 1,
        horizon: int = 0,
    ) -> None:
        inputs = UnitInputs(as_weights(weights), units)
        given = {"lambda0": lambda0, "lambda1": lambda1, "lambda2": lambda2}
        super().__init__(
            rng, inputs, T, given, bound, sigma, errors, residuals, burn_in, block_length, horizon
        )
        if (radius := self.process.spectral_radius) >= STABILITY_LIMIT:
            safe = 1 / (1 + 2 * abs(inputs.weights.matrix).sum(axis=1).max())
            raise InputError(
                f"The dgp's coefficients are not stationary: the transition matrix has spectral "
                f"radius {radius:.4g}. Scale lambda1 and lambda2 by less than {1 / radius:.4g}, or "
                f"lower dgp.bound. Any values inside ({-safe:.4g}, {safe:.4g}) suit this W."
            )


class ClassicDGP(ClassicPanel):
    """Lee and Yu's model, with one set of coefficients for all units.

    ``y_t = lambda0 W y_t + lambda1 y_(t-1) + lambda2 W y_(t-1) + X_t beta + effects + e_t``

    Call it with a generator for a `Sample`. Its data are y, or the pair ``(y, X)`` if there is a
    `beta`. X is periods x units x regressors.

    Parameters
    ----------
    rng, weights, T
        As in `StationaryDGP`.
    lambda0, lambda1, lambda2
        The coefficients of the spatial lag, the own lag and last period's spatial lag.
    beta
        The regressors' coefficients. Their truths are named `beta1`, `beta2`, ..., and their
        impacts `short_direct_beta1` to `long_total_beta1`.
    regressors
        One table like `residuals` for each coefficient, held fixed. Without them the regressors
        are standard Normal, and new in each replication. Within `horizon` they stay at their last.
    effects
        The fixed effects: one number, one for each unit, or None to draw them from N(0, 1).
    time_effects
        What all units share in a period: the SD of Normal shocks, or a list of T values. Periods
        beyond a list draw theirs from it.
    initial
        The first period of y, in place of a burn-in.
    sigma, errors, residuals, units, burn_in, block_length, horizon
        As in `StationaryDGP`. The truth `sigma2` is the errors' variance, averaged over units.

    References
    ----------
    Lee and Yu (2010). Estimation of spatial autoregressive panel data models with fixed effects.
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
        block_length: int = 1,
        horizon: int = 0,
        time_effects: float | list = 0.0,
    ) -> None:
        inputs = UnitInputs(as_weights(weights), units)
        p = inputs.weights.n
        check_length(T, burn_in, horizon, p)
        self.T, self.burn_in, self.horizon = T, burn_in if initial is None else 0, horizon
        self.process = make_classic_process(inputs.weights, lambda0, lambda1, lambda2)
        self.effects = inputs.read_vector("effects", effects, rng.standard_normal(p))
        scales = inputs.read_vector("sigma", sigma, rng.uniform(0.5, 1.5, p))
        self.shocks = Shocks(errors, scales, residuals, inputs, block_length)
        self.initial = (
            None if initial is None else inputs.read_vector("initial", initial, np.zeros(p))
        )
        self.beta = read_slopes(beta)
        self.regressors = read_fixed_regressors(regressors, len(self.beta), T, inputs)
        self.time_effects = TimeEffects(time_effects, T)
        self.truth = self._list_truths(lambda0, lambda1, lambda2)
