"""The names and measures that analysis keys may use. This needs no results, and no pandas."""

import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from simstudy.study.schema.filters import Filter

if TYPE_CHECKING:
    import pandas as pd
    from numpy.typing import NDArray

OPTION_PREFIX = "estimator."
FREQUENCIES = ("count", "share")
N_SCENARIOS, SIZE_ADJUSTED_POWER = "n_scenarios", "size_adjusted_power"
FURTHER_MEASURES = (*FREQUENCIES, N_SCENARIOS, SIZE_ADJUSTED_POWER)

Condition = tuple[str, Any]


@dataclass(frozen=True)
class Where:
    """A filter that can be joined with another, or relaxed to some of its names."""

    alternatives: tuple[tuple[Condition, ...], ...] = ((),)

    @classmethod
    def parse(cls, written: Any) -> "Where":
        return cls(tuple(tuple(item.items()) for item in Filter.parse(written).alternatives))

    def __and__(self, other: "Where") -> "Where":
        return Where(tuple(a + b for a in self.alternatives for b in other.alternatives))

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(name for item in self.alternatives for name, _ in item))

    def without(self, name: str) -> "Where":
        return Where(tuple(tuple(c for c in item if c[0] != name) for item in self.alternatives))

    def listed(self, name: str) -> list[Any]:
        """The values that are asked for by name, in the order written."""
        found = [
            value
            for item in self.alternatives
            for key, condition in item
            if key == name and not isinstance(condition, Mapping)
            for value in as_list(condition)
        ]
        return list({repr(value): value for value in found}.values())

    def mask(self, frame: "pd.DataFrame") -> "NDArray":
        """Whether each row matches. Conditions on names that the frame lacks are passed over."""
        import numpy as np

        matched = np.zeros(len(frame), dtype=bool)
        for item in self.alternatives:
            passed = np.ones(len(frame), dtype=bool)
            for name, condition in item:
                if name not in frame:
                    continue
                column = frame[[name]]
                if (
                    name == "element"
                    and isinstance(condition, Mapping)
                    and {"min", "max"} & set(condition)
                ):
                    column = column.map(lambda text: int(text) if text.isdecimal() else text)
                passed &= Filter(({name: condition},)).mask(column)
            matched |= passed
        return matched


def as_list(value: Any) -> list[Any]:
    """Let one item stand for a list of one, and None for an empty list."""
    if value is None:
        return []
    return list(value) if isinstance(value, list | tuple) else [value]


def label_parts(label: str, fit: str) -> dict[str, Any]:
    """Split ``boot[B=99].basic``, whose fit is ``boot[B=99]``, into the names that it holds."""
    variant, options = label[len(fit) + 1 :], {}
    if match := re.fullmatch(r"([^\[]+)\[([\w.]+=.*)\]", fit):
        fit = match[1]
        for option in re.split(r",\s*(?=[\w.]+=)", match[2]):
            name, _, text = option.partition("=")
            try:
                value = json.loads(text)
            except ValueError:
                value = text
            options[OPTION_PREFIX + name] = text if isinstance(value, list | dict) else value
    return {"method": f"{fit}.{variant}" if variant else fit, "variant": variant, **options}


def constants(config: Mapping[str, Any]) -> dict[str, Any]:
    """Fixed options by dotted name. They serve as axes with one value."""
    found: dict[str, Any] = {"draw": 0}
    for key in ("dgp", "weights"):
        found.update(_leaves(config.get(key) or {}, key))
    return found


def _leaves(node: Any, path: str) -> Iterator[tuple[str, Any]]:
    if isinstance(node, Mapping):
        for key, child in node.items():
            yield from _leaves(child, f"{path}.{key}")
    elif not isinstance(node, list) and "${" not in str(node):
        yield path, node
