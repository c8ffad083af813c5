"""Expand a config and its grid into scenarios."""

from collections.abc import Iterator
from math import prod
from typing import Any

from simstudy.errors import InputError, suggest
from simstudy.study import tree
from simstudy.study.components import Components
from simstudy.study.faults import Faults
from simstudy.study.grid import Grid, Setting
from simstudy.study.identity import canonical, digest, short_id, weights_key
from simstudy.study.interpolation import resolve
from simstudy.study.limits import MAX_ESTIMATORS, MAX_SCENARIO_ESTIMATORS, MAX_SCENARIOS
from simstudy.study.model import Component, Estimator, Metric, Scenario
from simstudy.study.scenario_filters import ScenarioFilters, passes
from simstudy.study.schema.filters import Filter
from simstudy.study.tree import Key

Tree = dict[str, Any]


class Expansion:
    """The scenarios of a study, with its `axes` and each scenario's `codes` on them."""

    def __init__(
        self, config: Tree, grid: Grid, former_axes: list[Key], parts: Components, faults: Faults
    ) -> None:
        self._config, self._grid, self._parts, self._faults = config, grid, parts, faults
        self._keys = list(dict.fromkeys([*grid.axes, *former_axes]))
        self._names = [tree.dotted(key) for key in self._keys]
        self._levels: list[dict[str, tuple[int, Any]]] = [{} for _ in self._keys]
        self._draws = config.get("draws")
        self._masks = [
            [tree.split(name) for name in config.get(setting, [])]
            for setting in ("common_random", "fixed_across")
        ]
        self._methods = self._list_methods()
        self._filters = ScenarioFilters(self._option_names(), self.labels("estimators"), faults)
        self._exclude = self._filters.read(grid.exclude, "grid.exclude")
        self._shared: list[tuple[Estimator, Filter, list[Filter]]] | None = None
        self._distinct: dict[str, tuple[Estimator, ...]] = {}
        self._by_id: dict[int, tuple[int, ...]] = {}
        self._options_seen: set[Key] = set()
        self.scenarios: list[Scenario] = []
        self.codes: list[tuple[int, ...]] = []

    @property
    def axes(self) -> dict[str, list[Any]]:
        values = [[value for _, value in levels.values()] for levels in self._levels]
        draws = {"draw": list(range(self._draws))} if self._draws else {}
        return dict(zip(self._names, values, strict=True)) | draws

    def labels(self, kind: str) -> tuple[str, ...]:
        return tuple(
            label for key, items in self._methods.items() if key[0] == kind for label, _ in items
        )

    def expand(self) -> None:
        for setting in self._grid.cells():
            root = self._config
            for key, value in setting:
                root = _with_option(root, key, value)
            self._add_cell(root)
        for name, keys in zip(("common_random", "fixed_across"), self._masks, strict=True):
            known = [*self._names, *map(tree.dotted, self._options_seen)]
            for axis in set(map(tree.dotted, keys)) - set(known):
                self._faults.add(name, f"'{axis}' is not an axis. {suggest(axis, set(known))}")
        if not (self.scenarios or self._faults):
            self._faults.add("grid.exclude", "with the `where` filters, it leaves nothing to run.")

    def report_unknown_filter_values(self, before_overrides: Tree) -> None:
        if not self._faults:
            self._filters.report_unknown_values(before_overrides, self._idle_filters())

    def _list_methods(self) -> dict[Key, list[tuple[str, Setting]]]:
        """Return each estimator's and metric's labels, with the options that each label sets."""
        keys: list[Key] = [
            (kind, label) for kind in ("estimators", "metrics") for label in self._config[kind]
        ]
        keys = list(dict.fromkeys([*keys, *self._grid.variants]))
        counts = [prod(map(len, self._grid.variants.get(key, {}).values())) for key in keys]
        n_estimators = sum(n for key, n in zip(keys, counts, strict=True) if key[0] == "estimators")
        n_scenarios = self._grid.size * (self._draws or 1)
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

    def _option_names(self) -> set[str]:
        """The axes and the fixed options of the DGP and W."""
        given = tree.leaves({name: self._config.get(name) for name in ("dgp", "weights")})
        names = {*self._names, *(tree.dotted(key) for key, _ in given)}
        return names | {"draw"} if self._draws else names

    def _idle_filters(self) -> set[str]:
        """The key of the `where` of each estimator or metric that is in no scenario."""
        fits = [fit for fits in self._distinct.values() for fit in fits]
        used = {("estimators", fit.label) for fit in fits}
        used |= {("metrics", metric.label) for fit in fits for metric in fit.metrics}
        return {
            tree.dotted((*key, "where"))
            for key, labelled in self._methods.items()
            if not any((key[0], label) in used for label, _ in labelled)
        }

    def _resolved(self, root: Tree, key: Key) -> Any:
        node = tree.get(root, key)
        if not tree.is_interpolated(node):
            return node
        try:
            return resolve(node, key, root)
        except InputError as error:
            self._parts.fault(key, str(error))
            return {"_choice_": None, "_target_": None}

    def _add_cell(self, root: Tree) -> None:
        root = root | {n: self._parts.chosen(root.get(n), (n,)) for n in ("dgp", "weights")}
        cell = root | {name: self._resolved(root, (name,)) for name in ("dgp", "weights")}
        values = [tree.get(cell, key) for key in self._keys]
        fits = [self._fits(cell, draw) for draw in range(self._draws or 1)]
        if not any(fits) and not self._faults:
            return
        dgp = self._parts.build(cell["dgp"], ("dgp",))
        has_weights = cell["weights"] is not None
        weights = self._parts.build(cell["weights"], ("weights",)) if has_weights else None
        if not has_weights:
            self._check_no_weights_needed(dgp, fits[0])
        codes = tuple(
            levels.setdefault(repr(canonical(value)), (len(levels), value))[0]
            for levels, value in zip(self._levels, values, strict=True)
        )
        if dgp is None:
            return
        whole = (dgp.identity, weights and weights.identity)
        data, model = (self._masked(root, dgp, weights, mask) for mask in self._masks)
        seed = self._config["seed"]
        for draw, estimators in enumerate(fits):
            own_codes = (*codes, draw) if self._draws else codes
            if estimators and self._is_new(identity := short_id(*whole, draw), own_codes):
                keys = (
                    digest("data", seed, draw, *data),
                    digest("model", seed, draw, *model),
                    weights_key(seed, draw, model[1]) if weights else "",
                )
                self.scenarios.append(Scenario(identity, draw, dgp, weights, estimators, *keys))
                self.codes.append(own_codes)

    def _is_new(self, identity: int, codes: tuple[int, ...]) -> bool:
        """Cells coincide, rightly, where a swept key suits only some of the swept options."""
        if identity not in self._by_id:
            self._by_id[identity] = codes
            return True
        differ = zip(self._names, codes, self._by_id[identity], strict=False)
        names = [name for name, code, other in differ if code != other]
        if names and not self._faults:
            self._faults.add(
                "grid",
                f"cells that differ in {', '.join(names)} have the same DGP and W. Keep one of "
                "them; to vary an estimator on the same data, use grid.estimators.",
            )
        return False

    def _masked(
        self, root: Tree, dgp: Component, weights: Component | None, mask: list[Key]
    ) -> list[str | None]:
        """The identities of the DGP and W, less the masked options and any that refer to them."""
        identities = []
        for name, component in (("dgp", dgp), ("weights", weights)):
            hidden = [key[1:] for key in mask if key[0] == name]
            if mask and isinstance(root[name], dict):
                for key, value in tree.leaves(root[name], (name,)):
                    self._options_seen.add(key)
                    if tree.is_interpolated(value) and _refers_to(value, key, root, mask):
                        hidden.append(key[1:])
            identities.append(self._parts.masked_identity(component, hidden))
        return identities

    def _fits(self, cell: Tree, draw: int) -> tuple[Estimator, ...]:
        """The estimators, each with its metrics, that the filters leave in a scenario."""
        candidates = self._shared or list(self._candidates(cell))
        self._filters.note_scenario(cell, draw)
        fits = []
        for estimator, where, metric_filters in candidates:
            case = (cell, draw, estimator.label)
            if passes(where, *case) and not passes(self._exclude, *case):
                pairs = zip(estimator.metrics, metric_filters, strict=True)
                metrics = tuple(metric for metric, only in pairs if passes(only, *case))
                fits.append(estimator._replace(metrics=metrics))
        # Equal tuples are shared, so that later steps handle each distinct one once.
        shape = [
            (e.label, id(e.component), id(e.weights), [id(m.component) for m in e.metrics])
            for e in fits
        ]
        return self._distinct.setdefault(repr(shape), tuple(fits))

    def _candidates(self, cell: Tree) -> Iterator[tuple[Estimator, Filter, list[Filter]]]:
        varies = any(key[0] in ("estimators", "metrics") for key in self._keys)
        built = []
        for key, variants in self._methods.items():
            for label, setting in variants:
                root = cell
                for inner, value in setting:
                    root = _with_option(root, (*key, *inner), value)
                root = tree.with_value(root, key, self._parts.chosen(tree.get(root, key), key))
                varies |= tree.is_interpolated(tree.get(root, key))
                node = self._resolved(root, key)
                if component := self._parts.build(node, key):
                    built.append((key, label, node, component, self._where(node, key)))
        scored = [(self._metric(*item[:4]), item[4]) for item in built if item[0][0] == "metrics"]
        metrics, filters = tuple(m for m, _ in scored), [where for _, where in scored]
        found = []
        for key, label, node, component, where in built:
            if key[0] == "estimators":
                has_own = isinstance(node.get("weights"), dict)
                own = self._parts.build(node["weights"], (*key, "weights")) if has_own else None
                found.append((Estimator(label, component, own, metrics), where, filters))
        self._shared = None if varies else found
        yield from found

    def _where(self, node: Tree, key: Key) -> Filter:
        place, where = tree.dotted((*key, "where")), Filter()
        if "where" in node:
            with self._faults.catching(place):
                where = self._filters.read(Filter.parse(node["where"]), place)
        return where

    def _metric(self, key: Key, label: str, node: Tree, component: Component) -> Metric:
        estimand = node.get("estimand")
        if not isinstance(estimand, str) or estimand == tree.MISSING:
            self._parts.fault((*key, "estimand"), "name the one estimand that this metric scores.")
        elif estimand == label:
            self._parts.fault(key, "a metric cannot share its estimand's name. Relabel it.")
        signature = self._parts.signature(component.target, "metric", key)
        needs_fit = signature is not None and "result" in signature.call_asks
        return Metric(label, component, str(estimand), needs_fit)

    def _check_no_weights_needed(self, dgp: Component | None, fits: tuple[Estimator, ...]) -> None:
        users: list[tuple[Component | None, str, Key]] = [(dgp, "dgp", ("dgp",))]
        for fit in fits:
            key = ("estimators", fit.label.partition("[")[0])
            own = (fit.weights, "weights", (*key, "weights"))
            users.append(own if fit.weights else (fit.component, "estimator", key))
            users += [(m.component, "metric", ("metrics", m.label)) for m in fit.metrics]
        for component, role, place in users:
            if component and "weights" not in component.options:
                signature = self._parts.signature(component.target, role, place)
                if signature and signature.needs_weights:
                    self._parts.fault(
                        place,
                        f"{component.target} needs `weights`, and the study has none. "
                        "Add a W, as `weights: rook`.",
                    )


def _with_option(root: Tree, key: Key, value: Any) -> Tree:
    """Set an option, also in a node that is written as just a group option's name."""
    for depth in range(1, min(len(key), 4)):
        node = tree.get(root, key[:depth])
        if isinstance(node, str) and tree.group_of(key[:depth]) and "${" not in node:
            root = tree.with_value(
                root, key[:depth], {"_target_" if "." in node else "_choice_": node}
            )
    return tree.with_value(root, key, value)


def _refers_to(value: Any, key: Key, root: Tree, mask: list[Key]) -> bool:
    blanked = root
    for masked in mask:
        blanked = tree.with_value(blanked, masked, "*")
    try:
        return resolve(value, key, blanked) != resolve(value, key, root)
    except InputError:
        return True
