"""The names under which a grid's values appear in the results.

A value is named as ``{_name_: heavy, _value_: ...}``. A mapping from names to values is short for
a list of those. Names never enter a scenario's identity, so they do not change its streams.
"""

import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from simstudy.errors import InputError, SimstudyWarning
from simstudy.study import tree
from simstudy.study.identity import canonical
from simstudy.study.object_names import (
    MOST_ELEMENTS_SHOWN,
    cut_short,
    describe_in_full,
    describe_value,
)
from simstudy.study.schema.component_keys import SWEPT_KEYS
from simstudy.study.short_labels import shorten_calls, shorten_targets
from simstudy.study.tree import Key

_PLAIN = (str, int, float, type(None), np.generic, Path)
_LISTS = (list, tuple, range)


class ValueNames:
    """Gives each object on an axis a name that no other value of that axis has."""

    def __init__(self, live: Mapping[str, Any]) -> None:
        self._live = live
        self._names: dict[Key, dict[str, str]] = {}
        self._chosen: set[tuple[Key, str | None]] = set()  # the names that the study gives

    def take_name(self, key: Key, written: Any) -> Any:
        """Return a value of the grid. If it is written with a name, remember that."""
        if not (isinstance(written, dict) and "_name_" in written):
            return written
        if set(written) != {"_name_", "_value_"} or isinstance(written["_name_"], dict | list):
            raise InputError("write a named value as {_name_: heavy, _value_: ...}.")
        name, value = str(written["_name_"]), written["_value_"]
        if key[-1] == "_target_" and isinstance(value, dict):
            value = value.get("_target_")
        names, text = self._names.setdefault(key, {}), repr(canonical(value))
        if names.setdefault(text, name) != name:
            raise InputError(f"'{names[text]}' and '{name}' are the same value. Keep one.")
        if list(names.values()).count(name) > 1:
            raise InputError(f"two values are named '{name}'. Rename one.")
        self._chosen.add((key, name))
        return value

    def find_given(self, key: Key, value: Any) -> str | None:
        """Return the name that this value already has, if any."""
        return self._names[key].get(repr(canonical(value))) if key in self._names else None

    def find(self, key: Key, value: Any) -> str | None:
        """Return a value's name, or None for a plain value that stands for itself."""
        if (given := self.find_given(key, value)) is not None:
            return given
        if (in_full := self._describe(key, value)) is None:
            return None
        described = cut_short(in_full)
        names = self._names.setdefault(key, {})
        name, number = described, 1
        while name in names.values():
            number += 1
            name = f"{described} #{number}"
        names[repr(canonical(value))] = name
        return name

    def _describe(self, key: Key, value: Any) -> str | None:
        if key[-1] == "_target_" and isinstance(value, str) and "@" in value:
            return describe_in_full({"_target_": value}, self._live)
        return describe_in_full(value, self._live) if _holds_target(value) else None

    def find_short(self, key: Key, values: Sequence[Any]) -> list[str | None]:
        """Return what `find` does for each value of one sweep, with long targets shortened."""
        names = [self.find(key, value) for value in values]
        short, described, targets = list(names), dict[int, str](), dict[int, str]()
        for i, value in enumerate(values):
            if (key, names[i]) in self._chosen:
                continue
            if text := self._describe(key, value):
                described[i] = text
            elif key[-1] == "_target_" and isinstance(value, str):
                targets[i] = value
        for texts, shorten in ((described, shorten_calls), (targets, shorten_targets)):
            for i, text in zip(texts, shorten(list(texts.values())), strict=True):
                short[i] = cut_short(text) if i in described else text
        given = [name for name in short if name is not None]
        return short if len(set(given)) == len(given) else names


def _holds_target(value: Any) -> bool:
    if isinstance(value, dict):
        return "_target_" in value or any(map(_holds_target, value.values()))
    return isinstance(value, list) and any(map(_holds_target, value))


def list_named_values(config: Mapping[str, Any]) -> dict[str, Any]:
    """Return the config with each of its grid's mappings from names to values as a list.

    The config may still hold Python objects. A large array among them is given a name.
    """

    def rewrite(node: Any, key: Key, is_case: bool) -> Any:
        is_option = len(key) >= (2 if key[0] in ("dgp", "weights") else 3) and "where" not in key
        if not isinstance(node, Mapping):
            if is_option and is_case:
                return _name_large_array(node)
            is_axis = is_option and isinstance(node, list | tuple)
            return [_name_large_array(item) for item in node] if is_axis else node
        if is_option and not is_case and _is_naming(node, key, tree.get(dict(config), key)):
            return [{"_name_": str(name), "_value_": value} for name, value in node.items()]
        if "_name_" in node:
            return node
        return {k: rewrite(v, (*key, *tree.split(str(k))), is_case) for k, v in node.items()}

    def rewrite_all(options: Any, is_case: bool) -> Any:
        if not isinstance(options, Mapping):
            return options
        rewritten = dict(options)
        for name, node in options.items():
            if (key := tree.split(str(name)))[0] in SWEPT_KEYS:
                rewritten[name] = rewrite(node, key, is_case)
            elif name == "cases" and isinstance(node, list | tuple):
                rewritten[name] = [rewrite_all(case, is_case=True) for case in node]
        return rewritten

    return {k: rewrite_all(v, is_case=False) if k == "grid" else v for k, v in config.items()}


def _name_large_array(value: Any) -> Any:
    if isinstance(value, np.ndarray) and value.size > MOST_ELEMENTS_SHOWN:
        return {"_name_": describe_value(value, {}), "_value_": value}
    return value


def _is_naming(node: Mapping[Any, Any], key: Key, usual: Any) -> bool:
    """Whether a mapping in the grid names an option's values, rather than varies its parts.

    `usual` is the option's value outside the grid.
    """
    values = list(node.values())
    if tree.group_of(key) or not node or set(node) & {"_target_", "_choice_", "_name_"}:
        return False
    if key[-1] in ("_target_", "_choice_"):
        return True
    if isinstance(usual, Mapping) and ("_target_" not in usual or set(usual) & set(node)):
        return False
    has_usual = usual is not None and not (isinstance(usual, str) and usual == tree.MISSING)
    if not all(value is None or _is_object(value) for value in values):
        if not has_usual or isinstance(usual, Mapping) or len(values) < 2:
            return False
        kinds = _PLAIN if isinstance(usual, _PLAIN) else _LISTS
        return all(isinstance(value, kinds) or _is_object(value) for value in values)
    if not any(map(_is_object, values)):
        return False
    if has_usual or len(values) < 2 or not any(map(_may_be_swept, values)):
        return has_usual or len(values) > 1
    name = tree.dotted(key)
    warnings.warn(
        f"grid.{name}: {', '.join(map(str, node))} are read as parts of {name}, each with values "
        f"to cross. Give {name} a value outside the grid to say which is meant: a mapping with "
        "these keys, or else one of the values that they name.",
        SimstudyWarning,
        stacklevel=2,
    )
    return False


def _is_object(value: Any) -> bool:
    if isinstance(value, Mapping):
        return "_target_" in value and not isinstance(value["_target_"], _LISTS)
    return not isinstance(value, (*_PLAIN, *_LISTS))


def _may_be_swept(value: Any) -> bool:
    if isinstance(value, Mapping):
        return any(map(_may_be_swept, value.values()))
    return isinstance(value, _LISTS) or (isinstance(value, np.ndarray) and value.ndim == 1)
