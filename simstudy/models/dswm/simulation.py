"""Simulation from the model, or along an imposed path of gamma."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy.errors import InputError
from simstudy.models._shared.labels import (
    align_to_labels,
    as_regressors,
)
from simstudy.models._shared.panel import (
    PanelArray,
    check_time_order,
)
from simstudy.models._shared.resampling import check_block_length, draw_periods
from simstudy.models.dswm import dense
from simstudy.models.dswm.data import align_parameters, stack_columns
from simstudy.models.dswm.design import Decay, DecayDesign, Normalize, make_design
from simstudy.models.dswm.distances import as_distances
from simstudy.models.dswm.interpolation import InterpolationFailed
from simstudy.models.dswm.likelihood import DEFAULT_TOLERANCE, is_tunable
from simstudy.models.dswm.parameters import LOG_SIGMA, ParameterOrder, Parameters, pack_parameters
from simstudy.models.dswm.tuned_simulation import tabulate_inverse, tabulate_recursion
from simstudy.weights.value import as_weights

MAX_CELLS = 50_000_000
_EMPTY = np.empty(0)


@dataclass(frozen=True, eq=False)
class Simulated:
    """A simulated panel.

    Attributes
    ----------
    y
        Periods x units.
    gamma, clipped
        For each period, the decay parameter and whether it was held at one of its bounds.
    """

    y: NDArray
    gamma: NDArray
    clipped: NDArray


def simulate(
    rng: np.random.Generator,
    distances: Any,
    n_periods: int,
    parameters: Parameters,
    decay: Decay = "inverse",
    normalize: Normalize = "row",
    scaling: float = 0.5,
    *,
    X: Any = None,
    gamma: Any = None,
    residuals: Any = None,
    log_gamma_bounds: Any = None,
    tolerance: float = DEFAULT_TOLERANCE,
) -> Simulated:
    """Draw a panel from the model, starting at log gamma = kappa, without a burn-in.

    Units are in the order of the distances' rows, and an own lag starts from y = 0.

    Parameters
    ----------
    rng
        The source of the errors.
    distances
        A symmetric matrix, positive off the diagonal.
    n_periods
        The length of the panel.
    parameters
        Their values. Those that are not None decide the model.
    X
        Periods x units x regressors, or {name: periods x units}: one regressor for each `beta`.
    gamma
        A path to impose, one value per period. alpha, xi and kappa then play no part.
    residuals
        Rows of errors with variance 1 to resample, in place of Normal or Student-t draws.
    decay, normalize, scaling, log_gamma_bounds, tolerance
        How W is made, how the score is scaled and clipped, and how exactly: see `fit`.

    Returns
    -------
    Simulated
        `y`, the path of `gamma`, and where it was `clipped`.

    References
    ----------
    Billé, Blasques and Catania (2019). Dynamic Spatial Autoregressive Models with Time-varying
    Spatial Weighting Matrices. Slides.

    Examples
    --------
    >>> import numpy as np
    >>> from simstudy.models import dswm
    >>> distances = dswm.uniform_distances(10)
    >>> truth = dswm.Parameters(rho=0.7, alpha=0.1, xi=0.95, kappa=0.7)
    >>> dswm.simulate(np.random.default_rng(1), distances, 200, truth).y.shape
    (200, 10)
    """
    design = make_design(as_distances(distances), decay, normalize, scaling, log_gamma_bounds)
    labelled = as_weights(distances)
    units = np.array(labelled.ids, dtype=object) if labelled.has_ids else None
    check_length(n_periods, design.n)
    X, names = as_regressors(X, PanelArray(np.empty((n_periods, design.n)), units), str)
    parameters = replace(parameters, **align_parameters(parameters.present(), units, names))
    check_time_order(gamma, "gamma")
    if hasattr(residuals, "columns"):  # Rows are drawn at random, so their labels do not matter.
        residuals = align_to_labels(residuals.reset_index(drop=True), "residuals", units=units)
    return Simulator(design, n_periods, parameters, X, gamma, residuals, tolerance)(rng)


class Simulator:
    """Checks and prepares once what every panel from one model needs."""

    def __init__(
        self,
        design: DecayDesign,
        n_periods: int,
        parameters: Parameters,
        X: Any,
        gamma: Any,
        residuals: Any,
        tolerance: float,
        block_length: int = 1,
    ) -> None:
        check_length(n_periods, design.n)
        self._design, self._shape = design, (n_periods, design.n)
        self._order = order = ParameterOrder.from_parameters(parameters, design.n)
        self._theta, self._nu = pack_parameters(order, parameters, design), parameters.nu
        zeros = np.zeros(self._shape)
        self._X = stack_columns(order, zeros, as_regressors(X, PanelArray(zeros), str)[0])
        self._imposed = _EMPTY if gamma is None else _check_path(gamma, n_periods)
        self._residuals = None if residuals is None else _check_residual_rows(residuals, design.n)
        check_block_length(block_length, None if self._residuals is None else len(self._residuals))
        self._block_length = block_length
        self._inverse, self._recursion = None, None
        if is_tunable(tolerance) and order.is_plain:
            rho, low, high = float(parameters.rho), design.low, design.high
            try:
                if gamma is None:
                    self._recursion = tabulate_recursion(design, rho, tolerance)
                else:
                    low, high = self._imposed.min() - 0.01, self._imposed.max() + 0.01
                self._inverse = tabulate_inverse(design, rho, low, high, tolerance)
            except InterpolationFailed:
                pass

    def __call__(self, rng: np.random.Generator) -> Simulated:
        draws = self._draw_errors(rng)
        if self._inverse is None:
            y, log_gamma, clipped = simulate_densely(
                self._design, self._order, self._theta, self._X, draws, imposed=self._imposed
            )
            if not np.isfinite(y).all():
                raise InputError("The simulated y overflowed. Lower phi, rho or alpha_sigma.")
        else:
            log_gamma, clipped = self._imposed, np.zeros(len(draws))
            if self._recursion is not None:
                log_gamma, clipped = self._recursion(self._theta, draws)
            y = self._inverse(log_gamma, draws)
            y *= np.exp(self._theta[LOG_SIGMA])
        return Simulated(y, np.exp(log_gamma), (clipped > 0) & (len(self._imposed) == 0))

    def _draw_errors(self, rng: np.random.Generator) -> NDArray:
        if self._residuals is not None:
            rows = draw_periods(rng, len(self._residuals), self._shape[0], self._block_length)
            return self._residuals[rows]
        return draw_errors(rng, self._shape, self._nu)


def draw_errors(rng: np.random.Generator, shape: tuple[int, int], nu: float | None) -> NDArray:
    """Return periods x units of errors with variance 1: Normal, or multivariate Student-t."""
    draws = rng.standard_normal(shape)
    if nu is not None:
        draws *= np.sqrt((nu - 2) / rng.chisquare(nu, (len(draws), 1)))
    return draws


def simulate_densely(
    design: DecayDesign,
    order: ParameterOrder,
    theta: NDArray,
    X: NDArray,
    draws: NDArray,
    *,
    imposed: NDArray = _EMPTY,
    start: NDArray = _EMPTY,
) -> tuple[NDArray, NDArray, NDArray]:
    """Return y, log gamma and where it was clipped. `dense.run_filter` explains the arguments."""
    y = np.empty(draws.shape)
    path, h = np.empty((4, len(y) + 1)), np.empty((len(y) + 1, order.n_sigmas))
    lag = int(order.intercept) if order.own_lag else -1
    settings = (design.normalize == "spectral", design.scaling, design.low, design.high, lag)
    no_scores = y[:0]
    dense.run_filter(
        design.cost, settings, theta, y, X.copy(), draws, imposed, start, path, h, no_scores
    )
    return y, path[0, :-1], path[1, :-1]


def check_length(n_periods: int, n: int) -> None:
    if not isinstance(n_periods, int | np.integer) or not 1 <= n_periods <= MAX_CELLS // n:
        raise InputError(
            f"The number of periods is {n_periods!r}. Give a whole number from 1 to "
            f"{MAX_CELLS // n:,}."
        )


def _check_path(gamma: Any, n_periods: int) -> NDArray:
    path = np.array(gamma, dtype=float)
    if path.shape != (n_periods,) or not (np.isfinite(path) & (path > 0)).all():
        raise InputError(f"gamma must hold {n_periods:,} positive numbers, one for each period.")
    return np.log(path)


def _check_residual_rows(residuals: Any, n: int) -> NDArray:
    rows = np.array(residuals, dtype=float, order="C")
    if rows.ndim != 2 or rows.shape[1] != n or not len(rows) or not np.isfinite(rows).all():
        raise InputError(
            f"The residuals have shape {rows.shape}. Give periods x {n} units, with none missing."
        )
    return rows
