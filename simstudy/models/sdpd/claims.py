"""The claims that the bundled SDPD studies name. The code is in `paper.claims`."""

from simstudy.models.sdpd.paper.claims import boxes_narrow, ratio_at_most, truth_inside_boxes

__all__ = ["boxes_narrow", "ratio_at_most", "truth_inside_boxes"]
