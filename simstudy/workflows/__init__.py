"""The pieces put together, one module for each job."""

from simstudy.lazy import make_getattr

__getattr__ = make_getattr(__name__)
