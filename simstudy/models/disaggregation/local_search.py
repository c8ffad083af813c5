"""The paper's optimiser, which stalls. It is defined in `paper.local_search`."""

from simstudy.models.disaggregation.paper.local_search import lbfgsb

__all__ = ["lbfgsb"]
