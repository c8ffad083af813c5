"""The figures of the paper's application. The code is in `paper.figures`."""

from simstudy.models.star.paper.figures import (
    plot_agreement,
    plot_coefficients,
    plot_forecasts,
    plot_series,
    plot_weight_distance,
)

__all__ = [
    "plot_agreement",
    "plot_coefficients",
    "plot_forecasts",
    "plot_series",
    "plot_weight_distance",
]
