"""A fitted disaggregation: estimates, cells, bands and diagnostics."""

import os
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import NDArray

from simstudy.errors import check_choice, check_level, counted
from simstudy.models._shared.result import (
    EstimateRow,
    ModelResult,
    check_count,
    label_steps,
    store_table,
)
from simstudy.models.disaggregation.anchors import Anchors
from simstudy.models.disaggregation.information import compute_standard_errors
from simstudy.models.disaggregation.inputs import check_future_regressors
from simstudy.models.disaggregation.likelihood import ConcentratedLikelihood, GlsFit
from simstudy.models.disaggregation.prediction import Predictions, mark_known_cells
from simstudy.models.disaggregation.search import RhoSearch, find_supported_rhos, make_rho_grid
from simstudy.models.disaggregation.uncertainty import Bands, Gain, average_over_rho, compute_gain
from simstudy.normal import normal_critical_value

if TYPE_CHECKING:
    import pandas as pd

BandMethod = Literal["averaged", "paper"]
_DGP = "simstudy.models.disaggregation.dgp.FittedModel"
_ADVICE = "The cells depend on it. Look at the profile, and add anchors or stronger regressors."


@dataclass(frozen=True, eq=False)
class DisaggregationFit(ModelResult):
    """The result of `fit`. Tables are DataFrames if the data had labels, else arrays.

    Attributes
    ----------
    rho, phi, sigma2, beta
        The maximum-likelihood estimates. sigma2 is the variance of the innovations.
    loglik
        The log-density of the totals, and of the anchors if they entered the likelihood.
    values
        The predicted cells, periods x units. They add up to the totals and meet the anchors.
    """

    rho: float
    phi: float
    sigma2: float
    beta: NDArray
    loglik: float
    values: Any = field(repr=False)
    _likelihood: ConcentratedLikelihood = field(repr=False)
    _anchors: Anchors = field(repr=False)
    _search: RhoSearch = field(repr=False)
    _best: GlsFit = field(repr=False)

    @cached_property
    def se(self) -> Any:
        """The paper's SE of each cell (equation 18). It takes rho, phi and sigma2 as known."""
        return self._likelihood.inputs.label_cells(np.sqrt(self._predict().variance[0]))

    @cached_property
    def parameter_se(self) -> dict[str, Any]:
        """SEs of `rho`, `phi`, `sigma2` and `beta`, from the observed information of them all.

        A parameter on its bound, or a rho that the likelihood does not depend on, has NaN, and
        the others then take it as known.
        """
        rho_is_free = not (self._search.on_bound or self._search.is_constant)
        errors = compute_standard_errors(self._likelihood, self._best, rho_is_free)
        rho, phi, sigma2 = errors[:3].tolist()
        return {"rho": rho, "phi": phi, "sigma2": sigma2, "beta": errors[3:]}

    @property
    def beta_covariance(self) -> NDArray:
        """The paper's Var(beta) (equation 17), which takes rho and phi as known."""
        return self._best.beta_root @ self._best.beta_root.T

    @property
    def residuals(self) -> NDArray:
        """The totals' innovations, one per period, scaled to have about the variance sigma2."""
        return self._likelihood.compute_innovations(self._best)

    @property
    def regressors(self) -> NDArray:
        """Z as periods x units x regressors, in the order of `values` and `beta`."""
        return self._likelihood.inputs.regressors.transpose(1, 2, 0).copy()

    @property
    def warnings(self) -> tuple[str, ...]:
        """Why rho is not identified. Empty if it is."""
        reasons = []
        if self._search.is_flat:
            reasons.append("is flat")
        if self._search.on_bound:
            reasons.append("peaks on the bound")
        message = f"rho is not identified: its profile likelihood {' and '.join(reasons)}."
        return (f"{message} {_ADVICE}",) if reasons else ()

    def bands(self, level: float = 0.95, method: BandMethod = "averaged") -> Bands:
        """Return pointwise bands for the cells.

        Parameters
        ----------
        level
            That of the bands.
        method
            `paper` gives ``values ± z se``, which is too narrow, as it ignores the error in rho.
            `averaged` mixes the paper's predictive distributions over rho, weighted by the profile
            likelihood, and uses the mixture's mean and variance.

        Returns
        -------
        Bands
            `center`, `se`, `lower` and `upper`, each periods x units.
        """
        check_level(level)
        check_choice("method", method, ("averaged", "paper"))
        center, se = self._averaged if method == "averaged" else (self.values, self.se)
        z = normal_critical_value(level)
        return Bands(center, se, center - z * se, center + z * se)

    def gain(self) -> Gain:
        """Return the expected fall in the sum of squared errors against equal shares (Theorem 2).

        Returns
        -------
        Gain
            The `total`, and its terms `heterogeneity`, `correction`, `interaction`, `estimation`.
        """
        return compute_gain(self._predict())

    def profile(self) -> "pd.DataFrame":
        """Return the profile likelihood of rho, which `figures.plot_profile` draws.

        Returns
        -------
        DataFrame
            `rho` over its whole range, with the best `phi` and the `loglik` there.
        """
        import pandas as pd

        points = set(self._likelihood.scan(make_rho_grid(self._likelihood, 81)))
        points |= {*self._search.points, *(point for point, _ in self._support)}
        return pd.DataFrame(sorted(points)).drop_duplicates("rho", ignore_index=True)

    def cells(self, level: float = 0.95) -> "pd.DataFrame":
        """Return the cells and both kinds of band as one long table.

        Parameters
        ----------
        level
            That of the bands.

        Returns
        -------
        DataFrame
            `period`, `unit`, `value`; the averaged band's `se`, `lower` and `upper`; the same
            three of the paper's band, prefixed by `paper_`; and whether the cell is `known`.
        """
        import pandas as pd

        inputs = self._likelihood.inputs
        averaged, paper = self.bands(level), self.bands(level, "paper")
        tables = {"value": self.values}
        for prefix, bands in (("", averaged), ("paper_", paper)):
            tables |= {prefix + part: getattr(bands, part) for part in ("se", "lower", "upper")}
        tables["known"] = mark_known_cells(self._anchors, self.values.shape)
        labels = [list(inputs.period_labels), list(inputs.unit_labels)]
        index = pd.MultiIndex.from_product(labels, names=["period", "unit"])
        columns = {name: np.asarray(table).ravel() for name, table in tables.items()}
        return pd.DataFrame(columns, index=index).reset_index()

    def to_frame(self) -> "pd.DataFrame":
        """Return the same table as `estimates`.

        Returns
        -------
        DataFrame
            `unit` (empty, as all parameters are common), `parameter`, `value` and `se`.
        """
        return self.estimates()

    def forecast(self, Z: Any = None, *, steps: int = 1) -> Any:
        """Forecast the cells of later periods, whose totals are not known yet.

        Parameters
        ----------
        Z
            The regressors of those periods, in any form that `fit` takes. They must be given.
        steps
            How many periods to forecast.

        Returns
        -------
        ndarray or DataFrame
            The expected values at the estimates, steps x units. If the data had labels, it is
            a DataFrame whose rows are numbered from 1.
        """
        check_count("steps", steps, 1)
        inputs = self._likelihood.inputs
        cells = self._predict().forecast(check_future_regressors(Z, inputs, steps))[0]
        return label_steps(cells, inputs.unit_labels if inputs.has_labels else None)

    def to_dgp(
        self, folder: str | os.PathLike | None = None, errors: str = "normal"
    ) -> dict[str, Any]:
        """Return a study's `dgp` node that has this fit as its truth, with the same cells anchored.

        Parameters
        ----------
        folder
            Where to write the regressors and residuals. The study file belongs there too.
            Without it, the node holds them as lists.
        errors
            `normal`, or `resampled` from the residuals.

        Returns
        -------
        dict
            `_target_` and the options of `dgp.FittedModel`. The study must give it the fit's W.
        """
        check_choice("errors", errors, ("normal", "resampled"))
        node = {"_target_": _DGP, **self.simulation_options()}
        if errors == "resampled":
            node["residuals"] = store_table(self.residuals[:, None], folder, "residuals.csv")
        rows = self.regressors.reshape(-1, len(self.beta))
        node["regressors"] = store_table(rows, folder, "regressors.csv")
        if (units := self._likelihood.inputs.units) is not None:
            node["units"] = [str(unit) for unit in units]
        return node

    def simulation_options(self) -> dict[str, Any]:
        """Return the options of `dgp.FittedModel` that make this fit the truth.

        Returns
        -------
        dict
            Plain values, in the data's order of units. `to_dgp` adds the regressors and ids.
        """
        known = np.argwhere(mark_known_cells(self._anchors, self.values.shape)).tolist()
        scalars = {"rho": self.rho, "phi": self.phi, "sigma2": self.sigma2}
        return scalars | {"beta": self.beta.tolist(), "anchors": known}

    def summary(self) -> str:
        """Describe the estimates and diagnostics.

        Returns
        -------
        str
            Text to print.
        """
        T, n = self.values.shape
        n_known = int(mark_known_cells(self._anchors, (T, n)).sum())
        use = "in the likelihood" if len(self._likelihood.anchors) else "in the prediction only"
        anchors = f"{counted(n_known, 'known cell')} {use}" if n_known else "no anchors"
        rows = [row[1:] for row in self._estimate_rows()]
        width = max(len("parameter"), *(len(name) for name, _, _ in rows))
        return "\n".join(
            [
                f"Spatial disaggregation: {n:,} units, {T:,} periods, {anchors}",
                f"{'parameter':<{width}} {'value':>12} {'se':>12}",
                *(f"{name:<{width}} {value:>12.5g} {se:>12.3g}" for name, value, se in rows),
                f"log-likelihood {self.loglik:.3f}; it varies by {self._search.range:.3g} over rho",
                *(f"Warning: {message}" for message in self.warnings),
            ]
        )

    def _estimate_rows(self) -> list[EstimateRow]:
        se = self.parameter_se
        rows = [("", name, getattr(self, name), se[name]) for name in ("rho", "phi", "sigma2")]
        slopes = zip(
            self._likelihood.inputs.names, self.beta.tolist(), se["beta"].tolist(), strict=True
        )
        return rows + [("", *row) for row in slopes]

    def _predict(self) -> Predictions:
        # Not kept: it may hold a sparse LU, which cannot be pickled.
        return Predictions(self._likelihood.inputs, self._anchors, [self._best])

    @cached_property
    def _support(self) -> list[tuple[Any, float]]:
        return find_supported_rhos(self._likelihood, self._search)

    @cached_property
    def _averaged(self) -> tuple[Any, ...]:
        moments = average_over_rho(self._likelihood, self._anchors, self._best, self._support)
        return tuple(map(self._likelihood.inputs.label_cells, moments))
