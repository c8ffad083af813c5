"""Build the shared steps of a scenario, and find the ones that a piece of code names."""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from simstudy.errors import SimstudyWarning
from simstudy.study import tree
from simstudy.study.code.signatures import Signature
from simstudy.study.components import Components, resolve_node
from simstudy.study.faults import Faults
from simstudy.study.grid import Labelled, check_grid_limit
from simstudy.study.limits import MAX_ESTIMATORS
from simstudy.study.model import Component, SharedStep
from simstudy.study.tree import Key

Tree = dict[str, Any]
Sweeps = Mapping[str, Labelled]
"""For each step that some code reaches, directly or not: the values of its swept options."""


class BuiltVariant(NamedTuple):
    """A step, estimator or metric with one value of each of its own and its steps' swept options.

    Attributes
    ----------
    written, node
        Its config before and after group options and interpolations are filled in.
    steps
        The steps that it names.
    """

    labelled: Labelled
    written: Any
    node: Tree
    component: Component
    steps: tuple[SharedStep, ...]
    sweeps: Sweeps


def sweeps_agree(one: Sweeps, other: Sweeps) -> bool:
    """Whether the steps that both reach have the same options in both."""
    return all(other.get(name, values) is values for name, values in one.items())


class VariantBuilder:
    """Builds code once for each combination of the swept options of the steps that it reaches.

    Parameters
    ----------
    steps
        Each step's name, in the study's order -> the combinations of its own swept options.

    Attributes
    ----------
    varies
        Whether anything that was built may differ from one scenario to the next.
    """

    def __init__(
        self, steps: Mapping[str, list[Labelled]], parts: Components, faults: Faults
    ) -> None:
        self._steps, self._parts, self._faults = steps, parts, faults
        self._built: dict[str, list[tuple[SharedStep, Sweeps]]] = {}
        self._named: set[str] = set()
        self._not_passed: dict[str, str] = {}
        self._first_parameters: dict[str, str] = {}
        self.varies = False

    def build_steps(
        self, cell: Tree, build_weights: Callable[[Key, BuiltVariant], Component | None]
    ) -> None:
        """Build a scenario's steps, each with its own W if it has one. `build` then uses them."""
        self._built = {}
        for name, own_sweeps in self._steps.items():
            key, versions = ("steps", name), list[tuple[SharedStep, Sweeps]]()
            for own in own_sweeps:
                for built in self.build(cell, key, own):
                    weights = build_weights(key, built)
                    self.varies |= weights is not None
                    label, stream_label = built.labelled.label, built.labelled.stream_label
                    step = SharedStep(
                        name,
                        label,
                        built.component,
                        weights,
                        built.steps,
                        stream_label,
                        self._gets_truth(key, built),
                    )
                    versions.append((step, {**built.sweeps, name: own}))
            self._built[name] = versions

    def _gets_truth(self, key: Key, built: BuiltVariant) -> bool:
        signature = self._parts.signature(built.component.target, "step", key)
        if signature is None or "truth" not in signature.call_asks:
            return False
        return signature.is_built or "truth" not in built.node

    def build(self, cell: Tree, key: Key, own: Labelled) -> Iterator[BuiltVariant]:
        """Yield the versions of the code at `key` that have these values of its own options."""
        root = _with_swept_options(cell, key, own)
        written = tree.get(root, key)
        root = tree.with_value(root, key, self._parts.chosen(written, key))
        self.varies |= tree.is_interpolated(tree.get(root, key))
        for steps, sweeps in self._combine_steps(key, self._find_named_steps(root, key)):
            swept_root, labelled = root, own
            for name in filter(sweeps.__contains__, self._steps):
                swept_root = _with_swept_options(swept_root, ("steps", name), sweeps[name])
                labelled = labelled.with_step(sweeps[name])
            node = resolve_node(swept_root, key, self._parts)
            if (component := self._parts.build(node, key)) is not None:
                yield BuiltVariant(labelled, written, node, component, steps, sweeps)

    def _find_named_steps(self, root: Tree, key: Key) -> list[str]:
        """Return the steps that the code at `key` gets. Its options may not be resolvable yet."""
        if not self._steps:
            return []
        if not isinstance(node := tree.get(root, key), dict):
            node = resolve_node(root, key, self._parts)
        elif tree.is_interpolated(node.get("_target_")):
            node = node | {"_target_": resolve_node(root, (*key, "_target_"), self._parts)}
        if not isinstance(node, dict) or not isinstance(target := node.get("_target_"), str):
            return []
        if (signature := self._parts.signature(target, tree.group_of(key) or "", key)) is None:
            return []
        self._note_parameters_not_passed(key, node, signature)
        unset = [name for name in signature.required if signature.is_built or name not in node]
        names = [name for name in unset if name in self._steps]
        self._named.update(names)
        if key[0] == "steps":
            for name in names:
                self._check_is_earlier(key, name)
        return [name for name in names if self._built.get(name)]

    def _check_is_earlier(self, key: Key, name: str) -> None:
        if name == key[1]:
            self._parts.fault(
                key, f"the step names itself. Rename it, or set its option '{name}' here."
            )
        elif name not in self._built:
            self._parts.fault(
                key,
                f"it names the step '{name}', which comes later. A step may name only earlier "
                f"ones, so that there is no circle. Move '{name}' above it.",
            )

    def _note_parameters_not_passed(self, key: Key, node: Tree, signature: Signature) -> None:
        """Remember why a parameter with a step's name does not get that step."""
        code = f"{node['_target_']} (in {tree.dotted(key)})"
        for name in self._steps:
            if name in signature.leading and ("steps", name) != key:
                self._first_parameters[name] = code
            elif name in node:
                self._not_passed[name] = f"{tree.dotted(key)} sets '{name}' itself."
            elif name in signature.optional:
                self._not_passed[name] = f"In {code}, '{name}' has a default. Remove that."

    def _combine_steps(
        self, key: Key, names: Sequence[str]
    ) -> list[tuple[tuple[SharedStep, ...], Sweeps]]:
        """Cross the versions of these steps. A step that several of them reach is crossed once."""
        combinations: list[tuple[tuple[SharedStep, ...], Sweeps]] = [((), {})]
        for name in names:
            extended: list[tuple[tuple[SharedStep, ...], Sweeps]] = []
            for steps, sweeps in combinations:
                extended += [
                    ((*steps, step), {**sweeps, **own})
                    for step, own in self._built[name]
                    if sweeps_agree(sweeps, own)
                ]
                what = f"versions of {tree.dotted(key)}"
                check_grid_limit(len(extended), MAX_ESTIMATORS, what, self._faults)
            combinations = extended
        return combinations

    def warn_of_unused_steps(self, before_overrides: Tree, config: Tree) -> None:
        """Warn of each step that is not passed where it seems to be meant."""
        for name, code in self._first_parameters.items():
            _warn(
                f"steps.{name}: {code} does not get this step. Its leading parameter '{name}' is "
                f"filled by position. Name the step after that, as in (data, {name})."
            )
        # An override may have taken out the code that names it.
        is_narrowed = any(
            set(before_overrides.get(kind) or ()) - set(config.get(kind) or ())
            for kind in ("steps", "estimators", "metrics")
        )
        for name in self._steps:
            if not (name in self._named or name in self._first_parameters or is_narrowed):
                fix = self._not_passed.get(name, f"Take it as a parameter, as in (data, {name}).")
                _warn(f"steps.{name}: no code gets this step, so it never runs. {fix}")


def _warn(message: str) -> None:
    warnings.warn(message, SimstudyWarning, stacklevel=3)


def _with_swept_options(root: Tree, key: Key, labelled: Labelled) -> Tree:
    for inner, value in labelled.setting:
        root = tree.with_option(root, (*key, *inner), value)
    return root
