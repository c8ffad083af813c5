"""Give an estimator's own W the size and shape of the true W, or say why it cannot have them."""

import math
import warnings
from collections.abc import Collection, Iterator
from contextlib import suppress
from copy import deepcopy
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from simstudy.errors import InputError, counted
from simstudy.study import tree
from simstudy.study.code.snapshot import Sources
from simstudy.study.components import Components
from simstudy.study.compose import Composer
from simstudy.study.model import NESTED_KEYS, Component
from simstudy.study.tree import Key

_LATTICE, _READER = "simstudy.weights.lattice", "simstudy.weights.read"
_SIZE_OPTIONS = ("n", "p")


class OwnWeights(NamedTuple):
    """An estimator's `weights`: its resolved node, and the keys that its group option filled in."""

    key: Key
    node: dict[str, Any]
    defaults: Collection[str]


class _Layout(NamedTuple):
    """A W's number of units, and its rows and columns if the units lie on a lattice."""

    n: int
    lattice: tuple[int, int] | None = None


class WeightsSizer:
    """Builds estimators' own Ws. Sources must be active.

    The size of a file's W, or of a user's, shows only in the matrix. So each is generated once.

    Attributes
    ----------
    resized
        The estimators, as keys, whose W differs from what its group option alone would give.
    """

    def __init__(self, parts: Components, sources: Sources, composer: Composer) -> None:
        self._parts, self._sources, self._composer = parts, sources, composer
        self.resized: dict[str, None] = {}
        self._layouts: dict[str, _Layout | None] = {}
        self._built: dict[tuple[Key, str, str], Component | None] = {}

    def list_defaults(self, estimator: Any, weights: dict[str, Any]) -> list[str]:
        """Return the keys of an estimator's W that come from its group option alone.

        `estimator` is the node as it is written, and `weights` has its option filled in.
        """
        if "_choice_" not in weights:
            return []
        choice = estimator if isinstance(estimator, str) else estimator.get("_choice_")
        if choice and "." not in choice:
            with suppress(InputError):
                option = self._composer.option("estimator", choice)
                estimator = option if choice is estimator else tree.merged(option, estimator)
        written = tree.get(estimator, ("weights",))
        return [name for name in weights if not (isinstance(written, dict) and name in written)]

    def build(self, own: OwnWeights, true: Component | None) -> Component | None:
        """Return the estimator's W for a scenario with this true W, and record any fault."""
        if true is None:
            return self._parts.build(own.node, own.key)
        memo = (own.key, repr(own), true.identity)
        if memo not in self._built:
            self._built[memo] = self._resize(own, true)
        return self._built[memo]

    def _resize(self, own: OwnWeights, true: Component) -> Component | None:
        written = self._parts.build(own.node, own.key)
        if written is None or self._follows_true_weights(written, own.key):
            return written
        if (wanted := self._measure(true, own.key)) is None:
            return written
        found = self._measure(written, own.key)
        for node in _propose_nodes(own, true, wanted, found):
            resized = self._parts.build(node, own.key)
            layout = resized and self._measure(resized, own.key)
            if resized and layout and layout.n == wanted.n:
                if resized.identity != written.identity:
                    self.resized[own.key[1]] = None
                return resized
        if found and found.n != wanted.n:
            self._parts.fault(own.key, _explain_mismatch(written, found.n, wanted.n))
        return written

    def _follows_true_weights(self, component: Component, key: Key) -> bool:
        """Whether a generator starts from the true W, or from its points."""
        signature = self._parts.signature(component.target, "weights", key)
        asks = signature is not None and "weights" in signature.call_asks
        return asks and component.options.get("coordinates") is None

    def _measure(self, component: Component, key: Key) -> _Layout | None:
        """Return None for a structure that is no square matrix, or that cannot be generated."""
        options = component.options
        if component.target == _LATTICE and {"rows", "columns"} <= set(options):
            return _Layout(
                options["rows"] * options["columns"], (options["rows"], options["columns"])
            )
        if component.identity not in self._layouts:
            try:
                layout = _find_layout(self._generate(component, key))
            except (Exception, SystemExit):  # The run reports it, with its scenario.
                layout = None
            self._layouts[component.identity] = layout
        return self._layouts[component.identity]

    def _generate(self, component: Component, key: Key) -> Any:
        signature = self._parts.signature(component.target, "weights", key)
        with warnings.catch_warnings(action="ignore"):  # The run stores them with its rows.
            options = self._build_option(dict(component.options))
            if signature and "rng" in signature.call_asks:
                options["rng"] = np.random.default_rng(0)
            return self._sources.load(component.target)(**options)

    def _build_option(self, value: Any) -> Any:
        if isinstance(value, list):
            return [self._build_option(item) for item in value]
        if not isinstance(value, dict):
            return value
        options = {k: self._build_option(v) for k, v in value.items() if k not in NESTED_KEYS}
        if "_target_" not in value:
            return options
        target = self._sources.load(value["_target_"])
        if value.get("_object_"):
            return deepcopy(target)
        return partial(target, **options) if value.get("_partial_") else target(**options)


