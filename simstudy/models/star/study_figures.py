"""The figure that the bundled FSTAR studies name. The code is in `paper.study_figures`."""

from simstudy.models.star.paper.study_figures import plot_rand

__all__ = ["plot_rand"]
