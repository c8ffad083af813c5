"""Transform a panel for a time-series model, and take forecasts back to the original scale."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simstudy.data.panel import Panel
from simstudy.data.text import note
from simstudy.errors import InputError, counted, examples
from simstudy.fit_tools.options import FitOptions, is_given
from simstudy.fit_tools.variables import read_variable, read_variables
from simstudy.plugin_declarations import TRANSFORMS

_FEWEST_PERIODS = 5


@dataclass(frozen=True)
class TransformedPanel:
    """The transformed data, split into the periods to fit and those held out.

    Attributes
    ----------
    name
        The variable's name.
    y, held_out
        The variable, as periods x units. Without ``--holdout``, `held_out` has no rows.
    X, held_out_X
        Name -> a regressor, in the same periods.
    applied
        Each step, as a sentence.
    offset
        What demeaning, detrending and differencing took from each period after `y`.
    options
        The options that were applied.
    path_offset
        What to add to forecasts from the end of `y`, or to their running sums after
        ``--difference``, in each period of ``--horizon``.
    """

    name: str
    y: pd.DataFrame
    X: dict[str, pd.DataFrame]
    held_out: pd.DataFrame
    held_out_X: dict[str, pd.DataFrame]
    applied: list[str]
    offset: NDArray
    options: FitOptions
    path_offset: NDArray | None = None

    @property
    def is_transformed(self) -> bool:
        """Whether the user asked for any transform."""
        return any(is_given(self.options, name) for name in TRANSFORMS)

    def undo_transforms(self, values: NDArray) -> NDArray:
        """Take one-step forecasts back to the scale of the user's file.

        Parameters
        ----------
        values
            Periods x units, starting with the first period after `y`.

        Returns
        -------
        ndarray
            The values on the original scale.
        """
        return self._undo_scale_and_log(values + self.offset[: len(values)])

    def undo_transforms_of_path(self, values: NDArray) -> NDArray:
        """Take forecasts from the end of `y` back to the scale of the user's file.

        Parameters
        ----------
        values
            ``--horizon`` x units. After ``--difference``, give the running sums of the forecasts.

        Returns
        -------
        ndarray
            The values on the original scale.
        """
        return self._undo_scale_and_log(values + self.path_offset)

    def _undo_scale_and_log(self, values: NDArray) -> NDArray:
        levels = values / self.options.scale
        return np.exp(levels) if self.options.log else levels

    def warn_unless_centred(self) -> None:
        """Warn if many series are far from mean zero. It is for models without a constant."""
        off = self.y.columns[self.y.mean().abs() > self.y.std() / 2]
        if len(off) > self.y.shape[1] / 4:
            note(
                f"The model has mean zero, but {len(off)} of the {self.y.shape[1]} series are far "
                f"from it ({examples(off, 3)}). Use --demean, --detrend or --difference."
            )


def transform_panel(
    panel: Panel, options: FitOptions, fewest_periods: int = _FEWEST_PERIODS
) -> TransformedPanel:
    """Take logs, scale, difference, hold out, then detrend or demean on the periods to fit.

    Only the steps that `options` asks for are taken. The regressors are differenced, detrended
    and demeaned too, so their coefficients keep their meaning. Constant series are refused.

    Parameters
    ----------
    panel, options
        As the model's fitting function received them.
    fewest_periods
        How many periods the model needs. With 1 it takes a cross-section, and then series may be
        constant.

    Returns
    -------
    TransformedPanel
        The variable and the regressors, as periods x units.
    """
    if options.regressors and not panel.cells.is_long:
        raise InputError(f"{panel.place} is wide, so it has one variable. Regressors need it long.")
    for name in ("difference", "demean", "detrend"):
        if len(panel.index) == fewest_periods == 1 and is_given(options, name):
            raise InputError(f"--{name} needs several periods, but {panel.place} has one.")
    y = read_variable(panel, options.value)
    name, applied = y.attrs["name"], []
    X = read_variables(panel, options.regressors)
    all_names = f"{name} and the regressors" if X else name
    if options.log:
        if (y <= 0).any(axis=None):
            raise InputError(
                f"--log needs values above 0, unlike those of {panel.describe((y <= 0).values)}."
            )
        y = pd.DataFrame(np.log(y.to_numpy()), y.index, y.columns)
        applied.append(f"Took the natural logarithm of {name}.")
    if options.scale != 1:
        y = y * options.scale
        applied.append(f"Multiplied {name} by {options.scale:g}.")
    levels = y.to_numpy()
    if options.difference:
        y, X = y.diff().iloc[1:], {text: x.diff().iloc[1:] for text, x in X.items()}
        applied.append(f"Took first differences of {all_names}, which costs the first period.")
    n_fitted = len(y) - options.holdout
    if n_fitted < fewest_periods:
        raise InputError(
            f"{panel.place} leaves {counted(max(n_fitted, 0), 'period')} to fit, and a model needs "
            f"{fewest_periods} or more. It was read as {panel.cells.layout}: check --time, "
            "--unit and --holdout."
        )
    if options.holdout:
        applied.append(f"Held out the last {counted(options.holdout, 'period')}.")
    horizon = options.horizon or 1
    n_periods = n_fitted + max(options.holdout + 1, horizon)
    trend = np.zeros((n_periods, y.shape[1]))
    if options.demean or options.detrend:
        degree = 1 if options.detrend else 0
        trend = _fit_trend(y, n_fitted, degree, n_periods)
        y = y - trend[: len(y)]
        X = {
            text: x - _fit_trend(x, n_fitted, degree, n_periods)[: len(x)] for text, x in X.items()
        }
        applied.append(
            f"Removed each unit's {'linear trend' if degree else 'mean'} from {all_names}"
            + (", estimated without the held-out periods." if options.holdout else ".")
        )
    offset, path_offset = trend[n_fitted:][: options.holdout + 1], trend[n_fitted:][:horizon]
    if options.difference:
        offset = offset + levels[-options.holdout - 1 :]
        path_offset = path_offset.cumsum(axis=0) + levels[-options.holdout - 1]
    if options.allow_gaps:  # the models check a DataFrame's periods too
        for table in (y, *X.values()):
            table.attrs["allow_gaps"] = True
    fitted = y.iloc[:n_fitted]
    is_constant = np.ptp(fitted.to_numpy(), axis=0) <= 1e-11 * np.abs(levels).max(axis=0)
    if is_constant.any() and fewest_periods > 1:
        raise InputError(
            f"{panel.place}: the series of {examples(y.columns[is_constant])} are constant"
            f"{' once transformed' if applied else ''}. Leave them out with --drop."
        )
    return TransformedPanel(
        name=name,
        y=fitted,
        X={text: x.iloc[:n_fitted] for text, x in X.items()},
        held_out=y.iloc[n_fitted:],
        held_out_X={text: x.iloc[n_fitted:] for text, x in X.items()},
        applied=applied,
        offset=offset,
        options=options,
        path_offset=path_offset,
    )


def _fit_trend(y: pd.DataFrame, n_fitted: int, degree: int, n_periods: int) -> NDArray:
    """Return each unit's polynomial trend in `n_periods`, which may go beyond the data."""
    powers = np.vander(np.arange(n_periods) / n_fitted - 0.5, degree + 1)
    return powers @ np.linalg.lstsq(powers[:n_fitted], y.to_numpy()[:n_fitted], rcond=None)[0]
