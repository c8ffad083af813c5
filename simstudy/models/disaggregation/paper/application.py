"""The paper's application, for any panel whose true regional values are known.

The regional values are hidden, recovered from their totals, and compared with simple shares.
"""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from simstudy import metrics
from simstudy.contract import Estimate
from simstudy.errors import InputError, SimstudyWarning, suggest
from simstudy.models._shared.labels import (
    align_to_labels,
)
from simstudy.models._shared.panel import (
    as_panel,
)
from simstudy.models.disaggregation import fit_figures, shares
from simstudy.models.disaggregation.cell_metrics import band_coverage
from simstudy.models.disaggregation.components import principal_components
from simstudy.models.disaggregation.estimation import fit
from simstudy.models.disaggregation.negative_cells import mark_negative_cells
from simstudy.models.disaggregation.paper.figures import plot_distances
from simstudy.models.disaggregation.result import BandMethod, DisaggregationFit

_UNANCHORED = "Paper's method"
_ANCHORED = "Paper's method, anchored"
_DEFAULT = "Anchors in the likelihood"
_PATHS: list[tuple[str, str, BandMethod]] = [
    ("unanchored", _UNANCHORED, "averaged"),
    ("anchored", _DEFAULT, "averaged"),
    ("anchored_paper", _ANCHORED, "paper"),
]


@dataclass(frozen=True)
class Illustration:
    """The result of `illustrate`.

    Attributes
    ----------
    tables
        Name -> a table whose index carries no information.
    figures
        Name -> figure.
    findings
        What the errors show, in sentences.
    fits
        (W's name, method) -> fit.
    """

    tables: dict[str, pd.DataFrame]
    figures: dict[str, Figure]
    findings: list[str]
    fits: dict[tuple[str, str], DisaggregationFit]


def illustrate(
    truth: pd.DataFrame,
    indicators: Mapping[str, pd.DataFrame],
    weights: Mapping[str, Any],
    shares_of: str,
    distances: pd.DataFrame | None = None,
    n_components: int = 3,
    names: Mapping[Any, str] | None = None,
) -> Illustration:
    """Make the paper's Tables 3-6 and Figures 6-8. The first period is the anchor.

    Parameters
    ----------
    truth
        The regional values, periods x units. Their sums are the totals.
    indicators
        Name -> periods x units. An intercept and their principal components are the regressors.
    weights
        Name -> W. The first is the main one, and the others appear in the table of errors.
    shares_of
        The indicator whose shares are a baseline.
    distances
        The distances behind the main W, for the heat map.
    n_components
        The number of principal components.
    names
        Unit -> its name in figures and tables.

    Returns
    -------
    Illustration
        The tables, figures, findings and fits.

    References
    ----------
    Tobar et al. Spatial disaggregation of time series.
    """
    if shares_of not in indicators:
        raise InputError(
            f"shares_of={shares_of!r} is not an indicator. {suggest(shares_of, indicators)}"
        )
    if not weights:
        raise InputError("weights is empty. Give at least one: {'name': W}.")
    as_panel(truth, "truth")
    indicators = {
        name: align_to_labels(table, name, units=truth.columns, periods=truth.index)
        for name, table in indicators.items()
    }
    totals, base = truth.sum(axis=1), truth.index[0]
    components = principal_components(indicators, n_components)
    proportional = shares.proportional_shares(totals, indicators[shares_of])
    baselines = {
        "Equal shares": shares.equal_shares(totals, truth.columns),
        f"Shares of {shares_of}": proportional,
        f"Shares of {base}": shares.base_period_shares(totals, truth.iloc[0]),
    }
    Z = {"intercept": 1.0, **components.scores}
    anchors = [(base, unit, value) for unit, value in truth.iloc[0].items()]
    fits = {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SimstudyWarning)  # the tables and findings report them
        for label, W in weights.items():
            fits[label, _UNANCHORED] = fit(totals, Z, W)
            fits[label, _ANCHORED] = fit(totals, Z, W, anchors, anchors_in_likelihood=False)
            fits[label, _DEFAULT] = fit(totals, Z, W, anchors)
            fits[label, f"{_DEFAULT}, on total x share of {shares_of}"] = fit(
                totals, {"total x share": proportional}, W, anchors
            )
    main = next(iter(weights))
    errors = _tabulate_errors(truth, baselines, fits)
    tables = {
        "components": components.table.reset_index(),
        "estimates": _tabulate_estimates(
            {method: fits[W, method] for W, method in fits if main == W}
        ),
        "errors": errors,
        "errors_by_unit": _tabulate_errors_by_unit(
            truth, baselines, fits[main, _DEFAULT], names or {}
        ),
        "gain": pd.DataFrame(
            [
                {"method": method, **fits[main, method].gain()._asdict()}
                for method in (_UNANCHORED, _DEFAULT)
            ]
        ),
    }
    drawn = {} if distances is None else {"distances": plot_distances(distances, names)}
    largest = list(truth.mean().sort_values(ascending=False).index[: fit_figures.MAX_PANELS])
    for stem, method, bands in _PATHS:
        drawn[f"paths_{stem}"] = fit_figures.plot_paths(
            fits[main, method], truth, largest, names, bands, f"{method}, W = {main}"
        )
    drawn["profile_unanchored"] = fit_figures.plot_profile(fits[main, _UNANCHORED])
    drawn["profile_anchored"] = fit_figures.plot_profile(fits[main, _DEFAULT])
    judged = errors
    if (indicators[shares_of] > 0).all(axis=None) and (truth.iloc[0] >= 0).all():
        cells = shares.grown_shares(totals, truth.iloc[0], indicators[shares_of], base)
        grown = _tabulate_errors(truth, {f"Level of {base} grown with {shares_of}": cells}, {})
        judged = pd.concat([errors, grown], ignore_index=True)
    findings = _write_findings(judged, fits, main)
    n_negative = sum(mark_negative_cells(np.asarray(each.values)).any() for each in fits.values())
    if n_negative and (truth >= 0).all(axis=None):
        findings.append(
            f"Some predicted cells are negative in {n_negative} of the {len(fits)} fits."
        )
    return Illustration(tables, drawn, findings, fits)


