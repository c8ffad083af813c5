"""Turn a scenario's components into functions that are ready to call."""

import warnings
from collections import OrderedDict
from collections.abc import Callable, Hashable, Mapping
from functools import partial
from typing import Any, NamedTuple

from simstudy.engine.replication.isolation import freeze, private_copy
from simstudy.engine.replication.streams import Stream
from simstudy.study.code.signatures import Signature, signature_of
from simstudy.study.code.snapshot import Sources
from simstudy.study.components import NESTED_KEYS
from simstudy.study.identity import digest, weights_key
from simstudy.study.model import Component, Estimator, Metric, Scenario

_KEPT_WEIGHTS = 16


class Bound(NamedTuple):
    """A function of its role's positional arguments, and of what it `asks` for by name.

    `streams` are moved to each replication before the call, and the first is its `rng`.
    """

    function: Callable[..., Any]
    asks: tuple[str, ...] = ()
    streams: tuple[Stream, ...] = ()
    warning: str = ""

    def call(self, replication: int, *arguments: Any, **named: Any) -> Any:
        generators = [stream.at(replication) for stream in self.streams]
        if "rng" in self.asks:
            named["rng"] = generators[0]
        return self.function(*arguments, **named)


def describe_warnings(caught: list[warnings.WarningMessage], prefix: str = "") -> str:
    """Empty a list of caught warnings into text: a line for each of the first distinct ones."""
    lines = (f"{prefix}{w.category.__name__}: {' '.join(str(w.message).split())}" for w in caught)
    text = "\n".join(line[:300] for line in list(dict.fromkeys(lines))[:5])
    caught.clear()
    return text.encode(errors="backslashreplace").decode()


def joined_warnings(*texts: str) -> str:
    return "\n".join(dict.fromkeys(line for text in texts for line in text.splitlines()))


class Binder:
    """Builds and caches what stays fixed across replications. `sources` must be active.

    Parameters
    ----------
    files
        Where to find input files that are not at their paths on this machine.
    caught
        The list that warnings are being recorded in. Those of set-up are moved out of it.
    """

    def __init__(self, sources: Sources, seed: int, files: Mapping[str, str] | None = None) -> None:
        self._sources, self._seed, self._files = sources, seed, files or {}
        self._targets: dict[tuple[str, str], tuple[Any, Signature]] = {}
        self._weights: OrderedDict[Hashable, tuple[Any, str]] = OrderedDict()
        self.caught: list[warnings.WarningMessage] = []

    def dgp(self, scenario: Scenario) -> Bound:
        weights = partial(self._true_weights, scenario)
        return self._bind(scenario.dgp, "dgp", scenario, "", weights)

    def estimator(self, scenario: Scenario, estimator: Estimator) -> Bound:
        weights = partial(self.fitting_weights, scenario, estimator)
        return self._bind(estimator.component, "estimator", scenario, estimator.label, weights)

    def metric(self, scenario: Scenario, metric: Metric) -> Bound:
        weights = partial(self._true_weights, scenario)
        return self._bind(metric.component, "metric", scenario, metric.label, weights)

    def _target(self, component: Component, role: str) -> tuple[Any, Signature]:
        if (component.target, role) not in self._targets:
            target = self._sources.load(component.target)
            self._targets[component.target, role] = target, signature_of(target, role)
        return self._targets[component.target, role]

    def _bind(
        self,
        component: Component,
        role: str,
        scenario: Scenario,
        label: str,
        find_weights: Callable[[], tuple[Any, str]],
    ) -> Bound:
        target, signature = self._target(component, role)
        options = self._instantiated(component.options)
        in_call, warning = {}, ""
        if "weights" in signature.build_asks + signature.call_asks and "weights" not in options:
            weights, warning = find_weights()
            if weights is not None and "weights" in signature.build_asks:
                options["weights"] = weights
            if weights is not None and "weights" in signature.call_asks:
                in_call["weights"] = weights
        streams = []
        if "rng" in signature.call_asks:
            streams.append(Stream(digest(scenario.data_key, role, label)))
        if not signature.is_built:
            in_call |= options
        else:
            if "rng" in signature.build_asks:
                fixed = Stream(digest(scenario.model_key, role, label))
                options["rng"] = fixed.at(0)
            target = target(**options)
            if "rng" in signature.build_asks:
                # A constructor may keep its generator. Later draws must not depend on chunking.
                fixed.use_key(digest(scenario.data_key, role, label, "kept"))
                streams.append(fixed)
        return Bound(
            partial(target, **in_call) if in_call else target,
            tuple(name for name in signature.call_asks if name != "weights"),
            tuple(streams),
            joined_warnings(warning, describe_warnings(self.caught)) if self.caught else warning,
        )

    def _true_weights(self, scenario: Scenario) -> tuple[Any, str]:
        if scenario.weights is None:
            return None, ""
        return self._generated(scenario.weights, scenario.weights_key, None)

    def fitting_weights(self, scenario: Scenario, estimator: Estimator) -> tuple[Any, str]:
        if estimator.weights is None:
            return self._true_weights(scenario)
        key = weights_key(self._seed, scenario.draw, estimator.weights.identity)
        return self._generated(estimator.weights, key, scenario)

    def _generated(self, component: Component, key: str, true: Scenario | None) -> tuple[Any, str]:
        target, signature = self._target(component, "weights")
        true = true if true and true.weights and "weights" in signature.call_asks else None
        memo = (
            component.identity,
            key,
            true and true.weights and (true.weights.identity, true.weights_key),
        )
        if memo not in self._weights:
            options = self._instantiated(component.options)
            if true and "weights" not in options:
                options["weights"] = self._true_weights(true)[0]
            if "rng" in signature.call_asks:
                options["rng"] = Stream(key).at(0)
            self._weights[memo] = freeze(target(**options)), describe_warnings(self.caught, "W: ")
            if len(self._weights) > _KEPT_WEIGHTS:
                self._weights.popitem(last=False)
        self._weights.move_to_end(memo)
        return self._weights[memo]

    def _instantiated(self, value: Any) -> Any:
        """A fresh copy of options, with nested targets built as Hydra would."""
        if isinstance(value, list):
            return [self._instantiated(item) for item in value]
        if isinstance(value, str):
            return self._files.get(value, value)
        if not isinstance(value, dict):
            return value
        if "_target_" not in value:
            return {name: self._instantiated(item) for name, item in value.items()}
        target = self._sources.load(value["_target_"])
        if value.get("_object_"):
            return private_copy(target)
        options = {k: self._instantiated(v) for k, v in value.items() if k not in NESTED_KEYS}
        return partial(target, **options) if value.get("_partial_") else target(**options)
