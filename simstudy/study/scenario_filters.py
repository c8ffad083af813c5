"""Apply `grid.exclude` and the `where` of estimators and metrics, and catch slips in them."""

import warnings
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

from simstudy.errors import SimstudyWarning, suggest
from simstudy.study import tree
from simstudy.study.faults import Faults
from simstudy.study.schema.filters import Filter, holds
from simstudy.study.schema.misspelling import looks_misspelt
from simstudy.study.schema.vocabulary import labels_named

Tree = Mapping[str, Any]


class ScenarioFilters:
    """Reads the filters of one study, and remembers the values that its scenarios have.

    Parameters
    ----------
    names
        The axes and fixed options that a filter may name, beside `estimator`.
    estimator_labels
        The labels that a name such as ``boot`` may stand for.
    """

    def __init__(
        self, names: Collection[str], estimator_labels: Sequence[str], faults: Faults
    ) -> None:
        self._names, self._faults = {*names, "estimator"}, faults
        self._fits = {label: label for label in estimator_labels}
        self._written: dict[tuple[str, str], Filter] = {}
        self._values_seen: dict[str, dict[str, Any]] = {}

    def add_estimator_labels(self, labels: Sequence[str]) -> None:
        """Learn of the labels that swept steps make. Filters that were read do not know them."""
        self._fits |= {label: label for label in labels}

    def read(self, written: Filter, place: str) -> Filter:
        """Check a filter's names, and spell out the estimators that it names."""
        for name in written.names:
            if name not in self._names:
                hint = suggest(name, sorted(self._names))
                self._faults.add(place, f"'{name}' is not an axis. {hint}")
            elif name != "estimator":
                self._values_seen.setdefault(name, {})
        self._written[place, repr(written)] = written
        return written.expanded("estimator", lambda name: labels_named(name, self._fits) or [name])

    def note_scenario(self, scenario: Tree, own: Tree) -> None:
        """Remember a scenario's values, whether or not it will be left out. See `passes`."""
        for name, seen in self._values_seen.items():
            value = _find_value(name, scenario, own)
            seen[repr(value)] = value

    def report_unknown_values(self, before_overrides: Tree, idle_places: Collection[str]) -> None:
        """Name each value in a filter that the study does not have.

        It is a fault where it leaves an estimator or a metric with nothing to do, and otherwise a
        warning. A value that the study had until an override took it out is neither.
        """
        for (place, _), where in self._written.items():
            for name, value, known in self._unknown_values(where):
                if _had_value(before_overrides, name, value):
                    continue
                message = f"{name} is never {value!r}. {suggest(value, known)}"
                if place in idle_places and looks_misspelt(value, known):
                    self._faults.add(place, message)
                else:
                    warnings.warn(f"{place}: {message}", SimstudyWarning, stacklevel=2)

    def _unknown_values(self, where: Filter) -> Iterator[tuple[str, Any, list[Any]]]:
        for name in where.names:
            known = list(self._values_seen.get(name, {}).values())
            for value in where.mentioned(name):
                if name == "estimator":
                    if not labels_named(value, self._fits):
                        yield name, value, list(self._fits)
                elif known and not any(holds(value, other) for other in known):
                    yield name, value, [other for other in known if other is not None]


def passes(where: Filter, scenario: Tree, own: Tree) -> bool:
    """`own` holds what a scenario's config does not: its draw, estimator and objects' names."""
    if not where.names:
        return bool(where.alternatives)
    return where.matches({name: _find_value(name, scenario, own) for name in where.names})


def _find_value(name: str, scenario: Tree, own: Tree) -> Any:
    return own[name] if name in own else tree.get(scenario, tree.split(name))


def _had_value(config: Tree, name: str, value: Any) -> bool:
    """Whether a config, or its grid, gives this value to an option or has this estimator."""
    cases = tree.get(config, ("grid", "cases"))
    nodes = [config, config.get("grid"), *(cases if isinstance(cases, list) else [])]
    leaves = [leaf for node in nodes if isinstance(node, dict) for leaf in tree.leaves(node)]
    if name == "estimator":
        return any(key[:2] == ("estimators", str(value).partition("[")[0]) for key, _ in leaves)
    if name == "draw":
        return type(value) is int and type(config.get("draws")) is int and value < config["draws"]
    # `weights: rook` is short for `weights: {_choice_: rook}`.
    paths = (name, name.removesuffix("._choice_"))
    return any(tree.dotted(key) in paths and holds(given, value) for key, given in leaves)
