"""results/README.md: every table and figure of the bundled papers, with its verdict."""

import csv
import os
from collections import Counter
from pathlib import Path
from typing import Any

from simstudy.analysis.formatting import count_with_verb, format_rounded

Rows = list[dict[str, str]]
Paper = dict[str, Any]
"""A file of experiments/reproduce/."""
_COUNTS = ("n_agree", "n_informative", "n_differ")
_CLAIMS = {"holds": "hold", "fails": "fail", "unclear": "unclear", "not_judged": "not judged"}
_INTRODUCTION = """\
# Published studies, reproduced

`scripts/reproduce` writes this page and the experiments' folders; do not edit them.

A number *agrees* if it lies within a tolerance that allows for both sides' Monte Carlo error and
for rounding ([method](../docs/published.md)); each `comparison.csv` shows how wide that is. An
agreement is *informative* if half or twice the printed value would have differed. A distribution of
counts is one comparison. Each measure of a table is also judged *as a whole*; the figure beside
that verdict is the mean ratio of our numbers to the paper's, with its interval.
*Claims* are what a paper says in words. *Rules* are our own conditions for calling it reproduced.
"""
_PAPERS_HEADING = "## The four papers\n"
_CLASSICS_HEADING = """\
## Classic studies

Each is written as a user would write it, with [its Python beside its YAML](../experiments).
"""
_SCORE_HEADER = [
    "Paper",
    "Agree",
    "Of those, informative",
    "Differ",
    "Cannot be compared",
    "Measures as a whole",
    "Claims",
    "Rules",
]
_NOT_RUN = "not run"


def read_rows(path: Path) -> Rows:
    if not path.exists():
        return []
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def make_index_page(papers: list[Paper], results: Path, root: Path) -> str:
    """Return the page: the scores and items of the four papers, and then those of the classics."""
    parts = [_INTRODUCTION]
    for heading, is_classic in ((_PAPERS_HEADING, False), (_CLASSICS_HEADING, True)):
        chosen = [paper for paper in papers if paper.get("classic", False) == is_classic]
        if chosen:
            scores = [row for paper in chosen for row in _score_paper(paper, results)]
            parts += [heading, _format_table([_SCORE_HEADER, *scores])]
            parts += [_describe_paper(paper, results, root) for paper in chosen]
    return "\n".join(parts)


def _make_link(text: str, path: Path, results: Path) -> str:
    if not path.exists():
        return text
    return f"[{text}]({Path(os.path.relpath(path, results)).as_posix()})"


def _read_verdicts(folders: list[Path]) -> list[Rows]:
    """Return the verdicts of these experiments on numbers, on whole measures and on claims."""
    files = ("comparison.csv", "table_verdicts.csv", "claims.csv")
    return [[row for folder in folders for row in read_rows(folder / file)] for file in files]


def _score_paper(paper: Paper, results: Path) -> list[list[str]]:
    """Return a paper's row of scores, and one more for each group of tables scored apart."""
    folders = [results / name for name, entry in paper["experiments"].items() if entry["published"]]
    if not any(folder.is_dir() for folder in folders):
        return [[f"{paper['paper']}: {_NOT_RUN}", *[""] * (len(_SCORE_HEADER) - 1)]]
    numbers, wholes, claims = _read_verdicts(folders)
    apart = paper.get("scored_apart", {})
    label_of = {table: label for label, tables in apart.items() for table in tables}
    scores = []
    for label in ("", *apart):
        own_numbers, own_wholes = (
            [row for row in rows if label_of.get(row["table"], "") == label]
            for rows in (numbers, wholes)
        )
        if not label:
            title = paper["paper"]
            judged = [_count_verdicts(rows, _CLAIMS) for rows in _split_claims(claims)]
        elif own_numbers:
            title, judged = f"{paper['paper']}, {label}", ["", ""]
        else:
            continue
        counts = map(str, _add_up_score(own_numbers, own_wholes))
        scores.append([title, *counts, _count_wholes(own_wholes), *judged])
    return scores


def _describe_paper(paper: Paper, results: Path, root: Path) -> str:
    """Return a paper's section, with a row for each of its tables and figures."""
    items = [["Item", "Verdict", "Note"]]
    for item in paper["items"]:
        folder = results / item["experiment"] if "experiment" in item else root
        if "experiment" not in item:
            verdict = "illustration" if item.get("output") else "not reproduced"
        elif folder.is_dir():
            verdict = _describe_verdict(item, *_read_verdicts([folder]))
        else:
            verdict = _NOT_RUN
        name = _make_link(item["name"], folder / item.get("output", "no output"), results)
        items.append([name, verdict, item.get("note", "")])
    folders = [
        _make_link(f"`{name}`", results / name, results) + ("" if entry["published"] else " (ours)")
        for name, entry in paper["experiments"].items()
    ]
    subject = "The design" if paper.get("classic") else "The model"
    sentences = [
        _make_link(f"{subject} and our choices", root / paper["docs"], results) + ".",
        f"Experiments: {', '.join(folders)}.",
        *paper.get("source", "").split(),
    ]
    return f"### {paper['paper']}\n\n{' '.join(sentences)}\n\n{_format_table(items)}"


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
