"""Batched versions of `estimators.Family` and its metrics, for many replications of small panels.

They give the same numbers. A block holds 50 transition matrices for each model, so use the plain
versions for more than a few hundred units.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy.contract import Estimate, batched
from simstudy.errors import InputError
from simstudy.models.star import dynamics
from simstudy.models.star.clustering import METHODS
from simstudy.models.star.estimators import Family, find_labels, name_model
from simstudy.models.star.pooled import Coefficients, fit_groups
from simstudy.models.star.sums import compute_unit_sums

_BLOCK_SIZE = 50
_MAX_UNITS = 500


@batched(size=_BLOCK_SIZE)
class BatchedFamily(Family):
    """`Family` for a block of panels, replications x periods x units, of up to 500 units.

    Parameters
    ----------
    weights
        The study's W.
    models
        Any of "star", "ustar" and the FSTAR methods "paper", "calibrated" and "ward".
    """

    def __init__(self, weights: Any, models: Sequence[str] = ("star", "ustar", *METHODS)) -> None:
        super().__init__(weights, models)  # It makes no forecasts, so it takes no horizon.

    def __call__(self, data: NDArray) -> dict[str, dict[str, Any]]:
        if data.shape[-1] > _MAX_UNITS:
            raise InputError(
                f"BatchedFamily takes at most {_MAX_UNITS} units, not {data.shape[-1]:,}. "
                "Use simstudy.models.star.estimators.Family, with the plain metrics."
            )
        panels = [compute_unit_sums(panel, self._weights) for panel in data]
        results = {}
        for model in self._models:
            labels = np.array([find_labels(sums, model) for sums in panels])
            fits = [fit_groups(sums, own) for sums, own in zip(panels, labels, strict=True)]
            fit = Coefficients(*(np.array(field) for field in zip(*fits, strict=True)))
            matrices = dynamics.dense_transition(fit.phi, fit.psi, panels[0].weights)
            for matrix in matrices[~dynamics.has_small_row_sums(matrices)]:
                dynamics.warn_unless_stationary(matrix, name_model(model))
            found: dict[str, Any] = {}
            if model in METHODS:
                found = {"labels": labels, "n_groups": labels.max(axis=1) + 1}
            results[model] = found | {
                "transition": matrices,
                "phi": Estimate(fit.phi, fit.phi_se, df=fit.df),
                "psi": Estimate(fit.psi, fit.psi_se, df=fit.df),
            }
        return results


@batched(size=_BLOCK_SIZE)
def correct_count(estimate: NDArray, truth: NDArray) -> NDArray:
    """Score whether the right number of groups was found, in each replication of a block.

    Parameters
    ----------
    estimate, truth
        Replications x units: each unit's estimated group, and its true one.

    Returns
    -------
    ndarray
        1 where the two partitions have as many groups, else 0.
    """
    found, true = (
        (_count_earlier(labels) == 0).sum(axis=1) for labels in _check_partitions(estimate, truth)
    )
    return (found == true).astype(float)


@batched(size=_BLOCK_SIZE)
def exact_recovery(estimate: NDArray, truth: NDArray) -> NDArray:
    """Score whether the true partition was found, in each replication of a block.

    Parameters
    ----------
    estimate, truth
        Replications x units: each unit's estimated group, and its true one.

    Returns
    -------
    ndarray
        1 where the two partitions are the same, whatever their groups are called, else 0.
    """
    return (rand_index(estimate, truth) == 1.0).astype(float)


@batched(size=_BLOCK_SIZE)
def rand_index(estimate: NDArray, truth: NDArray) -> NDArray:
    """Return `simstudy.metrics.rand_index` for each replication of a block.

    Parameters
    ----------
    estimate, truth
        Replications x units: each unit's estimated group, and its true one.

    Returns
    -------
    ndarray
        The share of pairs of units that the two partitions treat alike.
    """
    in_both, in_estimate, in_truth, n_pairs = _count_pairs_together(estimate, truth)
    return 1.0 - (in_estimate + in_truth - 2 * in_both) / max(n_pairs, 1)


@batched(size=_BLOCK_SIZE)
def adjusted_rand_index(estimate: NDArray, truth: NDArray) -> NDArray:
    """Return `simstudy.metrics.adjusted_rand_index` for each replication of a block.

    Parameters
    ----------
    estimate, truth
        Replications x units: each unit's estimated group, and its true one.

    Returns
    -------
    ndarray
        The Rand index, corrected for the agreement that chance would give.
    """
    in_both, in_estimate, in_truth, n_pairs = _count_pairs_together(estimate, truth)
    chance = 2 * in_estimate * in_truth
    excess, ceiling = 2 * n_pairs * in_both - chance, n_pairs * (in_estimate + in_truth) - chance
    return np.divide(excess, ceiling, out=np.ones(len(excess)), where=ceiling != 0)


@batched(size=_BLOCK_SIZE)
def forecast_rmse(estimate: NDArray, truth: Any, data: NDArray, extra: NDArray) -> NDArray:
    """Score each transition matrix of a block by its one-step forecasts of the held-out periods.

    Parameters
    ----------
    estimate
        The transition matrices, replications x units x units.
    truth
        Not used.
    data, extra
        The panels, and the periods that follow them: replications x periods x units.

    Returns
    -------
    ndarray
        The root mean squared error over the held-out periods and the units.
    """
    if extra is None or extra.size == 0:
        raise InputError("forecast_rmse needs held-out periods. Set the DGP's holdout above 0.")
    errors = extra - np.concatenate([data[:, -1:], extra[:, :-1]], axis=1) @ estimate.mT
    return np.sqrt((errors**2).mean(axis=(1, 2)))


def _check_partitions(estimate: NDArray, truth: NDArray) -> tuple[NDArray, NDArray]:
    if np.ndim(estimate) != 2 or np.shape(estimate) != np.shape(truth):
        raise InputError(
            f"The estimate has shape {np.shape(estimate)} and the truth {np.shape(truth)}. "
            "Both must be replications x units: use `estimand: labels`."
        )
    return estimate, truth


def _count_pairs_together(
    estimate: NDArray, truth: NDArray
) -> tuple[NDArray, NDArray, NDArray, int]:
    """Count the pairs that share a group in both partitions, in each, and all pairs."""
    n = _check_partitions(estimate, truth)[0].shape[1]
    in_both, in_estimate, in_truth = (
        _count_earlier(*partitions).sum(axis=1, dtype=float)
        for partitions in ((estimate, truth), (estimate,), (truth,))
    )
    return in_both, in_estimate, in_truth, n * (n - 1) // 2


def _count_earlier(*partitions: NDArray) -> NDArray:
    """Sort each row's units by group. Count the earlier units that share all of a unit's groups."""
    order, places = np.lexsort(partitions), np.arange(partitions[0].shape[1])
    opens_group = np.zeros(order.shape, dtype=bool)
    for labels in partitions:
        ordered = np.take_along_axis(labels, order, axis=1)
        opens_group[:, 1:] |= ordered[:, 1:] != ordered[:, :-1]
    return places - np.maximum.accumulate(np.where(opens_group, places, 0), axis=1)
