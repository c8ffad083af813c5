"""Write a fit's tables, figures and report.html."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from simstudy import theme
from simstudy.analysis.csv_files import write_csv
from simstudy.analysis.report.page import Page
from simstudy.workflows.fit.outcome import Outcome

_OPEN_ROWS = 25
_MOST_ROWS = 500
_FORECAST_NOTE = (
    "Each forecast is one step ahead. Its band takes the parameters and any trend as known. "
    "Columns named original undo the transforms; after logs the forecast is a median."
)


def write_files(outcome: Outcome, folder: Path) -> None:
    for name, frame in {"estimates": outcome.result.to_frame(), **outcome.files}.items():
        write_csv(frame, folder / f"{name}.csv")
    for name, frame in outcome.tables.items():
        write_csv(frame, folder / "tables" / f"{name}.csv")
    for name, figure in outcome.figures.items():
        theme.save(figure, folder / "figures" / name)


def write_report(
    outcome: Outcome,
    folder: Path,
    title: str,
    facts: Mapping[str, str],
    notes: list[str],
    no_study: str | None,
) -> None:
    page = Page(title, facts.get("Credit", ""))
    for text in notes:
        page.warning(text)
    page.heading("Data")
    page.facts({name: text for name, text in facts.items() if name != "Credit"})
    page.items(outcome.applied)
    page.heading("Results")
    page.items(outcome.findings)
    page.code(outcome.result.summary())
    for name in outcome.figures:
        page.figure((folder / "figures" / f"{name}.png").read_bytes(), _title(name))
    page.heading("Tables")
    _table(page, outcome.result.to_frame(), "estimates", "estimates.csv")
    for name, frame in outcome.tables.items():
        _table(page, frame, name, f"tables/{name}.csv")
    for name, frame in outcome.files.items():
        if name == "diagnostics":
            _diagnostics(page, frame)
        else:
            _table(page, frame, name, f"{name}.csv", _FORECAST_NOTE * (name == "forecasts"))
    page.heading("Can the estimator be trusted on data like these?")
    if no_study:
        page.warning(f"No study.yaml was written. {no_study}")
    else:
        page.paragraph(
            "study.yaml takes this fit as the truth, with these units, periods and weights. Its "
            "report gives the estimator's bias and how often its intervals cover. It cannot show "
            "that the model suits the data: the diagnostics bear on that."
        )
        page.code("simstudy run study.yaml")
    (folder / "report.html").write_text(page.html(), encoding="utf-8")


def _title(name: str) -> str:
    return name.replace("_", " ").capitalize()


def _table(page: Page, frame: pd.DataFrame, name: str, file: str, note: str = "") -> None:
    shown = (
        f"The first {_MOST_ROWS} rows of {file}." if len(frame) > _MOST_ROWS else f"From {file}."
    )
    if frame.empty:
        return
    frame = frame.dropna(axis=1, how="all")
    if len(frame) <= _OPEN_ROWS:
        page.table(frame, _title(name), f"{shown} {note}")
        return
    with page.folded(f"{_title(name)} ({len(frame):,} rows)"):
        page.table(frame.head(_MOST_ROWS), note=f"{shown} {note}")


def _diagnostics(page: Page, rows: pd.DataFrame) -> None:
    overall, by_unit = rows[rows["unit"] == ""], rows[rows["unit"] != ""]
    _table(page, overall.drop(columns="unit"), "diagnostics", "diagnostics.csv")
    wide = by_unit.pivot(index="unit", columns="diagnostic", values="value")
    wide = wide.loc[by_unit["unit"].unique(), by_unit["diagnostic"].unique()]
    _table(page, wide.reset_index(), "diagnostics by unit", "diagnostics.csv")
