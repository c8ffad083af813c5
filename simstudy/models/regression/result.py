"""The result of a spatial regression."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from simstudy.contract import NotApplicable
from simstudy.errors import InputError
from simstudy.models._shared.result import EstimateRow, check_count, label_steps
from simstudy.models._shared.spectrum.cache import get_spectrum
from simstudy.models._shared.spectrum.impacts import IMPACTS
from simstudy.models.regression.dgp_node import make_dgp_node
from simstudy.models.regression.family import MODELS, has_time_effects
from simstudy.models.regression.fitted_model import FittedRegression
from simstudy.models.regression.inputs import read_later_regressors

if TYPE_CHECKING:
    import pandas as pd

_EFFECT_NAMES = {"unit": "unit", "time": "time", "twoways": "unit and time"}


@dataclass(frozen=True, repr=False, eq=False)
class RegressionFit(FittedRegression):
    """The result of `fit`. A coefficient that the model lacks is 0, and its SE is NaN.

    It also has `beta`, `theta`, `se`, `converged`, `residuals` and `weights`.

    Attributes
    ----------
    model, effects
        As given to `fit`.
    rho, lam
        The coefficients of the spatial lags of y and of the errors.
    sigma2
        The innovations' variance. Least squares divides by `df`. Maximum likelihood divides by
        the observations, less one period for unit effects and one unit for time effects.
    loglik
        The maximised Gaussian log-likelihood, of the data with their effects removed.
    covariance
        Of the parameters in `estimates()`, in that order.
    df
        The residual degrees of freedom of `ols` and `slx`, and otherwise None.
    """

    def impacts(self, draws: int = 0, rng: Any = None) -> "pd.DataFrame":
        """Return the average change in y when a regressor rises by 1.

        With ``S = (I - rho W)^-1 (beta I + theta W)``, the direct impact is the mean of S's
        diagonal, the total its mean row sum, and the indirect their difference.

        Parameters
        ----------
        draws
            With 0, the SEs come from the delta method. Otherwise they are the standard deviations
            over this many Normal draws of the coefficients. The impacts stay the same.
        rng
            The draws' generator or seed. The default is the seed 0.

        Returns
        -------
        DataFrame
            A row for each regressor, with `direct`, `indirect`, `total`, `direct_se`,
            `indirect_se` and `total_se`.

        References
        ----------
        LeSage and Pace (2009). Introduction to Spatial Econometrics.
        """
        import pandas as pd

        values, errors = self._compute_impacts()
        if draws != 0:
            errors = self._compute_impacts(draws, np.random.default_rng(rng or 0))[1]
        columns = [*IMPACTS, *(f"{name}_se" for name in IMPACTS)]
        index = pd.Index(self._data.names, name="regressor")
        table = pd.DataFrame(np.concatenate([values, errors]).T, index, columns)
        # A constant among the regressors is an intercept, and has no impact.
        return table[np.ptp(self._data.X, axis=(0, 1)) > 0]

    def summary(self) -> str:
        """Describe the fit, with its coefficients and impacts.

        Returns
        -------
        str
            Text to print.
        """
        n_periods, n = self._data.panel.values.shape
        terms, size = MODELS[self.model], f"{n:,} units"
        if n_periods > 1:
            size += f", {n_periods:,} periods"
        if self.effects:
            size += f", {_EFFECT_NAMES[self.effects]} effects"
        method = "maximum likelihood" if self.df is None else "least squares"
        table = self.estimates().set_index("parameter")[["value", "se"]]
        lines = [
            f"{terms.title} ({self.model}) by {method}: {size}",
            table.to_string(float_format="{:.5g}".format, index_names=False),
            f"Log-likelihood: {self.loglik:.3f}",
        ]
        if (terms.has_rho or terms.has_theta) and len(impacts := self.impacts()):
            lines += ["Impacts", impacts.to_string(float_format="{:.5g}".format, index_names=False)]
        return "\n".join([*lines, *self._describe_doubts()])

    def forecast(self, *, steps: int = 1, X: Any = None) -> Any:
        """Return the expected y in periods after a panel, given their regressors.

        Parameters
        ----------
        steps
            How many periods to forecast.
        X
            Their regressors, steps x units each, in any form that `fit` takes for a panel.

        Returns
        -------
        ndarray or DataFrame
            Steps x units. A DataFrame's rows are numbered from 1.

        Raises
        ------
        NotApplicable
            For a cross-section, and with time effects, which are unknown for later periods.
        """
        check_count("steps", steps, 1)
        if self._data.is_cross_section:
            raise NotApplicable("A cross-section has no later periods to forecast.")
        if has_time_effects(self.effects):
            raise NotApplicable("The time effects of later periods are unknown.")
        mean = self._explain(read_later_regressors(X, self._data, steps))
        mean = mean + self._estimate_effects()[0]
        expected = get_spectrum(self.weights).solve_repeatedly(self.rho, mean)
        return label_steps(expected, self._data.panel.units)

    def to_dgp(self, folder: str | os.PathLike | None = None, errors: str = "normal") -> dict:
        """Return a study's `dgp` node, with this fit's coefficients, regressors and effects.

        Parameters
        ----------
        folder
            Where to write the node's tables. Without it, the node holds them as lists.
        errors
            "normal"; "resampled" to draw from the residuals; or "blocks" to draw runs of periods.

        Returns
        -------
        dict
            `_target_` and its options. The study must give it the fit's W.
        """
        if self._at_bound:
            raise InputError(
                f"{self._at_bound[0]} is at an end of the range that W allows, so the fit cannot "
                "be simulated. Try another model or W."
            )
        return make_dgp_node(self, folder, errors)

    def _estimate_rows(self) -> Iterable[EstimateRow]:
        names, terms = self._data.names, MODELS[self.model]
        labels = ["intercept", *names] if self._has_intercept else list(names)
        labels += [f"W {names[k]}" for k in self._lagged]
        rows = list(zip(labels, self._slopes.tolist(), strict=True))
        if terms.has_rho:
            rows.append(("rho", self.rho))
        if terms.has_lam:
            rows.append(("lam", self.lam))
        rows.append(("sigma2", self.sigma2))
        errors: NDArray = np.sqrt(self.covariance.diagonal())
        return [("", *row, error) for row, error in zip(rows, errors.tolist(), strict=True)]

    def __repr__(self) -> str:
        n_periods, n = self._data.panel.values.shape
        periods = f", {n_periods:,} periods" if n_periods > 1 else ""
        return f"<RegressionFit: {self.model}, {n:,} units{periods}, loglik={self.loglik:.2f}>"
