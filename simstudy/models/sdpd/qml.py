"""Quasi-maximum likelihood for the classic SDPD model with fixed effects (Lee and Yu)."""

import os
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from simstudy.errors import InputError, SimstudyWarning
from simstudy.models._shared.labels import align_weights, as_regressors
from simstudy.models._shared.panel import PanelArray, as_autoregressive_panel
from simstudy.models._shared.result import (
    check_count,
    store_table,
)
from simstudy.models.sdpd.likelihood import ClassicLikelihood
from simstudy.models.sdpd.limits import check_dense_size
from simstudy.models.sdpd.process import Process
from simstudy.models.sdpd.spatial_fit import SpatialFit

if TYPE_CHECKING:
    import pandas as pd

_LAMBDAS = ("lambda0", "lambda1", "lambda2")


@dataclass(frozen=True, repr=False, eq=False)
class QMLFit(SpatialFit):
    """The result of `fit_qml`.

    Attributes
    ----------
    lambda0, lambda1, lambda2
        The coefficients of the spatial lag, the own lag and last period's spatial lag.
    sigma2
        The errors' variance.
    beta
        Regressor name -> coefficient.
    effects
        The fixed effect of each unit.
    covariance
        Of ``(lambda0, lambda1, lambda2, beta..., sigma2)``, allowing for the errors' kurtosis.
    loglik
        The maximised Gaussian log-likelihood given the first period, before any bias correction.
    converged
        False if the maximum lies at an end of the range that W allows for lambda0.
    """

    lambda0: float
    lambda1: float
    lambda2: float
    beta: dict[str, float]
    sigma2: float
    effects: Any
    covariance: NDArray
    loglik: float
    converged: bool
    _regressors: NDArray

    title: ClassVar[str] = "Classic SDPD by QML"
    _dgp_name: ClassVar[str] = "ClassicDGP"

    @property
    def se(self) -> dict[str, Any]:
        """Standard errors, by parameter or regressor name."""
        errors = np.sqrt(np.diag(self.covariance)).tolist()
        return dict(zip(self._coefficients(), errors, strict=True))

    def forecast(self, steps: int = 1, X: Any = None) -> Any:
        """Forecast the periods after the sample.

        Parameters
        ----------
        steps
            How many periods to forecast.
        X
            Their regressors, steps x units each, in any form that `fit_qml` takes.

        Returns
        -------
        ndarray or DataFrame
            The expected values, steps x units. A DataFrame's rows are numbered from 1.
        """
        check_count("steps", steps, 1)
        future = PanelArray(np.empty((steps, self.weights.n)), self._panel.units)
        return self._forecast(self._drift(X, future))

    def predict(self, y_new: Any, X: Any = None) -> Any:
        """Forecast each of the periods that follow the sample from the observed one before it.

        Parameters
        ----------
        y_new
            Periods x units, starting right after the sample.
        X
            The regressors of those periods, in any form that `fit_qml` takes.

        Returns
        -------
        ndarray or DataFrame
            A one-step forecast for each row of `y_new`.
        """
        new = self._check_new_periods(y_new)
        if self._panel.units is not None:
            new = replace(new, units=self._panel.units)
        return self._predict(new, self._drift(X, new))

    def _drift(self, X: Any, future: PanelArray) -> NDArray:
        """Return what the fixed effects and the regressors add to each future period of y."""
        if isinstance(X, Mapping) and set(map(str, X)) == set(self.beta):
            by_name = {str(name): table for name, table in X.items()}
            X = {name: by_name[name] for name in self.beta}
        names, values = _check_regressors(X, future)
        if len(names) != len(self.beta) or (isinstance(X, Mapping) and names != list(self.beta)):
            raise InputError(
                f"The fit has the regressors {list(self.beta)}, but X has {names}. "
                f"Give their values for the next {len(future.values)} periods."
            )
        return self._process.filter.solve(self._systematic(values))

    def _systematic(self, regressors: NDArray) -> NDArray:
        """Return ``c + X_t beta`` for each period."""
        return np.asarray(self.effects) + regressors @ np.array(list(self.beta.values()))

    def _errors(self) -> NDArray:
        return super()._errors() - self._systematic(self._regressors[1:])

    def _coefficients(self) -> dict[str, Any]:
        lambdas = {name: getattr(self, name) for name in _LAMBDAS}
        return {**lambdas, **self.beta, "sigma2": self.sigma2}

    def _summarize_estimates(self) -> "pd.DataFrame":
        return self.estimates().set_index("parameter")[["value", "se"]]

    def _dgp_options(self, folder: str | os.PathLike | None) -> dict[str, Any]:
        options = {name: getattr(self, name) for name in _LAMBDAS}
        if self.beta:
            options["beta"] = list(self.beta.values())
            options["regressors"] = [
                store_table(self._regressors[:, :, k], folder, f"regressor{k + 1}.csv", self._ids())
                for k in range(len(self.beta))
            ]
        return options | {
            "sigma": self.sigma2**0.5,
            "effects": np.asarray(self.effects).tolist(),
            "initial": self._panel.values[0].tolist(),
        }


