"""Read a file of simulation results that was made elsewhere, into arrays in a fixed order."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy.data import find_column
from simstudy.data.levels import remove_noise
from simstudy.data.table import label
from simstudy.errors import InputError, counted, examples
from simstudy.records import LABEL_PARTS, RESERVED
from simstudy.store.importing import wide
from simstudy.store.importing.columns import ForeignFile
from simstudy.store.importing.factors import dense_codes
from simstudy.store.importing.ranges import check_ranges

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
    description
        What was read, for the user to check: the rows, and each column's role.
    """

    axes: dict[str, list[Any]]
    positions: NDArray
    estimators: list[str]
    quantities: list[str]
    key: NDArray
    sizes: tuple[int, ...]
    fields: dict[str, NDArray | float]
    description: str


def read_foreign(
    path: Path,
    fields: Mapping[str, str | float],
    keys: Mapping[str, str | None],
    by: Sequence[str],
    **options: Any,
) -> ForeignRows:
    """Read and sort a file.

    `fields` maps `value`, `se`, `variance` and so on to columns, or to patterns such as
    b_{estimator}. The truth may be a number. `keys` maps `estimator`, `quantity` and `replication`
    to columns. `options` are those of `read_table`.
    """
    file = _open_file(path, fields, keys, by, options)
    by = [part for name in by for part in ([name] if name in file.frame else name.split(","))]
    columns = {role: _find_field(file, role, written) for role, written in fields.items()}
    named = {role: find_column(file.frame, name) for role, name in keys.items() if name is not None}
    by_columns = [find_column(file.frame, name) for name in by]
    stacking = _assign_roles(file, columns, named, by_columns)
    truth = columns.get("truth")
    key, positions, axes = _read_scenarios(file, by, truth)

    quantity = wide.strip_placeholders(str(fields.get("value") or fields["p_value"]))
    labels = {"estimator": ["estimator"], "quantity": [quantity]} | stacking.labels
    codes: dict[str, NDArray | int] = {"estimator": 0, "quantity": 0}
    for role in labels:
        if role in named:
            own, values = file.codes(named[role], role)
            codes[role], labels[role] = stacking.repeat(own), [label(value) for value in values]
        elif role in stacking.labels:
            codes[role] = stacking.codes(role)
        _check_count(named.get(role, str(fields.get("value"))), len(labels[role]), MAX_LABELS, role)
    n_estimators, n_quantities = map(len, labels.values())
    key = stacking.repeat(key)
    key *= n_estimators
    key += codes["estimator"]
    if "replication" in named:
        replication, ids = file.codes(named["replication"], "replication")
        replication = stacking.repeat(replication)
    else:
        replication = _number_replications(
            key * n_quantities + codes["quantity"], stacking, columns
        )
        ids = list(range(replication.max() + 1))
    sizes = (len(positions), n_estimators, len(ids), n_quantities)
    if np.prod(sizes, dtype=float) >= 2**63:
        raise InputError(f"{path} has too many combinations of keys. Split it.")
    for size, code in ((len(ids), replication), (n_quantities, codes["quantity"])):
        key *= size
        key += code
    del replication, codes
    for name in set(named.values()) - {truth}:
        file.release(name)
    order = np.argsort(key, kind="stable")
    key = key[order]
    if (repeated := np.flatnonzero(key[1:] == key[:-1])).size:
        scenarios = [
            [values[i] for values, i in zip(axes.values(), row, strict=True)] for row in positions
        ]
        shown = [
            _describe_key(np.unravel_index(key[i], sizes), by, scenarios, named, labels, ids)
            + f" (data rows {order[i] % file.n_rows + 1} and {order[i + 1] % file.n_rows + 1})"
            for i in repeated[:3]
        ]
        raise InputError(
            f"{path} has {counted(len(repeated) // stacking.n_blocks or 1, 'row')} whose keys "
            f"repeat those of another: {'; '.join(shown)}. Remove the copies, or name the column "
            "that tells them apart with --by, --estimator or --quantity."
        )
    sorted_fields = _read_fields(path, stacking, columns, order)
    if truth in by_columns:  # so it is a level, and as free of noise as the scenario's
        level, values = dense_codes(np.asarray(sorted_fields["truth"]))
        sorted_fields["truth"] = np.append(remove_noise(values), np.nan)[level]
    return ForeignRows(
        axes,
        positions,
        labels["estimator"],
        labels["quantity"],
        key,
        sizes,
        sorted_fields,
        _describe_roles(file, stacking, {**columns, **named}, by_columns),
    )


