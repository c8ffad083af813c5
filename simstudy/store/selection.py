"""The stored rows that answer a request."""

import copy
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from simstudy.errors import IncompleteRun
from simstudy.records import FIT, LABELS, STATUSES, Returned
from simstudy.store import ledger, parts
from simstudy.store.columns import (
    ColumnStack,
    filter_rows,
    look_up,
    make_categorical,
    make_frame,
)
from simstudy.store.elements import ElementLabels
from simstudy.store.left_out import LeftOut
from simstudy.store.notes import Notes, collect_returned, decode_notes
from simstudy.store.request import RequestedRows
from simstudy.store.requested_entries import relabel_entries, select_fit_entries
from simstudy.store.row_tables import (
    READ_SCHEMA,
    label_variants,
    read_categorical,
    read_covered_rows,
    read_numbers,
    variant_label,
)

RowFilter = Callable[[pd.DataFrame], pd.DataFrame]
BATCH_ROWS = 400_000
LARGE_BATCH_ROWS = 500_000
"""A batch with more rows is read in pieces of about `PIECE_ROWS`, and kept compact."""
PIECE_ROWS = 100_000
_FOUND_FROM_ENTRIES = ("notes", "returned", "estimators", "quantities", "left_out", "elements")


class Selection:
    """A view of a results folder at one moment, limited to what a request asks for.

    `entries` holds the ledger's entries for the request, each with its position in
    `request.scenario_estimators` as `scenario_estimator`.
    """

    def __init__(
        self, out: Path, request: RequestedRows, stored: ledger.Ledger | None = None
    ) -> None:
        self.out, self.request, self._shows_labels = out, request, True
        self.ledger = ledger.read(out) if stored is None else stored
        self.entries = select_fit_entries(self.ledger, request)

    def updated(self) -> "Selection":
        """Return a view of the folder as it is now. Only the footers of new parts are read."""
        return Selection(self.out, self.request, ledger.update(self.out, self.ledger))

    def by_position(self) -> "Selection":
        """Return the same view, whose rows have positions in `element` rather than labels."""
        view = copy.copy(self)
        view._shows_labels = False
        return view

    @property
    def fits(self) -> pd.DataFrame:
        """The entries of the fits themselves, without kept arrays and metrics."""
        return filter_rows(self.entries, self.entries["product"].to_numpy() == FIT.id)

    @cached_property
    def notes(self) -> dict[str, list[Notes]]:
        """Estimator -> the distinct notes of its fits."""
        labels = self.request.scenario_estimators["estimator"].cat.categories
        found: dict[str, list[Notes]] = {label: [] for label in labels}
        fits = self.fits
        estimator, returned = fits["estimator"].array, fits["returned"].array
        names, texts = estimator.categories.tolist(), returned.categories.tolist()
        for pair in pd.unique(estimator.codes.astype(int) * len(texts) + returned.codes).tolist():
            found[names[pair // len(texts)]].append(decode_notes(texts[pair % len(texts)]))
        return found

    @cached_property
    def returned(self) -> dict[str, list[Returned]]:
        """Estimator -> all that its fits returned, in an order that does not depend on the run."""
        return {label: collect_returned(own) for label, own in self.notes.items()}

    @cached_property
    def left_out(self) -> LeftOut:
        return LeftOut(self.request, self.fits, self.notes, self.returned)

    @cached_property
    def elements(self) -> ElementLabels:
        return ElementLabels(self.request, self.entries)

    @cached_property
    def has_categories(self) -> bool:
        """Whether any estimand is text. Only then do the rows have the column `category`."""
        return any(item.form == "text" for items in self.returned.values() for item in items)

    @cached_property
    def estimators(self) -> dict[str, str]:
        """Each label that rows may carry -> its fit's label, as ``boot.basic -> boot``."""
        return {
            variant_label(label, variant): label
            for label, items in self.returned.items()
            for variant in ("", *(item.variant for item in items))
        }

    @cached_property
    def quantities(self) -> list[str]:
        """Every quantity that rows may carry, after the empty one of failed fits."""
        names = [item.name for items in self.returned.values() for item in items]
        output_names = [output.name for outputs in self.request.product_sets for output in outputs]
        return list(dict.fromkeys(["", *names, *output_names]))

    def batches(
        self,
        scenarios: NDArray | None = None,
        together: NDArray | None = None,
        keep: RowFilter | None = None,
        window: tuple[NDArray, NDArray] | None = None,
    ) -> Iterator[pd.DataFrame]:
        """Yield the rows in frames, and at least one frame. Treat their columns as read-only.

        A frame's size is bounded, but for scenarios that have to come together. Those can fill
        much of the memory: so filter with `keep`, not afterwards, and let go of a frame before
        taking the next.

        Parameters
        ----------
        scenarios
            For each scenario, whether to read it.
        together
            For each scenario, a number from 0 up. Scenarios with equal numbers come in one
            frame, and frames come in ascending order. By default a cell's draws stay together.
        keep
            Given any few of the rows, it returns those to keep, with the columns to keep.
        window
            For each scenario, the start and the stop of the replications to read.
        """
        together = self.request.cells if together is None else np.asarray(together)
        wanted = np.ones(len(together), dtype=bool) if scenarios is None else np.asarray(scenarios)
        n_rows = self.estimate_rows(window) * wanted
        sizes = np.bincount(together, n_rows, together.max(initial=0) + 1)
        batch = ((np.cumsum(sizes) - sizes) // BATCH_ROWS)[together]
        for number in np.unique(batch[wanted]) if wanted.any() else [0]:
            chosen = wanted & (batch == number)
            if (size := n_rows[chosen].sum()) > LARGE_BATCH_ROWS:
                yield self._read_large_batch(chosen, together, size, keep, window)
            else:
                yield self._to_kept_frame(list(self._read_tables(chosen, window)), keep)

    def estimate_rows(self, window: tuple[NDArray, NDArray] | None = None) -> NDArray:
        """Return about how many rows each scenario has, from the ledger alone."""
        entries = self.clip_to_window(self.entries, window)
        n_rows = self.ledger.rows_per_replication[entries["part"]]
        n_rows *= entries["stop"].to_numpy() - entries["start"].to_numpy()
        return np.bincount(self._scenarios_of(entries), n_rows, len(self.request.scenarios))

    def stack_rows(
        self,
        scenarios: NDArray,
        n_rows: float,
        keep: RowFilter | None = None,
        window: tuple[NDArray, NDArray] | None = None,
    ) -> ColumnStack:
        """Read about `n_rows` rows piece by piece, into one stack. The rest is as in `batches`."""
        stack, tables, n_waiting = ColumnStack(int(n_rows)), [], 0
        for table in self._read_tables(scenarios, window):
            tables.append(table)
            n_waiting += len(table)
            if n_waiting >= PIECE_ROWS:
                whole = parts.concat_tables(tables, READ_SCHEMA)
                for start in range(0, n_waiting, 2 * PIECE_ROWS):
                    stack.add(self._to_kept_frame([whole.slice(start, 2 * PIECE_ROWS)], keep))
                del whole, table
                tables, n_waiting = [], 0
        stack.add(self._to_kept_frame(tables, keep))
        stack.order_categories("element", self.elements.in_order)
        pa.default_memory_pool().release_unused()
        return stack

    def _read_large_batch(
        self,
        scenarios: NDArray,
        together: NDArray,
        n_rows: float,
        keep: RowFilter | None,
        window: tuple[NDArray, NDArray] | None,
    ) -> pd.DataFrame:
        """Return the rows in the order that measures need, which spares those a sorted copy."""
        stack = self.stack_rows(scenarios, n_rows, keep, window)
        keys = [stack.codes(name) for name in ("scenario", *LABELS, "scenario", "replication")]
        keys[0] = look_up(together.astype(np.int32), keys[0])
        return make_frame(stack.sort_columns(keys))

    def _scenarios_of(self, entries: pd.DataFrame) -> NDArray:
        scenario = self.request.scenario_estimators["scenario"].to_numpy()
        return look_up(scenario, entries["scenario_estimator"].to_numpy())

    def clip_to_window(
        self, entries: pd.DataFrame, window: tuple[NDArray, NDArray] | None
    ) -> pd.DataFrame:
        """Narrow some of `self.entries` to each scenario's start and stop."""
        if window is None:
            return entries
        start, stop = (look_up(edge, self._scenarios_of(entries)) for edge in window)
        start = np.maximum(entries["start"].to_numpy(), start)
        return ledger.clip_entries(entries, start, np.minimum(entries["stop"].to_numpy(), stop))

    def _read_tables(
        self, scenarios: NDArray, window: tuple[NDArray, NDArray] | None
    ) -> Iterator[pa.Table]:
        """Yield each part's rows of these scenarios. Those of a part that has gone come last."""
        entries = filter_rows(self.entries, scenarios[self._scenarios_of(self.entries)])
        entries = self.clip_to_window(entries, window)
        labels = self.elements if self._shows_labels else None
        if (left_out := self.left_out.make_rows(entries, READ_SCHEMA)) is not None:
            yield left_out
        swept_metrics = self.request.swept_metrics
        while len(entries):
            paths, is_lost = self.ledger.parts, np.zeros(len(entries), dtype=bool)
            for part, own in sorted(entries.groupby("part").indices.items()):
                try:
                    yield read_covered_rows(paths[part], entries.iloc[own], labels, swept_metrics)
                except FileNotFoundError:  # merged by a live run since the ledger was read
                    is_lost[own] = True
            if not is_lost.any():
                return
            self._follow_moved_rows()
            entries = ledger.find_again(entries[is_lost], self.ledger)

    def _follow_moved_rows(self) -> None:
        """Find the parts that now have the entries' rows. Rows added since are still left out."""
        for only_merged in (True, False):
            stored = ledger.update(self.out, self.ledger, only_merged)
            if (entries := ledger.find_again(self.entries, stored)) is not None:
                self.ledger, self.entries = stored, relabel_entries(entries, self.request)
                for name in _FOUND_FROM_ENTRIES:
                    self.__dict__.pop(name, None)
                return
        raise IncompleteRun(
            f"Rows have been deleted from {self.out} since it was opened, so the results would "
            "lack them. Repeat the command, or load the folder again."
        )

    def _to_kept_frame(self, tables: list[pa.Table], keep: RowFilter | None) -> pd.DataFrame:
        table = parts.concat_tables(tables, READ_SCHEMA)
        if self.has_categories:
            table = parts.add_optional_columns(table, ["category"])
        rows = self._to_frame(table)
        return keep(rows) if keep else rows

    def _to_frame(self, table: pa.Table) -> pd.DataFrame:
        """Add each row's scenario and estimator, and give all batches the same categories."""
        choosers: dict[str, Callable[[list[str]], Sequence[str]]] = {
            "quantity": lambda _: self.quantities,
            "element": self.elements.in_order,
            "status": lambda _: STATUSES,
        }
        columns: dict[str, Any] = {
            name: read_categorical(column, choosers.get(name, list))
            if column.type == parts.TEXT
            else read_numbers(column)
            for name, column in zip(table.column_names, table.columns, strict=True)
        }
        requested, own = self.request.scenario_estimators, columns.pop("scenario_estimator")
        fits = requested["estimator"].array
        columns["scenario"] = look_up(requested["scenario"].to_numpy(dtype=np.int32), own)
        columns["fit"] = make_categorical(own, fits.codes, fits.categories.tolist())
        columns["estimator"] = label_variants(columns["fit"], columns["variant"], self.estimators)
        columns.setdefault("interval_level", np.broadcast_to(np.nan, len(table)))
        return make_frame(columns)
