"""Results: what a run stored, as DataFrames."""

import warnings
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simstudy import measures
from simstudy.errors import SimstudyWarning, counted
from simstudy.records import NOT_FAILURES, NUMBERS
from simstudy.store.folder import read_manifest
from simstudy.store.request import load_request
from simstudy.store.selection import Selection, in_order, variant_label
from simstudy.store.status import count_by_status

_LABELS = ["estimator", "quantity", "element"]
_ROW_COLUMNS = [
    *("replication", *_LABELS, *NUMBERS[:3], "status", "message", *NUMBERS[3:], "warning")
]


def load(out: str | Path) -> "Results":
    """Open a results folder. This imports none of the study's code."""
    folder = Path(out).expanduser().resolve()
    manifest = read_manifest(folder)
    selection = Selection(folder, load_request(folder, manifest["request"]))
    for part in selection.ledger.damaged:
        message = f"{part} is damaged, so its rows are left out. Run the study to recompute them."
        warnings.warn(message, SimstudyWarning, stacklevel=2)
    return Results(manifest, selection)


class Results:
    """The rows that a study last asked for, and their summary. Both are read on first use.

    Attributes
    ----------
    out
        The results folder.
    manifest
        What was asked for, and with which code and package versions.
    """

    def __init__(self, manifest: dict[str, Any], selection: Selection) -> None:
        self.manifest, self.selection, self.out = manifest, selection, selection.out

    @property
    def config(self) -> dict[str, Any]:
        """The study as it ran: composed, with its overrides applied."""
        return self.manifest["config"]

    @property
    def axes(self) -> dict[str, list[Any]]:
        """Axis -> its values, in the grid's order."""
        return self.selection.request.axes

    @cached_property
    def scenarios(self) -> pd.DataFrame:
        """A row per scenario, and a column per axis."""
        return self.selection.request.axis_columns()

    @cached_property
    def status(self) -> pd.DataFrame:
        """For each estimator: fits requested, by status, missing, and seconds spent."""
        return count_by_status(self.selection)

    @cached_property
    def replications(self) -> pd.DataFrame:
        """The long table: a row per scenario, replication, estimator, quantity and element."""
        rows = concatenate(list(self.selection.batches()))
        order = [rows[name].cat.codes for name in reversed(_LABELS)]
        rows = rows.iloc[np.lexsort([*order, rows["replication"], rows["scenario"]])]
        return with_plain_text(self.with_axes(rows[["scenario", *_ROW_COLUMNS]]))

    @cached_property
    def summary(self) -> pd.DataFrame:
        """Every measure that applies, with its MCSE, as in `summary.csv`."""
        return with_plain_text(self.with_axes(self.compact_summary, pooled=["draw"]))

    @cached_property
    def compact_summary(self) -> pd.DataFrame:
        """The summary with categorical labels, and a cell's first `scenario` for its axes."""
        names = list(dict.fromkeys([*measures.MEASURES, *self.config.get("measures", [])]))
        return self._summarize(names, details=False)

    def summarize(self, names: Sequence[str] = measures.MEASURES) -> pd.DataFrame:
        """Take any measures, with Monte Carlo intervals (`lower`, `upper`) and a `note`."""
        return with_plain_text(self.with_axes(self._summarize(names, True), pooled=["draw"]))

    @property
    def measure_options(self) -> dict[str, Any]:
        """The study's settings, as keywords of `measures.summarize`."""
        labels = self.labels
        default = labels[0] if len(labels) > 1 else None
        return {
            "level": self.config.get("level", 0.95),
            "reference": self.config.get("reference", default),
            "null_values": self.config.get("null_values"),
            "pool_draws": len(self.axes.get("draw", ())) > 1,
        }

    @property
    def labels(self) -> list[str]:
        """The estimators' labels in order, with variants in place of their estimator."""
        return [
            variant_label(label, variant)
            for label, items in self.selection.returned.items()
            for variant in dict.fromkeys(item.variant for item in items) or [""]
        ]

    def batches(
        self, scenarios: NDArray | None = None, together: NDArray | None = None
    ) -> Iterator[pd.DataFrame]:
        """Yield the rows in frames of bounded size, ready for `measures.summarize`.

        `scenario` is a position in `self.scenarios`. See `Selection.batches` for the arguments.
        """
        for rows in self.selection.batches(scenarios, together):
            if "draw" in self.axes:
                rows["draw"] = self.scenarios["draw"].to_numpy()[rows["scenario"]]
            yield rows

    def with_axes(self, frame: pd.DataFrame, pooled: Sequence[str] = ()) -> pd.DataFrame:
        """Replace the column `scenario` by the axes' columns, but for those pooled over."""
        axes = self.scenarios.drop(columns=list(pooled), errors="ignore").iloc[frame["scenario"]]
        parts = [axes, frame.drop(columns="scenario")]
        return pd.concat([part.reset_index(drop=True) for part in parts], axis=1)

    def _summarize(self, names: Sequence[str], details: bool) -> pd.DataFrame:
        cells = self.selection.request.cells
        first = np.unique(cells, return_index=True)[1][cells]
        summary = concatenate(
            [
                measures.summarize(
                    rows.assign(cell=first[rows["scenario"]]),
                    ["cell"],
                    names,
                    details=details,
                    **self.measure_options,
                )
                for rows in self.batches()
            ]
        )
        return _name_lost_quantities(summary.rename(columns={"cell": "scenario"}), self.selection)

    def __repr__(self) -> str:
        request, status = self.selection.request, self.status
        low, high = request.replications.min(), request.replications.max()
        failed = status.drop(columns=["requested", *NOT_FAILURES, "missing", "seconds"])
        missing = status["missing"].sum()
        return (
            f"<Results: {counted(len(request.scenarios), 'scenario')}, "
            f"{counted(len(self.labels), 'estimator')}, "
            f"{f'{low} to ' if low < high else ''}{high} replications, "
            f"{failed.to_numpy().sum()} failed{f', {missing} missing' if missing else ''}>"
        )


