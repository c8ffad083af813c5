"""A fit's residuals, as the errors of its study."""

from pathlib import Path
from typing import Any

import numpy as np

from simstudy.data.text import note
from simstudy.fit_tools.options import FitOptions

_NOTABLE_CORRELATION = 0.2


def warn_if_correlated(options: FitOptions, residuals: Any) -> None:
    """Suggest resampling, for a DGP whose Normal errors are independent across units."""
    values = np.asarray(residuals)
    scores, n = (values - values.mean(axis=0)) / values.std(axis=0), values.shape[1]
    mean_correlation = (scores.sum(axis=1).var() - n) / (n * (n - 1))
    if options.errors == "normal" and mean_correlation > _NOTABLE_CORRELATION:
        note(
            f"The residuals of two units have a mean correlation of {mean_correlation:.2f}, but "
            "study.yaml draws independent errors. --errors resampled keeps that correlation."
        )


def write_dgp_files(
    folder: Path, options: FitOptions, residuals: Any, X: Any = None
) -> dict[str, str]:
    """Write any residuals to resample and any regressors. Return the DGP's options for them."""
    tables = {}
    if options.errors == "resampled":
        tables["residuals"] = np.asarray(residuals)
    if X is not None:
        tables["regressors"] = X.reshape(-1, X.shape[2])
    for name, values in tables.items():
        np.savetxt(folder / f"{name}.csv", values, "%.17g", ",")
    return {name: f"{name}.csv" for name in tables}
