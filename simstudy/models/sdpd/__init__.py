"""Spatial dynamic panel data (SDPD) models: stationary, generalized and classic."""

from simstudy.lazy import make_getattr
from simstudy.models.sdpd.baselines import fit_ar1, fit_var
from simstudy.models.sdpd.designs import w1, w2, w3
from simstudy.models.sdpd.dgps import ClassicDGP, GeneralizedDGP, StationaryDGP
from simstudy.models.sdpd.generalized import fit_generalized
from simstudy.models.sdpd.qml import fit_qml
from simstudy.models.sdpd.stationary import fit_stationary

__all__ = [
    "ClassicDGP",
    "GeneralizedDGP",
    "StationaryDGP",
    "fit_ar1",
    "fit_generalized",
    "fit_qml",
    "fit_stationary",
    "fit_var",
    "w1",
    "w2",
    "w3",
]


__getattr__ = make_getattr(__name__)
