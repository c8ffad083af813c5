"""What DGPs and estimators hand to the engine: all that a user's code needs to import."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

# These are built once per fit, and a frozen dataclass takes five times as long to build.


@dataclass(slots=True)
class Sample:
    """One simulated data set.

    Attributes
    ----------
    data
        What estimators see. Each gets its own copy.
    truth
        Estimand -> true number or array. NaN marks an element that has no true value, such as
        the spatial coefficient of an island; an estimator may return NaN there. A Series or
        DataFrame is matched by label with an estimate that has labels too.
    extra
        Anything else that metrics need, such as a test set.

    Examples
    --------
    A DGP takes a NumPy generator and its options, and returns a Sample.

    >>> import numpy as np
    >>> from simstudy import Sample
    >>> def normal(rng, n, mu):
    ...     return Sample(data=rng.normal(mu, 1.0, n), truth={"mu": mu})
    >>> normal(np.random.default_rng(1), n=20, mu=1.0).truth
    {'mu': 1.0}
    """

    data: Any
    truth: Mapping[str, Any] | None = None
    extra: Any = None


@dataclass(slots=True)
class Estimate:
    """An estimator's answer for one estimand. Every field is optional; arrays are allowed.

    Attributes
    ----------
    value, se
        The point estimate and its standard error. A NaN `se` is missing, not a failure. A `value`
        that is text is a category, for the measures `count` and `share`.
    lower, upper
        The estimator's own interval, used in place of ``value ± z * se``. Giving only one of
        them makes it one-sided.
    p_value
        The estimator's own test, used in place of ``value / se``.
    df
        Degrees of freedom: intervals and tests from `se` then use Student's t.
    converged
        False records the fit as `not_converged`.
    level
        The level of the estimator's own interval, such as 0.95: one number between 0 and 1. It is
        stored with the rows, as `interval_level`.

    Examples
    --------
    An estimator takes the data and its options, and returns estimand -> Estimate.

    >>> import numpy as np
    >>> from simstudy import Estimate
    >>> def mean(data):
    ...     se = data.std(ddof=1) / len(data) ** 0.5
    ...     return {"mu": Estimate(data.mean(), se=se, df=len(data) - 1)}
    >>> estimate = mean(np.array([1.0, 3.0]))["mu"]
    >>> float(estimate.value), round(float(estimate.se), 6), estimate.df
    (2.0, 1.0, 1)
    """

    value: Any = None
    se: Any = None
    lower: Any = None
    upper: Any = None
    p_value: Any = None
    df: Any = None
    converged: Any = None
    level: float | None = None


class NotApplicable(Exception):
    """Raised by an estimator that is not defined for these data. It is not a failure.

    The fit is stored with the status `not_applicable` and the exception's message. It counts
    neither as usable nor as failed.

    Examples
    --------
    >>> from simstudy import NotApplicable
    >>> def variance(data):
    ...     if len(data) < 2:
    ...         raise NotApplicable("a variance needs two observations")
    ...     return {"sigma2": data.var(ddof=1)}
    """
