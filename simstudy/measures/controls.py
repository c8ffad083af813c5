"""Control variates: subtract from a measure the part of its error that they explain.

docs/controls.md has the method.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from simstudy.errors import InputError, counted
from simstudy.measures.control_screening import screen_controls
from simstudy.measures.influence import UNSEEN_STEPS
from simstudy.measures.measured import Measured
from simstudy.measures.moments import GroupMoments
from simstudy.measures.table import SortedRows

NOTE_START = "controls: "
N_FOLDS = 10
_FEWEST_REPLICATIONS, _REPLICATIONS_PER_CONTROL = 20, 10
_PLAIN = "this is the plain value, as "
_ROUNDING = 1e-9


class ScenarioControls(Protocol):
    """A scenario's controls. `values` has a row for each replication, and a column per name."""

    @property
    def names(self) -> list[str]: ...

    @property
    def values(self) -> NDArray: ...


class ControlVariates(NamedTuple):
    """Where to find a run's controls.

    Attributes
    ----------
    read
        Given scenarios, it returns the controls of those that have any.
    cells
        For each scenario, a number that its draws share.
    """

    read: Callable[[list[int]], Mapping[int, ScenarioControls]]
    cells: NDArray


class _CrossFit:
    """Regressions on some controls, each fitted without the fold that it predicts."""

    def __init__(self, columns: NDArray) -> None:
        self._folds = [columns[fold::N_FOLDS] for fold in range(N_FOLDS)]
        self._sizes = len(columns) - np.array([len(own) for own in self._folds])
        self._means = _add_others([own.sum(axis=0) for own in self._folds]) / self._sizes[:, None]
        products = _add_others([own.T @ own for own in self._folds]) / self._sizes[:, None, None]
        variances, axes = np.linalg.eigh(products - self._means[:, None] * self._means[..., None])
        # A control may vary in one fold alone, and then has no slope in the others.
        inverse = np.where(variances > _ROUNDING, 1 / variances, 0.0)
        self._inverses = (axes * inverse[:, None]) @ axes.transpose(0, 2, 1)

    def predict(self, influence: NDArray) -> NDArray:
        """Return each row's controls times the slopes. Its expectation is 0, as theirs is."""
        centred, predicted = influence - influence.mean(), np.empty(len(influence))
        parts = [centred[fold::N_FOLDS] for fold in range(N_FOLDS)]
        products = _add_others([y @ x for y, x in zip(parts, self._folds, strict=True)])
        totals = _add_others([y.sum() for y in parts])
        covariances = (products - totals[:, None] * self._means) / self._sizes[:, None]
        for fold, own in enumerate(self._folds):
            predicted[fold::N_FOLDS] = own @ (self._inverses[fold] @ covariances[fold])
        return predicted


def _add_others(by_fold: list[NDArray]) -> NDArray:
    return np.sum(by_fold, axis=0) - np.array(by_fold)


class _Stratum(NamedTuple):
    """The regression of one scenario, or of its pooled draws. Without one, `reasons` say why."""

    cross_fit: _CrossFit | None
    reasons: list[str]


class Adjuster:
    """Applies a run's controls to the measures of one table."""

    def __init__(self, controls: ControlVariates, table: SortedRows) -> None:
        assert table.scenario is not None
        self._table, self._cells = table, controls.cells
        self._controls = controls.read(np.unique(np.asarray(table.scenario)).tolist())
        self._strata: dict[tuple[int, ...], _Stratum] = {}

    def adjust(self, name: str, measured: Measured) -> Measured:
        """Return a measure with its controls applied, and with `notes` on them."""
        if measured.resampled is not None or name == "seconds":
            raise InputError(describe_lack_of_influence(name))
        groups, notes = measured.groups, np.full(measured.groups.n_groups, "", dtype=object)
        can_gain = np.flatnonzero(np.isfinite(measured.value) & (measured.mcse > 0))
        if not len(can_gain):
            return replace(measured, notes=notes)
        influence = np.asarray(measured.influence(), float)
        scenario, explained = np.asarray(groups.of(self._table.scenario)), np.zeros(groups.n_rows)
        for group in can_gain:
            rows = slice(groups.starts[group], groups.starts[group] + groups.n[group])
            explained[rows], reasons = self._explain(influence[rows], scenario[rows])
            if reasons:
                notes[group] = NOTE_START + "; ".join(dict.fromkeys(reasons))
        is_outside = _leaves_range(measured, groups.mean(explained))
        notes[is_outside] = f"{NOTE_START}{_PLAIN}the adjusted one is not a possible value"
        explained[np.asarray(groups.spread(is_outside))] = 0.0
        return replace(_subtract_explained(measured, influence, explained), notes=notes)

    def _explain(self, influence: NDArray, scenario: NDArray) -> tuple[NDArray, list[str]]:
        """Return the part of one group's influence values that its controls explain."""
        explained, reasons = np.zeros(len(influence)), []
        cell = self._cells[scenario]
        order = np.argsort(cell, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(cell[order])) + 1):
            own = scenario[rows]
            scenarios = tuple(own[np.flatnonzero(np.diff(own, prepend=-1))].tolist())
            if not all(one in self._controls for one in scenarios):
                reasons.append("none is used where the DGP gave none")
                continue
            # A control's mean is 0 over all replications, not over those that succeeded.
            if len(rows) != sum(len(self._controls[one].values) for one in scenarios):
                return np.zeros_like(explained), [f"{_PLAIN}some replications failed or lack it"]
            if scenarios not in self._strata:
                self._strata[scenarios] = _prepare([self._controls[one] for one in scenarios])
            stratum = self._strata[scenarios]
            reasons += stratum.reasons
            if stratum.cross_fit:
                explained[rows] = stratum.cross_fit.predict(influence[rows])
        return explained, reasons


