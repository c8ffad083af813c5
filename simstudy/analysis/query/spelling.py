"""Find the values that an output or a check names, but the run does not have."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any, NamedTuple

from simstudy.analysis.query.absences import explain_absence
from simstudy.analysis.query.elements import list_positions
from simstudy.analysis.query.estimators import find_one_label
from simstudy.analysis.query.names import Names
from simstudy.analysis.query.query import NothingSelected
from simstudy.analysis.run_data import RunData
from simstudy.errors import InputError, suggest
from simstudy.measures import check_measure
from simstudy.study.schema.filters import Filter, holds
from simstudy.study.schema.misspelling import looks_misspelt
from simstudy.study.schema.vocabulary import FURTHER_MEASURES, PLACING_KEYS, as_list, names_of

_SURPLUS = "The filter's other values are used."


class UnknownValue(NamedTuple):
    """What is wrong with a value, and why the run may rightly lack it: "" if it may not."""

    message: str
    excuse: str
    is_number: bool = False
    is_surplus: bool = False

    def __str__(self) -> str:
        return f"{self.message} {self.excuse}".rstrip()

    def is_mistake(self, is_typed: bool) -> bool:
        """In a call from Python, only a number that is surplus to a list is excused."""
        if is_typed:
            return not (self.is_number and self.is_surplus)
        return not self.excuse


def check_values(run: RunData, keys: Mapping[str, Any], typed: Collection[str] = ()) -> list[str]:
    """Refuse an output that names what the run lacks, unless an override or failures explain it.

    Return a sentence on each value that is so explained. The keys in `typed` were given in a call
    from Python.
    """
    found = list(_find_in_output(run, keys))
    if mistakes := [f"{key}: {value}" for key, value in found if value.is_mistake(key in typed)]:
        raise InputError("\n".join(mistakes))
    null = Filter.parse(keys.get("null_scenario"))
    for key, value in found:
        lacks_null = key == "null_scenario" and not _has_scenario(run, null)
        if key == "versus" or lacks_null:
            raise NothingSelected(f"{key}: {value}")
    return [str(value) for _, value in found]


def check_reference(run: RunData) -> str:
    """Refuse a study's `reference` unless it is one estimator. Return a warning, or ""."""
    name = run.config.get("reference")
    unknown = None if name is None else find_unknown_estimator(run, name)
    if unknown and not unknown.excuse:
        raise InputError(unknown.message)
    return f"reference: {unknown} The summary has no precision_gain." if unknown else ""


def find_unknown_estimator(run: RunData, name: str) -> UnknownValue | None:
    """Look up a name that must stand for one estimator. One that fits several is refused."""
    if find_one_label(run, name) is not None:
        return None
    return next(find_unknown_values(run, Filter.requiring(("estimator", name))))


def find_unknown_values(run: RunData, where: Filter) -> Iterator[UnknownValue]:
    """Yield each value of a filter, as it was written, that no row of the run has."""
    for name in where.names:
        # None and "" are how a filter speaks of rows that have no such label.
        values = [value for value in where.mentioned(name) if value is not None and value != ""]
        if name == "measure":
            yield from _find_unknown_measures(run, values)
        elif values and name not in ("outcome", Names.of(run).level_name):
            # Any level can be computed, and an outcome that never occurred has a count of 0.
            yield from _find_unknown_of(run, name, values, where.listed(name))


def _find_in_output(run: RunData, keys: Mapping[str, Any]) -> Iterator[tuple[str, UnknownValue]]:
    """Yield each unknown value of an output, with the key that holds it."""
    filters = {key: Filter.parse(keys.get(key)) for key in ("where", "order", "null_scenario")}
    if isinstance(keys.get("versus"), Mapping):
        filters["versus"] = Filter.parse(keys["versus"])
    used = [name for where in filters.values() for name in where.names]
    used += [n for key in PLACING_KEYS for n in as_list(keys.get(key))]
    if isinstance(keys.get("columns"), Mapping):  # those of a published table
        used += keys["columns"].values()
    for group, classes in (run.config.get("groups") or {}).items():
        if group in used:
            filters |= {f"groups.{group}.{c}": Filter.parse(own) for c, own in classes.items()}
    for key, where in filters.items():
        for unknown in find_unknown_values(run, where):
            if key.startswith("groups.") and unknown.is_number and not unknown.excuse:
                unknown = unknown._replace(excuse="A group may cover more than the grid.")
            yield key, unknown
    if isinstance(keys.get("best"), Mapping):
        yield from (("best", unknown) for unknown in _find_unknown_ideals(run, keys["best"]))
    if isinstance(keys.get("versus"), str):
        try:
            partner = find_unknown_estimator(run, keys["versus"])
        except InputError as error:
            partner = UnknownValue(str(error), "")
        if partner:
            yield "versus", partner


