"""report.html: the score, tables, figures, failures, design and provenance of a run."""

import numpy as np
import pandas as pd

from simstudy.analysis.problems import WARNING
from simstudy.analysis.report.design import add_design, add_provenance
from simstudy.analysis.report.findings import Findings, percent, score, tally
from simstudy.analysis.report.page import Page
from simstudy.analysis.tables.layout import Layout, from_frame, plain, with_error
from simstudy.errors import counted
from simstudy.records import NOT_FAILURES

_ROWS_OPEN, _ROWS_FOLDED, _MOST_PROBLEMS = 80, 2000, 50


def report_page(findings: Findings) -> Page:
    results = findings.results
    page = Page(results.manifest["name"], repr(results).removeprefix("<Results: ")[:-1])
    page.paragraph(str(results.config.get("description") or "").strip().partition("\n")[0])
    page.warning(findings.incompleteness())
    for fault in findings.unmade():
        page.warning(fault)
    _add_published(page, findings)
    for kind, claims in findings.claims_by_kind().items():
        page.heading(kind)
        page.paragraph(tally(claims).capitalize())
        for claim in claims.itertuples():
            page.verdict(claim.verdict, claim.text, f"{claim.detail} {claim.reason}".strip())
    if findings.tables:
        page.heading("Tables")
    for name, layout in findings.tables.items():
        page.subheading(layout.title)
        _add_table(page, layout, f"tables/{name}.csv", fold=len(layout.rows) > _ROWS_OPEN)
    if findings.figures:
        page.heading("Figures")
    for picture in findings.figures.values():
        page.figure(*picture)
    for key, why in findings.skipped.items():
        page.note(f"{key} was skipped. {why}")
    _add_failures(page, findings)
    add_design(page, results)
    add_provenance(page, results)
    return page


def _add_table(page: Page, layout: Layout, file: str, fold: bool, label: str = "") -> None:
    n_rows, notes = len(layout.rows), layout.notes
    if n_rows > _ROWS_FOLDED:
        notes = [*notes, f"These are the first {_ROWS_FOLDED:,} rows; {file} has all."]
    shown = Layout(layout.stub, layout.columns, layout.rows[:_ROWS_FOLDED], "", notes, layout.left)
    if not fold:
        return page.table(shown)
    with page.folded(label or f"Show its {n_rows:,} rows"):
        return page.table(shown)


def _add_published(page: Page, findings: Findings) -> None:
    if not findings.comparisons:
        return
    page.heading("Published numbers")
    totals = pd.DataFrame([comparison.counts for comparison in findings.comparisons]).sum()
    labels = ("agree", "differ", "not comparable")
    tiles = {label: f"{n:,}" for label, n in zip(labels, totals, strict=True)}
    for kind, claims in findings.claims_by_kind().items():
        tiles[f"{kind.split()[0].lower()} hold"] = (
            f"{(claims['verdict'] == 'holds').sum()} of {len(claims)}"
        )
    page.tiles(tiles)
    page.note(
        "A number agrees if its gap from ours is within a tolerance for both studies' Monte Carlo "
        "errors, its rounding and the number of cells. The wider that is, the less agreement means."
    )
    for comparison in findings.comparisons:
        page.subheading(comparison.title)
        page.paragraph(score(comparison))
        if comparison.entry.get("one_draw"):
            page.paragraph(
                "The paper drew one model, so tolerances include the spread between draws."
            )
        page.warning(str(comparison.entry.get("caption") or ""))
        if comparison.name in findings.agreements:
            page.figure(findings.agreements[comparison.name])
        numbers = comparison.numbers
        if why := comparison.reasons:
            page.items(why)
        pairs = zip(numbers["value"], numbers["mcse"], strict=True)
        keys = comparison.keys.loc[:, comparison.keys.nunique(dropna=False) > 1]
        ours = {
            "published": [plain(value, 8) for value in numbers["published"]],
            "ours (MCSE)": [
                with_error(value, mcse) * bool(np.isfinite(value)) for value, mcse in pairs
            ],
            "tolerance": [plain(value, 2) for value in numbers["tolerance"]],
            "of published": comparison.relative_tolerance.map(percent),
            "verdict": numbers["verdict"].str.replace("_", "\N{NO-BREAK SPACE}"),
            "reason": numbers["reason"],
        }
        layout = from_frame(pd.concat([keys, pd.DataFrame(ours)], axis=1))
        _add_table(page, layout, "comparison.csv", True, f"Show {counted(len(numbers), 'number')}")


def _add_failures(page: Page, findings: Findings) -> None:
    results = findings.results
    status, problems = results.status, results.problems
    page.heading("Failures" if findings.is_foreign else "Failures and time")
    counts = status.drop(columns="seconds")
    kinds = [name for name in counts if name not in ("requested", "missing", *NOT_FAILURES)]
    shown = counts.loc[:, counts.any() | counts.columns.isin(["requested", "ok"])]
    shown = shown.assign(failed=counts[kinds].sum(axis=1)).map("{:,}".format)
    shown = shown[list(dict.fromkeys(["requested", "ok", "failed", *shown]))]
    shown = shown.rename(columns=lambda name: name.replace("_", " "))
    if not findings.is_foreign:
        n_done = (status["requested"] - status["missing"]).clip(lower=1)
        shown["seconds"] = [plain(seconds, 3) for seconds in status["seconds"]]
        shown["ms a fit"] = [plain(ms, 3) for ms in 1000 * status["seconds"] / n_done]
    page.table(shown)
    for title, is_warning in (("Failures by message", False), ("Warnings by message", True)):
        chosen = problems[(problems["status"] == WARNING) == is_warning]
        page.subheading(title * bool(len(chosen)))
        for problem in chosen.head(_MOST_PROBLEMS).itertuples():
            page.paragraph(findings.describe(problem))
            place = results.scenarios.iloc[[problem.scenario]].dropna(axis=1).to_dict("records")
            at = ", ".join(f"{name} = {value}" for row in place for name, value in row.items())
            page.note(f"First at {at}." * bool(at))
            page.code(findings.replay(problem))
        if len(chosen) > _MOST_PROBLEMS:
            page.note(f"And {len(chosen) - _MOST_PROBLEMS:,} rarer messages.")
    if len(problems):
        page.note("Messages that differ only in their numbers are counted as one.")
