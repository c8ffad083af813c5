"""Throwaway studies for tests."""

import subprocess
import sys
import time
from textwrap import dedent

import yaml

from simstudy.engine.progress import Progress
from simstudy.store.parts import list_parts
from simstudy.workflows.run import Run
from simstudy.workflows.validation import checked_study

# The example of the README, with a log of calls that is not named in any option.
CODE = """\
from pathlib import Path

import numpy as np

from simstudy import Estimate, NotApplicable, Sample


def log(name):
    with open(Path(__file__).with_name("calls"), "a") as file:
        file.write(name + "\\n")


def normal(rng, n: int, mu: float):
    return Sample(data=rng.normal(mu, 1.0, n), truth={"mu": mu})


def mean(data):
    log("mean")
    return {"mu": Estimate(data.mean(), se=data.std(ddof=1) / len(data) ** 0.5)}


def quantile(data, q):
    log("quantile")
    return {"mu": np.quantile(data, q)}

"""
CONFIG = {
    "dgp": {"_target_": "location.normal", "n": 10, "mu": 1.0},
    "estimators": {
        "mean": {"_target_": "location.mean"},
        "median": {"_target_": "location.quantile", "q": 0.5},
    },
    "grid": {"dgp": {"n": [5, 20]}},
    "replications": 10,
    "seed": 1,
    "cluster": "serial",
}


class Project:
    """A folder with location.py and location.yaml."""

    def __init__(self, folder, code="", **keys):
        self.folder, self.file = folder, folder / "location.yaml"
        self.out = folder / "runs" / "location"
        folder.mkdir(exist_ok=True)
        (folder / "location.py").write_text(CODE + dedent(code))
        self.configure(**keys)

    def configure(self, **keys):
        config = {key: value for key, value in (CONFIG | keys).items() if value is not None}
        self.file.write_text(yaml.safe_dump(config, sort_keys=False))

    def edit(self, old, new, name="location.py"):
        text = (self.folder / name).read_text()
        assert old in text
        (self.folder / name).write_text(text.replace(old, new))

    def study(self, *overrides):
        return checked_study(self.file, overrides)

    def run(self, *overrides, **options):
        """Compute the rows, without the report."""
        return Run(self.study(*overrides), Progress(), **options).complete()

    def clean_run(self, *overrides):
        return self.run(*overrides, f"out={self.folder}/clean{time.time_ns()}", "cluster=serial")

    def calls(self):
        """Count the logged calls by name, and forget them."""
        log = self.folder / "calls"
        names = log.read_text().split() if log.exists() else []
        log.unlink(missing_ok=True)
        return {name: names.count(name) for name in set(names)}

    def start(self, *words):
        command = [sys.executable, "-m", "simstudy", "run", str(self.file), *words]
        return subprocess.Popen(
            command,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            start_new_session=True,
        )

    def wait_for_rows(self):
        wait_until(lambda: list_parts(self.out))


def target(name, **options):
    return {"_target_": f"location.{name}", **options}


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)
