"""Count what is done, failed and missing, from the ledger alone."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simstudy.records import FIT, LEFT_OUT, NOT_FAILURES, PARTLY_FAILED, STATUSES, StoredOutput
from simstudy.store import ledger
from simstudy.store.files import stat_if_present
from simstudy.store.folder import MANIFEST, read_manifest
from simstudy.store.notes import decode_notes
from simstudy.store.request import load_request
from simstudy.store.requested_entries import select_scenario_entries
from simstudy.store.selection import Selection
from simstudy.store.stand_ins import find_latest

METRIC_FAILED = "metric_failed"
FAILURES = (*(s for s in STATUSES if s not in NOT_FAILURES), PARTLY_FAILED)
"""The columns that count failed fits. A failed metric leaves its fit standing."""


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

    `partly_failed` counts fits of which only some variants failed, and `left_out` the other fits
    that lack an estimand. `metric_failed` counts the metrics and kept arrays that failed on a good
    fit. A fit that lacks one of those counts as missing.
    """
    labels = selection.request.scenario_estimators["estimator"].array
    totals = {
        name: np.bincount(labels.codes, counts, len(labels.categories))
        for name, counts in count_by_scenario_estimator(selection).items()
    }
    frame = pd.DataFrame(totals, index=pd.Index(labels.categories, name="estimator"))
    return frame.astype({name: int for name in totals if name != "seconds"})


def sum_step_times(selection: Selection) -> pd.DataFrame:
    """A row per shared step: the `replications` in which it ran, and its `seconds` in all."""
    labels = pd.Index(selection.request.steps, name="step", dtype=str)
    entries = select_scenario_entries(selection.ledger, selection.request)
    step = labels.get_indexer(entries["product_name"].astype(str))
    entries, step = entries[step >= 0], step[step >= 0]
    n_replications = np.bincount(step, entries["stop"] - entries["start"], len(labels))
    seconds = np.bincount(step, entries["seconds"], len(labels))
    return pd.DataFrame({"replications": n_replications.astype(int), "seconds": seconds}, labels)


def sum_failure_counts(counts: Any) -> Any:
    """Add up the columns that count failed fits."""
    return sum(counts[name] for name in FAILURES)


def count_failed_outputs(selection: Selection) -> dict[str, int]:
    """Return "the metric NAME" or "keep: NAME" -> how often it failed, for those that did."""
    entries = selection.entries
    failed = entries[(entries["product"] != FIT.id) & ~entries["status"].isin(NOT_FAILURES)]
    totals = (failed["stop"] - failed["start"]).groupby(failed["product"]).sum().to_dict()
    counts: dict[str, int] = {}
    for output in dict.fromkeys(o for outputs in selection.request.product_sets for o in outputs):
        if output.id in totals:
            name = describe_output(output)
            counts[name] = counts.get(name, 0) + totals[output.id]
    return counts


def describe_output(output: StoredOutput) -> str:
    return f"the metric {output.name}" if output.is_metric else f"keep: {output.name}"


def count_by_scenario_estimator(selection: Selection) -> dict[str, NDArray]:
    """The columns of `count_by_status`, for each row of the request's `scenario_estimators`."""
    requested, entries = selection.request.scenario_estimators, selection.entries
    n = (entries["stop"] - entries["start"]).to_numpy()
    is_fit = (entries["product"] == FIT.id).to_numpy()

    def total_of(amounts: NDArray) -> NDArray:
        return np.bincount(entries["scenario_estimator"], amounts, len(requested))

    known, codes = entries["status"].cat.categories.tolist(), entries["status"].array.codes

    def has_status(*statuses: str) -> NDArray:
        return np.array([status in statuses for status in known], dtype=bool)[codes]

    counts = {"requested": selection.request.replications}
    for status in (*STATUSES, PARTLY_FAILED):
        counts[status] = total_of(n * (is_fit & has_status(status)))
    if (is_left_out := selection.left_out.mask(entries)).any():
        n_left_out = total_of(n * (is_left_out & has_status("ok")))
        counts["ok"], counts[LEFT_OUT] = counts["ok"] - n_left_out, counts[LEFT_OUT] + n_left_out
    counts[METRIC_FAILED] = total_of(n * (~is_fit & ~has_status(*NOT_FAILURES)))
    lacking, usable = np.zeros(len(requested)), has_status(*ledger.USABLE) & is_fit
    returned = [decode_notes(text).returned for text in entries["returned"].cat.categories]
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