def concatenate(frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Stack frames made from several batches, keeping their categorical columns so."""
    if len(frames) == 1:
        return frames[0]
    for name in frames[0].select_dtypes("category"):
        labels = list(dict.fromkeys(c for frame in frames for c in frame[name].cat.categories))
        for frame in frames:
            frame[name] = frame[name].cat.set_categories(
                in_order(labels) if name == "element" else labels
            )
    return pd.concat(frames, ignore_index=True)


def with_plain_text(frame: pd.DataFrame) -> pd.DataFrame:
    """Turn categorical columns to text, which holds fewer surprises in users' own code."""
    return frame.assign(
        **{
            name: frame[name].cat.categories.astype(str).take(frame[name].cat.codes)
            for name in frame.select_dtypes("category")
        }
    )


def _name_lost_quantities(summary: pd.DataFrame, selection: Selection) -> pd.DataFrame:
    """Where every fit of a cell failed, count it against the quantities seen in other cells."""
    lost = summary["quantity"] == ""
    if not lost.any():
        return summary
    seen = summary.loc[~lost, _LABELS].drop_duplicates()
    fits = seen["estimator"].astype(str).map(selection.estimators)
    seen = pd.concat([seen.assign(failed=seen["estimator"].astype(str)), seen.assign(failed=fits)])
    failures = summary[lost].assign(failed=summary.loc[lost, "estimator"].astype(str))
    named = failures.drop(columns=_LABELS).merge(seen.drop_duplicates(), on="failed")
    unnamed = failures[~failures["failed"].isin(seen["failed"])]
    whole = pd.concat([summary[~lost], named[summary.columns], unnamed[summary.columns]])
    return whole.sort_values(["scenario", *_LABELS, "measure"], ignore_index=True)
