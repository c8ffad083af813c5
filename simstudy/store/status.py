"""Count what is done, failed and missing, from the ledger alone."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simstudy.records import FIT, NOT_FAILURES, PARTLY_FAILED, STATUSES, decode_returned
from simstudy.store import ledger
from simstudy.store.files import stat_if_present
from simstudy.store.folder import MANIFEST, read_manifest
from simstudy.store.request import load_request
from simstudy.store.selection import Selection
from simstudy.store.stand_ins import find_latest

METRIC_FAILED = "metric_failed"
FAILURES = (*(s for s in STATUSES if s not in NOT_FAILURES), PARTLY_FAILED, METRIC_FAILED)


def open_unverified(out: Path) -> tuple[dict[str, Any], Selection]:
    """Open a folder quickly, from the footers of its parts, without testing their checksums."""
    manifest = read_manifest(out)
    request = load_request(out, manifest["request"])
    return manifest, Selection(out, request, ledger.read(out, verify=False))


def is_report_outdated(selection: Selection) -> bool:
    """Whether rows or the request are newer than `summary.csv`."""
    summary = stat_if_present(selection.out / "summary.csv")
    sources = map(
        stat_if_present, [find_latest(selection.out / MANIFEST), *selection.ledger.parts[-1:]]
    )
    return summary is not None and any(
        source.st_mtime > summary.st_mtime + 1 for source in sources if source
    )


def count_by_status(selection: Selection) -> pd.DataFrame:
    """A row per estimator: fits `requested`, their counts by status, `missing` and `seconds`.

    `partly_failed` counts fits of which only some variants failed, and `metric_failed` the
    metrics and kept arrays that failed on a good fit. A fit that lacks one counts as missing.
    """
    labels = selection.request.scenario_estimators["estimator"].array
    totals = {
        name: np.bincount(labels.codes, counts, len(labels.categories))
        for name, counts in count_by_scenario_estimator(selection).items()
    }
    frame = pd.DataFrame(totals, index=pd.Index(labels.categories, name="estimator"))
    return frame.astype({name: int for name in totals if name != "seconds"})


def sum_failure_counts(counts: Any) -> Any:
    """Add up the columns that count failures."""
    return sum(counts[name] for name in FAILURES)


def count_by_scenario_estimator(selection: Selection) -> dict[str, NDArray]:
    """The columns of `count_by_status`, for each row of the request's `scenario_estimators`."""
    requested, entries = selection.request.scenario_estimators, selection.entries
    n = (entries["stop"] - entries["start"]).to_numpy()
    is_fit = (entries["product"] == FIT.id).to_numpy()

    def total_of(amounts: NDArray) -> NDArray:
        return np.bincount(entries["scenario_estimator"], amounts, len(requested))

    def has_status(*statuses: str) -> NDArray:
        return entries["status"].isin(statuses).to_numpy()

    counts = {"requested": selection.request.replications}
    for status in (*STATUSES, PARTLY_FAILED):
        counts[status] = total_of(n * (is_fit & has_status(status)))
    counts[METRIC_FAILED] = total_of(n * (~is_fit & ~has_status(*NOT_FAILURES)))
    lacking, usable = np.zeros(len(requested)), has_status(*ledger.USABLE) & is_fit
    returned = [decode_returned(text) for text in entries["returned"].cat.categories]
    for i, outputs in enumerate(selection.request.product_sets):
        for output in outputs:
            applies = np.array([output.applies_to(items) for items in returned], dtype=bool)
            due = total_of(n * (usable & applies[entries["returned"].cat.codes]))
            stored = total_of(n * (entries["product"] == output.id).to_numpy())
            lacking = np.maximum(lacking, (due - stored) * (requested["products"].to_numpy() == i))
    counts["missing"] = np.minimum(
        counts["requested"] - total_of(n * is_fit) + lacking, counts["requested"]
    )
    counts["seconds"] = total_of(entries["seconds"].to_numpy())
    return counts
