"""The top-level keys of a study, and the two stages in which they are checked.

Settings are checked as soon as the config is composed. Keys that name axes or estimators wait
until the grid has been expanded.
"""

from simstudy.study.model import Study
from simstudy.study.schema.check_keys import CHECKS, read_checks
from simstudy.study.schema.component_keys import COMPONENT_KEYS
from simstudy.study.schema.forms import Key, Record
from simstudy.study.schema.output_keys import OUTPUT_KEYS
from simstudy.study.schema.setting_keys import CLUSTER, PRECISION, RUN_SETTINGS, SUMMARY_SETTINGS
from simstudy.study.schema.study_names import StudyNames
from simstudy.study.schema.validator import Validator
from simstudy.study.schema.values import passed_on

STUDY = Record(
    {
        **COMPONENT_KEYS,
        **RUN_SETTINGS,
        "cluster": Key(CLUSTER, "Where the replications run: local, serial, remote or slurm."),
        **SUMMARY_SETTINGS,
        **OUTPUT_KEYS,
        "checks": Key(CHECKS, "Statistical tests of the estimators, for `simstudy check`."),
    }
)

_CHECKED_LATER = (*OUTPUT_KEYS, "checks", "cluster")
FIRST_STAGE = Record(
    {
        name: key._replace(form=passed_on({})) if name in _CHECKED_LATER else key
        for name, key in STUDY.keys.items()
    }
)


def find_estimator_faults(study: Study) -> list[tuple[str, str]]:
    """Return the faults of the checks, and of the settings that name estimators."""
    validator = Validator(StudyNames(study.config, study.axes, study.estimator_labels))
    if "reference" in study.config:
        validator.read(STUDY.keys["reference"].form, study.config["reference"], "reference")
    if measure := study.config.get("precision", {}).get("measure"):
        validator.read(PRECISION.keys["measure"].form, measure, "precision.measure")
    for key in ("precision", "solve"):
        if estimators := study.config.get(key, {}).get("estimator"):
            validator.read(PRECISION.keys["estimator"].form, estimators, f"{key}.estimator")
    read_checks(study, validator)
    return validator.faults
