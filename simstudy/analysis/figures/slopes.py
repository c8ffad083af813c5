"""The slope of a line on log-log axes, which is its rate of convergence."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from simstudy.analysis.formatting import format_with_error
from simstudy.measures.inference import INFLUENCE
from simstudy.measures.influence import combine_influences


def wants_slopes(keys: Mapping[str, Any]) -> bool:
    return bool(keys.get("log_x") and keys.get("log_y") and keys.get("slopes", True))


def describe_slope(points: pd.DataFrame) -> str:
    """The least-squares slope of log value on log x, with its MCSE by the delta method.

    Points that have common random numbers come with their influence values, and are paired.
    """
    points = points[points["value"] > 0]
    if len(points) < 2:
        return ""
    centred = np.log(points["x"]) - np.log(points["x"]).mean()
    weights = (centred / (centred**2).sum()).to_numpy()
    gradient = weights / points["value"].to_numpy()
    error = float(np.linalg.norm(gradient * points["mcse"]))
    if INFLUENCE in points and points[INFLUENCE].notna().all():
        paired = combine_influences(list(zip(gradient, points[INFLUENCE], strict=True)))
        error = float(paired.infer().mcse)
    return "slope " + format_with_error(weights @ np.log(points["value"]), error)
