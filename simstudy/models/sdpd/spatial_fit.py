"""What the fits of the three SDPD models share: tables, diagnostics and the way back to a DGP."""

import os
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, get_args

import numpy as np
from numpy.typing import NDArray

from simstudy.errors import check_choice
from simstudy.models._shared.residual_tests import run_unit_tests
from simstudy.models._shared.result import (
    EstimateRow,
    choose_burn_in,
    refuse_explosive,
    store_table,
)
from simstudy.models.sdpd.diagnostics import check_assumptions
from simstudy.models.sdpd.process import Process
from simstudy.models.sdpd.results import AutoregressionFit
from simstudy.models.sdpd.shocks import Errors
from simstudy.weights.value import Weights

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False, eq=False)
class SpatialFit(AutoregressionFit):
    """A fit of one of the three SDPD models."""

    _process: Process

    _dgp_name: ClassVar[str]

    @property
    @abstractmethod
    def se(self) -> dict[str, Any]:
        """Standard errors, by parameter."""

    @abstractmethod
    def _coefficients(self) -> dict[str, Any]:
        """Return each parameter's estimate: a number, or one for each unit."""

    @property
    def weights(self) -> Weights:
        """The W that was used, in the order of y's columns."""
        return self._process.weights

    @property
    def spectral_radius(self) -> float:
        """The largest absolute eigenvalue of A. From 1 upwards the fit is explosive."""
        return self._process.spectral_radius

    @property
    def residuals(self) -> Any:
        """The estimated errors ``e_t``, from the second period on."""
        periods = self._panel.periods
        return self._label_rows(self._errors(), None if periods is None else periods[1:])

    def transition_row(self, position: int = 0) -> NDArray:
        return self._process.transition_row(position)

    def to_frame(self) -> "pd.DataFrame":
        """Return the same table as `estimates`.

        Returns
        -------
        DataFrame
            The columns `unit`, `parameter`, `value` and `se`.
        """
        return self.estimates()

    def diagnostics(self) -> "pd.DataFrame":
        """Check Parrella's assumptions A1-A4.

        Returns
        -------
        DataFrame
            A row for each check: `assumption`, `check`, `value`, `passed` and `note`.
        """
        return check_assumptions(
            self._process, self._find_radius(), self._errors(), self._is_identified()
        )

    def unit_diagnostics(self) -> "pd.DataFrame":
        """Test each unit's residuals.

        Returns
        -------
        DataFrame
            A row for each unit: `ljung_box`, its p-value, `excess_kurtosis`, and flags such as
            `island`.
        """
        import pandas as pd

        flags = {name: np.asarray(flag) for name, flag in self._flags().items()}
        columns = run_unit_tests(self._errors())
        island = ~self.weights.has_neighbours
        return pd.DataFrame({"unit": self._ids(), **columns, "island": island, **flags})

    def summary(self) -> str:
        flags = {"islands": ~self.weights.has_neighbours, **self._flags()}
        counts = [f"{name.replace('_', ' ')}: {int(flag.sum())}" for name, flag in flags.items()]
        checks = self.diagnostics()
        doubts = checks[checks["passed"].eq(False)]
        return "\n".join(
            [
                self._heading(),
                self._summarize_estimates().to_string(
                    float_format="{:.4f}".format, index_names=False
                ),
                "; ".join(counts).capitalize(),
                *(f"{row.assumption} in doubt: {row.note}" for row in doubts.itertuples()),
            ]
        )

    def to_dgp(
        self, folder: str | os.PathLike | None = None, errors: str = "correlated"
    ) -> dict[str, Any]:
        """Return a study's `dgp` node that has this fit as its truth.

        Parameters
        ----------
        folder
            Where to write the tables that the node needs. The study file belongs there too.
            Without it, nothing is written, and the node holds the tables as lists.
        errors
            `correlated` (Normal, with the residuals' covariance), `independent` (Normal) or
            `resampled` (whole periods of the residuals).

        Returns
        -------
        dict
            `_target_` and its options, as plain values. The study must give it the fit's W.

        Raises
        ------
        InputError
            If the fit is explosive, or I - D(lambda0) W is singular.
        """
        check_choice("errors", errors, get_args(Errors))
        self._process.filter.check_regular()
        refuse_explosive(self.spectral_radius)
        return {
            "_target_": f"simstudy.models.sdpd.{self._dgp_name}",
            "T": len(self._panel.values),
            "errors": errors,
            "residuals": store_table(self._errors(), folder, "residuals.csv", self._ids()),
            "units": list(self._ids()),
            **self._dgp_options(folder),
        }

    def _dgp_options(self, folder: str | os.PathLike | None) -> dict[str, Any]:
        return {
            "burn_in": choose_burn_in(self.spectral_radius),
            **{name: getattr(self._process, name).tolist() for name in self._coefficients()},
            "sigma": self._errors().std(axis=0).tolist(),
        }

    def _estimate_rows(self) -> Iterator[EstimateRow]:
        for name, value in self._coefficients().items():
            units = self._ids() if np.ndim(value) else ("",)
            values, errors = np.atleast_1d(value, self.se[name])
            for unit, estimate, se in zip(units, values, errors, strict=True):
                yield unit, name, estimate, se

    def _summarize_estimates(self) -> "pd.DataFrame":
        groups = self.estimates().groupby("parameter", sort=False)
        table = groups["value"].agg(["min", "median", "max"])
        return table.assign(**{"median se": groups["se"].median()})

    def _step(self, rows: NDArray) -> NDArray:
        return self._process.step(rows)

    def _errors(self) -> NDArray:
        return self._process.errors(self._panel.values)

    def _innovations(self) -> NDArray:
        return self._process.filter.solve(self._errors())

    def _ids(self) -> tuple[str, ...]:
        return self.weights.ids if self._panel.units is None else super()._ids()

    def _find_radius(self) -> float:
        """Return the spectral radius, which is infinite if the model does not determine y."""
        is_defined = self._process.is_constrained or not self._process.filter.is_singular
        return self.spectral_radius if is_defined else np.inf

    def _flags(self) -> dict[str, Any]:
        """Return name -> whether each unit has that problem."""
        return {}

    def _is_identified(self) -> bool | None:
        """Whether lambda0 is identified, or None if the model needs no such check."""
        return None
