"""Read the `checks` of a study. `run` does so too, so this imports nothing heavy."""

import math
from collections.abc import Callable, Mapping
from typing import Any

from simstudy.errors import InputError, collecting, make_validator, suggest
from simstudy.measures.definitions import FAILURE_MEASURES, RATES, check_measure
from simstudy.records import LABEL_PARTS, LABELS
from simstudy.study.model import Study
from simstudy.study.schema.check_values import PERCENTAGES, Check, Checks, value_range
from simstudy.study.schema.filters import Filter
from simstudy.study.schema.vocabulary import OPTION_PREFIX, as_list, constants, label_parts

_BOUNDS = ("equals", "at_least", "at_most")
_UNDIRECTED = ("mean", "median", "quantile_")


def find_faults(study: Study) -> list[tuple[str, str]]:
    """Return (dotted key, message) for every fault in a study's `checks`."""
    reader = _Reader(study)
    reader.read()
    return reader.faults


def read_checks(study: Study) -> Checks:
    """Return the checks of a study in which `find_faults` found nothing."""
    return _Reader(study).read()


def _number(is_valid: Callable[[float], bool], wanted: str) -> Callable[[Any], Any]:
    return make_validator(
        lambda v: type(v) in (int, float) and abs(v) < 1e300 and is_valid(v), wanted
    )


def _names(value: Any) -> tuple[str, ...]:
    if not as_list(value) or not all(isinstance(name, str) and name for name in as_list(value)):
        raise InputError(f"{value!r} will not do. Give a name, or a list of names.")
    return tuple(dict.fromkeys(as_list(value)))


def _measure(name: Any) -> str:
    check_measure(_text(name))
    return name


def _element(value: Any) -> Any:
    Filter.parse({"element": value})
    return make_validator(
        lambda v: all(type(item) in (int, str) for item in as_list(v)),
        'an index or a list of them, as 0 or ["0,1", "1,0"]',
    )(value)


_text = make_validator(lambda v: isinstance(v, str) and v != "", "text")
_share = _number(lambda v: 0 <= v < 1, "a share from 0 up to, but not, 1")
_SETTINGS: dict[str, Callable[[Any], Any]] = {
    "expect": make_validator(
        lambda v: isinstance(v, list), "a list, as [{measure: bias, equals: 0}]"
    ),
    "false_alarm": _number(lambda v: 1e-12 <= v <= 0.5, "a probability from 1e-12 to 0.5"),
    "max_failure_rate": _share,
    "baseline": _text,
    "better": make_validator(
        lambda v: isinstance(v, dict) and all(way in ("lower", "higher") for way in v.values()),
        "quantity: lower or higher, as {ase: lower}",
    ),
}


