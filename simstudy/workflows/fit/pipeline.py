"""Read a panel and its geography, fit a model, and write everything."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, fields
from importlib import import_module
from pathlib import Path
from typing import Any

import pandas as pd

from simstudy.data.panel import Panel, open_panel
from simstudy.errors import InputError, SimstudyWarning, counted, suggest
from simstudy.workflows.fit.catalogue import APPLICATIONS, MODELS
from simstudy.workflows.fit.folder import check_folder, staged
from simstudy.workflows.fit.maps import draw_maps
from simstudy.workflows.fit.outcome import Outcome
from simstudy.workflows.fit.report import write_files, write_report
from simstudy.workflows.fit.request import Request
from simstudy.workflows.fit.space import Space, read_space, with_other_ids
from simstudy.workflows.fit.study_file import write_study

Fitter = Callable[[Panel, Space, Request], Outcome]


@dataclass(frozen=True, repr=False)
class Fitted:
    """What `fit` did.

    Attributes
    ----------
    result
        The model's own result, as its library returns it.
    applied, notes, findings
        The steps taken, what calls for care, and the main results, as sentences.
    no_study
        Why study.yaml was not written, or None if it was.
    credit
        An application's sources.
    """

    result: Any
    out: Path
    applied: list[str]
    notes: list[str]
    findings: list[str]
    no_study: str | None
    credit: str

    @property
    def estimates(self) -> pd.DataFrame:
        return self.result.to_frame()

    def __repr__(self) -> str:
        return f"<Fitted: {counted(len(self.notes), 'note')}, written to {self.out}>"


def fit(model: str, data: Any, out: str | Path | None = None, **options: Any) -> Fitted:
    """Do what ``simstudy fit MODEL DATA`` does. Keywords are its options; `options` is `--set`.

    `data`, `weights`, `coordinates` and `totals` may be DataFrames, and `weights` a Weights.
    """
    if model not in MODELS and model not in APPLICATIONS:
        raise InputError(
            f"The model '{model}' is not known. {suggest(model, MODELS | APPLICATIONS)}"
        )
    known = [field.name for field in fields(Request)][2:]
    for name in set(options) - set(known):
        raise InputError(f"fit has no option '{name}'. {suggest(name, known)}")
    folder = Path("fits", model) if out is None else Path(out)
    check_folder(folder)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SimstudyWarning)
        if model in APPLICATIONS:
            from simstudy.workflows.fit.applications import prepare_application

            request, fitter, credit = prepare_application(model, data, options)
        else:
            request, fitter, credit = Request(model, data, **options), fitter_of(model), ""
        panel = _panel(request)
        space = read_space(panel, request)
        outcome = fitter(panel, space, request)
        outcome.applied = [f"Read the data as {panel.cells.layout}.", *outcome.applied]
        outcome.applied += space.applied
        if space.places is not None and outcome.maps:
            outcome.figures = {"map": draw_maps(space, outcome.maps), **outcome.figures}
        title = f"{request.model} fitted to {Path(panel.place).name}"
        with staged(folder) as stage:
            no_study = _try_study(outcome, request, title, stage)
            write_files(outcome, stage)
            facts = _facts(panel, outcome) | ({"Credit": credit} if credit else {})
            write_report(outcome, stage, title, facts, _messages(caught), no_study)
    notes = _messages(caught)
    return Fitted(
        outcome.result, folder, outcome.applied, notes, outcome.findings, no_study, credit
    )


def fitter_of(model: str) -> Fitter:
    module, name = MODELS[model].split(".")
    return getattr(import_module(f"{__package__}.{module}"), name)


def _panel(request: Request) -> Panel:
    reading = {name: getattr(request, name) for name in ("sheet", "decimal", "encoding")}
    panel = open_panel(request.data, request.unit, request.time, request.day_first, **reading)
    if request.ids is not None:
        panel = with_other_ids(panel, request.ids)
    panel = panel.without(request.drop).between(request.start, request.end)
    panel.check_periods(request.allow_gaps)
    if len(panel.ids) < 2:
        raise InputError(
            f"{panel.place} has 1 unit when read as {panel.cells.layout}, and a spatial model "
            "needs more. Check --unit and --time."
        )
    return panel


def _try_study(outcome: Outcome, request: Request, title: str, folder: Path) -> str | None:
    try:
        write_study(outcome.simulation, request, title, folder)
    except InputError as error:
        return str(error)
    return None


def _facts(panel: Panel, outcome: Outcome) -> dict[str, str]:
    periods = outcome.periods.astype(str)
    return {
        "File": Path(panel.place).name,
        "Units": f"{len(panel.ids):,}",
        "Periods fitted": f"{len(periods):,}, from {periods[0]} to {periods[-1]}",
    }


def _messages(caught: list[warnings.WarningMessage]) -> list[str]:
    relevant = (w for w in caught if issubclass(w.category, SimstudyWarning | RuntimeWarning))
    return list(dict.fromkeys(str(warning.message) for warning in relevant))
