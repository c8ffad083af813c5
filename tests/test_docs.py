"""The manual's examples run as written, and its links lead somewhere."""

import re
import shlex
from pathlib import Path

import pytest

from simstudy.cli import main

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *ROOT.glob("docs/**/*.md"), *ROOT.glob("results/**/README.md")]


@pytest.mark.slow
@pytest.mark.parametrize(
    "page",
    [
        "README.md",
        "docs/tutorial.md",
        "docs/estimators.md",
        "docs/own-paper.md",
        "docs/steps.md",
        "docs/solve.md",
        "docs/regression.md",
    ],
)
@pytest.mark.end_to_end
def test_a_pages_examples_run(page, tmp_path, monkeypatch, capsys):
    """A block that opens with a file's name is that file. Others are Python or commands."""
    monkeypatch.chdir(tmp_path)
    for language, text in re.findall(
        r"^```(\w+)\n(.*?)^```", (ROOT / page).read_text(), re.M | re.S
    ):
        if named := re.match(r"# (\w+\.\w+)\n", text):
            Path(named[1]).write_text(text[named.end() :])
        elif language == "python":
            exec(text, {"__name__": "__main__"})
        elif language == "sh":
            for line in re.findall(r"^simstudy (.*)", text, re.M):
                words = shlex.split(line, comments=True)
                assert main(words + ["cluster=serial"] * (words[0] == "run")) == 0
    assert "Warning" not in capsys.readouterr().err
    assert list(tmp_path.glob("runs/*/report.html"))


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "code", page.read_text(), flags=re.S)
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"
