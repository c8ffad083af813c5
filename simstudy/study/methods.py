"""Build the estimators and metrics that run in each scenario, with the steps that they name."""

from collections.abc import Collection
from functools import partial
from math import prod
from typing import Any, NamedTuple

from simstudy.study import tree
from simstudy.study.components import Components
from simstudy.study.faults import Faults
from simstudy.study.grid import Grid, Labelled, check_grid_limit
from simstudy.study.limits import MAX_ESTIMATORS, MAX_SCENARIO_ESTIMATORS, MAX_SCENARIOS
from simstudy.study.model import Component, Estimator, Metric
from simstudy.study.own_weights import OwnWeights, WeightsSizer
from simstudy.study.scenario_filters import ScenarioFilters, passes
from simstudy.study.schema.component_keys import LABELLED_KEYS
from simstudy.study.schema.filters import Filter
from simstudy.study.steps import BuiltVariant, VariantBuilder, sweeps_agree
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
        self._n_scenarios = grid.size * (config.get("draws") or 1)
        variants = self._list_variants()
        steps = {key[1]: own for key, own in variants.items() if key[0] == "steps"}
        parts.step_names = list(steps)
        self._builder = VariantBuilder(steps, parts, faults)
        self._labelled = {key: own for key, own in variants.items() if key[0] != "steps"}
        # Key -> each label of its own swept options -> the labels that swept steps make of that.
        self._labels: dict[Key, dict[str, dict[str, None]]] = {
            key: {labelled.label: {} for labelled in own} for key, own in self._labelled.items()
        }
        self._filters = ScenarioFilters(filter_names, self.labels("estimators"), faults)
        self._exclude: Filter | None = self._read_filter(grid.exclude, "grid.exclude")
        self._shared: list[_Candidate] | None = None
        self._distinct: dict[str, tuple[Estimator, ...]] = {}

    def labels(self, kind: str) -> tuple[str, ...]:
        """Return the labels of the "estimators", the "metrics", or the "steps" that they reach."""
        if kind == "steps":
            fits = (fit for fits in self._distinct.values() for fit in fits)
            return tuple(dict.fromkeys(s.label for fit in fits for s in fit.steps_with_metrics))
        return tuple(
            label for key in self._labels if key[0] == kind for label in self._list_labels(key)
        )

    def _list_labels(self, key: Key) -> list[str]:
        return [label for own, made in self._labels[key].items() for label in made or [own]]

    def report_what_has_no_effect(self, before_overrides: Tree) -> None:
        self._filters.report_unknown_values(before_overrides, self._idle_filters())
        self._builder.warn_of_unused_steps(before_overrides, self._config)

    def select(self, cell: Tree, axes: Tree) -> tuple[Estimator, ...]:
        """Return the estimators, each with its metrics, that the filters leave in a scenario."""
        candidates = self._shared or self._build_candidates(cell)
        if self._exclude is None:
            self._exclude = self._read_filter(self._grid.exclude, "grid.exclude")
        self._filters.note_scenario(cell, axes)
        fits = []
        for estimator, own_weights, where, metric_filters in candidates:
            case = (cell, axes | {"estimator": estimator.label})
            if passes(where, *case) and not passes(self._exclude, *case):
                pairs = zip(estimator.metrics, metric_filters, strict=True)
                metrics = tuple(metric for metric, only in pairs if passes(only, *case))
                weights = self._size_weights(own_weights, cell) if own_weights else None
                fits.append(estimator._replace(metrics=metrics, weights=weights))
        # Equal tuples are shared, so that later code handles each distinct one once.
        shape = [
            (e.label, id(e.component), id(e.weights), [id(m.component) for m in e.metrics])
            for e in fits
        ]
        steps = []
        if self._parts.step_names:
            steps = [
                [
                    (step.label, id(step.component), id(step.weights))
                    for step in e.steps_with_metrics
                ]
                for e in fits
            ]
        return self._distinct.setdefault(repr((shape, steps)), tuple(fits))

    def _size_weights(self, own: OwnWeights, cell: Tree) -> Component | None:
        has_true = cell["weights"] is not None
        true = self._parts.build(cell["weights"], ("weights",)) if has_true else None
        return self._sizer.build(own, true)

    def _build_candidates(self, cell: Tree) -> list[_Candidate]:
        self._builder.build_steps(cell, partial(self._build_step_weights, cell))
        built: dict[str, list[tuple[Key, BuiltVariant]]] = {"estimators": [], "metrics": []}
        n_built = 0
        for key, own_sweeps in self._labelled.items():
            for own in own_sweeps:
                variants = list(self._builder.build(cell, key, own))
                built[key[0]] += [(key, variant) for variant in variants]
                self._note_labels(key, own, variants)
                n_built += len(variants)
                check_grid_limit(n_built, MAX_ESTIMATORS, "estimators and metrics", self._faults)
        self._check_pair_count(len(built["estimators"]))
        metrics = [
            (self._metric(key, metric), self._where(metric.node, key), metric.sweeps)
            for key, metric in built["metrics"]
        ]
        candidates = []
        for key, (labelled, written, node, component, steps, sweeps) in built["estimators"]:
            # A metric sees the same version of a step as the estimator that it scores.
            suited = [(metric, only) for metric, only, own in metrics if sweeps_agree(own, sweeps)]
            own_metrics = tuple(metric for metric, _ in suited)
            fit = Estimator(
                labelled.label, component, None, own_metrics, labelled.stream_label, steps
            )
            own_weights, where = self._find_own_weights(key, written, node), self._where(node, key)
            candidates.append(_Candidate(fit, own_weights, where, [only for _, only in suited]))
        varies = self._builder.varies or any(key[0] in LABELLED_KEYS for key in self._axes)
        self._shared = None if varies else candidates
        return candidates

    def _note_labels(self, key: Key, own: Labelled, variants: list[BuiltVariant]) -> None:
        """Which swept steps a label shows is known only once its target is."""
        known = self._labels[key].setdefault(own.label, {})
        new = [v.labelled.label for v in variants if v.labelled.label not in known]
        known.update(dict.fromkeys(new))
        if key[0] == "estimators" and new not in ([], [own.label]):
            self._filters.add_estimator_labels(new)
            self._exclude = None

    def _build_step_weights(self, cell: Tree, key: Key, step: BuiltVariant) -> Component | None:
        own = self._find_own_weights(key, step.written, step.node)
        return self._size_weights(own, cell) if own else None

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
        spellings = self._grid.full_spellings
        written = written.expanded("estimator", lambda label: [spellings.shorten(label)])
        return self._filters.read(written, place)

    def _list_variants(self) -> dict[Key, list[Labelled]]:
        """Return each step, estimator and metric with the combinations of its own swept options."""
        keys: list[Key] = [
            (kind, label) for kind in LABELLED_KEYS for label in self._config.get(kind) or ()
        ]
        keys = list(dict.fromkeys([*keys, *self._grid.variants]))
        counts = [prod(map(len, self._grid.variants.get(key, {}).values())) for key in keys]
        check_grid_limit(self._n_scenarios, MAX_SCENARIOS, "scenarios", self._faults)
        check_grid_limit(sum(counts), MAX_ESTIMATORS, "estimators and metrics", self._faults)
        self._check_pair_count(
            sum(n for key, n in zip(keys, counts, strict=True) if key[0] == "estimators")
        )
        return {key: list(self._grid.labelled(key)) for key in keys}

    def _check_pair_count(self, n_estimators: int) -> None:
        what, n_pairs = "pairs of a scenario and an estimator", self._n_scenarios * n_estimators
        check_grid_limit(n_pairs, MAX_SCENARIO_ESTIMATORS, what, self._faults)

    def _idle_filters(self) -> set[str]:
        """The key of the `where` of each estimator or metric that is in no scenario."""
        fits = [fit for fits in self._distinct.values() for fit in fits]
        used = {("estimators", fit.label) for fit in fits}
        used |= {("metrics", metric.label) for fit in fits for metric in fit.metrics}
        return {
            tree.dotted((*key, "where"))
            for key in self._labelled
            if not any((key[0], label) in used for label in self._list_labels(key))
        }

    def _where(self, node: Tree, key: Key) -> Filter:
        place, where = tree.dotted((*key, "where")), Filter()
        if "where" in node:
            with self._faults.catching(place):
                where = self._read_filter(Filter.parse(node["where"]), place)
        return where

    def _metric(self, key: Key, built: BuiltVariant) -> Metric:
        labelled, _, node, component, steps, _ = built
        label = labelled.label
        estimand = node.get("estimand")
        if not isinstance(estimand, str) or estimand == tree.MISSING:
            self._parts.fault((*key, "estimand"), "name the one estimand that this metric scores.")
        elif estimand == label:
            self._parts.fault(key, "a metric cannot share its estimand's name. Relabel it.")
        signature = self._parts.signature(component.target, "metric", key)
        needs_fit = signature is not None and "result" in signature.call_asks
        return Metric(label, component, str(estimand), needs_fit, labelled.stream_label, steps)
