"""A fitted disaggregation: estimates, cells, bands and diagnostics."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simstudy.errors import check_choice, check_level, counted
from simstudy.models.disaggregation.anchors import Anchors
from simstudy.models.disaggregation.information import compute_standard_errors
from simstudy.models.disaggregation.likelihood import ConcentratedLikelihood, GlsFit
from simstudy.models.disaggregation.prediction import Prediction, mark_known_cells
from simstudy.models.disaggregation.search import RhoSearch, find_supported_rhos, make_rho_grid
from simstudy.normal import normal_critical_value

if TYPE_CHECKING:
    import pandas as pd

BandMethod = Literal["averaged", "paper"]
_ADVICE = "The cells depend on it. Look at the profile, and add anchors or stronger regressors."


class Bands(NamedTuple):
    """Pointwise bands ``center ± z se``, each periods x units."""

    center: Any
    se: Any
    lower: Any
    upper: Any


class Gain(NamedTuple):
    """Theorem 2: the expected fall in the sum of squared errors, against equal shares.

    With mu = G Z beta, e the prediction minus mu, and both centred within each period,
    `heterogeneity` is ``|mu|^2``, `correction` is ``|e|^2``, `interaction` is ``2 mu'e`` and
    `estimation` is ``-tr(M Var(beta) M')``. Their sum, `total`, can be negative.
    """

    total: float
    heterogeneity: float
    correction: float
    interaction: float
    estimation: float


@dataclass(frozen=True, eq=False)
class DisaggregationFit:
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

    @classmethod
    def at_peak(
        cls, likelihood: ConcentratedLikelihood, anchors: Anchors, found: RhoSearch
    ) -> "DisaggregationFit":
        best = likelihood.at(found.best.rho, found.best.phi)
        cells = likelihood.inputs.labelled(Prediction(likelihood.inputs, anchors, best).values)
        estimates = best.rho, best.phi, best.sigma2, best.beta.copy(), best.loglik
        return cls(*estimates, cells, likelihood, anchors, found, best)

    @cached_property
    def se(self) -> Any:
        """The paper's SE of each cell (equation 18). It takes rho, phi and sigma2 as known."""
        return self._likelihood.inputs.labelled(np.sqrt(self._predict(self._best).variance))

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
        reasons = ["is flat"] * self._search.is_flat + [
            "peaks on the bound"
        ] * self._search.on_bound
        message = f"rho is not identified: its profile likelihood {' and '.join(reasons)}."
        return (f"{message} {_ADVICE}",) if reasons else ()

    def bands(self, level: float = 0.95, method: BandMethod = "averaged") -> Bands:
        """Return pointwise bands for the cells.

        `paper` gives ``values ± z se``, which is too narrow, as it ignores the error in rho.
        `averaged` mixes the paper's predictive distributions over rho, weighted by the profile
        likelihood, and uses the mixture's mean and variance.
        """
        check_level(level)
        check_choice("method", method, ("averaged", "paper"))
        center, se = self._averaged if method == "averaged" else (self.values, self.se)
        z = normal_critical_value(level)
        return Bands(center, se, center - z * se, center + z * se)

    def gain(self) -> Gain:
        """Return the gain over equal shares (Theorem 2), at the estimates."""
        prediction = self._predict(self._best)
        mean, correction = (
            cells - cells.mean(axis=1, keepdims=True)
            for cells in (prediction.systematic, prediction.values - prediction.systematic)
        )
        terms = [
            float(np.sum(cells))
            for cells in (
                mean**2,
                correction**2,
                2 * mean * correction,
                -prediction.estimation_variance,
            )
        ]
        return Gain(sum(terms), *terms)

    def profile(self) -> "pd.DataFrame":
        """Return the profile likelihood over all of rho's range: columns rho, phi and loglik.

        `figures.plot_profile(result)` draws it.
        """
        import pandas as pd

        points = set(self._likelihood.scan(make_rho_grid(self._likelihood, 81)))
        points |= {*self._search.points, *(point for point, _ in self._support)}
        return pd.DataFrame(sorted(points)).drop_duplicates("rho", ignore_index=True)

    def cells(self, level: float = 0.95) -> "pd.DataFrame":
        """Return one row per cell: its value, the averaged band, and the paper's SE and band."""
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
        """Return the estimates: columns unit (empty, as all are common), parameter, value, se."""
        import pandas as pd

        return pd.DataFrame(
            [("", *row) for row in self._estimates()], columns=["unit", "parameter", "value", "se"]
        )

    def simulation_options(self) -> dict[str, Any]:
        """Return the options of `dgp.FittedModel` that make this fit the truth, but for Z."""
        known = np.argwhere(mark_known_cells(self._anchors, self.values.shape)).tolist()
        scalars = {"rho": self.rho, "phi": self.phi, "sigma2": self.sigma2}
        return scalars | {"beta": self.beta.tolist(), "anchors": known}

    def summary(self) -> str:
        """Return the estimates and diagnostics as text."""
        T, n = self.values.shape
        n_known = int(mark_known_cells(self._anchors, (T, n)).sum())
        use = "in the likelihood" if len(self._likelihood.anchors) else "in the prediction only"
        anchors = f"{counted(n_known, 'known cell')} {use}" if n_known else "no anchors"
        rows = self._estimates()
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

    def _estimates(self) -> list[tuple[str, float, float]]:
        errors = self.parameter_se
        scalars = [(name, getattr(self, name), errors[name]) for name in ("rho", "phi", "sigma2")]
        names = self._likelihood.inputs.names
        return scalars + list(zip(names, self.beta.tolist(), errors["beta"].tolist(), strict=True))

    def _predict(self, parameters: GlsFit) -> Prediction:
        # Not kept: it may hold a sparse LU, which cannot be pickled.
        return Prediction(self._likelihood.inputs, self._anchors, parameters)

    @cached_property
    def _support(self) -> list[tuple[Any, float]]:
        return find_supported_rhos(self._likelihood, self._search)

    @cached_property
    def _averaged(self) -> tuple[Any, Any]:
        # Moments about the best prediction, so that large values do not cancel.
        origin = self._predict(self._best).values
        shift, square = np.zeros(origin.shape), np.zeros(origin.shape)
        for point, weight in self._support:
            prediction = self._predict(self._likelihood.at(point.rho, point.phi))
            shift += weight * (prediction.values - origin)
            square += weight * (prediction.variance + (prediction.values - origin) ** 2)
        variance = np.maximum(square - shift**2, 0.0)
        variance[mark_known_cells(self._anchors, origin.shape)] = 0.0
        labelled = self._likelihood.inputs.labelled
        return labelled(origin + shift), labelled(np.sqrt(variance))
