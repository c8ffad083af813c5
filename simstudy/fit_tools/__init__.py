"""What a plug-in's fitting function receives, what it returns, and the steps that models share.

``simstudy fit`` calls the function that a `simstudy.plugins.Model` names as
``fit(panel, space, options)``. `panel` is the table that was read: pass it to `transform_panel`
or `read_variable`. `space` is a `Space`, and `options` a `FitOptions`. The function returns a
`FitReport`. docs/plugins.md has a whole example.
"""

from simstudy.fit_tools.forecasts import add_forecasts, make_normal_band
from simstudy.fit_tools.options import FitOptions
from simstudy.fit_tools.report import FitReport, Simulation, tabulate_diagnostics
from simstudy.fit_tools.space import Space
from simstudy.fit_tools.transforms import TransformedPanel, transform_panel
from simstudy.fit_tools.variables import read_variable

__all__ = [
    "FitOptions",
    "FitReport",
    "Simulation",
    "Space",
    "TransformedPanel",
    "add_forecasts",
    "make_normal_band",
    "read_variable",
    "tabulate_diagnostics",
    "transform_panel",
]
