"""The paper's eight weight matrices. The code is in `paper.matrices`."""

from simstudy.models.star.paper.matrices import bandwidths, weight_matrices

__all__ = ["bandwidths", "weight_matrices"]
