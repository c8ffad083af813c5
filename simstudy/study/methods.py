"""Build the estimators and metrics that run in each scenario."""

from collections.abc import Collection
from functools import partial
from math import prod
from typing import Any, NamedTuple

from simstudy.errors import InputError
from simstudy.study import tree
from simstudy.study.components import Components
from simstudy.study.faults import Faults
from simstudy.study.grid import Grid, Labelled
from simstudy.study.interpolation import resolve
from simstudy.study.limits import MAX_ESTIMATORS, MAX_SCENARIO_ESTIMATORS, MAX_SCENARIOS
from simstudy.study.model import Component, Estimator, Metric
from simstudy.study.own_weights import OwnWeights, WeightsSizer
from simstudy.study.scenario_filters import ScenarioFilters, passes
from simstudy.study.schema.filters import Filter
from simstudy.study.tree import Key

Tree = dict[str, Any]


class _Candidate(NamedTuple):
    """An estimator before the filters are applied, and before its own W has its size."""

    estimator: Estimator
    own_weights: OwnWeights | None
    where: Filter
    metric_filters: list[Filter]


class Methods:
    """The estimators and metrics of a study.

    Parameters
    ----------
    axes
        The keys that the grid varies.
    filter_names
        The axes and fixed options that a filter may name.
    """

    def __init__(
        self,
        config: Tree,
        grid: Grid,
        axes: list[Key],
        filter_names: Collection[str],
        parts: Components,
        sizer: WeightsSizer,
        faults: Faults,
    ) -> None:
        self._config, self._grid, self._axes = config, grid, axes
        self._parts, self._sizer, self._faults = parts, sizer, faults
        self._labelled = self._list_methods()
        self._filters = ScenarioFilters(filter_names, self.labels("estimators"), faults)
        self._exclude = self._read_filter(grid.exclude, "grid.exclude")
        self._shared: list[_Candidate] | None = None
        self._distinct: dict[str, tuple[Estimator, ...]] = {}

    def labels(self, kind: str) -> tuple[str, ...]:
        return tuple(
            item.label for key, items in self._labelled.items() if key[0] == kind for item in items
        )

    def report_unknown_filter_values(self, before_overrides: Tree) -> None:
        self._filters.report_unknown_values(before_overrides, self._idle_filters())

    def select(self, cell: Tree, axes: Tree) -> tuple[Estimator, ...]:
        """Return the estimators, each with its metrics, that the filters leave in a scenario."""
        candidates = self._shared or self._build_candidates(cell)
        self._filters.note_scenario(cell, axes)
        fits = []
        for estimator, own_weights, where, metric_filters in candidates:
            case = (cell, axes | {"estimator": estimator.label})
            if passes(where, *case) and not passes(self._exclude, *case):
                pairs = zip(estimator.metrics, metric_filters, strict=True)
                metrics = tuple(metric for metric, only in pairs if passes(only, *case))
                weights = self._size_weights(own_weights, cell) if own_weights else None
                fits.append(estimator._replace(metrics=metrics, weights=weights))
        # Equal tuples are shared, so that later steps handle each distinct one once.
        shape = [
            (e.label, id(e.component), id(e.weights), [id(m.component) for m in e.metrics])
            for e in fits
        ]
        return self._distinct.setdefault(repr(shape), tuple(fits))

    def _size_weights(self, own: OwnWeights, cell: Tree) -> Component | None:
        has_true = cell["weights"] is not None
        true = self._parts.build(cell["weights"], ("weights",)) if has_true else None
        return self._sizer.build(own, true)

    def _build_candidates(self, cell: Tree) -> list[_Candidate]:
        varies = any(key[0] in ("estimators", "metrics") for key in self._axes)
        estimators, metrics, metric_filters = [], [], []
        for key, variants in self._labelled.items():
            for labelled in variants:
                root = cell
                for inner, value in labelled.setting:
                    root = tree.with_option(root, (*key, *inner), value)
                written = tree.get(root, key)
                root = tree.with_value(root, key, self._parts.chosen(written, key))
                varies |= tree.is_interpolated(tree.get(root, key))
                node = resolve_node(root, key, self._parts)
                if (component := self._parts.build(node, key)) is None:
                    continue
                if key[0] == "metrics":
                    metrics.append(self._metric(key, labelled, node, component))
                    metric_filters.append(self._where(node, key))
                else:
                    fit = Estimator(labelled.label, component, None, (), labelled.stream_label)
                    own = self._find_own_weights(key, written, node)
                    estimators.append((fit, own, self._where(node, key)))
        candidates = [
            _Candidate(fit._replace(metrics=tuple(metrics)), own, where, metric_filters)
            for fit, own, where in estimators
        ]
        self._shared = None if varies else candidates
        return candidates

    def _find_own_weights(self, key: Key, written: Any, node: Tree) -> OwnWeights | None:
        weights, key = node.get("weights"), (*key, "weights")
        if not isinstance(weights, dict):
            return None
        self._parts.build(weights, key)  # Its faults count even if no scenario uses it.
        return OwnWeights(key, weights, self._sizer.list_defaults(written, weights))

    def _read_filter(self, written: Filter, place: str) -> Filter:
        """Check a filter, and put names in place of the objects that it lists."""

        def find_name(key: Key, value: Any) -> list[Any]:
            is_object = isinstance(value, dict | list) or key[-1] == "_target_"
            name = self._grid.names.find(key, value) if is_object else None
            return [name or value]

        for key in self._axes:
            written = written.expanded(tree.dotted(key), partial(find_name, key))
        return self._filters.read(written, place)

    def _list_methods(self) -> dict[Key, list[Labelled]]:
        """Return each estimator's and metric's labels, with the options that each label sets."""
        keys: list[Key] = [
            (kind, label) for kind in ("estimators", "metrics") for label in self._config[kind]
        ]
        keys = list(dict.fromkeys([*keys, *self._grid.variants]))
        counts = [prod(map(len, self._grid.variants.get(key, {}).values())) for key in keys]
        n_estimators = sum(n for key, n in zip(keys, counts, strict=True) if key[0] == "estimators")
        n_scenarios = self._grid.size * (self._config.get("draws") or 1)
        for count, limit, what in (
            (n_scenarios, MAX_SCENARIOS, "scenarios"),
            (sum(counts), MAX_ESTIMATORS, "estimators and metrics"),
            (
                n_scenarios * n_estimators,
                MAX_SCENARIO_ESTIMATORS,
                "pairs of a scenario and an estimator",
            ),
        ):
            if count > limit:
                message = (
                    f"it makes {count:,} {what}, over the limit of {limit:,}. Split the study."
                )
                self._faults.add("grid", message)
                raise self._faults.error()
        return {key: list(self._grid.labelled(key)) for key in keys}

    def _idle_filters(self) -> set[str]:
        """The key of the `where` of each estimator or metric that is in no scenario."""
        fits = [fit for fits in self._distinct.values() for fit in fits]
        used = {("estimators", fit.label) for fit in fits}
        used |= {("metrics", metric.label) for fit in fits for metric in fit.metrics}
        return {
            tree.dotted((*key, "where"))
            for key, labelled in self._labelled.items()
            if not any((key[0], label) in used for label, _, _ in labelled)
        }

    def _where(self, node: Tree, key: Key) -> Filter:
        place, where = tree.dotted((*key, "where")), Filter()
        if "where" in node:
            with self._faults.catching(place):
                where = self._read_filter(Filter.parse(node["where"]), place)
        return where

    def _metric(self, key: Key, labelled: Labelled, node: Tree, component: Component) -> Metric:
        label = labelled.label
        estimand = node.get("estimand")
        if not isinstance(estimand, str) or estimand == tree.MISSING:
            self._parts.fault((*key, "estimand"), "name the one estimand that this metric scores.")
        elif estimand == label:
            self._parts.fault(key, "a metric cannot share its estimand's name. Relabel it.")
        signature = self._parts.signature(component.target, "metric", key)
        needs_fit = signature is not None and "result" in signature.call_asks
        return Metric(label, component, str(estimand), needs_fit, labelled.stream_label)


def resolve_node(root: Tree, key: Key, parts: Components) -> Any:
    """Return a component's node with its interpolations filled in, or else record the fault."""
    node = tree.get(root, key)
    if not tree.is_interpolated(node):
        return node
    try:
        return resolve(node, key, root)
    except InputError as error:
        parts.fault(key, str(error))
        return {"_choice_": None, "_target_": None}
