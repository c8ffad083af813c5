"""results/README.md: every table and figure of the papers, with its verdict."""

import csv
import os
from collections import Counter
from pathlib import Path
from typing import Any

from simstudy.analysis.formatting import count_with_verb, format_rounded

Rows = list[dict[str, str]]
_COUNTS = ("n_agree", "n_informative", "n_differ")
_CLAIMS = {"holds": "hold", "fails": "fail", "unclear": "unclear", "not_judged": "not judged"}
_INTRODUCTION = """\
# The four papers, reproduced

`scripts/reproduce` writes this page and the experiments' folders; do not edit them.

A number *agrees* if it lies within a tolerance that allows for both sides' Monte Carlo error and
for rounding ([method](../docs/published.md)); each `comparison.csv` shows how wide that is. An
agreement is *informative* if half or twice the printed value would have differed. A distribution of
counts is one comparison. Each measure of a table is also judged *as a whole*; the figure beside
that verdict is the mean ratio of our numbers to the paper's, with its interval.
*Claims* are what a paper says in words. *Rules* are our own conditions for calling it reproduced.
"""


def read_rows(path: Path) -> Rows:
    if not path.exists():
        return []
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def make_index_page(papers: list[dict[str, Any]], results: Path, root: Path) -> str:
    def link(text: str, path: Path) -> str:
        return (
            f"[{text}]({Path(os.path.relpath(path, results)).as_posix()})"
            if path.exists()
            else text
        )

    header = ["Paper", "Agree", "Of those, informative", "Differ", "Cannot be compared"]
    totals = [[*header, "Measures as a whole", "Claims", "Rules"]]
    sections = []
    for paper in papers:
        names = list(paper["experiments"])
        numbers = {name: read_rows(results / name / "comparison.csv") for name in names}
        wholes = {name: read_rows(results / name / "table_verdicts.csv") for name in names}
        claims = {name: read_rows(results / name / "claims.csv") for name in names}
        published = [name for name in names if paper["experiments"][name]["published"]]
        apart = paper.get("scored_apart", {})
        label_of = {table: label for label, tables in apart.items() for table in tables}
        said, rules = _split_claims([row for name in published for row in claims[name]])
        for label in ("", *apart):
            own_numbers, own_wholes = (
                [
                    row
                    for name in published
                    for row in rows[name]
                    if label_of.get(row["table"], "") == label
                ]
                for rows in (numbers, wholes)
            )
            if label and not own_numbers:
                continue
            judged = (
                ["", ""]
                if label
                else [_count_verdicts(said, _CLAIMS), _count_verdicts(rules, _CLAIMS)]
            )
            title = f"{paper['paper']}, {label}" if label else paper["paper"]
            score = map(str, _add_up_score(own_numbers, own_wholes))
            totals.append([title, *score, _count_wholes(own_wholes), *judged])

        items = [["Item", "Verdict", "Note"]]
        for item in paper["items"]:
            name, output = item.get("experiment"), item.get("output")
            path = (results / name if name else root) / (output or "no output")
            verdict = _describe_verdict(
                item, *(rows.get(name, []) for rows in (numbers, wholes, claims))
            )
            items.append([link(item["name"], path), verdict, item.get("note", "")])
        folders = [
            link(f"`{name}`", results / name) + ("" if name in published else " (ours)")
            for name in names
        ]
        sections.append(
            f"## {paper['paper']}\n\n{link('The model and our choices', root / paper['docs'])}. "
            f"Experiments: {', '.join(folders)}.\n\n{_format_table(items)}"
        )
    return "\n".join([_INTRODUCTION, _format_table(totals), *sections])


def _split_claims(claims: Rows) -> tuple[Rows, Rows]:
    """Return the paper's claims, and then our rules."""
    rules = [row for row in claims if row["rule"].lower() == "true"]
    return [row for row in claims if row not in rules], rules


def _count_verdicts(rows: Rows, words: dict[str, str]) -> str:
    counts = Counter(row["verdict"] for row in rows)
    return ", ".join(
        f"{counts[verdict]} {verdict if counts[verdict] == 1 and '_' not in verdict else word}"
        for verdict, word in words.items()
        if counts[verdict]
    )


def _add_up_score(numbers: Rows, wholes: Rows) -> list[int]:
    """Count the agreements, the informative ones, the differences, and the numbers left out."""
    counts = [sum(int(row[name]) for row in wholes) for name in _COUNTS]
    return [*counts, sum(row["verdict"] == "not_comparable" for row in numbers)]


def _name_whole_verdict(whole: dict[str, str]) -> str:
    is_weak = whole["verdict"] == "agrees" and whole["informative"].lower() != "true"
    return "agrees, not informative" if is_weak else whole["verdict"].replace("_", " ")


def _count_wholes(wholes: Rows) -> str:
    words = {
        "agrees": "agree",
        "agrees, not informative": "agree, not informative",
        "differs": "differ",
        "not comparable": "not comparable",
    }
    return _count_verdicts([{"verdict": _name_whole_verdict(row)} for row in wholes], words)


def _describe_table(title: str, numbers: Rows, wholes: Rows) -> list[str]:
    """Return the score of one published table, and then a line for each measure as a whole."""
    n_agree, n_informative, n_differ, n_left_out = _add_up_score(numbers, wholes)
    score = f"{count_with_verb(n_agree, 'agree')} ({n_informative} informative)"
    score += f", {count_with_verb(n_differ, 'differ')}"
    lines = [f"{title}: {score}" + (f", {n_left_out} cannot be compared" if n_left_out else "")]
    for whole in wholes:
        line = f"`{whole['measure']}` as a whole: {_name_whole_verdict(whole)}"
        if whole["ratio"]:
            ratios = [float(whole[name]) for name in ("ratio", "ratio_lower", "ratio_upper")]
            line += "; {} ({} to {})".format(*format_rounded(ratios, ratios[0] - ratios[1]))
        lines.append(line)
    return lines


def _describe_verdict(item: dict[str, Any], numbers: Rows, wholes: Rows, claims: Rows) -> str:
    if "experiment" not in item:
        return "illustration" if item.get("output") else "not reproduced"
    tables = item.get("published", [])
    parts = []
    for table in tables:
        own = [[row for row in rows if row["table"] == table] for rows in (numbers, wholes)]
        if own[0]:
            parts += _describe_table(f"`{table}`" if len(tables) > 1 else "Numbers", *own)
    judged = _split_claims([row for row in claims if row["claim"] in item.get("claims", [])])
    for title, rows in zip(("Claims", "Rules"), judged, strict=True):
        if rows:
            parts.append(f"{title}: {_count_verdicts(rows, _CLAIMS)}")
    return "<br>".join(parts) or "drawn; nothing to compare with"


def _format_table(rows: list[list[str]]) -> str:
    lines = [rows[0], ["---"] * len(rows[0]), *rows[1:]]
    escaped = ([" ".join(cell.split()).replace("|", "\\|") for cell in line] for line in lines)
    return "".join(f"| {' | '.join(line)} |\n" for line in escaped)
