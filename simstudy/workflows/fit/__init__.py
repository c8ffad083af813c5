"""Fit a model to a real panel, and write the study that takes the fit as its truth."""

from simstudy.lazy import make_getattr
from simstudy.workflows.fit.pipeline import Fitted, fit

__all__ = ["Fitted", "fit"]

__getattr__ = make_getattr(__name__)
