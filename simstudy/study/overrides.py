"""Apply overrides, written in Hydra's grammar, to a composed config."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from simstudy.errors import InputError, suggest
from simstudy.study import tree
from simstudy.study.faults import Faults
from simstudy.study.limits import MAX_DEPTH
from simstudy.study.override_paths import quote_paths, would_be_misread
from simstudy.study.scalars import replace_marks
from simstudy.study.schema.component_keys import LABELLED_KEYS, OWN_KEYS, SWEPT_KEYS
from simstudy.study.tree import Key

COMMAND_LINE = "override"


class Overridden:
    """A config after overrides.

    Attributes
    ----------
    texts
        The strings that overrides gave. As paths, they start from the working folder.
    rechosen
        Nodes whose group option an override replaced. Keys that the study wrote for the old
        option are dropped where the new one does not take them.
    typed
        The keys that overrides set.
    former_axes
        The study file's own axes. Its tables may name them, so they remain as columns.
    """

    def __init__(self, config: dict[str, Any], written: dict[str, Any], faults: Faults) -> None:
        self.original = self.config = config
        self._written, self._faults = written, faults
        self.texts: set[str] = set()
        self.rechosen: set[Key] = set()
        self.typed: set[Key] = set()
        if isinstance(config.get("grid"), dict):
            self.config = {**config, "grid": _nested(config["grid"])}
        self.former_axes = [key for key, _ in self._grid_leaves() if key[0] in ("dgp", "weights")]

    def apply(self, overrides: Sequence[str]) -> None:
        parsed = []
        for text in overrides:
            with self._faults.catching(""):
                parsed.append(_parse(text))
        # As in Hydra, group options are chosen before any value is set.
        parsed.sort(key=lambda override: not _is_choice(*override[1:]))
        for action, key, value in parsed:
            self._faults.places[tree.dotted(key)] = COMMAND_LINE
            self.texts.update(_strings(value))
            with self._faults.catching(tree.dotted(key)):
                if action == "delete":
                    self._delete(key)
                elif _is_choice(key, value):
                    self._choose(key[:-1] if key[-1] == "_choice_" else key, value, action)
                else:
                    self._set(key, value, action)
        for key, _ in self._grid_leaves():
            if key[-1] == "_choice_":
                self._keep_own_keys(key[:-1])

    def _grid_leaves(self) -> list[tuple[Key, Any]]:
        grid = self.config.get("grid")
        if not isinstance(grid, dict):
            return []
        found = list(tree.options({k: v for k, v in grid.items() if k in SWEPT_KEYS}))
        return found + [leaf for case in self._cases() for leaf in tree.options(case)]

    def _cases(self) -> list[dict[str, Any]]:
        cases = tree.get(self.config, ("grid", "cases"))
        return [case for case in cases if isinstance(case, dict)] if isinstance(cases, list) else []

    def _keep_own_keys(self, key: Key) -> None:
        """Strip a node of what its former group option gave it."""
        node, written = tree.get(self.config, key), tree.get(self._written, key)
        if isinstance(node, dict) and "_target_" in node:
            own = set(written) if isinstance(written, dict) and "_target_" not in written else set()
            own |= {typed[len(key)] for typed in self.typed if typed[:-1][: len(key)] == key}
            if key[0] in LABELLED_KEYS and len(key) == 2:
                own |= {*OWN_KEYS["estimator"], *OWN_KEYS["metric"]}
            self.config = tree.with_value(self.config, key, {k: node[k] for k in node if k in own})

    def _choose(self, key: Key, option: Any, action: str) -> None:
        self._keep_own_keys(key)
        self.rechosen.add(key)
        if key == ("cluster",):
            self.config = tree.without(self.config, key)
        self._set((*key, "_choice_"), option, action)

    def _set(self, key: Key, value: Any, action: str) -> None:
        self.typed.add(key[1:] if key[0] == "grid" else key)
        if key[0] == "grid" and key[-1] == "_choice_":
            self.rechosen.add(key[1:-1])
        if action == "sweep" and key[0] not in ("grid", *SWEPT_KEYS):
            raise InputError("only options can be swept. Give one value, or a list in brackets.")
        for depth in range(1, len(key)):
            parent = tree.get(self.config, key[:depth])
            if isinstance(parent, str) and tree.group_of(key[:depth]):
                naming = "_target_" if "." in parent and "${" not in parent else "_choice_"
                self.config = tree.with_value(self.config, key[:depth], {naming: parent})
            elif isinstance(parent, list):
                raise InputError(f"{tree.dotted(key[:depth])} is a list. Give the whole of it.")
        if isinstance(value, dict) and "_target_" not in value and key[0] in SWEPT_KEYS:
            for inner, item in tree.leaves(value, key):
                self._set(inner, item, action)
        elif key[0] in SWEPT_KEYS and (action == "sweep" or tree.get(self.config, ("grid", *key))):
            # Left alone, the grid would silently overrule the override.
            self._faults.places[tree.dotted(("grid", *key))] = COMMAND_LINE
            if len(key) == 1 or isinstance(value, dict):
                self.config = tree.with_value(tree.without(self.config, ("grid", *key)), key, value)
            else:
                values = value if action == "sweep" else [value]
                self._set(("grid", *key), [self._find_named(key, own) for own in values], "set")
        else:
            whole = isinstance(value, dict) and "_target_" in value
            value = value if whole else tree.merged(tree.get(self.config, key), value)
            self.config = tree.with_value(self.config, key, value)
            if key[0] in SWEPT_KEYS and any(
                tree.get(case, key) is not None for case in self._cases()
            ):
                cases = [tree.with_value(case, key, value) for case in self._cases()]
                self.config = tree.with_value(self.config, ("grid", "cases"), cases)

    def _find_named(self, key: Key, value: Any) -> Any:
        """Return the grid's value that has this name, or else the value itself."""
        listed = tree.get(self.config, ("grid", *key))
        name = str(replace_marks(value, str))
        for item in listed if isinstance(listed, list) else ():
            if isinstance(item, dict) and replace_marks(item.get("_name_"), str) == name:
                return item
        return value

    def _delete(self, key: Key) -> None:
        parent = tree.get(self.config, key[:-1])
        if not isinstance(parent, dict) or key[-1] not in parent:
            known = parent if isinstance(parent, dict) else ()
            raise InputError(f"there is no such key to delete. {suggest(key[-1], known)}")
        self.config = tree.without(self.config, key)
        if key[0] in LABELLED_KEYS and len(key) == 2:
            self.config = tree.without(self.config, ("grid", *key))


