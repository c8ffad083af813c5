"""What a model's fitting function returns: all that is to be written of the fit."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from simstudy.weights import Weights


@dataclass(frozen=True)
class Simulation:
    """The study that takes a fit as its truth, from which study.yaml is written.

    Attributes
    ----------
    estimator
        The study's estimator: `_target_` and its options.
    scalars
        The estimands that all units share. They may be short arrays.
    per_unit
        The estimands with one value for each unit. They need standard errors.
    weights
        The study's W, if the model has one.
    dgp
        A function that writes the DGP's files into a folder, and returns the study's `dgp` node.
        By default it is the result's `to_dgp`. If it raises InputError or NotApplicable, no
        study is written, and the report gives the reason.
    metrics
        Further metrics: label -> `_target_` and its options.
    keep
        Further array estimands to store.
    labels
        Estimand -> the name that the user knows it by.
    units_differ
        False if a `per_unit` estimate is always the same for all units.
    replications
        How many the study asks for.
    """

    estimator: dict[str, Any]
    scalars: list[str] = field(default_factory=list)
    per_unit: list[str] = field(default_factory=list)
    weights: Weights | None = None
    dgp: Callable[[Path], dict[str, Any]] | None = None
    metrics: dict[str, dict[str, Any]] = field(default_factory=dict)
    keep: list[str] = field(default_factory=list)
    labels: dict[str, str] = field(default_factory=dict)
    units_differ: bool = True
    replications: int = 500


@dataclass
class FitReport:
    """A fit, and all that is reported of it.

    Attributes
    ----------
    result
        The model's own result, with the methods `summary()` and `estimates()`.
    periods
        The periods that were fitted.
    applied
        Each step that was applied to the data, as a sentence.
    simulation
        The study to write, if the model has one.
    files
        Name -> a table written beside estimates.csv, such as "diagnostics".
    tables, figures
        Name -> what is written under tables/ and figures/, and shown in the report.
    maps
        Title -> one value per unit, indexed by id. Whole numbers are drawn as groups. Maps are
        drawn if the user gave coordinates or polygons.
    findings
        The main results, as sentences.
    residual_tests
        The tests of the residuals, as sentences.
    study_warning
        Why the study may mislead. It is shown wherever the study is offered.
    """

    result: Any
    periods: pd.Index
    applied: list[str] = field(default_factory=list)
    simulation: Simulation | None = None
    files: dict[str, pd.DataFrame] = field(default_factory=dict)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    figures: dict[str, Figure] = field(default_factory=dict)
    maps: dict[str, pd.Series] = field(default_factory=dict)
    findings: list[str] = field(default_factory=list)
    residual_tests: list[str] = field(default_factory=list)
    study_warning: str = ""


def tabulate_diagnostics(
    overall: Mapping[str, Any], by_unit: pd.DataFrame | None = None
) -> pd.DataFrame:
    """Make the table for ``report.files["diagnostics"]``.

    Parameters
    ----------
    overall
        Name -> a number about the whole fit.
    by_unit
        The column `unit`, and a column for each diagnostic.

    Returns
    -------
    DataFrame
        The columns `unit`, `diagnostic` and `value`. `unit` is empty in the rows of `overall`.

    Examples
    --------
    >>> from simstudy.fit_tools import tabulate_diagnostics
    >>> tabulate_diagnostics({"loglik": -12.5}).to_dict("records")
    [{'unit': '', 'diagnostic': 'loglik', 'value': -12.5}]
    """
    frames = [pd.DataFrame({"unit": "", "diagnostic": list(overall), "value": overall.values()})]
    if by_unit is not None:
        frames.append(by_unit.melt("unit", var_name="diagnostic"))
    return pd.concat(frames, ignore_index=True).astype({"value": float})
