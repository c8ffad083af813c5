"""A starter study for `simstudy new`."""

import keyword
import re
import sys
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from simstudy.errors import InputError

_PYTHON = '''\
import numpy as np

from simstudy import Estimate, Sample


def student(rng, n: int, mu: float, df: float):
    """The DGP. Draw only from `rng`, and every replication will repeat."""
    return Sample(data=mu + rng.standard_t(df, n), truth={"mu": mu})


def mean(data):
    """An estimator. With a standard error, it gets coverage and a rejection rate too."""
    n = len(data)
    return {"mu": Estimate(data.mean(), se=data.std(ddof=1) / n**0.5, df=n - 1)}


def median(data):
    return {"mu": np.median(data)}
'''

_R = """\
# The DGP. R's generator is seeded before each call, so every replication will repeat.
student <- function(n, mu, df) {
  list(data = mu + rt(n, df), truth = list(mu = mu))
}

# An estimator. With a standard error, it gets coverage and a rejection rate too.
sample_mean <- function(data) {
  n <- length(data)
  list(mu = list(value = mean(data), se = sd(data) / sqrt(n), df = n - 1))
}

sample_median <- function(data) {
  list(mu = median(data))
}
"""

_YAML = """\
description: The mean against the median, as tails grow heavier.
dgp: {{_target_: {dgp}, n: 50, mu: 1.0, df: 5}}
estimators:
  mean: {{_target_: {mean}}}
  median: {{_target_: {median}}}
grid:
  dgp: {{n: [20, 100], df: [3, 30]}}
replications: 1000
seed: 1
tables:
  main: {{rows: [dgp.df, dgp.n], columns: [estimator], measures: [bias, rmse, coverage]}}
"""


class _Language(NamedTuple):
    """`targets` are those of the YAML, less the file's stem."""

    suffix: str
    code: str
    targets: dict[str, str]


LANGUAGES = {
    "python": _Language(".py", _PYTHON, {"dgp": ".student", "mean": ".mean", "median": ".median"}),
    "r": _Language(
        ".R", _R, {"dgp": ".R::student", "mean": ".R::sample_mean", "median": ".R::sample_median"}
    ),
}


def write_starter(name: str, language: str = "python") -> tuple[Path, Path]:
    """Write NAME.yaml and its file of code, and return their paths. Nothing is overwritten."""
    path = Path(name.removesuffix(".yaml")).expanduser()
    if not re.fullmatch(r"\w[\w .-]*", path.name):
        raise InputError(f"'{name}' will not do as a name. Use letters, digits, _ and -.")
    module = re.sub(r"\W", "_", path.name, flags=re.ASCII)
    suffix, text, targets = LANGUAGES[language]
    study, code = path.with_name(f"{path.name}.yaml"), path.with_name(module + suffix)
    is_taken = module in sys.stdlib_module_names or (not code.exists() and find_spec(module))
    is_importable = module.isidentifier() and not keyword.iskeyword(module) and not is_taken
    if language == "python" and not is_importable:
        module = f"study_{module}"
        code = path.with_name(f"{module}.py")
    for file in (study, code):
        if file.exists():
            raise InputError(f"{file} exists, and was left as it is. Choose another name.")
    try:
        study.parent.mkdir(parents=True, exist_ok=True)
        code.write_text(text)
        study.write_text(_YAML.format_map({key: module + end for key, end in targets.items()}))
    except OSError as error:
        raise InputError(
            f"Cannot write {study}: {error.strerror}. Choose another folder."
        ) from None
    return study, code
