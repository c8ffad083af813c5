"""Pick the ledger's entries that a request asks for."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simstudy.records import FIT, NO_ESTIMATOR
from simstudy.store.columns import compact, filter_rows, make_categorical, with_columns
from simstudy.store.ledger import Ledger, clip_entries
from simstudy.store.request import RequestedRows


def select_fit_entries(stored: Ledger, request: RequestedRows) -> pd.DataFrame:
    """Return the entries of fits, kept arrays and metrics, each with its `scenario_estimator`."""
    requested = request.scenario_estimators
    position = pd.Index(requested["fingerprint"]).get_indexer(stored.entries["fingerprint"])
    entries = with_columns(stored.entries, scenario_estimator=compact(position))
    entries = filter_rows(entries, position >= 0)
    output_id, output_set = entries["product"].to_numpy(), requested["products"].to_numpy()
    wanted = output_id == FIT.id
    for i, outputs in enumerate(request.product_sets):
        has_this_set = output_set[entries["scenario_estimator"]] == i
        wanted |= has_this_set & np.isin(output_id, [output.id for output in outputs])
    entries = relabel_entries(filter_rows(entries, wanted), request)
    stop = np.minimum(
        entries["stop"].to_numpy(), request.replications[entries["scenario_estimator"]]
    )
    return clip_entries(entries, entries["start"].to_numpy(), stop)


def relabel_entries(entries: pd.DataFrame, request: RequestedRows) -> pd.DataFrame:
    """Give entries the request's labels. A swept value may have had another name when stored."""
    labels, position = request.scenario_estimators["estimator"].array, entries["scenario_estimator"]
    estimator = make_categorical(position.to_numpy(), labels.codes, labels.categories.tolist())
    return with_columns(entries, estimator=estimator)


def find_fullest_copies(request: RequestedRows) -> NDArray:
    """For each scenario, the position of the one with its data that has the most replications.

    That is itself, except where `solve` asks for other numbers of replications by estimator.
    """
    replications = pd.Series(request.scenarios["replications"].to_numpy())
    return replications.groupby(request.data_fingerprints).transform("idxmax").to_numpy()


def select_scenario_entries(stored: Ledger, request: RequestedRows) -> pd.DataFrame:
    """Return the entries that belong to no estimator, each with its fullest copy's `position`."""
    entries = stored.entries.iloc[np.flatnonzero(stored.entries["estimator"] == NO_ESTIMATOR)]
    if "data_fingerprint" not in request.scenarios or entries.empty:
        return entries.iloc[:0].assign(position=0)
    positions = np.unique(find_fullest_copies(request))
    found = pd.Index(request.data_fingerprints[positions]).get_indexer(entries["fingerprint"])
    position = np.where(found >= 0, positions[found], -1)
    entries = entries.assign(position=position)[position >= 0]
    requested = request.scenarios["replications"].to_numpy()[entries["position"]]
    stop = np.minimum(entries["stop"].to_numpy(), requested)
    return clip_entries(entries, entries["start"].to_numpy(), stop)
