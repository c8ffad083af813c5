"""Load a study with every layer's checks of its own keys."""

from collections.abc import Iterator, Sequence

from simstudy import measures
from simstudy.analysis import spec
from simstudy.errors import InputError, suggest
from simstudy.study.loading import StudySource, load_study
from simstudy.study.model import Study
from simstudy.study.schema import check_keys as check_spec


def checked_study(source: StudySource, overrides: Sequence[str] = ()) -> Study:
    return load_study(
        source, overrides, [_measure_faults, spec.find_faults, check_spec.find_faults]
    )


def _measure_faults(study: Study) -> Iterator[tuple[str, str]]:
    named = [("measures", name) for name in study.config.get("measures", ())]
    labels = [("reference", study.config["reference"])] if "reference" in study.config else []
    if study.precision:
        named.append(("precision.measure", study.precision.measure))
        labels += [("precision.estimator", label) for label in study.precision.estimators or ()]
    for key, name in named:
        try:
            measures.check_measure(name)
        except InputError as error:
            yield key, str(error)
    known = study.estimator_labels
    for key, label in labels:
        is_family = key != "reference" and any(k.startswith(f"{label}[") for k in known)
        if not is_family and not any(label == k or label.startswith(f"{k}.") for k in known):
            yield key, f"'{label}' is not an estimator. {suggest(label, known)}"
