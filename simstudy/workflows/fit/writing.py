"""Write a fit's tables, figures and report.html."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from simstudy import theme
from simstudy.analysis.csv_files import write_csv
from simstudy.analysis.report.page import Page
from simstudy.fit_tools import FitReport

_OPEN_ROWS = 25
_MOST_ROWS = 500
_ACRONYMS = ("lm", "ols")
_FORECAST_NOTE = (
    "A band takes the parameters and any trend as known. Columns named original undo the "
    "transforms; after logs the forecast is a median."
)


def write_files(report: FitReport, folder: Path) -> None:
    for name, frame in {"estimates": report.result.estimates(), **report.files}.items():
        write_csv(frame, folder / f"{name}.csv")
    for name, frame in report.tables.items():
        write_csv(frame, folder / "tables" / f"{name}.csv")
    for name, figure in report.figures.items():
        theme.save(figure, folder / "figures" / name)


def write_page(
    report: FitReport,
    folder: Path,
    title: str,
    credit: str,
    facts: Mapping[str, str],
    notes: list[str],
    no_study: str | None,
) -> None:
    page = Page(title, credit)
    for text in notes:
        page.warning(text)
    page.heading("Data")
    page.facts(facts)
    page.items(report.applied)
    page.heading("Results")
    page.items(report.findings)
    page.code(report.result.summary())
    if report.residual_tests:
        page.paragraph("Tests of the residuals:")
        page.items(report.residual_tests)
    for name in report.figures:
        page.figure((folder / "figures" / f"{name}.png").read_bytes(), _spell_title(name))
    page.heading("Tables")
    _add_table(page, report.result.estimates(), "estimates", "estimates.csv")
    for name, frame in report.tables.items():
        _add_table(page, frame, name, f"tables/{name}.csv")
    for name, frame in report.files.items():
        if name == "diagnostics":
            _add_diagnostics(page, frame)
        elif name == "forecasts":
            origin = "from the end of the fitted periods" if "step" in frame else "one step ahead"
            _add_table(
                page, frame, name, "forecasts.csv", f"Forecasts are {origin}. {_FORECAST_NOTE}"
            )
        else:
            _add_table(page, frame, name, f"{name}.csv")
    page.heading("Can the estimator be trusted on data like these?")
    if no_study:
        page.warning(f"No study.yaml was written. {no_study}")
    else:
        page.paragraph(
            "study.yaml takes this fit as the truth, with these units, periods and weights. Its "
            "report gives the estimator's bias and how often its intervals cover. It cannot show "
            "that the model suits the data: the diagnostics bear on that."
        )
        if report.study_warning:
            page.warning(report.study_warning)
        page.code("simstudy run study.yaml")
    (folder / "report.html").write_text(page.html(), encoding="utf-8")


def _spell_title(name: str) -> str:
    words = name.replace("_", " ").capitalize().split()
    return " ".join(word.upper() if word.lower() in _ACRONYMS else word for word in words)


def _add_table(page: Page, frame: pd.DataFrame, name: str, file: str, note: str = "") -> None:
    shown = (
        f"The first {_MOST_ROWS} rows of {file}." if len(frame) > _MOST_ROWS else f"From {file}."
    )
    if frame.empty:
        return
    frame = frame.loc[:, ~(frame.isna() | frame.isin([""])).all()]
    if len(frame) <= _OPEN_ROWS:
        page.table(frame, _spell_title(name), f"{shown} {note}")
        return
    with page.folded(f"{_spell_title(name)} ({len(frame):,} rows)"):
        page.table(frame.head(_MOST_ROWS), note=f"{shown} {note}")


def _add_diagnostics(page: Page, rows: pd.DataFrame) -> None:
    overall, by_unit = rows[rows["unit"] == ""], rows[rows["unit"] != ""]
    _add_table(page, overall.drop(columns="unit"), "diagnostics", "diagnostics.csv")
    wide = by_unit.pivot(index="unit", columns="diagnostic", values="value")
    wide = wide.loc[by_unit["unit"].unique(), by_unit["diagnostic"].unique()]
    _add_table(page, wide.reset_index(), "diagnostics by unit", "diagnostics.csv")
