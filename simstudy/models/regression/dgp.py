"""One DGP for the whole family of spatial regressions."""

from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from simstudy.contract import Sample
from simstudy.errors import InputError
from simstudy.models._shared.resampling import check_block_length
from simstudy.models._shared.result import check_count
from simstudy.models._shared.spectrum.cache import get_spectrum
from simstudy.models._shared.spectrum.impacts import IMPACTS, compute_impacts
from simstudy.models._shared.unit_order import UnitOrder
from simstudy.models.regression.dgp_inputs import (
    check_inside_bounds,
    read_finite,
    read_number,
    read_per_regressor,
    read_unit_table,
)
from simstudy.models.regression.family import check_effects, has_time_effects, has_unit_effects
from simstudy.models.regression.innovations import (
    IndependentDraws,
    ResampledDraws,
    follow_regressor,
    read_variances,
)
from simstudy.models.regression.regressors import RandomRegressors, read_given_regressors
from simstudy.models.regression.score import ScoreAtTruth
from simstudy.weights.value import Weights, as_weights


class RegressionDGP:
    """``y = rho W y + intercept + X beta + W X theta + effects + u``, with spatial errors u.

    The errors are ``u = lam W u + X gamma + e``. Call it with a generator for a `Sample`, whose
    data are ``(y, X)`` as `fit` takes them. The truths are `rho`, `lam`, `intercept` and `sigma2`,
    and for regressor 1 `beta1`, `theta1`, `direct1`, `indirect1` and `total1`, and so on.

    Parameters
    ----------
    rng
        Draws what stays fixed across replications: the regressors and the effects.
    weights
        W.
    T
        The number of periods. Without it, the data are a cross-section.
    rho, lam
        The coefficients of the spatial lags of y and of u.
    intercept
        The constant.
    beta
        A list with a slope for each regressor. The default is ``[1, 1]``.
    theta, gamma
        One number, or one for each regressor. `gamma` stands for an omitted variable, so it is no
        part of the true impacts.
    sigma2
        The mean variance of e.
    errors
        `normal`; `t`; `skewed`, which is a standardised chi-square; or `resampled`.
    df
        The degrees of freedom of `t` and `skewed` errors.
    variances
        `equal`; `neighbours`, in proportion to a unit's number of neighbours; `regressor`, in
        proportion to the exponential of the standardised first regressor; or a number for each
        unit. They are scaled to the mean `sigma2`.
    x_distribution, x_location, x_scale
        Regressors are ``x_location + x_scale * v``, where v is standard `normal`, or `uniform`
        from 0 to 1. The last two are one number, or one for each regressor.
    x_correlation
        The correlation between each pair of normal regressors.
    x_rho
        Each regressor is then multiplied by ``(I - x_rho W)^-1``. One number, or one for each.
    x_effects
        This multiple of the fixed effects is then added, which biases a fit that ignores them.
        One number, or one for each.
    redraw
        Draw new regressors in each replication.
    regressors
        Fixed regressors of your own: an X as `fit` takes it, or a list with a table for each. A
        table is periods x units, or a CSV of that shape whose header holds the units' ids.
    effects
        A panel's fixed effects: `unit`, `time` or `twoways`.
    unit_effects, time_effects
        Their values. By default they are drawn from N(0, 1).
    residuals, block_length
        For `resampled` errors: a table, and the length of the runs of periods drawn from it. With
        under five periods, each unit's residuals get a random sign instead.
    units
        The ids that lists refer to, if they are not in W's order.
    score
        Supply the score at the truth as the Sample's `controls`.

    Examples
    --------
    >>> import numpy as np
    >>> from simstudy.models.regression import RegressionDGP
    >>> from simstudy.weights import lattice
    >>> rng = np.random.default_rng(1)
    >>> sample = RegressionDGP(rng, lattice(5, 5), rho=0.5, beta=[2.0])(rng)
    >>> sample.data[1].shape, round(sample.truth["total1"], 6)
    ((25, 1), 4.0)
    """

    def __init__(
        self,
        rng: np.random.Generator,
        weights: Weights,
        T: int | None = None,
        *,
        rho: float = 0.0,
        lam: float = 0.0,
        intercept: float = 1.0,
        beta: list | None = None,
        theta: float | list = 0.0,
        gamma: float | list = 0.0,
        sigma2: float = 1.0,
        errors: Literal["normal", "t", "skewed", "resampled"] = "normal",
        df: float = 5.0,
        variances: Any = "equal",
        x_distribution: Literal["normal", "uniform"] = "normal",
        x_location: float | list = 0.0,
        x_scale: float | list = 1.0,
        x_correlation: float = 0.0,
        x_rho: float | list = 0.0,
        x_effects: float | list = 0.0,
        redraw: bool = False,
        regressors: Any = None,
        effects: Literal["unit", "time", "twoways"] | None = None,
        unit_effects: Any = None,
        time_effects: Any = None,
        residuals: Any = None,
        block_length: int = 1,
        units: list | None = None,
        score: bool = True,
    ) -> None:
        self.weights, self.is_cross_section = as_weights(weights), T is None
        if T is not None:
            check_count("dgp.T", T, 1)
        self.shape = (T or 1, self.weights.n)
        spectrum, order = get_spectrum(self.weights), UnitOrder(self.weights, units)
        rho, lam = read_number("rho", rho), read_number("lam", lam)
        sigma2 = read_number("sigma2", sigma2)
        check_inside_bounds("rho", rho, spectrum)
        check_inside_bounds("lam", lam, spectrum)
        if sigma2 <= 0:
            raise InputError(f"dgp.sigma2 = {sigma2:g} must be above 0.")
        self.rho, self.lam, self.sigma2 = rho, lam, sigma2
        self.beta = read_finite("beta", [1.0, 1.0] if beta is None else beta).ravel()
        self.theta = read_per_regressor("theta", theta, len(self.beta))
        self.gamma = read_per_regressor("gamma", gamma, len(self.beta))
        self.intercept = read_number("intercept", intercept)

        # The effects are drawn whether or not they are used, so that X does not depend on them.
        self.effects = _make_effects(rng, self.shape, effects, unit_effects, time_effects, order)
        shares = read_per_regressor("x_effects", x_effects, len(self.beta))
        if shares.any() and not effects:
            raise InputError("dgp.x_effects needs dgp.effects. Give both, or neither.")
        self.x_shift = shares * self.effects[:, :, None]
        x_options = (x_distribution, x_location, x_scale, x_correlation, x_rho)
        self.random_regressors = RandomRegressors(
            (*self.shape, len(self.beta)), spectrum, *x_options
        )
        if regressors is None:
            self.X = None if redraw else self._draw_regressors(rng)
        elif redraw or shares.any() or not self.random_regressors.is_standard:
            raise InputError(
                "dgp.regressors are used as given, so `redraw` and the options that start with x_ "
                "do not apply. Leave them out."
            )
        else:
            self.X = read_given_regressors(regressors, self.random_regressors.shape, order)

        self.draws = _make_draws(errors, df, residuals, block_length, effects, order, self.shape[0])
        self.variances = read_variances(variances, order)
        self.follows_regressor = isinstance(variances, str) and variances == "regressor"
        if self.follows_regressor and not self.beta.size:
            raise InputError("dgp.variances = regressor needs a regressor. Give dgp.beta a value.")
        self.truth = self._list_truths()
        self.score = None
        if score:
            is_equal = self.variances is None and not self.follows_regressor
            removed, is_independent = effects if is_equal else None, errors != "resampled"
            self.score = ScoreAtTruth(spectrum, self.shape, rho, lam, removed, is_independent)

    def __call__(self, rng: np.random.Generator) -> Sample:
        """Draw one replication.

        Parameters
        ----------
        rng
            The replication's generator.

        Returns
        -------
        Sample
            Its data are y and X, with periods on a first axis if `T` was given.
        """
        spectrum, standard = get_spectrum(self.weights), self.draws.draw(rng, self.shape)
        X = self._draw_regressors(rng) if self.X is None else self.X.copy()
        relative = follow_regressor(X[:, :, 0]) if self.follows_regressor else self.variances
        variances = self.sigma2 if relative is None else self.sigma2 * relative
        e = standard * np.sqrt(variances)
        u = spectrum.solve_repeatedly(self.lam, e)
        mean = self.intercept + self.effects + X @ self.beta
        if self.theta.any():
            mean += spectrum.lag(X @ self.theta)
        if self.gamma.any():
            mean += spectrum.solve_repeatedly(self.lam, X @ self.gamma)
        y = spectrum.solve_repeatedly(self.rho, mean + u)
        controls = self.score.compute(spectrum, X, y, u, e, variances) if self.score else None
        data = (y[0], X[0]) if self.is_cross_section else (y, X)
        return Sample(data, dict(self.truth), controls=controls)

    def _draw_regressors(self, rng: np.random.Generator) -> NDArray:
        return self.random_regressors.draw(rng, get_spectrum(self.weights)) + self.x_shift

    def _list_truths(self) -> dict[str, float]:
        impacts = compute_impacts(get_spectrum(self.weights), self.rho, self.beta, self.theta)[0]
        truth = {"rho": self.rho, "lam": self.lam, "intercept": self.intercept}
        names, rows = ("beta", "theta", *IMPACTS), (self.beta, self.theta, *impacts)
        for name, values in zip(names, rows, strict=True):
            truth |= {f"{name}{k}": value for k, value in enumerate(values.tolist(), start=1)}
        return truth | {"sigma2": self.sigma2}


