"""The ledger's entries for replications as a whole, which belong to no estimator."""

import numpy as np
import pandas as pd

from simstudy.records import NO_ESTIMATOR
from simstudy.store.ledger import Ledger, clip_entries
from simstudy.store.request import RequestedRows


def select_scenario_entries(stored: Ledger, request: RequestedRows) -> pd.DataFrame:
    """Return the entries that the request asks for, each with its scenario's `position`."""
    entries = stored.entries.iloc[np.flatnonzero(stored.entries["estimator"] == NO_ESTIMATOR)]
    if "data_fingerprint" not in request.scenarios or entries.empty:
        return entries.iloc[:0].assign(position=0)
    position = pd.Index(request.data_fingerprints).get_indexer(entries["fingerprint"])
    entries = entries.assign(position=position)[position >= 0]
    requested = request.scenarios["replications"].to_numpy()[entries["position"]]
    stop = np.minimum(entries["stop"].to_numpy(), requested)
    return clip_entries(entries, entries["start"].to_numpy(), stop)