def describe_lack_of_influence(measure: str) -> str:
    return (
        f"{measure} has no influence values, so controls cannot lower its MCSE. "
        "Remove it, or `controls`."
    )


def _prepare(draws: list[ScenarioControls]) -> _Stratum:
    names = draws[0].names
    if any(own.names != names for own in draws):
        return _Stratum(None, ["none is used, as their names differ between draws"])
    values = np.concatenate([own.values for own in draws])
    if len(values) < (needed := _FEWEST_REPLICATIONS + _REPLICATIONS_PER_CONTROL * len(names)):
        few = f"{counted(len(names), 'control')} would need {needed:,} replications"
        return _Stratum(None, [f"none is used, as {few}"])
    columns, reasons = screen_controls(names, values)
    reasons = [f"{reason}, so it is not used" for reason in reasons]
    if not columns.size:
        return _Stratum(None, reasons or ["none is used, as they are 0 throughout"])
    return _Stratum(_CrossFit(columns), reasons)


def _shift_value(measured: Measured, shift: NDArray) -> NDArray:
    """A root is shifted as its square is, which is the mean that the controls adjust."""
    value = measured.value
    return np.sqrt(value * (value - 2 * shift)) if measured.is_root else value - shift


def _leaves_range(measured: Measured, shift: NDArray) -> NDArray:
    """Whether a size or a spread would not be above its least value. A rate is clipped instead."""
    is_inside = _shift_value(measured, shift) > measured.lowest
    return (np.abs(shift) > 0) & ~is_inside & np.logical_not(measured.is_rate)


def _subtract_explained(measured: Measured, influence: NDArray, explained: NDArray) -> Measured:
    groups, n = measured.groups, measured.groups.n
    is_adjusted, shift = groups.sum(explained != 0) > 0, groups.mean(explained)
    value = np.clip(_shift_value(measured, shift), measured.lowest, measured.highest)
    value = np.where(is_adjusted, value, measured.value)
    residuals = influence - explained
    if measured.is_root:
        residuals *= np.asarray(groups.spread(np.where(is_adjusted, measured.value / value, 1.0)))
    plain, own = measured.shape or groups.moments(influence), groups.moments(residuals)
    own = own._replace(n_differing=np.minimum(own.n_differing, plain.n_differing))
    mcse = np.sqrt(own.variance / n)
    # Beside a large gain, what the influence values leave out is no longer negligible.
    unseen = measured.remainder**2 + np.abs(shift) * measured.step + shift**2 / measured.most_df
    unseen = np.where(is_adjusted, unseen + np.where(measured.is_rate, UNSEEN_STEPS / n**2, 0), 0)
    rounding = _ROUNDING * measured.mcse
    is_exact = is_adjusted & (mcse <= rounding) & (unseen == 0)
    return replace(
        measured,
        value=np.where(is_exact & (np.abs(value) <= rounding), 0.0, value),
        mcse=np.where(
            is_adjusted, np.where(is_exact, 0.0, np.maximum(mcse, rounding)), measured.mcse
        ),
        influence=lambda: residuals,
        shape=GroupMoments(
            *(np.where(is_adjusted, *pair) for pair in zip(own, plain, strict=True))
        ),
        step=np.sqrt(measured.step**2 + unseen / UNSEEN_STEPS),
        least_variance=measured.least_variance + unseen,
        is_rate=measured.is_rate & ~is_adjusted,
        is_exact=measured.is_exact | is_exact,
    )