def _make_effects(
    rng: np.random.Generator,
    shape: tuple[int, int],
    effects: str | None,
    of_units: Any,
    of_periods: Any,
    order: UnitOrder,
) -> NDArray:
    """Return the sum of the unit and time effects, periods x units."""
    check_effects(effects, shape[0], "dgp.effects")
    for kind, given, is_used in (
        ("unit", of_units, has_unit_effects(effects)),
        ("time", of_periods, has_time_effects(effects)),
    ):
        if given is not None and not is_used:
            raise InputError(f"dgp.{kind}_effects needs dgp.effects to be {kind} or twoways.")
    by_unit, by_period = rng.standard_normal(shape[1]), rng.standard_normal(shape[0])
    if of_units is not None:
        by_unit = read_unit_table("unit_effects", of_units, order, 1)[0]
    if of_periods is not None:
        by_period = read_finite("time_effects", of_periods)
        if by_period.shape != shape[:1]:
            raise InputError(
                f"dgp.time_effects needs a value for each of the {shape[0]} periods. Give them, "
                "or set it to null to draw them."
            )
    total = np.zeros(shape)
    if has_unit_effects(effects):
        total += by_unit
    if has_time_effects(effects):
        total += by_period[:, None]
    return total


def _make_draws(
    errors: str,
    df: float,
    residuals: Any,
    block_length: int,
    effects: str | None,
    order: UnitOrder,
    n_periods: int,
) -> IndependentDraws | ResampledDraws:
    if errors != "resampled":
        check_block_length(block_length, None)
        return IndependentDraws(errors, df)
    if residuals is None:
        raise InputError("dgp.errors = resampled needs dgp.residuals, a table of periods x units.")
    pool = read_unit_table("residuals", residuals, order)
    return ResampledDraws(pool, n_periods, block_length, effects)
