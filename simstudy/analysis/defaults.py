"""The tables and figures of a study that declares none. They need only its summary."""

import re
from typing import TYPE_CHECKING, Any

from simstudy.records import LABELS

if TYPE_CHECKING:
    from simstudy.analysis.results import Results

Declared = dict[str, dict[str, Any]]
MOST_ROWS, MOST_QUANTITIES, MOST_ELEMENTS, MOST_ESTIMATORS = 500, 12, 6, 24
_MOST_DRAWN, _MOST_LOOPS = 4, 300
_ALWAYS = 0.9


class Defaults:
    """Up to three kinds of table: estimates with a truth, tests, and all other results."""

    def __init__(self, results: "Results") -> None:
        self._results, summary = results, results.compact_summary
        found = summary[[*LABELS[1:], "measure"]].drop_duplicates().astype(str)
        found = found[found["quantity"] != ""]
        sizes = found.groupby("quantity", sort=False)["element"].nunique()
        small = sizes.index[sizes <= MOST_ELEMENTS]
        quantities = list(small if len(small) else sizes.index)
        self._left_out = len(sizes) > len(quantities[:MOST_QUANTITIES]) or not len(small)
        found = found[found["quantity"].isin(quantities[:MOST_QUANTITIES])]
        self._elements = list(found.groupby("quantity")["element"].unique().map(_first).explode())
        self._sizes = sizes.clip(upper=MOST_ELEMENTS)
        self._axes = [n for n, values in results.axes.items() if len(values) > 1 and n != "draw"]
        self._n_cells = int(results.selection.request.cells.max(initial=0)) + 1

        def having(measure: str) -> list[str]:
            return list(dict.fromkeys(found["quantity"][found["measure"] == measure]))

        estimands, covered = having("bias"), having("coverage")
        # The test that comes with an estimate is worth a table unless it nearly always rejects.
        is_open = (summary["measure"] == "rejection_rate") & (summary["value"] < _ALWAYS)
        open_tests = set(summary["quantity"][is_open].unique())
        tests = [n for n in having("rejection_rate") if n not in covered or n in open_tests]
        self._covered = covered
        others = [name for name in having("mean") if name not in estimands]
        self._kinds = {
            "estimates": (estimands, ["bias", "empirical_se", "rmse", "coverage"]),
            "tests": (tests, ["rejection_rate"]),
            "results": (others, ["mean", "sd"]),
        }

    def _where(self, quantities: list[str]) -> dict[str, Any]:
        return {"quantity": quantities, "element": list(dict.fromkeys(self._elements))}

    def _marginal(self, measures: list[str]) -> dict[str, Any]:
        """Keys for averages over the other axes. Only measures that are means have such."""
        means = [{"rmse": "mse"}.get(m, m) for m in measures if m not in ("sd", "empirical_se")]
        return {"measures": means, "pool": "rest", "pool_by": "mean"}

    def tables(self) -> Declared:
        found: Declared = {}
        caption = "summary.csv has the other quantities and elements." * self._left_out
        for kind, (quantities, measures) in self._kinds.items():
            if not quantities:
                continue
            keys = {
                "title": kind.capitalize(),
                "panels": ["quantity"] * (len(quantities) > 1),
                "rows": [*self._axes, "estimator"],
                "columns": ["measure"],
                "measures": measures,
                "where": self._where(quantities),
                "caption": caption,
            }
            n_rows = self._n_cells * len(self._results.labels) * self._sizes[quantities].sum()
            if n_rows <= MOST_ROWS or not self._axes:
                found[kind] = keys
                continue
            for axis in self._marginal_axes():
                found[f"{kind}_by_{_file_name(axis)}"] = keys | {
                    "title": f"{kind.capitalize()} by {self._results.names.show(axis) or axis}",
                    "rows": [axis, "estimator"],
                    **self._marginal(measures),
                }
            if not self._marginal_axes():
                found[kind] = keys | {"rows": ["estimator"], **self._marginal(measures)}
        return found

    def _marginal_axes(self) -> list[str]:
        return [name for name in self._axes if len(self._results.axes[name]) <= 50]

    def figures(self) -> Declared:
        found: Declared = {}
        for kind, (quantities, measures) in self._kinds.items():
            if not quantities or (kind == "tests" and set(quantities) <= set(self._covered)):
                continue
            measures = [m for m in measures if m not in ("sd", "empirical_se")]
            n_drawn = max(int((self._sizes[quantities].cumsum() <= _MOST_DRAWN).sum()), 1)
            where = self._where(quantities[:n_drawn])
            if len(self._results.labels) > MOST_ESTIMATORS:
                where["estimator"] = self._results.labels[:MOST_ESTIMATORS]
            keys = {
                "kind": "line",
                "title": kind.capitalize(),
                "measures": measures,
                "where": where,
            }
            if len(self._axes) < 2:
                found[kind] = keys | self._along(next(iter(self._axes), "estimator"))
            elif n_drawn == 1 and len(self._axes) == 2 and self._n_cells <= 40:
                x = max(self._axes, key=self._suits_x)
                found[kind] = keys | self._along(x)
            elif self._n_cells <= _MOST_LOOPS:
                main = (
                    ["rmse", "coverage"][: 1 + (n_drawn == 1)] if kind == "estimates" else measures
                )
                found[kind] = keys | {"kind": "nested_loop", "measures": main}
            else:
                for axis in sorted(self._axes, key=self._suits_x, reverse=True)[:3]:
                    marginal = keys | self._along(axis) | self._marginal(measures)
                    found[f"{kind}_by_{_file_name(axis)}"] = marginal
        return found

    def _suits_x(self, axis: str) -> tuple[bool, int]:
        values = self._results.axes[axis]
        return all(type(value) in (int, float) for value in values), len(values)

    def _along(self, axis: str) -> dict[str, Any]:
        values = self._results.axes.get(axis, [None])
        is_number = axis in self._results.axes and self._suits_x(axis)[0]
        return {"x": axis, "log_x": is_number and 0 < 8 * min(values) <= max(values)}


def _first(elements: Any) -> list[str]:
    return list(elements[:MOST_ELEMENTS])


def _file_name(axis: str) -> str:
    return re.sub(r"[\W_]+", "_", axis).strip("_")[:60]
