"""Turn a scenario's components into functions that are ready to call."""

import warnings
from collections import OrderedDict
from collections.abc import Callable, Hashable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from simstudy.adapters.r.function import adapt_to_role
from simstudy.engine.replication.isolation import frozen_copy, private_copy
from simstudy.engine.replication.saved_state import SavedState
from simstudy.engine.replication.streams import Stream
from simstudy.study.code.signatures import Signature, signature_of
from simstudy.study.code.snapshot import Sources
from simstudy.study.identity import digest, weights_key
from simstudy.study.model import NESTED_KEYS, Component, Estimator, Metric, Scenario, SharedStep

_MOST_CACHED_WEIGHTS = 16


class Bound(NamedTuple):
    """A DGP, step, estimator or metric with its options and W filled in, ready to call.

    Attributes
    ----------
    function
        Takes its role's positional arguments, and by name those in `asks`.
    streams
        Moved to the replication's start before each call. The first gives the argument `rng`.
    warning
        The warnings of its set-up, which are stored with each of its rows.
    """

    function: Callable[..., Any]
    asks: tuple[str, ...] = ()
    streams: tuple[Stream, ...] = ()
    warning: str = ""

    def call(self, replication: int, /, *arguments: Any, **named: Any) -> Any:
        generators = [stream.at(replication) for stream in self.streams]
        if "rng" in self.asks:
            named["rng"] = generators[0]
        return self.function(*arguments, **named)


def take_warnings(caught: list[warnings.WarningMessage], prefix: str = "") -> str:
    """Empty a list of caught warnings, and return a line for each of the first distinct ones."""
    lines = (f"{prefix}{w.category.__name__}: {' '.join(str(w.message).split())}" for w in caught)
    text = "\n".join(line[:300] for line in list(dict.fromkeys(lines))[:5])
    caught.clear()
    return text.encode(errors="backslashreplace").decode()


def merge_warnings(*texts: str) -> str:
    """Return the distinct lines of these texts, in order."""
    return "\n".join(dict.fromkeys(line for text in texts for line in text.splitlines()))


