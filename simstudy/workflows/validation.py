"""Load a study, and check the keys that name its axes, its estimators and other files."""

from collections.abc import Sequence

from simstudy.analysis import spec
from simstudy.analysis.measure_code import find_measure_faults
from simstudy.study.loading import StudySource, load_study
from simstudy.study.model import Study
from simstudy.study.schema.study_keys import find_estimator_faults


def checked_study(source: StudySource, overrides: Sequence[str] = ()) -> Study:
    return load_study(source, overrides, [spec.find_faults, find_estimator_faults, _check_measures])


def _check_measures(study: Study) -> list[tuple[str, str]]:
    return find_measure_faults(study.config, study.folder, study.sources.live)
