"""The stored rows that answer a request."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from simstudy.records import FIT, NUMBERS, STATUSES, Returned, decode_returned
from simstudy.store import ledger, parts
from simstudy.store.request import RequestedRows

BATCH_ROWS = 400_000
_LABEL_COLUMNS = [
    "replication",
    "variant",
    "quantity",
    "element",
    "status",
    "message",
    "warning",
    "dtype",
]


class Selection:
    """A view of a results folder at one moment, limited to what a request asks for.

    `entries` holds the ledger's entries for the request, each with its position in
    `request.scenario_estimators` as `scenario_estimator`.
    """

    def __init__(
        self, out: Path, request: RequestedRows, stored: ledger.Ledger | None = None
    ) -> None:
        self.out, self.request = out, request
        self._select_entries(ledger.read(out) if stored is None else stored)

    def _select_entries(self, stored: ledger.Ledger) -> None:
        self.ledger, requested = stored, self.request.scenario_estimators
        scenario_estimator = pd.Index(requested["fingerprint"]).get_indexer(
            stored.entries["fingerprint"]
        )
        entries = stored.entries.assign(scenario_estimator=scenario_estimator)[
            scenario_estimator >= 0
        ]
        output_id, output_set = entries["product"].to_numpy(), requested["products"].to_numpy()
        wanted = output_id == FIT.id
        for i, outputs in enumerate(self.request.product_sets):
            has_this_set = output_set[entries["scenario_estimator"]] == i
            wanted |= has_this_set & np.isin(output_id, [output.id for output in outputs])
        entries = entries[wanted]
        stop = np.minimum(
            entries["stop"].to_numpy(), self.request.replications[entries["scenario_estimator"]]
        )
        self.entries = ledger.clip_entries(entries, entries["start"].to_numpy(), stop)

    @property
    def fits(self) -> pd.DataFrame:
        """The entries of the fits themselves, without kept arrays and metrics."""
        return self.entries[self.entries["product"] == FIT.id]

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
        self, scenarios: NDArray | None = None, together: NDArray | None = None
    ) -> Iterator[pd.DataFrame]:
        """Yield the rows, unordered, in frames of bounded size, and at least one frame.

        Parameters
        ----------
        scenarios
            For each scenario, whether to read it.
        together
            For each scenario, a number from 0 up. Scenarios with equal numbers come in one
            frame, and frames come in ascending order. By default a cell's draws stay together.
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
            yield self._to_frame(self._read_rows(wanted & (batch == number)))

    def _scenario_of_entries(self) -> NDArray:
        return self.request.scenario_estimators["scenario"].to_numpy()[
            self.entries["scenario_estimator"]
        ]

    def _read_rows(self, scenarios: NDArray) -> pa.Table:
        while True:
            entries = self.entries[scenarios[self._scenario_of_entries()]]
            try:
                tables = [
                    _keep_covered_rows(parts.read_rows(self.ledger.parts[part]), own)
                    for part, own in entries.groupby("part")
                ]
                break
            except FileNotFoundError:  # merged by a live run since the ledger was read
                self._select_entries(ledger.read(self.out))
                for name in ("returned", "estimators", "quantities"):
                    self.__dict__.pop(name, None)
        schema = pa.schema(
            [
                *map(parts.ROWS.field, [*_LABEL_COLUMNS, *NUMBERS]),
                ("scenario_estimator", pa.int64()),
            ]
        )
        return parts.concat_tables(tables, schema)

    def _to_frame(self, table: pa.Table) -> pd.DataFrame:
        """Add each row's scenario and estimator, and give all batches the same categories."""
        rows, requested = table.to_pandas(use_threads=False), self.request.scenario_estimators
        scenario_estimator = rows["scenario_estimator"].to_numpy()
        fit, variant = requested["estimator"].array[scenario_estimator], rows["variant"].array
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
            scenario=requested["scenario"].to_numpy()[scenario_estimator],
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


def _keep_covered_rows(rows: pa.Table, entries: pd.DataFrame) -> pa.Table:
    """Return those of a part's rows that these entries cover, with their `scenario_estimator`."""
    entry = ledger.find_covering_entries(rows, entries)
    scenario_estimator = pa.array(entries["scenario_estimator"].to_numpy(dtype=np.int64)[entry])
    rows = rows.select([*_LABEL_COLUMNS, *NUMBERS]).append_column(
        "scenario_estimator", scenario_estimator
    )
    return rows if (entry >= 0).all() else rows.filter(entry >= 0)
