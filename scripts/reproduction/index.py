"""results/README.md: every table and figure of the papers, with its verdict."""

import csv
import os
from collections import Counter
from pathlib import Path
from typing import Any

Rows = list[dict[str, str]]
_VERDICTS = {"agrees": "agree", "differs": "differ", "not_comparable": "cannot be compared"}
_CLAIMS = {"holds": "hold", "fails": "fail", "unclear": "unclear", "not_judged": "not judged"}
_INTRODUCTION = """\
# The four papers, reproduced

`scripts/reproduce` writes this page and the experiments' folders; do not edit them.

A number *agrees* if it lies within a tolerance that allows for both sides' Monte Carlo error and
for rounding ([method](../docs/published.md)); each `comparison.csv` shows how wide that is.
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

    totals = [["Paper", "Numbers that agree", "Differ", "Cannot be compared", "Claims", "Rules"]]
    sections = []
    for paper in papers:
        names = list(paper["experiments"])
        numbers = {name: read_rows(results / name / "comparison.csv") for name in names}
        claims = {name: read_rows(results / name / "claims.csv") for name in names}
        published = [name for name in names if paper["experiments"][name]["published"]]
        apart = paper.get("scored_apart", {})
        scores: dict[str, Counter[str]] = {"": Counter()}
        for row in (row for name in published for row in numbers[name]):
            label = next((text for text, tables in apart.items() if row["table"] in tables), "")
            scores.setdefault(label, Counter())[row["verdict"]] += 1
        said, rules = _split_claims([row for name in published for row in claims[name]])
        for label, score in scores.items():
            judged = (
                ["", ""]
                if label
                else [_count_verdicts(said, _CLAIMS), _count_verdicts(rules, _CLAIMS)]
            )
            title = f"{paper['paper']}, {label}" if label else paper["paper"]
            totals.append([title, *(str(score[verdict]) for verdict in _VERDICTS), *judged])

        items = [["Item", "Verdict", "Note"]]
        for item in paper["items"]:
            name, output = item.get("experiment"), item.get("output")
            path = (results / name if name else root) / (output or "no output")
            verdict = _describe_verdict(item, numbers.get(name, []), claims.get(name, []))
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


def _describe_verdict(item: dict[str, Any], numbers: Rows, claims: Rows) -> str:
    if "experiment" not in item:
        return "illustration" if item.get("output") else "not reproduced"
    tables = item.get("published", [])
    parts = [
        f"{f'`{table}`' if len(tables) > 1 else 'Numbers'}: {_count_verdicts(rows, _VERDICTS)}"
        for table in tables
        if (rows := [row for row in numbers if row["table"] == table])
    ]
    judged = _split_claims([row for row in claims if row["claim"] in item.get("claims", [])])
    for title, rows in zip(("Claims", "Rules"), judged, strict=True):
        if rows:
            parts.append(f"{title}: {_count_verdicts(rows, _CLAIMS)}")
    return "<br>".join(parts) or "drawn; nothing to compare with"


def _format_table(rows: list[list[str]]) -> str:
    lines = [rows[0], ["---"] * len(rows[0]), *rows[1:]]
    escaped = ([" ".join(cell.split()).replace("|", "\\|") for cell in line] for line in lines)
    return "".join(f"| {' | '.join(line)} |\n" for line in escaped)
