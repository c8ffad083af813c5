"""Load a study, and check the keys that name its axes, its estimators and other files."""

from collections.abc import Sequence

from simstudy.analysis import spec
from simstudy.analysis.measure_code import MeasureCode
from simstudy.errors import InputError, collecting
from simstudy.measures.controls import describe_lack_of_influence
from simstudy.study.loading import StudySource, load_study
from simstudy.study.model import Study
from simstudy.study.schema.study_keys import find_estimator_faults
from simstudy.study.schema.values import read_measure
from simstudy.study.schema.vocabulary import find_own_measures


def checked_study(source: StudySource, overrides: Sequence[str] = ()) -> Study:
    return load_study(source, overrides, [spec.find_faults, find_estimator_faults, _check_measures])


def _check_measures(study: Study) -> list[tuple[str, str]]:
    """Check the functions of own measures, and the measures that steer a run."""
    faults: list[tuple[str, str]] = []
    own = find_own_measures(study.config)
    for name, node in own.items():
        with collecting(faults, f"measures.{name}"):
            MeasureCode(node, study.folder, study.sources.live)
    for key in ("precision", "solve"):
        keys = study.config.get(key, {})
        with collecting(faults, f"{key}.measure"):
            if key == "solve" and "measure" in keys:
                read_measure(keys["measure"], own)
            if keys.get("measure") == "seconds":
                raise InputError(
                    "times differ from run to run, so one seed would not give one result. "
                    "Name another measure."
                )
            if keys.get("controls") and keys.get("measure") in own:
                raise InputError(describe_lack_of_influence(keys["measure"]))
    return faults
