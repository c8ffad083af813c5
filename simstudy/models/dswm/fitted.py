"""A fitted model: the filter at the estimate, with its uncertainty."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from simstudy.errors import InputError, SimstudyError, check_level, counted
from simstudy.models._shared.result import (
    EstimateRow,
)
from simstudy.models.dswm.association import compute_association, interpolate_association
from simstudy.models.dswm.description import (
    describe_model,
    list_estimates,
    make_design_options,
    make_dgp_options,
    make_error_options,
)
from simstudy.models.dswm.filtered import Filtered
from simstudy.models.dswm.inference import Covariance, draw_parameters
from simstudy.models.dswm.parameters import ALPHA, RHO

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Filtered):
    """The result of `fit`. All estimates are in `parameters`; the main five are attributes too.

    Attributes
    ----------
    converged
        Whether the gradient, in units of rough standard errors, fell below 0.01.
    on_bound
        The estimated parameters that stopped at a limit. They have no standard error.
    """

    converged: bool
    on_bound: tuple[str, ...]
    _fixed: dict[str, Any]
    _inside: NDArray
    _covariance: NDArray
    _covariance_kind: Covariance

    @property
    def rho(self) -> float:
        """The spatial autocorrelation."""
        return self.parameters.rho

    @property
    def alpha(self) -> float:
        """The response of log gamma to the scaled score."""
        return self.parameters.alpha

    @property
    def xi(self) -> float:
        """The persistence of log gamma."""
        return self.parameters.xi

    @property
    def kappa(self) -> float:
        """The long-run level of log gamma."""
        return self.parameters.kappa

    @property
    def sigma(self) -> Any:
        """The errors' standard deviation: one number, or one per unit."""
        return self.parameters.sigma

    @property
    def se(self) -> dict[str, Any]:
        """Name -> standard error: NaN if fixed, on a bound, or not identified."""
        se = np.full(len(self._theta), np.nan)
        se[self._inside] = np.sqrt(np.diagonal(self._covariance))
        return self._label_parameters(se * abs(self._data.order.to_user_scale(self._theta)[1]))

    def bands(self, rng: Any = 0, level: float = 0.8, n_draws: int = 1000) -> "pd.DataFrame":
        """Return gamma and the association indicator by period, with pointwise bands.

        Parameters are drawn from the estimate's Normal law, and the data are filtered with each
        draw. So the bands show only the uncertainty of the parameters.

        Parameters
        ----------
        rng
            A generator or a seed.
        level
            That of the bands.
        n_draws
            The number of parameter draws.

        Returns
        -------
        DataFrame
            The columns `gamma` and `association`, each also with `_lower` and `_upper`.
        """
        import pandas as pd

        check_level(level)
        if not 2 <= n_draws <= 100_000:
            raise InputError(f"n_draws is {n_draws}. Give 2 to 100,000.")
        if not self._covariance.size or np.isnan(self._covariance).any():
            raise SimstudyError(
                "This fit has no standard errors, so it has no bands. Fit with a covariance, "
                "and fix any parameter that these data cannot determine."
            )
        likelihood, rng = self._likelihood, np.random.default_rng(rng)
        draws = draw_parameters(
            rng, likelihood, self._theta, self._inside, self._covariance, n_draws
        )
        one_sigma = self._data.order.n_sigmas == 1
        log_gammas, indicators = np.empty((2, n_draws, len(self._data.y)))
        for i, theta in enumerate(draws):
            path = likelihood.run(theta)
            log_gammas[i], h = path.log_gamma[:-1], path.log_variances[:-1]
            if not np.isfinite(path.log_density).all():
                raise SimstudyError(
                    "The filter overflows for some plausible parameters, so there are no bands. "
                    "Fit with errors='t' or with constant variances."
                )
            if not one_sigma:
                indicators[i] = compute_association(likelihood.design, theta[RHO], log_gammas[i], h)
        if one_sigma:
            indicators = interpolate_association(likelihood.design, draws[:, RHO], log_gammas)
        table = {}
        for name, drawn in (("gamma", np.exp(log_gammas)), ("association", indicators)):
            table[name] = np.asarray(getattr(self, name))
            limits = np.quantile(drawn, [(1 - level) / 2, (1 + level) / 2], axis=0)
            table[f"{name}_lower"], table[f"{name}_upper"] = limits
        bands = pd.DataFrame(table, self._data.periods)
        bands.attrs["level"] = level
        return bands

    def to_frame(self) -> "pd.DataFrame":
        """Return the same table as `estimates`.

        Returns
        -------
        DataFrame
            `unit`, `parameter`, `value` and `se`. `unit` is empty for common parameters.
        """
        return self.estimates()

    def summary(self) -> str:
        """Describe the model, the estimates and any `notes`.

        Returns
        -------
        str
            Text to print.
        """
        lines = [
            describe_model(self._likelihood.design, self._data),
            f"Log-likelihood {self.loglik:.3f}; standard errors: {self._covariance_kind}",
            "",
        ]
        rows = [
            (f"{name} {unit}".strip(), value, se) for unit, name, value, se in self._estimate_rows()
        ]
        width = max(len("parameter"), *(len(row[0]) for row in rows))
        lines.append(f"{'parameter':<{width}} {'value':>11} {'se':>11}")
        for name, value, se in rows:
            missing = "fixed" if name.split()[0] in self._fixed else "-"
            shown = missing if np.isnan(se) else f"{se:.4g}"
            lines.append(f"{name:<{width}} {value:>11.5g} {shown:>11}")
        if self.notes:
            lines += ["", *self.notes]
        return "\n".join(lines)

    @property
    def notes(self) -> list[str]:
        """Sentences on whatever calls for care in reading this fit."""
        design, notes = self._likelihood.design, []
        if not self.converged:
            notes.append("The optimiser did not converge.")
        if self.on_bound:
            notes.append(f"On a bound, so without a standard error: {', '.join(self.on_bound)}.")
        if self._theta[ALPHA] == 0 and "xi" not in self._fixed:
            notes.append("alpha is 0: gamma is constant, and xi is not identified.")
        if self.n_clipped:
            notes.append(
                f"log gamma was clipped to [{design.low:.3g}, {design.high:.3g}] in "
                f"{counted(self.n_clipped, 'period')}."
            )
        if self._covariance_kind != "none" and np.isnan(self._covariance).any():
            notes.append("The Hessian is not negative definite, so there are no standard errors.")
        if self.spectral_radius >= 1:
            notes.append(f"The own lag is explosive: spectral radius {self.spectral_radius:.3f}.")
        return notes

    def dgp_options(self) -> dict[str, Any]:
        """Return the options with which `ScoreDrivenPanel` simulates data like these.

        Returns
        -------
        dict
            Plain values, in the data's order of units. `to_dgp` adds the regressors and ids.
        """
        return make_dgp_options(self._likelihood.design, self._data, self.parameters)

    def estimator_options(self) -> dict[str, Any]:
        """Return the options with which `MaximumLikelihood` repeats this fit.

        Returns
        -------
        dict
            Plain values, in the data's order of units.
        """
        order = self._data.order
        return {
            **make_design_options(self._likelihood.design),
            **make_error_options(order),
            "intercept": order.intercept,
            "own_lag": order.own_lag,
            "fixed": {name: np.asarray(value).tolist() for name, value in self._fixed.items()},
            "covariance": self._covariance_kind,
        }

    def _estimate_rows(self) -> list[EstimateRow]:
        return list_estimates(self._data, self.parameters, self.se)
