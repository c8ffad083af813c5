"""What the fitted models share: forecasts, tables, diagnostics and the way back to a DGP."""

import os
from abc import ABC, abstractmethod
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from simstudy.errors import InputError
from simstudy.models.sdpd import diagnostics
from simstudy.models.sdpd.checks import join_labels, require_count, require_dense
from simstudy.models.sdpd.inputs import write_table
from simstudy.models.sdpd.process import Process
from simstudy.weights.align import PanelArray, as_panel, labelled
from simstudy.weights.value import Weights

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False, eq=False)
class Fit(ABC):
    """A fitted model that implies ``y_t = A y_(t-1) + ...``. Tables keep a DataFrame's labels."""

    _panel: PanelArray

    title: ClassVar[str]

    @abstractmethod
    def _step(self, rows: NDArray) -> NDArray:
        """Return ``A v`` for a vector v, or for each row."""

    @abstractmethod
    def transition_row(self, position: int = 0) -> NDArray:
        """Return one row of A, without forming the rest."""

    @abstractmethod
    def summary(self) -> str:
        """Describe the fit in a few lines."""

    def transition(self) -> Any:
        """Return A, units x units."""
        p = self._panel.values.shape[1]
        require_dense(p, "The transition matrix", "Use transition_row or forecast.")
        return self._table(self._step(np.eye(p)).T, self._panel.units)

    def forecast(self, steps: int = 1) -> Any:
        """Return the expected values of the next `steps` periods, steps x units."""
        require_count("steps", steps, 1)
        return self._forecast(np.zeros((steps, self._panel.values.shape[1])))

    def predict(self, y_new: Any) -> Any:
        """Forecast each of the periods that follow the sample from the one before it."""
        return self._predict(self._following(y_new), 0.0)

    def forecast_se(self, steps: int = 1) -> Any:
        """Return the forecast errors' standard deviations, taking the coefficients as known."""
        require_count("steps", steps, 1)
        effect, variances = self._innovations(), []
        for _ in range(steps):
            variances.append(np.mean(effect**2, axis=0))
            effect = self._step(effect)
        return self._table(np.sqrt(np.cumsum(variances, axis=0)), range(1, steps + 1))

    def _forecast(self, drift: NDArray) -> Any:
        path = [self._panel.values[-1]]
        for shift in drift:
            path.append(self._step(path[-1]) + shift)
        return self._table(np.array(path[1:]), range(1, len(path)))

    def _following(self, y_new: Any) -> PanelArray:
        new = as_panel(join_labels(y_new, self._panel.units, None, "y_new"), "y_new")
        if new.values.shape[1] != (p := self._panel.values.shape[1]) or not len(new.values):
            raise InputError(f"y_new has shape {new.values.shape}. Give periods x {p} units.")
        return new

    def _predict(self, new: PanelArray, drift: NDArray | float) -> Any:
        previous = np.vstack([self._panel.values[-1:], new.values[:-1]])
        return self._table(self._step(previous) + drift, new.periods)

    def _innovations(self) -> NDArray:
        """Return the errors of the one-step forecasts within the sample."""
        return self._panel.values[1:] - self._step(self._panel.values[:-1])

    def _table(self, values: NDArray, index: Any) -> Any:
        units = self._panel.units
        return values if units is None else labelled(values, index, units)

    def _heading(self) -> str:
        n_periods, p = self._panel.values.shape
        return f"{self.title}: {p:,} units, {n_periods:,} periods"

    def __repr__(self) -> str:
        return f"<{self._heading()}>"


@dataclass(frozen=True, repr=False, eq=False)
class SpatialFit(Fit):
    """A fit of one of the three SDPD models."""

    _process: Process

    _dgp: ClassVar[str]

    @property
    @abstractmethod
    def se(self) -> dict[str, Any]:
        """Standard errors, by parameter."""

    @abstractmethod
    def _coefficients(self) -> dict[str, Any]: ...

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
        return self._table(self._errors(), None if periods is None else periods[1:])

    def transition_row(self, position: int = 0) -> NDArray:
        return self._process.transition_row(position)

    def to_frame(self) -> "pd.DataFrame":
        """Return the columns unit, parameter, value and se. A common parameter's unit is empty."""
        import pandas as pd

        rows: list[tuple] = []
        for name, value in self._coefficients().items():
            units = self._ids() if np.ndim(value) else ("",)
            values, errors = np.atleast_1d(value, self.se[name])
            rows += [(u, name, v, se) for u, v, se in zip(units, values, errors, strict=True)]
        return pd.DataFrame(rows, columns=["unit", "parameter", "value", "se"])

    def diagnostics(self) -> "pd.DataFrame":
        """Check Parrella's assumptions A1-A4: columns assumption, check, value, passed, note."""
        return diagnostics.assumptions(self._process, self._errors(), self._identification())

    def unit_diagnostics(self) -> "pd.DataFrame":
        """Return each unit's residual checks and flags."""
        import pandas as pd

        flags = {name: np.asarray(flag) for name, flag in self._flags().items()}
        columns = diagnostics.residual_checks(self._errors())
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
                self._estimates_table().to_string(float_format="{:.4f}".format, index_names=False),
                "; ".join(counts).capitalize(),
                *(f"{row.assumption} in doubt: {row.note}" for row in doubts.itertuples()),
            ]
        )

    def to_dgp(self, folder: str | os.PathLike, errors: str = "correlated") -> dict[str, Any]:
        """Return a study's `dgp` node that has this fit as its truth.

        Tables that the node needs are written to `folder`, where the study file belongs too.
        `errors` is `correlated` (Normal, with the residuals' covariance), `independent` (Normal)
        or `resampled`. An explosive or singular fit raises an `InputError`.
        """
        self._process.filter.require_regular()
        if (radius := self.spectral_radius) >= 1:
            raise InputError(
                f"The fit is explosive (spectral radius {radius:.4g}), so it cannot be simulated. "
                "Difference or detrend the data, and fit again."
            )
        Path(folder).mkdir(parents=True, exist_ok=True)
        write_table(Path(folder) / "residuals.csv", self._ids(), self._errors())
        return {
            "_target_": f"simstudy.models.sdpd.{self._dgp}",
            "T": len(self._panel.values),
            "errors": errors,
            "residuals": "residuals.csv",
            "units": list(self._ids()),
            **self._dgp_options(Path(folder)),
        }

    def _dgp_options(self, folder: Path) -> dict[str, Any]:
        # Long enough for the start at zero to fade to 1% of its effect.
        burn_in = np.log(0.01) / np.log(max(self.spectral_radius, 0.5))
        return {
            "burn_in": int(np.clip(burn_in, 50, 10_000)),
            **{name: getattr(self._process, name).tolist() for name in self._coefficients()},
            "sigma": self._errors().std(axis=0).tolist(),
        }

    def _estimates_table(self) -> "pd.DataFrame":
        groups = self.to_frame().groupby("parameter", sort=False)
        table = groups["value"].agg(["min", "median", "max"])
        return table.assign(**{"median se": groups["se"].median()})

    def _step(self, rows: NDArray) -> NDArray:
        return self._process.step(rows)

    def _errors(self) -> NDArray:
        return self._process.errors(self._panel.values)

    def _innovations(self) -> NDArray:
        return self._process.filter.solve(self._errors())

    def _ids(self) -> tuple[str, ...]:
        units = self._panel.units
        return self.weights.ids if units is None else tuple(map(str, units))

    def _flags(self) -> dict[str, Any]:
        return {}

    def _identification(self) -> bool | None:
        """Whether lambda0 is identified, or None if the model needs no such check."""
        return None
