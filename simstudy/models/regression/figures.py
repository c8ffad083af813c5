"""The figure of a regression's impacts."""

import pandas as pd
from matplotlib.figure import Figure

from simstudy import theme
from simstudy.models._shared.spectrum.impacts import IMPACTS
from simstudy.normal import normal_critical_value


@theme.style()
def draw_impacts(impacts: pd.DataFrame, level: float) -> Figure:
    """Give each regressor its own axis, as their scales differ."""
    z, kinds = normal_critical_value(level), list(IMPACTS[::-1])
    figure, axes = theme.subplots(len(impacts), 1, size=(4.5, 1.3))
    for ax, (name, row) in zip(axes[:, 0], impacts.iterrows(), strict=True):
        errors = row[[f"{kind}_se" for kind in kinds]].to_numpy()
        ax.errorbar(row[kinds].to_numpy(), kinds, xerr=z * errors, fmt="o", color=theme.COLORS[0])
        ax.axvline(0, color=theme.COLORS[-1], linewidth=0.8)
        ax.margins(y=0.25)
        ax.set_title(theme.literal(name))
    figure.suptitle(f"Impacts and {100 * level:g}% intervals")
    return figure
