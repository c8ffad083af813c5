"""State a study as a request, in which fingerprints stand for its code."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from simstudy.records import StoredOutput
from simstudy.store.request import RequestedRows
from simstudy.study.code.fingerprint import Fingerprints
from simstudy.study.identity import digest, short_id
from simstudy.study.model import Component, Estimator, Study

EVERYTHING = "*"


class StudyCode:
    """The code behind a study.

    Parameters
    ----------
    reruns
        How often a rerun was forced, by label, or for EVERYTHING. It salts the fingerprints.
    """

    def __init__(self, study: Study, reruns: Mapping[str, int]) -> None:
        self._study, self._reruns = study, reruns
        self._hashes: dict[tuple[str, ...], str] = {}
        self.roles: dict[str, dict[str, None]] = {}
        self._identities: dict[str, set[str]] = {}
        for role, component in self._components():
            self._identities.setdefault(role, set()).add(component.identity)
            self.roles.setdefault(role, {}).update(dict.fromkeys(component.targets))
        self.targets = list(dict.fromkeys(t for targets in self.roles.values() for t in targets))
        with study.sources.active():
            self.fingerprints = Fingerprints(study.sources, self.targets)

    @cached_property
    def estimator_sets(self) -> list[tuple[Estimator, ...]]:
        return list({id(s.estimators): s.estimators for s in self._study.scenarios}.values())

    def _components(self) -> Iterator[tuple[str, Component]]:
        for scenario in self._study.scenarios:
            yield "the DGP", scenario.dgp
            if scenario.weights:
                yield "W", scenario.weights
        for estimators in self.estimator_sets:
            for estimator in estimators:
                for component in filter(None, (estimator.component, estimator.weights)):
                    yield f"estimator {estimator.label}", component
                for metric in estimator.metrics:
                    yield f"metric {metric.label}", metric.component

    def describe(self) -> dict[str, dict[str, str]]:
        """For the manifest: each part of the study -> the definitions that it reaches."""
        definitions = self.fingerprints.definitions
        return {
            role: {
                name: hashed for target in targets for name, hashed in definitions[target].items()
            }
            for role, targets in self.roles.items()
        }

    def options(self) -> dict[str, str]:
        """For the manifest: the identity of each estimator and metric that has just one."""
        return {
            role: digest(sorted(found))[:16]
            for role, found in self._identities.items()
            if len(found) == 1 and role.startswith(("estimator ", "metric "))
        }

    def _code(self, component: Component | None) -> str | None:
        if component is None:
            return None
        if component.targets not in self._hashes:
            definitions = [self.fingerprints.definitions[target] for target in component.targets]
            self._hashes[component.targets] = digest(definitions)
        return self._hashes[component.targets]

    def _salt(self, label: str) -> list[int]:
        return [self._reruns.get(name, 0) for name in (EVERYTHING, label, label.partition("[")[0])]

    def _estimator(self, estimator: Estimator) -> tuple[int, tuple[StoredOutput, ...]]:
        own = [(c.identity, self._code(c)) for c in (estimator.component, estimator.weights) if c]
        kept = [
            StoredOutput(short_id("keep", name), name, name, False) for name in self._study.keep
        ]
        metrics = [
            StoredOutput(
                short_id(label, estimand, c.identity, self._code(c), self._salt(label)),
                label,
                estimand,
                True,
            )
            for label, c, estimand, _ in estimator.metrics
        ]
        return short_id(estimator.label, own, self._salt(estimator.label)), (*kept, *metrics)

    def request(self) -> RequestedRows:
        study, product_sets = self._study, dict[tuple[StoredOutput, ...], int]()
        labels = {label: i for i, label in enumerate(study.estimator_labels)}
        by_set: dict[int, list[tuple[int, int, int]]] = {}
        for estimators in self.estimator_sets:
            described = [(labels[e.label], *self._estimator(e)) for e in estimators]
            by_set[id(estimators)] = [
                (label, hashed, product_sets.setdefault(products, len(product_sets)))
                for label, hashed, products in described
            ]
        units: list[Any] = []
        for position, s in enumerate(study.scenarios):
            keys = (s.data_key, s.model_key, s.weights_key)
            data = short_id(s.id, *keys, self._code(s.dgp), self._code(s.weights))
            # Added, not XORed, since products are told apart by XOR.
            units += [
                (position, e, (data + fit) % 2**63, p) for e, fit, p in by_set[id(s.estimators)]
            ]
        frame = pd.DataFrame(
            np.array(units, dtype=np.int64),
            columns=["scenario", "estimator", "fingerprint", "products"],
        )
        estimator = pd.Categorical.from_codes(frame["estimator"], list(labels))
        codes = np.array(study.codes, dtype=np.int32).reshape(len(study.codes), len(study.axes))
        scenarios = pd.DataFrame(codes, columns=[f"axis:{name}" for name in study.axes]).assign(
            id=[s.id for s in study.scenarios], replications=study.replications
        )
        frame["estimator"] = estimator.remove_unused_categories()
        return RequestedRows(study.axes, scenarios, frame, list(product_sets))
