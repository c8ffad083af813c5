"""Expand a config and its grid into scenarios."""

from typing import Any

from simstudy.errors import InputError, suggest
from simstudy.study import tree
from simstudy.study.components import Components, resolve_node
from simstudy.study.faults import Faults
from simstudy.study.grid import Grid
from simstudy.study.identity import canonical, digest, short_id, weights_key
from simstudy.study.interpolation import resolve
from simstudy.study.methods import Methods
from simstudy.study.model import Component, Estimator, Scenario
from simstudy.study.own_weights import WeightsSizer
from simstudy.study.tree import Key

Tree = dict[str, Any]


class Expansion:
    """The scenarios of a study, with its `axes` and each scenario's `codes` on them."""

    def __init__(
        self,
        config: Tree,
        grid: Grid,
        former_axes: list[Key],
        parts: Components,
        sizer: WeightsSizer,
        faults: Faults,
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
        self._methods = Methods(
            config, grid, self._keys, self._option_names(), parts, sizer, faults
        )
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
        return self._methods.labels(kind)

    def expand(self) -> None:
        for setting in self._grid.cells():
            root = self._config
            for key, value in setting:
                root = tree.with_option(root, key, value)
            self._add_cell(root)
        for name, keys in zip(("common_random", "fixed_across"), self._masks, strict=True):
            known = [*self._names, *map(tree.dotted, self._options_seen)]
            for axis in set(map(tree.dotted, keys)) - set(known):
                self._faults.add(name, f"'{axis}' is not an axis. {suggest(axis, set(known))}")
        if not (self.scenarios or self._faults):
            self._faults.add("grid.exclude", "with the `where` filters, it leaves nothing to run.")

    def report_what_has_no_effect(self, before_overrides: Tree) -> None:
        """Report the values in filters that the study lacks, and the steps that no code gets."""
        if not self._faults:
            self._methods.report_what_has_no_effect(before_overrides)

    def _option_names(self) -> set[str]:
        """The axes and the fixed options of the DGP and W."""
        given = tree.leaves({name: self._config.get(name) for name in ("dgp", "weights")})
        names = {*self._names, *(tree.dotted(key) for key, _ in given)}
        return names | {"draw"} if self._draws else names

    def _add_cell(self, written: Tree) -> None:
        parts = self._parts
        root = written | {n: parts.chosen(written.get(n), (n,)) for n in ("dgp", "weights")}
        cell = root | {name: resolve_node(root, (name,), parts) for name in ("dgp", "weights")}
        values = [self._axis_value(key, written, cell) for key in self._keys]
        axes = dict(zip(self._names, values, strict=True))
        fits = [self._methods.select(cell, axes | {"draw": i}) for i in range(self._draws or 1)]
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

    def _axis_value(self, key: Key, written: Tree, cell: Tree) -> Any:
        """Return an option's value in a cell, or its name if it is an object or was given one."""
        value, names = tree.get(cell, key), self._grid.names
        as_written = tree.get(written, key)
        if value is None and as_written is not None:  # The chosen option does not take it.
            return None
        return names.find_given(key, as_written) or names.find(key, value) or value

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

    def _check_no_weights_needed(self, dgp: Component | None, fits: tuple[Estimator, ...]) -> None:
        users: list[tuple[Component | None, str, Key]] = [(dgp, "dgp", ("dgp",))]
        for fit in fits:
            key = ("estimators", fit.label.partition("[")[0])
            own = (fit.weights, "weights", (*key, "weights"))
            users.append(own if fit.weights else (fit.component, "estimator", key))
            users += [(m.component, "metric", ("metrics", m.label)) for m in fit.metrics]
            for step in fit.steps_with_metrics:
                key = ("steps", step.name)
                own = (step.weights, "weights", (*key, "weights"))
                users.append(own if step.weights else (step.component, "step", key))
        for component, role, place in users:
            if component and "weights" not in component.options:
                signature = self._parts.signature(component.target, role, place)
                if signature and signature.needs_weights:
                    self._parts.fault(
                        place,
                        f"{component.target} needs `weights`, and the study has none. "
                        "Add a W, as `weights: rook`.",
                    )


def _refers_to(value: Any, key: Key, root: Tree, mask: list[Key]) -> bool:
    blanked = root
    for masked in mask:
        blanked = tree.with_value(blanked, masked, "*")
    try:
        return resolve(value, key, blanked) != resolve(value, key, root)
    except InputError:
        return True
