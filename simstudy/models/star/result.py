"""What a fit of STAR, USTAR or FSTAR returns."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from simstudy.errors import check_choice, counted, examples
from simstudy.models._shared.panel import PanelArray
from simstudy.models._shared.result import (
    EstimateRow,
    ModelResult,
    check_count,
    choose_burn_in,
    label_steps,
    refuse_explosive,
    store_table,
)
from simstudy.models.star import dynamics
from simstudy.models.star.clustering import METHODS, Method
from simstudy.weights.normalize import spectral_radius
from simstudy.weights.value import Weights

if TYPE_CHECKING:
    import pandas as pd

_GROUPS_IN_SUMMARY = 50


@dataclass(frozen=True, eq=False, repr=False)
class StarFit(ModelResult):
    """A fitted STAR, USTAR or FSTAR model. Values per unit are Series if y was a DataFrame.

    Attributes
    ----------
    model, method
        "STAR", "USTAR" or "FSTAR", and FSTAR's clustering method.
    labels
        Each unit's group: 0, 1, ... in the order of the groups' first units.
    phi, psi
        Each unit's time and spatial coefficients. `psi` is NaN in a group without neighbours.
    phi_se, psi_se, df
        OLS standard errors and residual degrees of freedom, from the unit's group alone. They
        take the groups as known and the errors as uncorrelated across units.
    weights
        W in the order of y's columns.
    """

    model: str
    method: Method | None
    labels: Any
    phi: Any
    psi: Any
    phi_se: Any
    psi_se: Any
    df: Any
    weights: Weights
    _sample: PanelArray
    _merges: NDArray

    @property
    def n_groups(self) -> int:
        """The number of groups: 1 in STAR, and the number of units in USTAR."""
        return int(self.labels.max()) + 1

    @property
    def transition(self) -> NDArray:
        """``A = diag(phi) + diag(psi) W``, so that ``y[t] = A y[t-1] + e[t]``."""
        return dynamics.dense_transition(np.asarray(self.phi), np.asarray(self.psi), self.weights)

    @cached_property
    def spectral_radius(self) -> float:
        """The largest absolute eigenvalue of `transition`."""
        return spectral_radius(self._transition)

    @property
    def is_stationary(self) -> bool:
        """Whether the spectral radius is below 1."""
        return dynamics.is_stationary(self._transition)

    @property
    def residuals(self) -> Any:
        """The one-step errors, periods x units, from the second period on."""
        return dynamics.compute_residuals(self._transition, self._sample)

    @property
    def mse(self) -> float:
        """The mean squared residual."""
        return float(np.mean(np.asarray(self.residuals) ** 2))

    @property
    def sigma(self) -> Any:
        """Each unit's residual standard deviation, on its share of its group's `df`."""
        labels = np.asarray(self.labels)
        df = np.asarray(self.df) / np.bincount(labels)[labels]
        return self._sample.by_unit(np.sqrt((np.asarray(self.residuals) ** 2).sum(axis=0) / df))

    @property
    def merges(self) -> "pd.DataFrame":
        """FSTAR's merges in order: `unit`, with any group it has, joins the group of `joins`.

        The Wald methods give each merge's own test, and `holm`, the corrected p-value that
        chose it. Ward's test is of all the merges so far, and has no `holm`.
        """
        import pandas as pd

        joins, unit = self._merges[:, :2].T.astype(int)
        statistic, df, p_value, holm = self._merges[:, 2:].T
        columns = {
            "step": np.arange(1, len(unit) + 1),
            "unit": self._units[unit],
            "joins": self._units[joins],
            "group": np.asarray(self.labels)[unit],
            "statistic": statistic,
            "df": df.astype(int),
            "p_value": p_value,
            "holm": holm,
        }
        return pd.DataFrame(columns)

    def forecast(self, later: Any = None, *, steps: int | None = None) -> Any:
        """Forecast with the coefficients held fixed. Give `later`, `steps` or neither.

        Parameters
        ----------
        later
            The periods x units that follow the sample. Each is forecast one step ahead, from the
            observed period before it.
        steps
            How many periods to forecast from the end of the sample.

        Returns
        -------
        ndarray, DataFrame or Series
            A row for each period of `later`, or steps x units. With neither argument, one value
            for each unit, for the period after the sample.
        """
        return dynamics.forecast(self._transition, self._sample, later, steps)

    def forecast_se(self, steps: int = 1, cumulative: bool = False) -> Any:
        """Return the forecast errors' standard deviations, taking the coefficients as known.

        Parameters
        ----------
        steps
            How many periods ahead to go. The first has `sigma`.
        cumulative
            Whether to give those of the running sum of the forecasts.

        Returns
        -------
        ndarray or DataFrame
            Steps x units.
        """
        check_count("steps", steps, 1)
        sds = dynamics.compute_path_sds(
            self._transition, self._sample.values, self.df, self.labels, steps, cumulative
        )
        return label_steps(sds, self._sample.units)

    def to_frame(self) -> "pd.DataFrame":
        """Return the table of `estimates`, but with the units' labels as they were given.

        Returns
        -------
        DataFrame
            The columns `unit`, `parameter`, `value` and `se`. Each unit has a row for `phi`,
            `psi` and `sigma`, and in FSTAR for its `group`.
        """
        import pandas as pd

        rows = {"phi": (self.phi, self.phi_se), "psi": (self.psi, self.psi_se)}
        rows["sigma"] = (self.sigma, np.nan)
        if self.method:
            rows["group"] = (self.labels, np.nan)
        blocks = [
            {"unit": self._units, "parameter": name, "value": np.array(value), "se": np.array(se)}
            for name, (value, se) in rows.items()
        ]
        return pd.concat(map(pd.DataFrame, blocks), ignore_index=True)

    def dgp_options(self) -> dict[str, Any]:
        """Return the options of a `FittedPanel` whose truth is this fit.

        Returns
        -------
        dict
            `T`, and lists of `phi`, `psi` and `sigma` in the order of `weights`.
        """
        return {
            "T": len(self._sample.values),
            "phi": self.phi.tolist(),
            "psi": np.nan_to_num(self.psi).tolist(),
            "sigma": self.sigma.tolist(),
        }

    def to_dgp(
        self, folder: str | os.PathLike | None = None, errors: str = "independent"
    ) -> dict[str, Any]:
        """Return a study's `dgp` node, a `FittedPanel` that has this fit as its truth.

        Parameters
        ----------
        folder
            Where to write the residuals, if they are resampled. The study file belongs there
            too. Without it, the node holds them as lists.
        errors
            `independent` draws Normal errors with each unit's `sigma`. `resampled` draws whole
            periods of the residuals, which keeps their correlation across units.

        Returns
        -------
        dict
            `_target_` and its options, as plain values. The study must give it the fit's W.

        Raises
        ------
        InputError
            If the fit is not stationary.
        """
        check_choice("errors", errors, ("independent", "resampled"))
        if not self.is_stationary:
            refuse_explosive(max(self.spectral_radius, 1.0))
        node = {
            "_target_": "simstudy.models.star.FittedPanel",
            **self.dgp_options(),
            "burn_in": choose_burn_in(self.spectral_radius),
            "units": [str(unit) for unit in self._units],
        }
        if errors == "resampled":
            node["residuals"] = store_table(np.asarray(self.residuals), folder, "residuals.csv")
        return node

    def summary(self) -> str:
        """Describe the fit, with one line for each group.

        Returns
        -------
        str
            Text to print.
        """
        lines = [self._heading()]
        if self.method:
            lines.append(f"Clustering: {self.method} ({METHODS[self.method]})")
        lines.append(f"{'group':>5} {'phi':>8} {'(se)':>8} {'psi':>8} {'(se)':>8}  units")
        values = np.column_stack([self.phi, self.phi_se, self.psi, self.psi_se])
        for group in range(min(self.n_groups, _GROUPS_IN_SUMMARY)):
            members = np.flatnonzero(self.labels == group)
            numbers = " ".join(f"{value:8.4f}" for value in values[members[0]])
            lines.append(f"{group:5} {numbers}  {examples(self._units[members])}")
        if self.n_groups > _GROUPS_IN_SUMMARY:
            lines.append(f"... and {self.n_groups - _GROUPS_IN_SUMMARY:,} more: see estimates()")
        state = "stationary" if self.is_stationary else "NOT stationary"
        lines.append(f"MSE {self.mse:.4g}; spectral radius {self.spectral_radius:.3f} ({state})")
        if self.method:
            lines.append("The standard errors take the groups as known.")
        return "\n".join(lines)

    def _estimate_rows(self) -> Iterable[EstimateRow]:
        return self.to_frame().itertuples(index=False, name=None)

    def __repr__(self) -> str:
        return f"<{self._heading()}>"

    def _heading(self) -> str:
        n_periods, n_units = self._sample.values.shape
        sizes = counted(n_units, "unit"), counted(n_periods, "period")
        return f"{self.model}: {', '.join(sizes)}, {counted(self.n_groups, 'group')}"

    @cached_property
    def _transition(self) -> Any:
        return dynamics.transition(np.asarray(self.phi), np.asarray(self.psi), self.weights)

    @property
    def _units(self) -> NDArray:
        units = self._sample.units
        return np.asarray(self.weights.ids if units is None else units, dtype=object)
