"""One-step forecasts with bands: their table, their accuracy and their figure."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from numpy.typing import NDArray

from simstudy import theme
from simstudy.data.text import note
from simstudy.errors import counted
from simstudy.normal import normal_critical_value
from simstudy.workflows.fit.outcome import Outcome
from simstudy.workflows.fit.series import Series

_UNITS_DRAWN = 6
_PERIODS_DRAWN = 30


def normal_band(mean: Any, sd: Any, level: float) -> tuple[NDArray, NDArray, NDArray]:
    centre = np.atleast_2d(np.asarray(mean))
    width = normal_critical_value(level) * np.asarray(sd)
    return centre, centre - width, centre + width


def last_regressors(series: Series) -> dict[str, pd.DataFrame]:
    if series.X:
        note("The forecast takes the regressors to stay at their last values.")
    return {name: x.iloc[-1:] for name, x in series.X.items()}


def add_forecasts(
    outcome: Outcome, series: Series, mean: NDArray, lower: NDArray, upper: NDArray
) -> None:
    """Report forecasts of the held-out periods or, if there are none, of the next period."""
    y, is_known = series.y, len(series.held_out) > 0
    periods = series.held_out.index.astype(str) if is_known else [_next_period(y.index)]
    actual = series.held_out.to_numpy() if is_known else np.full(mean.shape, np.nan)
    columns = {"actual": actual, "forecast": mean, "lower": lower, "upper": upper}
    if series.is_transformed:
        columns |= {f"original_{name}": series.original(v) for name, v in columns.items()}
    index = pd.MultiIndex.from_product([periods, y.columns], names=["period", "unit"])
    table = pd.DataFrame({name: values.ravel() for name, values in columns.items()}, index)
    outcome.files["forecasts"] = table.reset_index()
    outcome.figures["forecasts"] = _figure(series, list(periods), actual, mean, lower, upper)
    if is_known:
        scores = outcome.tables["holdout"] = _scores(series, mean)
        ours, rival = scores.iloc[0], scores.iloc[1:].nsmallest(1, "rmse").iloc[0]
        covered = ((lower <= actual) & (actual <= upper)).mean()
        outcome.findings.append(
            f"Over {counted(len(actual), 'held-out period')}, the one-step RMSE is "
            f"{ours['rmse']:.4g}, against {rival['rmse']:.4g} for the best simple forecast "
            f"({rival['forecast']}). The {series.request.level * 100:g}% bands hold {covered:.0%} "
            "of the values."
        )


def _next_period(index: pd.Index) -> str:
    if not isinstance(index, pd.DatetimeIndex):
        steps = index.asi8 if isinstance(index, pd.PeriodIndex) else index.to_numpy()
        return str(index[-1] + np.diff(steps).min().item())
    if frequency := pd.infer_freq(index):
        return pd.date_range(index[-1], periods=2, freq=frequency).astype(str)[1]
    return f"after {index.astype(str)[-1]}"


def _scores(series: Series, mean: NDArray) -> pd.DataFrame:
    y, actual = series.y.to_numpy(), series.held_out.to_numpy()
    previous, centre = np.vstack([y[-1:], actual[:-1]]), y.mean(axis=0)
    slope = ((y[1:] - centre) * (y[:-1] - centre)).sum(axis=0) / ((y - centre) ** 2).sum(axis=0)
    forecasts = {
        series.request.model: mean,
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
def _figure(
    series: Series, periods: list, actual: NDArray, mean: NDArray, lower: NDArray, upper: NDArray
) -> Figure:
    past = series.y.iloc[-_PERIODS_DRAWN:]
    units = np.unique(np.linspace(0, past.shape[1] - 1, _UNITS_DRAWN).round().astype(int))
    figure, axes = theme.subplots(-(-len(units) // 3), min(3, len(units)), (3.0, 2.1), sharex=True)
    labels = [*past.index.astype(str), *periods]
    ahead, ticks = np.arange(len(past), len(labels)), np.linspace(0, len(labels) - 1, 3, dtype=int)
    for ax, i in zip(axes.flat, units, strict=False):
        ax.plot(np.r_[past.iloc[:, i], actual[:, i]], color="#555555", label="data")
        band = f"one-step forecast and {series.request.level * 100:g}% band"
        widths = [mean[:, i] - lower[:, i], upper[:, i] - mean[:, i]]
        ax.errorbar(ahead, mean[:, i], widths, linestyle="", label=band, **theme.series(0))
        ax.set_title(theme.literal(past.columns[i]))
        ax.set_xticks(ticks, [labels[t] for t in ticks])
    for ax in axes.flat[len(units) :]:
        ax.set_visible(False)
    figure.supylabel(
        theme.literal(series.name + (", transformed" if series.is_transformed else ""))
    )
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return figure
