"""The workflow of Otranto and Mucciardi's application (section 5), for any located panel."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simstudy.errors import InputError, SimstudyWarning, counted, examples
from simstudy.metrics import adjusted_rand_index, rmse
from simstudy.models.star.clustering import METHODS, Method, check_options
from simstudy.models.star.fit import fit_fstar, fit_star, fit_ustar
from simstudy.models.star.kernels import NEGLIGIBLE
from simstudy.models.star.paper.matrices import bandwidths, weight_matrices
from simstudy.models.star.result import StarFit
from simstudy.models.star.sparse_var import MAX_UNITS, SparseVarFit, fit_sparse_var
from simstudy.models.star.sums import MIN_PERIODS, checked_panel
from simstudy.weights import Weights
from simstudy.weights.align import PanelArray, align_weights, name_units

SPARSE_VAR = "Sparse VAR"


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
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
        """Each matrix's bandwidth, numbers of groups and in-sample MSEs."""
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
        """The adjusted Rand index between the matrices' partitions (the paper's Table 6)."""
        labels = [fit.labels for fit in self.fits.values()]
        values = [[adjusted_rand_index(first, second) for second in labels] for first in labels]
        return pd.DataFrame(values, pd.Index(self.models, name="W"), list(self.models))

    def coefficients(self) -> pd.DataFrame:
        """FSTAR beside USTAR under the best matrix, by group (Table 7).

        `weight_inside` and `weight_outside` are the means of a unit's weights on the other units
        of its group, and on the rest.
        """
        fits = self.models[self.best]
        labels, W = fits["FSTAR"].labels.to_numpy(), fits["FSTAR"].weights.to_dense()
        table = pd.DataFrame({"unit": self.y.columns, "group": labels})
        for name in ("phi", "psi"):
            for model in ("FSTAR", "USTAR"):
                table[f"{name}_{model.lower()}"] = getattr(fits[model], name).to_numpy()
                table[f"{name}_{model.lower()}_se"] = getattr(fits[model], f"{name}_se").to_numpy()
        together = labels[:, None] == labels
        table["weight_inside"] = _row_means(W, together & ~np.eye(len(W), dtype=bool))
        table["weight_outside"] = _row_means(W, ~together)
        return table.sort_values("group", kind="stable", ignore_index=True)

    def forecasts(self) -> pd.DataFrame:
        """Each model's out-of-sample RMSE as a percentage above FSTAR's (Table 8)."""
        own = self.rmse["FSTAR"]
        return 100 * (self.rmse.drop(columns="FSTAR").div(own, axis=0) - 1)

    def tables(self) -> dict[str, pd.DataFrame]:
        """All tables by name, with their labels as columns."""
        gaps = self.forecasts().rename(columns=lambda model: f"{model} (% above FSTAR)")
        return {
            "weights": self.weights(),
            "agreement": self.agreement().reset_index(),
            "coefficients": self.coefficients(),
            "merges": self.fits[self.best].merges,
            "forecasts": self.rmse["FSTAR"].to_frame("FSTAR RMSE").join(gaps).reset_index(),
        }

    def findings(self) -> list[str]:
        """The main results, as sentences."""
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
        return f"<Comparison: {len(self.models)} weight matrices, best {self.best}>"