def _find_unknown_ideals(run: RunData, ideals: Mapping[str, Any]) -> Iterator[UnknownValue]:
    """Each name that is given an ideal must be a measure, or else a quantity."""
    for name in ideals:
        if any(find_unknown_values(run, Filter.requiring(("measure", name)))):
            for unknown in find_unknown_values(run, Filter.requiring(("quantity", name))):
                yield unknown._replace(message=f"'{name}' is no measure, and {unknown.message}")


def _has_scenario(run: RunData, where: Filter) -> bool:
    return bool(where.mask(Names.of(run).scenario_columns(where.names)).any())


def _find_unknown_measures(run: RunData, names: list[Any]) -> Iterator[UnknownValue]:
    for name in names:
        try:
            if name not in FURTHER_MEASURES:
                check_measure(name, run.own_measures.nodes)
        except InputError as error:
            yield UnknownValue(str(error), "")


def _find_unknown_of(
    run: RunData, name: str, values: list[Any], asked_for: list[Any]
) -> Iterator[UnknownValue]:
    """`asked_for` holds those of the `values` that do not stand under `not`."""
    names = Names.of(run)
    present = names.values_of(name)
    has_labels = name == "element" and bool(run.selection.elements)
    positions = list_positions(run) if has_labels else []

    def is_present(value: Any) -> bool:
        if has_labels:
            return value in present or any(holds([value], own) for own in positions)
        is_family = name == "estimator" and bool(run.labels_for(value))
        return is_family or any(holds([value], own) for own in present)

    choices = list(present)
    if name == "estimator":
        fits = run.selection.estimators
        choices += sorted({n for own in present for n in names_of(own, fits[own])})
    selects_something = not asked_for or any(map(is_present, asked_for))
    for value in values:
        if name == "quantity" and _is_unkept_array(run, value):
            message = f"{value} is an array. Add `keep: [{value}]`."
        elif is_present(value):
            continue
        elif has_labels and str(value) in present:
            message = (
                f"no element is at position {value}. For the label, write '{value}' in quotes."
            )
            yield UnknownValue(message, "")
            continue
        elif name == "estimator":
            message = f"'{value}' is not an estimator. {suggest(value, dict.fromkeys(choices))}"
        elif name == "quantity":
            message = f"no estimator returned '{value}'. {suggest(value, present)}"
        elif name in names.groups:
            yield UnknownValue(f"{name} has no class {value!r}. {suggest(value, present)}", "")
            continue
        else:
            message = f"{name} is never {value!r} in this run. {suggest_value(value, present)}"
        is_number = type(value) in (int, float)
        # A filter may be written for a larger grid than the one that was run.
        is_surplus = selects_something and (is_number or not looks_misspelt(value, choices))
        excuse = explain_absence(run, name, value, present) or (_SURPLUS if is_surplus else "")
        yield UnknownValue(message, excuse, is_number, is_surplus)


def suggest_value(value: Any, present: list[Any]) -> str:
    """Offer the nearest of the values that are present: by size for a number, else by spelling."""
    numbers = [own for own in present if type(own) in (int, float)]
    if numbers and type(value) in (int, float):
        return f"The nearest is {min(numbers, key=lambda own: abs(own - value))}."
    return suggest(value, present)


def _is_unkept_array(run: RunData, name: Any) -> bool:
    returned = [i for items in run.selection.returned.values() for i in items if i.name == name]
    returned = [item for item in returned if item.form != "none"]
    is_array = bool(returned) and all(item.is_only_array for item in returned)
    stored = {output.name for outputs in run.selection.request.product_sets for output in outputs}
    return is_array and name not in stored
