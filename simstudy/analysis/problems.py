"""Failures and warnings, grouped by message, each with a replication that shows it."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simstudy.analysis.run_data import RunData
from simstudy.records import LEFT_OUT, NOT_FAILURES
from simstudy.store.status import describe_output

WARNING = "warning"
PIECE_ROWS, _MOST_PIECES = 100_000, 31
_COLUMNS = ["fit", "status", "scenario", "replication", "message", "count", "output"]
_NUMBER = re.compile(r"0x[0-9a-f]+|(?<![A-Za-z_\d])[-+]?\d+(\.\d+)?(e[-+]?\d+)?")


def find_problems(run: RunData) -> pd.DataFrame:
    """Return failures and warnings by `fit`, `status` and `message`, with a count and an example.

    `output` is "the metric NAME" or "keep: NAME" if that failed on a good fit, and else empty.

    Call this before `run.summary` is used, and one reading of the rows serves both.
    """
    output_sets = run.selection.request.product_sets
    counter = _ProblemCounter({o.name: describe_output(o) for own in output_sets for o in own})
    run.scan_rows(counter.add)
    return counter.to_frame()


def _split_by_replication(rows: pd.DataFrame, is_chosen: NDArray) -> Iterator[NDArray]:
    """Yield the positions of the chosen rows in pieces, each with whole fits, to spare memory."""
    n_pieces = min(int(np.count_nonzero(is_chosen)) // PIECE_ROWS + 1, _MOST_PIECES)
    if n_pieces == 1:
        yield np.flatnonzero(is_chosen)
        return
    piece = (rows["replication"].to_numpy() % n_pieces).astype(np.int8)
    for number in range(n_pieces):
        yield np.flatnonzero(is_chosen & (piece == number))


class _ProblemCounter:
    """Counts fits by kind of trouble. Messages that differ only in their numbers are one kind."""

    def __init__(self, outputs: dict[str, str]) -> None:
        self._outputs = outputs
        self._counts: dict[tuple[str, str, str, str], int] = {}
        self._first: dict[tuple[str, str, str, str], tuple[int, int, str]] = {}

    def add(self, rows: pd.DataFrame) -> None:
        status, warning = rows["status"].array, rows["warning"].array
        failed = ~status.categories.isin(NOT_FAILURES)[status.codes]
        warned = (warning.categories != "")[warning.codes]
        for column, is_chosen in (("message", failed), (WARNING, warned)):
            for chosen in _split_by_replication(rows, is_chosen):
                self._add(rows, chosen, column)

    def _add(self, rows: pd.DataFrame, chosen: NDArray, column: str) -> None:
        if not len(chosen):
            return
        fit, status, message = (rows[name].array[chosen] for name in ("fit", "status", column))
        scenario, replication = (rows[name].to_numpy()[chosen] for name in _COLUMNS[2:4])
        message = message.remove_unused_categories()
        kind, kinds = pd.factorize(np.array([_NUMBER.sub("#", m) for m in message.categories]))
        status_codes = np.zeros_like(status.codes) if column == WARNING else status.codes
        quantity = rows["quantity"].array[chosen]
        is_of_output = (
            quantity.isin(list(self._outputs)) & (status != LEFT_OUT) & (column != WARNING)
        )
        output_codes = np.where(is_of_output, quantity.codes, -1)
        keys = np.stack([fit.codes, status_codes, kind[message.codes], output_codes])
        order = np.lexsort((message.codes, replication, scenario, *keys[::-1]))
        is_new_kind = np.r_[True, (np.diff(keys[:, order]) != 0).any(axis=0)]
        # Each of a fit's rows repeats its warning.
        is_new_fit = np.r_[
            True, (np.diff(scenario[order]) != 0) | (np.diff(replication[order]) != 0)
        ]
        counts = np.add.reduceat(is_new_kind | is_new_fit, np.flatnonzero(is_new_kind), dtype=int)
        for i, count in zip(order[is_new_kind], counts.tolist(), strict=True):
            output = self._outputs[quantity[i]] if is_of_output[i] else ""
            key = fit[i], WARNING if column == WARNING else status[i], kinds[keys[2, i]], output
            first = int(scenario[i]), int(replication[i]), message[i]
            self._counts[key] = self._counts.get(key, 0) + count
            self._first[key] = min(self._first.get(key, first), first)

    def to_frame(self) -> pd.DataFrame:
        """Failures, then warnings, the commonest first."""
        keys = sorted(self._counts, key=lambda key: (key[1] == WARNING, -self._counts[key], key))
        rows = [(*key[:2], *self._first[key], self._counts[key], key[3]) for key in keys]
        return pd.DataFrame(rows, columns=_COLUMNS)
