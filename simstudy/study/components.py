"""Turn resolved config nodes into checked Components."""

from typing import Any

from simstudy.errors import InputError, suggest
from simstudy.study import tree
from simstudy.study.code.r_sources import is_r_target
from simstudy.study.code.signatures import Signature, checked_value, signature_of
from simstudy.study.code.snapshot import Sources
from simstudy.study.code.targets import load_target
from simstudy.study.compose import Composer
from simstudy.study.faults import Faults
from simstudy.study.identity import canonical, digest
from simstudy.study.interpolation import resolve
from simstudy.study.model import NESTED_KEYS, Component
from simstudy.study.named_inputs import NamedInputs
from simstudy.study.overrides import Overridden
from simstudy.study.schema.component_keys import LABELLED_KEYS, OWN_KEYS, TARGET_KEYS
from simstudy.study.tree import Key


class Components:
    """Builds components, and records what is wrong with them. Sources must be active.

    Attributes
    ----------
    step_names
        The study's steps, which fill the parameters that have their names.
    """

    def __init__(
        self, sources: Sources, composer: Composer, overridden: Overridden, faults: Faults
    ) -> None:
        self._sources, self._composer = sources, composer
        self._overridden, self._faults = overridden, faults
        self._signatures: dict[tuple[str, str], Signature | str] = {}
        self._built: dict[tuple[Key, str], Component | None] = {}
        self._inputs = NamedInputs(sources.folder, overridden.texts, self.fault)
        self._first_with_fault: dict[str, Key] = {}
        self._taken: set[Key] = set()
        self._dropped: dict[Key, tuple[str, Signature]] = {}
        self.files = self._inputs.files
        self.step_names: list[str] = []

    def fault(self, key: Key, message: str) -> None:
        """Record a fault, against the grid if that is where the key was written."""
        in_grid = tree.get(self._overridden.config, ("grid", *key)) is not None
        is_axis = in_grid and tree.group_of(key) is None
        self._faults.add(tree.dotted(("grid", *key) if is_axis else key), message)

    def signature(self, target: Any, role: str, key: Key) -> Signature | None:
        if (str(target), role) not in self._signatures:
            try:
                found: Signature | str = signature_of(load_target(self._sources, target), role)
            except InputError as error:
                found = str(error)
            self._signatures[str(target), role] = found
        found = self._signatures[str(target), role]
        if isinstance(found, str):
            # A missing R, R package or R file is one fault, however many targets need it.
            if not is_r_target(target) or self._first_with_fault.setdefault(found, key) == key:
                self.fault((*key, "_target_"), found)
            return None
        return found

    def chosen(self, node: Any, key: Key) -> Any:
        """Fill in the group option that a node chooses, with the node's own keys on top."""
        role = tree.group_of(key) or ""
        if isinstance(node, str) and node != tree.MISSING and "${" not in node:
            node = {"_target_" if "." in node or node in self._sources.live else "_choice_": node}
        if not isinstance(node, dict):
            return node
        if "_choice_" in node:
            node = self._with_option(node, key, role)
        if role in ("step", "estimator") and isinstance(node.get("weights"), dict | str):
            node = {**node, "weights": self.chosen(node["weights"], (*key, "weights"))}
        return node

    def _with_option(self, node: dict[str, Any], key: Key, role: str) -> dict[str, Any]:
        try:
            option = self._composer.option(role, node["_choice_"])
        except InputError as error:
            self.fault((*key, "_choice_"), str(error))
            return {"_choice_": node["_choice_"], "_target_": None}
        target = node.get("_target_", option.get("_target_"))
        signature = self.signature(target, role, key)
        own = {}
        for name, value in node.items():
            is_reserved = name in (*TARGET_KEYS, *OWN_KEYS.get(role, ()))
            if is_reserved or signature is None or signature.accepts(name):
                own[name] = value
                self._taken.add((*key, name))
            else:
                self._dropped[(*key, name)] = (str(target), signature)
        return tree.merged(option, own)

    def find_idle_keys(self) -> list[Key]:
        """Return the keys that the study wrote for a group option that an override replaced."""
        rechosen, typed = self._overridden.rechosen, self._overridden.typed
        return [
            key
            for key in self._dropped
            if key not in self._taken and key[:-1] in rechosen and key not in typed
        ]

    def report_unused_keys(self) -> None:
        """A key may suit only some of the options that a grid sweeps, but it must suit one."""
        idle = self.find_idle_keys()
        for key, (target, signature) in self._dropped.items():
            if key not in self._taken and key not in idle:
                self._unknown(key, target, signature)

    def _unknown(self, key: Key, target: str, signature: Signature) -> None:
        if signature.size and key[-1] == "size":
            return self.fault(key, f"{target} is batched. Set its size as @batched(size=100).")
        if key[-1] == "where" and tree.group_of(key[:-1]) == "step":
            return self.fault(
                key, "a step runs wherever it is needed. Filter the code that names it."
            )
        known = dict.fromkeys(
            [*signature.options, *OWN_KEYS.get(tree.group_of(key[:-1]) or "", ())]
        )
        self.fault(key, f"{target} has no option '{key[-1]}'. {suggest(key[-1], known)}")

    def build(self, node: Any, key: Key) -> Component | None:
        """Return the component for a resolved node, or None after recording its faults."""
        memo = (key, repr(node))
        if memo not in self._built:
            self._built[memo] = self._build(node, key, tree.group_of(key) or "option")
        return self._built[memo]

    def _build(self, node: Any, key: Key, role: str) -> Component | None:
        if not isinstance(node, dict):
            self.fault(key, f"{node!r} is not a mapping. Write {{_target_: module.function}}.")
            return None
        if "_target_" not in node:
            near = [
                name for name in node if name.strip("_").lower() in ("target", "taget", "traget")
            ]
            hint = f"Did you mean '_target_' for '{near[0]}'?" if near else "Add module.function."
            self.fault(key, f"it has no _target_. {hint}")
            return None
        target = node["_target_"]
        if target is None and "_choice_" in node:
            return None
        if (signature := self.signature(target, role, key)) is None:
            return None
        options = self._options(node, key, role, signature)
        targets = [target, *self._sources.r.list_named_functions(target, options)]
        named = self._named(options, key, targets)
        # Estimators and metrics draw by their labels, so their files' line ends change no stream.
        by_content = self._inputs.replace_by_content(named, role in ("dgp", "weights"))
        identity = _identify(target, by_content, signature.size)
        inputs = self._inputs.describe(named, targets)
        return Component(target, named, identity, tuple(targets), *inputs, signature.size)

    def _options(self, node: dict, key: Key, role: str, signature: Signature) -> dict[str, Any]:
        options = {}
        for name, value in node.items():
            is_own = name in OWN_KEYS.get(role, ()) and not (
                name == "weights" and isinstance(value, list)
            )
            if is_own or name in TARGET_KEYS:
                continue
            if not signature.accepts(name):
                self._unknown((*key, name), node["_target_"], signature)
            elif value == tree.MISSING:
                self.fault((*key, name), f"it needs a value. Set {tree.dotted((*key, name))}=...")
            else:
                try:
                    usual = tree.get(self._overridden.original, (*key, name))
                    options[name] = checked_value(
                        signature.options.get(name), value, usual if role == "dgp" else None
                    )
                except InputError as error:
                    self.fault((*key, name), str(error))
        self._check_nothing_lacks(node, key, role, signature)
        return options

    def _check_nothing_lacks(self, node: dict, key: Key, role: str, signature: Signature) -> None:
        target, steps = node["_target_"], self.step_names
        may_name_steps = bool(steps) and key[0] in LABELLED_KEYS and role != "weights"
        lacking = [
            name
            for name, parameter in signature.options.items()
            if parameter.default is parameter.empty
            and name != "weights"
            and not {name, name.replace(".", "_")} & set(node)
        ]
        for name in lacking:
            message = f"{target} needs the option '{name}'. Add it."
            if name in steps and not may_name_steps:
                message += " Only steps, estimators and metrics can get a step."
            elif name in steps and signature.is_built:
                message += f" To get the step, which each replication has anew, move '{name}' to "
                message += "__call__."
            elif name in steps:
                continue
            elif may_name_steps:
                message += f" It is not a step either. {suggest(name, steps)}"
            self.fault(key, message)
        if may_name_steps and signature.is_built:
            for name in (name for name in signature.required if name not in steps):
                hint = suggest(name, steps)
                self.fault(key, f"{target}.__call__ needs '{name}', which is not a step. {hint}")

    def _named(self, value: Any, key: Key, targets: list[str]) -> Any:
        """Make input files' paths absolute, and check and collect nested targets."""
        if isinstance(value, dict):
            if "_target_" in value:
                targets.append(value["_target_"])
                if not value.get("_object_"):
                    self.signature(value["_target_"], "option", key)
            return {
                name: item if name in NESTED_KEYS else self._named(item, (*key, name), targets)
                for name, item in value.items()
            }
        if isinstance(value, list):
            return [self._named(item, key, targets) for item in value]
        if not isinstance(value, str):
            return value
        return self._inputs.find_file(value, key) or value

    def with_typed_paths(self, value: Any) -> Any:
        """Make the paths that overrides gave absolute, so that a config stands without them."""
        if isinstance(value, dict):
            return {name: self.with_typed_paths(item) for name, item in value.items()}
        if isinstance(value, list):
            return [self.with_typed_paths(item) for item in value]
        is_typed = isinstance(value, str) and value in self._overridden.texts
        return (self._inputs.paths.get(value) or value) if is_typed else value

    def masked_identity(self, component: Component | None, masked: list[Key]) -> str | None:
        """The identity that a component would have without these options."""
        if component is None or not masked:
            return component and component.identity
        if ("_choice_",) in masked or ("_target_",) in masked:
            return None
        options: Any = component.options
        for key in masked:
            options = tree.without(options, key)
        by_content = self._inputs.replace_by_content(options, ignore_line_ends=True)
        return _identify(component.target, by_content, component.size)


def resolve_node(root: dict[str, Any], key: Key, parts: Components) -> Any:
    """Return a component's node with its interpolations filled in, or else record the fault."""
    node = tree.get(root, key)
    if not tree.is_interpolated(node):
        return node
    try:
        return resolve(node, key, root)
    except InputError as error:
        parts.fault(key, str(error))
        return {"_choice_": None, "_target_": None}


def _identify(target: str, options: Any, size: int) -> str:
    """A block's size decides a batched DGP's data, and may decide an estimate's last bits."""
    return digest(target, canonical(options), *([size] if size else []))
