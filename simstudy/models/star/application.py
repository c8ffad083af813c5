"""The paper's application, for any located panel. The code is in `paper.application`."""

from simstudy.models.star.paper.application import compare_weights

__all__ = ["compare_weights"]
