"""What follows from the predictor's distribution: the bands, and the gain over equal shares."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simstudy.models.disaggregation.anchors import Anchors
from simstudy.models.disaggregation.likelihood import ConcentratedLikelihood, GlsFit, ProfilePoint
from simstudy.models.disaggregation.prediction import Predictions, mark_known_cells

# Values of rho are taken together for as long as an array for them all holds no more than this.
_MOST_STACKED_VALUES = 2**16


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


def average_over_rho(
    likelihood: ConcentratedLikelihood,
    anchors: Anchors,
    best: GlsFit,
    support: list[tuple[ProfilePoint, float]],
) -> tuple[NDArray, NDArray]:
    """Return the mean and SD of each cell, in the mixture over the weighted values of rho."""
    # Moments about the best prediction, so that large values do not cancel.
    origin = Predictions(likelihood.inputs, anchors, [best]).values[0]
    shift, square = np.zeros(origin.shape), np.zeros(origin.shape)
    size = max(origin.size, origin.shape[1] ** 2, len(anchors) ** 2)
    step = max(_MOST_STACKED_VALUES // size, 1)
    for start in range(0, len(support), step):
        points, weights = zip(*support[start : start + step], strict=True)
        fits = [likelihood.at(point.rho, point.phi) for point in points]
        predictions = Predictions(likelihood.inputs, anchors, fits)
        departures = predictions.values - origin
        shift += np.tensordot(weights, departures, axes=1)
        square += np.tensordot(weights, predictions.variance + departures**2, axes=1)
    variance = np.maximum(square - shift**2, 0.0)
    variance[mark_known_cells(anchors, origin.shape)] = 0.0
    return origin + shift, np.sqrt(variance)


def compute_gain(prediction: Predictions) -> Gain:
    """Return the terms of Theorem 2, and their sum, for the prediction of one fit."""
    mean, correction = (
        cells - cells.mean(axis=2, keepdims=True)
        for cells in (prediction.systematic, prediction.values - prediction.systematic)
    )
    by_cell = mean**2, correction**2, 2 * mean * correction, -prediction.estimation_variance
    terms = [float(np.sum(cells)) for cells in by_cell]
    return Gain(sum(terms), *terms)
