"""Quasi-maximum likelihood for the classic SDPD model with fixed effects (Lee and Yu)."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from simstudy.errors import InputError, SimstudyWarning
from simstudy.models.sdpd.checks import as_series_panel, join_labels, require_count, require_dense
from simstudy.models.sdpd.inputs import write_table
from simstudy.models.sdpd.likelihood import Likelihood
from simstudy.models.sdpd.process import Process
from simstudy.models.sdpd.results import SpatialFit
from simstudy.weights.align import PanelArray, align_weights, as_panel

if TYPE_CHECKING:
    import pandas as pd

_LAMBDAS = ("lambda0", "lambda1", "lambda2")


@dataclass(frozen=True, repr=False, eq=False)
class QMLFit(SpatialFit):
    """The result of `fit_qml`.

    Attributes
    ----------
    lambda0, lambda1, lambda2, sigma2
        Numbers.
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
    _dgp: ClassVar[str] = "ClassicDGP"

    @property
    def se(self) -> dict[str, Any]:
        """Standard errors, by parameter or regressor name."""
        errors = np.sqrt(np.diag(self.covariance)).tolist()
        return dict(zip(self._coefficients(), errors, strict=True))

    def forecast(self, steps: int = 1, X: Any = None) -> Any:
        """Return the next `steps` periods. `X` holds their regressors, in `fit_qml`'s forms."""
        require_count("steps", steps, 1)
        future = PanelArray(np.empty((steps, self.weights.n)), self._panel.units)
        return self._forecast(self._drift(X, future))

    def predict(self, y_new: Any, X: Any = None) -> Any:
        """Forecast each of the periods that follow the sample. `X` holds their regressors."""
        new = self._following(y_new)
        return self._predict(new, self._drift(X, new))

    def _drift(self, X: Any, future: PanelArray) -> NDArray:
        if isinstance(X, Mapping) and set(map(str, X)) == set(self.beta):
            by_name = {str(name): table for name, table in X.items()}
            X = {name: by_name[name] for name in self.beta}
        names, values = _regressors(X, future)
        if len(names) != len(self.beta) or (isinstance(X, Mapping) and names != list(self.beta)):
            raise InputError(
                f"The fit has the regressors {list(self.beta)}, but X has {names}. "
                f"Give their values for the next {len(future.values)} periods."
            )
        return self._process.filter.solve(self._systematic(values))

    def _systematic(self, regressors: NDArray) -> NDArray:
        return np.asarray(self.effects) + regressors @ np.array(list(self.beta.values()))

    def _errors(self) -> NDArray:
        return super()._errors() - self._systematic(self._regressors[1:])

    def _coefficients(self) -> dict[str, Any]:
        lambdas = {name: getattr(self, name) for name in _LAMBDAS}
        return {**lambdas, **self.beta, "sigma2": self.sigma2}

    def _estimates_table(self) -> "pd.DataFrame":
        return self.to_frame().set_index("parameter")[["value", "se"]]

    def _dgp_options(self, folder: Path) -> dict[str, Any]:
        options = {name: getattr(self, name) for name in _LAMBDAS}
        if self.beta:
            files = [f"regressor{k}.csv" for k in range(1, len(self.beta) + 1)]
            for k, file in enumerate(files):
                write_table(folder / file, self._ids(), self._regressors[:, :, k])
            options |= {"beta": list(self.beta.values()), "regressors": files}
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
        Periods x units.
    W
        Used as given.
    bias_correction
        Remove the bias of order 1/T that estimating the fixed effects causes.
    X
        Regressors: a mapping from names to tables like y, or an array of periods x units x
        regressors, which are then named `beta1`, `beta2`, ...

    Warns
    -----
    SimstudyWarning
        If the estimates are explosive, where the correction and standard errors do not hold.
    """
    panel = as_series_panel(y)
    weights = align_weights(W, panel)
    require_dense(weights.n, "QML")
    names, regressors = _regressors(X, panel)
    likelihood = Likelihood(panel.values, weights, regressors, names)
    theta, loglik, converged = likelihood.maximise()
    if bias_correction:
        theta = theta + likelihood.correction(theta)
    lambda0, lambda1, lambda2, *beta, sigma2 = theta.tolist()
    w = weights.eigenvalues
    if (np.abs(lambda1 + lambda2 * w) >= np.abs(1 - lambda0 * w)).any():
        message = "The QML estimates are explosive, but their correction and SEs assume stability."
        warnings.warn(message, SimstudyWarning, stacklevel=2)
    process = Process(weights, lambda0, lambda1, lambda2)
    effects = (process.errors(panel.values) - regressors[1:] @ theta[3:-1]).mean(axis=0)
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


def _regressors(X: Any, panel: PanelArray) -> tuple[list[str], NDArray]:
    """Return the regressors' names, and their values in the panel's order."""
    if X is None:
        X = {}
    elif hasattr(X, "columns"):
        X = {"beta1": X}
    elif not isinstance(X, Mapping):
        stacked = np.atleast_3d(X)
        X = {f"beta{k + 1}": stacked[:, :, k] for k in range(stacked.shape[2])}
    names = [str(name) for name in X]
    if taken := sorted({*_LAMBDAS, "sigma2"}.intersection(names)):
        raise InputError(f"A regressor is named {taken[0]}, like a parameter. Rename it.")
    values = np.empty((*panel.values.shape, len(names)))
    for k, (name, table) in enumerate(X.items()):
        place = f"The regressor {name}"
        regressor = as_panel(join_labels(table, panel.units, panel.periods, place), place).values
        if regressor.shape != panel.values.shape:
            raise InputError(
                f"The regressor {name} has shape {regressor.shape}, but it must be "
                f"{panel.values.shape}: periods x units."
            )
        values[:, :, k] = regressor
    return names, values
