"""Count what is done, failed and missing, from the ledger alone."""

import numpy as np
import pandas as pd

from simstudy.records import PARTLY_FAILED, STATUSES, decode_returned
from simstudy.store.ledger import USABLE
from simstudy.store.selection import Selection

METRIC_FAILED = "metric_failed"


def count_by_status(selection: Selection) -> pd.DataFrame:
    """A row per estimator: fits `requested`, their counts by status, `missing` and `seconds`.

    `partly_failed` counts fits of which only some variants failed, and `metric_failed` the
    metrics and kept arrays that failed on a good fit. A fit that lacks one counts as missing.
    """
    units, entries = selection.request.units, selection.entries
    labels = units["estimator"].array
    n = (entries["stop"] - entries["start"]).to_numpy()
    is_fit = (entries["product"] == 0).to_numpy()

    def by_unit(amounts: np.ndarray) -> np.ndarray:
        return np.bincount(entries["unit"], amounts, len(units))

    counts = {"requested": selection.request.replications}
    for status in (*STATUSES, PARTLY_FAILED):
        counts[status] = by_unit(n * (is_fit & (entries["status"] == status).to_numpy()))
    counts[METRIC_FAILED] = by_unit(n * (~is_fit & (entries["status"] != "ok").to_numpy()))
    lacking = np.zeros(len(units))
    usable = entries["status"].isin(USABLE).to_numpy() & is_fit
    returned = [decode_returned(text) for text in entries["returned"].cat.categories]
    for i, products in enumerate(selection.request.product_sets):
        for product in products:
            applies = np.array([product.applies_to(items) for items in returned], dtype=bool)
            due = by_unit(n * (usable & applies[entries["returned"].cat.codes]))
            stored = by_unit(n * (entries["product"] == product.id).to_numpy())
            lacking = np.maximum(lacking, (due - stored) * (units["products"].to_numpy() == i))
    counts["missing"] = counts["requested"] - by_unit(n * is_fit) + lacking

    def total(per_unit: np.ndarray) -> np.ndarray:
        return np.bincount(labels.codes, per_unit, len(labels.categories))

    columns = {name: total(per_unit).astype(int) for name, per_unit in counts.items()}
    columns["seconds"] = total(by_unit(entries["seconds"].to_numpy() * is_fit))
    return pd.DataFrame(columns, index=pd.Index(labels.categories, name="estimator"))
