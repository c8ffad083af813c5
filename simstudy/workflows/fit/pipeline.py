"""Read a panel and its geography, fit a model, and write everything."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from simstudy.contract import NotApplicable
from simstudy.data.cross_section import open_panel_or_cross_section
from simstudy.data.panel import Panel, open_panel
from simstudy.data.text import note
from simstudy.errors import InputError, SimstudyWarning, counted
from simstudy.fit_tools import FitReport, Space
from simstudy.fit_tools.variables import list_names
from simstudy.workflows.fit.choosing import ChosenFit, choose_fit
from simstudy.workflows.fit.folder import check_folder, stage_files
from simstudy.workflows.fit.joining import add_other_ids, read_space
from simstudy.workflows.fit.maps import draw_maps
from simstudy.workflows.fit.study_file import write_study
from simstudy.workflows.fit.writing import write_files, write_page


@dataclass(frozen=True, repr=False)
class Fitted:
    """What `fit` did.

    Attributes
    ----------
    result
        The model's own result, as its library returns it.
    out
        The folder that was written.
    applied, notes, findings
        The steps taken, what calls for care, and the main results, as sentences.
    no_study
        Why study.yaml was not written, or None if it was.
    credit
        An application's sources.
    residual_tests
        The tests of the residuals, as sentences.
    study_warning
        Why the study may mislead, and the remedy, or else "". It is also the last of `notes`.
    """

    result: Any
    out: Path
    applied: list[str]
    notes: list[str]
    findings: list[str]
    no_study: str | None
    credit: str
    residual_tests: Sequence[str] = ()
    study_warning: str = ""

    @property
    def estimates(self) -> pd.DataFrame:
        """The table of estimates.csv: `unit`, `parameter`, `value` and `se`."""
        return self.result.estimates()

    def __repr__(self) -> str:
        return f"<Fitted: {counted(len(self.notes), 'note')}, written to {self.out}>"


def fit(model: str, data: Any, out: str | Path | None = None, **options: Any) -> Fitted:
    """Fit a model to a real panel, and write its report and a study with the fit as its truth.

    This is ``simstudy fit MODEL DATA``, which docs/real-data.md describes.

    Parameters
    ----------
    model
        A model or an application. ``simstudy list`` shows those that are installed.
    data
        The panel, long or wide: a file or a DataFrame. For an application, its folder.
    out
        The folder to write. By default it is fits/MODEL.
    **options
        The command's flags, such as ``value="gdp"`` or ``allow_gaps=True``. ``--set`` is the
        mapping `options`. A DataFrame may stand for any file, and a Weights for `weights`. An
        option that the model does not take is refused.

    Returns
    -------
    Fitted
        The model's own `result`, its `estimates`, and the `notes` that call for care.

    Examples
    --------
    >>> import numpy as np, pandas as pd, simstudy
    >>> from simstudy.workflows.fit import fit
    >>> values = np.random.default_rng(1).normal(size=(30, 4))
    >>> panel = pd.DataFrame(values, pd.Index(range(1991, 2021), name="year"), list("abcd"))
    >>> W = simstudy.weights.Weights(1 - np.eye(4), list("abcd"))
    >>> fitted = fit("star", panel, "example", weights=W, demean=True)
    >>> list(fitted.estimates.columns)
    ['unit', 'parameter', 'value', 'se']
    >>> (fitted.out / "study.yaml").exists()
    True
    """
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SimstudyWarning)
        chosen = choose_fit(model, data, options)
        folder = Path("fits", model) if out is None else Path(out)
        check_folder(folder)
        panel = _read_panel(chosen)
        report = _fit_model(chosen, panel, read_space(panel, chosen.options, _is_spatial(chosen)))
        title = f"{chosen.model.name} fitted to {Path(panel.place).name}"
        with stage_files(folder) as stage:
            no_study = None
            try:
                write_study(report, chosen, panel.ids, title, stage)
            except (InputError, NotApplicable) as error:
                no_study = str(error) or "The fit cannot be simulated."
                report.study_warning = ""
            if report.study_warning:
                note(report.study_warning)
            write_files(report, stage)
            facts = _describe_sample(panel, report)
            write_page(report, stage, title, chosen.credit, facts, _list_notes(caught), no_study)
    notes = _list_notes(caught)
    return Fitted(
        report.result,
        folder,
        report.applied,
        notes,
        report.findings,
        no_study,
        chosen.credit,
        report.residual_tests,
        report.study_warning,
    )


def _read_panel(chosen: ChosenFit) -> Panel:
    options = chosen.options
    reading = {n: getattr(options, n) for n in ("day_first", "sheet", "decimal", "encoding")}
    if chosen.model.cross_sections and options.time is None:
        names = list_names([options.value or "", *options.regressors])
        panel = open_panel_or_cross_section(options.data, options.unit, names, **reading)
        if len(panel.index) == 1 and (options.start is not None or options.end is not None):
            raise InputError(
                f"{panel.place} was read as {panel.cells.layout}, so --start and --end do not "
                "apply. If it is a panel, name its periods with --time."
            )
    else:
        panel = open_panel(options.data, options.unit, options.time, **reading)
    if options.ids is not None:
        panel = add_other_ids(panel, options.ids, options)
    panel = panel.without(options.drop).between(options.start, options.end)
    panel.check_periods(options.allow_gaps)
    if _is_spatial(chosen) and len(panel.ids) < 2:
        raise InputError(
            f"{panel.place} has 1 unit when read as {panel.cells.layout}, and a spatial model "
            "needs more. Check --unit and --time."
        )
    return panel


def _is_spatial(chosen: ChosenFit) -> bool:
    return "weights" in chosen.model.options or "coordinates" in chosen.model.options


def _describe_reading(panel: Panel, value: str | None) -> str:
    """Say how the data were read, and how much of them is in the sample."""
    cells, periods = panel.cells, panel.index.astype(str)
    size = counted(len(panel.ids), "unit")
    if len(cells.periods) > 1:
        size += f" and {counted(len(periods), 'period')} from {periods[0]} to {periods[-1]}"
    rows = counted(len(cells.frame), "row")
    sentence = f"Read the data as {cells.layout}: {rows}, giving {size}."
    if cells.has_unnamed_variable:
        return f"{sentence} They hold one variable, taken to be '{value}'." if value else sentence
    names = cells.columns if cells.is_long else list(cells.stubs)
    if value is None and len(names) != 1:
        return sentence
    return f"{sentence} The values are '{value or names[0]}'."


def _fit_model(chosen: ChosenFit, panel: Panel, space: Space) -> FitReport:
    """Call the model's function, and add the steps of reading, and the maps, to its report."""
    report = chosen.function(panel, space, chosen.options, **chosen.own_options)
    if not isinstance(report, FitReport):
        raise InputError(f"{chosen.model.fit} must return a simstudy.fit_tools.FitReport.")
    for method in ("summary", "estimates"):
        if not callable(getattr(report.result, method, None)):
            raise InputError(f"The result from {chosen.model.fit} needs the method {method}().")
    reading = _describe_reading(panel, chosen.options.value)
    report.applied = [reading, *report.applied, *space.applied]
    if space.places is not None and report.maps:
        report.figures = {"map": draw_maps(space, report.maps), **report.figures}
    return report


def _describe_sample(panel: Panel, report: FitReport) -> dict[str, str]:
    periods = report.periods.astype(str)
    facts = {"File": Path(panel.place).name, "Units": f"{len(panel.ids):,}"}
    if len(panel.cells.periods) > 1:
        facts["Periods fitted"] = f"{len(periods):,}, from {periods[0]} to {periods[-1]}"
    return facts


def _list_notes(caught: list[warnings.WarningMessage]) -> list[str]:
    relevant = (w for w in caught if issubclass(w.category, SimstudyWarning | RuntimeWarning))
    return list(dict.fromkeys(str(warning.message) for warning in relevant))
