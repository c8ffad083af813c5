"""Write the rows of a file made elsewhere in the form in which a run stores its own."""

import secrets
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from simstudy.records import NUMBERS, PARTLY_FAILED, Returned
from simstudy.store import parts
from simstudy.store.importing.factors import dense_codes
from simstudy.store.importing.reading import ForeignRows
from simstudy.store.notes import Notes, encode_notes
from simstudy.store.request import RequestedRows
from simstudy.store.selection import BATCH_ROWS

_STATUSES = ["ok", "not_finite", PARTLY_FAILED]


def write_rows(rows: ForeignRows, out: Path) -> RequestedRows:
    """Write the rows as parts. A scenario's replications are numbered from 0, in order of id."""
    n_scenarios, n_estimators, n_ids, n_quantities = rows.sizes
    # Fresh fingerprints tell these rows from those of an earlier file in the same folder.
    first_fingerprint, counts, scenario_estimators = (
        secrets.randbits(62),
        np.zeros(n_scenarios, dtype=int),
        [],
    )
    starts = np.searchsorted(
        rows.key, np.arange(n_scenarios + 1) * n_estimators * n_ids * n_quantities
    )
    for block in _cut_into_slices(starts, BATCH_ROWS):
        scenario_estimator, ids = np.divmod(rows.key[block] // n_quantities, n_ids)
        scenario = scenario_estimator // n_estimators
        rank, data_sets = dense_codes(scenario * n_ids + ids)
        counts += np.bincount(data_sets // n_ids, minlength=n_scenarios)
        replication = rank - np.searchsorted(data_sets, scenario * n_ids)
        scenario_estimators.append(pd.unique(scenario_estimator))
        fits = np.flatnonzero(np.diff(rows.key[block] // n_quantities, prepend=-1, append=-1))
        for part in _cut_into_slices(fits, 2 * BATCH_ROWS):
            whole = slice(block.start + part.start, block.start + part.stop)
            parts.write_part(
                out,
                *_make_part(
                    rows, whole, scenario_estimator[part], replication[part], first_fingerprint
                ),
            )
    scenario_estimator = np.concatenate(scenario_estimators)
    axes = {
        f"axis:{name}": column for name, column in zip(rows.axes, rows.positions.T, strict=True)
    }
    estimators = pd.Categorical.from_codes(scenario_estimator % n_estimators, rows.estimators)
    described = {
        "scenario": scenario_estimator // n_estimators,
        "estimator": estimators,
        "fingerprint": first_fingerprint + scenario_estimator,
    }
    return RequestedRows(
        rows.axes,
        pd.DataFrame({"id": np.arange(n_scenarios), "replications": counts, **axes}),
        pd.DataFrame(described).assign(products=0),
        [()],
    )


def _cut_into_slices(starts: NDArray, size: int) -> Iterator[slice]:
    """Cut rows into slices of about `size`, only at `starts`, whose last item is the end."""
    cuts = starts[np.searchsorted(starts, np.arange(0, starts[-1], size))]
    return (slice(*ends) for ends in pairwise(np.unique([*cuts, starts[-1]])))


def _make_part(
    rows: ForeignRows,
    chosen: slice,
    scenario_estimator: NDArray,
    replication: NDArray,
    first_fingerprint: int,
) -> tuple[pa.Table, pa.Table]:
    """Return the rows and the ledger of a part. `chosen` must not split a fit."""
    fields = {k: v[chosen] if isinstance(v, np.ndarray) else v for k, v in rows.fields.items()}
    needed = "value" if "value" in fields else "p_value"
    failed = ~np.isfinite(fields[needed])
    what = "estimate" if needed == "value" else "p-value"
    quantity = rows.key[chosen] % len(rows.quantities)
    columns = {
        **fields,
        "replication": replication,
        "quantity": (quantity, rows.quantities),
        "status": (failed, _STATUSES),
        "message": (failed, ["", f"the {what} is missing or not finite"]),
    }
    fit = np.flatnonzero(np.diff(rows.key[chosen] // len(rows.quantities), prepend=-1))
    n_failed, size = (
        np.add.reduceat(failed, fit, dtype=int),
        np.diff(fit, append=len(scenario_estimator)),
    )
    status = np.select([n_failed == 0, n_failed == size], [0, 1], 2)
    kind, notes = _note_quantities(quantity, fit, rows.quantities)
    changes = (
        (np.diff(scenario_estimator[fit]) != 0)
        | (np.diff(status) != 0)
        | (np.diff(kind) != 0)
        | (np.diff(replication[fit]) != 1)
    )
    first = np.flatnonzero(np.r_[True, changes])
    entries = {
        "start": replication[fit[first]],
        "stop": replication[fit[first]] + np.diff(first, append=len(fit)),
        "squared_seconds": np.nan,
        "status": (status[first], _STATUSES),
        "returned": (kind[first], notes),
    }
    return (
        _make_table(parts.ROWS, columns, scenario_estimator, rows.estimators, first_fingerprint),
        _make_table(
            parts.LEDGER,
            entries,
            scenario_estimator[fit[first]],
            rows.estimators,
            first_fingerprint,
        ),
    )


def _note_quantities(
    quantity: NDArray, fit: NDArray, names: list[str]
) -> tuple[NDArray, list[str]]:
    """Return the ledger's distinct notes of which quantities a fit has, after each fit's code.

    `quantity` holds each row's position in `names`, and `fit` the first row of each fit.
    """
    stop = np.append(fit[1:], len(quantity))
    kind: NDArray
    if len(quantity) == len(fit) * len(names):
        kind, examples = np.zeros(len(fit), dtype=np.int8), np.zeros(1, dtype=int)
    else:
        # Sums of random 64-bit numbers tell sets apart.
        codes = np.random.default_rng(0).integers(2**64, size=len(names), dtype=np.uint64)
        sums = np.add.reduceat(codes[quantity], fit)
        _, examples, kind = np.unique(sums, return_index=True, return_inverse=True)
    sets = (quantity[fit[i] : stop[i]].tolist() for i in examples)
    returned = (tuple(Returned("", names[code], False) for code in own) for own in sets)
    return kind, [encode_notes(Notes(items)) for items in returned]


def _make_table(
    schema: pa.Schema,
    columns: dict[str, Any],
    scenario_estimator: NDArray,
    estimators: list[str],
    first_fingerprint: int,
) -> pa.Table:
    """Text is given as (codes, labels). A column that is not given is empty, missing or 0."""
    scenario, estimator = np.divmod(scenario_estimator, len(estimators))
    columns |= {
        "scenario": scenario,
        "estimator": (estimator, estimators),
        "fingerprint": first_fingerprint + scenario_estimator,
    }

    def array(values: Any, kind: pa.DataType) -> pa.Array:
        return pa.array(
            np.broadcast_to(values, len(scenario_estimator)).astype(
                kind.to_pandas_dtype(), order="C"
            )
        )

    arrays = []
    for field in schema:
        if field.type == parts.TEXT:
            codes, labels = columns.get(field.name, (0, [""]))
            arrays.append(pa.DictionaryArray.from_arrays(array(codes, pa.int32()), labels))
        elif field.name in NUMBERS and field.name not in columns:
            arrays.append(pa.nulls(len(scenario_estimator), field.type))
        else:
            arrays.append(array(columns.get(field.name, 0), field.type))
    return pa.Table.from_arrays(arrays, schema=schema)
