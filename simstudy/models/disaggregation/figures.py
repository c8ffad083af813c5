"""The figures of a fit, and those that only the paper has."""

from simstudy.models.disaggregation.fit_figures import plot_paths, plot_profile
from simstudy.models.disaggregation.paper.figures import plot_distances, plot_lattice

__all__ = ["plot_distances", "plot_lattice", "plot_paths", "plot_profile"]
