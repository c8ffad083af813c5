"""The metrics of predicted cells that `simstudy.metrics` lacks, and the paper's own."""

from simstudy.models.disaggregation.cell_metrics import band_coverage, relative_rmse
from simstudy.models.disaggregation.paper.metrics import (
    chi2,
    chi2_published,
    log_rrmse_published,
    rrmse_published,
)

__all__ = [
    "band_coverage",
    "chi2",
    "chi2_published",
    "log_rrmse_published",
    "relative_rmse",
    "rrmse_published",
]
