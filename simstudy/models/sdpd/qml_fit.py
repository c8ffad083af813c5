"""The result of the classic SDPD model's quasi-maximum likelihood."""

import os
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from simstudy.errors import InputError, SimstudyWarning
from simstudy.models._shared.labels import as_regressors
from simstudy.models._shared.panel import PanelArray
from simstudy.models._shared.result import check_count, store_table
from simstudy.models._shared.spectrum.base import Spectrum
from simstudy.models._shared.spectrum.cache import get_spectrum
from simstudy.models.sdpd import impacts
from simstudy.models.sdpd.limits import MAX_DENSE_UNITS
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
    time_effects
        With two-way effects, that of each period from the second on; else None. Their mean is 0.
        Forecasts take later ones to be 0, and `forecast_se` counts their spread as error.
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
    time_effects: Any = None

    title: ClassVar[str] = "Classic SDPD by QML"
    _dgp_name: ClassVar[str] = "ClassicDGP"

    @property
    def se(self) -> dict[str, Any]:
        """Standard errors, by parameter or regressor name."""
        errors = np.sqrt(np.diag(self.covariance)).tolist()
        return dict(zip(self._coefficients(), errors, strict=True))

    @cached_property
    def spectral_radius(self) -> float:
        """The largest absolute eigenvalue of A. From 1 upwards the fit is explosive."""
        return impacts.find_spectral_radius(self._spectrum, self._process, self._lambdas)

    def impacts(self) -> "pd.DataFrame":
        """Return what a lasting rise of 1 in each regressor does to y, at once and in the end.

        The short run's matrix of effects is ``(I - lambda0 W)^-1 beta``. The long run has
        ``(1 - lambda1) I - (lambda0 + lambda2) W`` in place of ``I - lambda0 W``. The direct
        impact is the mean of its diagonal, the total its mean row sum, and the indirect the rest.

        Returns
        -------
        DataFrame
            A row for each `run` (`short` or `long`) and `regressor`. The columns are `direct`,
            `indirect` and `total`, and the same with `_se`, by the delta method.

        Warns
        -----
        SimstudyWarning
            If the fit is explosive. It then has no long run, whose rows are NaN.

        Examples
        --------
        >>> import numpy as np
        >>> from simstudy.models import sdpd
        >>> from simstudy.weights import lattice
        >>> rng, W = np.random.default_rng(1), lattice(4, 4)
        >>> y, X = sdpd.ClassicDGP(rng, W, 2000, 0.2, 0.3, 0.0, beta=[1.0])(rng).data
        >>> sdpd.fit_qml(y, W, X=X).impacts().loc["long", "total"].round(1).tolist()
        [2.0]
        """
        if not self.beta:
            raise InputError("Impacts are those of regressors, and this fit has none. Give X.")
        values, errors = self._impacts
        if np.isnan(values).any():
            reason = "(lambda0 + lambda2) / (1 - lambda1) is beyond the range known for this W"
            if self.spectral_radius >= 1:
                reason = f"the fit is explosive, with spectral radius {self.spectral_radius:.4g}"
            warnings.warn(
                f"There are no long-run impacts: {reason}.", SimstudyWarning, stacklevel=2
            )
        return impacts.tabulate_impacts(values, errors, list(self.beta))

    def summary(self) -> str:
        if not self.beta:
            return super().summary()
        table = impacts.tabulate_impacts(*self._impacts, list(self.beta)).dropna()
        shown = table.to_string(float_format="{:.4f}".format, index_names=False)
        return f"{super().summary()}\nImpacts, in the short and the long run:\n{shown}"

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

    @property
    def _spectrum(self) -> Spectrum:
        return get_spectrum(self.weights, MAX_DENSE_UNITS)

    @property
    def _lambdas(self) -> NDArray:
        return np.array([self.lambda0, self.lambda1, self.lambda2])

    @cached_property
    def _impacts(self) -> tuple[NDArray, NDArray]:
        """The impacts and their SEs, each runs x impacts x regressors."""
        beta, is_stable = np.array(list(self.beta.values())), self.spectral_radius < 1
        found = impacts.compute_dynamic_impacts(self._spectrum, self._lambdas, beta, is_stable)
        return found[0], impacts.compute_impact_errors(*found, self.covariance)

    def _heading(self) -> str:
        suffix = "" if self.time_effects is None else ", with unit and time effects"
        return super()._heading() + suffix

    def _drift(self, X: Any, future: PanelArray) -> NDArray:
        """Return what the fixed effects and the regressors add to each future period of y."""
        if isinstance(X, Mapping) and set(map(str, X)) == set(self.beta):
            by_name = {str(name): table for name, table in X.items()}
            X = {name: by_name[name] for name in self.beta}
        names, values = check_regressors(X, future)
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
        return self._add_time_effects(
            super()._errors() - self._systematic(self._regressors[1:]), -1
        )

    def _innovations(self) -> NDArray:
        return self._process.filter.solve(self._add_time_effects(self._errors(), 1))

    def _add_time_effects(self, errors: NDArray, sign: int) -> NDArray:
        if self.time_effects is None:
            return errors
        return errors + sign * np.asarray(self.time_effects)[:, None]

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
        if self.time_effects is not None:
            options["time_effects"] = [0.0, *np.asarray(self.time_effects).tolist()]
        return options | {
            "sigma": self.sigma2**0.5,
            "effects": np.asarray(self.effects).tolist(),
            "initial": self._panel.values[0].tolist(),
        }


def check_regressors(X: Any, panel: PanelArray) -> tuple[list[str], NDArray]:
    """Return the regressors' names, and their values in the panel's order."""
    values, names = as_regressors(X, panel, lambda position: f"beta{position + 1}")
    if taken := sorted({*_LAMBDAS, "sigma2"}.intersection(names)):
        raise InputError(f"A regressor is named {taken[0]}, like a parameter. Rename it.")
    return list(names), values