def _open_file(
    path: Path,
    fields: Mapping[str, str | float],
    keys: Mapping[str, str | None],
    by: Sequence[str],
    options: Mapping[str, Any],
) -> ForeignFile:
    factors = [*by, *(part for name in by for part in name.split(","))]
    given = [str(name) for name in (*fields.values(), *keys.values(), *factors) if name is not None]
    return ForeignFile(
        path,
        is_wanted=lambda column: any(wide.is_meant(column, written) for written in given),
        text=[name for name in (keys["estimator"], keys["quantity"], *factors) if name],
        has_keys=bool(by) or any(keys.values()),
        options=options,
    )


def _find_field(file: ForeignFile, role: str, written: str | float) -> str | float:
    """Return the column as the file spells it, a pattern, or the truth as a number."""
    found = _number_or_column(file, written) if role == "truth" else str(written)
    if not isinstance(found, str) or wide.find_roles(found):
        return found
    if found not in file.frame and re.search(r"[{}*]", found):
        raise InputError(
            f"{file.path} has no column '{found}'. "
            "For a column for each method, write a pattern such as 'b_{estimator}'."
        )
    return find_column(file.frame, found)


def _assign_roles(
    file: ForeignFile, columns: Mapping[str, str | float], named: Mapping[str, str], by: list[str]
) -> wide.Stacking:
    """Check that no column has two roles, and find the columns that the patterns stand for."""
    used = [*by, *named.values(), *(name for role, name in columns.items() if role != "truth")]
    if twice := [name for name in used if used.count(name) > 1]:
        raise InputError(f"The column '{twice[0]}' is given two roles. Give it one.")
    names = [name for name in columns.values() if isinstance(name, str)]
    patterns = list(dict.fromkeys(name for name in names if wide.find_roles(name)))
    for pattern in patterns:
        if clashing := [role for role in wide.find_roles(pattern) if role in named]:
            raise InputError(
                f"'{pattern}' takes each {clashing[0]} from a column's name. "
                f"Leave out --{clashing[0]}."
            )
    return wide.Stacking(file, patterns, [*by, *named.values(), *names])


def _read_fields(
    path: Path, stacking: wide.Stacking, columns: Mapping[str, str | float], order: NDArray
) -> dict[str, NDArray | float]:
    fields: dict[str, NDArray | float] = {}
    # The truth comes first, since its column may have another role, after which it is freed.
    for role, column in sorted(columns.items(), key=lambda item: item[0] != "truth"):
        fields[role] = stacking.numbers(column)[order] if isinstance(column, str) else column
        if role != "truth":
            stacking.release(str(column))

    def locate(role: str, rows: NDArray) -> tuple[int, str]:
        first = rows[order[rows].argmin()]
        return first, f"{path}, {stacking.locate(str(columns[role]), order[first])}"

    check_ranges(fields, locate)
    if isinstance(variance := fields.pop("variance", None), np.ndarray):
        with np.errstate(invalid="ignore"):  # in failed fits
            fields["se"] = np.sqrt(variance, out=variance)
    return fields


def _describe_roles(
    file: ForeignFile, stacking: wide.Stacking, roles: Mapping[str, str | float], by: Sequence[str]
) -> str:
    parts = []
    for role, given in roles.items():
        shown = examples(dict.fromkeys(stacking.columns.get(str(given), [label(given)])), 8)
        parts.append(f"{'estimate' if role == 'value' else role.replace('_', '-')}: {shown}")
    if by:
        parts.append(f"by: {', '.join(by)}")
    used = {*by, *roles.values(), *(name for names in stacking.columns.values() for name in names)}
    unused = [name for name in file.frame.columns if name not in used]
    read = f"Read {counted(file.n_rows, 'row')} of {file.path.name} ({'; '.join(parts)})."
    return f"{read} Not used: {examples(unused, 8)}." if unused else read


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
    file: ForeignFile, by: Sequence[str], truth: str | float | None
) -> tuple[NDArray, NDArray, dict[str, list[Any]]]:
    """Each row's scenario, each scenario's positions on the axes, and the axes."""
    scenario, positions = np.zeros(file.n_rows, dtype=np.int32), np.zeros((1, 0), dtype=int)
    axes = {}
    for name in by:
        codes, values = file.codes(name, "scenario")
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
    group: NDArray, stacking: wide.Stacking, columns: Mapping[str, str | float]
) -> NDArray:
    """Number each group's rows by their contents, so that the file's order does not matter.

    With a column for each method, a row's methods share a data set, so they share its number.
    """
    contents = [stacking.numbers(name) for name in columns.values() if isinstance(name, str)]
    by_contents = np.lexsort([part for x in contents for part in np.split(x, stacking.n_blocks)])
    place_of_row = np.empty_like(by_contents)
    place_of_row[by_contents] = np.arange(len(by_contents))
    order = np.lexsort([stacking.repeat(place_of_row), group])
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
