"""Record a block's results as columns.

Replications are of one kind if their rows differ in nothing but their numbers. The ordinary
`Fitter` records the first of each kind, and its rows are the pattern for the others. So the rules
for reading a result stand in one place, and hold for plain and batched estimators alike.
"""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy.contract import Estimate
from simstudy.engine.replication.blocks.stacking import is_table, list_leaves
from simstudy.engine.replication.recording import ROW_WIDTH, Recorder
from simstudy.records import NUMBERS, Header

_COLUMNS = {name: position for position, name in enumerate(NUMBERS, start=2)}
_ESTIMATE_FIELDS = [name for name in NUMBERS if name != "truth"]


def find_kinds(n_rows: int, blocks: Any, marks: list[NDArray]) -> list[NDArray]:
    """Return the positions of each kind's rows. Rows that differ in `marks` differ in kind."""
    for path, leaf in list_leaves(blocks, ""):
        if is_table(leaf) or (isinstance(leaf, np.ndarray) and leaf.dtype.kind not in "biufU"):
            return list(np.arange(n_rows)[:, None])
        if not isinstance(leaf, np.ndarray):
            continue
        if leaf.dtype.kind == "U" or path.endswith((".converged", ".level")):
            if (leaf != leaf[0]).any():
                marks.append(np.unique(leaf, return_inverse=True)[1])
        elif leaf.dtype.kind == "f" and not np.isfinite(leaf).all():
            marks.append(np.isnan(leaf) + 2 * np.isinf(leaf))
    if not marks:
        return [np.arange(n_rows)]
    patterns = np.hstack([mark.reshape(n_rows, -1) for mark in marks])
    kinds = np.unique(patterns, axis=0, return_inverse=True)[1].ravel()
    order = np.argsort(kinds, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(kinds[order])) + 1)


def capture_rows(recorder: Recorder, record: Callable[[], None]) -> list[NDArray]:
    """Call `record`, and return the rows that it added: an array for each estimand or failure."""
    n_bytes, n_arrays = len(recorder.scalar_rows), len(recorder.array_rows)
    record()
    scalars = np.frombuffer(recorder.scalar_rows[n_bytes:]).reshape(-1, 1, ROW_WIDTH)
    return [*scalars, *recorder.array_rows[n_arrays:]]


def repeat_rows(
    recorder: Recorder,
    patterns: list[NDArray],
    replications: NDArray,
    output: Any = None,
    truth: Mapping[str, Any] | None = None,
) -> None:
    """Add rows like `patterns` for these replications, with the numbers of their blocks."""
    for pattern in filter(len, patterns):
        header = recorder.batch.headers[int(pattern[0, 0])]
        columns = np.empty((ROW_WIDTH, len(replications), len(pattern)))
        columns[:] = pattern.T[:, None]
        columns[1] = replications[:, None]
        arrays = dict(_list_arrays(header, output, truth or {})) if header.status == "ok" else {}
        for name, array in _broadcast_elements(arrays, len(pattern)).items():
            columns[_COLUMNS[name]] = array
        recorder.array_rows.append(columns.reshape(ROW_WIDTH, -1).T)


def find_result(output: Mapping[Any, Any], variant: str, name: str) -> Any:
    """Return what a block's output has for one estimand."""
    if variant:
        output = next(own for key, own in output.items() if str(key) == variant)
    return output[name]


def _list_arrays(
    header: Header, output: Any, truth: Mapping[str, Any]
) -> Iterator[tuple[str, NDArray]]:
    """Yield the fields that vary by replication. The pattern has the others."""
    result = find_result(output, header.variant, header.quantity)
    fields = {"value": result}
    if isinstance(result, Estimate):
        fields = {name: getattr(result, name) for name in _ESTIMATE_FIELDS}
    if not header.category:
        fields["truth"] = truth.get(header.quantity)
    for name, field in fields.items():
        if isinstance(field, np.ndarray) and field.dtype.kind != "U":
            yield name, field


def _broadcast_elements(arrays: dict[str, NDArray], n_elements: int) -> dict[str, NDArray]:
    """Return each array as replications x elements, as one replication's fields broadcast."""
    if n_elements == 1:
        return {name: array.reshape(-1, 1) for name, array in arrays.items()}
    n_axes = max((array.ndim for array in arrays.values()), default=0)
    aligned = [
        array.reshape(len(array), *[1] * (n_axes - array.ndim), *array.shape[1:])
        for array in arrays.values()
    ]
    flat = (array.reshape(len(array), -1) for array in np.broadcast_arrays(*aligned))
    return dict(zip(arrays, flat, strict=True))


def list_runs(replications: NDArray) -> list[tuple[int, int]]:
    """Return the start and stop of each run of consecutive numbers among ascending ones."""
    first, last = int(replications[0]), int(replications[-1])
    if last - first == len(replications) - 1:
        return [(first, last + 1)]
    breaks = np.flatnonzero(np.diff(replications) > 1)
    starts, stops = [first, *replications[breaks + 1].tolist()], replications[breaks] + 1
    return list(zip(starts, [*stops.tolist(), last + 1], strict=True))
