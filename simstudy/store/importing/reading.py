"""Read a file of simulation results that was made elsewhere, into arrays in a fixed order."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy.data import find_column
from simstudy.data.table import label
from simstudy.errors import InputError, counted
from simstudy.records import LABEL_PARTS, RESERVED
from simstudy.store.importing.columns import ForeignFile, dense_codes

MAX_SCENARIOS, MAX_LABELS = 1_000_000, 1000


@dataclass(frozen=True)
class ForeignRows:
    """Rows in order of scenario, estimator, replication and quantity.

    Attributes
    ----------
    positions
        For each scenario, its position on each axis.
    key, sizes
        For each row, its scenario, estimator, replication and quantity as one number, which
        `np.unravel_index(key, sizes)` takes apart.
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


def read_foreign(
    path: Path,
    fields: Mapping[str, str | float],
    keys: Mapping[str, str | None],
    by: Sequence[str],
    **options: Any,
) -> ForeignRows:
    """Read and sort a file.

    `fields` maps `value`, `se` and so on to columns, and `keys` does so for `estimator`,
    `quantity` and `replication`. The truth may be a number. `options` go to `read_table`.
    """
    wanted = [str(name) for name in (*fields.values(), *keys.values(), *by) if name is not None]
    wanted += [part for name in by for part in name.split(",")]
    file = ForeignFile(
        path, wanted, [n for n in (keys["estimator"], keys["quantity"]) if n], options
    )
    columns = {k: _number_or_column(file, v) if k == "truth" else str(v) for k, v in fields.items()}
    by = [part for name in by for part in ([name] if name in file.frame else name.split(","))]
    named = {
        k: find_column(file.frame, v) for k, v in {**columns, **keys}.items() if isinstance(v, str)
    }
    used = [
        *(find_column(file.frame, name) for name in by),
        *(name for role, name in named.items() if role != "truth"),
    ]
    if twice := [name for name in used if used.count(name) > 1]:
        raise InputError(f"The column '{twice[0]}' is given two roles. Give it one.")

    key, positions, axes = _read_scenarios(file, by, named.get("truth"))
    labels = {
        "estimator": ["estimator"],
        "quantity": [str(fields.get("value") or fields["p_value"])],
    }
    codes: dict[str, NDArray | int] = {"estimator": 0, "quantity": 0}
    for role in labels:
        if role in named:
            codes[role], values = file.codes(named[role])
            _check_count(named[role], len(values), MAX_LABELS, role)
            labels[role] = [label(value) for value in values]
    n_estimators, n_quantities = map(len, labels.values())
    key *= n_estimators
    key += codes["estimator"]
    if "replication" in named:
        replication, ids = file.codes(named["replication"])
    else:
        replication = _number_replications(key * n_quantities + codes["quantity"], file, columns)
        ids = list(range(replication.max() + 1))
    sizes = (len(positions), n_estimators, len(ids), n_quantities)
    if np.prod(sizes, dtype=float) >= 2**63:
        raise InputError(f"{path} has too many combinations of keys. Split it.")
    for size, code in ((len(ids), replication), (n_quantities, codes["quantity"])):
        key *= size
        key += code
    del replication, codes
    for name in {named[role] for role in keys if role in named} - {named.get("truth", "")}:
        file.release(name)
    order = np.argsort(key, kind="stable")
    key = key[order]
    if (repeated := np.flatnonzero(key[1:] == key[:-1])).size:
        scenarios = [
            [values[i] for values, i in zip(axes.values(), row, strict=True)] for row in positions
        ]
        shown = [
            _describe_key(np.unravel_index(key[i], sizes), by, scenarios, named, labels, ids)
            + f" (data rows {order[i] + 1} and {order[i + 1] + 1})"
            for i in repeated[:3]
        ]
        raise InputError(
            f"{path} has {counted(len(repeated), 'row')} whose keys repeat those of another: "
            f"{'; '.join(shown)}. Remove the copies, or name the column that tells them apart "
            "with --by, --estimator or --quantity."
        )
    sorted_fields: dict[str, NDArray | float] = {}
    for role, column in sorted(columns.items(), key=lambda item: item[0] != "truth"):
        sorted_fields[role] = file.numbers(column)[order] if isinstance(column, str) else column
        if role != "truth":
            file.release(named[role])
    return ForeignRows(
        axes, positions, labels["estimator"], labels["quantity"], key, sizes, sorted_fields
    )


def _number_or_column(file: ForeignFile, truth: str | float) -> str | float:
    if not isinstance(truth, str):
        return float(truth)
    is_number = re.fullmatch(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?", truth.strip())
    return float(truth.replace(",", ".")) if is_number and truth not in file.frame else truth


def _check_count(column: str, n: int, limit: int, role: str) -> None:
    if n > limit:
        raise InputError(
            f"'{column}' gives {n:,} different {role}s, and the limit is {limit:,}. "
            "Is it the right column?"
        )


def _read_scenarios(
    file: ForeignFile, by: Sequence[str], truth: str | None
) -> tuple[NDArray, NDArray, dict[str, list[Any]]]:
    """Each row's scenario, each scenario's positions on the axes, and the axes."""
    scenario, positions = np.zeros(file.n_rows, dtype=np.int32), np.zeros((1, 0), dtype=int)
    axes = {}
    for name in by:
        codes, values = file.codes(name, allow_blank=True)
        _check_count(name, len(values), MAX_SCENARIOS, "scenario")
        if (column := find_column(file.frame, name)) != truth:
            file.release(column)
        if len(positions) * len(values) >= 2**31:
            scenario = scenario.astype(np.int64)
        scenario *= len(values)
        scenario += codes
        scenario, pairs = dense_codes(scenario)
        _check_count(name, len(pairs), MAX_SCENARIOS, "scenario")
        positions = np.column_stack([positions[pairs // len(values)], pairs % len(values)])
        is_reserved = name in RESERVED or name in LABEL_PARTS
        axes[f"{name}_" if is_reserved else name] = values.tolist()
    return scenario.astype(np.int64, copy=False), positions, axes


def _number_replications(
    group: NDArray, file: ForeignFile, columns: Mapping[str, str | float]
) -> NDArray:
    """Number each group's rows by their contents, so that the file's order does not matter."""
    order = np.lexsort([*(file.numbers(c) for c in columns.values() if isinstance(c, str)), group])
    ranks = np.empty(len(group), dtype=np.int64)
    ranks[order] = np.arange(len(group)) - np.searchsorted(group[order], group[order])
    return ranks


def _describe_key(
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
