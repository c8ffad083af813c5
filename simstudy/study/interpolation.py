"""Resolve ``${...}`` in one scenario's config."""

import re
from typing import Any

from simstudy.errors import InputError, suggest
from simstudy.study import tree
from simstudy.study.limits import MAX_DEPTH, MAX_FILE_BYTES, MAX_VALUES
from simstudy.study.tree import Key

_REFERENCE = re.compile(r"\$\{(\.*)([A-Za-z_][\w.]*)\}")
_OPENING = re.compile(r"(\\*)\$\{")


def escape_interpolations(value: Any) -> Any:
    """Return the value that `resolve` turns into this one, with ``${`` as plain text."""
    if isinstance(value, dict):
        return {name: escape_interpolations(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [escape_interpolations(item) for item in value]
    return _OPENING.sub(r"\1\1\\${", value) if isinstance(value, str) else value


def resolve(value: Any, key: Key, root: dict[str, Any]) -> Any:
    """Return `value`, which stands at `key` in `root`, with its interpolations filled in."""
    return _Resolver(root).resolve(value, key, 0)


class _Resolver:
    """Follows plain references itself, as OmegaConf would take a millisecond a scenario."""

    def __init__(self, root: dict[str, Any]) -> None:
        self._root, self._followed = root, 0

    def resolve(self, value: Any, key: Key, depth: int) -> Any:
        self._followed += depth > 0
        if depth > MAX_DEPTH or self._followed > MAX_VALUES:
            raise InputError(
                f"its interpolations go round in a circle, or over the limits of {MAX_DEPTH} "
                f"levels or {MAX_VALUES:,} values. Give one of them a plain value."
            )
        if isinstance(value, dict):
            return {name: self.resolve(item, (*key, name), depth) for name, item in value.items()}
        if isinstance(value, list):
            return [self.resolve(item, (*key, str(i)), depth) for i, item in enumerate(value)]
        if not isinstance(value, str) or "${" not in value:
            return value
        if whole := _REFERENCE.fullmatch(value):
            return self._follow(whole, key, depth)
        if all(len(backslashes) % 2 for backslashes in _OPENING.findall(value)):  # all escaped
            return _OPENING.sub(lambda found: found[1][: len(found[1]) // 2] + "${", value)
        if "\\" in value or "${" in _REFERENCE.sub("", value):
            return self._by_omegaconf(value, key)
        text = _REFERENCE.sub(lambda part: str(self._follow(part, key, depth)), value)
        if len(text) > MAX_FILE_BYTES:
            raise InputError(f"its text grows past the limit of {MAX_FILE_BYTES:,} characters.")
        return text

    def _follow(self, reference: re.Match[str], key: Key, depth: int) -> Any:
        dots, path = reference.groups()
        target = (*(key[: -len(dots)] if dots else ()), *tree.split(path))
        node: Any = self._root
        for name in target:
            if isinstance(node, list | str):
                return self._by_omegaconf(reference.group(), key)
            if not isinstance(node, dict) or name not in node:
                known = node if isinstance(node, dict) else ()
                raise InputError(f"{reference.group()} names no key. {suggest(name, known)}")
            node = node[name]
        return self.resolve(node, target, depth + 1)

    def _by_omegaconf(self, text: str, key: Key) -> Any:
        from omegaconf import OmegaConf
        from omegaconf.errors import OmegaConfBaseException

        root = self._root if key[0] == "grid" else tree.without(self._root, ("grid",))
        try:
            node: Any = OmegaConf.create(tree.with_value(root, key, text))
            for name in key:
                node = node[int(name) if OmegaConf.is_list(node) else name]
            return OmegaConf.to_container(node, resolve=True) if OmegaConf.is_config(node) else node
        except (OmegaConfBaseException, RecursionError) as error:
            raise InputError(f"{text} cannot be resolved: {str(error).splitlines()[0]}") from None
