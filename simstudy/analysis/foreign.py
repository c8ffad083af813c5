"""Read a file of simulation results that was made elsewhere, into arrays in a fixed order."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from simstudy.analysis.vocabulary import LABEL_PARTS, RESERVED
from simstudy.data import find_column, numbers, read_table
from simstudy.data.table import label
from simstudy.errors import InputError, counted, examples

MAX_SCENARIOS, MAX_LABELS = 1_000_000, 1000


@dataclass(frozen=True)
class Foreign:
    """Rows in order of scenario, estimator, replication and quantity.

    Attributes
    ----------
    positions
        For each scenario, its position on each axis.
    key, sizes
        For each row, its four codes as one number; and how many values each code has.
    fields
        `value`, `se` and so on: an entry for each row, or one number for all.
    """

    axes: dict[str, list[Any]]
    positions: NDArray
    estimators: list[str]
    quantities: list[str]
    key: NDArray
    sizes: tuple[int, ...]
    fields: dict[str, NDArray | float]


class _File:
    """Columns by name. A Parquet file is read a column at a time, to spare memory."""

    def __init__(self, path: Path, text: Sequence[str], options: Mapping[str, Any]) -> None:
        self.path, self._parquet = path, None
        if path.suffix.lower() in (".parquet", ".pq") and path.is_file():
            try:
                names = pq.read_schema(path).names
                self._parquet = pq.ParquetFile(path, read_dictionary=names)
            except (pa.ArrowException, OSError, KeyError):
                pass  # The ordinary reader says what is wrong, or copes.
        if self._parquet is not None and self._parquet.metadata.num_rows:
            self.frame, self.n_rows = pd.DataFrame(columns=names), self._parquet.metadata.num_rows
            self.frame.attrs["place"] = str(path)
        else:
            self._parquet, self.frame = None, read_table(path, text, **options)
            self.n_rows = len(self.frame)

    def _column(self, name: str) -> tuple[pd.DataFrame, str]:
        name = find_column(self.frame, name)
        if self._parquet is None:
            return self.frame, name
        try:
            frame = self._parquet.read([name], use_threads=False).to_pandas(ignore_metadata=True)
        except (pa.ArrowException, OSError) as error:
            raise InputError(f"{self.path} is damaged ({error}). Export it again.") from None
        frame.attrs["place"] = str(self.path)
        return frame, name

    def numbers(self, name: str) -> NDArray:
        return numbers(*self._column(name))

    def codes(self, name: str, allow_blank: bool = False) -> tuple[NDArray, list[Any]]:
        """Each row's position among a column's sorted values, and those values."""
        frame, name = self._column(name)
        codes, distinct = pd.factorize(frame[name])
        if (codes < 0).any() and not allow_blank:
            rows = examples(np.flatnonzero(codes < 0)[:6] + 1)
            raise InputError(
                f"{self.path}: column '{name}' is blank in data row {rows}. Fill it in."
            )
        distinct = np.asarray(distinct)
        if distinct.dtype.kind in "iuf":
            order = np.argsort(distinct)
            values = distinct[order].tolist() if len(order) <= MAX_SCENARIOS else distinct[order]
        else:
            texts = [label(value) for value in distinct]
            order = np.array(sorted(range(len(texts)), key=lambda i: _natural(texts[i])), dtype=int)
            values = [texts[i] for i in order]
        rank = np.append(np.argsort(order), len(order)).astype(np.int32)
        return rank[codes], [*values, None] if (codes < 0).any() else values


def _natural(text: str) -> tuple[list[Any], str]:
    """Sort n2 before n10."""
    parts = re.split(r"([0-9]{1,18})", text.casefold())
    return [int(part) if i % 2 else part for i, part in enumerate(parts)], text


def read_foreign(
    path: Path,
    fields: Mapping[str, str | float],
    keys: Mapping[str, str | None],
    by: Sequence[str],
    **options: Any,
) -> Foreign:
    """Read and sort a file.

    `fields` maps `value`, `se` and so on to columns, and `keys` does so for `estimator`,
    `quantity` and `replication`. The truth may be a number. `options` go to `read_table`.
    """
    file = _File(path, [n for n in (keys["estimator"], keys["quantity"]) if n], options)
    columns = {k: _number_or_column(file, v) if k == "truth" else str(v) for k, v in fields.items()}
    by = [part for name in by for part in ([name] if name in file.frame else name.split(","))]
    by = [find_column(file.frame, name) for name in by]
    named = {
        k: find_column(file.frame, v) for k, v in {**columns, **keys}.items() if isinstance(v, str)
    }
    used = [*by, *(name for role, name in named.items() if role != "truth")]
    if twice := [name for name in used if used.count(name) > 1]:
        raise InputError(f"The column '{twice[0]}' is given two roles. Give it one.")

    key, positions, axes = _scenarios(file, by)
    labels = {"estimator": ["estimator"], "quantity": [named.get("value") or named["p_value"]]}
    codes: dict[str, NDArray | int] = {"estimator": 0, "quantity": 0}
    for role in labels:
        if role in named:
            codes[role], values = file.codes(named[role])
            _check_few(named[role], len(values), MAX_LABELS, role)
            labels[role] = [label(value) for value in values]
    n_estimators, n_quantities = map(len, labels.values())
    key *= n_estimators
    key += codes["estimator"]
    if "replication" in named:
        replication, ids = file.codes(named["replication"])
    else:
        replication = _ranks(key * n_quantities + codes["quantity"], file, columns)
        ids = list(range(replication.max() + 1))
    sizes = (len(positions), n_estimators, len(ids), n_quantities)
    if np.prod(sizes, dtype=float) >= 2**63:
        raise InputError(f"{path} has too many combinations of keys. Split it.")
    for size, code in ((len(ids), replication), (n_quantities, codes["quantity"])):
        key *= size
        key += code
    del replication, codes
    order = np.argsort(key, kind="stable")
    key = key[order]
    if (repeated := np.flatnonzero(key[1:] == key[:-1])).size:
        scenarios = [
            [values[i] for values, i in zip(axes.values(), row, strict=True)] for row in positions
        ]
        shown = [
            _describe(np.unravel_index(key[i], sizes), by, scenarios, named, labels, ids)
            + f" (data rows {order[i] + 1} and {order[i + 1] + 1})"
            for i in repeated[:3]
        ]
        raise InputError(
            f"{path} has {counted(len(repeated), 'row')} whose keys repeat those of another: "
            f"{'; '.join(shown)}. Remove the copies, or name the column that tells them apart "
            "with --by, --estimator or --quantity."
        )
    sorted_fields = {
        k: file.numbers(v)[order] if isinstance(v, str) else v for k, v in columns.items()
    }
    return Foreign(axes, positions, *labels.values(), key, sizes, sorted_fields)


def _number_or_column(file: _File, truth: str | float) -> str | float:
    if not isinstance(truth, str):
        return float(truth)
    is_number = re.fullmatch(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?", truth.strip())
    return float(truth.replace(",", ".")) if is_number and truth not in file.frame else truth


def _check_few(column: str, n: int, limit: int, role: str) -> None:
    if n > limit:
        raise InputError(
            f"'{column}' gives {n:,} different {role}s, and the limit is {limit:,}. "
            "Is it the right column?"
        )


def _scenarios(file: _File, by: Sequence[str]) -> tuple[NDArray, NDArray, dict[str, list[Any]]]:
    """Each row's scenario, each scenario's positions on the axes, and the axes."""
    scenario, positions = np.zeros(file.n_rows, dtype=np.int64), np.zeros((1, 0), dtype=int)
    axes = {}
    for name in by:
        codes, values = file.codes(name, allow_blank=True)
        _check_few(name, len(values), MAX_SCENARIOS, "scenario")
        scenario, pairs = pd.factorize(scenario * len(values) + codes, sort=True)
        _check_few(name, len(pairs), MAX_SCENARIOS, "scenario")
        positions = np.column_stack([positions[pairs // len(values)], pairs % len(values)])
        axes[name + "_" * (name in (*RESERVED, *LABEL_PARTS))] = values
    return scenario.astype(np.int64, copy=False), positions, axes


def _ranks(group: NDArray, file: _File, columns: Mapping[str, str | float]) -> NDArray:
    """Without ids, number the rows of each group by their contents, so that order is no matter."""
    order = np.lexsort([*(file.numbers(c) for c in columns.values() if isinstance(c, str)), group])
    ranks = np.empty(len(group), dtype=np.int64)
    ranks[order] = np.arange(len(group)) - np.searchsorted(group[order], group[order])
    return ranks


def _describe(
    codes: Sequence[Any], by: Sequence[str], scenarios: Any, named: Mapping, labels: Any, ids: Any
) -> str:
    scenario, estimator, replication, quantity = codes
    values = {
        "estimator": labels["estimator"][estimator],
        "quantity": labels["quantity"][quantity],
        "replication": ids[replication],
    }
    pairs = [*zip(by, scenarios[scenario], strict=True)]
    pairs += [(named[role], value) for role, value in values.items() if role in named]
    return ", ".join(f"{name} = {label(value)}" for name, value in pairs)