class Binder:
    """Builds and caches what stays fixed across replications. `sources` must be active.

    Parameters
    ----------
    files
        Where to find input files that are not at their paths on this machine.

    Attributes
    ----------
    caught
        The list that warnings are being recorded in. Those of set-up are moved out of it.
    run_generator
        Takes words that name a W generator, and a function that calls it. Returns the W.
    """

    def __init__(self, sources: Sources, seed: int, files: Mapping[str, str] | None = None) -> None:
        self._sources, self._seed, self._files = sources, seed, files or {}
        self.observer = sources.observer
        self._targets: dict[tuple[str, str], tuple[Any, Signature]] = {}
        self._weights_cache: OrderedDict[Hashable, tuple[Any, bool, str]] = OrderedDict()
        self.caught: list[warnings.WarningMessage] = []
        self.run_generator: Callable[[str, Callable[[], Any]], Any] = lambda _, make: make()

    def forget_weights(self) -> None:
        self._weights_cache.clear()

    def dgp(self, scenario: Scenario) -> Bound:
        weights = partial(self._true_weights, scenario)
        return self._bind(scenario.dgp, "dgp", scenario, "", weights)

    def estimator(self, scenario: Scenario, estimator: Estimator) -> Bound:
        weights = partial(self.fitting_weights, scenario, estimator)
        return self._bind(
            estimator.component,
            "estimator",
            scenario,
            estimator.stream_label or estimator.label,
            weights,
        )

    def step(self, scenario: Scenario, step: SharedStep) -> Bound:
        weights = partial(self.fitting_weights, scenario, step)
        label = step.stream_label or step.label
        return self._bind(step.component, "step", scenario, label, weights)

    def metric(self, scenario: Scenario, metric: Metric) -> Bound:
        weights = partial(self._true_weights, scenario)
        return self._bind(
            metric.component, "metric", scenario, metric.stream_label or metric.label, weights
        )

    def _load_target(self, component: Component, role: str) -> tuple[Any, Signature]:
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
        with self.observer.building(component):
            target, signature = self._load_target(component, role)
            target = adapt_to_role(target, role, component.options)
            options = self._instantiate(component.options)
            call_options, warning = {}, ""
            if "weights" in signature.build_asks + signature.call_asks and "weights" not in options:
                weights, warning = find_weights()
                if weights is not None and "weights" in signature.build_asks:
                    options["weights"] = weights
                if weights is not None and "weights" in signature.call_asks:
                    call_options["weights"] = weights
            streams = []
            if "rng" in signature.call_asks:
                streams.append(Stream(digest(scenario.data_key, role, label)))
            if not signature.is_built:
                call_options |= options
            else:
                if "rng" in signature.build_asks:
                    constructor_stream = Stream(digest(scenario.model_key, role, label))
                    options["rng"] = constructor_stream.at(0)
                target = target(**_copy_defaults(signature) | options)
                if "rng" in signature.build_asks:
                    # A constructor may keep its generator. Later draws must not depend on chunking.
                    constructor_stream.use_key(digest(scenario.data_key, role, label, "kept"))
                    streams.append(constructor_stream)
            return Bound(
                partial(target, **call_options) if call_options else target,
                tuple(n for n in signature.call_asks if n != "weights" and n not in call_options),
                tuple(streams),
                merge_warnings(warning, take_warnings(self.caught)) if self.caught else warning,
            )

    def _true_weights(self, scenario: Scenario) -> tuple[Any, str]:
        if scenario.weights is None:
            return None, ""
        return self._generate_weights(scenario.weights, scenario.weights_key, None)

    def fitting_weights(self, scenario: Scenario, user: Estimator | SharedStep) -> tuple[Any, str]:
        """Return the W that an estimator or step gets (its own, or the DGP's), and W's warnings."""
        if user.weights is None:
            return self._true_weights(scenario)
        key = weights_key(self._seed, scenario.draw, user.weights.identity)
        return self._generate_weights(user.weights, key, scenario)

    def _generate_weights(
        self, component: Component, key: str, scenario: Scenario | None
    ) -> tuple[Any, str]:
        """Return a W and its warnings. A generator that names `weights` gets `scenario`'s W."""
        target, signature = self._load_target(component, "weights")
        true_weights_key = None
        if scenario and scenario.weights and "weights" in signature.call_asks:
            true_weights_key = (scenario.weights.identity, scenario.weights_key)
        cache_key = (component.identity, key, true_weights_key)
        if cache_key not in self._weights_cache:

            def generate() -> Any:
                options = _copy_defaults(signature) | self._instantiate(component.options)
                if scenario and true_weights_key and "weights" not in options:
                    options["weights"] = self._true_weights(scenario)[0]
                if "rng" in signature.call_asks:
                    options["rng"] = Stream(key).at(0)
                return target(**options)

            with self.observer.building(component):
                made = self.run_generator(f"In W, {component.target}", generate)
            weights = frozen_copy(made)
            is_editable = SavedState(weights).size > 0
            warning = take_warnings(self.caught, "W: ")
            self._weights_cache[cache_key] = weights, is_editable, warning
            if len(self._weights_cache) > _MOST_CACHED_WEIGHTS:
                self._weights_cache.popitem(last=False)
        self._weights_cache.move_to_end(cache_key)
        weights, is_editable, warning = self._weights_cache[cache_key]
        return frozen_copy(weights) if is_editable else weights, warning

    def _instantiate(self, value: Any) -> Any:
        """Return a fresh copy of options, with nested targets built as Hydra would."""
        if isinstance(value, list):
            return [self._instantiate(item) for item in value]
        if isinstance(value, str):
            return self._files.get(value, value)
        if not isinstance(value, dict):
            return value
        if "_target_" not in value:
            return {name: self._instantiate(item) for name, item in value.items()}
        target = self._sources.load(value["_target_"])
        if value.get("_object_"):
            return private_copy(target)
        options = {k: self._instantiate(v) for k, v in value.items() if k not in NESTED_KEYS}
        return partial(target, **options) if value.get("_partial_") else target(**options)


def _copy_defaults(signature: Signature) -> dict[str, Any]:
    """Return copies of the defaults that one scenario's set-up could edit for the next."""
    return {
        name: private_copy(parameter.default)
        for name, parameter in signature.options.items()
        if isinstance(parameter.default, list | dict | set | np.ndarray)
        and parameter.kind is not parameter.POSITIONAL_ONLY
    }