def _tabulate_errors(
    truth: pd.DataFrame, baselines: dict[str, Any], fits: dict[tuple[str, str], DisaggregationFit]
) -> pd.DataFrame:
    def scores(values: Any) -> dict[str, float]:
        return {
            "mape": metrics.mape(values, truth, percent=False),
            "rrmse": metrics.rrmse(values, truth),
        }

    rows: list[dict[str, Any]] = [
        {"W": "", "method": method, **scores(values)} for method, values in baselines.items()
    ]
    for (label, method), result in fits.items():
        rows.append({"W": label, "method": method, **scores(result.values), "rho": result.rho})
        for kind in ("paper", "averaged"):
            band = result.bands(0.95, kind)
            interval = Estimate(lower=band.lower, upper=band.upper)
            rows[-1][f"coverage_{kind}"] = band_coverage(result.values, truth, interval)
    return pd.DataFrame(rows)


def _tabulate_estimates(fits: dict[str, DisaggregationFit]) -> pd.DataFrame:
    # The paper's anchors leave its estimates as they are.
    frames = {method: result.estimates() for method, result in fits.items() if method != _ANCHORED}
    table = pd.concat(frames, names=["method", None]).reset_index("method")
    return table.drop(columns="unit").reset_index(drop=True)


def _tabulate_errors_by_unit(
    truth: pd.DataFrame,
    baselines: dict[str, Any],
    result: DisaggregationFit,
    names: Mapping[Any, str],
) -> pd.DataFrame:
    rows = []
    for unit in truth.mean().sort_values(ascending=False).index:
        i = truth.columns.get_loc(unit)
        actual, values = truth[unit], np.asarray(result.values)[:, i]
        row = {"unit": names.get(unit, unit), "mean": actual.mean()}
        row["MAPE (%)"] = metrics.mape(values, actual)
        row["RRMSE (%)"] = 100.0 * metrics.rrmse(values, actual)
        row["R2 (%)"] = 100.0 * metrics.r2(values, actual)
        for method, cells in baselines.items():
            row[f"{method}: MAPE (%)"] = metrics.mape(np.asarray(cells)[:, i], actual)
        rows.append(row)
    return pd.DataFrame(rows)


def _write_findings(
    errors: pd.DataFrame, fits: dict[tuple[str, str], DisaggregationFit], main: str
) -> list[str]:
    simple, models = errors[errors["W"] == ""], errors[errors["W"] != ""]
    best_simple, best_model = (part.loc[part["mape"].idxmin()] for part in (simple, models))
    findings = [
        f"{'Simple shares win' if best_simple['mape'] < best_model['mape'] else 'The model wins'}. "
        f"The best baseline ({best_simple['method']}) has a MAPE of {best_simple['mape']:.1%}, and "
        f"the best fit ({best_model['method']}; W = {best_model['W']}) {best_model['mape']:.1%}."
    ]
    for _, baseline in simple.iterrows():
        n_beaten = int((models["mape"] > baseline["mape"]).sum())
        findings.append(
            f"{baseline['method']}: MAPE {baseline['mape']:.1%}, lower than that of {n_beaten} "
            f"of the {len(models)} fits."
        )
    for method in (_UNANCHORED, _ANCHORED, _DEFAULT):
        rows = models[models["method"] == method]
        by_weights = ", ".join(f"{row.mape:.1%} with W = {row.W}" for row in rows.itertuples())
        first = rows.iloc[0]
        findings.append(
            f"{method}: MAPE {by_weights}. With W = {main}, 95% bands hold "
            f"{first['coverage_paper']:.0%} of the unknown cells as the paper draws them, and "
            f"{first['coverage_averaged']:.0%} when averaged over rho."
            + "".join(f" {text.split('. ')[0]}." for text in fits[main, method].warnings)
        )
    return findings
