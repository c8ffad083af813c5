"""What the SDPD fits and their baselines share: the transition matrix and the forecasts."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from simstudy.errors import InputError
from simstudy.models._shared.forecasting import compute_forecast_sds
from simstudy.models._shared.labels import as_later_panel
from simstudy.models._shared.panel import PanelArray, add_labels
from simstudy.models._shared.result import ModelResult, check_count, label_steps
from simstudy.models.sdpd.limits import check_dense_size


@dataclass(frozen=True, repr=False, eq=False)
class AutoregressionFit(ModelResult):
    """A fitted model that implies ``y_t = A y_(t-1) + ...``. Tables keep a DataFrame's labels."""

    _panel: PanelArray

    title: ClassVar[str]

    @abstractmethod
    def _step(self, rows: NDArray) -> NDArray:
        """Return ``A v`` for a vector v, or for each row."""

    @abstractmethod
    def transition_row(self, position: int = 0) -> NDArray:
        """Return one row of A, without forming the rest.

        Parameters
        ----------
        position
            The unit's place among y's columns, from 0.

        Returns
        -------
        ndarray
            The effect of each unit's last value on this unit.
        """

    def transition(self) -> Any:
        """Return the transition matrix A.

        Returns
        -------
        ndarray or DataFrame
            Units x units. There may be at most 5,000.
        """
        p = self._panel.values.shape[1]
        check_dense_size(p, "The transition matrix", "Use transition_row or forecast.")
        return self._label_rows(self._step(np.eye(p)).T, self._panel.units)

    def forecast(self, steps: int = 1) -> Any:
        """Forecast the periods after the sample.

        Parameters
        ----------
        steps
            How many periods to forecast.

        Returns
        -------
        ndarray or DataFrame
            The expected values, steps x units. A DataFrame's rows are numbered from 1.
        """
        check_count("steps", steps, 1)
        return self._forecast(np.zeros((steps, self._panel.values.shape[1])))

    def predict(self, y_new: Any) -> Any:
        """Forecast each of the periods that follow the sample from the observed one before it.

        Parameters
        ----------
        y_new
            Periods x units, starting right after the sample.

        Returns
        -------
        ndarray or DataFrame
            A one-step forecast for each row of `y_new`.
        """
        return self._predict(self._check_new_periods(y_new), 0.0)

    def forecast_se(self, steps: int = 1, cumulative: bool = False) -> Any:
        """Return the forecast errors' standard deviations, taking the coefficients as known.

        Parameters
        ----------
        steps
            How many periods ahead to go.
        cumulative
            Whether to give those of the running sum of the forecasts, as is needed for the level
            of a differenced series.

        Returns
        -------
        ndarray or DataFrame
            Steps x units, like `forecast`.
        """
        check_count("steps", steps, 1)
        sds = compute_forecast_sds(self._step, self._innovations(), steps, cumulative)
        return label_steps(sds, self._panel.units)

    def _forecast(self, drift: NDArray) -> Any:
        path = [self._panel.values[-1]]
        for shift in drift:
            path.append(self._step(path[-1]) + shift)
        return label_steps(np.array(path[1:]), self._panel.units)

    def _check_new_periods(self, y_new: Any) -> PanelArray:
        new = as_later_panel(y_new, self._panel, "y_new")
        if not len(new.values):
            raise InputError("y_new has no rows. Give at least one period, or use forecast.")
        return new

    def _predict(self, new: PanelArray, drift: NDArray | float) -> Any:
        # In row order, so that the bits do not depend on whether the units had to be reordered.
        previous = np.ascontiguousarray(np.vstack([self._panel.values[-1:], new.values[:-1]]))
        return self._label_rows(self._step(previous) + drift, new.periods)

    def _innovations(self) -> NDArray:
        """Return the errors of the one-step forecasts within the sample."""
        return self._panel.values[1:] - self._step(self._panel.values[:-1])

    def _label_rows(self, values: NDArray, index: Any) -> Any:
        units = self._panel.units
        return values if units is None else add_labels(values, index, units)

    def _ids(self) -> tuple[str, ...]:
        units = self._panel.units
        return tuple(map(str, range(self._panel.values.shape[1]) if units is None else units))

    def _heading(self) -> str:
        n_periods, p = self._panel.values.shape
        return f"{self.title}: {p:,} units, {n_periods:,} periods"

    def __repr__(self) -> str:
        return f"<{self._heading()}>"
