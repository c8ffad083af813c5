"""Nested config dicts, addressed by path."""

from collections.abc import Iterator
from typing import Any

Key = tuple[str, ...]
MISSING = "???"


def split(dotted: str) -> Key:
    return tuple(dotted.split("."))


def dotted(key: Key) -> str:
    return ".".join(key)


def get(tree: Any, key: Key, default: Any = None) -> Any:
    for name in key:
        if not isinstance(tree, dict) or name not in tree:
            return default
        tree = tree[name]
    return tree


def with_value(tree: Any, key: Key, value: Any) -> Any:
    """Return a tree with `value` at `key`, sharing all that is unchanged."""
    if not key:
        return value
    node = tree if isinstance(tree, dict) else {}
    return {**node, key[0]: with_value(node.get(key[0]), key[1:], value)}


def with_option(root: dict[str, Any], key: Key, value: Any) -> dict[str, Any]:
    """Set an option, also in a node that is written as just a group option's name."""
    for depth in range(1, min(len(key), 4)):
        node = get(root, key[:depth])
        if isinstance(node, str) and group_of(key[:depth]) and "${" not in node:
            root = with_value(root, key[:depth], {"_target_" if "." in node else "_choice_": node})
    return with_value(root, key, value)


def without(tree: Any, key: Key) -> Any:
    parent = get(tree, key[:-1])
    if not isinstance(parent, dict):
        return tree
    return with_value(tree, key[:-1], {k: v for k, v in parent.items() if k != key[-1]})


def merged(base: Any, top: Any) -> Any:
    if not (isinstance(base, dict) and isinstance(top, dict)):
        return top
    return base | {name: merged(base.get(name), value) for name, value in top.items()}


def leaves(tree: dict[str, Any], prefix: Key = ()) -> Iterator[tuple[Key, Any]]:
    """Yield all that is not a mapping, with its path. A dotted key counts as nested ones."""
    for name, value in tree.items():
        if isinstance(value, dict):
            yield from leaves(value, (*prefix, *split(name)))
        else:
            yield (*prefix, *split(name)), value


def options(tree: dict[str, Any], prefix: Key = ()) -> Iterator[tuple[Key, Any]]:
    """Yield what `leaves` does, but a Python object or a named value as one whole."""
    for name, value in tree.items():
        if isinstance(value, dict) and not {"_object_", "_name_"} & set(value):
            yield from options(value, (*prefix, *split(name)))
        else:
            yield (*prefix, *split(name)), value


def group_of(key: Key) -> str | None:
    """The config group whose options can stand at this key, if any."""
    match key:
        case ("dgp" | "weights" | "cluster" as group,):
            return group
        case ("estimators", _):
            return "estimator"
        case ("metrics", _):
            return "metric"
        case ("steps", _):
            return "step"
        case ("estimators" | "steps", _, "weights"):
            return "weights"
    return None


def is_interpolated(value: Any) -> bool:
    if isinstance(value, dict):
        return any(map(is_interpolated, value.values()))
    if isinstance(value, list):
        return any(map(is_interpolated, value))
    return isinstance(value, str) and "${" in value
