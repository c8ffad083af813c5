"""Write everything that is made from a run's rows."""

import json
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import pandas as pd

from simstudy import theme
from simstudy.analysis.csv_files import write_csv
from simstudy.analysis.figures import make_figure
from simstudy.analysis.query.numbers import NothingSelected
from simstudy.analysis.report.findings import Findings, Picture
from simstudy.analysis.report.run_report import report_page
from simstudy.analysis.results import Results
from simstudy.analysis.tables import render
from simstudy.analysis.tables.making import make_table
from simstudy.errors import InputError, SimstudyError
from simstudy.store.files import write_atomically

_WRITTEN = ".outputs.json"
_FOLDERS = ("tables", "figures", "published")
_FILES = ("comparison.csv", "claims.csv")
_SUMMARY_ROWS_AT_ONCE = 200_000


def write_outputs(results: Results) -> str:
    """As `write_findings`, returning the text to print."""
    return write_findings(results).text()


def write_findings(results: Results) -> Findings:
    """Write the summary, tables, figures, verdicts and report. A fault in one spares the rest."""
    writer = _Writer(results)
    writer.summary()
    writer.published()
    writer.claims()
    writer.tables()
    writer.figures()
    write_atomically(results.out / "report.html", report_page(writer.findings).html())
    writer.remove_outdated()
    return writer.findings


class _Writer:
    def __init__(self, results: Results) -> None:
        self.findings, self._results = Findings(results), results
        self._written: list[str] = []

    def _path(self, name: str) -> Path:
        self._written.append(name)
        return self._results.out / name

    @contextmanager
    def _making(self, key: str) -> Iterator[None]:
        try:
            yield
        except NothingSelected as error:
            self.findings.skipped[key] = str(error)
        except InputError as error:
            self.findings.faults[key] = str(error)
        except SimstudyError:
            raise
        except Exception as error:  # a long run should not lose its report to one odd output
            place = traceback.extract_tb(error.__traceback__)[-1]
            self.findings.faults[key] = (
                f"unexpected {type(error).__name__} at {Path(place.filename).name}:{place.lineno}: "
                f"{error}. Calling it from Python shows the traceback."
            )

    def summary(self) -> None:
        results, summary = self._results, self._results.compact_summary
        axes = results.scenarios.drop(columns="draw", errors="ignore")
        # As categories, an axis's few values are turned into text once.
        axes = axes.astype(object).astype("category")

        def pieces() -> Iterator[pd.DataFrame]:
            for start in range(0, max(len(summary), 1), _SUMMARY_ROWS_AT_ONCE):
                piece = summary.iloc[start : start + _SUMMARY_ROWS_AT_ONCE]
                parts = axes.iloc[piece["scenario"]], piece.drop(columns="scenario")
                yield pd.concat([part.reset_index(drop=True) for part in parts], axis=1)

        write_csv(pieces(), results.out / "summary.csv")

    def published(self) -> None:
        results, declared = self._results, self._results.declared("published")
        if not declared:
            return
        from simstudy.analysis.figures.agreement import agreement
        from simstudy.analysis.published.comparison import stacked
        from simstudy.analysis.published.source import copy_in, locate

        for name, entry in declared.items():
            copy = self._path(copy_in(results.out, name, entry).relative_to(results.out).as_posix())
            with self._making(f"published.{name}"):
                comparison = results.compared(name)
                self.findings.comparisons.append(comparison)
                original = locate(results.folder, results.out, name, entry)
                write_atomically(copy, original.read_bytes())
                if comparison.is_comparable.any():
                    png = self._save(agreement(comparison, results.names), f"published_{name}")
                    self.findings.agreements[name] = png
        write_csv(stacked(self.findings.comparisons), self._path("comparison.csv"))

    def claims(self) -> None:
        if not (declared := self._results.declared("claims")):
            return
        from simstudy.analysis.published import claims

        rows = []
        for name, keys in declared.items():
            verdict = None
            with self._making(f"claims.{name}"):
                verdict = claims.judge(self._results, keys)
            verdict = verdict or ("not_judged", self.findings.faults[f"claims.{name}"])
            rows.append(claims.as_row(name, keys, *verdict))
        self.findings.claims = pd.DataFrame(rows, columns=claims.COLUMNS)
        write_csv(self.findings.claims, self._path("claims.csv"))

    def tables(self) -> None:
        formats = {"txt": render.to_text, "md": render.to_markdown, "tex": render.to_latex}
        for name, keys in self._results.declared("tables").items():
            with self._making(f"tables.{name}"):
                table = make_table(self._results, {**keys, "title": keys.get("title") or name})
                self.findings.tables[name] = table.layout
                write_csv(table.numbers, self._path(f"tables/{name}.csv"))
                for suffix, convert in formats.items():
                    path = self._path(f"tables/{name}.{suffix}")
                    write_atomically(path, convert(table.layout) + "\n")

    def figures(self) -> None:
        for name, keys in self._results.declared("figures").items():
            with self._making(f"figures.{name}"):
                png = self._save(make_figure(self._results, keys), name)
                texts = (str(keys.get("title") or name), str(keys.get("caption") or ""))
                self.findings.figures[name] = Picture(png, *texts)

    def _save(self, figure: theme.Figure, name: str) -> bytes:
        png = theme.render(figure)
        figure.set_layout_engine(None)  # It is laid out now, which is half of the cost.
        pdf = theme.render(figure, "pdf")
        if pyplot := sys.modules.get("matplotlib.pyplot"):  # a user's function may have used it
            pyplot.close(figure)
        write_atomically(self._path(f"figures/{name}.png"), png)
        write_atomically(self._path(f"figures/{name}.pdf"), pdf)
        return png

    def remove_outdated(self) -> None:
        """Remove what an earlier report wrote and this one did not. Users' own files stay."""
        out, before = self._results.out, set()
        with suppress(OSError, ValueError, TypeError):
            before = set(json.loads((out / _WRITTEN).read_bytes()))
        now = {name.casefold() for name in self._written}
        ours = [out / name for name in _FILES]
        ours += [path for folder in _FOLDERS for path in (out / folder).glob("*")]
        for path in ours:
            name = path.relative_to(out).as_posix()
            if name in before and name.casefold() not in now:
                with suppress(OSError):
                    path.unlink()
        write_atomically(out / _WRITTEN, json.dumps(self._written))
