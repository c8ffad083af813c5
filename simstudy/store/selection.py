"""The stored rows that answer a request."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from simstudy.records import NUMBERS, STATUSES, Returned, decode_returned
from simstudy.store import ledger, parts
from simstudy.store.request import RequestedRows

BATCH_ROWS = 400_000
_READ = ["replication", "variant", "quantity", "element", "status", "message", "warning", "dtype"]


class Selection:
    """A view of a results folder at one moment, limited to what a request asks for.

    `entries` holds the ledger's entries for the request, each with its position in
    `request.scenario_estimators` as `unit`.
    """

    def __init__(
        self, out: Path, request: RequestedRows, stored: ledger.Ledger | None = None
    ) -> None:
        self.out, self.request = out, request
        self._adopt(ledger.read(out) if stored is None else stored)

    def _adopt(self, stored: ledger.Ledger) -> None:
        self.ledger, units = stored, self.request.scenario_estimators
        unit = pd.Index(units["fingerprint"]).get_indexer(stored.entries["fingerprint"])
        entries = stored.entries.assign(scenario_estimator=unit)[unit >= 0]
        product, product_set = entries["product"].to_numpy(), units["products"].to_numpy()
        wanted = product == 0
        for i, products in enumerate(self.request.product_sets):
            wanted |= (product_set[entries["scenario_estimator"]] == i) & np.isin(
                product, [p.id for p in products]
            )
        entries = entries[wanted]
        stop = np.minimum(
            entries["stop"].to_numpy(), self.request.replications[entries["scenario_estimator"]]
        )
        self.entries = ledger.clipped(entries, entries["start"].to_numpy(), stop)

    @property
    def fits(self) -> pd.DataFrame:
        """The entries of the fits themselves, without kept arrays and metrics."""
        return self.entries[self.entries["product"] == 0]

    @cached_property
    def returned(self) -> dict[str, list[Returned]]:
        """Estimator -> all that its fits returned, in an order that does not depend on the run."""
        found: dict[str, dict[Returned, None]] = {
            label: {} for label in self.request.scenario_estimators["estimator"].cat.categories
        }
        distinct = self.fits[["estimator", "returned"]].drop_duplicates().to_numpy().tolist()
        for label, text in sorted(distinct, key=lambda pair: (-len(pair[1]), pair[1])):
            found[label].update(dict.fromkeys(decode_returned(text)))
        return {label: list(items) for label, items in found.items()}

    @cached_property
    def estimators(self) -> dict[str, str]:
        """Every label that rows may carry -> its fit's: ``boot.basic -> boot``."""
        return {
            variant_label(label, variant): label
            for label, items in self.returned.items()
            for variant in ("", *(item.variant for item in items))
        }

    @cached_property
    def quantities(self) -> list[str]:
        """Every quantity that rows may carry, after the empty one of failed fits."""
        names = [item.name for items in self.returned.values() for item in items]
        products = [p.name for products in self.request.product_sets for p in products]
        return list(dict.fromkeys(["", *names, *products]))

    def batches(
        self, scenarios: NDArray | None = None, together: NDArray | None = None
    ) -> Iterator[pd.DataFrame]:
        """Yield the rows, unordered, in frames of bounded size, and at least one frame.

        Parameters
        ----------
        scenarios
            For each scenario, whether to read it.
        together
            For each scenario, a number from 0 up. Equal ones come in one frame, in ascending
            order. By default the draws of a cell do.
        """
        together = self.request.cells if together is None else np.asarray(together)
        wanted = np.ones(len(together), dtype=bool) if scenarios is None else np.asarray(scenarios)
        scenario, entries = self._scenario_of_entries(), self.entries
        n_rows = (entries["stop"] - entries["start"]).to_numpy() * wanted[scenario]
        sizes = np.bincount(
            together[scenario],
            n_rows * self.ledger.rows_per_replication[entries["part"]],
            together.max(initial=0) + 1,
        )
        batch = ((np.cumsum(sizes) - sizes) // BATCH_ROWS)[together]
        for number in np.unique(batch[wanted]) if wanted.any() else [0]:
            yield self._frame(self._read(wanted & (batch == number)))

    def _scenario_of_entries(self) -> NDArray:
        return self.request.scenario_estimators["scenario"].to_numpy()[
            self.entries["scenario_estimator"]
        ]

    def _read(self, scenarios: NDArray) -> pa.Table:
        while True:
            entries = self.entries[scenarios[self._scenario_of_entries()]]
            try:
                tables = [
                    _covered(parts.read_rows(self.ledger.parts[part]), own)
                    for part, own in entries.groupby("part")
                ]
                break
            except FileNotFoundError:  # merged by a live run since the ledger was read
                self._adopt(ledger.read(self.out))
                for name in ("returned", "estimators", "quantities"):
                    self.__dict__.pop(name, None)
        schema = pa.schema([*map(parts.ROWS.field, [*_READ, *NUMBERS]), ("unit", pa.int64())])
        return parts.joined(tables, schema)

    def _frame(self, table: pa.Table) -> pd.DataFrame:
        rows, units = table.to_pandas(use_threads=False), self.request.scenario_estimators
        unit = rows["unit"].to_numpy()
        fit, variant = units["estimator"].array[unit], rows["variant"].array
        position = {label: i for i, label in enumerate(self.estimators)}
        codes = np.array(
            [
                position.get(variant_label(f, v), -1)
                for f in fit.categories
                for v in variant.categories
            ],
            dtype=int,
        )[fit.codes.astype(int) * len(variant.categories) + variant.codes]
        return rows.assign(
            scenario=units["scenario"].to_numpy()[unit],
            fit=fit,
            estimator=pd.Categorical.from_codes(codes, list(position)),
            quantity=rows["quantity"].cat.set_categories(self.quantities),
            element=rows["element"].cat.set_categories(in_order(rows["element"].cat.categories)),
            status=rows["status"].cat.set_categories(STATUSES),
        )


def variant_label(estimator: str, variant: str) -> str:
    return f"{estimator}.{variant}" if variant else estimator


def in_order(elements: Iterable[str]) -> list[str]:
    """Sort element labels by their indices, so that 2 comes before 10, after the empty one."""
    return sorted({"", *elements}, key=lambda label: [(len(i), i) for i in label.split(",")])


def _covered(rows: pa.Table, entries: pd.DataFrame) -> pa.Table:
    entry = ledger.match(rows, entries)
    unit = pa.array(entries["scenario_estimator"].to_numpy(dtype=np.int64)[entry])
    rows = rows.select([*_READ, *NUMBERS]).append_column("unit", unit)
    return rows if (entry >= 0).all() else rows.filter(entry >= 0)
