"""A run's own measures: from their code where it may be imported, and else from kept values."""

import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from simstudy.analysis.kept_values import FOLDER, KeptValues
from simstudy.analysis.measure_code import MeasureCode, has_changed
from simstudy.errors import InputError, SimstudyWarning, collecting
from simstudy.measures.bootstrap import (
    Bootstrap,
    GroupSample,
    call_measure,
    measure_by_bootstrap,
    run_bootstrap,
)
from simstudy.measures.definitions import Definition
from simstudy.measures.estimates import Estimates
from simstudy.measures.measured import Measured
from simstudy.store.files import list_names, try_deleting
from simstudy.store.folder import previous_manifest
from simstudy.store.request import RequestedRows
from simstudy.study.identity import digest
from simstudy.study.schema.vocabulary import find_own_measures

_KEPT_FILE = re.compile(r"[0-9a-f]{16}\.npz")
_NOT_KEPT = (
    "these values were not kept with the run, and simstudy.load imports none of the study's code. "
    "Use the results that simstudy.run returns, which repeats no stored fit. Or declare the "
    "output in the study, and run it again."
)


class OwnMeasures:
    """The measures that a study defines. No code is imported until `allow_code` is called.

    Attributes
    ----------
    nodes
        Name -> `_target_` and options.
    faults
        Name -> why the summary lacks some of its values.
    """

    def __init__(
        self, config: Mapping[str, Any], folder: Path, out: Path, request: RequestedRows
    ) -> None:
        self.nodes = find_own_measures(config)
        self.faults: dict[str, str] = {}
        self._config, self._folder, self._out, self._request = config, folder, out, request
        self._live: Mapping[str, Any] | None = None
        self._code: dict[str, MeasureCode] = {}
        self._kept: dict[str, KeptValues] = {}
        self._used: dict[str, dict[bytes, Bootstrap]] = {name: {} for name in self.nodes}
        self._notes_faults = False

    def allow_code(self, live: Mapping[str, Any]) -> None:
        """Let the measures' code be imported. `live` holds the functions that have no file."""
        self._live = live

    def define(self) -> dict[str, Definition]:
        """Return each measure's definition. One that fails in any group raises an InputError."""
        return {name: partial(self._measure, name) for name in self.nodes}

    def find_faults(self) -> list[tuple[str, str]]:
        """Return (dotted key, message) for each measure that has neither code nor values."""
        faults: list[tuple[str, str]] = []
        for name in self.nodes:
            with collecting(faults, f"measures.{name}"):
                self._open(name)
        return faults

    def identify(self, name: str) -> str:
        """Return a hash of a measure's code and options, or "" if it is not the study's own."""
        return digest(self.nodes[name], self._open(name).fingerprint) if name in self.nodes else ""

    @contextmanager
    def noting_faults(self) -> Iterator[None]:
        """Meanwhile, a group in which a measure fails just lacks it, and `faults` says why."""
        self._notes_faults = True
        try:
            yield
        finally:
            self._notes_faults = False
        if self._live is None:
            for name, why in self.faults.items():
                _warn(f"The summary lacks values of {name}: {why}")

    def _measure(self, name: str, estimates: Estimates) -> Measured:
        try:
            inputs = self._open(name).inputs
        except InputError as error:
            self._add_fault(name, str(error))
            return measure_by_bootstrap(estimates, ["estimate"], lambda sample: None)
        with self._code[name].sources.active() if name in self._code else nullcontext():
            return measure_by_bootstrap(estimates, inputs, partial(self._find, name))

    def _path_of(self, name: str) -> Path:
        return self._out / FOLDER / f"{digest(name, self.nodes[name])[:16]}.npz"

    def _open(self, name: str) -> KeptValues:
        """Import a measure if that is allowed, and return the kept values of that code."""
        if name in self._kept:
            return self._kept[name]
        node, kept = self.nodes[name], KeptValues.read(self._path_of(name))
        if self._live is not None:
            try:
                code = self._code[name] = MeasureCode(node, self._folder, self._live)
            except InputError:
                if not kept.is_live:  # A notebook's function has no file for a report to import.
                    raise
            else:
                if (fingerprint := code.take_fingerprint()) != kept.fingerprint:
                    kept = KeptValues(fingerprint, node["_target_"] in self._live, code.inputs)
        elif not kept.fingerprint:
            raise InputError(_NOT_KEPT)
        elif not kept.is_live and has_changed(node, self._folder, kept.fingerprint):
            _warn(
                f"The code of the measure {name} has changed, and these are the values of the "
                "earlier code. Run the study again to renew them, which repeats no stored fit."
            )
        self._kept[name] = kept
        return kept

    def _find(self, name: str, sample: GroupSample) -> Bootstrap | None:
        hashed, used = sample.hash_content(), self._used[name]
        if hashed in used:
            return used[hashed]
        found = self._kept[name].by_content.get(hashed)
        try:
            if name in self._code:
                function = self._code[name].function
                # A file or a package that the function uses may have changed without its code.
                if found is None or call_measure(function, sample) != found.value:
                    found = run_bootstrap(function, sample)
        except InputError as error:
            self._add_fault(name, f"for {self._describe(sample)}, {error}")
            return None
        if found is None:
            self._add_fault(name, self._kept[name].fault or _NOT_KEPT)
            return None
        used[hashed] = found
        return found

    def _add_fault(self, name: str, why: str) -> None:
        if not self._notes_faults:
            raise InputError(f"measures.{name}: {why}")
        self.faults.setdefault(name, why)

    def _describe(self, sample: GroupSample) -> str:
        """Return ``mu by mean at dgp.n=20``."""
        estimator, quantity, element = sample.labels
        label = f"{quantity}[{element}]" if element else quantity
        axes = {name: values for name, values in self._request.axes.items() if name != "draw"}
        codes = self._request.scenarios
        place = [f"{n}={axes[n][codes[f'axis:{n}'].iloc[sample.scenario]]}" for n in axes]
        return f"{label} by {estimator} at {', '.join(place)}".removesuffix(" at ")

    def describe_absence(self, name: str) -> str:
        """Say why a measure that did not fail has no value."""
        inputs = ", ".join(self._open(name).inputs)
        return (
            f"The measure {name} has no value. Either no result has all that it names ({inputs}), "
            "or it returned NaN for each."
        )

    def keep_values(self) -> None:
        """Write the values that were used. Those that the stored study still needs stay too."""
        folder = self._out / FOLDER
        if not self.nodes and not folder.is_dir():
            return
        # `simstudy report` may use other settings than the stored ones, which `load` goes by.
        stored = (previous_manifest(self._out) or {}).get("config")
        is_stored_study = digest(stored) == digest(self._config)
        for name, kept in self._kept.items():
            earlier = {} if is_stored_study else kept.by_content
            kept = replace(
                kept, by_content=earlier | self._used[name], fault=self.faults.get(name, "")
            )
            kept.write(self._path_of(name))
        if is_stored_study:
            current = tuple(self._path_of(name).stem for name in self.nodes)
            for file in list_names(folder):
                if _KEPT_FILE.fullmatch(file) and not file.startswith(current):
                    try_deleting(folder / file)


def _warn(message: str) -> None:
    warnings.warn(message, SimstudyWarning, stacklevel=2)