class _Reader:
    def __init__(self, study: Study) -> None:
        self.faults: list[tuple[str, str]] = []
        self._study = study
        labels = study.estimator_labels
        parts = {name for label in labels for name in label_parts(label, label)}
        options = sorted(name for name in parts if name.startswith(OPTION_PREFIX))
        names = [*study.axes, *constants(study.config), *LABELS, *LABEL_PARTS, *options]
        self._keys: dict[str, Callable[[Any], Any]] = {
            "name": _text,
            "estimator": lambda value: tuple(map(self._estimator, _names(value))),
            "quantity": _names,
            "element": _element,
            "where": lambda value: Filter.parse(value, list(dict.fromkeys(names))),
            "measure": _measure,
            **dict.fromkeys(_BOUNDS, _number(lambda v: True, "a number")),
            "tolerance": _number(lambda v: v >= 0, "a number that is 0 or more"),
            **dict.fromkeys(("versus", "no_worse_than"), lambda v: self._estimator(_text(v))),
            "slope_against": self._axis,
            "p_values": make_validator(lambda v: v in ("uniform", "valid"), "uniform or valid"),
            "detect": _number(lambda v: v > 0, "a number above 0"),
            "max_failure_rate": _share,
        }

    def _mapping(self, place: str, node: Any, keys: Mapping[str, Any], like: str) -> dict:
        """Return the valid entries. A null counts as not given."""
        if not isinstance(node, dict):
            self.faults.append((place, f"{node!r} will not do. Write it like {like}."))
            return {}
        valid = {}
        for key, value in node.items():
            with collecting(self.faults, f"{place}.{key}"):
                if key not in keys:
                    raise InputError(f"this key is not known. {suggest(key, keys)}")
                if value is not None:
                    valid[key] = keys[key](value)
        return valid

    def read(self) -> Checks:
        like = "{measure: bias, equals: 0}"
        node = self._study.config.get("checks", {})
        settings = self._mapping("checks", node, _SETTINGS, f"{{expect: [{like}]}}")
        shared = {key: settings[key] for key in ("max_failure_rate",) if key in settings}
        expect = []
        for i, entry in enumerate(settings.pop("expect", ())):
            place, n_before = f"checks.expect[{i}]", len(self.faults)
            keys = self._mapping(place, entry, self._keys, like)
            if len(self.faults) == n_before:
                with collecting(self.faults, place):
                    _check_keys_together(keys)
                    expect.append(Check(place, **{**shared, **keys}))
                    _check_meaning(expect[-1], settings.get("better", {}))
        return Checks(tuple(expect), **settings)

    def _estimator(self, name: str) -> str:
        """Variants are known only after a run, so any will do here."""
        labels = self._study.estimator_labels
        known = {*labels, *(label.partition("[")[0] for label in labels)}
        if not any(name == label or name.startswith(f"{label}.") for label in known):
            raise InputError(f"'{name}' is not an estimator. {suggest(name, labels)}")
        return name

    def _axis(self, name: Any) -> str:
        axes = [axis for axis in self._study.axes if axis != "draw"]
        if _text(name) not in axes:
            raise InputError(f"'{name}' is not an axis of the grid. {suggest(name, axes)}")
        sizes = self._study.axes[name]
        if len(sizes) < 2 or not all(type(size) in (int, float) and size > 0 for size in sizes):
            raise InputError(f"{name} is {sizes}. A slope needs two or more numbers above 0.")
        return name


def _check_keys_together(keys: Mapping[str, Any]) -> None:
    def refuse_with(key: str, *others: str) -> None:
        if key in keys and (found := [other for other in others if other in keys]):
            raise InputError(f"`{found[0]}` does not go with `{key}`. Remove one of them.")

    refuse_with("p_values", "measure", "versus", "no_worse_than", "slope_against", *_BOUNDS)
    refuse_with("no_worse_than", "versus", "slope_against", *_BOUNDS)
    refuse_with("versus", "slope_against")
    refuse_with("equals", "at_least", "at_most")
    refuse_with("tolerance", "at_least", "at_most")
    if "p_values" in keys:
        return
    if "measure" not in keys:
        raise InputError("it needs a `measure`, such as bias, or mean for a metric. Add one.")
    if not {*_BOUNDS, "no_worse_than"} & set(keys):
        raise InputError("it expects nothing. Add equals, at_least, at_most or no_worse_than.")


def _check_meaning(check: Check, better: Mapping[str, str]) -> None:
    measure, (low, high) = check.measure, check.limits
    if check.reference and measure in (*FAILURE_MEASURES, "precision_gain"):
        raise InputError(f"{measure} has no paired difference. Give it a bound of its own.")
    if check.reference in check.estimator:
        raise InputError(f"it compares {check.reference} with itself. Name another estimator.")
    if check.slope_against and measure in (*RATES, *PERCENTAGES):
        raise InputError(f"{measure} is not the size of an error. Take the slope of rmse, say.")
    is_directed = check.quantity and all(name in better for name in check.quantity)
    if check.no_worse_than and measure.startswith(_UNDIRECTED) and not is_directed:
        name = check.quantity[0] if check.quantity else "QUANTITY"
        raise InputError(
            f"nothing says which way the {measure} is better. Name the `quantity`, and add "
            f"`better: {{{name}: lower}}` (or higher) under checks."
        )
    if check.p_values and check.tolerance >= 0.5:
        raise InputError("with this tolerance it could never fail. Give one such as 0.01.")
    if check.p_values or check.no_worse_than:
        return
    least, most = (-math.inf, math.inf) if check.slope_against else value_range(measure)
    if check.versus:
        least, most = least - most, most - least
    if low > high:
        raise InputError("at_least is above at_most, so it could never hold. Swap them.")
    span = f"it lies from {least:g} to {most:g}"
    if low > most or high < least:
        raise InputError(f"{measure} could never be {check.expected}: {span}. Change the bound.")
    if low <= least and high >= most:
        raise InputError(f"this check could never fail, as {span}. Tighten the bound.")
