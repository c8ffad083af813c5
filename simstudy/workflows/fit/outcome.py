"""What fitting any of the models produces, before it is written."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from simstudy.weights import Weights


@dataclass(frozen=True)
class Simulation:
    """A study that has the fit as its truth.

    Attributes
    ----------
    dgp
        Writes the files that the DGP needs into a folder, and returns its node. It raises an
        InputError if the fit cannot be simulated.
    scalars, per_unit
        The estimands to report. Those of `scalars` may be short arrays.
    units_differ
        False if a `per_unit` estimate is always the same for all units.
    labels
        Estimand -> the name that the user knows it by.
    """

    dgp: Callable[[Path], dict[str, Any]]
    weights: Weights
    estimator: dict[str, Any]
    scalars: list[str] = field(default_factory=list)
    per_unit: list[str] = field(default_factory=list)
    metrics: dict[str, dict[str, Any]] = field(default_factory=dict)
    keep: list[str] = field(default_factory=list)
    labels: dict[str, str] = field(default_factory=dict)
    units_differ: bool = True
    replications: int = 500


@dataclass
class Outcome:
    """A fit and all that is reported of it.

    Attributes
    ----------
    result
        The model's own result.
    files
        Tables written beside the estimates: diagnostics, and forecasts or values.
    tables, figures
        Written under tables/ and figures/, and shown in the report.
    maps
        Title -> one value per unit.
    """

    result: Any
    simulation: Simulation
    applied: list[str]
    periods: pd.Index
    files: dict[str, pd.DataFrame] = field(default_factory=dict)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    figures: dict[str, Figure] = field(default_factory=dict)
    maps: dict[str, pd.Series] = field(default_factory=dict)
    findings: list[str] = field(default_factory=list)


def diagnostics(overall: Mapping[str, Any], by_unit: pd.DataFrame | None = None) -> pd.DataFrame:
    """Return the rows of diagnostics.csv. `by_unit` has a column `unit`, and one per diagnostic."""
    frames = [pd.DataFrame({"unit": "", "diagnostic": list(overall), "value": overall.values()})]
    if by_unit is not None:
        frames.append(by_unit.melt("unit", var_name="diagnostic"))
    return pd.concat(frames, ignore_index=True).astype({"value": float})


def residual_diagnostics(residuals: pd.DataFrame) -> pd.DataFrame:
    from simstudy.models.sdpd.diagnostics import residual_checks

    checks = residual_checks(residuals.to_numpy())
    return pd.DataFrame({"unit": residuals.columns, **checks})