def top_key(override: str) -> str:
    """Return ``cluster`` for ``+cluster.workers=2``."""
    return override.lstrip("+~").partition("=")[0].partition(".")[0]


def _nested(grid: dict[str, Any]) -> dict[str, Any]:
    """Spell out dotted keys, which overrides could not otherwise reach."""
    nested: dict[str, Any] = {}
    for key, value in tree.leaves({k: v for k, v in grid.items() if k != "exclude"}):
        if key == ("cases",) and isinstance(value, list):
            value = [_nested(case) if isinstance(case, dict) else case for case in value]
        nested = tree.with_value(nested, key, value)
    return nested | {k: v for k, v in grid.items() if k == "exclude"}


def _is_choice(key: Key, value: Any) -> bool:
    if key[-1] == "_choice_":
        return key[0] != "grid" and value is not None
    names = value if isinstance(value, list) else [value]
    is_name = all(isinstance(name, str) and "${" not in name for name in names)
    return tree.group_of(key) is not None and is_name


def _strings(value: Any) -> list[str]:
    if isinstance(value, dict | list):
        items = value.values() if isinstance(value, dict) else value
        return [text for item in items for text in _strings(item)]
    return [value] if isinstance(value, str) else []


def _parse(text: str) -> tuple[str, Key, Any]:
    """Return the action (set, sweep or delete), the key and the value."""
    from hydra.core.override_parser.types import ChoiceSweep, Glob, Sweep
    from hydra.errors import HydraException

    name, equals, raw = text.partition("=")
    if not equals and not text.startswith("~"):
        raise InputError(f"'{text}' is not an override. Write key=value, as replications=200.")
    if name.lstrip("+") == "out" and raw[:1] not in ("'", '"') and "${" not in raw:
        return "set", ("out",), raw
    if max(raw.count("[") - raw.count("],"), raw.count("{") - raw.count("},")) > MAX_DEPTH:
        raise InputError(f"the override of {name} is over the limit of {MAX_DEPTH} nested levels.")
    try:
        override = _parse_with_hydra(text)
    except (HydraException, RecursionError) as error:
        if "/" in raw and not set(raw) & set("[]{}'\"") and name.replace(".", "").isidentifier():
            return "set", tree.split(name), raw  # such as a caption, with commas or accents
        cause = str(error).splitlines()[0]
        if "while evaluating" in cause:
            cause = cause.rpartition("': ")[2].rstrip(".")
            raise InputError(f"the override '{text}' cannot be read: {cause}.") from None
        raise InputError(
            f"the override '{text}' cannot be read: {cause}. Close its brackets, and put text "
            f"with unusual characters in quotes, as \"{name}='...'\"."
        ) from None
    key = tree.split(override.package or override.key_or_group)
    if override.is_delete():
        return "delete", key, None
    value = override._value
    if isinstance(value, ChoiceSweep):
        return "sweep", key, value.list
    if isinstance(value, Sweep | Glob):
        raise InputError(f"the override '{text}' needs a list of values or a range().")
    return "set", key, value


def _parse_with_hydra(text: str) -> Any:
    """Parse an override as it is typed, or else with its paths in quotes."""
    from hydra.errors import HydraException

    from simstudy.study.override_grammar import parse_override

    name, equals, raw = text.partition("=")
    if not would_be_misread(raw):
        with suppress(HydraException):
            return parse_override(text)
    return parse_override(name + equals + quote_paths(raw))
