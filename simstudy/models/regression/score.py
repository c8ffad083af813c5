"""The score of the Gaussian likelihood at the truth. Its mean is zero, so it gives controls."""

import numpy as np
from numpy.typing import NDArray

from simstudy.models._shared.spectrum.base import Spectrum
from simstudy.models.regression.design import remove_effects
from simstudy.models.regression.family import has_time_effects, has_unit_effects


class ScoreAtTruth:
    """Computes the score by the intercept, beta, theta, rho, lam and log sigma2.

    The slopes' scores need only errors of mean zero. The others need independent errors, of any
    distribution, and are left out unless `is_independent`. With `effects`, the score is that of
    the demeaned data, which needs equal variances.
    """

    def __init__(
        self,
        spectrum: Spectrum,
        shape: tuple[int, int],
        rho: float,
        lam: float,
        effects: str | None,
        is_independent: bool,
    ) -> None:
        if has_time_effects(effects) and spectrum.row_sum is None:
            effects = "unit" if has_unit_effects(effects) else None
        self.lam, self.effects, self.is_independent = lam, effects, is_independent
        n_periods = shape[0] - 1 if has_unit_effects(effects) else shape[0]
        traces = [
            spectrum.traces(value)[0] if value else spectrum.plain_traces[0] for value in (rho, lam)
        ]
        traces.append(shape[1])
        if has_time_effects(effects) and (total := spectrum.row_sum) is not None:
            lost = [total / (1 - rho * total), total / (1 - lam * total), 1]
            traces = [trace - part for trace, part in zip(traces, lost, strict=True)]
        self.means = [n_periods * trace for trace in traces]

    def compute(
        self,
        spectrum: Spectrum,
        X: NDArray,
        y: NDArray,
        u: NDArray,
        e: NDArray,
        variances: NDArray | float,
    ) -> dict[str, float]:
        """Return the score, for ``u = (I - lam W)^-1 e``. The arrays start with periods x units."""
        weighted = remove_effects(e / variances, self.effects)
        # Applying W' to the errors once serves for the lags of all other columns.
        lagged = spectrum.lag(weighted, transposed=True)
        filtered, filtered_lag = weighted, lagged
        if self.lam:
            filtered = weighted - self.lam * lagged
            filtered_lag = spectrum.lag(filtered, transposed=True)
        scores = {} if self.effects else {"score_intercept": float(filtered.sum())}
        for name, values in (("beta", filtered), ("theta", filtered_lag)):
            for k, score in enumerate(values.ravel().dot(X.reshape(e.size, -1)).tolist(), start=1):
                scores[f"score_{name}{k}"] = score
        if self.is_independent:
            scores["score_rho"] = float(np.vdot(filtered_lag, y)) - self.means[0]
            scores["score_lam"] = float(np.vdot(lagged, u)) - self.means[1]
            scores["score_sigma2"] = (float(np.vdot(weighted, e)) - self.means[2]) / 2
        return scores
