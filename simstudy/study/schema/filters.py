"""The one filter syntax, of `exclude` and of every `where`.

A filter is a mapping, all of whose conditions must hold, or a list of mappings, any of which
may. A condition is a value, a list of values, or a mapping of `min`, `max` and `not`.
"""

import json
import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

from simstudy.errors import InputError, suggest

if TYPE_CHECKING:
    import pandas as pd
    from numpy.typing import NDArray

_OPERATORS = ("min", "max", "not")


Condition = tuple[str, Any]
"""A dotted name, and what its value must be."""


@dataclass(frozen=True)
class Filter:
    """Alternatives, any of which may hold. Each is a tuple of conditions, all of which must.

    `Filter()` matches everything, and `Filter(())` nothing. A condition on a name that is absent
    from what is tested is passed over, so a filter can be applied to scenarios first and to
    rows later. Check the names when the filter is read.
    """

    alternatives: tuple[tuple[Condition, ...], ...] = ((),)

    @classmethod
    def parse(cls, written: Any, names: Collection[str] | None = None) -> "Filter":
        """Read a filter, refusing any name outside `names`. None matches everything."""
        if written is None:
            return cls()
        items = written if isinstance(written, list | tuple) else [written]
        if not all(isinstance(item, Mapping) for item in items):
            raise InputError(f"{written!r} is not a filter. Write it like {{dgp.n: [20, 50]}}.")
        parsed = cls(tuple(tuple(dict(_read_conditions(item, "")).items()) for item in items))
        if names is not None and (unknown := [n for n in parsed.names if n not in names]):
            raise InputError(
                " ".join(f"'{n}' is not a name to filter on. {suggest(n, names)}" for n in unknown)
            )
        return parsed

    @classmethod
    def requiring(cls, *conditions: Condition) -> "Filter":
        """Return the filter in which all of these conditions must hold."""
        return cls((conditions,))

    def __and__(self, other: "Filter") -> "Filter":
        return Filter(tuple(a + b for a in self.alternatives for b in other.alternatives))

    @cached_property
    def names(self) -> list[str]:
        """The names that have a condition, in the order written."""
        return list(dict.fromkeys(name for item in self.alternatives for name, _ in item))

    def without(self, name: str) -> "Filter":
        """Return the filter without its conditions on a name."""
        return Filter(tuple(tuple(c for c in item if c[0] != name) for item in self.alternatives))

    def allowing(self, name: str, values: Collection[Any]) -> "Filter":
        """Return the filter with just those alternatives that allow some of a name's values."""
        return Filter(
            tuple(
                item
                for item in self.alternatives
                if any(Filter.requiring(*item).matches({name: value}) for value in values)
            )
        )

    def listed(self, name: str) -> list[Any]:
        """Return the values of a name that are asked for, in the order written."""
        conditions = (c for c in self._conditions_on(name) if not isinstance(c, Mapping))
        values = (value for c in conditions if c is not None for value in _values_in(c))
        return _distinct(values)

    def mentioned(self, name: str) -> list[Any]:
        """Return the values of a name that are asked for, or that stand under `not`."""
        return _distinct(v for c in self._conditions_on(name) for v in _values_in(c))

    def expanded(self, name: str, expand: Callable[[Any], list[Any]]) -> "Filter":
        """Return the filter with each value of a name replaced by the values it stands for."""

        def rewrite(condition: Any) -> Any:
            if not isinstance(condition, Mapping):
                return [new for value in _values_in(condition) for new in expand(value)]
            return {op: rewrite(own) if op == "not" else own for op, own in condition.items()}

        return Filter(
            tuple(
                tuple((key, rewrite(own) if key == name else own) for key, own in item)
                for item in self.alternatives
            )
        )

    def matches(self, values: Mapping[str, Any]) -> bool:
        """Return whether one scenario or row, given as name -> value, matches."""
        return any(
            all(holds(condition, values[name], name) for name, condition in item if name in values)
            for item in self.alternatives
        )

    def mask(self, frame: "pd.DataFrame") -> "NDArray":
        """Return whether each row matches. Each distinct value is tested once."""
        import numpy as np
        import pandas as pd

        matched = np.zeros(len(frame), dtype=bool)
        for item in self.alternatives:
            passed = np.ones(len(frame), dtype=bool)
            for name, condition in item:
                if name in frame:
                    codes, distinct = pd.factorize(frame[name])
                    values = [*distinct.tolist(), None]  # a missing value has the code -1
                    passed &= np.array([holds(condition, value, name) for value in values])[codes]
            matched |= passed
        return matched

    def _conditions_on(self, name: str) -> list[Any]:
        return [condition for item in self.alternatives for key, condition in item if key == name]


def holds(condition: Any, value: Any, name: str = "") -> bool:
    """Return whether a value meets a condition. An `element` is text, but has a numeric order."""
    if isinstance(condition, list | tuple):
        return any(_equal(option, value) for option in condition)
    if not isinstance(condition, Mapping):
        return _equal(condition, value)
    if "not" in condition and holds(condition["not"], value, name):
        return False
    if "min" not in condition and "max" not in condition:
        return True
    if name == "element" and isinstance(value, str) and value.isdecimal():
        value = int(value)
    return _is_number(value) and condition.get("min", value) <= value <= condition.get("max", value)


def _values_in(condition: Any) -> list[Any]:
    """Return the values that a condition spells out. Bounds are not among them."""
    if isinstance(condition, Mapping):
        return _values_in(condition["not"]) if "not" in condition else []
    return list(condition) if isinstance(condition, list | tuple) else [condition]


def _distinct(values: Iterable[Any]) -> list[Any]:
    return list({repr(value): value for value in values}.values())


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _equal(wanted: Any, value: Any) -> bool:
    if wanted == value:
        return True
    if isinstance(wanted, float) and not math.isfinite(wanted):
        # Frames hold NaN as a missing value, and an estimator's label holds it as text.
        return str(wanted) == str(value) or (math.isnan(wanted) and value is None)
    if _is_number(wanted) and _is_number(value):
        return abs(wanted - value) <= 1e-12 * abs(wanted)
    # Frames hold elements, and axis values that are lists, as text.
    return isinstance(value, str) and not isinstance(wanted, str) and json.dumps(wanted) == value


def _read_conditions(mapping: Mapping[str, Any], prefix: str) -> Iterator[Condition]:
    for key, condition in mapping.items():
        name = f"{prefix}{key}"
        if isinstance(condition, Mapping) and not any(op in condition for op in _OPERATORS):
            yield from _read_conditions(condition, f"{name}.")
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
