"""State a study as a request, in which fingerprints stand for its code."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from simstudy.engine.planning.generations import Generations
from simstudy.records import StoredOutput
from simstudy.store.inputs import RecordedInput
from simstudy.store.request import RequestedRows
from simstudy.study.code.dependencies import Part, TargetCode, read_target_code
from simstudy.study.code.fingerprint import Fingerprints
from simstudy.study.identity import digest, short_id
from simstudy.study.model import Component, Estimator, Metric, SharedStep, Study, list_reached_steps

EVERYTHING = "*"
"""In the counts of forced reruns, the label that stands for all estimators and metrics."""


class StudyCode:
    """The code behind a study, and its fingerprints.

    Parameters
    ----------
    reruns
        How often a rerun was forced, by label or for EVERYTHING. The counts are hashed into the
        fingerprints, so that a forced rerun finds no stored rows. `request` reads them anew.
    records
        The inputs that the results folder has recorded.

    Attributes
    ----------
    roles
        Each part of the study, such as "the DGP" or "estimator ols" -> its targets, as keys.
    generations
        What the code depends on beyond its fingerprints, such as the files that it opens.
    """

    def __init__(
        self, study: Study, reruns: Mapping[str, int], records: Iterable[RecordedInput] = ()
    ) -> None:
        self._study, self._reruns = study, reruns
        self._hashes: dict[tuple[str, ...], str] = {}
        first_of_part: dict[tuple[str, str], Component] = {}
        self.roles: dict[str, dict[str, None]] = {}
        self._identities: dict[str, set[str]] = {}
        for role, component in self._components():
            self._identities.setdefault(role, set()).add(component.identity)
            self.roles.setdefault(role, {}).update(dict.fromkeys(component.targets))
            first_of_part.setdefault((role, component.part_id), component)
        self.targets = list(dict.fromkeys(t for targets in self.roles.values() for t in targets))
        with study.sources.active():
            self.fingerprints = Fingerprints(study.sources, self.targets)
            code = read_target_code(study.sources, self.fingerprints)
            self._parts: dict[str, Part] = {}
            for (role, _), component in first_of_part.items():
                self._add_part(component, code).roles[role] = None
            self.generations = Generations(study, self._parts, records)

    def _add_part(self, component: Component, code: dict[str, TargetCode]) -> Part:
        if (part_id := component.part_id) not in self._parts:
            definitions = [self.fingerprints.definitions[target] for target in component.targets]
            key = digest(part_id, sorted(map(digest, definitions)))[:16]
            own_code = [code[target] for target in component.targets]
            part = Part(key, own_code, dict(component.files), component.folders)
            part.packages.update(*(target.packages for target in own_code))
            self._parts[part_id] = part
        return self._parts[part_id]

    @cached_property
    def estimator_sets(self) -> list[tuple[Estimator, ...]]:
        """The distinct tuples of estimators, each of which many scenarios share."""
        return _list_estimator_sets(self._study)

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
                for step in estimator.steps_with_metrics:
                    for component in filter(None, (step.component, step.weights)):
                        yield f"step {step.label}", component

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
        """For the manifest: the identity of each step, estimator and metric that has just one."""
        return {
            role: digest(sorted(found))[:16]
            for role, found in self._identities.items()
            if len(found) == 1 and role.startswith(("step ", "estimator ", "metric "))
        }

    def list_packages(self) -> dict[str, set[str]]:
        """Return each estimator's label -> the top-level names that its rows' code imports."""
        by_role: dict[str, set[str]] = defaultdict(set)
        for part in self._parts.values():
            for role in part.roles:
                by_role[role] |= part.packages
        packages: dict[str, set[str]] = defaultdict(set)
        for estimator in (e for estimators in self.estimator_sets for e in estimators):
            roles = ["the DGP", "W", f"estimator {estimator.label}"]
            roles += [f"metric {metric.label}" for metric in estimator.metrics]
            roles += [f"step {step.label}" for step in estimator.steps_with_metrics]
            packages[estimator.label].update(*(by_role[role] for role in roles))
        return packages

    def find_stream_files(self) -> dict[str, str]:
        """Return path -> hash for the files that seed streams: those of the DGP and of any W."""
        if not self._study.files:
            return {}
        components = [c for s in self._study.scenarios for c in (s.dgp, s.weights)]
        for estimator in (e for estimators in self.estimator_sets for e in estimators):
            components += [estimator.weights, *(s.weights for s in estimator.steps_with_metrics)]
        return {path: hashed for c in components if c for path, hashed in c.files.items()}

    def _hash_code(self, component: Component | None) -> str | None:
        if component is None:
            return None
        if component.targets not in self._hashes:
            definitions = [self.fingerprints.definitions[target] for target in component.targets]
            self._hashes[component.targets] = digest(definitions)
        generation = self._parts[component.part_id].generation
        return self._hashes[component.targets] + (f"+{generation}" if generation else "")

    def _rerun_counts(self, code: SharedStep | Estimator | Metric) -> list[int]:
        """A folder may have counted under the label in full."""
        names = ([EVERYTHING], [code.label, code.stream_label], [code.label.partition("[")[0]])
        return [sum(self._reruns.get(name, 0) for name in own) for own in names]

    def _describe_components(self, user: Estimator | SharedStep) -> list[tuple[str, str | None]]:
        components = filter(None, (user.component, user.weights))
        return [(component.identity, self._hash_code(component)) for component in components]

    def _describe_steps(self, steps: Sequence[SharedStep]) -> list[Any]:
        """Return what the steps that some code reaches add to its fingerprint: nothing, if none."""
        return [
            (
                step.stream_label or step.label,
                self._describe_components(step),
                self._rerun_counts(step),
            )
            for step in list_reached_steps(steps)
        ]

    def _fingerprint_estimator(self, estimator: Estimator) -> tuple[int, tuple[StoredOutput, ...]]:
        """Return the hash of an estimator's options and code, and its kept arrays and metrics."""
        kept = [
            StoredOutput(short_id("keep", name), name, name, False) for name in self._study.keep
        ]
        metrics = []
        for metric in estimator.metrics:
            metric_id = short_id(
                metric.stream_label or metric.label,
                metric.estimand,
                metric.component.identity,
                self._hash_code(metric.component),
                self._rerun_counts(metric),
                *self._describe_steps(metric.steps),
            )
            metrics.append(StoredOutput(metric_id, metric.label, metric.estimand, is_metric=True))
        fit_hash = short_id(
            estimator.stream_label or estimator.label,
            self._describe_components(estimator),
            self._rerun_counts(estimator),
            *self._describe_steps(estimator.steps),
        )
        return fit_hash, (*kept, *metrics)

    def request(self, study: Study | None = None) -> RequestedRows:
        """Return the rows that the study asks for, or a `study` with the same code."""
        study, output_sets = study or self._study, dict[tuple[StoredOutput, ...], int]()
        labels = {label: i for i, label in enumerate(study.estimator_labels)}
        by_estimator_set: dict[int, list[tuple[int, int, int]]] = {}
        for estimators in _list_estimator_sets(study):
            described = [(labels[e.label], *self._fingerprint_estimator(e)) for e in estimators]
            by_estimator_set[id(estimators)] = [
                (label, hashed, output_sets.setdefault(outputs, len(output_sets)))
                for label, hashed, outputs in described
            ]
        scenario_estimators: list[Any] = []
        data_fingerprints, n_forced = [], self._reruns.get(EVERYTHING, 0)
        for position, scenario in enumerate(study.scenarios):
            keys = (scenario.data_key, scenario.model_key, scenario.weights_key)
            data_hash = short_id(
                scenario.id, *keys, self._hash_code(scenario.dgp), self._hash_code(scenario.weights)
            )
            data_fingerprints.append((data_hash + n_forced) % 2**63)
            # The ledger's key is `fingerprint ^ product`. Use addition here, so that a change to
            # the data's hash cannot cancel against a change to the stored output's id.
            scenario_estimators += [
                (position, label, (data_hash + fit_hash) % 2**63, output_set)
                for label, fit_hash, output_set in by_estimator_set[id(scenario.estimators)]
            ]
        frame = pd.DataFrame(
            np.array(scenario_estimators, dtype=np.int64),
            columns=["scenario", "estimator", "fingerprint", "products"],
        )
        estimator = pd.Categorical.from_codes(frame["estimator"], list(labels))
        codes = np.array(study.codes, dtype=np.int32).reshape(len(study.codes), len(study.axes))
        scenarios = pd.DataFrame(codes, columns=[f"axis:{name}" for name in study.axes]).assign(
            id=[scenario.id for scenario in study.scenarios],
            replications=study.replications,
            data_fingerprint=data_fingerprints,
        )
        frame["estimator"] = estimator.remove_unused_categories()
        return RequestedRows(study.axes, scenarios, frame, list(output_sets), study.step_labels)


def _list_estimator_sets(study: Study) -> list[tuple[Estimator, ...]]:
    return list({id(s.estimators): s.estimators for s in study.scenarios}.values())
