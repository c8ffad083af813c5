"""The measure `seconds`, from the times that the ledger has for runs of replications."""

import numpy as np
from numpy.typing import NDArray

from simstudy.measures.estimates import Estimates
from simstudy.measures.inference import NOTES, UNTIMED
from simstudy.measures.measured import Measured
from simstudy.store.selection import Selection


def measure_seconds(selection: Selection, estimates: Estimates) -> Measured:
    """Average the time of the fit behind each usable row. Imported rows have none.

    The ledger knows the mean and the variance of each run of fits, but not their single times.
    So a row's influence value is that mean, plus or minus the standard deviation at random.
    """
    table, fits = estimates.table, selection.fits
    n_fits = (fits["stop"] - fits["start"]).to_numpy()
    means = fits["seconds"].to_numpy() / n_fits
    spreads = np.sqrt(np.maximum(fits["squared_seconds"].to_numpy() / n_fits - means**2, 0))
    entry = np.asarray(estimates.align(_find_entries(selection, estimates)))
    seconds = np.append(means, np.nan)[entry]
    groups = estimates.where(seconds > 0)
    seconds, spread = np.asarray(groups.of(seconds)), spreads[np.asarray(groups.of(entry))]
    signs = np.random.default_rng(0).choice([-1.0, 1.0], len(entry))
    influence = seconds + spread * np.asarray(groups.of(estimates.align(signs)))
    if table.draw is not None:  # The draws' means show all of the spread.
        influence = seconds
    shape = groups.moments(influence)
    return Measured(
        groups,
        groups.mean(seconds),
        np.sqrt(shape.variance / groups.n),
        lambda: influence,
        shape,
        lowest=0.0,
        why_no_mcse=np.where(groups.sum(np.isnan(influence)) > 0, NOTES.index(UNTIMED), 0),
    )


def _find_entries(selection: Selection, estimates: Estimates) -> NDArray:
    """For each row of the table, return the position of its fit among `selection.fits`, or -1."""
    table, requested, fits = estimates.table, selection.request.scenario_estimators, selection.fits
    labels = requested["estimator"].cat.categories
    keys = requested["scenario"].to_numpy(np.int64) * len(labels) + requested["estimator"].cat.codes
    own = keys.to_numpy()[fits["scenario_estimator"]] << 32
    order = np.argsort(own + fits["start"].to_numpy())
    starts, stops = ((own + fits[edge].to_numpy())[order] for edge in ("start", "stop"))
    fit = labels.get_indexer([selection.estimators[label] for label in table.labels("estimator")])
    key = np.asarray(table.column("scenario", np.int64) * len(labels) + table.all.spread(fit))
    place = (key << 32) + np.asarray(table.column("replication", np.int64))
    found = np.searchsorted(starts, place, side="right") - 1
    is_covered = (found >= 0) & (place < np.append(stops, 0)[found])
    return np.where(is_covered, np.append(order, -1)[found], -1)
