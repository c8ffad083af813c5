"""The result of the paper's application: its fits, tables and findings."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simstudy.errors import counted
from simstudy.metrics import adjusted_rand_index
from simstudy.models.star.result import StarFit
from simstudy.models.star.sparse_var import SparseVarFit


@dataclass(frozen=True, eq=False, repr=False)
class WeightsComparison:
    """STAR, USTAR and FSTAR under each of the eight weight matrices.

    Attributes
    ----------
    y, trend
        The panel as fitted, and the trend that was removed from it.
    models
        Matrix -> "STAR", "USTAR" or "FSTAR" -> its fit to all periods.
    sparse_var
        The sparse VAR's fit to all periods. It is None past 300 units.
    n_groups
        How many groups each clustering method finds, by matrix.
    bandwidths
        Matrix -> its threshold or bandwidth.
    rmse
        Out-of-sample RMSE over the `holdout` periods, matrices x models.
    holdout
        The number of periods that were held out for those forecasts.
    """

    y: pd.DataFrame
    trend: pd.DataFrame
    models: Mapping[str, Mapping[str, StarFit]]
    sparse_var: SparseVarFit | None
    n_groups: pd.DataFrame
    bandwidths: Mapping[str, float]
    rmse: pd.DataFrame
    holdout: int

    @property
    def fits(self) -> dict[str, StarFit]:
        """Matrix -> its FSTAR fit."""
        return {name: fits["FSTAR"] for name, fits in self.models.items()}

    @property
    def best(self) -> str:
        """The matrix whose FSTAR fit has the least in-sample MSE, which is the paper's choice."""
        return min(self.models, key=lambda name: self.models[name]["FSTAR"].mse)

    def weights(self) -> pd.DataFrame:
        """Compare the matrices in sample.

        Returns
        -------
        DataFrame
            Each matrix's bandwidth, numbers of groups and in-sample MSEs.
        """
        rows = [
            {
                "W": name,
                "bandwidth": self.bandwidths.get(name, np.nan),
                **self.n_groups.loc[name].add_prefix("groups_"),
                **{f"mse_{model.lower()}": fit.mse for model, fit in fits.items()},
                **({"mse_sparse_var": self.sparse_var.mse} if self.sparse_var else {}),
                "spectral_radius_fstar": fits["FSTAR"].spectral_radius,
            }
            for name, fits in self.models.items()
        ]
        return pd.DataFrame(rows)

    def agreement(self) -> pd.DataFrame:
        """Compare the partitions that the matrices give (the paper's Table 6).

        Returns
        -------
        DataFrame
            The adjusted Rand index, matrices x matrices.
        """
        labels = [fit.labels for fit in self.fits.values()]
        values = [[adjusted_rand_index(first, second) for second in labels] for first in labels]
        return pd.DataFrame(values, pd.Index(self.models, name="W"), list(self.models))

    def coefficients(self) -> pd.DataFrame:
        """Set FSTAR beside USTAR under the best matrix (Table 7).

        Returns
        -------
        DataFrame
            A row for each unit, by group. `weight_inside` and `weight_outside` are the means of
            its weights on the other units of its group, and on the rest.
        """
        fits = self.models[self.best]
        labels, W = fits["FSTAR"].labels.to_numpy(), fits["FSTAR"].weights.to_dense()
        table = pd.DataFrame({"unit": self.y.columns, "group": labels})
        for name in ("phi", "psi"):
            for model in ("FSTAR", "USTAR"):
                table[f"{name}_{model.lower()}"] = getattr(fits[model], name).to_numpy()
                table[f"{name}_{model.lower()}_se"] = getattr(fits[model], f"{name}_se").to_numpy()
        together = labels[:, None] == labels
        table["weight_inside"] = _average_rows(W, together & ~np.eye(len(W), dtype=bool))
        table["weight_outside"] = _average_rows(W, ~together)
        return table.sort_values("group", kind="stable", ignore_index=True)

    def forecasts(self) -> pd.DataFrame:
        """Compare the models out of sample (Table 8).

        Returns
        -------
        DataFrame
            Each model's RMSE as a percentage above FSTAR's, matrices x models.
        """
        own = self.rmse["FSTAR"]
        return 100 * (self.rmse.drop(columns="FSTAR").div(own, axis=0) - 1)

    def tables(self) -> dict[str, pd.DataFrame]:
        """Collect all the tables.

        Returns
        -------
        dict
            `weights`, `agreement`, `coefficients`, `merges` and `forecasts`, with their labels as
            columns.
        """
        gaps = self.forecasts().rename(columns=lambda model: f"{model} (% above FSTAR)")
        return {
            "weights": self.weights(),
            "agreement": self.agreement().reset_index(),
            "coefficients": self.coefficients(),
            "merges": self.fits[self.best].merges,
            "forecasts": self.rmse["FSTAR"].to_frame("FSTAR RMSE").join(gaps).reset_index(),
        }

    def findings(self) -> list[str]:
        """State the main results.

        Returns
        -------
        list of str
            One or two sentences for each.
        """
        fit, n = self.fits[self.best], len(self.models)
        pairs = self.agreement().to_numpy()[np.triu_indices(n, 1)]
        found = [
            f"{self.best} gives FSTAR the least in-sample MSE, with "
            f"{counted(fit.n_groups, 'group')} by the {fit.method} method.",
            f"The adjusted Rand index between two matrices' partitions runs from {pairs.min():.2f} "
            f"to {pairs.max():.2f}, with median {np.median(pairs):.2f}.",
        ]
        if not fit.is_stationary:
            found.insert(
                1,
                f"That fit is not stationary (spectral radius {fit.spectral_radius:.2f}), so its "
                "tests and standard errors only describe the sample.",
            )
        for model, gaps in self.forecasts().items():
            found.append(
                f"FSTAR forecasts better than {model} under {(gaps > 1e-9).sum()} of {n} matrices. "
                f"{model}'s RMSE is {gaps.min():+.1f}% to {gaps.max():+.1f}% beside FSTAR's."
            )
        found.append(
            f"The forecasts cover {counted(self.holdout, 'period')}, and their ranking is not "
            "tested. The groups' standard errors ignore the search for groups and any "
            "correlation of the errors across units."
        )
        return found

    def __repr__(self) -> str:
        return f"<WeightsComparison: {len(self.models)} weight matrices, best {self.best}>"


def _average_rows(W: NDArray, chosen: NDArray) -> NDArray:
    counts = chosen.sum(axis=1)
    return (W * chosen).sum(axis=1) / np.where(counts, counts, np.nan)
