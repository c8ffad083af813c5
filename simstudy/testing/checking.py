"""Run a study, and judge its checks and its baseline."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from simstudy.analysis.results import Results, run_data_of
from simstudy.engine.planning.requests import StudyCode
from simstudy.engine.progress import Progress
from simstudy.errors import InputError, counted, examples
from simstudy.store.folder import previous_manifest
from simstudy.study.command_line import join_command
from simstudy.study.faults import Faults
from simstudy.study.model import Study
from simstudy.study.schema.check_keys import read_checks
from simstudy.testing.baseline import BaselineMeasures, check_comparable
from simstudy.testing.baseline_file import (
    Baseline,
    check_size,
    check_writable,
    read_baseline,
    write_baseline,
)
from simstudy.testing.expectations import Expectation
from simstudy.testing.report import Verdicts
from simstudy.testing.run_cells import RunCells
from simstudy.workflows import manifest as manifests
from simstudy.workflows.run import Run


def command_for(study: Study, overrides: Sequence[str], baseline: Path | None) -> str:
    """The command that checks a study file."""
    flags = ["--baseline", _shorten_path(baseline)] if baseline else []
    return join_command(
        ["simstudy", "check", _shorten_path(Path(study.source)), *overrides, *flags]
    )


def _shorten_path(path: Path) -> str:
    return os.path.relpath(path) if path.is_relative_to(Path.cwd()) else str(path)


@dataclass
class Checking:
    """One use of a study's checks. Creating it refuses what can be refused before any work.

    Attributes
    ----------
    command, how_to_save
        What the user would type to repeat it, and to save its baseline.
    baseline
        A file, in place of the study's `checks.baseline`.
    save
        Write the baseline, rather than compare with it.
    """

    study: Study
    command: str
    how_to_save: str
    baseline: Path | None = None
    save: bool = False

    def __post_init__(self) -> None:
        if self.study.solve:
            raise InputError(
                f"{self._source}: checks need scenarios that are fixed in advance, and `solve` "
                f"chooses its own. Add solve=null, and set {self.study.solve.option}."
            )
        self.checks = checks = read_checks(self.study)
        if self.baseline is None and checks.baseline:
            is_typed = any(
                word.lstrip("+").startswith("checks.baseline=") for word in self.study.overrides
            )
            start = Path.cwd() if is_typed else self.study.folder
            self.baseline = start / Path(checks.baseline).expanduser()
        self._old: Baseline | None = None
        if self.baseline is None:
            if self.save:
                raise InputError(
                    "There is no file to save the baseline in. Give one, or add "
                    "`baseline: FILE` under checks."
                )
            if not checks.expect:
                raise InputError(
                    f"{self._source}: there is nothing to check. Add a baseline, or "
                    "`checks: {expect: [{measure: bias, equals: 0}]}`."
                )
        elif self.save:
            check_writable(self.baseline)
            # Each fit has a failure rate and one other measure, at the least.
            check_size(2 * sum(len(s.estimators) for s in self.study.scenarios if not s.draw))
        else:
            self._old = read_baseline(self.baseline, self.how_to_save)
            check_comparable(self.study, self._old, self.how_to_save)

    @property
    def _source(self) -> str:
        return Path(self.study.source).name or "the study"

    @cached_property
    def reason_to_recompute(self) -> str:
        """Why stored rows will not do. Fingerprints follow the user's code, not installed code."""
        previous = previous_manifest(self.study.out)
        if previous is None:
            return ""
        if self.baseline:
            return "A baseline is always judged on fresh rows, so everything is recomputed."
        now = manifests.describe_run(self.study, StudyCode(self.study, {}), previous)
        if now["earlier_versions"]:
            return "Stored rows date from other package versions, so everything is recomputed."
        return ""

    def run(
        self, progress: Progress, retry_failed: bool = False, force: bool | Sequence[str] = False
    ) -> Results:
        if self.reason_to_recompute and force is not True:
            progress.say(self.reason_to_recompute)
            force = True
        return Run(self.study, progress, retry_failed=retry_failed, force=force).complete()

    def judge(self, results: Results, is_kept: bool = True) -> Verdicts:
        """Judge a run, and save its baseline if that was asked for and nothing failed.

        By Bonferroni's inequality, equal shares of `false_alarm` hold however the tests depend.
        """
        run = run_data_of(results)
        run.own_measures.allow_code(self.study.sources.live)
        checks, run_cells, faults = self.checks, RunCells(run), Faults(self._source)
        planned, gaps = [], []
        for check in checks.expect:
            with faults.catching(check.key):
                expectation = Expectation(check, checks, run_cells)
                planned.append((check.key, expectation.tests()))
                gaps += expectation.notes
        faults.raise_if_any()
        measures = BaselineMeasures(self.study, checks, run_cells, self._old)
        comparisons = measures.tests() if self._old else []
        n_tests = len(comparisons) + sum(len(tests) for _, tests in planned)
        alpha, expected = checks.false_alarm / max(n_tests, 1), []
        for key, tests in planned:
            with faults.catching(key):
                expected.append([test(alpha) for test in tests])
        faults.raise_if_any()
        if self.study.precision:  # every level assumes a fixed number of replications
            expected = [[replace(one, is_approximate=True) for one in own] for own in expected]
        compared, notes = [test(alpha) for test in comparisons], measures.notes
        if self.save and self.baseline:
            compared = list(measures.find_obstacles_to_saving())
            if compared or any(verdict.is_failure for own in expected for verdict in own):
                notes = ["The baseline was not saved, because of these failures."]
            else:
                write_baseline(self.baseline, measures.baseline())
                notes = [f"Saved the baseline in {_shorten_path(self.baseline)}. Commit it."]
        notes = [*gaps, *notes]
        skipped = results.status["not_applicable"]
        if skipped.any():
            who = examples(skipped.index[skipped > 0])
            notes = [
                *notes,
                f"Not applicable, so not checked: {counted(skipped.sum(), 'fit')} of {who}.",
            ]
        out = Path(_shorten_path(self.study.out)) if is_kept else None
        return Verdicts(
            self.study.name, checks.false_alarm, expected, compared, notes, self.command, out
        )
