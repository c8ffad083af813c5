"""Every kind of edit recomputes what depends on it, and nothing else."""

import re
import sys
import types

import pytest

from simstudy.engine.progress import Progress
from simstudy.workflows.run import Run
from simstudy.workflows.validation import checked_study
from tests.study.edits import ACROSS_MODULES, IN_ONE_MODULE

HEADER = """\
import collections, dataclasses, enum, functools, glob, importlib.util, json, os, runpy, sys
import types, typing
import pathlib
import numpy as np
HERE = pathlib.Path({folder!r})
"""
FOOTER = "\ndef fit(data): return {'k': float(k())}\n"
DGP = "import simstudy\ndef draw(rng): return simstudy.Sample(0.0, {})\n"


def choose_version(text, is_edited, has_unrelated_edit):
    text = text.replace("<<2>>", "<<2|3>>")
    text = re.sub(r"<<(.*?)\|(.*?)>>", lambda match: match[1 + is_edited], text)
    unrelated = r"\(\(([^()|]*)\|([^()|]*)\)\)"
    return re.sub(unrelated, lambda match: match[1 + has_unrelated_edit], text)


class EditedStudy:
    """One study with an estimator for each case, whose code is in files or in live functions."""

    def __init__(self, folder, cases, is_live, monkeypatch):
        self.folder, self._cases, self._is_live = folder, cases, is_live
        self._monkeypatch = monkeypatch
        (folder / "design.py").write_text(DGP)

    def _write_case(self, name, *version):
        case, package = self._cases[name], f"case_{name}"
        code, files = (case, {}) if isinstance(case, str) else case
        header = HEADER.format(folder=str(self.folder / package))
        files = files | {"__init__.py": "", "main.py": header + code + FOOTER}
        for file, text in files.items():
            path = self.folder / package / file.replace("PKG", package)
            path.parent.mkdir(parents=True, exist_ok=True)
            text = choose_version(text.replace("PKG", package), *version)
            path.unlink(missing_ok=True) if text == "-" else path.write_bytes(text.encode())
        if not self._is_live:
            return f"{package}.main.fit"
        notebook = types.ModuleType(f"notebook_{name}")
        self._monkeypatch.setitem(sys.modules, notebook.__name__, notebook)
        exec((self.folder / package / "main.py").read_text(), vars(notebook))
        return notebook.fit

    def run(self, edited=(), has_unrelated_edit=False):
        """Return each estimator's result, and the estimators that were computed."""
        estimators = {
            name: {"_target_": self._write_case(name, name in edited, has_unrelated_edit)}
            for name in self._cases
        }
        keys = {"dgp": "design.draw", "estimators": estimators, "replications": 1}
        run = Run(checked_study(keys | {"cluster": "serial"}), Progress())
        plan = run.plan(run.select())
        computed = {task.estimator.label for job in plan.jobs() for task in job.tasks}
        rows = run.complete().replications
        assert set(rows["message"]) == {""}
        return dict(zip(rows["estimator"], rows["value"], strict=True)), computed


@pytest.mark.slow
@pytest.mark.parametrize("is_live", [False, True], ids=["in files", "live"])
def test_each_edit_recomputes_its_own_estimator_alone(tmp_path, monkeypatch, is_live):
    monkeypatch.chdir(tmp_path)
    cases = IN_ONE_MODULE if is_live else IN_ONE_MODULE | ACROSS_MODULES
    study, names = EditedStudy(tmp_path, cases, is_live, monkeypatch), list(cases)

    def expect(edited):
        return {name: 3 if name in edited else 2 for name in names}

    assert study.run() == (expect([]), set(names))
    # Importing by a computed name may reach any module, so other cases' edits count for that one.
    for edited in (names[::2], names[1::2]):
        values, computed = study.run(edited, has_unrelated_edit=True)
        assert values == expect(edited)
        assert computed - {"dunder_import"} == set(edited) - {"dunder_import"}
    assert study.run() == (expect([]), set())
