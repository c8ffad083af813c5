"""The one filter syntax, of `exclude` and of every `where`.

A filter is a mapping, all of whose conditions must hold, or a list of mappings, any of which
may. A condition is a value, a list of values, or a mapping of `min`, `max` and `not`.
"""

import json
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from simstudy.errors import InputError, suggest

if TYPE_CHECKING:
    import pandas as pd
    from numpy.typing import NDArray

_OPERATORS = ("min", "max", "not")


@dataclass(frozen=True)
class Filter:
    """Alternatives, each a mapping from a dotted name to its condition."""

    alternatives: tuple[Mapping[str, Any], ...] = ({},)

    @classmethod
    def parse(cls, written: Any, names: Collection[str] | None = None) -> "Filter":
        """Read a filter, refusing any name outside `names`. None matches everything."""
        if written is None:
            return cls()
        items = written if isinstance(written, list | tuple) else [written]
        if not all(isinstance(item, Mapping) for item in items):
            raise InputError(f"{written!r} is not a filter. Write it like {{dgp.n: [20, 50]}}.")
        parsed = cls(tuple(dict(_conditions(item, "")) for item in items))
        if names is not None and (unknown := [n for n in parsed.names if n not in names]):
            raise InputError(
                " ".join(f"'{n}' is not a name to filter on. {suggest(n, names)}" for n in unknown)
            )
        return parsed

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(name for item in self.alternatives for name in item))

    def matches(self, values: Mapping[str, Any]) -> bool:
        return any(
            all(holds(condition, values.get(name)) for name, condition in item.items())
            for item in self.alternatives
        )

    def mask(self, frame: "pd.DataFrame") -> "NDArray":
        """Return whether each row matches. Each distinct value is tested once."""
        import numpy as np
        import pandas as pd

        matched = np.zeros(len(frame), dtype=bool)
        for item in self.alternatives:
            passed = np.ones(len(frame), dtype=bool)
            for name, condition in item.items():
                codes, distinct = pd.factorize(frame[name])
                passed &= np.array([holds(condition, v) for v in [*distinct.tolist(), None]])[codes]
            matched |= passed
        return matched


def holds(condition: Any, value: Any) -> bool:
    if isinstance(condition, list | tuple):
        return any(_equal(option, value) for option in condition)
    if not isinstance(condition, Mapping):
        return _equal(condition, value)
    if "not" in condition and holds(condition["not"], value):
        return False
    if "min" not in condition and "max" not in condition:
        return True
    return _is_number(value) and condition.get("min", value) <= value <= condition.get("max", value)


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _equal(wanted: Any, value: Any) -> bool:
    if wanted == value:
        return True
    if _is_number(wanted) and _is_number(value):
        return abs(wanted - value) <= 1e-12 * abs(wanted)
    # Frames hold elements, and axis values that are lists, as text.
    return isinstance(value, str) and not isinstance(wanted, str) and json.dumps(wanted) == value


def _conditions(mapping: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for key, condition in mapping.items():
        name = f"{prefix}{key}"
        if isinstance(condition, Mapping) and not any(op in condition for op in _OPERATORS):
            yield from _conditions(condition, f"{name}.")
            continue
        if isinstance(condition, Mapping):
            for operator, bound in condition.items():
                if operator not in _OPERATORS:
                    raise InputError(
                        f"{name}: '{operator}' is not known. {suggest(operator, _OPERATORS)}"
                    )
                if operator != "not" and not _is_number(bound):
                    raise InputError(f"{name}: {operator} is {bound!r}. Give a number.")
        elif condition == []:
            raise InputError(f"{name}: the list is empty. Give at least one value.")
        yield name, condition
