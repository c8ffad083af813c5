"""Make a declared figure."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from matplotlib.figure import Figure

from simstudy import theme
from simstudy.analysis import hooks
from simstudy.analysis.figures import distributions, summaries
from simstudy.errors import InputError

if TYPE_CHECKING:
    from simstudy.analysis.results import Results

_KINDS = {
    "line": summaries.line,
    "heatmap": summaries.heatmap,
    "nested_loop": summaries.nested_loop,
    "fan": summaries.fan,
    "box": distributions.box,
    "density": distributions.density,
    "histogram": distributions.histogram,
    "zip": distributions.zip_plot,
}


@theme.style()
def make_figure(results: "Results", keys: Mapping[str, Any]) -> Figure:
    if not keys.get("_target_"):
        return _KINDS[keys["kind"]](results, keys)
    figure = hooks.call(results, keys)
    figure = getattr(figure, "figure", figure)  # axes and seaborn's grids have one
    if not isinstance(figure, Figure):
        raise InputError(f"its function returned a {type(figure).__name__}. Return a Figure.")
    return figure
