"""Rerun one replication in this process."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from simstudy.analysis.results import Results, open_run, run_data_of
from simstudy.analysis.run_data import RunData
from simstudy.contract import Sample
from simstudy.engine.execution.threads import one_thread
from simstudy.engine.planning.requests import StudyCode
from simstudy.engine.replication.binding import Binder
from simstudy.engine.replication.blocks.single import SingleReplications
from simstudy.engine.replication.blocks.stacking import BadBlock
from simstudy.engine.replication.drawing import checked_truth
from simstudy.engine.replication.isolation import private_copy
from simstudy.engine.replication.outputs import read_estimands, split_variants
from simstudy.errors import InputError, suggest
from simstudy.records import NOT_FAILURES
from simstudy.store.inputs import read_inputs
from simstudy.study.loading import StudySource, load_study
from simstudy.study.model import Study, list_reached_steps
from simstudy.study.trials import with_solved_value
from simstudy.workflows.manifest import code_changes


def replay(
    out: str | Path | Results,
    scenario: int | None = None,
    replication: int | None = None,
    estimator: str | None = None,
    study: StudySource | None = None,
) -> "Replay":
    """Return one replication: the first failed one that fits the arguments, or else the first.

    Parameters
    ----------
    out
        A results folder, or its `Results`.
    scenario
        A position in `Results.scenarios`.
    replication
        Its number, from 0.
    estimator
        A label, such as "boot[B=99]".
    study
        The mapping that was run, if it held functions that cannot be imported by name.

    Returns
    -------
    Replay
        It has the replication's `sample`, `data`, `weights` and `steps`. Its `fit()` calls the
        estimator.

    Examples
    --------
    >>> import simstudy
    >>> def normal(rng):
    ...     return simstudy.Sample(rng.normal(size=10), truth={"mu": 0.0})
    >>> def mean(data):
    ...     return {"mu": data.mean()}
    >>> study = {"dgp": normal, "estimators": {"mean": mean}, "replications": 5, "figures": {}}
    >>> results = simstudy.run(study, "cluster=serial", quiet=True)
    >>> third = simstudy.replay(results, replication=2, study=study)
    >>> bool(third.fit()["mu"] == results.replications["value"][2])
    True
    """
    run = run_data_of(out) if isinstance(out, Results) else open_run(out)
    manifest, request = run.manifest, run.selection.request
    if run.is_imported:
        raise InputError(f"{run.out} holds results made elsewhere, which cannot be replayed.")
    position, number, label, status = _choose_replication(run, scenario, replication, estimator)
    loaded = load_study(
        manifest["config"] if study is None else study,
        manifest["overrides"] if study is not None else (),
        folder=run.folder,
        is_recorded=True,
    )
    if loaded.solve:
        loaded = with_solved_value(loaded, run.scenarios[loaded.solve.option].tolist()[position])
    ids = [own.id for own in loaded.scenarios]
    if (wanted := request.scenarios["id"].iloc[position]) not in ids:
        raise InputError(
            f"The study no longer makes scenario {position}: an input file, a group option or a "
            "batched DGP's size has changed. Run the study again first."
        )
    one = Replay(loaded, ids.index(wanted), number, label, status, manifest, run.out)
    one.scenario = position  # The values that `solve` tried are numbered only in the run.
    return one


def _choose_replication(
    run: RunData, scenario: int | None, replication: int | None, estimator: str | None
) -> tuple[int, int, str, str | None]:
    selection = run.selection
    scenario_estimators, n_scenarios = (
        selection.request.scenario_estimators,
        len(selection.request.scenarios),
    )
    if scenario is not None and not 0 <= scenario < n_scenarios:
        raise InputError(f"There is no scenario {scenario}. They run from 0 to {n_scenarios - 1}.")
    if estimator is not None and estimator not in selection.estimators:
        raise InputError(f"'{estimator}' is not an estimator. {suggest(estimator, run.labels)}")
    fits = np.ones(len(scenario_estimators), dtype=bool)
    if scenario is not None:
        fits &= scenario_estimators["scenario"].to_numpy() == scenario
    if estimator is not None:
        fits &= np.asarray(scenario_estimators["estimator"] == selection.estimators[estimator])
    if not fits.any():
        raise InputError(f"{estimator} is not run in scenario {scenario}.")
    if replication is not None:
        fits &= (replication >= 0) & (selection.request.replications > replication)
        if not fits.any():
            raise InputError(f"There is no replication {replication}. They are numbered from 0.")
    entries = selection.entries[fits[selection.entries["scenario_estimator"]]]
    if replication is not None:
        entries = entries[(entries["start"] <= replication) & (replication < entries["stop"])]
    entries = entries.assign(
        is_success=entries["status"].isin(NOT_FAILURES) & ~selection.left_out.mask(entries),
        position=scenario_estimators["scenario"].to_numpy()[entries["scenario_estimator"]],
        number=entries["start"] if replication is None else replication,
    ).sort_values(["is_success", "position", "number", "scenario_estimator", "product"])
    if entries.empty:
        scenario_estimator = scenario_estimators[fits].iloc[0]
        return (
            int(scenario_estimator["scenario"]),
            replication or 0,
            scenario_estimator["estimator"],
            None,
        )
    first = entries.iloc[0]
    return int(first["position"]), int(first["number"]), first["estimator"], first["status"]


class Replay:
    """One replication, made again by today's code from the streams of the run.

    Attributes
    ----------
    scenario, replication, estimator
        Which it is.
    status
        How it ended in the run, or None if it is not stored.
    """

    def __init__(
        self,
        study: Study,
        scenario: int,
        replication: int,
        estimator: str,
        status: str | None,
        manifest: dict[str, Any],
        out: Path | None = None,
    ) -> None:
        self._study, self._manifest, self._scenario = study, manifest, study.scenarios[scenario]
        self.scenario, self.replication, self.estimator = scenario, replication, estimator
        self._description = study.describe(scenario)
        self.status, self._out = status, out or study.out
        self._fit = next(e for e in self._scenario.estimators if e.label == estimator)
        self._binder = Binder(study.sources, study.seed)

    @contextmanager
    def _as_in_a_run(self) -> Iterator[None]:
        try:
            with self._study.sources.active(), one_thread():
                yield
        except BadBlock as fault:
            raise InputError(f"{self._description}: {fault}") from None

    @cached_property
    def _single(self) -> SingleReplications:
        return SingleReplications(self._binder, self._scenario)

    @cached_property
    def sample(self) -> Sample:
        """The DGP's `data`, `truth` and `extra`."""
        with self._as_in_a_run():
            return self._single.draw(self.replication)

    @property
    def data(self) -> Any:
        """A copy of the data, as the estimator gets them."""
        return private_copy(self.sample.data)

    @property
    def weights(self) -> Any:
        """The W that the estimator gets, or None."""
        with self._as_in_a_run():
            return self._binder.fitting_weights(self._scenario, self._fit)[0]

    @property
    def steps(self) -> dict[str, Any]:
        """Name -> result, for the steps that the estimator reaches. Their errors are raised."""
        sample, reached = self.sample, list_reached_steps(self._fit.steps)
        with self._as_in_a_run():
            return dict(self._single.gather_steps(reached, self.replication, sample))

    def fit(self) -> Any:
        """Call the estimator. Its errors are raised.

        Returns
        -------
        object
            Whatever the estimator returns. A batched one fits the whole block, and this is the
            replication's share of its result.
        """
        sample = self.sample
        with self._as_in_a_run():
            return self._single.fit(self._fit, self.replication, sample)

    def score(self, output: Any) -> dict[str, float]:
        """Check an output of `fit` as the engine does, and apply the metrics to it.

        Parameters
        ----------
        output
            What `fit` returned.

        Returns
        -------
        dict
            Each metric's label, after any variant's, -> its value.
        """
        truth, scores = checked_truth(self.sample), {}
        with self._as_in_a_run():
            for variant, estimands in split_variants(output):
                for item in read_estimands(estimands, truth):
                    for metric in (m for m in self._fit.metrics if m.estimand == item[0]):
                        score = self._single.score(metric, self.replication, item, self.sample)
                        scores[f"{variant} {metric.label}".strip()] = score
        return scores

    def code_changes(self) -> list[str]:
        """Say what has been edited since the run.

        Returns
        -------
        list of str
            A sentence on each change.
        """
        code = StudyCode(self._study, {}, read_inputs(self._out))
        return [
            *code_changes(self._manifest, code.describe()),
            *code.generations.describe_changes(self._manifest.get("generations", {})),
        ]

    def __repr__(self) -> str:
        return (
            f"<Replay: scenario {self.scenario} ({self._description}), "
            f"replication {self.replication}, estimator {self.estimator}, "
            f"stored as {self.status or 'missing'}>"
        )
