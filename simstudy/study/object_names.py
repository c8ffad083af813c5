"""Describe a Python object in a few words that are the same in every run, as ``t(df=3)``."""

import ast
import dataclasses
import enum
import functools
import inspect
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from simstudy.study.identity import canonical, digest

MOST_ELEMENTS_SHOWN = 12
_MOST_LETTERS = 70
_MOST_LEVELS = 4


def describe_value(value: Any, live: Mapping[str, Any]) -> str:
    """Return a short text for an object, or for a config's value that holds a `_target_`.

    `live` maps the names in `_target_` keys to the objects that were passed from Python.
    """
    return cut_short(describe_in_full(value, live))


def describe_in_full(value: Any, live: Mapping[str, Any]) -> str:
    return _Describer(live).describe(value, 0)


def cut_short(text: str) -> str:
    """Return the text, or its beginning and a hash if it is very long."""
    if len(text) > _MOST_LETTERS:
        return f"{text[: _MOST_LETTERS - 12]}... #{digest(text)[:6]}"
    return text


class _Describer:
    def __init__(self, live: Mapping[str, Any]) -> None:
        self._live = live

    def describe(self, value: Any, level: int) -> str:
        if isinstance(value, enum.Enum):
            return value.name
        if isinstance(value, np.generic):
            value = value.item()
        if value is None or isinstance(value, str | int | float):
            return str(canonical(value))
        if level > _MOST_LEVELS:
            return "..."
        if isinstance(value, np.ndarray):
            if value.size <= MOST_ELEMENTS_SHOWN:
                return self.describe(value.tolist(), level)
            return _describe_table("array", value.shape, repr(value.tolist()))
        if isinstance(value, list | tuple):
            return f"[{self._list(level, value)}]"
        if isinstance(value, set | frozenset):
            return f"{{{', '.join(sorted(self.describe(item, level + 1) for item in value))}}}"
        if isinstance(value, Mapping):
            return self._describe_mapping(value, level)
        return self._describe_object(value, level)

    def _describe_mapping(self, node: Mapping[Any, Any], level: int) -> str:
        target = node.get("_target_")
        if not isinstance(target, str):
            return f"{{{self._list(level, (), node)}}}"
        if target in self._live:
            name = self.describe(self._live[target], level)
        else:
            name = target.partition("::")[2] or target.partition("@")[0].rpartition(".")[2]
        options = {key: item for key, item in node.items() if not re.fullmatch(r"_\w+_", key)}
        return f"{name}({self._list(level, (), options)})" if options else name

    def _describe_object(self, value: Any, level: int) -> str:
        kind = type(value).__name__
        if isinstance(value, functools.partial):
            arguments = self._list(level, value.args, value.keywords)
            return f"{self.describe(value.func, level + 1)}({arguments})"
        if inspect.ismethod(value):
            return f"{self.describe(value.__self__, level + 1)}.{value.__name__}"
        if inspect.isfunction(value):
            return self._describe_function(value, level)
        if hasattr(value, "to_csv") and hasattr(value, "shape"):
            return _describe_table(kind, value.shape, value.to_csv(lineterminator="\n"))
        if type(value).__module__.startswith("scipy.stats"):
            if hasattr(value, "dist") and hasattr(value, "kwds"):
                return f"{value.dist.name}({self._list(level, value.args, value.kwds)})"
            if kind == "multivariate_normal_frozen":
                moments = {"mean": value.mean, "cov": value.cov}
                return f"multivariate_normal({self._list(level, (), moments)})"
            if isinstance(getattr(value, "name", None), str):
                return value.name
        if isinstance(getattr(value, "__name__", None), str):
            return value.__name__
        if dataclasses.is_dataclass(value):
            shown = [field.name for field in dataclasses.fields(value) if field.repr]
            fields = {name: getattr(value, name, None) for name in shown}
            return f"{kind}({self._list(level, (), fields)})"
        text = " ".join(repr(value).split())
        if not re.search(r"0x[0-9a-fA-F]{6}", text):  # An address differs from run to run.
            return re.sub(r"np\.\w+\(([^()]*)\)", r"\1", text)
        attributes = getattr(value, "__dict__", {})
        public = {name: item for name, item in attributes.items() if not name.startswith("_")}
        return f"{kind.removesuffix('_frozen')}({self._list(level, (), public)})"

    def _describe_function(self, function: Any, level: int) -> str:
        """A function that was made by another is told from its siblings by the values it holds."""
        name = _find_lambda_text(function) if function.__name__ == "<lambda>" else function.__name__
        if "<" not in function.__qualname__:
            return name
        code, held = function.__code__, {}
        for variable, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            with suppress(ValueError):  # not assigned yet
                held[variable] = cell.cell_contents
        parameters = reversed(code.co_varnames[: code.co_argcount])
        held |= dict(zip(parameters, reversed(function.__defaults__ or ()), strict=False))
        if not held:
            return name
        values = self._list(level, (), held)
        return f"{name} ({values})" if name.startswith("lambda") else f"{name}({values})"

    def _list(self, level: int, items: Iterable[Any], named: Mapping[Any, Any] = {}) -> str:
        words = [self.describe(item, level + 1) for item in items]
        words += [f"{name}={self.describe(item, level + 1)}" for name, item in named.items()]
        return ", ".join(words)


def _describe_table(kind: str, shape: tuple[int, ...], content: str) -> str:
    return f"{kind}({'x'.join(map(str, shape))}) #{digest(content)[:6]}"


def _find_lambda_text(function: Any) -> str:
    """Return a lambda as it is written, or just ``lambda`` if its source cannot be found."""
    try:
        module = ast.parse("".join(inspect.findsource(function)[0]))
    except (OSError, SyntaxError):
        return "lambda"
    # A line may hold several lambdas. The steps of this one lie in its body.
    spans = set(function.__code__.co_positions())
    found = [
        node
        for node in ast.walk(module)
        if isinstance(node, ast.Lambda) and node.lineno == function.__code__.co_firstlineno
    ]
    if len(found) > 1:
        found = [
            node for node in found if any(_span(part) in spans for part in ast.walk(node.body))
        ]
    return ast.unparse(found[-1]) if found else "lambda"


def _span(node: ast.AST) -> tuple[int | None, ...]:
    places = ("lineno", "end_lineno", "col_offset", "end_col_offset")
    return tuple(getattr(node, place, -1) for place in places)
