"""The `checks` of a study as values, and the kinds of measure that they tell apart."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from simstudy.measures.definitions import RATES
from simstudy.study.schema.filters import Filter

SIZES = ("mse", "rmse", "model_se", "interval_width", "mae", "seconds")
SPREADS = ("sd", "sd_robust", "empirical_se", "empirical_se_robust")
PERCENTAGES = ("model_se_error", "precision_gain")


@dataclass(frozen=True)
class Check:
    """One entry of `checks.expect`. docs/checks.md explains the keys."""

    key: str
    name: str = ""
    estimator: tuple[str, ...] = ()
    quantity: tuple[str, ...] = ()
    element: Any = None
    where: Filter = field(default_factory=Filter)
    measure: str = ""
    equals: float | None = None
    tolerance: float = 0.0
    at_least: float = -math.inf
    at_most: float = math.inf
    versus: str = ""
    no_worse_than: str = ""
    slope_against: str = ""
    p_values: str = ""
    detect: float | None = None
    max_failure_rate: float = 0.01
    versus_scenario: Filter | None = None
    """The scenario that `versus` puts in words, if it names no estimator."""

    @property
    def limits(self) -> tuple[float, float]:
        if self.equals is None:
            return self.at_least, self.at_most
        return self.equals - self.tolerance, self.equals + self.tolerance

    @property
    def reference(self) -> str:
        """The estimator that the check compares with, or ""."""
        return "" if self.versus_scenario else self.versus or self.no_worse_than

    @property
    def expected(self) -> str:
        within = f" within {self.tolerance:g}" if self.tolerance else ""
        if self.no_worse_than:
            return f"no worse than {self.no_worse_than}{within}"
        if self.p_values:
            return f"{self.p_values}{within}"
        if self.equals is not None:
            return f"{self.equals:g}{within}"
        if math.isfinite(self.at_least) and math.isfinite(self.at_most):
            return f"from {self.at_least:g} to {self.at_most:g}"
        is_floor = math.isfinite(self.at_least)
        return f"at least {self.at_least:g}" if is_floor else f"at most {self.at_most:g}"

    def subject(self, estimator: str, quantity: str) -> str:
        """What is judged, as ``rmse of mu by mean``."""
        text = self.measure or "p-values"
        if quantity:
            text += f" of {quantity}"
        if estimator:
            text += f" by {estimator}"
        if self.slope_against:
            return f"slope of log {text} against log {self.slope_against}"
        if self.versus_scenario:
            return f"{text} minus that at {self.versus}"
        return f"{text} minus that by {self.versus}" if self.versus else text

    @property
    def title(self) -> str:
        subject = self.subject(", ".join(self.estimator), ", ".join(self.quantity))
        return self.name or f"{subject}: {self.expected}"


@dataclass(frozen=True)
class Checks:
    expect: tuple[Check, ...] = ()
    false_alarm: float = 0.01
    max_failure_rate: float = 0.01
    baseline: str = ""
    better: Mapping[str, str] = field(default_factory=dict)


def value_range(measure: str) -> tuple[float, float]:
    """The values that a measure can take."""
    if measure in RATES:
        return 0.0, 1.0
    if measure in (*SIZES, *SPREADS, "median_absolute_error"):
        return 0.0, math.inf
    return (-100.0 if measure in PERCENTAGES else -math.inf), math.inf
