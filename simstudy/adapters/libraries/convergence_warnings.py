"""Tell which fit a library warned of, where it keeps no flag of convergence.

An estimator may make several fits, or fit again after a warning. So a warning is tied to an object
that the optimizer held when it warned, which its fit then keeps.
"""

import copy
import sys
from collections.abc import Callable
from contextlib import suppress
from types import FrameType
from typing import Any
from weakref import WeakValueDictionary

_CATEGORIES = ("ConvergenceWarning", "IterationLimitWarning")
_OPTIMIZERS_VARIABLES = {
    "statsmodels.base.model": "xopt",
    "statsmodels.regression.quantile_regression": "beta",
    "lifelines.fitters.coxph_fitter": "self",
    "lifelines.fitters.cox_time_varying_fitter": "hessian",
}
_unconverged: WeakValueDictionary[int, Any] = WeakValueDictionary()


def watch_for_convergence(show_warning: Callable[..., None]) -> Callable[..., None]:
    """Return a `warnings.showwarning` that first notes the fit that a warning is about."""

    def note_and_show(message: Any, category: type, *place: Any, **keywords: Any) -> None:
        if category.__name__ in _CATEGORIES:
            _note_optimizer(sys._getframe(1))
        show_warning(message, category, *place, **keywords)

    return note_and_show


def _note_optimizer(frame: FrameType | None) -> None:
    while frame and frame.f_globals.get("__name__") in ("warnings", "_py_warnings"):
        frame = frame.f_back
    if frame and (variable := _OPTIMIZERS_VARIABLES.get(frame.f_globals.get("__name__", ""))):
        with suppress(KeyError, TypeError):  # Another version may lack it, or hold a list there.
            held = frame.f_locals[variable]
            _unconverged[id(held)] = held


def was_warned_of(*parts: Any) -> bool:
    """Whether an optimizer held one of these parts of a fit, and warned of its convergence."""
    return any(id(part) in _unconverged for part in parts)


def copy_with_warnings(value: Any) -> Any:
    """Return a deep copy, in which the copy of a fit that was warned of counts as warned of."""
    copies: dict[int, Any] = {}
    own = copy.deepcopy(value, copies)
    for original_id in filter(copies.__contains__, list(_unconverged)):
        _unconverged[id(copies[original_id])] = copies[original_id]
    return own