def fit_qml(y: Any, W: Any, bias_correction: bool = True, X: Any = None) -> QMLFit:
    """Fit ``y_t = lambda0 W y_t + lambda1 y_(t-1) + lambda2 W y_(t-1) + X_t beta + c + e_t``.

    The errors are independent with one variance, and c holds a fixed effect for each unit. The
    likelihood conditions on the first period, and is concentrated down to lambda0, which is
    sought between the reciprocals of W's extreme eigenvalues.

    Parameters
    ----------
    y
        Periods x units. A DataFrame's labels are kept, and its rows must be in time order.
    W
        A `Weights`, an array or a SciPy sparse matrix, used as given. It is joined to a
        DataFrame by id.
    bias_correction
        Remove the bias of order 1/T that estimating the fixed effects causes.
    X
        Regressors: a mapping from names to tables like y, or an array of periods x units x
        regressors, which are then named `beta1`, `beta2`, ...

    Returns
    -------
    QMLFit
        The coefficients and fixed effects, with `se`, `summary()`, `estimates()`,
        `forecast()`, `diagnostics()` and `to_dgp()`.

    Warns
    -----
    SimstudyWarning
        If the estimates are explosive, where the correction and standard errors do not hold.

    References
    ----------
    Lee and Yu (2010). Estimation of spatial autoregressive panel data models with fixed effects.

    Examples
    --------
    >>> import numpy as np
    >>> from simstudy.models import sdpd
    >>> from simstudy.weights import lattice
    >>> rng, W = np.random.default_rng(1), lattice(4, 4)
    >>> y = sdpd.ClassicDGP(rng, W, T=2000, lambda0=0.3, lambda1=0.4)(rng).data
    >>> fit = sdpd.fit_qml(y, W)
    >>> round(fit.lambda0, 1), round(fit.lambda1, 1)
    (0.3, 0.4)
    """
    panel = as_autoregressive_panel(y).copy()
    weights = align_weights(W, panel)
    check_dense_size(weights.n, "QML")
    names, regressors = _check_regressors(X, panel)
    likelihood = ClassicLikelihood(panel.values, weights, regressors, names)
    theta, loglik, converged = likelihood.maximise()
    if bias_correction:
        theta = theta + likelihood.bias_correction(theta)
    lambda0, lambda1, lambda2, *beta, sigma2 = theta.tolist()
    w = weights.eigenvalues
    if (np.abs(lambda1 + lambda2 * w) >= np.abs(1 - lambda0 * w)).any():
        message = "The QML estimates are explosive, but their correction and SEs assume stability."
        warnings.warn(message, SimstudyWarning, stacklevel=2)
    process = Process(weights, lambda0, lambda1, lambda2)
    # The errors are linear in y, so their mean is the error between its two mean periods.
    y_means = np.array([panel.values[:-1].mean(axis=0), panel.values[1:].mean(axis=0)])
    effects = process.errors(y_means)[0] - regressors[1:].mean(axis=0) @ theta[3:-1]
    return QMLFit(
        _panel=panel,
        _process=process,
        lambda0=lambda0,
        lambda1=lambda1,
        lambda2=lambda2,
        beta=dict(zip(names, beta, strict=True)),
        sigma2=sigma2,
        effects=panel.by_unit(effects),
        covariance=likelihood.covariance(theta),
        loglik=loglik,
        converged=converged,
        _regressors=regressors,
    )


def _check_regressors(X: Any, panel: PanelArray) -> tuple[list[str], NDArray]:
    """Return the regressors' names, and their values in the panel's order."""
    values, names = as_regressors(X, panel, lambda position: f"beta{position + 1}")
    if taken := sorted({*_LAMBDAS, "sigma2"}.intersection(names)):
        raise InputError(f"A regressor is named {taken[0]}, like a parameter. Rename it.")
    return list(names), values
