"""Score-driven spatial weights, after Billé, Blasques and Catania (2019)."""

from simstudy.lazy import make_getattr
from simstudy.models.dswm.distances import uniform_distances
from simstudy.models.dswm.estimation import filter_panel, fit, fit_static
from simstudy.models.dswm.filtered import Filtered
from simstudy.models.dswm.fitted import Fit
from simstudy.models.dswm.forecast import Forecast
from simstudy.models.dswm.parameters import Parameters
from simstudy.models.dswm.simulation import Simulated, simulate
from simstudy.models.dswm.study import ImposedPathPanel, MaximumLikelihood, ScoreDrivenPanel

__all__ = [
    "Filtered",
    "Fit",
    "Forecast",
    "ImposedPathPanel",
    "MaximumLikelihood",
    "Parameters",
    "ScoreDrivenPanel",
    "Simulated",
    "filter_panel",
    "fit",
    "fit_static",
    "simulate",
    "uniform_distances",
]


__getattr__ = make_getattr(__name__)
