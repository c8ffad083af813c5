"""Spatial regressions for cross-sections and panels: OLS, SLX, SAR, SEM, SDM, SDEM and SAC."""

from simstudy.lazy import make_getattr
from simstudy.models.regression.dgp import RegressionDGP
from simstudy.models.regression.estimation import fit
from simstudy.models.regression.result import RegressionFit
from simstudy.models.regression.specification import lm_tests

__all__ = ["RegressionDGP", "RegressionFit", "fit", "lm_tests"]

__getattr__ = make_getattr(__name__)
