"""The claims that the bundled dswm studies name. They are defined in `paper.claims`."""

from simstudy.models.dswm.paper.claims import (
    median_path_is_close,
    median_path_tracks,
    medians_are_close,
    sigma_is_efficient,
)

__all__ = ["median_path_is_close", "median_path_tracks", "medians_are_close", "sigma_is_efficient"]
