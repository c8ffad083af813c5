"""A fitted model: the filter at the estimate, with its uncertainty."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from simstudy.errors import InputError, SimstudyError, check_level, counted
from simstudy.models.dswm.association import compute_association, interpolate_association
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
        return self.parameters.rho

    @property
    def alpha(self) -> float:
        return self.parameters.alpha

    @property
    def xi(self) -> float:
        return self.parameters.xi

    @property
    def kappa(self) -> float:
        return self.parameters.kappa

    @property
    def sigma(self) -> Any:
        return self.parameters.sigma

    @property
    def se(self) -> dict[str, Any]:
        """Name -> standard error: NaN if fixed, on a bound, or not identified."""
        se = np.full(len(self._theta), np.nan)
        se[self._inside] = np.sqrt(np.diagonal(self._covariance))
        return self._label_parameters(se * abs(self._data.order.to_user_scale(self._theta)[1]))

    def bands(self, rng: Any = 0, level: float = 0.8, n_draws: int = 1000) -> "pd.DataFrame":
        """Return gamma and the association indicator by period, with pointwise bands.

        Parameters are drawn from the estimate's Normal law and the data filtered with each
        draw, so the bands show only the uncertainty of the parameters. `rng` is a generator
        or a seed. The columns are `gamma` and `association`, each with `_lower` and `_upper`.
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
        """Return `unit`, `parameter`, `value` and `se`. `unit` is empty for common parameters."""
        import pandas as pd

        return pd.DataFrame(self._rows(), columns=["unit", "parameter", "value", "se"])

    def summary(self) -> str:
        """Return the model, the estimates and any warnings as text."""
        design, options = self._likelihood.design, self.estimator_options()
        lines = [
            f"Score-driven spatial weights: {design.n} units, {len(self._data.y)} periods",
            f"{design.decay} decay, {design.normalize} normalisation, scaling {design.scaling:g}, "
            f"{options['errors']} errors, {options['variances']} variances",
            f"Log-likelihood {self.loglik:.3f}; standard errors: {self._covariance_kind}",
            "",
        ]
        rows = [(f"{name} {unit}".strip(), value, se) for unit, name, value, se in self._rows()]
        width = max(len("parameter"), *(len(row[0]) for row in rows))
        lines.append(f"{'parameter':<{width}} {'value':>11} {'se':>11}")
        for name, value, se in rows:
            missing = "fixed" if name.split()[0] in self._fixed else "-"
            shown = missing if np.isnan(se) else f"{se:.4g}"
            lines.append(f"{name:<{width}} {value:>11.5g} {shown:>11}")
        return "\n".join([*lines, *([""] if self.notes else []), *self.notes])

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
        """Return plain options with which `ScoreDrivenPanel` simulates data like these."""
        values = {name: np.asarray(v).tolist() for name, v in self.parameters.present().items()}
        n_periods = len(self._data.y) + self._data.order.own_lag
        return {"T": n_periods, **values, **self._get_design_options()}

    def estimator_options(self) -> dict[str, Any]:
        """Return plain options with which `MaximumLikelihood` repeats this fit."""
        order = self._data.order
        constant = "common" if order.n_sigmas == 1 else "unit"
        return {
            **self._get_design_options(),
            "errors": "t" if order.student else "normal",
            "variances": "dynamic" if order.moving_variances else constant,
            "intercept": order.intercept,
            "own_lag": order.own_lag,
            "fixed": {name: np.asarray(value).tolist() for name, value in self._fixed.items()},
            "covariance": self._covariance_kind,
        }

    def _get_design_options(self) -> dict[str, Any]:
        design = self._likelihood.design
        return {
            "decay": design.decay,
            "normalize": design.normalize,
            "scaling": design.scaling,
            "log_gamma_bounds": [design.low, design.high],
        }

    def _rows(self) -> list[tuple[str, str, float, float]]:
        data, errors, rows = self._data, self.se, []
        units = range(data.y.shape[1]) if data.units is None else data.units
        for name, value in self.parameters.present().items():
            if not np.ndim(value):
                rows.append(("", name, value, errors[name]))
            elif name == "sigma":
                by_unit = zip(units, value, errors[name], strict=True)
                rows += [(str(unit), name, each, se) for unit, each, se in by_unit]
            else:
                by_name = zip(data.regressor_names, value, errors[name], strict=True)
                rows += [("", f"beta_{label}", each, se) for label, each, se in by_name]
        return rows
