"""Results: what a run stored, and the tables, figures and verdicts made from it."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simstudy import bundled, measures
from simstudy.analysis import problems, spec
from simstudy.analysis.query import numbers
from simstudy.analysis.query.names import Names
from simstudy.analysis.query.query import Query
from simstudy.analysis.summarizing import concatenate, summary_of, with_plain_text
from simstudy.analysis.tables.making import DEFAULT_MEASURES, make_table
from simstudy.errors import InputError, SimstudyWarning, counted, suggest
from simstudy.records import LABELS, NOT_FAILURES, NUMBERS
from simstudy.store.folder import read_manifest
from simstudy.store.request import load_request
from simstudy.store.selection import Selection, variant_label
from simstudy.store.status import count_by_status
from simstudy.study.schema.vocabulary import as_list

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from simstudy.analysis.published.comparison import Comparison

_ROW_COLUMNS = [
    *("replication", *LABELS, *NUMBERS[:3], "status", "message", *NUMBERS[3:], "warning")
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
    live
        Target -> function, for those that a study took from a notebook rather than a file.
    """

    def __init__(self, manifest: dict[str, Any], selection: Selection) -> None:
        self.manifest, self.selection, self.out = manifest, selection, selection.out
        self.live: Mapping[str, Any] = {}
        self._chosen: dict[str, pd.DataFrame] = {}
        self._compared: dict[str, Comparison] = {}

    @property
    def config(self) -> dict[str, Any]:
        """The study as it ran: composed, with its overrides applied."""
        return self.manifest["config"]

    @property
    def folder(self) -> Path:
        """Where the study's relative paths and modules are."""
        if self.manifest.get("study") in bundled.names_in(bundled.EXPERIMENTS):
            return bundled.EXPERIMENTS
        # A project that was moved whole still has its study in the same place, seen from here.
        name, relative = (
            Path(self.manifest.get("study") or "").name,
            self.manifest.get("folder_from_out"),
        )
        if name and relative and (self.out / relative / name).is_file():
            return (self.out / relative).resolve()
        return Path(self.manifest.get("folder") or ".")

    @property
    def level(self) -> float:
        return self.config.get("level", 0.95)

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
        return self.as_replications(list(self.selection.batches()))

    def as_replications(self, batches: Sequence[pd.DataFrame]) -> pd.DataFrame:
        """Lay out some batches of rows as `replications` is."""
        rows = concatenate(batches)
        order = [rows[name].cat.codes for name in reversed(LABELS)]
        rows = rows.iloc[np.lexsort([*order, rows["replication"], rows["scenario"]])]
        return with_plain_text(self.with_axes(rows[["scenario", *_ROW_COLUMNS]]))

    @cached_property
    def summary(self) -> pd.DataFrame:
        """Every measure that applies, with its MCSE, as in `summary.csv`."""
        return with_plain_text(self.with_axes(self.compact_summary, pooled=["draw"]))

    @property
    def summary_measures(self) -> list[str]:
        return list(dict.fromkeys([*measures.MEASURES, *self.config.get("measures", [])]))

    @property
    def compact_summary(self) -> pd.DataFrame:
        """The summary with categorical labels, and a cell's first `scenario` for its axes."""
        return self._first_pass[0]

    @property
    def problems(self) -> pd.DataFrame:
        """Failures and warnings by `fit`, `status` and `message`, with a count and an example."""
        return self._first_pass[1]

    @cached_property
    def _first_pass(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """All that the default outputs need from the rows, in one reading of them."""
        tally = problems.Tally()

        def tallied() -> Iterator[pd.DataFrame]:
            for rows in self.batches():
                tally.add(rows)
                yield rows

        summary = summary_of(self, tallied(), self.summary_measures, details=False)
        return summary, tally.to_frame()

    def summarize(self, names: Sequence[str] = measures.MEASURES) -> pd.DataFrame:
        """Take any measures, with Monte Carlo intervals (`lower`, `upper`) and a `note`."""
        summary = summary_of(self, self.batches(), names, details=True)
        return with_plain_text(self.with_axes(summary, pooled=["draw"]))

    def measure(self, **keys: Any) -> pd.DataFrame:
        """The numbers that some keys choose, a row each. docs/analysis.md lists the keys.

        >>> results.measure(measures=["rmse"], versus="mean")  # doctest: +SKIP
        """
        spec.check(self, "numbers", keys)
        return self.choose(Query.parse(keys, as_list(keys.get("by")), DEFAULT_MEASURES)).copy()

    def table(self, name: str | None = None, **keys: Any) -> pd.DataFrame:
        """A table of formatted cells: the declared `name`, with any of its keys overridden."""
        return make_table(self, self._keys("tables", name, keys)).layout.to_frame()

    def figure(self, name: str | None = None, **keys: Any) -> "Figure":
        """A figure: the declared `name`, with any of its keys overridden."""
        from simstudy.analysis.figures import make_figure

        return make_figure(self, self._keys("figures", name, keys))

    @cached_property
    def comparison(self) -> pd.DataFrame:
        """A verdict on each published number, as in `comparison.csv`."""
        from simstudy.analysis.published.comparison import stacked

        return stacked([self.compared(name) for name in self.declared("published")])

    @cached_property
    def claims(self) -> pd.DataFrame:
        """A verdict on each claim, as in `claims.csv`."""
        from simstudy.analysis.published import claims

        declared = self.declared("claims").items()
        rows = [claims.as_row(name, keys, *claims.judge(self, keys)) for name, keys in declared]
        return pd.DataFrame(rows, columns=claims.COLUMNS)

    def declared(self, key: str) -> dict[str, dict[str, Any]]:
        """The entries under one of the study's analysis keys, or the default tables or figures."""
        from simstudy.analysis.defaults import Defaults

        if self.config.get(key) is None and key in ("tables", "figures"):
            return getattr(Defaults(self), key)()
        return {name: keys for name, keys in (self.config.get(key) or {}).items() if keys}

    def _keys(self, key: str, name: str | None, changes: dict[str, Any]) -> dict[str, Any]:
        declared = {} if name is None and changes else self.declared(key)
        if name is not None and name not in declared:
            raise InputError(f"'{name}' is not among the {key}. {suggest(name, declared)}")
        keys = {**declared.get(name or next(iter(declared), ""), {}), **changes}
        spec.check(self, key, keys)
        return keys

    def compared(self, name: str) -> "Comparison":
        from simstudy.analysis.published.comparison import compare

        if name not in self._compared:
            self._compared[name] = compare(self, name, self.declared("published")[name])
        return self._compared[name]

    def choose(self, query: Query) -> pd.DataFrame:
        """The numbers of a query. Outputs that ask alike share the frame, so leave it as it is."""
        if repr(query) not in self._chosen:
            self._chosen[repr(query)] = numbers.choose(self, query)
        return self._chosen[repr(query)]

    @cached_property
    def names(self) -> Names:
        return Names(self)

    @property
    def measure_options(self) -> dict[str, Any]:
        """The study's settings, as keywords of `measures.summarize`."""
        labels = self.labels
        default = labels[0] if len(labels) > 1 else None
        return {
            "level": self.level,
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

    def __repr__(self) -> str:
        request, status = self.selection.request, self.status
        low, high = request.replications.min(), request.replications.max()
        failed = status.drop(columns=["requested", *NOT_FAILURES, "missing", "seconds"])
        missing = status["missing"].sum()
        return (
            f"<Results: {counted(len(request.scenarios), 'scenario')}, "
            f"{counted(len(self.labels), 'estimator')}, "
            f"{f'{low} to ' if low < high else ''}{counted(high, 'replication')}, "
            f"{failed.to_numpy().sum():,} failed{f', {missing:,} missing' if missing else ''}>"
        )
