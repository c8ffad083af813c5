"""Read the results of SciPy's tests."""

from math import isfinite
from typing import Any

from simstudy.adapters.libraries.terms import (
    TEST,
    USUAL_LEVEL,
    Terms,
    as_numbers,
    has_base,
    make_terms,
    make_test,
    refuse_fit,
)
from simstudy.contract import Estimate
from simstudy.errors import InputError

_INTERVALS_OF_THE_STATISTIC = {
    "PearsonRResult": "confidence_interval",
    "TukeyHSDResult": "confidence_interval",
    "OddsRatioResult": "confidence_interval",
    "BinomTestResult": "proportion_ci",
}


def is_scipy_test(value: Any) -> bool:
    """Whether an object of SciPy's is the result of a test, and not a sparse matrix, say."""
    return hasattr(value, "pvalue") or hasattr(value, "confidence_interval")


def read_scipy(result: Any, level: float | None = None) -> Terms:
    """Return the estimand `test`, or the slope and intercept of `linregress`."""
    if has_base(result, "LinregressResult"):
        return _read_line(result)
    if has_base(result, "BootstrapResult"):
        return _read_bootstrap(result, level)
    level = level or USUAL_LEVEL
    if has_base(result, "TtestResult"):
        # Its interval is for the mean or the difference, so that is the value, and not t.
        fields = (result._estimate, result._standard_error, *result.confidence_interval(level))
        value, se, lower, upper, p_value, df = map(as_numbers, (*fields, result.pvalue, result.df))
        return {TEST: Estimate(value, se, lower, upper, p_value, df, level=level)}
    method = _INTERVALS_OF_THE_STATISTIC.get(type(result).__name__)
    if not method and not hasattr(result, "pvalue"):
        raise refuse_fit(result, "has no p-value")
    terms = make_test(getattr(result, "statistic", None), getattr(result, "pvalue", None))
    if method:
        test = terms[TEST]
        test.lower, test.upper = map(as_numbers, _read_limits(getattr(result, method)(level)))
        test.level = level
    return terms


def _read_limits(interval: Any) -> tuple[Any, Any]:
    return interval.low, interval.high


def _read_bootstrap(result: Any, level: float | None) -> Terms:
    if level is not None:
        raise InputError(
            "tidy: a BootstrapResult's interval is already made. Leave `level` out, and give "
            "`confidence_level` to `bootstrap`."
        )
    lower, upper = map(as_numbers, _read_limits(result.confidence_interval))
    return {TEST: Estimate(se=as_numbers(result.standard_error), lower=lower, upper=upper)}


def _read_line(line: Any) -> Terms:
    if not isinstance(as_numbers(line.slope), float):
        raise refuse_fit(line, "holds several regressions")
    # It does not keep n. But t = r * sqrt(df / (1 - r**2)), which gives the degrees of freedom.
    r, df = float(line.rvalue), None
    if r and line.stderr and isfinite(line.stderr):
        df = round((line.slope / line.stderr) ** 2 * (1 - r**2) / r**2)
    return {
        **make_terms(["intercept"], value=line.intercept, se=line.intercept_stderr, df=df),
        **make_terms(["slope"], value=line.slope, se=line.stderr, p_value=line.pvalue, df=df),
    }
