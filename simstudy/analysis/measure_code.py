"""Import the function of a study's own measure, check its parameters, and fingerprint it."""

import inspect
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from simstudy.analysis.hooks import wanted_inputs
from simstudy.errors import InputError
from simstudy.measures.bootstrap import INPUTS
from simstudy.study.code.fingerprint import Fingerprints
from simstudy.study.code.signatures import list_parameters
from simstudy.study.code.snapshot import Sources
from simstudy.study.code.targets import load_target
from simstudy.study.identity import digest

Node = Mapping[str, Any]
"""A measure's `_target_` and options."""


class MeasureCode:
    """An own measure, imported. `live` holds the functions and objects that have no file.

    Attributes
    ----------
    function
        With its options bound. Call it while `sources` is active.
    inputs
        The arrays that it names.
    """

    def __init__(self, node: Node, folder: Path, live: Mapping[str, Any]) -> None:
        self.sources, target = Sources(folder), node["_target_"]
        self.sources.live.update(live)
        if "::" in target:
            raise InputError("a measure cannot be written in R. Give a Python function.")
        with self.sources.active():
            function = load_target(self.sources, target)
            self._targets = [target]
            options = {k: self._read_option(v) for k, v in node.items() if k != "_target_"}
            self.inputs = _list_inputs(function, options)
        self.function: Callable[..., Any] = partial(function, **options)

    def _read_option(self, value: Any) -> Any:
        if isinstance(value, list):
            return [self._read_option(item) for item in value]
        if not isinstance(value, Mapping):
            return value
        if value.get("_object_"):
            self._targets.append(value["_target_"])
            return load_target(self.sources, value["_target_"])
        if "_target_" in value:
            raise InputError("its options cannot have a _target_. Build that in the function.")
        return {key: self._read_option(item) for key, item in value.items()}

    def take_fingerprint(self) -> str:
        with self.sources.active():
            return digest(Fingerprints(self.sources, self._targets).definitions)


def _list_inputs(function: Any, options: Mapping[str, Any]) -> tuple[str, ...]:
    """Return the arrays that a function names, having checked its other parameters."""
    if inspect.isclass(function):
        raise InputError("it is a class. Name a function.")
    inputs = wanted_inputs(function, options, INPUTS, "beside the _target_")
    if not inputs:
        raise InputError(f"it names no array to measure. Name any of: {', '.join(INPUTS)}.")
    if any(p.kind == p.POSITIONAL_ONLY and p.name in inputs for p in list_parameters(function)):
        raise InputError("its arrays are passed by name. Remove the / from its parameters.")
    return tuple(inputs)


def has_changed(node: Node, folder: Path, fingerprint: str) -> bool:
    """Whether a measure's file is there, and its code is not what it was. Nothing is imported."""
    sources, target = Sources(folder), node["_target_"]
    try:
        if "_object_" in str(node) or sources.find(target.partition(".")[0]) is None:
            return False
        return digest(Fingerprints(sources, [target]).definitions) != fingerprint
    except (InputError, SyntaxError, ValueError):
        return True
    except OSError:
        return False
