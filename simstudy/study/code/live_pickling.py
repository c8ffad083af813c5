"""Pickle objects that have no file to import, with their code, for workers."""

import io
import sys
import types
from typing import Any

import cloudpickle

from simstudy.study.code.live_fingerprint import users_modules


def pickle_by_value(value: Any) -> bytes:
    """Pickle the objects as they are now, which the files of their modules may not show."""
    names = users_modules(value) - cloudpickle.list_registry_pickle_by_value()
    modules = [sys.modules[name] for name in names if name in sys.modules]
    try:
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        return pickle_with_code(value)
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def pickle_with_code(value: Any) -> bytes:
    """Do as `cloudpickle.dumps` does, even if an annotation cannot be evaluated."""
    with io.BytesIO() as file:
        _LivePickler(file).dump(value)
        return file.getvalue()


class _LivePickler(cloudpickle.Pickler):
    """Sends as text the names in annotations that Python 3.14 cannot evaluate."""

    def reducer_override(self, value: Any) -> Any:
        if sys.version_info >= (3, 14):
            from annotationlib import Format, ForwardRef, get_annotations

            if isinstance(value, ForwardRef):
                return str, (value.__forward_arg__,)
            if isinstance(value, types.FunctionType) and not _can_evaluate_annotations(value):
                annotate = value.__annotate__
                value.__annotations__ = get_annotations(value, format=Format.FORWARDREF)
                try:
                    return super().reducer_override(value)
                finally:
                    value.__annotate__ = annotate
        return super().reducer_override(value)


def _can_evaluate_annotations(function: types.FunctionType) -> bool:
    try:
        return function.__annotations__ is not None
    except Exception:  # as for a name that is imported under TYPE_CHECKING
        return False
