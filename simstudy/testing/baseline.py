"""The measures of a run that a baseline holds, paired with those that were saved."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from simstudy.errors import InputError, counted, examples
from simstudy.measures.definitions import check_measure
from simstudy.measures.ideals import HIGHER, LOWER
from simstudy.study.identity import digest
from simstudy.study.model import Study
from simstudy.study.schema.check_values import Check, Checks
from simstudy.study.schema.vocabulary import find_own_measures
from simstudy.testing.baseline_file import Baseline, Key, SavedMeasure, SavedScenario
from simstudy.testing.batch import Cell
from simstudy.testing.cell_measure import N_BLOCKS
from simstudy.testing.change import judge_change
from simstudy.testing.comparing import find_ideal_of_cell
from simstudy.testing.expectations import Test
from simstudy.testing.run_cells import RunCells
from simstudy.testing.verdicts import Verdict, format_with_mcse, judge_failures

TITLE = "baseline"
MEASURES = (
    *("mean", "bias", "rmse", "model_se_error", "coverage", "interval_width", "rejection_rate"),
    "failure_rate",
)
_DESIGN_KEYS = re.compile(r"[+~]*(dgp|weights|grid|estimators)\b")


def settings_of(study: Study) -> dict:
    """What changes the meaning of a measure."""
    keys = ("null_values", "reference")
    return {"level": study.config.get("level", 0.95)} | {
        key: study.config[key] for key in keys if key in study.config
    }


def check_comparable(study: Study, baseline: Baseline, how_to_save: str) -> None:
    """Refuse, before any work, a baseline that measured something else."""
    if baseline.settings != (now := settings_of(study)):
        raise InputError(
            f"The baseline was measured with {baseline.settings}, and this study has {now}. "
            f"Change that back, or save the baseline again: {how_to_save}"
        )
    if not {f"{scenario.id:x}" for scenario in study.scenarios} & set(baseline.scenarios):
        raise InputError(
            "The baseline has no scenario in common with this study: the name or the options of "
            f"the DGP or of W differ. Change them back, or save the baseline again: {how_to_save}"
        )


class BaselineMeasures:
    """The measures of a run that a baseline holds: the usual ones, and any that are checked."""

    def __init__(
        self, study: Study, checks: Checks, run_cells: RunCells, old: Baseline | None
    ) -> None:
        self._study, self._checks, self._run_cells, self._old = study, checks, run_cells, old
        self.notes: list[str] = []
        self._checks_of: dict[tuple[int, str, str, str], list[Check]] = defaultdict(list)

    @cached_property
    def _cells(self) -> dict[str, dict[Key, Cell]]:
        saved = self._old.scenarios if self._old else {}
        names = [*MEASURES, *(check.measure for check in self._checks.expect if check.measure)]
        for name in {key[2] for own in saved.values() for key in own.measures} - set(names):
            check_measure(name, find_own_measures(self._study.config))
            names.append(name)
        found: dict[str, dict[Key, Cell]] = {}
        for batch in self._run_cells.batches(np.ones(len(self._study.scenarios), dtype=bool)):
            for check in self._checks.expect:
                for cell in self._run_cells.select(check, batch.cells):
                    self._checks_of[cell.key].append(check)
            measured = [
                (cell, name)
                for name in dict.fromkeys(names)
                for cell in batch.take_measure(batch.cells, name)
            ]
            for cell, name in sorted(measured, key=lambda pair: pair[0].group):
                identity = f"{self._study.scenarios[cell.scenario].id:x}"
                key = (cell.estimator, cell.label, name)
                own = found.setdefault(identity, {})
                is_saved = identity in saved and key in saved[identity].measures
                if is_saved or self._is_wanted(cell, name):
                    own[key] = cell
        return found

    def _is_wanted(self, cell: Cell, measure: str) -> bool:
        if cell.measured is None or math.isinf(cell.measured.value) or cell.why_untestable:
            return False
        if measure in MEASURES and not (measure == "mean" and cell.has_truth):
            return True
        return any(check.measure == measure for check in self._checks_of[cell.key])

    def _hash_streams(self, cell: Cell) -> str:
        scenario = self._study.scenarios[cell.scenario]
        n = self._run_cells.run.selection.request.scenarios["replications"].iloc[cell.scenario]
        draws = self._study.axes.get("draw", [0])
        return digest(scenario.data_key, scenario.model_key, int(n), len(draws))[:12]

    def baseline(self) -> Baseline:
        scenarios = {}
        for identity, cells in self._cells.items():
            measures = {
                key: SavedMeasure.of(cell.measured) for key, cell in cells.items() if cell.measured
            }
            if cell := next(iter(cells.values()), None):
                name = self._run_cells.describe(cell)
                scenarios[identity] = SavedScenario(name, self._hash_streams(cell), measures)
        return Baseline(
            settings_of(self._study), self._run_cells.run.manifest["versions"], scenarios
        )

    def find_obstacles_to_saving(self) -> Iterator[Verdict]:
        """Failures for what a later run could not be compared with."""
        for cells in self._cells.values():
            for key, cell in cells.items():
                if (verdict := self._begin(key, cell, "a value to save")).is_failure:
                    yield verdict

    def _begin(self, key: Key, cell: Cell, expected: str) -> Verdict:
        estimator, label, measure = key
        verdict = Verdict(
            *(TITLE, self._run_cells.describe(cell), estimator, cell.quantity, cell.element),
            *(measure, expected),
            subject=f"{measure} of {label} by {estimator}"
            if label
            else f"{measure} by {estimator}",
        )
        if cell.measured is None:
            return replace(verdict, verdict="missing", reason="this run no longer gives it.")
        if math.isinf(cell.measured.value):
            return replace(verdict, value=math.inf, verdict="worse", reason="it is infinite.")
        now = SavedMeasure.of(cell.measured)
        n_failed = cell.n_attempted - cell.n_usable
        verdict = replace(
            verdict, value=now.value, mcse=now.mcse, n_usable=cell.n_usable, n_failed=n_failed
        )
        own_limits = [check.max_failure_rate for check in self._checks_of[cell.key]]
        limit = max([self._checks.max_failure_rate, *own_limits])
        if measure == "failure_rate":
            cell = replace(cell, n_usable=cell.n_succeeded)
            verdict = judge_failures(replace(verdict, measure="result"), cell, limit)
            verdict = replace(verdict, measure=measure)
        elif cell.n_usable < cell.n_succeeded:  # failed fits are reported once, on the line above
            verdict = judge_failures(verdict, cell, limit)
        is_short = cell.measured is not None and cell.measured.n_sampling_units < N_BLOCKS
        if measure == "failure_rate" and is_short and not verdict.is_failure:
            return verdict.failed(
                f"too few {cell.sampling_unit}s: a baseline needs at least {N_BLOCKS}."
            )
        return verdict

    def tests(self) -> list[Test]:
        assert self._old is not None
        tests: list[Test] = []
        absent, unpaired, n_new = [], 0, 0
        is_narrowed = any(_DESIGN_KEYS.match(word) for word in self._study.overrides)
        for identity, old in self._old.scenarios.items():
            now = self._cells.get(identity, {})
            labels = self._study.estimator_labels
            for key, saved in old.measures.items():
                is_run = any(key[0] == own or key[0].startswith(f"{own}.") for own in labels)
                if key in now:
                    tests.append(partial(self._compare, key, now[key], saved))
                elif is_narrowed and not (identity in self._cells and is_run):
                    absent.append(old.name if is_run else key[0])
                else:
                    tests.append(
                        partial(_judge_missing, old.name, key, saved, _explain_loss(key, now))
                    )
            if now and self._hash_streams(next(iter(now.values()))) != old.streams:
                unpaired += 1
        for identity, now in self._cells.items():
            old_keys = (
                self._old.scenarios[identity].measures if identity in self._old.scenarios else {}
            )
            n_new += sum(key not in old_keys for key in now)
        if not tests:
            raise InputError("The overrides leave nothing that the baseline holds. Drop some.")
        self._write_notes(absent, unpaired, n_new, self._old.versions)
        return tests

    def _write_notes(
        self, absent: list[str], unpaired: int, n_new: int, old: dict[str, str]
    ) -> None:
        now = self._run_cells.run.manifest["versions"]
        changes = [f"{n} {old[n]} -> {now[n]}" for n in now if str(old.get(n, now[n])) != now[n]]
        notes = {
            f"Since the baseline: {', '.join(changes)}.": changes,
            f"Not run, so not compared: {examples(dict.fromkeys(absent))}.": absent,
            f"New, so not compared: {counted(n_new, 'measure')}. Save the baseline again.": n_new,
            f"Not fully paired, so less sensitive: {counted(unpaired, 'scenario')}. The seed or "
            "the number of replications differs from the baseline's.": unpaired,
        }
        self.notes = [text for text, applies in notes.items() if applies]

    def _compare(self, key: Key, cell: Cell, old: SavedMeasure, alpha: float) -> Verdict:
        verdict = self._begin(
            key, cell, f"{format_with_mcse(old.value, old.mcse)}, as in the baseline"
        )
        if verdict.is_failure or cell.measured is None:
            return verdict
        return judge_change(
            verdict, cell.measured, old, alpha, self._find_ideal_of_cell(key[2], cell)
        )

    def _find_ideal_of_cell(self, measure: str, cell: Cell) -> float | None:
        ideal = find_ideal_of_cell(measure, cell, self._run_cells.run.level, self._checks.better)
        if ideal is not None:
            return ideal
        for check in self._checks_of[cell.key]:
            if check.measure == measure and not (check.reference or check.slope_against):
                low, high = check.limits
                if low == LOWER:
                    return LOWER
                return HIGHER if high == HIGHER else (low + high) / 2
        return None


def _explain_loss(key: Key, cells: dict[Key, Cell]) -> str:
    """Why a measure is missing, if that is because every fit failed."""
    for cell in cells.values():
        is_lost = not cell.n_succeeded and f"{key[0]}.".startswith(f"{cell.estimator}.")
        if is_lost and cell.failure:
            return f" Every replication failed, the first with {cell.failure[3]}"
    return ""


def _judge_missing(scenario: str, key: Key, old: SavedMeasure, cause: str, alpha: float) -> Verdict:
    estimator, label, measure = key
    quantity, _, element = label.removesuffix("]").partition("[")
    return Verdict(
        *(TITLE, scenario, estimator, quantity, element, measure),
        f"{format_with_mcse(old.value, old.mcse)}, as in the baseline",
        verdict="missing",
        reason=f"this run no longer gives it.{cause}",
        subject=f"{measure} of {label} by {estimator}",
    )
