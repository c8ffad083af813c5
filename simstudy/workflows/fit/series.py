"""Transform a panel for a time-series model, and take forecasts back to its own units."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simstudy.data.panel import Panel
from simstudy.data.text import note
from simstudy.errors import InputError, counted, examples
from simstudy.workflows.fit.request import Request
from simstudy.workflows.fit.variables import variable, variables

_FEWEST_PERIODS = 5


@dataclass(frozen=True)
class Series:
    """The transformed data, split into the periods to fit and those held out.

    Attributes
    ----------
    applied
        Each step, in words.
    offset
        What demeaning, detrending and differencing took from each period after `y`.
    """

    name: str
    y: pd.DataFrame
    X: dict[str, pd.DataFrame]
    held_out: pd.DataFrame
    held_out_X: dict[str, pd.DataFrame]
    applied: list[str]
    offset: NDArray
    request: Request

    @property
    def is_transformed(self) -> bool:
        asked = self.request
        return asked.log or asked.difference or asked.demean or asked.detrend or asked.scale != 1

    def original(self, values: NDArray) -> NDArray:
        """Undo the transforms on one-step values, with one row for each period after `y`."""
        levels = (values + self.offset[: len(values)]) / self.request.scale
        return np.exp(levels) if self.request.log else levels

    def warn_unless_centred(self) -> None:
        """For models that have no constant."""
        off = self.y.columns[self.y.mean().abs() > self.y.std() / 2]
        if len(off) > self.y.shape[1] / 4:
            note(
                f"The model has mean zero, but {len(off)} of the {self.y.shape[1]} series are far "
                f"from it ({examples(off, 3)}). Use --demean, --detrend or --difference."
            )


def prepare_series(panel: Panel, request: Request) -> Series:
    """Take logs, scale, difference, hold out, then detrend or demean on the periods to fit.

    The regressors are differenced, detrended and demeaned too, so their coefficients keep their
    meaning.
    """
    request.refuse("totals", "total", "anchors", because="only disaggregation has totals")
    if request.regressors and not panel.cells.is_long:
        raise InputError(f"{panel.place} is wide, so it has one variable. Regressors need it long.")
    y = variable(panel, request.value)
    name, applied = y.attrs["name"], []
    X = variables(panel, request.regressors)
    also = " and the regressors" if X else ""
    if request.log:
        if (y <= 0).any(axis=None):
            raise InputError(
                f"--log needs values above 0, unlike those of {panel.describe((y <= 0).values)}."
            )
        y = pd.DataFrame(np.log(y.to_numpy()), y.index, y.columns)
        applied.append(f"Took the natural logarithm of {name}.")
    if request.scale != 1:
        y = y * request.scale
        applied.append(f"Multiplied {name} by {request.scale:g}.")
    levels = y.to_numpy()
    if request.difference:
        y, X = y.diff().iloc[1:], {text: x.diff().iloc[1:] for text, x in X.items()}
        applied.append(f"Took first differences of {name}{also}, which costs the first period.")
    n_fitted = len(y) - request.holdout
    if n_fitted < _FEWEST_PERIODS:
        raise InputError(
            f"{panel.place} leaves {counted(max(n_fitted, 0), 'period')} to fit, and a model needs "
            f"{_FEWEST_PERIODS} or more. It was read as {panel.cells.layout}: check --time, "
            "--unit and --holdout."
        )
    if request.holdout:
        applied.append(f"Held out the last {counted(request.holdout, 'period')}.")
    offset = np.zeros((request.holdout + 1, y.shape[1]))
    if request.demean or request.detrend:
        degree = int(request.detrend)
        trend = _trend(y, n_fitted, degree)
        y, offset = y - trend[:-1], trend[n_fitted:]
        X = {text: x - _trend(x, n_fitted, degree)[:-1] for text, x in X.items()}
        applied.append(
            f"Removed each unit's {'linear trend' if degree else 'mean'} from {name}{also}"
            + (", estimated without the held-out periods." if request.holdout else ".")
        )
    if request.difference:
        offset = offset + levels[-request.holdout - 1 :]
    fitted = y.iloc[:n_fitted]
    if (flat := np.ptp(fitted.to_numpy(), axis=0) <= 1e-11 * np.abs(levels).max(axis=0)).any():
        raise InputError(
            f"{panel.place}: the series of {examples(y.columns[flat])} are constant"
            f"{' once transformed' if applied else ''}. Leave them out with --drop."
        )
    early, late = (
        {text: x.iloc[rows] for text, x in X.items()}
        for rows in (slice(n_fitted), slice(n_fitted, None))
    )
    return Series(name, fitted, early, y.iloc[n_fitted:], late, applied, offset, request)


def _trend(y: pd.DataFrame, n_fitted: int, degree: int) -> NDArray:
    """Return each unit's polynomial trend in every period, and in the one after the last."""
    powers = np.vander(np.arange(len(y) + 1) / n_fitted - 0.5, degree + 1)
    return powers @ np.linalg.lstsq(powers[:n_fitted], y.to_numpy()[:n_fitted], rcond=None)[0]
