"""Which stored rows a run is told to compute again, and why it recomputes others."""

from collections.abc import Sequence

from simstudy.engine.planning.plan import Plan
from simstudy.engine.planning.requests import EVERYTHING, StudyCode
from simstudy.engine.progress import Progress
from simstudy.errors import InputError, counted, suggest
from simstudy.store import folder
from simstudy.study.model import Study
from simstudy.workflows.manifest import Manifest, describe_new_streams, reasons_to_recompute

RERUNS = "reruns.json"


def count_reruns(study: Study, force: bool | Sequence[str]) -> dict[str, int]:
    """Return label -> how often its rerun has been forced in this folder, this run included."""
    reruns = folder.read_counters(study.out, RERUNS)
    for label in _list_forced_labels(study, force):
        reruns[label] = reruns.get(label, 0) + 1
    return reruns


def _list_forced_labels(study: Study, force: bool | Sequence[str]) -> Sequence[str]:
    if isinstance(force, bool):
        return [EVERYTHING] if force else []
    labels = [force] if isinstance(force, str) else force
    known = (*study.step_labels, *study.estimator_labels, *study.metric_labels)
    for label in labels:
        if not any(label in (name, name.partition("[")[0]) for name in known):
            kinds = "a step, an estimator" if study.step_labels else "an estimator"
            raise InputError(f"'{label}' is not {kinds} or a metric. {suggest(label, known)}")
    return labels


def explain_recomputing(
    plan: Plan, previous: Manifest, manifest: Manifest, code: StudyCode, progress: Progress
) -> None:
    """Say why a plan has rows that were stored. `previous` is empty for a new folder."""
    if previous and plan.n_fits:
        for reason in (
            *reasons_to_recompute(previous, manifest),
            *code.generations.describe_changes(previous.get("generations", {})),
        ):
            progress.say(f"{reason} The rows that depend on it are recomputed.")
        if warning := describe_new_streams(previous, manifest):
            progress.warn(warning)
    for cause, n_fits in plan.refits.items():
        progress.say(f"Refitting {counted(n_fits, 'fit')} for {cause}, whose input is not stored.")
