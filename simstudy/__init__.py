"""Monte Carlo simulation studies: declared in YAML, run on Dask, reported with their errors."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from simstudy.version import VERSION

__version__ = VERSION

if TYPE_CHECKING:
    from simstudy.analysis.results import Results, load
    from simstudy.contract import Estimate, NotApplicable, Sample
    from simstudy.errors import InputError, SimstudyError
    from simstudy.workflows.replay import replay
    from simstudy.workflows.run import run

# Exports load on first use, so that an estimator's module never pays for pandas or Dask.
_HOMES = {
    "Estimate": "simstudy.contract",
    "InputError": "simstudy.errors",
    "NotApplicable": "simstudy.contract",
    "Results": "simstudy.analysis.results",
    "Sample": "simstudy.contract",
    "SimstudyError": "simstudy.errors",
    "load": "simstudy.analysis.results",
    "replay": "simstudy.workflows.replay",
    "run": "simstudy.workflows.run",
}
_SUBPACKAGES = ("data", "measures", "metrics", "models", "testing", "weights")

__all__ = [
    "Estimate",
    "InputError",
    "NotApplicable",
    "Results",
    "Sample",
    "SimstudyError",
    "load",
    "replay",
    "run",
]


def __getattr__(name: str) -> Any:
    if name in _SUBPACKAGES:
        return import_module(f"simstudy.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'simstudy' has no attribute {name!r}")
    globals()[name] = value = getattr(import_module(_HOMES[name]), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, *_SUBPACKAGES]