def _find_layout(weights: Any) -> _Layout | None:
    matrix = getattr(weights, "matrix", weights)
    shape = np.shape(matrix)
    if len(shape) != 2 or shape[0] != shape[1]:
        return None
    n, points = shape[0], getattr(weights, "coordinates", None)
    if isinstance(points, np.ndarray) and points.shape == (n, 2):
        # On a lattice that is numbered by row, one coordinate runs while the other stands.
        for running, standing in (points.T, points.T[::-1]):
            columns = len(np.unique(running))
            if n % columns == 0:
                across, down = running.reshape(-1, columns), standing.reshape(-1, columns)
                if (across == across[0]).all() and (down == down[:, :1]).all():
                    return _Layout(n, (n // columns, columns))
    return _Layout(n)


def _propose_nodes(
    own: OwnWeights, true: Component, wanted: _Layout, found: _Layout | None
) -> Iterator[dict[str, Any]]:
    """Yield nodes that may fit the true W, best first. What the study wrote is never changed."""
    node, free = own.node, set(own.defaults)
    if _is_contiguity_on_map(own, true):
        of_order = ("order", "cumulative")
        kept = {name: node[name] for name in ("contiguity", "normalize", *of_order) if name in node}
        of_file = {name: value for name, value in true.options.items() if name not in of_order}
        yield {"_target_": _READER, **of_file, "normalize": "row", **kept}
    changes: list[dict[str, Any]] = []
    if {"rows", "columns"} <= set(node):
        changes += _propose_lattices(node, free, wanted)
    elif {"n_blocks", "size"} <= set(node) and node["_target_"] == true.target:
        changes.append({name: true.options[name] for name in ("n_blocks", "size") if name in free})
    if found is None or found.n != wanted.n:
        if {"n_blocks", "size"} <= set(node):
            changes += _propose_blocks(node, free, wanted)
        whole = [name for name in own.defaults if type(node[name]) is int]
        sizes = [name for name in whole if found and node[name] == found.n]
        changes += [{name: wanted.n} for name in _SIZE_OPTIONS if name in whole]
        changes += [{name: wanted.n} for name in sizes]
        shared = [name for name in whole if type(true.options.get(name)) is int]
        changes += [{name: true.options[name]} for name in shared]
        changes.append({name: true.options[name] for name in shared})
    for change in changes:
        if all(name in free or node[name] == value for name, value in change.items()):
            yield node | change


def _is_contiguity_on_map(own: OwnWeights, true: Component) -> bool:
    """Whether `rook` or `queen` is asked for where the true W's units are polygons."""
    from simstudy.data.polygons import is_map_file

    is_contiguity = own.node.get("contiguity") in ("rook", "queen")
    if not (own.node["_target_"] == _LATTICE and is_contiguity and true.target == _READER):
        return False
    return {"rows", "columns"} <= set(own.defaults) and is_map_file(true.options["path"])


def _propose_lattices(node: dict[str, Any], free: set[str], wanted: _Layout) -> list[dict]:
    if wanted.lattice:
        shapes = [wanted.lattice]
    else:
        given = [node[name] for name in ("rows", "columns") if name not in free]
        sides = [side for side in (*given, math.isqrt(wanted.n)) if type(side) is int and side > 0]
        other = [(side, wanted.n // side) if given else (side, side) for side in sides]
        shapes = other + [shape[::-1] for shape in other]
    return [{"rows": rows, "columns": columns} for rows, columns in shapes]


def _propose_blocks(node: dict[str, Any], free: set[str], wanted: _Layout) -> list[dict]:
    n = wanted.n
    if "size" not in free:
        return (
            [{"n_blocks": n // node["size"]}] if type(node["size"]) is int and node["size"] else []
        )
    if "n_blocks" not in free:
        count = max(node["n_blocks"], 1)
    elif wanted.lattice and min(wanted.lattice) > 1:
        count = wanted.lattice[0]
    elif type(node["size"]) is int and node["size"] and n % node["size"] == 0:
        count = n // node["size"]
    else:
        count = math.isqrt(n)
    size, spare = divmod(n, count)
    sizes = [size + 1 if block < spare else size for block in range(count)]
    return [{"n_blocks": count, "size": sizes if spare else size}]


def _explain_mismatch(own: Component, found: int, wanted: int) -> str:
    if own.target == _LATTICE:
        fix = f"Give rows and columns whose product is {wanted:,}, or choose another option"
    else:
        fix = "Give it the true W's size"
    return (
        f"this W has {counted(found, 'unit')}, but the true W has {wanted:,}. {fix}. If the "
        "estimator needs a matrix of other units, pass that as an option with another name."
    )
