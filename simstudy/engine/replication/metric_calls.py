"""Call a plain metric on one estimate."""

from collections.abc import Mapping
from math import isfinite
from typing import Any

import numpy as np

from simstudy.contract import Estimate, Sample
from simstudy.engine.replication.binding import Bound
from simstudy.engine.replication.isolation import private_copy
from simstudy.engine.work import Failure

METRIC_NOT_FINITE = ("not_finite", "the metric is not finite")


def apply_metric(
    metric: Bound,
    replication: int,
    value: Any,
    given: Any,
    truth: Any,
    sample: Sample,
    steps: Mapping[str, Any],
) -> float:
    """Score one estimate. The metric gets copies, as other metrics and estimators follow it."""
    named = steps
    if metric.asks:
        result = given if isinstance(given, Estimate) else Estimate(given)
        offered = {"result": result, "data": sample.data, "extra": sample.extra}
        named = {
            **steps,
            **{name: private_copy(offered[name]) for name in metric.asks if name != "rng"},
        }
    estimate = value
    if not isinstance(value, str):
        estimate = value.copy() if isinstance(value, np.ndarray) else np.float64(value)
    return check_score(metric.call(replication, estimate, private_copy(truth), **named))


def check_score(score: Any) -> float:
    """Return a metric's result, or raise a Failure unless it is one finite number."""
    if not isinstance(score, float):
        if score is None or np.ndim(score):
            raise Failure("error", f"the metric returned a {type(score).__name__}, not one number.")
        score = float(score)
    if not isfinite(score):
        raise Failure(*METRIC_NOT_FINITE)
    return score
