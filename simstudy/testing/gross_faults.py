"""The gross faults: those that a check without `detect` must rule out if it is to pass.

They are so large that an ordinary run of a hundred replications rules them out. Each function
here returns one as a `GrossFault`. docs/checks.md has them in a table.
"""

import math
from collections.abc import Callable

import numpy as np

from simstudy.testing.cell_measure import CellMeasure, quantile_level
from simstudy.testing.evidence import BoundTest

GrossFault = Callable[[BoundTest, int], float]
"""Given a test and a number of sampling units, it returns a distance past the test's limit."""

_OF_A_RATE, _BETWEEN_RATES = 1 / 3, 1 / 2
_RATIO = 4.0
_IN_TYPICAL_ERRORS, _MOST_TYPICAL_MCSES = 0.5, 40.0
_OF_A_SLOPE, _ENOUGH_FOR_A_SLOPE = 0.5, 400
_FEWEST_LEFT_OUT = 25
"""More outliers than this on one side are seen by the t test itself."""


def find_typical_error(measured: CellMeasure) -> float:
    """Return the spread of one replication's result, less its outliers. It is 0 if unknown.

    The furthest 5% are left out: at least 25, but at most a quarter of those off the median.
    """
    if not measured.inference.has_measured_spread:
        return 0.0
    distances = np.sort(np.abs(measured.influence - np.median(measured.influence)))
    n_off = int(np.count_nonzero(distances))
    n_left_out = min(max(_FEWEST_LEFT_OUT, n_off // 20), n_off // 4)
    kept = distances[: len(distances) - n_left_out]
    return float(np.linalg.norm(kept)) / math.sqrt(len(distances))


def _scale_typical_error(typical: float) -> GrossFault:
    return lambda test, n: typical * max(_IN_TYPICAL_ERRORS, _MOST_TYPICAL_MCSES / math.sqrt(n))


def _fix_at(size: float) -> GrossFault:
    return lambda test, n: size


def _find_ratio(measure: str) -> float:
    """Return the ratio that is gross: four times the standard deviation, or its square."""
    return _RATIO**2 if measure in ("mse", "precision_gain") else _RATIO


def find_gross_fault(measured: CellMeasure) -> GrossFault:
    """Return the gross fault in one estimator's measure."""
    floor, ratio = measured.floor, _find_ratio(measured.measure)
    if measured.is_rate:
        return lambda test, n: 0.0 if test.evidence.lacks_spread else _OF_A_RATE
    if quantile_level(measured.measure) is not None:  # outliers do not blunt its test
        return lambda test, n: 0.0 if test.evidence.lacks_spread else math.inf
    if not measured.inference.has_measured_spread:
        return _fix_at(0.0)
    if floor is not None:
        return lambda test, n: (test.limit - floor) * abs(ratio**test.side - 1)
    return _scale_typical_error(find_typical_error(measured))


def find_gross_difference(own: CellMeasure, other: CellMeasure | float) -> GrossFault:
    """Return the gross fault in a measure minus another estimator's, or minus a saved value."""
    floor, ratio = own.floor, _find_ratio(own.measure)
    both = [own, other] if isinstance(other, CellMeasure) else [own]
    other_value = other.value if isinstance(other, CellMeasure) else other
    if all(measured.is_rate for measured in both):
        return _fix_at(_BETWEEN_RATES)
    if quantile_level(own.measure) is not None:
        return _fix_at(math.inf)
    if floor is None:
        return _scale_typical_error(max(map(find_typical_error, both)))

    def scale_allowed_value(test: BoundTest, n: int) -> float:
        """A limit above caps the first measure, and a limit below caps the second."""
        cap = other_value + test.limit if test.side > 0 else own.value - test.limit
        return max(cap - floor, 0.0) * (ratio - 1)

    return scale_allowed_value


def find_gross_slope(point: CellMeasure) -> GrossFault:
    """Return the gross fault in the slope of a measure's logarithm."""
    is_root = point.floor is not None and point.measure != "mse"
    size = _OF_A_SLOPE if is_root else 2 * _OF_A_SLOPE
    return lambda test, n: size * max(1.0, math.sqrt(_ENOUGH_FOR_A_SLOPE / n))
