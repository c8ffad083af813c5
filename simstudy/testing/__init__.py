"""Statistical tests of estimators, with known error rates. See docs/checks.md."""

from simstudy.testing.assertions import (
    assert_checks,
    assert_contract,
    assert_estimator,
    assert_study_contract,
    check,
)
from simstudy.testing.report import Verdicts

__all__ = [
    "Verdicts",
    "assert_checks",
    "assert_contract",
    "assert_estimator",
    "assert_study_contract",
    "check",
]
