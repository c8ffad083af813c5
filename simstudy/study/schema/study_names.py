"""The names that a study offers to its filters, outputs and checks."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

from simstudy.errors import InputError, suggest
from simstudy.records import LABEL_PARTS, LABELS, RESERVED
from simstudy.study.schema.filters import Filter
from simstudy.study.schema.misspelling import looks_misspelt
from simstudy.study.schema.vocabulary import (
    OPTION_PREFIX,
    as_list,
    base_name,
    constants,
    find_own_measures,
    label_parts,
)


class StudyNames:
    """What is known of a study before it runs. Each `check_` method raises an InputError.

    An estimator's variants and estimands are known only from its results, so names of those are
    checked later, when rows are selected.

    Parameters
    ----------
    config
        The composed config.
    axes
        Axis -> its values.
    estimator_labels
        The estimators, with a label for each value of a swept option, as ``boot[B=99]``.
    """

    def __init__(
        self,
        config: Mapping[str, Any],
        axes: Mapping[str, Sequence[Any]],
        estimator_labels: Iterable[str],
    ) -> None:
        self._axes, self._labels = axes, list(estimator_labels)
        self._methods = list(dict.fromkeys(label.partition("[")[0] for label in self._labels))
        self._scenario_names = list(dict.fromkeys([*axes, *constants(config)]))
        options = {name for label in self._labels for name in label_parts(label, label)}
        for node in (config.get("estimators") or {}).values():
            if isinstance(node, dict):
                options |= {f"{OPTION_PREFIX}{name}" for name in node}
        self._row_names = [*LABELS, *LABEL_PARTS, *sorted(options - set(LABEL_PARTS))]
        self.own_measures = list(find_own_measures(config))
        groups = config.get("groups")
        self._groups = list(groups) if isinstance(groups, Mapping) else []
        self._filter_names = [*self._scenario_names, *self._row_names, *self._groups]

    def check_placed(self, names: str | list[str]) -> None:
        """Check the names by which an output is laid out."""
        others = ("measure", "outcome", "level", "nominal_level")
        _check_among(as_list(names), [*self._filter_names, *others])

    def check_pooled(self, names: list[str]) -> None:
        _check_among(names, [*self._scenario_names, "rest"])

    def check_output_filter(self, where: Filter) -> None:
        self.check_placed(where.names)
        for label in where.listed("estimator"):
            self.check_estimator_spelling(label)

    def check_row_filter(self, where: Filter) -> None:
        """Check a filter on replications, which have no measure yet."""
        _check_among(where.names, self._filter_names, "a name to filter on")

    def check_scenario_filter(self, where: Filter) -> None:
        _check_among(where.names, self._scenario_names)

    def check_unused(self, group: str) -> None:
        if group in (*RESERVED, *self._scenario_names, *self._row_names):
            raise InputError("this name is taken. Choose another.")

    def check_group_classes(self, classes: list[Filter]) -> None:
        used = {name for where in classes for name in where.names}
        _check_among(sorted(used), [*self._scenario_names, *self._row_names])
        if used & set(self._scenario_names) and used - set(self._scenario_names):
            raise InputError("it filters on both axes and labels. Make a group of each kind.")

    def check_estimator_spelling(self, label: Any) -> None:
        """Refuse a near miss alone, as an override may have taken an estimator out."""
        method = base_name(label)
        if method in self._methods or label in self._methods:
            return
        if looks_misspelt(method, self._methods):
            raise InputError(f"'{label}' is not an estimator. {suggest(method, self._methods)}")

    def check_estimators(self, names: str | list[str]) -> None:
        """Check names that must each stand for some of the study's estimators."""
        for name in as_list(names):
            if not _names_one_of(name, [*self._labels, *self._methods]):
                raise InputError(f"'{name}' is not an estimator. {suggest(name, self._labels)}")

    def check_reference(self, name: str) -> None:
        """Check a name that must stand for a single estimator."""
        if not _names_one_of(name, self._labels):
            raise InputError(f"'{name}' is not an estimator. {suggest(name, self._labels)}")

    def check_slope_axis(self, name: str) -> None:
        _check_among([name], [axis for axis in self._axes if axis != "draw"], "an axis of the grid")
        sizes = self._axes[name]
        if len(sizes) < 2 or not all(type(size) in (int, float) and size > 0 for size in sizes):
            raise InputError(f"{name} is {sizes}. A slope needs two or more numbers above 0.")


def _check_among(
    names: Iterable[str], valid: Collection[str], kind: str = "a name that can be used here"
) -> None:
    if unknown := [name for name in names if name not in valid]:
        raise InputError(" ".join(f"'{n}' is not {kind}. {suggest(n, valid)}" for n in unknown))


def _names_one_of(name: str, labels: Iterable[str]) -> bool:
    """Whether `name` is one of the labels, or a variant of one."""
    return any(name == label or name.startswith(f"{label}.") for label in labels)
