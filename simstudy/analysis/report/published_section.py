"""The report's section on published tables: the scores, the verdicts, and every number."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from simstudy.analysis.formatting import format_plain, format_with_error
from simstudy.analysis.report.findings import (
    Findings,
    describe_score,
    describe_whole,
    format_percent,
)
from simstudy.analysis.report.page import Page
from simstudy.analysis.tables.text import TableText, text_from_frame
from simstudy.errors import counted

if TYPE_CHECKING:
    from simstudy.analysis.published.comparison import PublishedComparison

_TILES = {
    "n_agree": "agree",
    "n_informative": "of those informative",
    "n_differ": "differ",
    "n_not_comparable": "not comparable",
}


def add_published(page: Page, findings: Findings) -> None:
    if not findings.comparisons:
        return
    page.heading("Published numbers")
    page.tiles(_make_tiles(findings))
    page.note(
        "A number agrees if its gap from ours is within a tolerance for both studies' Monte Carlo "
        "errors, its rounding and the number of cells. That is informative if half or twice the "
        "printed value would have differed. Small gaps can still add up, so each measure of a "
        "table is also judged as a whole."
    )
    for comparison in findings.comparisons:
        page.subheading(comparison.title)
        for whole in comparison.whole.itertuples():
            page.verdict(whole.verdict, describe_whole(whole), whole.detail)
        page.paragraph(f"One by one: {describe_score(comparison)}")
        if comparison.entry.get("one_draw"):
            page.paragraph(
                "The paper drew one model, so tolerances include the spread between draws."
            )
        page.warning(str(comparison.entry.get("caption") or ""))
        if comparison.name in findings.agreements:
            page.figure(findings.agreements[comparison.name])
        if reasons := comparison.reasons:
            page.items(reasons)
        with page.folded(f"Show {counted(len(comparison.numbers), 'number')}"):
            page.first_rows(_tabulate_numbers(comparison), "comparison.csv")


def _make_tiles(findings: Findings) -> dict[str, str]:
    totals = pd.DataFrame([comparison.score for comparison in findings.comparisons]).sum()
    tiles = {label: f"{totals[name]:,}" for name, label in _TILES.items()}
    wholes = [v for comparison in findings.comparisons for v in comparison.whole["verdict"]]
    if wholes:
        tiles["measures agree as a whole"] = f"{wholes.count('agrees')} of {len(wholes)}"
    for kind, claims in findings.claims_by_kind().items():
        n_holding = (claims["verdict"] == "holds").sum()
        tiles[f"{kind.split()[0].lower()} hold"] = f"{n_holding} of {len(claims)}"
    return tiles


def _tabulate_numbers(comparison: "PublishedComparison") -> TableText:
    numbers = comparison.numbers
    pairs = zip(numbers["value"], numbers["mcse"], strict=True)
    keys = comparison.keys.loc[:, comparison.keys.nunique(dropna=False) > 1]
    informative = numbers["informative"].map({True: "yes", False: "no"})
    ours = {
        "published": [format_plain(value, 8) for value in numbers["published"]],
        "ours (MCSE)": [
            format_with_error(value, mcse) if np.isfinite(value) else "" for value, mcse in pairs
        ],
        "tolerance": [format_plain(value, 2) for value in numbers["tolerance"]],
        "of published": comparison.relative_tolerance.map(format_percent),
        "verdict": numbers["verdict"].str.replace("_", "\N{NO-BREAK SPACE}"),
        "informative": informative.where(numbers["verdict"] == "agrees", ""),
        "reason": numbers["reason"],
    }
    return text_from_frame(pd.concat([keys, pd.DataFrame(ours)], axis=1))