def compare_weights(
    y: Any,
    coordinates: Any,
    borders: Any = None,
    method: Method = "paper",
    holdout: int = 4,
    detrend: bool = True,
) -> Comparison:
    """Fit every model under the eight weight matrices, in and out of sample.

    Parameters
    ----------
    y
        Periods x units. A DataFrame is joined to labelled coordinates and borders by id.
    coordinates, borders
        As for `weight_matrices`.
    method
        FSTAR's clustering method.
    holdout
        The last periods, each forecast one step ahead. Trends, groups and coefficients for them
        come from the earlier periods alone.
    detrend
        Whether to remove a linear trend from each unit. Without it, y must have mean zero.
    """
    check_options(method)
    panel = checked_panel(y)
    n_periods = len(panel.values)
    if not 1 <= holdout <= n_periods - MIN_PERIODS - 1:
        raise InputError(
            f"holdout={holdout} does not suit {n_periods} periods. Hold out at least 1, and "
            f"leave at least {MIN_PERIODS + 1} to fit."
        )
    matrices = {
        name: align_weights(W, panel) for name, W in weight_matrices(coordinates, borders).items()
    }
    units = matrices["Mm"].ids if panel.units is None else panel.units
    whole, split = (
        pd.DataFrame(_detrended(panel, n) if detrend else panel.values, panel.periods, units)
        for n in (n_periods, n_periods - holdout)
    )
    earlier, later = split.iloc[:-holdout], split.iloc[-holdout:]
    with warnings.catch_warnings():
        # Dozens of fits would each say the same, so _warn_once speaks for them.
        warnings.simplefilter("ignore", SimstudyWarning)
        widths = bandwidths(matrices["Mm"])
        models = {name: _three_models(whole, W, method) for name, W in matrices.items()}
        trained = {name: _three_models(earlier, W, method) for name, W in matrices.items()}
        n_groups = {
            m: [fit_fstar(whole, W, m).n_groups for W in matrices.values()] for m in METHODS
        }
        lasso, trained_lasso = _sparse_var(whole), _sparse_var(earlier)
    index = pd.Index(matrices, name="W")
    scores = [
        {model: rmse(fit.forecast(later), later) for model, fit in fits.items()}
        for fits in trained.values()
    ]
    errors = pd.DataFrame(scores, index)
    if trained_lasso:
        errors[SPARSE_VAR] = rmse(trained_lasso.forecast(later), later)
    _warn_once(matrices, [models, trained], [lasso, trained_lasso])
    counts = pd.DataFrame(n_groups, index)
    return Comparison(whole, panel.values - whole, models, lasso, counts, widths, errors, holdout)


def _three_models(y: pd.DataFrame, W: Weights, method: Method) -> dict[str, StarFit]:
    return {"STAR": fit_star(y, W), "USTAR": fit_ustar(y, W), "FSTAR": fit_fstar(y, W, method)}


def _sparse_var(y: pd.DataFrame) -> SparseVarFit | None:
    if y.shape[1] > MAX_UNITS:
        return None
    return fit_sparse_var(y, folds=min(10, len(y) - 1))


def _detrended(panel: PanelArray, n_fitted: int) -> NDArray:
    """Subtract from every period the line fitted to the first `n_fitted`."""
    y = panel.values
    line = np.column_stack([np.ones(len(y)), np.arange(len(y))])
    rest = y - line @ np.linalg.lstsq(line[:n_fitted], y[:n_fitted])[0]
    if (straight := np.abs(rest[:n_fitted]).max(0) <= NEGLIGIBLE * np.abs(y).max(0)).any():
        raise InputError(
            f"y is a straight line in units {name_units(panel, straight)}, so detrending leaves "
            "nothing to fit. Drop them."
        )
    return rest


def _row_means(W: NDArray, chosen: NDArray) -> NDArray:
    counts = chosen.sum(axis=1)
    return (W * chosen).sum(axis=1) / np.where(counts, counts, np.nan)


def _warn_once(matrices: Mapping[str, Weights], rounds: list[dict], lassos: list[Any]) -> None:
    messages = [
        f"Units {examples(W.islands)} have no neighbours in {name}, and are fitted on phi alone."
        for name, W in matrices.items()
        if W.islands
    ]
    unstable = {
        f"{model} with {name}": None
        for models in rounds
        for name, fits in models.items()
        for model, fit in fits.items()
        if not fit.is_stationary
    }
    if lassos[0] is None:
        messages.append(f"The sparse VAR is left out: it takes {MAX_UNITS} units at most.")
    elif not all(fit.is_stationary for fit in lassos):
        unstable["the sparse VAR"] = None
    if unstable:
        messages.append(
            "These fits are not stationary, with or without the held-out periods, so their "
            f"standard errors and tests do not hold: {examples(unstable, 8)}. Try differences."
        )
    for message in messages:
        warnings.warn(message, SimstudyWarning, stacklevel=3)
