"""A request: the rows that a study asks for, stated without any of its code."""

import hashlib
import json
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from simstudy.errors import InputError
from simstudy.records import StoredOutput
from simstudy.store.folder import read_counters, write_counters
from simstudy.store.stand_ins import read_latest, write_replaceable

REQUESTS = "requests"
_METADATA_KEY = b"simstudy.request"


@dataclass(frozen=True)
class RequestedRows:
    """Scenarios, and the fits wanted in each.

    Attributes
    ----------
    axes
        Axis -> its values, in the grid's order.
    scenarios
        A row per scenario: `id`, `replications`, and under ``axis:NAME`` a position in `axes`.
        There may also be `data_fingerprint`: see `data_fingerprints`.
    scenario_estimators
        A row per scenario and estimator, in order of scenario: `scenario` (a position in
        `scenarios`), `estimator` (categorical), `fingerprint`, and `products` (a position in
        `product_sets`).
    product_sets
        The distinct sets of kept arrays and metrics. The name is that of the stored format.
    steps
        The labels of the shared steps.
    """

    axes: dict[str, list[Any]]
    scenarios: pd.DataFrame
    scenario_estimators: pd.DataFrame
    product_sets: list[tuple[StoredOutput, ...]]
    steps: tuple[str, ...] = ()

    @property
    def data_fingerprints(self) -> NDArray:
        """For each scenario, the fingerprint of its data, or -1 if the request does not say."""
        if "data_fingerprint" not in self.scenarios:
            return np.full(len(self.scenarios), -1)
        return self.scenarios["data_fingerprint"].to_numpy()

    @property
    def replications(self) -> NDArray:
        """For each row of `scenario_estimators`, how many replications it is to have."""
        return self.scenarios["replications"].to_numpy()[
            self.scenario_estimators["scenario"].to_numpy()
        ]

    @cached_property
    def swept_metrics(self) -> dict[int, str]:
        """Id -> label, for the metrics that may have been stored under another label."""
        outputs = (output for own in self.product_sets for output in own)
        return {
            output.id: output.name for output in outputs if output.is_metric and "[" in output.name
        }

    def with_replications(self, counts: NDArray) -> "RequestedRows":
        return replace(self, scenarios=self.scenarios.assign(replications=counts))

    @cached_property
    def cells(self) -> NDArray:
        """For each scenario, its cell: a number that its draws share, in the grid's order."""
        others = [f"axis:{name}" for name in self.axes if name != "draw"]
        if "draw" not in self.axes:
            return np.arange(len(self.scenarios))
        if not others:
            return np.zeros(len(self.scenarios), dtype=int)
        return self.scenarios.groupby(others, sort=False).ngroup().to_numpy()

    @property
    def first_of_cell(self) -> NDArray:
        """For each scenario, the position of the first scenario that differs only in its draw."""
        return np.unique(self.cells, return_index=True)[1][self.cells]

    def axis_columns(self) -> pd.DataFrame:
        """A row per scenario, and a column of values per axis."""
        columns = {
            name: _as_column(values).take(self.scenarios[f"axis:{name}"]).reset_index(drop=True)
            for name, values in self.axes.items()
        }
        return pd.DataFrame(columns, index=self.scenarios.index)

    def save(self, out: Path, rule: object = None) -> str:
        """Write the request, and return its name: a hash of it and of any stopping `rule`."""
        wide = (
            self.scenarios.iloc[self.scenario_estimators["scenario"]]
            .reset_index(drop=True)
            .join(self.scenario_estimators)
        )
        description = json.dumps(
            {"axes": self.axes, "product_sets": self.product_sets, "rule": rule}
            | ({"steps": self.steps} if self.steps else {})
        )
        table = pa.Table.from_pandas(wide).replace_schema_metadata({_METADATA_KEY: description})
        content = pa.BufferOutputStream()
        pq.write_table(table, content, compression="zstd")
        data = memoryview(content.getvalue())
        name = hashlib.blake2b(data, digest_size=8).hexdigest()
        write_replaceable(out / REQUESTS / f"{name}.parquet", data)
        return name


def _as_column(values: list[Any]) -> pd.Series:
    """Lists and mappings become text, so that an axis can always be grouped on."""
    cells = [json.dumps(v) if isinstance(v, list | dict) else v for v in values]
    return pd.Series(cells, dtype=object if all(v is None for v in cells) else None)


def save_stops(out: Path, name: str, request: RequestedRows) -> None:
    """Record how far a precision target has taken each scenario of the request `name`."""
    counts = request.scenarios["replications"].tolist()
    write_counters(out, f"{REQUESTS}/{name}.json", {str(i): n for i, n in enumerate(counts)})


def load_request(out: Path, name: str) -> RequestedRows:
    """Read a saved request, with the replications at which any precision target stopped."""
    path = out / REQUESTS / f"{name}.parquet"
    content = read_latest(path) or b""
    try:
        table = pq.ParquetFile(pa.BufferReader(content)).read()
        description = json.loads(table.schema.metadata[_METADATA_KEY])
    except (OSError, pa.ArrowException):
        raise InputError(f"{path} is missing or damaged. Run the study to restore it.") from None
    wide = table.to_pandas()
    estimator_columns = ["scenario", "estimator", "fingerprint", "products"]
    request = RequestedRows(
        description["axes"],
        wide.drop_duplicates("scenario").drop(columns=estimator_columns).reset_index(drop=True),
        wide[estimator_columns],
        [
            tuple(StoredOutput(*output) for output in outputs)
            for outputs in description["product_sets"]
        ],
        tuple(description.get("steps", ())),
    )
    stops = read_counters(out, f"{REQUESTS}/{name}.json")
    return request.with_replications(np.array(list(stops.values()))) if stops else request
