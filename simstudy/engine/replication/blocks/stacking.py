"""Blocks of values: arrays with the replications first, within tuples, dicts and dataclasses."""

import copy
import dataclasses
from collections.abc import Callable, Iterator, Mapping, Sequence
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy.contract import Estimate

SCALARS = (type(None), bool, int, float, complex, str, bytes, np.generic)
_LEAVES = (np.ndarray, *SCALARS)
_read_estimate = attrgetter(*Estimate.__slots__)
_USE_ARRAYS = "Use NumPy arrays and numbers, alone or in tuples and dicts."


class BadBlock(Exception):
    """Batched code broke the contract. The run is refused, since every block would do the same."""

    def blame(self, part: str) -> "BadBlock":
        """Return the same fault, with words that name the part of the study that has it."""
        return BadBlock(f"in {part}, {self}")


def _list_members(value: Any) -> dict[Any, Any] | None:
    """Return what a container holds, by key or position. None says that it is no container."""
    if isinstance(value, dict):
        return value
    if isinstance(value, _LEAVES):
        return None
    if type(value) is Estimate:
        fields = zip(Estimate.__slots__, _read_estimate(value), strict=True)
        return {name: field for name, field in fields if field is not None}
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, tuple):
        return dict(enumerate(value))
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    return None


def _rebuild(like: Any, members: dict[Any, Any]) -> Any:
    if type(like) is Estimate:
        return Estimate(**members)
    if isinstance(like, dict | Mapping):
        return members
    if isinstance(like, tuple):
        return getattr(like, "_make", tuple)(members.values())
    # Its constructor may check shapes that hold for one replication only.
    rebuilt = copy.copy(like)
    for name, member in members.items():
        object.__setattr__(rebuilt, name, member)
    return rebuilt


def _name_member(container: Any, path: str, key: Any) -> str:
    return f"{path}.{key}" if hasattr(container, "__dataclass_fields__") else f"{path}[{key!r}]"


def _map_leaves(function: Callable[[Any], Any], value: Any) -> Any:
    if (members := _list_members(value)) is None:
        return function(value)
    return _rebuild(value, {key: _map_leaves(function, item) for key, item in members.items()})


def list_leaves(value: Any, path: str) -> Iterator[tuple[str, Any]]:
    """Yield each array or scalar of a block, with the expression that reaches it from `path`."""
    if (members := _list_members(value)) is None:
        yield path, value
        return
    for key, member in members.items():
        yield from list_leaves(member, _name_member(value, path, key))


def is_table(value: Any) -> bool:
    """Whether this is a DataFrame. Workers need not import pandas to tell."""
    return hasattr(value, "iloc") and value.ndim == 2


def read_block(
    value: Any, size: int, path: str, allows_tables: bool = False, form: list[Any] | None = None
) -> Any:
    """Return a copy of what batched code returned, in which all that is like an array is one.

    Parameters
    ----------
    allows_tables
        Whether a DataFrame stays one, so that its columns label the elements.
    form
        A list to fill with all but the arrays' content. Blocks of one form can be joined.
    """
    if type(value) is np.ndarray and value.ndim:
        block = value.copy()
    elif isinstance(value, SCALARS):
        if form is not None:
            form += (path, type(value), value)
        return value
    elif (members := _list_members(value)) is not None:
        read = {}
        for key, member in members.items():
            inner = _name_member(value, path, key)
            read[key] = read_block(member, size, inner, allows_tables, form)
        return _rebuild(value, read)
    elif not is_table(value):
        if not (block := _as_array(value, path)).ndim:
            return read_block(block[()], size, path, form=form)
    elif allows_tables:
        block = value.copy()
    else:
        raise BadBlock(f"{path} is a DataFrame, which cannot hold a block. {_USE_ARRAYS}")
    if form is not None:
        form += (path, block.shape[1:], block.dtype if type(block) is np.ndarray else object())
    if len(block) != size:
        raise BadBlock(
            f"{path} has the shape {block.shape}, but its first axis must be the block's {size} "
            "replications. Reduce along the later axes, as `data.mean(axis=1)` does. Repeat what "
            "all replications share, as `np.broadcast_to(beta, (size, len(beta)))` does."
        )
    return block


