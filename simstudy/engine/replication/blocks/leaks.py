"""Find batched code whose result for one replication depends on the data of others.

The code is called again on a block that keeps every eighth replication in its place, and has
copies of one of those in all other places. The kept replications must get the same results.
"""

from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simstudy.engine.replication.blocks.stacking import BadBlock, list_leaves

_KEEP_EVERY = 8
_SHARE_OF_SPREAD = 0.01
"""A smaller change is no leak. It arises when code iterates until the whole block converges."""
_SHARE_OF_VALUE = 1e-6
_TRIALS_WITH_RNG = 5


class Answer(NamedTuple):
    """What a call returned, and where it left its random streams (empty if it has none).

    `form` is as `read_block` gives it.
    """

    output: Any
    form: list[Any]
    stream_positions: tuple[Hashable, ...]


def refuse_leaks(answer: Answer, sources: NDArray, call: Callable[[NDArray], Answer | None]) -> int:
    """Raise BadBlock at a leak. Otherwise return how many replications' results were compared.

    Parameters
    ----------
    answer
        That of the call which is tested.
    sources
        For each place in that call's block, the replication whose inputs it held.
    call
        Repeats the call with other `sources`, and the same random numbers. None if it fails.
    """
    distinct = np.sort(np.unique(sources, return_index=True)[1])
    if (n_distinct := len(distinct)) < 2:
        return 0
    n_trials = _TRIALS_WITH_RNG if answer.stream_positions else 1
    for trial in range(n_trials):
        kept = distinct[n_distinct - 1 - trial % n_distinct :: -_KEEP_EVERY]
        others = np.full_like(sources, sources[_find_most_extreme(answer.output, kept)])
        others[kept] = sources[kept]
        if (again := call(others)) is None:
            return 0
        # Draws such as the binomial use up more or fewer random numbers according to the data.
        # That shifts the draws of later replications, which changes their results and is harmless.
        # The total can come out the same by chance, hence the several trials.
        if again.stream_positions != answer.stream_positions:
            return n_distinct
        if (changed := _find_change(answer.output, again.output, kept, distinct)) is None:
            return n_distinct if _has_finite_results(answer.output, kept) else 0
    repeated = call(sources)
    if repeated is None or _find_change(answer.output, repeated.output, kept, distinct):
        return n_distinct  # It does not repeat at all, which the run reports in its own way.
    raise BadBlock(_describe_leak(*changed))  # type: ignore[misc]


def _describe_leak(path: str, is_scalar: bool) -> str:
    if is_scalar:
        return (
            f"{path} is one value for the whole block, and depends on all of its replications. "
            "The first axis is missing: write `data.mean(axis=1)`, not `data.mean()`."
        )
    return (
        f"it mixes replications: {path} changed in one when the data of others did. Give every "
        "reduction and sort an axis after the first, as in `data - data.mean(axis=1, "
        "keepdims=True)`."
    )


def _list_numbers(output: Any, kept: NDArray) -> list[NDArray]:
    """Return the kept rows of each array of numbers in the output."""
    arrays = (np.asarray(leaf) for _, leaf in list_leaves(output, ""))
    return [
        array[kept].reshape(len(kept), -1).astype(float)
        for array in arrays
        if array.dtype.kind in "biuf" and array.ndim and array.size
    ]


def _has_finite_results(output: Any, kept: NDArray) -> bool:
    numbers = _list_numbers(output, kept)
    return not numbers or any(np.isfinite(rows).any() for rows in numbers)


def _find_most_extreme(output: Any, kept: NDArray) -> int:
    """Copies of an unusual replication move the block's averages most."""
    for rows in _list_numbers(output, kept):
        if (is_finite := np.isfinite(rows[:, 0])).any():
            values = rows[is_finite, 0]
            return int(kept[is_finite][np.abs(values - np.median(values)).argmax()])
    return int(kept[0])


def _find_change(
    before: Any, after: Any, kept: NDArray, distinct: NDArray
) -> tuple[str, bool] | None:
    """Return the first result that changed in the kept rows, and whether it is a scalar."""
    later = dict(list_leaves(after, "result"))
    for path, leaf in list_leaves(before, "result"):
        old, new = np.asarray(leaf), np.asarray(later.get(path))
        if old.shape != new.shape or _differs(old, new, kept, distinct):
            return path, not old.ndim
    return None


def _differs(old: NDArray, new: NDArray, kept: NDArray, distinct: NDArray) -> bool:
    old, new = np.atleast_1d(old), np.atleast_1d(new)
    rows = kept if len(old) > 1 else slice(None)
    if old[rows].tobytes() == new[rows].tobytes():
        return False
    try:
        old, new = old.astype(float), new.astype(float)
    except (TypeError, ValueError):  # text
        return bool((old[rows] != new[rows]).any())
    finite = np.ma.masked_invalid(old[distinct] if len(old) > 1 else old)
    with np.errstate(all="ignore"):
        # The median, since one wild estimate must not excuse a change in all the others.
        spread = np.ma.median(abs(finite - np.ma.median(finite, axis=0)), axis=0)
        allowed = _SHARE_OF_SPREAD * np.ma.filled(spread, 0.0)
        return not np.isclose(new[rows], old[rows], _SHARE_OF_VALUE, allowed, equal_nan=True).all()
