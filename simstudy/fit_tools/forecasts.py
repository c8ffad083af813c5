"""One-step forecasts with bands: their table, their accuracy and their figure."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from numpy.typing import NDArray

from simstudy import theme
from simstudy.data.text import note
from simstudy.errors import InputError, counted
from simstudy.fit_tools.report import FitReport
from simstudy.fit_tools.transforms import TransformedPanel
from simstudy.normal import normal_critical_value

_UNITS_DRAWN = 6
_PERIODS_DRAWN = 30


def make_normal_band(mean: Any, sd: Any, level: float) -> tuple[NDArray, NDArray, NDArray]:
    """Make the band of a forecast whose errors are Normal.

    Parameters
    ----------
    mean
        The forecasts: periods x units, or one for each unit.
    sd
        The standard deviation of their errors, for all units or for each.
    level
        The band's level, such as 0.95.

    Returns
    -------
    mean, lower, upper : ndarray
        Periods x units each, as `add_forecasts` takes them.

    Examples
    --------
    >>> from simstudy.fit_tools import make_normal_band
    >>> [band.round(2).tolist() for band in make_normal_band([0.0, 1.0], 1.0, 0.95)]
    [[[0.0, 1.0]], [[-1.96, -0.96]], [[1.96, 2.96]]]
    """
    centre = np.atleast_2d(np.asarray(mean))
    width = normal_critical_value(level) * np.asarray(sd)
    return centre, centre - width, centre + width


def carry_regressors_forward(data: TransformedPanel) -> dict[str, pd.DataFrame]:
    """Return each regressor's last row, to stand for the next period's, and say so."""
    if data.X:
        note("The forecast takes the regressors to stay at their last values.")
    return {name: x.iloc[-1:] for name, x in data.X.items()}


def add_forecasts(
    report: FitReport, data: TransformedPanel, mean: NDArray, lower: NDArray, upper: NDArray
) -> None:
    """Report forecasts of the held-out periods or, if there are none, of the next period.

    It adds forecasts.csv and a figure. With a hold-out it also adds a comparison with three
    simple forecasts.

    Parameters
    ----------
    report
        The report to add to.
    data
        The data that were fitted.
    mean, lower, upper
        One-step forecasts and their band, on the transformed scale. Each is periods x units,
        with a row for each held-out period, or else one row.
    """
    shape = (max(len(data.held_out), 1), data.y.shape[1])
    if any(np.shape(values) != shape for values in (mean, lower, upper)):
        raise InputError(
            f"The forecasts and their band must have the shape {shape}: a row for each held-out "
            "period, or else one row, and a column for each unit."
        )
    y, has_holdout = data.y, len(data.held_out) > 0
    periods = data.held_out.index.astype(str) if has_holdout else [_name_next_period(y.index)]
    actual = data.held_out.to_numpy() if has_holdout else np.full(mean.shape, np.nan)
    columns = {"actual": actual, "forecast": mean, "lower": lower, "upper": upper}
    if data.is_transformed:
        columns |= {f"original_{name}": data.undo_transforms(v) for name, v in columns.items()}
    index = pd.MultiIndex.from_product([periods, y.columns], names=["period", "unit"])
    table = pd.DataFrame({name: values.ravel() for name, values in columns.items()}, index)
    report.files["forecasts"] = table.reset_index()
    report.figures["forecasts"] = _draw_forecasts(data, list(periods), actual, mean, lower, upper)
    if has_holdout:
        scores = report.tables["holdout"] = _score_forecasts(data, mean)
        ours, rival = scores.iloc[0], scores.iloc[1:].nsmallest(1, "rmse").iloc[0]
        covered = ((lower <= actual) & (actual <= upper)).mean()
        report.findings.append(
            f"Over {counted(len(actual), 'held-out period')}, the one-step RMSE is "
            f"{ours['rmse']:.4g}, against {rival['rmse']:.4g} for the best simple forecast "
            f"({rival['forecast']}). The {data.options.level * 100:g}% bands hold {covered:.0%} "
            "of the values."
        )


def _name_next_period(index: pd.Index) -> str:
    if not isinstance(index, pd.DatetimeIndex):
        steps = index.asi8 if isinstance(index, pd.PeriodIndex) else index.to_numpy()
        return str(index[-1] + np.diff(steps).min().item())
    if frequency := pd.infer_freq(index):
        return pd.date_range(index[-1], periods=2, freq=frequency).astype(str)[1]
    return f"after {index.astype(str)[-1]}"


def _score_forecasts(data: TransformedPanel, mean: NDArray) -> pd.DataFrame:
    y, actual = data.y.to_numpy(), data.held_out.to_numpy()
    previous, centre = np.vstack([y[-1:], actual[:-1]]), y.mean(axis=0)
    slope = ((y[1:] - centre) * (y[:-1] - centre)).sum(axis=0) / ((y - centre) ** 2).sum(axis=0)
    forecasts = {
        data.options.model: mean,
        "each unit's AR(1)": centre + slope * (previous - centre),
        "the previous value": previous,
        "each unit's mean": centre,
    }
    return pd.DataFrame(
        {
            "forecast": name,
            "rmse": np.sqrt(np.mean((actual - values) ** 2)),
            "mae": np.mean(np.abs(actual - values)),
        }
        for name, values in forecasts.items()
    )


@theme.style()
def _draw_forecasts(
    data: TransformedPanel,
    periods: list,
    actual: NDArray,
    mean: NDArray,
    lower: NDArray,
    upper: NDArray,
) -> Figure:
    past = data.y.iloc[-_PERIODS_DRAWN:]
    units = np.unique(np.linspace(0, past.shape[1] - 1, _UNITS_DRAWN).round().astype(int))
    figure, axes = theme.subplots(-(-len(units) // 3), min(3, len(units)), (3.0, 2.1), sharex=True)
    labels = [*past.index.astype(str), *periods]
    ahead, ticks = np.arange(len(past), len(labels)), np.linspace(0, len(labels) - 1, 3, dtype=int)
    for ax, i in zip(axes.flat, units, strict=False):
        ax.plot(np.r_[past.iloc[:, i], actual[:, i]], color="#555555", label="data")
        band = f"one-step forecast and {data.options.level * 100:g}% band"
        widths = [mean[:, i] - lower[:, i], upper[:, i] - mean[:, i]]
        ax.errorbar(ahead, mean[:, i], widths, linestyle="", label=band, **theme.series(0))
        ax.set_title(theme.literal(past.columns[i]))
        ax.set_xticks(ticks, [labels[t] for t in ticks])
    for ax in axes.flat[len(units) :]:
        ax.set_visible(False)
    figure.supylabel(theme.literal(data.name + (", transformed" if data.is_transformed else "")))
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return figure
