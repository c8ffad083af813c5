"""The bundled models, each usable as a plain library."""

from simstudy.lazy import make_getattr

__getattr__ = make_getattr(__name__)
