"""The baseline file: a line for each measure, whatever the number of replications."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from numpy.typing import NDArray

from simstudy.errors import InputError
from simstudy.store.files import write_atomically
from simstudy.study.faults import Faults
from simstudy.study.limits import MAX_FILE_BYTES
from simstudy.study.yaml_file import read_yaml
from simstudy.testing.cell_measure import N_BLOCKS, CellMeasure

FORMAT_KEY, FORMAT_VERSION = "simstudy_baseline", 1
MAX_MEASURES = 5_000
STEPS_PER_MCSE = 10_000
_HEADER = f"""\
# Written by `simstudy check --save-baseline`. Commit it, and do not edit it.
# `blocks` splits a value's Monte Carlo error among {N_BLOCKS} sets of replications, in units of
# mcse / {STEPS_PER_MCSE:,}. That lets a later run be compared set by set.
"""

Key = tuple[str, str, str]
"""Estimator, quantity with its element, and measure."""


@dataclass(frozen=True)
class SavedMeasure:
    """A measure as a baseline holds it."""

    value: float
    mcse: float
    n: int
    shares: NDArray

    @classmethod
    def of(cls, measured: CellMeasure) -> "SavedMeasure":
        shares = measured.block_shares()
        mcse = float(measured.inference.mcse)
        if not mcse > 0:
            mcse = float(np.linalg.norm(shares))
        return cls(measured.value, mcse, len(measured.sampling_units), shares)

    @property
    def step(self) -> float:
        """Smaller changes than this are not kept."""
        return max(self.mcse / STEPS_PER_MCSE, 1e-11 * abs(self.value))

    def written(self) -> dict[str, Any]:
        mcse = float(f"{self.mcse:.3g}")
        decimals = 1 - math.floor(math.log10(self.step)) if self.step else 0
        node = _OnOneLine(value=round(self.value, decimals), mcse=mcse, n=self.n)
        if mcse and (blocks := np.rint(self.shares / mcse * STEPS_PER_MCSE)).any():
            node["blocks"] = " ".join(str(int(block)) for block in blocks)
        return node

    @classmethod
    def read(cls, node: dict[str, Any]) -> "SavedMeasure":
        blocks = np.array(node["blocks"].split() if "blocks" in node else [0] * N_BLOCKS, float)
        value, mcse = float(node["value"]), float(node["mcse"])
        if len(blocks) != N_BLOCKS or mcse < 0 or not np.isfinite([value, mcse, *blocks]).all():
            raise ValueError
        return cls(value, mcse, int(node["n"]), blocks * mcse / STEPS_PER_MCSE)


@dataclass(frozen=True)
class SavedScenario:
    """`streams` names the random streams and the number of replications drawn from them."""

    name: str
    streams: str
    measures: dict[Key, SavedMeasure]


@dataclass(frozen=True)
class Baseline:
    """`scenarios` is keyed by each one's identity, so the grid around it may change."""

    settings: dict[str, Any]
    versions: dict[str, str]
    scenarios: dict[str, SavedScenario]


def check_writable(path: Path) -> None:
    """Refuse to replace a file that is not a baseline."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file for the baseline.")
    if path.exists():
        with path.open("rb") as file:
            start = file.read(2000)
        if start.strip() and f"{FORMAT_KEY}:".encode() not in start.replace(b"\0", b""):
            raise InputError(f"{path} is not a baseline, and was left as it is. Name a new file.")


def check_size(n_measures: int, n_bytes: int = 0) -> None:
    if n_measures > MAX_MEASURES or n_bytes > MAX_FILE_BYTES:
        raise InputError(
            f"The baseline would hold at least {n_measures:,} measures, and the limit is "
            f"{MAX_MEASURES:,} in {MAX_FILE_BYTES:,} bytes. Narrow the grid, or take arrays out "
            "of `keep`."
        )


def write_baseline(path: Path, baseline: Baseline) -> None:
    scenarios = []
    for identity, scenario in baseline.scenarios.items():
        tree: dict[str, Any] = {}
        for (estimator, quantity, measure), saved in scenario.measures.items():
            tree.setdefault(estimator, {}).setdefault(quantity, {})[measure] = saved.written()
        names = {"scenario": scenario.name, "id": f"s{identity}", "streams": f"r{scenario.streams}"}
        scenarios.append({**names, "estimators": tree})
    n_measures = sum(len(scenario.measures) for scenario in baseline.scenarios.values())
    content = {
        FORMAT_KEY: FORMAT_VERSION,
        "settings": baseline.settings,
        "versions": _OnOneLine(baseline.versions),
        "n_measures": n_measures,
        "scenarios": scenarios,
    }
    text = _HEADER + yaml.dump(
        content,
        Dumper=_BaselineDumper,
        sort_keys=False,
        default_flow_style=None,
        width=10**6,
        allow_unicode=True,
    )
    check_size(n_measures, len(text.encode()))
    write_atomically(path, text)


class _BaselineDumper(yaml.SafeDumper):
    """Quotes text such as 1e5, which PyYAML leaves bare and `read_yaml` takes for a number."""

    def represent_str(self, data: str) -> yaml.ScalarNode:
        style = "'" if data[:1] in tuple("+-.0123456789") else None
        return self.represent_scalar("tag:yaml.org,2002:str", data, style)


class _OnOneLine(dict):
    pass


_BaselineDumper.add_representer(str, _BaselineDumper.represent_str)
_BaselineDumper.add_representer(
    _OnOneLine, lambda dumper, node: dumper.represent_mapping("tag:yaml.org,2002:map", node, True)
)


def read_baseline(path: Path, how_to_save: str) -> Baseline:
    if not path.is_file():
        raise InputError(f"There is no baseline at {path}. To save one: {how_to_save}")
    faults = Faults(str(path))
    try:
        content = read_yaml(path, str(path), faults, is_study=False)
        faults.raise_if_any()
    except InputError as error:
        raise InputError(
            f"{error}\nRestore the baseline, or save it again: {how_to_save}"
        ) from None
    version = content.get(FORMAT_KEY)
    if type(version) is not int:
        raise InputError(f"{path} is not a baseline. To save one in a new file: {how_to_save}")
    if version > FORMAT_VERSION:
        raise InputError(f"{path} is a baseline of a later format, {version}. Upgrade simstudy.")
    try:
        scenarios = {
            node["id"][1:]: SavedScenario(
                str(node["scenario"]),
                node["streams"][1:],
                {
                    (estimator, quantity, measure): SavedMeasure.read(saved)
                    for estimator, quantities in node["estimators"].items()
                    for quantity, measures in quantities.items()
                    for measure, saved in measures.items()
                },
            )
            for node in content["scenarios"]
        }
        n_read = sum(len(scenario.measures) for scenario in scenarios.values())
        if n_read != content["n_measures"]:
            raise ValueError
        return Baseline(dict(content["settings"]), dict(content["versions"]), scenarios)
    except (AttributeError, KeyError, TypeError, ValueError):
        raise InputError(
            f"{path} is cut short or damaged. Restore it, or save it again: {how_to_save}"
        ) from None
