"""Turn another library's fit into estimands."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from simstudy.adapters.libraries.broom_tables import is_broom_table, read_broom
from simstudy.adapters.libraries.lifelines_fits import read_lifelines
from simstudy.adapters.libraries.linearmodels_fits import read_linearmodels
from simstudy.adapters.libraries.scipy_tests import is_scipy_test, read_scipy
from simstudy.adapters.libraries.sklearn_fits import read_sklearn
from simstudy.adapters.libraries.spreg_fits import read_spreg
from simstudy.adapters.libraries.statsmodels_fits import read_statsmodels
from simstudy.adapters.libraries.terms import TEST, Terms, has_base, refuse_fit
from simstudy.contract import Estimate
from simstudy.errors import InputError, suggest

FitReader = Callable[..., Any]

_READERS_BY_PACKAGE: dict[str, FitReader] = {
    "statsmodels": read_statsmodels,
    "linearmodels": read_linearmodels,
    "lifelines": read_lifelines,
    "spreg": read_spreg,
    "sklearn": read_sklearn,
    "scipy": read_scipy,
    "pandas": read_broom,
    "polars": read_broom,
}
_NEVER_FITS = frozenset({Estimate, float, int, bool, str, type(None), np.float64, np.ndarray})
# A reader is kept on its class. A notebook's class thus takes it along to the workers, and an edit
# of the reader is an edit of the class.
_READER_ATTRIBUTE = "_simstudy_reader"


def tidy(
    fit: Any,
    only: str | Iterable[str] | None = None,
    rename: Mapping[str, str] | Callable[[str], str] | None = None,
    *,
    level: float | None = None,
) -> dict[str, Estimate]:
    """Return a library's fit as estimands, with its own SEs, intervals, tests and convergence.

    An estimator may also return the fit as it is, which is the same as returning ``tidy(fit)``.
    ``tidy.register(cls)`` adds a kind of fit.

    Parameters
    ----------
    fit
        A result of statsmodels, linearmodels, lifelines or spreg; a fitted linear model of
        scikit-learn; a test result of SciPy, which becomes the estimand "test"; or a DataFrame
        with broom's columns: term, estimate, std.error, conf.low, conf.high and p.value.
    only
        The terms to keep, by the library's names or by those that `rename` gives them.
    rename
        The library's name -> yours, as a mapping or a function. An estimand meets its truth by
        name.
    level
        The level of the intervals. The default is the library's, which is usually 0.95. For a
        DataFrame, it states the level of the intervals that are there.

    Returns
    -------
    dict
        Name -> `Estimate`, in the library's order. A coefficient that the library dropped has an
        empty Estimate, which loses that estimand alone.

    Examples
    --------
    >>> import simstudy
    >>> from scipy import stats
    >>> line = stats.linregress([1, 2, 3, 4], [1, 3, 2, 5])
    >>> beta = simstudy.tidy(line, only="slope", rename={"slope": "beta"})["beta"]
    >>> round(beta.value, 3), round(beta.se, 3), beta.df
    (1.1, 0.52, 2.0)
    """
    if level is not None and not (isinstance(level, Real) and 0 < level < 1):
        raise InputError(f"tidy: level is {level!r}. Give one number between 0 and 1, as 0.95.")
    terms = _read_terms(fit, level)
    if only is None and rename is None:
        return terms
    new_names = _rename_terms(list(terms), rename)
    kept = list(terms) if only is None else _choose_terms(new_names, only)
    renamed: Terms = {}
    for name in kept:
        if new_names[name] in renamed:
            raise InputError(
                f"tidy: `rename` gives two terms the name '{new_names[name]}'. Give each its own."
            )
        renamed[new_names[name]] = terms[name]
    return renamed


def register(cls: type, reader: FitReader | None = None) -> Any:
    """Teach `tidy` a kind of fit. Estimators may then return such a fit as it is.

    Parameters
    ----------
    cls
        The fit's class. The reader also serves its subclasses, and wins over simstudy's own.
    reader
        Takes the fit, and returns name -> `Estimate` or number, or anything else that `tidy`
        knows. If it names a parameter `level`, it gets that of `tidy`. Leave `reader` out to use
        `register` as a decorator.

    Returns
    -------
    callable
        The reader, or the decorator.

    Examples
    --------
    >>> import simstudy
    >>> class Line:
    ...     slope, slope_se = 2.0, 0.5
    >>> @simstudy.tidy.register(Line)
    ... def read_line(line):
    ...     return {"slope": simstudy.Estimate(line.slope, se=line.slope_se)}
    >>> simstudy.tidy(Line())["slope"].se
    0.5
    """
    if not isinstance(cls, type):
        raise InputError(f"tidy.register: {cls!r} is not a class. Write @tidy.register(MyFit).")
    if reader is None:
        return partial(register, cls)
    if not callable(reader):
        raise InputError(f"tidy.register: the reader {reader!r} is not a function.")
    try:
        setattr(cls, _READER_ATTRIBUTE, staticmethod(reader))
    except TypeError:
        raise InputError(
            f"tidy.register: {cls.__name__} is a built-in or compiled class, which cannot take a "
            "reader. Call the reader in your estimator."
        ) from None
    return reader


tidy.register = register  # type: ignore[attr-defined]


def tidy_output(output: Any) -> Any:
    """Return what an estimator returned, with `tidy` applied to each fit in it.

    A fit may be the whole output or a variant. Among other estimands, a test is one estimand.
    """
    if type(output) is not dict:
        if _is_fit(output):
            return tidy(output)
        if not isinstance(output, Mapping):
            return output
    if _NEVER_FITS.issuperset(map(type, output.values())):
        return output
    if not all(
        item is None or isinstance(item, Mapping) or _is_fit(item) for item in output.values()
    ):
        return _tidy_tests(output)
    return {
        variant: tidy(item) if _is_fit(item) else item and _tidy_tests(item)
        for variant, item in output.items()
    }


def _tidy_tests(estimands: Mapping[Any, Any]) -> Mapping[Any, Any]:
    tests = {}
    for name, item in estimands.items():
        if _is_fit(item):
            terms = tidy(item)
            if list(terms) != [TEST]:
                raise InputError(
                    f"the estimand {name} is a whole {type(item).__name__}. Put its terms beside "
                    'the other estimands, as in {"mu": value, **simstudy.tidy(fit)}.'
                )
            tests[name] = terms[TEST]
    return {**estimands, **tests} if tests else estimands


def _find_reader(fit: Any) -> FitReader | None:
    # statsmodels hands out its results inside a wrapper, which is of another class.
    inner = fit._results if has_base(fit, "ResultsWrapper") else fit
    for cls in (type(fit), type(inner)):
        if registered := getattr(cls, _READER_ATTRIBUTE, None):
            return registered
    for base in type(fit).__mro__:
        if reader := _READERS_BY_PACKAGE.get(str(base.__module__).partition(".")[0]):
            is_other_pandas_object = reader is read_broom and not has_base(fit, "DataFrame")
            return None if is_other_pandas_object else reader
    return None


def _is_fit(value: Any) -> bool:
    if type(value) in _NEVER_FITS or type(value) is dict:
        return False
    if (reader := _find_reader(value)) is None:
        return False
    if reader is read_broom:
        return is_broom_table(value)
    if reader is read_scipy:
        return is_scipy_test(value)
    # A library's own kinds of dict, array and named tuple are read as those always are.
    is_container = isinstance(value, Mapping | np.ndarray | tuple) and not hasattr(value, "pvalue")
    return not (is_container and reader in _READERS_BY_PACKAGE.values())


def _read_terms(fit: Any, level: float | None) -> Terms:
    if isinstance(fit, Mapping) and not _is_fit(fit):
        if not any(isinstance(item, Mapping) or _is_fit(item) for item in fit.values()):
            return {str(k): v if isinstance(v, Estimate) else Estimate(v) for k, v in fit.items()}
        raise InputError("tidy: this is a mapping of several fits. Call tidy on each of them.")
    if (reader := _find_reader(fit)) is None:
        raise refuse_fit(fit, "is of no kind that simstudy knows")
    takes_level = level is not None and "level" in inspect.signature(reader).parameters
    found = reader(fit, level=level) if takes_level else reader(fit)
    if reader in _READERS_BY_PACKAGE.values():
        return found
    name = f"the reader of {type(fit).__name__}"
    if type(found) is type(fit) or not (isinstance(found, Mapping) or _is_fit(found)):
        raise InputError(
            f"tidy: {name} returned a {type(found).__name__}. Return name -> Estimate."
        )
    terms = _read_terms(found, level)
    has_other_level = any(
        (term.lower is not None or term.upper is not None) and term.level != level
        for term in terms.values()
    )
    if level is not None and not takes_level and has_other_level:
        raise InputError(f"tidy: {name} makes its own intervals. Give it a parameter `level`.")
    return terms


def _rename_terms(
    names: list[str], rename: Mapping[str, str] | Callable[[str], str] | None
) -> dict[str, str]:
    """Return each term's name -> its new name."""
    if callable(rename):
        return {name: rename(name) for name in names}
    if rename is not None and not isinstance(rename, Mapping):
        raise InputError(f'tidy: rename is {rename!r}. Give a mapping, as {{"x": "slope"}}.')
    for name in rename or {}:
        if name not in names:
            raise InputError(
                f"tidy: the fit has no term '{name}' to rename. {suggest(name, names)}"
            )
    return {name: (rename or {}).get(name, name) for name in names}


def _choose_terms(new_names: dict[str, str], only: str | Iterable[str]) -> list[str]:
    """Return the library's names of the terms that `only` asks for."""
    wanted = list(only) if isinstance(only, Iterable) and not isinstance(only, str) else [only]
    if not wanted:
        raise InputError("tidy: `only` is empty. Name the terms to keep, or leave it out.")
    old_names = {new: old for old, new in new_names.items()} | {old: old for old in new_names}
    for name in wanted:
        if name not in old_names:
            raise InputError(f"tidy: the fit has no term '{name}'. {suggest(name, old_names)}")
    chosen = {old_names[name] for name in wanted}
    return [name for name in new_names if name in chosen]
