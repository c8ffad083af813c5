"""Spatial disaggregation of time series (Tobar et al.): regional values from their totals."""

from simstudy.lazy import make_getattr
from simstudy.models.disaggregation.dgp import simulate
from simstudy.models.disaggregation.estimation import fit
from simstudy.models.disaggregation.result import DisaggregationFit
from simstudy.models.disaggregation.shares import (
    base_period_shares,
    equal_shares,
    grown_shares,
    proportional_shares,
)

__all__ = [
    "DisaggregationFit",
    "base_period_shares",
    "equal_shares",
    "fit",
    "grown_shares",
    "proportional_shares",
    "simulate",
]


__getattr__ = make_getattr(__name__)
