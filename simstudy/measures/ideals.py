"""The value that each measure is better for being near. Checks and `best` both go by it."""

import math

LOWER, HIGHER = -math.inf, math.inf
DIRECTIONS = {"lower": LOWER, "higher": HIGHER}
BEST_AT_ZERO = ("bias", "relative_bias", "median_bias", "standardized_bias", "model_se_error")
COVERAGES = ("coverage", "bias_eliminated_coverage")
_BEST_IF_HIGH = ("precision_gain", "size_adjusted_power")
_BEST_IF_LOW = (
    *("sd", "sd_robust", "empirical_se", "empirical_se_robust", "mse", "rmse", "mae"),
    *("median_absolute_error", "model_se", "interval_width", "seconds"),
    *("failure_rate", "dgp_failure_rate"),
)


def find_ideal(
    measure: str, level: float, declared: float | None = None, is_null: bool | None = None
) -> float | None:
    """Return a measure's ideal value, LOWER or HIGHER; or None if nothing says what is better.

    Parameters
    ----------
    declared
        The ideal that the study gives, for a measure that has none by its nature.
    is_null
        Whether the hypothesis that `rejection_rate` tests is true, if that is known.
    """
    if measure == "rejection_rate" and is_null is not None:
        return 1 - level if is_null else HIGHER
    if measure in COVERAGES:
        return level
    if measure in BEST_AT_ZERO:
        return 0.0
    if measure in _BEST_IF_HIGH:
        return HIGHER
    return LOWER if measure in _BEST_IF_LOW else declared