def _as_array(value: Any, path: str) -> NDArray:
    if isinstance(value, np.ma.MaskedArray):
        raise BadBlock(f"{path} is a masked array. Fill it, as `.filled(np.nan)` does.")
    try:
        array = np.asarray(value)
    except ValueError:
        raise BadBlock(f"the items of {path} differ in shape. Pad them to one shape.") from None
    if array.dtype.hasobject and not array.ndim:
        raise BadBlock(
            f"{path} is a {type(value).__name__}, which cannot be stacked. {_USE_ARRAYS} "
            "Code gets W by naming a parameter `weights`."
        )
    return array.copy(order="C")


def stack_values(values: Sequence[Any], path: str) -> Any:
    """Return the block of these replications' values."""
    first = values[0]
    if type(first) is not np.ndarray and (members := _list_members(first)) is not None:
        every = [_list_members(value) for value in values]
        if any(other is None or other.keys() != members.keys() for other in every):
            raise BadBlock(f"{path} has other items in some replications. Give all the same ones.")
        stacked = {
            key: stack_values([own[key] for own in every if own], _name_member(first, path, key))
            for key in members
        }
        return _rebuild(first, stacked)
    if first is None and all(value is None for value in values):
        return None
    if hasattr(first, "iloc"):
        raise BadBlock(
            f"{path} is a {type(first).__name__}, whose labels cannot be stacked. Use "
            "`.to_numpy()`, or a dict with an array for each column."
        )
    if first is not None:
        _as_array(first, path)
    try:
        return np.array(values)
    except ValueError:
        shapes = list(dict.fromkeys(np.shape(np.asarray(value, object)) for value in values))
        raise BadBlock(
            f"{path} has the shape {shapes[0]} in one replication and {shapes[-1]} in another, so "
            "it cannot be stacked. Pad it to one shape, or leave the code that reads it plain."
        ) from None


def take_rows(block: Any, rows: int | slice | NDArray) -> Any:
    """Return one replication of a block, or the block of several. It may be a view."""

    def take(leaf: Any) -> Any:
        if isinstance(leaf, np.ndarray):
            return leaf[rows]
        return leaf.iloc[rows] if is_table(leaf) else leaf

    return _map_leaves(take, block)


def expand_scalars(block: Any, size: int) -> Any:
    """Return a block in which each scalar but None is repeated for every replication."""
    return _map_leaves(
        lambda leaf: (
            np.full(size, leaf) if leaf is not None and isinstance(leaf, SCALARS) else leaf
        ),
        block,
    )


def concat_blocks(blocks: Sequence[Any], sizes: Sequence[int], path: str) -> Any:
    """Join blocks of these sizes. A scalar stays one if it is the same in all of them."""
    first = blocks[0]
    if len(blocks) == 1:
        return first
    if (members := _list_members(first)) is not None:
        every = [_list_members(block) or {} for block in blocks]
        if any(other.keys() != members.keys() for other in every):
            raise BadBlock(f"{path} has other items in some blocks. Give all the same ones.")
        joined = {
            key: concat_blocks([own[key] for own in every], sizes, _name_member(first, path, key))
            for key in members
        }
        return _rebuild(first, joined)
    if isinstance(first, SCALARS) and all(isinstance(b, SCALARS) and b == first for b in blocks):
        return first
    try:
        if not all(type(block) is np.ndarray for block in blocks):
            blocks = list(map(expand_scalars, blocks, sizes))
        return np.concatenate(blocks)
    except ValueError:
        raise BadBlock(
            f"{path} differs in shape from block to block, so it cannot be stacked. Give the DGP "
            "and the code that reads it the same size."
        ) from None
