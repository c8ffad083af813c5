"""All the verdicts on a run, as text, as a table and as JUnit XML."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

import pandas as pd

from simstudy.analysis.report.findings import replay_command
from simstudy.errors import counted
from simstudy.testing.baseline import TITLE
from simstudy.testing.verdicts import Verdict

COLUMNS = [
    *("check", "scenario", "estimator", "quantity", "element", "measure", "expected", "value"),
    *("mcse", "n_usable", "n_failed", "detectable", "n_needed", "verdict", "reason"),
]
_FAILURES_SHOWN = 5
_BASELINE_LINES = 60
_NOT_XML = re.compile("[^\t\n\r -\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


@dataclass(frozen=True, repr=False)
class Verdicts:
    """What `check` found. Print it for the report that `simstudy check` gives.

    It is true if every test passed. `check` and the assertions make it; you do not.

    Attributes
    ----------
    passed
        Whether no test failed.
    table
        A DataFrame with a row for each number that was judged, as in `checks.csv`.
    """

    _name: str
    _false_alarm: float
    _expected: Sequence[Sequence[Verdict]]
    _baseline: Sequence[Verdict]
    _notes: Sequence[str]
    _command: str
    _out: Path | None

    @property
    def _all(self) -> list[Verdict]:
        return [verdict for own in (*self._expected, self._baseline) for verdict in own]

    @property
    def passed(self) -> bool:
        """Whether no test failed."""
        return not any(verdict.is_failure for verdict in self._all)

    def __bool__(self) -> bool:
        return self.passed

    @property
    def table(self) -> pd.DataFrame:
        """A row for each number that was judged, as in `checks.csv`."""
        return pd.DataFrame([[getattr(v, c) for c in COLUMNS] for v in self._all], columns=COLUMNS)

    def __repr__(self) -> str:
        n_failed = sum(verdict.is_failure for verdict in self._all)
        return f"<Verdicts: {counted(len(self._all), 'test')}, {n_failed:,} failed>"

    def __str__(self) -> str:
        lines = [line for own in self._expected for line in self._check_lines(own)]
        if self._baseline:
            lines += self._baseline_lines()
        lines += self._notes
        if n_tests := len(self._all):
            n_failed = sum(verdict.is_failure for verdict in self._all)
            outcome = f"{n_failed:,} failed" if n_failed else "none failed"
            lines += ["", f"{counted(n_tests, 'test')}, {outcome}. {self._describe_level()}"]
        return "\n".join(lines)

    def _describe_level(self) -> str:
        n_approximate = sum(verdict.is_approximate for verdict in self._all)
        if not n_approximate:
            return f"The chance of any false alarm is at most {self._false_alarm:g}."
        return (
            f"The chance of any false alarm is about {self._false_alarm:g} or less: the level of "
            f"{counted(n_approximate, 'test')} is approximate."
        )

    def _check_lines(self, verdicts: Sequence[Verdict]) -> Iterator[str]:
        failures = [verdict for verdict in verdicts if verdict.is_failure]
        yield f"{'FAILED' if failures else 'passed'}  {verdicts[0].check}"
        tests = counted(len(verdicts), "test")
        if failures:
            yield f"        {len(failures):,} of {tests} failed."
            yield from self._failure_lines(failures)
            return
        values = [verdict.value for verdict in verdicts]
        seen = verdicts[0].observed
        if len(verdicts) > 1:
            seen = f"{min(values):.3g} to {max(values):.3g} in {tests}"
        n_lost = sum(verdict.n_failed for verdict in verdicts)
        lost = f", leaving out {n_lost:,} failed" if n_lost else ""
        line = f"        Observed {seen}{lost}."
        if tested := [verdict for verdict in verdicts if not math.isnan(verdict.detectable)]:
            weakest = max(tested, key=lambda own: (bool(own.blind_side), own.detectable))
            fault = max(verdict.detectable for verdict in tested)
            line += f" It would catch {_describe_power(weakest, fault)}."
        yield line
        for note, n in Counter(verdict.reason for verdict in verdicts if verdict.reason).items():
            where = f", on {counted(n, 'test')}" if len(verdicts) > 1 else ""
            yield f"        Note{where}: {note}"

    def _failure_lines(self, failures: Sequence[Verdict]) -> Iterator[str]:
        for verdict in failures[:_FAILURES_SHOWN]:
            yield ""
            yield from (f"        {line}" for line in self._message(verdict).splitlines())
        if len(failures) > _FAILURES_SHOWN:
            place = f", in {self._out / 'checks.csv'}" if self._out else ""
            yield f"\n        And {len(failures) - _FAILURES_SHOWN:,} more{place}."
        yield ""

    def _baseline_lines(self) -> Iterator[str]:
        failures = [verdict for verdict in self._baseline if verdict.is_failure]
        counts = Counter(verdict.verdict.replace("_", " ") for verdict in self._baseline)
        tally = ", ".join(f"{n:,} {name}" for name, n in counts.items())
        yield f"{'FAILED' if failures else 'passed'}  {TITLE}: {tally}"
        rank = {"identical": 3, "within_noise": 2, "better": 1}
        shown = sorted(self._baseline, key=lambda verdict: rank.get(verdict.verdict, 0))
        if len(shown) > _BASELINE_LINES:
            shown = [verdict for verdict in shown if verdict.verdict != "identical"]
        for verdict in shown[:_BASELINE_LINES]:
            word = verdict.verdict.replace("_", " ")
            yield f"        {word:<13}{_test_name(verdict)}: {verdict.observed}"
        if len(shown) > _BASELINE_LINES:
            yield f"        And {len(shown) - _BASELINE_LINES:,} more that are not identical."
        if failures:
            yield from self._failure_lines(failures)

    def _message(self, verdict: Verdict) -> str:
        lost = f" ({verdict.n_failed:,} more failed)" if verdict.n_failed else ""
        count = f", from {counted(verdict.n_usable, 'replication')}{lost}"
        facts = {
            "scenario": verdict.scenario or "the only one",
            "expected": verdict.expected,
            "observed": verdict.observed if math.isnan(verdict.value) else verdict.observed + count,
            "catches": _describe_power(verdict, verdict.detectable),
            "repeat": self._command,
        }
        if not verdict.detectable < math.inf:
            del facts["catches"]
        if verdict.replay and self._out:
            facts["replay"] = replay_command(self._out, *verdict.replay)
        lines = [f"  {name:<9} {text}" for name, text in facts.items()]
        return "\n".join([f"{verdict.subject}: {verdict.reason}", *lines])

    def to_junit(self) -> str:
        """Write the verdicts for a CI server.

        Returns
        -------
        str
            JUnit XML, with a test case for each number that was judged.
        """
        verdicts = self._all
        n_failed = sum(verdict.is_failure for verdict in verdicts)
        counts = {"tests": str(len(verdicts)), "failures": str(n_failed), "errors": "0"}
        root = ElementTree.Element("testsuites", counts)
        suite = ElementTree.SubElement(root, "testsuite", {"name": self._name, **counts})
        seen: Counter[str] = Counter()
        for verdict in verdicts:
            expected = TITLE if verdict.check == TITLE else verdict.expected
            name = f"{_test_name(verdict)}: {expected}"
            seen[name] += 1  # CI servers merge cases of one name
            if seen[name] > 1:
                name += f" ({seen[name]})"
            group = f"{self._name}.{verdict.check.replace('.', '_')}"
            case = ElementTree.SubElement(suite, "testcase", classname=group, name=name)
            if verdict.is_failure:
                summary = (
                    f"expected {verdict.expected}, observed {verdict.observed}: {verdict.reason}"
                )
                failure = ElementTree.SubElement(
                    case, "failure", type=verdict.verdict, message=summary
                )
                failure.text = self._message(verdict)
            else:
                text = f"{verdict.verdict}: observed {verdict.observed}."
                if verdict.detectable < math.inf:
                    power = _describe_power(verdict, verdict.detectable)
                    text += f" It would catch {power}."
                if verdict.reason:
                    text += f" Note: {verdict.reason}"
                ElementTree.SubElement(case, "system-out").text = text
        ElementTree.indent(root)
        xml = _NOT_XML.sub("\ufffd", ElementTree.tostring(root, encoding="unicode"))
        return f'<?xml version="1.0" encoding="UTF-8"?>\n{xml}\n'


def _test_name(verdict: Verdict) -> str:
    return f"{verdict.subject} at {verdict.scenario}" if verdict.scenario else verdict.subject


def _describe_power(verdict: Verdict, fault: float) -> str:
    blind = f", but none {verdict.blind_side} the expected value" if verdict.blind_side else ""
    power = "about 80%" if verdict.is_approximate else "80%"
    return f"a fault of {fault:.3g} with {power} power{blind}"
