"""Which packages a study's workers must have."""

from simstudy.engine.planning.requests import StudyCode
from simstudy.workflows.manifest import find_study_versions
from tests.studies import Project


def test_a_file_format_needs_its_package_only_if_the_study_names_it(tmp_path):
    def required(code):
        study = Project(tmp_path, code).study()
        study_code = StudyCode(study, {})
        study_code.fingerprints.packages |= {"odf", "openpyxl"}  # as a reader of weights does
        return set(find_study_versions(study, study_code))

    assert required("") == {"numpy", "scipy"}
    assert required("FILE = 'w.xlsx'") == {"numpy", "scipy", "openpyxl"}
