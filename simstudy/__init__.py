"""Monte Carlo simulation studies: declared in YAML, run on Dask, reported with their errors."""

from typing import TYPE_CHECKING

from simstudy.lazy import make_getattr
from simstudy.version import VERSION

__version__ = VERSION

if TYPE_CHECKING:
    from simstudy.adapters.tidying import tidy
    from simstudy.analysis.results import Results, load
    from simstudy.contract import Estimate, NotApplicable, Sample, batched
    from simstudy.errors import InputError, SimstudyError, SimstudyWarning
    from simstudy.workflows.fit import fit
    from simstudy.workflows.replay import replay
    from simstudy.workflows.run import run

__all__ = [
    "Estimate",
    "InputError",
    "NotApplicable",
    "Results",
    "Sample",
    "SimstudyError",
    "SimstudyWarning",
    "batched",
    "fit",
    "load",
    "replay",
    "run",
    "tidy",
]
_PUBLIC_MODULES = (
    "data",
    "measures",
    "metrics",
    "models",
    "plugins",
    "testing",
    "theme",
    "weights",
)

# Everything loads on first use, so that an estimator's module never pays for pandas or Dask.
__getattr__ = make_getattr(
    __name__,
    {
        "Estimate": "simstudy.contract",
        "InputError": "simstudy.errors",
        "NotApplicable": "simstudy.contract",
        "Results": "simstudy.analysis.results",
        "Sample": "simstudy.contract",
        "SimstudyError": "simstudy.errors",
        "SimstudyWarning": "simstudy.errors",
        "batched": "simstudy.contract",
        "fit": "simstudy.workflows.fit",
        "load": "simstudy.analysis.results",
        "replay": "simstudy.workflows.replay",
        "run": "simstudy.workflows.run",
        "tidy": "simstudy.adapters.tidying",
    },
)


def __dir__() -> list[str]:
    return [*__all__, *_PUBLIC_MODULES]
