"""Performance measures and their Monte Carlo standard errors, after Morris, White and Crowther."""

from simstudy.measures.definitions import MEASURES, OPTIONAL_MEASURES, RATES, check_measure
from simstudy.measures.paired import paired_differences
from simstudy.measures.rates import rate_bounds, replications_needed, wilson_interval
from simstudy.measures.summary import summarize

__all__ = [
    "MEASURES",
    "OPTIONAL_MEASURES",
    "RATES",
    "check_measure",
    "paired_differences",
    "rate_bounds",
    "replications_needed",
    "summarize",
    "wilson_interval",
]
