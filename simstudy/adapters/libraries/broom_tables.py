"""Read a table with the columns that R's broom gives."""

from typing import Any

import numpy as np

from simstudy.adapters.libraries.terms import TEST, Terms, make_terms
from simstudy.errors import InputError, examples

_FIELDS = {
    "estimate": "value",
    "std.error": "se",
    "conf.low": "lower",
    "conf.high": "upper",
    "p.value": "p_value",
    "df": "df",
}
_OTHER_SPELLINGS = {
    "std.error": ("se", "stderr", "std.err", "bse"),
    "conf.low": ("lower", "ci.low", "ci.lower", "conf.lower"),
    "conf.high": ("upper", "ci.high", "ci.upper", "conf.upper"),
    "p.value": ("p", "pval", "pvalue"),
}
_EQUATION_COLUMNS = ("response", "y.level", "component", "group")
"""The columns that tell apart the terms of one name, in a model of several equations."""


def is_broom_table(table: Any) -> bool:
    """Whether a DataFrame that an estimator returned is broom's, and not one of estimands."""
    columns = _name_columns(table)
    has_terms = "term" in columns or _has_index_of_terms(table)
    return (has_terms and "estimate" in columns) or "p.value" in list(table.columns)


def read_broom(table: Any, level: float | None = None) -> Terms:
    """Return an Estimate for each row. `level` states that of the table's intervals."""
    columns = _name_columns(table)
    if "estimate" not in columns and "p.value" not in columns:
        raise InputError(
            f"tidy: the table has the columns {examples(map(str, table.columns))}. It needs "
            "broom's: term and estimate, and if you have them std.error, conf.low, conf.high and "
            "p.value."
        )
    for name, spellings in _OTHER_SPELLINGS.items():
        found = [columns[spelling] for spelling in spellings if spelling in columns]
        if found and name not in columns:
            raise InputError(
                f"tidy: the table's column '{found[0]}' is not broom's. Call it {name}."
            )
    wanted = _FIELDS if "estimate" in columns else {"statistic": "value", "p.value": "p_value"}
    fields = {
        field: _read_numbers(table, columns[name])
        for name, field in wanted.items()
        if name in columns
    }
    converged = _read_convergence(table[columns["converged"]]) if "converged" in columns else None
    return make_terms(_name_terms(table, columns), level, converged, **fields)


def _name_columns(table: Any) -> dict[str, Any]:
    """Return broom's spelling of each column -> its own, so that `std_error` is `std.error`."""
    return {str(column).lower().replace("_", "."): column for column in table.columns}


def _has_index_of_terms(table: Any) -> bool:
    return getattr(getattr(table, "index", None), "name", None) == "term"


def _read_numbers(table: Any, column: Any) -> Any:
    try:
        return np.asarray(table[column], dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"tidy: the table's column '{column}' must hold numbers.") from None


def _read_convergence(column: Any) -> bool | None:
    """A missing flag says nothing, and text would count as true whatever it says."""
    flags = [cell for cell in column if _is_given(cell)]
    if any(flag not in (True, False) for flag in flags):
        raise InputError("tidy: the table's column 'converged' must hold True or False.")
    return all(flags) if flags else None


def _name_terms(table: Any, columns: dict[str, Any]) -> list[str]:
    if "term" in columns:
        names = list(table[columns["term"]])
    elif _has_index_of_terms(table):
        names = list(table.index)
    elif len(table) == 1:
        return [TEST]
    else:
        raise InputError(f"tidy: the table has {len(table)} rows. Name them in a column `term`.")
    for column in _EQUATION_COLUMNS:
        if column in columns and len(set(names)) < len(names):
            pairs = zip(table[columns[column]], names, strict=True)
            names = [f"{part}:{name}" if _is_given(part) else name for part, name in pairs]
    return names


def _is_given(cell: Any) -> bool:
    return str(cell) not in ("nan", "None", "<NA>")
